"""Rows that are independent draws from their distributions."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from glmgof.fitting import newton
from glmgof.model.snapshot import Model
from glmgof.model.structure import Structure
from glmgof.statistics.base import Test
from glmgof.statistics.score_tests import solve_together
from glmgof.structures.results import Outcome

# A refit gives up after this many halvings of its steps, which come over and over near a boundary.
MOST_HALVINGS = 30
REFIT_TOLERANCE = 1e-7


class Independent(Structure):
    def checked(self, model: Model) -> Model:
        return replace(model, repeats=np.rint(model.repeats))

    def refit(self, model: Model, start: Model) -> Model:
        return newton.maximise(start, REFIT_TOLERANCE, MOST_HALVINGS)

    def solve(self, tests: list[Test]) -> Sequence[Outcome | None]:
        return solve_together(tests)
