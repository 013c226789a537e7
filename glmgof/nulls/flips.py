"""The law of a squared sum of independent terms when their signs are flipped at random."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from glmgof.arrays import Array
from glmgof.nulls.base import Null

# Where a cluster or two outweigh the rest, flipping leaves almost no variance, and the least error would look
# significant. The variance is kept to this share of the normal limit's, which is that of two equal clusters.
LEAST_SHARE_OF_VARIANCE = 0.5


@dataclass(frozen=True)
class SignFlips(Null):
    """The gamma law with the first three cumulants of |sum of ±T|², which are exact and need no draws.

    With `signed`, T is a number and the law is that of the sum itself.
    """

    mean: float
    variance: float
    third: float
    signed: bool = False
    #: With few terms: the square under a list of flips that all the tests of a model share.
    flipped: Array | None = field(default=None, compare=False, repr=False)

    @classmethod
    def of(cls, covariance: Array, fourth: Array, sixth: float, flipped: Array | None = None) -> "SignFlips":
        """From the sums over the terms of T T', of |T|² T T' and of |T|⁶."""
        square = covariance @ covariance
        variance = 2 * max(np.trace(square - fourth), LEAST_SHARE_OF_VARIANCE * np.trace(square))
        third = 8 * (np.sum(square * covariance) - 3 * np.sum(fourth * covariance) + 2 * sixth)
        return cls(float(np.trace(covariance)), float(variance), float(third), flipped=flipped)

    @property
    def lowest(self) -> float:  # type: ignore[override]
        return -np.inf if self.signed else 0.0

    def _typical(self) -> float:
        return self.mean

    def _gamma(self, square: Any) -> tuple[float, Any]:
        """The shape, and the square on its scale. The gamma may start above zero, as the squares do, but not below."""
        scale = max(self.third / (2 * self.variance), self.variance / self.mean)
        shape = self.variance / scale**2
        return shape, np.maximum(shape + (square - self.mean) / scale, 0)

    def tail(self, x: float, upper: bool) -> float:
        if not self.signed:
            return float((special.gammaincc if upper else special.gammainc)(*self._gamma(x)))
        beyond = float(special.gammaincc(*self._gamma(x * x))) / 2
        return beyond if (x > 0) == upper else 1 - beyond

    def flipped_pvalues(self) -> Array | None:
        return None if self.flipped is None else special.gammaincc(*self._gamma(self.flipped))
