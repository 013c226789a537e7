"""What the formulas of an empirical process need to be told: its points, and where each response lies."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

from glmgof.arrays import Array
from glmgof.families.quadrature import NEGLIGIBLE_TAIL
from glmgof.model.snapshot import Model
from glmgof.processes.base import Covariance, Curve
from glmgof.processes.shortcuts.averages import LinearCells, StepCells
from glmgof.processes.shortcuts.points import Points, Position, Probabilities, RunningSum
from glmgof.processes.shortcuts.runs import CURVE_RUNS, PositionOf, position_of_columns
from glmgof.tables.groups import coarse_groups, table_groups
from glmgof.tables.perturbations import Perturbation
from glmgof.tables.probabilities import Table, cell_tables


class Chunk(NamedTuple):
    """Some of the rows: their possible responses with the number expected of each, and the observed ones."""

    possible: Position
    expected_count: Array
    observed: Position
    observed_count: Array


class Layout:
    model: Model
    points: Points

    def chunks(self) -> Iterator[Chunk]:
        """Every row, a chunk at a time, so that no array is rows by values."""
        raise NotImplementedError

    def position(self, table: Table) -> Position:
        """Where each column of a table lies."""
        raise NotImplementedError

    def tables_to_perturb(self) -> Iterable[Table]:
        """The tables from which a change in w(t) is added up."""
        raise NotImplementedError

    def covariance_tables(self) -> Iterable[Table]:
        """The tables for the covariance, which needs fewer digits than w(t) and so fewer groups of rows."""
        raise NotImplementedError

    def cells(self, table: Table) -> StepCells | LinearCells:
        return StepCells(table, self.points.place(self.position(table).start))

    @cached_property
    def kept_cells(self) -> list[StepCells | LinearCells] | None:
        """The covariance's tables on the points, if they are few enough to keep for the next statistic."""
        return [self.cells(table) for table in self.covariance_tables()]

    def covariance_cells(self) -> Iterable[StepCells | LinearCells]:
        return self.kept_cells or map(self.cells, self.covariance_tables())

    def curve(
        self,
        observed: RunningSum,
        w: RunningSum,
        values: Array,
        covariance: Covariance,
        change: Callable[[Perturbation], Array],
    ) -> Curve:
        """The finished curve, with what a statistic needs to know of its points."""
        return Curve(
            observed=observed.below,
            expected=w.below,
            values=values,
            below=w.below,
            above=w.above,
            covariance=covariance,
            drift=change,
            **self.axis(w),
        )

    def axis(self, w: RunningSum) -> dict[str, Any]:
        """The curve's `t` and `measure`, and any of its optional fields."""
        raise NotImplementedError


class ProbabilityLayout(Layout):
    """A layout on [0, 1], for a process that gives `position_of` a response from its tail probabilities."""

    points: Probabilities
    #: Whether an observation is spread over its whole interval, as in pit.
    averaged = False

    def __init__(self, model: Model, position_of: PositionOf):
        self.model, self.position_of = model, position_of

    def position(self, table: Table) -> Position:
        return position_of_columns(table, self.position_of)

    def tables_to_perturb(self) -> Iterable[Table]:
        return cell_tables(table_groups(self.model), NEGLIGIBLE_TAIL, CURVE_RUNS)

    def covariance_tables(self) -> Iterable[Table]:
        return cell_tables(coarse_groups(self.model))

    def cells(self, table: Table) -> StepCells | LinearCells:
        position = self.position(table)
        if position.end is None:
            return super().cells(table)
        return LinearCells(table, position.start, position.end, self.points, self.averaged)

    def axis(self, w: RunningSum) -> dict[str, Any]:
        return {"t": self.points.probability, "measure": self.points.length}
