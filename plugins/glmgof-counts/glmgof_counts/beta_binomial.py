"""Successes whose probability varies from row to row by a beta law."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from glmgof import Family, Parameter, Parameters

Array = NDArray[Any]


def _log_ways(shape: Array, count: Array) -> Array:
    """log C(shape + count - 1, count), which keeps its digits as the shape grows without bound."""
    return -special.betaln(shape, count + 1) - np.log(shape + count)


def _ways_slope(shape: Array, count: Array) -> Array:
    """The derivative of `_log_ways` in the shape. For a large one the digammas would cancel."""
    expansion = np.log1p(count / shape) + count / (2 * shape * (shape + count))
    return np.where(shape < 1e5, special.digamma(shape + count) - special.digamma(shape), expansion)


class BetaBinomial(Family):
    """`mean` is the probability of success, and `correlation` that between two trials of one row."""

    name = "beta_binomial"
    parameters = (
        Parameter("mean", "logit", (0, 1), aliases=("p", "probability")),
        Parameter("correlation", "logit", (0, 1)),
    )
    constants = {"trials": 1.0}
    discrete = True

    def support(self, at: Parameters) -> tuple[Any, Any]:
        return 0, at.trials

    def _shapes(self, at: Parameters) -> tuple[Array, Array]:
        total = at.one_minus("correlation") / at.correlation
        return total * at.mean, total * at.one_minus("mean")

    def logpdf(self, y: Array, at: Parameters) -> Array:
        a, b = self._shapes(at)
        return _log_ways(a, y) + _log_ways(b, at.trials - y) - _log_ways(a + b, at.trials)

    def score(self, y: Array, at: Parameters) -> list[Array]:
        a, b = self._shapes(at)
        by_a, by_b = _ways_slope(a, y), _ways_slope(b, at.trials - y)
        by_total = at.mean * by_a + at.one_minus("mean") * by_b - _ways_slope(a + b, at.trials)
        return [(a + b) * (by_a - by_b), -by_total / at.correlation**2]

    def sample(self, at: Parameters, rng: np.random.Generator) -> Array:
        return rng.binomial(at.trials.astype(np.int64), rng.beta(*self._shapes(at)))

    def mean(self, at: Parameters) -> Array:
        return at.trials * at.mean

    def variance(self, at: Parameters) -> Array:
        return at.trials * at.mean * at.one_minus("mean") * (1 + (at.trials - 1) * at.correlation)
