"""The processes on the probability scale: f, g, pit and random.

A response y owns the stretch of [0, 1] from F(y - 1) to F(y). The f process counts it at the top
of the stretch, g at the bottom, pit evenly over all of it, and random at one random point.

Where counts are too many to list, f and g spread each count over its own short stretch, moved by
half a cell. The expected curve is then exactly a ramp, whatever the number of rows.
"""

import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from glmgof.arrays import Array, ratio, row_slices, sum_after
from glmgof.errors import GofError
from glmgof.families import numerical
from glmgof.families.quadrature import NEGLIGIBLE_TAIL
from glmgof.model.groups import coarse_groups, fine_groups, table_groups
from glmgof.model.observed import outcomes, rarest, tail_to_tabulate, tails
from glmgof.model.perturbations import Perturbation
from glmgof.model.snapshot import Model, remembered
from glmgof.model.tables import Runs, Table, cell_tables, windows
from glmgof.processes.base import Curve, Process, Request
from glmgof.processes.covariance import Jumps, Ramps, TableCovariance
from glmgof.processes.pieces import FARTHEST, SAME_POSITION, Pieces, Points, expit, gauss_points, grid, length, logit

MOST_EXACT_STEPS = 150_000
MOST_EXACT_BREAKS = 100_000
MOST_RANDOM_DRAWS = 50_000_000
# The expected curve holds whatever the knots, so a few serve; the covariance interpolates between its own.
CURVE_KNOTS = 24


@dataclass(repr=False)
class Transformed(Process):
    name: str
    #: Where in its stretch a response counts: -1 at the bottom, 1 at the top, 0 throughout.
    side: int
    random: bool = False
    axis = "probability"

    def curve(self, model: Model, request: Request) -> Curve:
        if self.side and model.family.discrete:
            return self._stepped(model)
        if self.random and (model.family.discrete or model.family.atom):
            where, mass = Pieces(draw_positions(model, request.rng)[0]), np.ones(model.n_observations)
        else:
            seen = tails(model)
            where, mass = _place(seen.under, seen.mass, seen.over, self.side), outcomes(model).count
        atoms = _atoms(model) if self.side and model.family.atom else None
        breaks = [where.start] if where.end is None else [where.start, where.end]
        breaks += [] if atoms is None else [atoms[0]]
        straight = sum(map(len, breaks)) <= MOST_EXACT_BREAKS
        # A stretch that reaches 0 or 1 holds next to nothing out there.
        reached = where.start if where.end is None else np.clip(0, where.start, where.end)
        points = gauss_points(np.concatenate(breaks), reached) if straight else grid()
        expected = np.stack([points.t, expit(-points.logits)])
        if atoms is not None:
            edge, share = atoms
            bottom = np.full(len(edge), -FARTHEST)
            expected = points.totals(Pieces(edge if self.side > 0 else bottom), share * expit(edge))
            expected += points.totals(Pieces(edge, -bottom), share * expit(-edge))
        smooth = model.family.discrete and not self.random
        curve = self._assemble(model, points, points.totals(where, mass / model.n_observations), expected)
        uniform = self.random or not (model.family.discrete or model.family.atom)
        return replace(curve, texture="smooth" if smooth else "rough", straight=straight, uniform=uniform)

    def _stepped(self, model: Model) -> Curve:
        groups, tail, total = fine_groups(model), tail_to_tabulate(model), model.n_observations
        window, tables = windows(groups, tail), cell_tables(groups, tail, CURVE_KNOTS)
        if window.listed.all() and window.width.sum() <= MOST_EXACT_STEPS:
            return self._exact_steps(model, tables)
        points = grid()
        (observed, expected), lost = np.zeros((2, 2, len(points.t))), np.zeros(len(points.t) + 1)
        for table in tables:
            expected += points.totals(self._pieces(table), table.count * table.mass / total)
            where, count = self._observed(model, table)
            observed += points.totals(where, count / total)
            if where.end is not None:  # a ramp's square falls short of a step's by a sixth of its length
                middle = np.searchsorted(points.logits, np.clip(0, where.start, where.end))
                lost += np.bincount(middle, count * length(where.start, where.end) / (6 * total), len(lost))
        curve = self._assemble(model, points, observed, expected)
        return replace(curve, smoothed_out=ratio(lost[:-1], points.measure))

    def _exact_steps(self, model: Model, tables: Iterable[Table]) -> Curve:
        parts, least = [np.array([[-FARTHEST, FARTHEST], [0, 0], [0, 0]])], 1e-9 * rarest(model)
        for table in tables:
            chosen, row, column = _cells_observed(model, table)
            seen = np.bincount(row * table.mass.shape[1] + column, outcomes(model).count[chosen], table.mass.size)
            kept = np.flatnonzero((table.mass.ravel() > least) | (seen > 0))
            parts.append(
                np.stack([self._pieces(table).start.take(kept), seen[kept], (table.count * table.mass).take(kept)])
            )
        jumps = np.hstack(parts)
        jumps = jumps.take(np.argsort(jumps[0]), axis=1)
        steps = np.flatnonzero(jumps[0, 1:] - jumps[0, :-1] > SAME_POSITION)
        start, end, masses = jumps[0, steps], jumps[0, steps + 1], jumps[1:] / model.n_observations
        observed, expected = np.stack([np.cumsum(masses, axis=1), sum_after(masses)], axis=1).take(steps, axis=2)
        points = Points((start + end) / 2, length(start, end))
        # A step is reported just past its start, so that rounding cannot put it on the wrong side.
        t = expit(start) + np.minimum(points.measure / 2, 1e-12)
        return self._assemble(model, points, observed, expected, t)

    def _assemble(
        self, model: Model, points: Points, observed: Array, expected: Array, t: Array | None = None
    ) -> Curve:
        lower = expected[0] < 0.5

        def layouts() -> Iterator[Jumps | Ramps]:
            for table in cell_tables(coarse_groups(model)):
                pieces = self._pieces(table)
                if pieces.end is None:
                    yield Jumps(table, np.searchsorted(points.logits, pieces.start))
                else:
                    yield Ramps(
                        table, pieces, points, np.asarray(table.sizes == 1) & (not self.side and not self.random)
                    )

        def drift(perturbation: Perturbation) -> Array:
            tables = cell_tables(table_groups(model), NEGLIGIBLE_TAIL, CURVE_KNOTS)
            change = np.sum(
                [
                    points.totals(self._pieces(table), table.count * perturbation(table) / model.n_observations)
                    for table in tables
                ],
                axis=0,
            )
            return np.where(lower, change[0], -change[1])

        values = np.sqrt(model.n_observations) * np.where(lower, observed[0] - expected[0], expected[1] - observed[1])
        return Curve(
            t=points.t if t is None else t,
            observed=observed[0],
            expected=expected[0],
            values=values,
            measure=points.measure,
            below=expected[0],
            above=expected[1],
            covariance=TableCovariance(model, layouts),
            drift=drift,
        )

    def _pieces(self, table: Table) -> Pieces:
        edges = _edges(table)
        bottom, top = edges[:, :-1], edges[:, 1:]
        if not self.side:
            return Pieces(bottom, top)
        jumps = top if self.side > 0 else bottom
        if not isinstance(table, Runs):
            return Pieces(jumps)
        shift = self.side * table.cell_mass / 2
        start, end = (np.where(table.sizes == 1, jumps, _shifted(edge, shift)) for edge in (bottom, top))
        return Pieces(start, end)

    def _observed(self, model: Model, table: Table) -> tuple[Pieces, Array]:
        chosen, row, column = _cells_observed(model, table)
        jumps, count = self._pieces(table).start[row, column], outcomes(model).count[chosen]
        if not isinstance(table, Runs):
            return Pieces(jumps), count
        seen, single = tails(model), table.sizes[row, column] == 1
        own = _place(seen.under[chosen], seen.mass[chosen], seen.over[chosen], 0)
        shift = self.side * table.cell_mass[row, column] / 2
        edges = (own.start, own.start if own.end is None else own.end)
        return Pieces(*(np.where(single, jumps, _shifted(edge, shift)) for edge in edges)), count


