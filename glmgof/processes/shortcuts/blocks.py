"""A covariance on blocks of consecutive points, so that no matrix is points by points.

A quadratic statistic is the same form in the blocks' averages, plus what varies within the blocks.
The averages' covariance gives the large eigenvalues of its law. The variance within blocks is
kept as a `remainder`, and added back as many small eigenvalues with the right sum.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from glmgof.arrays import Array

# If estimation leaves less than this share of a variance, what is left is rounding.
LEAST_VARIANCE_LEFT = 1e-7


@dataclass(eq=False)
class Blocks:
    """Weighted averages of a curve over consecutive points: each point's block and share of it."""

    of_point: Array
    share: Array
    count: int

    @classmethod
    def single(cls, chosen: Array, points: int) -> "Blocks":
        """Blocks that each put all their weight on one chosen point."""
        share = np.zeros(points)
        share[chosen] = 1
        return cls(np.searchsorted(chosen, np.arange(points)), share, len(chosen))

    @cached_property
    def earlier(self) -> Array:
        """The share of each point's block that lies before the point."""
        before = np.cumsum(self.share) - self.share
        return np.clip(before - before[np.searchsorted(self.of_point, self.of_point)], 0, 1)

    def average(self, values: Array) -> Array:
        if values.ndim == 1:
            return np.bincount(self.of_point, self.share * values, self.count)[: self.count]
        starts = np.flatnonzero(np.diff(self.of_point, prepend=-1))
        return np.add.reduceat(self.share[:, None] * values, starts)[: self.count]

    def holding(self, place: Array) -> tuple[Array, Array]:
        """The block of each point in `place`, and its `earlier` share. Beyond the last point lies one more block."""
        return np.append(self.of_point, self.count)[place], np.append(self.earlier, 0)[place]

    def reached(self, place: Array) -> Array:
        """For each point in `place`, a row with the share of each block that lies at or after it."""
        block, earlier = self.holding(place[:, None])
        return np.clip(np.arange(self.count) - block + 1 - earlier, 0, 1)

    def within(self, variance: Array) -> Array:
        """The mean variance about its block's average of a random walk with this running variance."""
        spread = np.diff(variance, prepend=variance[0]) * self.earlier * (1 - self.earlier)
        return np.bincount(self.of_point, spread, self.count)[: self.count]


@dataclass(eq=False)
class Projection:
    """The covariance of block averages, and the variance that averaging leaves out of each block."""

    #: The covariance with nothing estimated.
    known: Array
    #: L, with L L' the estimation term g(s)' J^-1 g(t).
    loadings: Array
    remainder: Array

    @property
    def estimated(self) -> Array:
        return self.known - self.loadings @ self.loadings.T
