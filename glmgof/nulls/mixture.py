"""The law of a weighted sum of chi-square variables on one degree of freedom each.

With K the cumulant generating function, the upper tail is the integral of
exp(K(s) - s x) / (2 pi i s) upward through any point between 0 and the first branch point; passing
left of 0 instead gives minus the lower tail. On a hyperbola through the saddlepoint the integrand
is largest where it crosses the axis and hardly oscillates, so the trapezoid rule keeps its relative
accuracy however small the tail is.
"""

from typing import Any, Literal

import numpy as np
from scipy import optimize, special

from glmgof.arrays import as_floats, per_row
from glmgof.errors import GofError
from glmgof.nulls.base import Null

_STEP = 1 / 14
_U = np.arange(106) * _STEP
# The asymptotes lean less than 45 degrees from the vertical, so a nearly normal law decays too.
_PATH = (np.cosh(_U) - 1) / 2 + 1j * np.sinh(_U)
_PATH_STEPS = (np.sinh(_U) / 2 + 1j * np.cosh(_U)) * np.where(_U > 0, _STEP, _STEP / 2)


class ChiSquareMixture(Null):
    """The law of sum(weights * (Z + sqrt(noncentrality))**2) for independent standard normal Z.

    Parameters
    ----------
    weights : array
        None may be negative.
    noncentrality : array, optional
        One for each weight. The default is 0.
    approximation : {"three-cumulant"}, optional
        Replaces the law by the a + b * chi-square(p) with the same first three cumulants, as the papers do for quick
        figures.

    Examples
    --------
    >>> import glmgof
    >>> print(f"{glmgof.ChiSquareMixture([1, 1]).sf(5.991):.3f}")
    0.050
    """

    def __init__(
        self, weights: Any, *, noncentrality: Any = None, approximation: Literal["three-cumulant"] | None = None
    ):
        self.weights = np.atleast_1d(as_floats(weights, "weights"))
        if self.weights.ndim != 1 or (self.weights < 0).any() or not self.weights.any():
            raise GofError("weights must be a list of numbers, none negative and at least one positive.")
        self.noncentrality = per_row(0 if noncentrality is None else noncentrality, len(self.weights), "noncentrality")
        if (self.noncentrality < 0).any():
            raise GofError("noncentrality must not be negative.")
        if approximation not in (None, "three-cumulant"):
            raise GofError(f"approximation must be None or 'three-cumulant', not {approximation!r}.")
        self.approximation = approximation
        self.weights.flags.writeable = False
        self._scale = float(self.weights.max())
        self._distinct, place = np.unique(self.weights / self._scale, return_inverse=True)
        self._df, self._shift = np.bincount(place), np.bincount(place, self.noncentrality)

    def cumulant(self, order: int) -> float:
        """The cumulant of this order: the mean for 1, and the variance for 2."""
        terms = self.weights**order * (1 + order * self.noncentrality)
        return float(2 ** (order - 1) * special.gamma(order) * terms.sum())

    def _typical(self) -> float:
        return self.cumulant(1)

    def tail(self, x: float, upper: bool) -> float:
        if self.approximation:
            mean, variance, third = (self.cumulant(order) for order in (1, 2, 3))
            scale, df = third / (4 * variance), 8 * variance**3 / third**2
            return float((special.chdtrc if upper else special.chdtr)(df, max((x - mean) / scale + df, 0)))
        x /= self._scale
        mean = float(self._distinct @ (self._df + self._shift))
        if not 1e-140 < x < 1e6 * (1 + mean):
            return float(upper == (x < 1))
        smaller = self._smaller_tail(x, x > mean)
        return smaller if upper == (x > mean) else 1 - smaller

    def _smaller_tail(self, x: float, upper: bool) -> float:
        weights, df, shift = self._distinct, self._df, self._shift

        def crossing(z: float) -> tuple[float, Any]:
            """A point s on the right side of zero, and 1 - 2 weights s without cancellation."""
            if upper:
                return special.expit(z) / 2, 1 - weights + weights * special.expit(-z)
            return -np.exp(z), 1 + 2 * weights * np.exp(z)

        def slope(z: float) -> float:
            s, rest = crossing(z)
            return float(np.log((weights / rest @ (df + shift / rest) - min(1 / s, 0)) / (x + max(1 / s, 0))))

        s, rest = crossing(optimize.brentq(slope, -45, 45 if upper else 345, xtol=1e-3))
        rate = 2 * weights / rest
        width = abs(s) / np.sqrt((rate * s) ** 2 @ (df / 2 + shift / rest) + 1)
        height = (shift @ (1 / rest - 1) - df @ np.log(rest)) / 2 - s * x
        away = width * _PATH
        real, imaginary = 1 - np.outer(away.real, rate), -np.outer(away.imag, rate)
        exponent = -(np.log(real**2 + imaginary**2) / 2 @ df + 1j * (np.arctan2(imaginary, real) @ df)) / 2 - away * x
        if shift.any():
            exponent += (1 / (real + 1j * imaginary) - 1) @ (shift / rest) / 2
        integral = (np.exp(exponent) / (s + away) @ _PATH_STEPS).imag * width / np.pi
        return float(min(np.exp(height) * abs(integral), 1))

    def __repr__(self) -> str:
        return f"ChiSquareMixture({len(self.weights)} weights, mean {self.cumulant(1):.4g})"
