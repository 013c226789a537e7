"""The covariance of a process built from the events {y_i <= k_i(t)}.

With a_i(t) the event's probability, and s <= t,

    cov(s, t) = mean of a_i(s) (1 - a_i(t))  -  g(s)' J^-1 g(t),

which is the usual formula rearranged so that nothing cancels in the tails. Steps are averaged
exactly over each block. Ramps are smooth enough to be taken at its centre.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from glmgof.arrays import Array, ratio, row_slices, sum_after
from glmgof.model.information import whitener
from glmgof.model.snapshot import Model, coefficient_slices
from glmgof.model.tables import Table
from glmgof.processes.base import Blocks, Covariance, Leaps, Projection, Size, loadings
from glmgof.processes.pieces import Pieces, Points, expit, length, logit


@dataclass(eq=False)
class Part:
    """One table's groups on the blocks: a_i, 1 - a_i, and the derivatives of a_i in the etas."""

    below: Array
    above: Array
    derivatives: dict[int, Array]
    #: The rest is summed over the groups: what comes off the covariance, and the remainder.
    excess: Array
    remainder: Array


@dataclass(eq=False)
class Jumps:
    """A table whose every cell counts from the point at `place` onward."""

    table: Table
    place: Array

    def on(self, blocks: Blocks) -> Part:
        table, size = self.table, blocks.count + 1
        place = np.broadcast_to(self.place, table.mass.shape)
        block = np.append(blocks.of_point, blocks.count)[place]
        earlier = np.append(blocks.earlier, 0)[place]
        cell = (block + size * np.arange(len(block))[:, None]).ravel()

        def sides(mass: Array) -> tuple[Array, Array, Array]:
            whole = np.bincount(cell, mass.ravel(), size * len(block)).reshape(-1, size)
            missed = np.bincount(cell, (mass * earlier).ravel(), size * len(block)).reshape(-1, size)
            return (np.cumsum(whole, axis=1) - missed)[:, :-1], (sum_after(whole) + missed)[:, :-1], missed

        below, above, missed = sides(table.mass)
        derivatives = {}
        for index, derivative in table.derivatives.items():
            from_below, from_above, _ = sides(derivative)
            derivatives[index] = np.where(below < 0.5, from_below, -from_above)
        weighted = table.count * table.mass
        excess = np.bincount(block.ravel(), (weighted * earlier * (1 - earlier)).ravel(), size)[:-1]
        # The variance of a_i within a block, from the jumps of one group that the block holds.
        held = np.cumsum(table.mass * earlier, axis=1) - table.mass * earlier
        held -= np.take_along_axis(np.cumsum(missed, axis=1) - missed, block, axis=1)
        own = weighted * (1 - earlier) * (table.mass * earlier + 2 * held)
        return Part(
            below, above, derivatives, np.diag(excess), excess - np.bincount(block.ravel(), own.ravel(), size)[:-1]
        )


@dataclass(eq=False)
class Ramps:
    """A table whose columns are spread over stretches of [0, 1].

    Each observation falls at one random point of its stretch, or, where `smoothed`, over all of it.
    """

    table: Table
    pieces: Pieces
    points: Points
    smoothed: Array

    def on(self, blocks: Blocks) -> Part:
        table, start, end = self.table, self.pieces.start, self.pieces.end
        assert end is not None
        t = blocks.average(self.points.t)
        nodes = logit(t, blocks.average(expit(-self.points.logits)))
        size, rows = blocks.count + 1, np.arange(len(start))[:, None]
        ended = np.searchsorted(nodes, end)
        column = np.bincount((ended + size * rows).ravel(), minlength=size * len(start)).reshape(-1, size)
        column = np.minimum(np.cumsum(column, axis=1)[:, :-1], start.shape[1] - 1) + start.shape[1] * rows
        width = length(start, end).take(column)
        inside = np.clip(ratio(length(start.take(column), nodes), width), 0, 1)

        def up_to(mass: Array) -> Array:
            return np.cumsum(mass, axis=1).take(column) - (1 - inside) * mass.take(column)

        above = table.above.take(column) + (1 - inside) * table.mass.take(column)
        smoothed = np.broadcast_to(self.smoothed, start.shape).take(column)
        # Averaging over blocks and sampling at their centres err by like amounts in opposite
        # directions; taking half the variance within a block cancels the two.
        rough = (table.count * (inside > 0) * ~smoothed).sum(axis=0) * blocks.within(self.points.t) / 2
        excess = np.diag(rough)
        if smoothed.any():
            weight = (table.count * inside * smoothed).ravel()
            place = (ended.take(column) + size * np.arange(blocks.count)).ravel()
            upper, total = (
                sum_after(np.bincount(place, values, size * blocks.count).reshape(-1, size))[:, :-1]
                for values in (weight * table.below.take(column).ravel(), weight)
            )
            excess = excess + upper - total * t
        derivatives = {index: up_to(derivative) for index, derivative in table.derivatives.items()}
        return Part(up_to(table.mass), above, derivatives, excess, rough)


@dataclass(eq=False)
class TableCovariance(Covariance):
    model: Model
    layouts: Callable[[], Iterable[Jumps | Ramps]]
    #: Whether the layouts are small enough to keep for the next statistic.
    keep: bool = True

    @cached_property
    def _kept(self) -> list[Jumps | Ramps]:
        return list(self.layouts())

    def project(self, blocks: Blocks) -> Projection:
        places, total = coefficient_slices(self.model), self.model.n_observations
        product, remainder = np.zeros((blocks.count, blocks.count)), np.zeros(blocks.count)
        gradient = np.zeros((blocks.count, self.model.n_parameters))
        for layout in self._kept if self.keep else self.layouts():
            table, part = layout.table, layout.on(blocks)
            product += (table.count * part.below).T @ part.above - part.excess
            remainder += part.remainder
            for index, derivative in part.derivatives.items():
                gradient[:, places[index]] += derivative.T @ table.groups.design_sums[index][table.members]
        known = np.triu(product) + np.triu(product, 1).T
        return Projection(known / total, loadings(self.model, gradient), remainder / total)

    def leaps(self, blocks: Blocks, projection: Projection, size: Size) -> Iterator[Leaps]:
        """They matter only where each row has a few likely values, so that a rare one stands out."""
        if not self.keep or any(isinstance(layout, Ramps) for layout in self._kept):
            return
        total = self.model.n_observations
        if sum(layout.table.count[:, 0] @ layout.table.mass.max(axis=1) for layout in self._kept) < total / 3:
            return
        places, root = coefficient_slices(self.model), whitener(self.model)
        for layout in self._kept:
            assert isinstance(layout, Jumps)
            table, expected = layout.table, layout.on(blocks).below
            pulls = {
                index: table.groups.design_sums[index][table.members] / table.count @ root[places[index]]
                for index in table.derivatives
            }
            cells, sums = np.argwhere(table.mass > 1e-7), np.zeros(len(table.mass))
            for part in row_slices(len(cells), blocks.count):
                group, column = cells[part].T
                place = np.broadcast_to(layout.place, table.mass.shape)[group, column]
                influence = (blocks.reached(place) - expected[group]) / np.sqrt(total)
                for index, pull in pulls.items():
                    influence -= table.scores[index][group, column, None] * pull[group] @ projection.loadings.T
                mass = table.mass[group, column]
                sizes = mass * size(influence)
                sums += np.bincount(group, sizes, len(sums))
                yield table.count[group, 0], 1 / mass, sizes
            yield table.count[:, 0], np.full(len(sums), -3.0), sums
