"""The points of the untransformed process: every count that has any probability, which is exact.

Where those are too many to list, neighbouring counts are merged into 200 cells. The process is
exact on those cells, so its test holds its level, but it cannot see inside them. A note says so.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from glmgof.arrays import Array
from glmgof.caching import remembered
from glmgof.families import quadrature
from glmgof.model.snapshot import Model
from glmgof.processes.shortcuts.averages import LinearCells, StepCells
from glmgof.processes.shortcuts.layout import Chunk, Layout
from glmgof.processes.shortcuts.points import Points, Position, RunningSum
from glmgof.processes.shortcuts.runs import CURVE_RUNS
from glmgof.tables.groups import Groups, coarse_groups, fine_groups
from glmgof.tables.observed import DEEPEST_TAIL, Outcomes, outcomes, tail_to_tabulate
from glmgof.tables.probabilities import Runs, Table, cell_tables, listed_tables, windows

MOST_COUNTS = 500_000
# As many as a quadratic statistic takes without blocks.
MERGED_CELLS = 200
# Statistics that weigh all cells alike need them all, so a finite support is listed whole in tables this small.
MOST_CELLS_OF_WHOLE_SUPPORT = 100_000
# Past this count, coarse groups could lie further apart than the spread of their rows.
LARGEST_COUNT_FOR_COARSE_GROUPS = 300
MOST_KEPT_GROUPS = 20_000


class CountLayout(Layout):
    def __init__(self, model: Model, position_of: Callable[[Table | Outcomes], Position]):
        self.model, self.position_of, self.groups = model, position_of, fine_groups(model)
        low, high = model.family.support(self.groups.at)
        whole = len(self.groups) * np.max(high - low) <= MOST_CELLS_OF_WHOLE_SUPPORT
        self.tail = DEEPEST_TAIL if whole else tail_to_tabulate(model)
        window = windows(self.groups, self.tail)
        low, high = window.low.min(), window.high.max()
        self.merged = not (window.listed.all() and high - low < MOST_COUNTS)
        self.points = Points(_quantiles(model, high) if self.merged else np.arange(low, high + 1))
        self.covariance_groups = coarse_groups(model) if high <= LARGEST_COUNT_FOR_COARSE_GROUPS else self.groups

    def chunks(self) -> Iterator[Chunk]:
        seen = outcomes(self.model)
        for table in self._tables(self.groups):
            own = seen.within(table)[0]
            observed = Position(self.position_of(seen).start[own])
            yield Chunk(self.position(table), table.count * table.mass, observed, seen.count[own])

    def position(self, table: Table) -> Position:
        return self.position_of(table)

    def tables_to_perturb(self) -> Iterator[Table]:
        return self._tables(self.groups)

    def covariance_tables(self) -> Iterator[Table]:
        return self._tables(self.covariance_groups)

    @cached_property
    def kept_cells(self) -> list[StepCells | LinearCells] | None:
        return super().kept_cells if len(self.covariance_groups) <= MOST_KEPT_GROUPS else None

    def axis(self, w: RunningSum) -> dict[str, Any]:
        counts = self.points.coordinates
        note = f"The counts are too many to list, and were merged into {len(counts)} cells." if self.merged else ""
        return {"t": counts, "measure": w.jumps[:-1], "merged": self.merged, "note": note}

    def _tables(self, groups: Groups) -> Iterator[Table]:
        yield from listed_tables(groups, self.tail)
        if not windows(groups, self.tail).listed.all():
            yield from _runs_between(groups, self.tail, self.points.coordinates.tobytes())


def _quantiles(model: Model, highest: float) -> Array:
    """Counts that cut the rows' mean distribution into cells, the smallest of them in the tails."""
    tables = list(cell_tables(coarse_groups(model), knots=CURVE_RUNS))
    y = np.concatenate([np.broadcast_to(table.y, table.mass.shape).ravel() for table in tables])
    order = np.argsort(y)
    share = np.cumsum(np.concatenate([(table.count * table.mass).ravel() for table in tables])[order])
    levels = np.sin(np.linspace(0, np.pi / 2, MERGED_CELLS)[1:-1]) ** 2 * share[-1]
    # Knots are too few where rows overlap, so the quantiles are interpolated between them.
    quantiles = np.interp(levels, share, np.minimum(y[order], highest))
    return np.unique(np.append(np.floor(quantiles + 1e-6), highest))  # rounding must not take a whole count down


@remembered
def _runs_between(groups: Groups, tail: float, counts: bytes) -> list[Table]:
    """Tables of the wide groups, with the given counts as their knots."""
    window, knots = windows(groups, tail), np.frombuffer(counts)
    first = np.searchsorted(knots, window.low)
    width = np.searchsorted(knots, window.high) - first + 1
    return [
        Runs(groups, members, knots.take(first[members, None] + np.arange(width[members].max()), mode="clip"))
        for members in quadrature.chunks(np.flatnonzero(~window.listed), width)
    ]