@remembered
def _edges(table: Table) -> Array:
    edges = np.full((len(table.mass), table.mass.shape[1] + 1), -FARTHEST)
    edges[:, 1:] = logit(table.below, table.above)
    return edges


def _shifted(logits: Array, shift: Array) -> Array:
    return logit(np.maximum(expit(logits) + shift, 0), np.maximum(expit(-logits) - shift, 0))


def _place(under: Array, mass: Array, over: Array, side: int) -> Pieces:
    bottom, top = logit(under, over + mass), logit(under + mass, over)
    return Pieces(bottom, top) if not side and mass.any() else Pieces(top if side > 0 else bottom)


def _atoms(model: Model) -> tuple[Array, Array]:
    """The top of each group's atom, as a logit, and the group's share of the observations."""
    groups = fine_groups(model)
    bottom = model.family.support(groups.at)[0] + np.zeros(len(groups))
    sides = (tail(model.family, bottom, groups.at) for tail in (numerical.below, numerical.above))
    return logit(*sides), groups.count / model.n_observations


def _cells_observed(model: Model, table: Table) -> tuple[Array | slice, Array, Array]:
    """A table's outcomes, with the row and column of each. One beyond the table takes its edge."""
    chosen, row = outcomes(model).within(table)
    y, columns = outcomes(model).y[chosen], table.mass.shape[1]
    if isinstance(table, Runs):
        column = np.concatenate(
            [(table.y[row[part]] < y[part, None]).sum(axis=1) for part in row_slices(len(y), columns)]
        )
    else:
        column = y - table.y[row if len(table.y) > 1 else 0, 0]
    return chosen, row, np.minimum(np.maximum(column, 0), columns - 1).astype(np.intp)


def draw_positions(model: Model, rng: np.random.Generator) -> tuple[Array, Array]:
    """A random point of each observation's stretch, as a logit, and the outcome it belongs to.

    Draws go to the outcomes in sorted order, so the order of the rows does not matter.
    """
    if model.n_observations > MOST_RANDOM_DRAWS:
        raise GofError(f"Randomising takes a draw for each observation, and the limit is {MOST_RANDOM_DRAWS:,}.")
    seen, counts = tails(model), outcomes(model).count.astype(np.intp)
    outcome = np.repeat(np.arange(len(counts)), counts)
    mass = seen.mass[outcome]
    # Sparse data are mostly draws, so a seed alone would give every such data set the same p-value.
    salt = zlib.crc32(np.stack([outcomes(model).group, outcomes(model).y + 0.0, counts]).data)
    part = np.random.default_rng([int(rng.integers(2**63)), salt]).random(len(outcome)) * mass
    return logit(seen.under[outcome] + part, seen.over[outcome] + (mass - part)), outcome
