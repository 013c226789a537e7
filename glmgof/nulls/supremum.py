"""The law of the largest value of a Gaussian process, for Kolmogorov statistics and for bands."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from glmgof.arrays import Array
from glmgof.nulls.base import Simulated

# How far a Brownian path's maximum exceeds that of its samples, per root of their spacing (Siegmund).
OVERSHOOT = 0.5826


def gaussian_paths(covariance: Array, draws: int) -> Iterator[Array]:
    """Batches of paths. The seed is fixed: this is numerical integration, and must repeat."""
    values, vectors = np.linalg.eigh(covariance)
    # The symmetric root moves little when the covariance does, as eigenvectors need not.
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    rng = np.random.default_rng(0)
    for _ in range(draws // 2000):
        yield rng.standard_normal((2000, len(root))) @ root


class Supremum(Simulated):
    """The largest of `sides` times the process, where `overshoot` allows for what lies between points."""

    def __init__(self, covariance: Array, overshoot: Array, sides: tuple[int, ...]):
        batches = []
        for paths in gaussian_paths(covariance, 40_000 if len(covariance) > 50 else 200_000):
            top, bottom = (paths + overshoot).max(axis=1), (overshoot - paths).max(axis=1)
            # The law is symmetric, so a one-sided statistic gets two draws from each path.
            batches += [np.maximum(top, bottom)] if len(sides) == 2 else [top, bottom]
        super().__init__(np.maximum(np.concatenate(batches), 0))
        self._sd, self._overshoot, self._sides = (
            np.sqrt(np.maximum(np.diag(covariance), 1e-300)),
            overshoot,
            len(sides),
        )

    def tail(self, x: float, upper: bool) -> float:
        """Beyond the reach of the draws, Bonferroni's bound takes over."""
        bound = self._sides * special.ndtr((self._overshoot - x) / self._sd).sum()
        return min(super().tail(x, upper), float(bound) if upper and x > 0 else 1)
