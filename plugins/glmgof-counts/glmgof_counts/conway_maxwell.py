"""Counts with probabilities proportional to rate**y / (y!)**nu."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from glmgof import Family, Parameter, Parameters

Array = NDArray[Any]
MOST_TERMS = 5000
ROWS_AT_ONCE = 1000


class ConwayMaxwellPoisson(Family):
    """Underdispersed if `nu` exceeds 1, Poisson at 1, and overdispersed below it."""

    name = "conway_maxwell_poisson"
    aliases = ("cmp", "com_poisson")
    parameters = (Parameter("rate"), Parameter("nu"))
    discrete = True

    def logpdf(self, y: Array, at: Parameters) -> Array:
        return _log_term(y, at) - self._sums(at)[0]

    def score(self, y: Array, at: Parameters) -> list[Array]:
        _, mean, mean_log_factorial = self._sums(at)
        return [(y - mean) / at.rate, mean_log_factorial - special.gammaln(y + 1)]

    def mean(self, at: Parameters) -> Array:
        return self._sums(at)[1]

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

    def _sums(self, at: Parameters) -> Array:
        """The log of the normalising constant, and the means of y and log y!."""
        flat = at[:, 0] if at.rate.ndim == 2 else at
        sums = np.empty((3, len(flat)))
        for start in range(0, len(flat), ROWS_AT_ONCE):
            rows = slice(start, start + ROWS_AT_ONCE)
            some = flat[rows, None]
            low, high = self.window(some, 1e-16)
            # A bell clear of zero can be summed in strides; a law that starts at zero cannot.
            stride = np.where(low > 0, np.ceil((high - low) / 100), 1)
            terms = np.nan_to_num((high - low) / stride + 1, nan=np.inf)
            y = low + stride * np.arange(min(terms.max(), MOST_TERMS))
            log_terms = _log_term(y, some)
            peak = log_terms.max(axis=1)
            mass = np.exp(log_terms - peak[:, None])
            total = np.where(terms[:, 0] <= MOST_TERMS, mass.sum(axis=1), np.nan)
            sums[:, rows] = (
                peak + np.log(stride[:, 0] * total),
                (mass * y).sum(1) / total,
                (mass * special.gammaln(y + 1)).sum(1) / total,
            )
        return sums.reshape(3, *at.rate.shape)


def _log_term(y: Array, at: Parameters) -> Array:
    return y * np.log(at.rate) - at.nu * special.gammaln(y + 1)
