"""Rows that are independent draws from their distributions."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from glmgof.arrays import Array
from glmgof.fitting.covariance import claimed
from glmgof.model.snapshot import Model
from glmgof.model.structure import Structure
from glmgof.statistics.base import Test
from glmgof.statistics.score_tests import solve_together
from glmgof.structures.results import Outcome


class Independent(Structure):
    def checked(self, model: Model) -> Model:
        return replace(model, repeats=np.rint(model.repeats))

    def covariance(self, model: Model) -> Array:
        return claimed(model, self.copies_in(model), self.clusters)

    def solve(self, tests: list[Test]) -> Sequence[Outcome | None]:
        return solve_together(tests)
