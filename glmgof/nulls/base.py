"""What every null distribution offers, and the simple ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special

from glmgof.arrays import Array, quietly
from glmgof.errors import GofError

# Discrete data tie, and a refit reproduces a tie only to the tolerance of its search.
TIE = 1e-7


class Null:
    """The distribution of a statistic. Subclasses give `tail`; the rest take numbers or arrays."""

    #: The lowest value that the statistic takes.
    lowest: float = 0.0

    def tail(self, x: float, upper: bool) -> float:
        """P(statistic >= x) if `upper`, else P(statistic <= x)."""
        raise NotImplementedError

    def sf(self, x: Any) -> Any:
        """The chance of a value at least `x`."""
        return _each(lambda value: self.tail(value, True), x)

    def cdf(self, x: Any) -> Any:
        """The chance of a value at most `x`."""
        return _each(lambda value: self.tail(value, False), x)

    def isf(self, p: Any) -> Any:
        """The value that is exceeded with probability `p`."""
        return _each(self._point, p)

    def pvalue(self, x: float, alternative: str) -> float:
        """The p-value of `x`, where `alternative` is "greater", "less" or "two-sided"."""
        check_alternative(alternative)
        if alternative == "two-sided":
            return min(2 * min(self.sf(x), self.cdf(x)), 1.0)
        return self.sf(x) if alternative == "greater" else self.cdf(x)

    def _typical(self) -> float:
        return 1.0

    def _point(self, p: float) -> float:
        if not 0 <= p <= 1:
            raise GofError(f"A probability must lie between 0 and 1, not {p}.")
        if p in (0, 1):
            return self.lowest if p else np.inf

        def excess(x: float) -> float:
            if p > 0.5:
                return np.log(1 - p) - np.log(self.tail(x, False) + 1e-320)
            return np.log(self.tail(x, True) + 1e-320) - np.log(p)

        low = high = self._typical()
        while excess(high) > 0 and high < 1e300:
            low, high = high, 2 * high
        while excess(low) < 0 and 1e-300 < abs(low) < 1e300:
            low, high = (low / 4 if self.lowest >= 0 else low - 2 * abs(low)), low
        if not excess(low) > 0 > excess(high):
            return low if excess(low) <= 0 else high
        return optimize.brentq(excess, low, high, xtol=1e-300 if self.lowest >= 0 else 1e-13, rtol=1e-12)


def check_alternative(alternative: str) -> None:
    if alternative not in ("greater", "less", "two-sided"):
        raise GofError(f"alternative must be 'greater', 'less' or 'two-sided', not {alternative!r}.")


@quietly
def _each(function: Any, values: Any) -> Any:
    values = np.asarray(values, dtype=float)
    if np.isnan(values).any():
        raise GofError("A distribution cannot be evaluated at NaN.")
    found = np.array([function(float(value)) for value in values.ravel()]).reshape(values.shape)
    return found if found.ndim else float(found)


@dataclass(frozen=True)
class Normal(Null):
    """The standard normal or, given a skewness, the gamma that matches three cumulants."""

    skewness: float = 0.0
    lowest = -np.inf

    def tail(self, x: float, upper: bool) -> float:
        if abs(self.skewness) < 1e-4:
            return float(special.ndtr(-x if upper else x))
        if self.skewness < 0:
            return Normal(-self.skewness).tail(-x, not upper)
        skewness = np.float64(self.skewness)
        if upper:  # so skewed a sum is a count of rare events: step back by up to half of one
            x -= skewness**5 / (32 + 2 * skewness**4)
        if x < 0:  # the gamma ends abruptly on this side, which the statistic does not
            skewness /= (1 + (skewness * x / 1.4) ** 4) ** 0.25
        shape = 4 / skewness**2
        return float((special.gammaincc if upper else special.gammainc)(shape, shape + x * np.sqrt(shape)))


def as_extreme(draws: Array, x: float, upper: bool) -> Array:
    """Which draws are at least x if `upper`, else at most x, ties included."""
    slack = TIE * abs(x) if np.isfinite(x) else 0
    return draws >= x - slack if upper else draws <= x + slack


@dataclass(frozen=True, eq=False, repr=False)
class Simulated(Null):
    """Draws of the statistic. The observed value counts as one more, so no p-value is zero."""

    sample: Array
    lowest = -np.inf

    def tail(self, x: float, upper: bool) -> float:
        return (int(as_extreme(self.sample, x, upper).sum()) + 1) / (len(self.sample) + 1)

    def _point(self, p: float) -> float:
        return float(np.quantile(self.sample, 1 - p))

    def __repr__(self) -> str:
        return f"Simulated({len(self.sample):,} draws)"


@dataclass(frozen=True)
class ChiSquare(Null):
    """The chi-square law.

    Parameters
    ----------
    df : float
        Its degrees of freedom.

    Examples
    --------
    >>> import glmgof
    >>> print(f"{glmgof.ChiSquare(1).isf(0.05):.2f}")
    3.84
    """

    df: float

    def tail(self, x: float, upper: bool) -> float:
        return float((special.chdtrc if upper else special.chdtr)(self.df, max(x, 0)))
