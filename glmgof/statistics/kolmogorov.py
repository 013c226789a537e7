"""The largest gap between the observed and expected curves, times sqrt(N)."""

from dataclasses import dataclass

import numpy as np

from glmgof.arrays import ratio
from glmgof.nulls.base import Null
from glmgof.nulls.supremum import OVERSHOOT, Supremum
from glmgof.processes.base import Blocks
from glmgof.statistics.base import Statistic, Subject, nothing_to_test


@dataclass(repr=False)
class Kolmogorov(Statistic):
    name: str
    sides: tuple[int, ...]

    def value(self, subject: Subject) -> float:
        lowest, highest = subject.curve.extremes()
        return max(highest if side > 0 else -lowest for side in self.sides)

    def null(self, subject: Subject) -> Null:
        curve = subject.curve
        chosen = curve.thinned(200)
        projection = curve.covariance.project(Blocks.single(chosen, len(curve.t)))
        covariance = subject._inflation * projection.estimated
        variance = np.diag(covariance)
        if not variance.max() > 1e-7 * np.diag(projection.known).max():
            raise nothing_to_test()
        # Each chosen point stands for the stretch since the last, which holds about `steps` jumps.
        increment = np.append(variance[0], variance[1:] + variance[:-1] - 2 * np.diag(covariance, 1)).clip(min=0)
        jumps = np.diff(curve.below, prepend=0)
        total, squares = (np.diff(np.cumsum(sizes)[chosen], prepend=0) for sizes in (jumps, jumps**2))
        seen = (
            np.sqrt(ratio(squares, total**2)).clip(max=1)
            if curve.texture == "steps"
            else int(curve.texture == "smooth")
        )
        return Supremum(covariance, OVERSHOOT * np.sqrt(increment) * (1 - seen), self.sides)
