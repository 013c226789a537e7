"""A process on a few fixed points, for models whose curves are added up from groups or partitions."""

import numpy as np

from glmgof.arrays import Array, sum_after
from glmgof.processes.base import Covariance, Curve

POINTS = 32
#: Probabilities that are closer together toward 0 and 1, where Anderson and Darling's weight grows.
PROBABILITIES = np.sin(np.pi / 2 * np.arange(1, POINTS + 1) / (POINTS + 1)) ** 2


def reached(t: Array | float, under: Array, mass: Array) -> Array:
    """The share of a response's interval on the probability scale that lies below t."""
    return np.clip((t - under) / np.maximum(mass, 1e-30), 0, 1)


def grid_curve(t: Array, expected: Array, values: Array, rows: int, covariance: Covariance, below: Array) -> Curve:
    """`below` rises from 0 to 1 with the variance of the curve, and also measures the points."""
    steps = np.diff(below, prepend=0, append=1).clip(min=0)
    observed, measure = expected + values / np.sqrt(rows), (steps[1:] + steps[:-1]) / 2
    return Curve(t, observed, expected, values, measure, below, sum_after(steps)[:-1], covariance)
