"""Where the columns of a table lie on the probability scale, when a column may be a run of many values.

f and g would take one tiny step for each count in a run. They spread the run evenly over its
interval instead, moved by half the probability of one count, and spread an observed count over
its own interval in the same way. A right model's curves then agree on average however many rows
there are, and each observation is misplaced by at most half its own probability.
"""

from collections.abc import Callable

import numpy as np

from glmgof.arrays import Array
from glmgof.caching import remembered
from glmgof.model.snapshot import Model
from glmgof.processes.shortcuts.points import Position
from glmgof.tables.observed import Tails, columns_observed, outcomes, tails
from glmgof.tables.probabilities import Runs, Table

# The runs in a row of the tables for w(t). It is right on average whatever they are, so a few serve.
CURVE_RUNS = 24

PositionOf = Callable[[Tails], Position]


@remembered
def position_of_columns(table: Table, position_of: PositionOf) -> Position:
    under = np.zeros(table.mass.shape)
    under[:, 1:] = table.below[:, :-1]
    columns = Tails(under, table.mass, table.above)
    whole = position_of(columns)
    if whole.end is not None or not isinstance(table, Runs):
        return whole
    return _spread(position_of, columns, table.cell_mass, table.sizes == 1, whole.start)


def position_of_observed(model: Model, table: Table, position_of: PositionOf) -> tuple[Position, Array]:
    """Where f or g counts the outcomes of a table's rows, and how often each was observed.

    A listed count takes its position from the table, so that both curves jump at the very same point.
    """
    chosen, row, column = columns_observed(table)
    listed, count = position_of_columns(table, position_of).start[row, column], outcomes(model).count[chosen]
    if not isinstance(table, Runs):
        return Position(listed), count
    own = Tails(tails(model).under[chosen], tails(model).mass[chosen], tails(model).over[chosen])
    return _spread(position_of, own, table.cell_mass[row, column], table.sizes[row, column] == 1, listed), count


def _spread(position_of: PositionOf, values: Tails, cell: Array, single: Array, position_if_single: Array) -> Position:
    """The ends are where a count of probability `cell` would lie, if centred on each end of the interval."""
    ends = []
    for below, above in (values.under, values.over + values.mass), (values.under + values.mass, values.over):
        centred = Tails(np.maximum(below - cell / 2, 0), cell, np.maximum(above - cell / 2, 0))
        ends.append(np.where(single, position_if_single, position_of(centred).start))
    return Position(*ends)
