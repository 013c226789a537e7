"""Probabilities as logits, so that one next to 1 keeps as many digits as one next to 0.

Nothing is approximated, except that tails under 1e-304 count as that.
"""

import numpy as np

from glmgof.arrays import Array
from glmgof.tables.observed import Tails

# The logits that stand for 0 and 1. Their exponentials are finite.
FARTHEST = 700.0


def logit(below: Array, above: Array) -> Array:
    return np.clip(np.log(below / above), -FARTHEST, FARTHEST)


def expit(logits: Array) -> Array:
    """SciPy's is several times slower, for an overflow that FARTHEST rules out."""
    return 1 / (1 + np.exp(-logits))


def length(start: Array, end: Array) -> Array:
    """The distance on [0, 1] between two logits."""
    return expit(end) * expit(-start) * -np.expm1(start - end)


def cdf(response: Tails) -> Array:
    """The logit of F(y)."""
    return logit(response.under + response.mass, response.over)


def cdf_before(response: Tails) -> Array:
    """The logit of F(y - 1), or in general of P(Y < y)."""
    return logit(response.under, response.over + response.mass)
