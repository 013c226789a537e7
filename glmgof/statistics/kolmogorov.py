"""The largest gap between the observed and expected curves, times sqrt(N)."""

from dataclasses import dataclass

import numpy as np

from glmgof.arrays import Array, ratio
from glmgof.nulls.base import Null
from glmgof.nulls.supremum import OVERSHOOT, Supremum
from glmgof.processes.base import Curve
from glmgof.processes.shortcuts.blocks import LEAST_VARIANCE_LEFT, Blocks
from glmgof.statistics.base import Statistic, Subject, nothing_to_test

# The points on which paths are drawn. What lies between them is allowed for.
PATH_POINTS = 200


@dataclass(repr=False)
class Kolmogorov(Statistic):
    name: str
    sides: tuple[int, ...]

    def value(self, subject: Subject) -> float:
        lowest, highest = subject.curve.extremes()
        return max(highest if side > 0 else -lowest for side in self.sides)

    def null(self, subject: Subject) -> Null:
        curve = subject.curve
        chosen = curve.thinned(PATH_POINTS)
        projection = curve.covariance.project(Blocks.single(chosen, len(curve.t)))
        covariance = subject._inflation * projection.estimated
        variance = np.diag(covariance)
        if not variance.max() > LEAST_VARIANCE_LEFT * np.diag(projection.known).max():
            raise nothing_to_test()
        increment = np.append(variance[0], variance[1:] + variance[:-1] - 2 * np.diag(covariance, 1)).clip(min=0)
        return Supremum(covariance, OVERSHOOT * np.sqrt(increment) * _roughness(curve, chosen), self.sides)


def _roughness(curve: Curve, chosen: Array) -> Array | float:
    """How much of Brownian motion's overshoot the limit has before each chosen point.

    A walk of m equal steps has 1 - 1 / sqrt(m) of it.
    """
    if curve.texture != "steps":
        return float(curve.texture == "rough")
    jumps = np.diff(curve.below, prepend=0)
    total, squares = (np.diff(np.cumsum(sizes)[chosen], prepend=0) for sizes in (jumps, jumps**2))
    return 1 - np.sqrt(ratio(squares, total**2)).clip(max=1)
