"""Counts with probabilities proportional to rate**y / (y!)**nu."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from glmgof import Family, Parameter, Parameters

Array = NDArray[Any]
MOST_TERMS = 5000
TERMS_AT_ONCE = 2**16


class Sums(NamedTuple):
    """The log of the normalising constant, and moments of y and of f = log y!."""

    log_total: Array
    mean: Array
    mean_f: Array
    variance: Array


class ConwayMaxwellPoisson(Family):
    """Underdispersed if `nu` exceeds 1, Poisson at 1, and overdispersed below it."""

    name = "conway_maxwell_poisson"
    aliases = ("cmp", "com_poisson")
    parameters = (Parameter("rate"), Parameter("nu"))
    discrete = True

    def logpdf(self, y: Array, at: Parameters) -> Array:
        return _log_term(y, at) - self._sums(at).log_total

    def score(self, y: Array, at: Parameters) -> list[Array]:
        sums = self._sums(at)
        return [(y - sums.mean) / at.rate, sums.mean_f - special.gammaln(y + 1)]

    def mean(self, at: Parameters) -> Array:
        return self._sums(at).mean

    def variance(self, at: Parameters) -> Array:
        return self._sums(at, with_variance=True).variance

    def window(self, at: Parameters, tail: float) -> tuple[Array, Array]:
        """The terms are log-concave, so step out from the mode until they have fallen far enough."""
        mode = np.floor(np.minimum(at.rate ** (1 / at.nu), 1e15))
        floor, ends = _log_term(mode, at) + np.log(tail) - 3, []
        for side in (-1, 1):
            reach = 2 + 5 * np.sqrt(mode / at.nu)
            for _ in range(80):
                end = np.maximum(np.rint(mode + side * reach), 0)
                short = (_log_term(end, at) > floor) & (end > 0)
                if not short.any():
                    break
                reach = np.where(short, 1.4 * reach, reach)
            ends.append(end)
        return ends[0], ends[1]

    def _sums(self, at: Parameters, *, with_variance: bool = False) -> Sums:
        """NaN for a law that needs too many terms, and for the variance unless it is asked for."""
        laws, place = np.unique(np.ravel(at.rate + 1j * at.nu), return_inverse=True)
        distinct, sums = Parameters({"rate": laws.real, "nu": laws.imag}), np.full((4, len(laws)), np.nan)
        for rows, y, stride in self._counts(distinct):
            f = special.gammaln(y + 1)
            log_terms = np.log(laws.real[rows, None]) * y - laws.imag[rows, None] * f
            peak = log_terms.max(axis=1)
            mass = np.exp(log_terms - peak[:, None])
            total = mass.sum(axis=1)
            mean, mean_f = np.vecdot(mass, y) / total, np.vecdot(mass, f) / total
            sums[:3, rows] = peak + np.log(stride * total), mean, mean_f
            if with_variance:
                sums[3, rows] = np.vecdot(mass, (y - mean[:, None]) ** 2) / total
        return Sums(*sums[:, place].reshape(4, *np.broadcast_shapes(np.shape(at.rate), np.shape(at.nu))))

    def _counts(self, at: Parameters) -> Iterator[tuple[Array, Array, Array]]:
        """Rows that need a like number of terms, with the counts to sum over and the stride between them."""
        low, high = self.window(at, 1e-16)
        # A bell clear of zero can be summed in strides; a law that starts at zero cannot.
        stride = np.where(low > 0, np.ceil((high - low) / 100), 1)
        terms = np.ceil((high - low) / stride) + 1
        size = np.where(terms <= MOST_TERMS, np.ceil(np.log2(terms)), 0)
        for from_zero in (True, False):
            for each in np.unique(size[(size > 0) & ((low == 0) == from_zero)]):
                alike = np.flatnonzero((size == each) & ((low == 0) == from_zero))
                for rows in np.array_split(alike, int(len(alike) * 2**each // TERMS_AT_ONCE) + 1):
                    steps = np.arange(terms[rows].max())
                    yield rows, steps if from_zero else low[rows, None] + stride[rows, None] * steps, stride[rows]


def _log_term(y: Array, at: Parameters) -> Array:
    return y * np.log(at.rate) - at.nu * special.gammaln(y + 1)
