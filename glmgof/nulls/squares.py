"""The law of a sum of squared standardized sums, whose terms may be skewed and long-tailed."""

from dataclasses import dataclass

from scipy import special

from glmgof.nulls.base import Null


@dataclass(frozen=True)
class SumOfSquares(Null):
    """A chi-square on `df`, with a longer tail if the second and third cumulants exceed its own by these amounts.

    The tail is the longest of the gamma laws that match one, two and three cumulants. The last alone would be too
    short at moderate values wherever a few rare outcomes swell the third cumulant.
    """

    df: int
    excess_variance: float = 0.0
    excess_third: float = 0.0

    def tail(self, x: float, upper: bool) -> float:
        variance = 2 * self.df + max(self.excess_variance, 0)
        third = 8 * self.df + max(self.excess_third, 0)
        laws = [(2.0, 2.0 * self.df), (variance / self.df, variance)]
        laws.append((max(third / (2 * variance), variance / self.df), variance))
        # A gamma of this scale and variance, shifted to have the mean `df`.
        above = max(
            special.gammaincc(spread / scale**2, max(spread / scale**2 + (x - self.df) / scale, 0))
            for scale, spread in (laws if x > self.df else laws[:1])
        )
        return float(above if upper else 1 - above)
