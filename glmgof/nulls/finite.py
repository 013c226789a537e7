"""The laws of W2 and U2 in a small sample of uniform variables.

Castaño-Martínez and López-Blázquez (2006) expand the density in the polynomials orthogonal under
the limit law, up to degree 4. That multiplies the limit's density by the one quartic which gives
the exact first four moments, so its coefficients solve a Hankel system in the limit's moments.
"""

from functools import cache
from math import comb, factorial

import numpy as np
from numpy.polynomial import polynomial
from scipy import interpolate, linalg, special

from glmgof.arrays import Array
from glmgof.errors import GofError
from glmgof.nulls.base import Null
from glmgof.nulls.mixture import ChiSquareMixture

# The first four moments, as polynomials in 1/n.
MOMENTS = {
    "W2": (
        [1 / 6],
        [1 / 20, -1 / 60],
        [61 / 2520, -37 / 1512, 1 / 126],
        [1261 / 75600, -3833 / 113400, 2071 / 75600, -1 / 120],
    ),
    "U2": (
        [1 / 12],
        [7 / 720, -1 / 360],
        [31 / 20160, -41 / 30240, 1 / 2520],
        [127 / 403200, -103 / 181440, 127 / 302400, -1 / 8400],
    ),
}
# The limit's eigenvalues are scale / k**2, each so many times.
SPECTRA = {"W2": (1 / np.pi**2, 1), "U2": (1 / (2 * np.pi) ** 2, 2)}
# Far out the expansion turns negative; the tail is never taken below this share of the limit's.
LEAST_SHARE = 0.1


@cache
def _limit(statistic: str) -> tuple[ChiSquareMixture, Array, Array, Array]:
    """The limit law, its first moments, and its upper tail on a fine grid."""
    scale, times = SPECTRA[statistic]
    rest, rest_squared = special.zeta(2, 201), special.zeta(4, 201)
    copies = round(rest**2 / rest_squared)
    law = ChiSquareMixture(scale * np.repeat(np.append(np.arange(1, 201) ** -2.0, [rest / copies] * copies), times))
    cumulants = [2 ** (r - 1) * factorial(r - 1) * times * scale**r * special.zeta(2 * r) for r in range(1, 9)]
    moments = [1.0]
    for r in range(8):
        moments.append(sum(comb(r, j) * cumulants[j] * moments[r - j] for j in range(r + 1)))
    knots, x = (np.geomspace(0.03 * scale, 80 * scale, count) for count in (300, 40_000))
    tail = np.exp(interpolate.make_interp_spline(np.log(knots), np.log(law.sf(knots)), k=5)(np.log(x)))
    return law, np.array(moments), x, np.minimum(tail, 1)


class FiniteSample(Null):
    """The law of a statistic on a small sample from a continuous distribution, with nothing estimated.

    Parameters
    ----------
    statistic : {"W2", "U2"}
        The statistic.
    n : int
        The size of the sample, from 2.
    degree : {2, 3, 4}
        The degree of the expansion about the large-sample law.

    Examples
    --------
    >>> import glmgof
    >>> print(f"{glmgof.FiniteSample('W2', 10).isf(0.05):.2f}")
    0.45
    """

    def __init__(self, statistic: str, n: int, *, degree: int = 4):
        if degree not in (2, 3, 4):
            raise GofError(f"degree must be 2, 3 or 4, not {degree!r}.")
        if statistic not in MOMENTS or not (isinstance(n, int | np.integer) and n >= 2):
            raise GofError(f"The finite law is for W2 or U2 on at least 2 values, not {statistic!r} on {n!r}.")
        self.statistic, self.n = statistic, n
        self.limit, limit_moments, self._x, limit_tail = _limit(statistic)
        moments = [1.0] + [polynomial.polyval(1 / n, terms) for terms in MOMENTS[statistic]]
        hankel = linalg.hankel(limit_moments[: degree + 1], limit_moments[degree : 2 * degree + 1])
        factor = np.linalg.solve(hankel, np.array(moments[: degree + 1]))
        density = polynomial.polyval((self._x[1:] + self._x[:-1]) / 2, factor) * -np.diff(limit_tail)
        share = np.cumsum(density[::-1])[::-1] / limit_tail[:-1]
        far = limit_tail[:-1] < 0.01
        share[far] = np.minimum.accumulate(share[far])
        self._share = np.maximum(np.append(share, share[-1]), LEAST_SHARE)
        self._tail = np.minimum.accumulate(np.minimum(self._share * limit_tail, 1))

    def tail(self, x: float, upper: bool) -> float:
        above = np.interp(x, self._x, self._tail, left=1) if x < self._x[-1] else self._share[-1] * self.limit.sf(x)
        return float(above if upper else 1 - above)

    def __repr__(self) -> str:
        return f"FiniteSample({self.statistic!r}, n={self.n})"
