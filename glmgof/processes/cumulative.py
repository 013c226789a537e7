"""Residuals added up along a variable x, which may be the linear predictor.

With means over the N observations, and the rows' means mu_i and variances v_i,

    Y(t)      = sqrt(N) mean of 1{x_i <= t} (y_i - mu_i)
    w(t)      = mean of 1{x_i <= t} v_i
    g(t)      = mean of 1{x_i <= t} times the derivative of mu_i in the coefficients
    cov(s, t) = min(w(s), w(t)) - g(s)' J^-1 g(t)

The sums are exact at each t. The one shortcut is that past 2,048 values of x, only that many are used as t.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from glmgof.arrays import Array, rank_with_ties, renumber, row_slices, sum_after
from glmgof.caching import remembered
from glmgof.errors import NotApplicableError
from glmgof.model.snapshot import Model, coefficient_slices, estimated, moments, slopes
from glmgof.processes.base import Covariance, Curve, KurtosisTerm, Process, QuadraticForm, Request, estimation_loadings
from glmgof.processes.kurtosis import NORMAL_KURTOSIS
from glmgof.processes.shortcuts.blocks import Blocks, Projection
from glmgof.tables import information
from glmgof.tables.groups import row_adder, table_groups
from glmgof.tables.perturbations import Perturbation, change_in_expectation
from glmgof.tables.probabilities import node_tables

# Some twenty to a block of the covariance.
MOST_POINTS = 2048
# Many rows are counted into this many bins of equal width, which spares sorting them.
BINS = 16 * MOST_POINTS
FEWEST_ROWS_TO_BIN = 8 * MOST_POINTS
# Bins over a range this small, against the values' size, would be at the mercy of rounding.
LEAST_RELATIVE_RANGE = 1e-6
# The change in a parameter for a central difference, in standard errors of one observation.
DIFFERENCE_STEP = 1e-4
# Keeps a row that is fitted with certainty from dividing by zero.
LEAST_VARIANCE = 1e-280


class Cumulative(Process):
    name = "cumulative"
    takes_by = True
    sums_residuals = True

    def curve(self, model: Model, request: Request) -> Curve:
        t, place = _points(request.by)
        mean, variance = moments(model)
        if not np.isfinite(variance.sum()):
            raise NotApplicableError("The fitted distribution has no finite variance, so residuals cannot be added.")
        n = model.n_observations

        def increments(values: Array | float) -> Array:
            return np.bincount(place, model.repeats * values) / n

        share, dw = increments(1.0), increments(variance)
        expected, residual = np.cumsum(increments(mean)), np.cumsum(increments(model.response - mean))
        return Curve(
            t=t,
            observed=expected + residual,
            expected=expected,
            values=np.sqrt(n) * residual,
            # Half the rows on each side of a step, so that reversing the variable changes nothing.
            measure=(share + np.roll(share, -1)) / 2,
            below=np.cumsum(dw) / dw.sum(),
            above=sum_after(dw) / dw.sum(),
            covariance=RandomWalk(model, place, np.cumsum(dw)),
            drift=lambda perturbation: np.cumsum(increments(_mean_change(model, perturbation))),
        )


def _points(by: Array) -> tuple[Array, Array]:
    """The values at which to evaluate the sum, and the first of them that each row counts toward."""
    low, span = by.min(), np.ptp(by)
    if len(by) > FEWEST_ROWS_TO_BIN and span > LEAST_RELATIVE_RANGE * abs(low):
        cell = ((by - low) * (BINS / span)).astype(np.intp)
        count = np.bincount(cell)
        if count.max() < 2 * len(by) / MOST_POINTS:  # unless ties or a long tail crowd one bin
            point = renumber((np.cumsum(count) - 1) * MOST_POINTS // len(by))[1]
            tops = np.flatnonzero(np.diff(point, append=-1)) + 1
            return low + span * np.minimum(tops / BINS, 1), point[cell]
    rank = rank_with_ties(by)
    last_row = np.cumsum(np.bincount(rank)) - 1
    values = np.full(len(last_row), low)
    np.maximum.at(values, rank, by)
    if len(values) <= MOST_POINTS:
        return values, rank
    chosen = np.unique(np.searchsorted(last_row, np.linspace(0, len(by) - 1, MOST_POINTS)))
    return values[chosen], np.repeat(np.arange(len(chosen)), np.diff(chosen, prepend=-1))[rank]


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
        step = DIFFERENCE_STEP * np.fmin(at._room(parameter), spread)
        rise = model.family.mean(at._moved(parameter.name, step)) - model.family.mean(at._moved(parameter.name, -step))
        found[index] = np.where(step > 0, rise / (2 * step) * slope, 0)
    return found


@dataclass(eq=False)
class RandomWalk(Covariance):
    """Independent increments with running variance w(t), less the estimation term."""

    model: Model
    place: Array
    w: Array

    def _g(self, blocks: Blocks) -> Array:
        """A point counts toward the part of its block that follows it, and all of each later block."""
        model, points = self.model, len(self.w)
        labels = np.column_stack([blocks.of_point, blocks.of_point + 1]).ravel()
        shares = np.column_stack([1 - blocks.earlier, blocks.earlier]).ravel()
        onto_blocks = sparse.csc_array((shares, labels, 2 * np.arange(points + 1)), (blocks.count + 2, points))
        parts = [
            onto_blocks @ (row_adder(self.place, points, model.repeats * slope) @ model.predictors[index].design)
            for index, slope in mean_slopes(model).items()
        ]
        return np.cumsum(np.hstack([np.zeros((blocks.count + 2, 0)), *parts]), axis=0)[:-2] / model.n_observations

    def project(self, blocks: Blocks) -> Projection:
        w, within = blocks.average(self.w), blocks.within(self.w)
        return Projection(
            np.minimum.outer(w, w) - np.diag(within), estimation_loadings(self.model, self._g(blocks)), within
        )

    def kurtosis_terms(self, blocks: Blocks, projection: Projection, form: QuadraticForm) -> Iterator[KurtosisTerm]:
        model, groups = self.model, table_groups(self.model)
        kurtosis, sd = np.empty(len(groups)), np.sqrt(np.maximum(moments(model)[1], LEAST_VARIANCE))
        for table in node_tables(groups):
            kurtosis[table.members] = table.expect(table.z**4) - NORMAL_KURTOSIS
        places, root = coefficient_slices(model), information.whitener(model)
        for rows in row_slices(len(sd), blocks.count):
            influence = blocks.reached(self.place[rows]) * sd[rows, None] / np.sqrt(model.n_observations)
            for index, slope in mean_slopes(model).items():
                pull = (slope[rows] / sd[rows])[:, None] * model.predictors[index].design[rows] @ root[places[index]]
                influence -= pull @ projection.loadings.T
            yield KurtosisTerm(model.repeats[rows], kurtosis[groups.of_row[rows]], form(influence))
