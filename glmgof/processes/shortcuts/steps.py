"""f and g of a discrete response, which are step functions.

Where the steps are few there is a point on each, and an integral over t is an exact sum.
Otherwise the curves are read on a grid of 18,000 points, and an integral is the midpoint rule.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from glmgof.arrays import Array, ratio
from glmgof.model.snapshot import Model
from glmgof.processes.shortcuts.layout import Chunk, Layout, ProbabilityLayout
from glmgof.processes.shortcuts.logits import FARTHEST, expit, length
from glmgof.processes.shortcuts.points import SAME_POSITION, Position, Probabilities, RunningSum, grid
from glmgof.processes.shortcuts.runs import CURVE_RUNS, PositionOf, position_of_observed
from glmgof.tables.groups import fine_groups
from glmgof.tables.observed import columns_observed, rarest, tail_to_tabulate
from glmgof.tables.probabilities import Table, cell_tables, windows

# Past this, sorting the steps costs far more than the grid, which is by then as good.
MOST_EXACT_STEPS = 150_000
# A count this much rarer than any observed moves no statistic, and gets no step.
NEGLIGIBLE_STEP = 1e-9
# A step is reported this far past its start, so that rounding cannot put it on the wrong side.
JUST_PAST = 1e-12


def step_layout(model: Model, position_of: PositionOf) -> Layout:
    window = windows(fine_groups(model), tail_to_tabulate(model))
    few = window.listed.all() and window.width.sum() <= MOST_EXACT_STEPS
    return (EveryStep if few else StepsOnGrid)(model, position_of)


def _tables(model: Model) -> Iterable[Table]:
    return cell_tables(fine_groups(model), tail_to_tabulate(model), CURVE_RUNS)


class EveryStep(ProbabilityLayout):
    def __init__(self, model: Model, position_of: PositionOf):
        super().__init__(model, position_of)
        steps = zip(*map(self._steps, _tables(model)), strict=True)
        possible, expected_count, observed, observed_count = map(np.concatenate, steps)
        order = np.argsort(possible)
        self._chunk = Chunk(Position(possible[order]), expected_count[order], Position(observed), observed_count)
        edges = np.concatenate([[-FARTHEST], self._chunk.possible.start, [FARTHEST]])
        distinct = edges[1:] - edges[:-1] > SAME_POSITION
        self._start, end = edges[:-1][distinct], edges[1:][distinct]
        self.points = Probabilities((self._start + end) / 2, length(self._start, end))

    def _steps(self, table: Table) -> tuple[Array, Array, Array, Array]:
        _, row, column = columns_observed(table)
        kept = table.mass > NEGLIGIBLE_STEP * rarest(self.model)
        kept[row, column] = True
        observed, count = position_of_observed(self.model, table, self.position_of)
        return self.position(table).start[kept], (table.count * table.mass)[kept], observed.start, count

    def chunks(self) -> Iterator[Chunk]:
        yield self._chunk

    def axis(self, w: RunningSum) -> dict[str, Any]:
        return super().axis(w) | {"t": expit(self._start) + np.minimum(self.points.length / 2, JUST_PAST)}


class StepsOnGrid(ProbabilityLayout):
    def __init__(self, model: Model, position_of: PositionOf):
        super().__init__(model, position_of)
        self.points = grid()
        self._observed: list[tuple[Position, Array]] = []

    def chunks(self) -> Iterator[Chunk]:
        self._observed.clear()  # noted on the way, since the tables are too large to keep and too dear to make twice
        for table in _tables(self.model):
            self._observed.append(position_of_observed(self.model, table, self.position_of))
            yield Chunk(self.position(table), table.count * table.mass, *self._observed[-1])

    def axis(self, w: RunningSum) -> dict[str, Any]:
        """Spreading a step over an interval takes a sixth of the interval's length from the integral of its square."""
        lost = RunningSum(self.points)
        for position, count in self._observed:
            if position.end is not None:
                nearest_middle = Position(np.clip(0, position.start, position.end))
                lost.add(nearest_middle, count * length(position.start, position.end) / (6 * self.model.n_observations))
        return super().axis(w) | {"smoothed_out": ratio(lost.jumps[:-1], self.points.length)}
