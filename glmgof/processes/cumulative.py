"""Residuals added up along the linear predictor or another variable."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from glmgof.arrays import Array, renumber, row_slices, sum_after
from glmgof.errors import NotApplicableError
from glmgof.model import information
from glmgof.model.groups import row_adder, table_groups
from glmgof.model.perturbations import Perturbation, change_in_expectation
from glmgof.model.snapshot import Model, coefficient_slices, estimated, moments, remembered, slopes
from glmgof.model.tables import node_tables
from glmgof.processes.base import Blocks, Covariance, Curve, Leaps, Process, Projection, Request, Size, loadings

MOST_POINTS = 2048
CELLS = 2**15


class Cumulative(Process):
    name = "cumulative"
    takes_by = True

    def curve(self, model: Model, request: Request) -> Curve:
        t, place = _points(request.by)
        mean, variance = moments(model)
        if not np.isfinite(variance.sum()):
            raise NotApplicableError("The fitted distribution has no finite variance, so residuals cannot be added.")
        total = model.n_observations

        def placed(values: Array | float) -> Array:
            return np.bincount(place, model.repeats * values) / total

        share, spread = placed(1.0), placed(variance)
        expected, residual = np.cumsum(placed(mean)), np.cumsum(placed(model.response - mean))
        return Curve(
            t=t,
            observed=expected + residual,
            expected=expected,
            values=np.sqrt(total) * residual,
            # Half the rows on each side of a step, so that reversing the variable changes nothing.
            measure=(share + np.roll(share, -1)) / 2,
            below=np.cumsum(spread) / spread.sum(),
            above=sum_after(spread) / spread.sum(),
            covariance=Walk(model, place, np.cumsum(spread)),
            drift=lambda perturbation: np.cumsum(placed(_mean_change(model, perturbation))),
        )


def _points(by: Array) -> tuple[Array, Array]:
    """The values at which to evaluate the sum, and the first of them that each row counts toward."""
    low, span = by.min(), np.ptp(by)
    if len(by) > 8 * MOST_POINTS and span > 1e-6 * abs(low):
        # Narrow cells of equal width spare the sort, unless ties or a long tail crowd one.
        cell = ((by - low) * (CELLS / span)).astype(np.intp)
        count = np.bincount(cell)
        if count.max() < 2 * len(by) / MOST_POINTS:
            point = renumber((np.cumsum(count) - 1) * MOST_POINTS // len(by))[1]
            tops = np.flatnonzero(np.diff(point, append=-1)) + 1
            return low + span * np.minimum(tops / CELLS, 1), point[cell]
    order = np.argsort(by)
    ordered = by[order]
    size = np.maximum(np.abs(ordered[1:]), np.abs(ordered[len(by) // 2]))
    ends = np.flatnonzero(np.append(ordered[1:] - ordered[:-1] > 1e-13 * size, True))
    if len(ends) > MOST_POINTS:
        ends = np.unique(ends[np.searchsorted(ends, np.linspace(0, len(by) - 1, MOST_POINTS))])
    place = np.empty(len(by), dtype=np.intp)
    place[order] = np.repeat(np.arange(len(ends)), np.diff(ends, prepend=-1))
    return ordered[ends], place


@remembered
def _mean_change(model: Model, perturbation: Perturbation) -> Array:
    return change_in_expectation(model, perturbation, lambda table: table.z) * np.sqrt(moments(model)[1])


@remembered
def mean_slopes(model: Model) -> dict[int, Array]:
    """The derivative of each row's mean in each estimated eta."""
    found, at = {}, model.at
    for index in estimated(model):
        parameter, slope = model.family.parameters[index], slopes(model)[index]
        spread = np.abs(slope) / np.sqrt(information.row_information(model)[:, index, index])
        step = 1e-4 * np.fmin(at._room(parameter), spread)
        rise = model.family.mean(at._moved(parameter.name, step)) - model.family.mean(at._moved(parameter.name, -step))
        found[index] = np.where(step > 0, rise / (2 * step) * slope, 0)
    return found


@dataclass(eq=False)
class Walk(Covariance):
    """Independent increments with running variance `variance`, less the estimation term."""

    model: Model
    place: Array
    variance: Array

    def _gradient(self, blocks: Blocks) -> Array:
        """A point counts toward the part of its block that follows it, and all of each later block."""
        model, points = self.model, len(self.variance)
        labels = np.column_stack([blocks.of_point, blocks.of_point + 1]).ravel()
        shares = np.column_stack([1 - blocks.earlier, blocks.earlier]).ravel()
        onto_blocks = sparse.csc_array((shares, labels, 2 * np.arange(points + 1)), (blocks.count + 2, points))
        parts = [
            onto_blocks @ (row_adder(self.place, points, model.repeats * slope) @ model.predictors[index].design)
            for index, slope in mean_slopes(model).items()
        ]
        return np.cumsum(np.hstack([np.zeros((blocks.count + 2, 0)), *parts]), axis=0)[:-2]

    def project(self, blocks: Blocks) -> Projection:
        variance, within = blocks.average(self.variance), blocks.within(self.variance)
        known = np.minimum.outer(variance, variance) - np.diag(within)
        return Projection(known, loadings(self.model, self._gradient(blocks)), within)

    def leaps(self, blocks: Blocks, projection: Projection, size: Size) -> Iterator[Leaps]:
        model, groups = self.model, table_groups(self.model)
        kurtosis, sd = np.empty(len(groups)), np.sqrt(np.maximum(moments(model)[1], 1e-280))
        for table in node_tables(groups):
            kurtosis[table.members] = table.expect(table.z**4) - 3
        places, root = coefficient_slices(model), information.whitener(model)
        for rows in row_slices(len(sd), blocks.count):
            influence = blocks.reached(self.place[rows]) * sd[rows, None] / np.sqrt(model.n_observations)
            for index, slope in mean_slopes(model).items():
                pull = (slope[rows] / sd[rows])[:, None] * model.predictors[index].design[rows] @ root[places[index]]
                influence -= pull @ projection.loadings.T
            yield model.repeats[rows], kurtosis[groups.of_row[rows]], size(influence)
