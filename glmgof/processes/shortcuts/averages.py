"""Each row's a_i(t), 1 - a_i(t) and derivatives, on blocks of points.

Where a_i(t) is a step function, it is averaged exactly over each block. Where it is piecewise
linear, it is smooth enough to be read at the block's centre.
"""

from dataclasses import dataclass

import numpy as np

from glmgof.arrays import Array, ratio, sum_after
from glmgof.processes.shortcuts.blocks import Blocks
from glmgof.processes.shortcuts.logits import length, logit
from glmgof.processes.shortcuts.points import Probabilities
from glmgof.tables.probabilities import Table


@dataclass(eq=False)
class Averages:
    """One table on the blocks. The first three have a row for each group, and the last two are sums over its rows."""

    probability: Array
    complement: Array
    #: The derivative of `probability` in each estimated eta.
    derivatives: dict[int, Array]
    #: How far probability(s) * complement(t) exceeds the covariance, where the two blocks share a response.
    overcount: Array
    #: The variance about each block's average.
    remainder: Array


class StepCells:
    """A table whose every cell counts from the point at `place` onward."""

    def __init__(self, table: Table, place: Array):
        self.table, self.place = table, np.broadcast_to(place, table.mass.shape)

    def on(self, blocks: Blocks) -> Averages:
        table, size = self.table, blocks.count + 1
        block, earlier = blocks.holding(self.place)
        cell = (block + size * np.arange(len(block))[:, None]).ravel()

        def running_sums(mass: Array) -> tuple[Array, Array, Array]:
            whole = np.bincount(cell, mass.ravel(), size * len(block)).reshape(-1, size)
            # A jump within a block is missed by the points before it.
            missed = np.bincount(cell, (mass * earlier).ravel(), size * len(block)).reshape(-1, size)
            return (np.cumsum(whole, axis=1) - missed)[:, :-1], (sum_after(whole) + missed)[:, :-1], missed

        below, above, missed = running_sums(table.mass)
        derivatives = {}
        for parameter, derivative in table.derivatives.items():
            from_below, from_above, _ = running_sums(derivative)
            derivatives[parameter] = np.where(below < 0.5, from_below, -from_above)
        expected = table.count * table.mass
        # The variance of the indicator about its block's average, which a_i's own such variance then reduces.
        of_indicator = np.bincount(block.ravel(), (expected * earlier * (1 - earlier)).ravel(), size)[:-1]
        missed_before = np.cumsum(table.mass * earlier, axis=1) - table.mass * earlier
        missed_before -= np.take_along_axis(np.cumsum(missed, axis=1) - missed, block, axis=1)
        of_cell = expected * (1 - earlier) * (table.mass * earlier + 2 * missed_before)
        of_probability = np.bincount(block.ravel(), of_cell.ravel(), size)[:-1]
        return Averages(below, above, derivatives, np.diag(of_indicator), of_indicator - of_probability)


@dataclass(eq=False)
class LinearCells:
    """A table whose columns are spread over the intervals from `start` to `end`.

    An observation falls at one point of its interval. But if `averaged`, as in pit, an observation
    in a column of one value is itself spread over all of it.
    """

    table: Table
    start: Array
    end: Array
    points: Probabilities
    averaged: bool = False

    def on(self, blocks: Blocks) -> Averages:
        table, start, end = self.table, self.start, self.end
        t = blocks.average(self.points.probability)
        centres = logit(t, blocks.average(self.points.complement))
        size, rows = blocks.count + 1, np.arange(len(start))[:, None]
        ended = np.searchsorted(centres, end)
        # For each row and centre: the column that holds the centre, as an index into the flattened table.
        column = np.bincount((ended + size * rows).ravel(), minlength=size * len(start)).reshape(-1, size)
        column = np.minimum(np.cumsum(column, axis=1)[:, :-1], start.shape[1] - 1) + start.shape[1] * rows
        inside = np.clip(ratio(length(start.take(column), centres), length(start, end).take(column)), 0, 1)

        def up_to(mass: Array) -> Array:
            return np.cumsum(mass, axis=1).take(column) - (1 - inside) * mass.take(column)

        above = table.above.take(column) + (1 - inside) * table.mass.take(column)
        averaged = np.broadcast_to(np.asarray(table.sizes == 1) & self.averaged, start.shape).take(column)
        # Averaging over blocks and reading at their centres err by like amounts in opposite
        # directions; taking half the variance within a block cancels the two.
        remainder = (table.count * (inside > 0) * ~averaged).sum(axis=0) * blocks.within(self.points.probability) / 2
        overcount = np.diag(remainder)
        if averaged.any():
            # Averaging takes p r(s) (1 - r(t)) from a cell that holds s and t, with r the share of it passed.
            weight = (table.count * inside * averaged).ravel()
            place = (ended.take(column) + size * np.arange(blocks.count)).ravel()
            tops, total = (
                sum_after(np.bincount(place, values, size * blocks.count).reshape(-1, size))[:, :-1]
                for values in (weight * table.below.take(column).ravel(), weight)
            )
            overcount = overcount + tops - total * t
        derivatives = {parameter: up_to(derivative) for parameter, derivative in table.derivatives.items()}
        return Averages(up_to(table.mass), above, derivatives, overcount, remainder)
