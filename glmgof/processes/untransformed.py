"""The untransformed process: observed less expected share of the counts up to each value."""

from collections.abc import Iterator

import numpy as np

from glmgof.arrays import Array
from glmgof.errors import NotApplicableError
from glmgof.families import quadrature
from glmgof.model.groups import Groups, coarse_groups, fine_groups
from glmgof.model.observed import DEEPEST_TAIL, outcomes, tail_to_tabulate
from glmgof.model.perturbations import Perturbation
from glmgof.model.snapshot import Model, remembered
from glmgof.model.tables import Runs, Table, cell_tables, listed_tables, windows
from glmgof.processes.base import Curve, Process, Request
from glmgof.processes.covariance import Jumps, TableCovariance
from glmgof.processes.pieces import jump_totals

MOST_COUNTS = 500_000
MERGED_CELLS = 200
FEWEST_NEIGHBOURS = 8


class Untransformed(Process):
    name = "untransformed"
    axis = "response"

    def curve(self, model: Model, request: Request) -> Curve:
        return count_curve(model)

    def doubt(self, model: Model) -> str:
        return "The rows' distributions hardly overlap, so few rows bear on any one count." if isolated(model) else ""


@remembered
def isolated(model: Model) -> bool:
    """Whether the typical row has few others with a mean within its standard deviation."""
    groups = fine_groups(model)
    order = np.argsort(groups.mean)
    mean, reach, running = (
        groups.mean[order],
        np.maximum(groups.sd[order], 1),
        np.cumsum(np.append(0, groups.count[order])),
    )
    near = running[np.searchsorted(mean, mean + reach)] - running[np.searchsorted(mean, mean - reach)]
    return bool(np.average(near < FEWEST_NEIGHBOURS, weights=groups.count[order]) > 0.5)


@remembered
def count_curve(model: Model) -> Curve:
    if not model.family.discrete:
        raise NotApplicableError("The untransformed process is for counts and categories; use the g process.")
    groups, tail, total = fine_groups(model), tail_to_tabulate(model), model.n_observations
    low, high = model.family.support(groups.at)
    if len(groups) * np.max(high - low) <= 100_000:  # statistics that weigh all cells alike need them all
        tail = DEEPEST_TAIL
    counts, merged = _counts(model, tail)

    def layouts(source: Groups) -> Iterator[Jumps]:
        for table in _tables(source, tail, counts):
            yield Jumps(table, np.searchsorted(counts, table.y))

    def placed(masses: Perturbation) -> Array:
        histogram = np.zeros(len(counts) + 1)
        for jumps in layouts(groups):
            mass = jumps.table.count * masses(jumps.table) / total
            histogram += np.bincount(np.broadcast_to(jumps.place, mass.shape).ravel(), mass.ravel(), len(histogram))
        return histogram

    def totals(histogram: Array) -> Array:
        return jump_totals(np.arange(len(histogram)), histogram, len(counts))

    def drift(perturbation: Perturbation) -> Array:
        change = totals(placed(perturbation))
        return np.where(expected[0] < 0.5, change[0], -change[1])

    probabilities, seen = placed(lambda table: table.mass), outcomes(model)
    expected = totals(probabilities)
    observed = jump_totals(np.searchsorted(counts, seen.y), seen.count / total, len(counts))
    # Coarse groups would be further apart than the spread of a large count.
    source = coarse_groups(model) if counts[-1] <= 300 else groups
    return Curve(
        t=counts,
        observed=observed[0],
        expected=expected[0],
        values=np.sqrt(total) * np.where(expected[0] < 0.5, observed[0] - expected[0], expected[1] - observed[1]),
        measure=probabilities[:-1],
        below=expected[0],
        above=expected[1],
        covariance=TableCovariance(model, lambda: layouts(source), keep=len(source) <= 20_000),
        drift=drift,
        note=f"The counts are too many to list, and were merged into {len(counts)} cells." if merged else "",
    )


def _counts(model: Model, tail: float) -> tuple[Array, bool]:
    """The counts at which to evaluate the process, and whether those between them were merged."""
    window = windows(fine_groups(model), tail)
    low, high = window.low.min(), window.high.max()
    if window.listed.all() and high - low < MOST_COUNTS:
        return np.arange(low, high + 1), False
    tables = list(cell_tables(coarse_groups(model), knots=24))
    y = np.concatenate([np.broadcast_to(table.y, table.mass.shape).ravel() for table in tables])
    order = np.argsort(y)
    share = np.cumsum(np.concatenate([(table.count * table.mass).ravel() for table in tables])[order])
    levels = np.sin(np.linspace(0, np.pi / 2, MERGED_CELLS)[1:-1]) ** 2 * share[-1]
    # Knots are too few where rows overlap, so the quantiles are interpolated between them.
    quantiles = np.floor(np.interp(levels, share, np.minimum(y[order], high)) + 1e-6)
    return np.unique(np.append(quantiles, high)), True


def _tables(groups: Groups, tail: float, counts: Array) -> Iterator[Table]:
    yield from listed_tables(groups, tail)
    if not windows(groups, tail).listed.all():
        yield from _runs_between(groups, tail, counts.tobytes())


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
