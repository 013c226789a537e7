"""The law of the largest value of a Gaussian process, for Kolmogorov statistics and for bands."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from glmgof.arrays import Array
from glmgof.nulls.base import Simulated

# How far a Brownian path's maximum exceeds that of its samples, per root of their spacing (Siegmund).
OVERSHOOT = 0.5826
# Paths are drawn a batch at a time, to bound memory. On few points, more are affordable.
BATCH, PATHS, PATHS_ON_FEW_POINTS, FEW_POINTS = 2000, 40_000, 200_000, 50


def gaussian_paths(covariance: Array, draws: int) -> Iterator[Array]:
    """Batches of paths. The seed is fixed: this is numerical integration, and must repeat."""
    values, vectors = np.linalg.eigh(covariance)
    # The symmetric root moves little when the covariance does, as eigenvectors need not.
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    rng = np.random.default_rng(0)
    for _ in range(draws // BATCH):
        yield rng.standard_normal((BATCH, len(root))) @ root


class Supremum(Simulated):
    """The largest of `sides` times the process, where `overshoot` allows for what lies between points."""

    def __init__(self, covariance: Array, overshoot: Array, sides: tuple[int, ...]):
        batches = []
        for paths in gaussian_paths(covariance, PATHS if len(covariance) > FEW_POINTS else PATHS_ON_FEW_POINTS):
            top, bottom = (paths + overshoot).max(axis=1), (overshoot - paths).max(axis=1)
            # The law is symmetric, so a one-sided statistic gets two draws from each path.
            batches += [np.maximum(top, bottom)] if len(sides) == 2 else [top, bottom]
        super().__init__(np.maximum(np.concatenate(batches), 0))
        self._sd = np.sqrt(np.maximum(np.diag(covariance), np.finfo(float).tiny))
        self._overshoot, self._sides = overshoot, len(sides)

    def tail(self, x: float, upper: bool) -> float:
        """Beyond the reach of the draws, Bonferroni's bound takes over."""
        bound = self._sides * special.ndtr((self._overshoot - x) / self._sd).sum()
        return min(super().tail(x, upper), float(bound) if upper and x > 0 else 1)
