from glmgof.processes.empirical import count_curve, isolated

__all__ = ["count_curve", "isolated"]
