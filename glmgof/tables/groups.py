"""Rows whose fitted distributions are alike, merged into groups that share one table.

Fine groups serve the processes. On small data only identical rows merge. On large data a group
spans under 0.002 of a standard deviation, and both curves of a process use its mean distribution,
so the error is of second order. Coarse groups serve covariances, which need fewer digits: some
500 groups keep a p-value within 0.002.
"""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from glmgof.arrays import Array, rank_with_ties, renumber
from glmgof.caching import remembered
from glmgof.families.parameters import REAL, Parameters
from glmgof.model.snapshot import Model, is_binary, reachable

# Up to here a table for every row costs little.
MOST_UNMERGED_ROWS = 5000
# A fine bin is narrow against the response's standard deviation, and against that of eta over the rows.
FINE_SPAN_IN_SD = 0.002
FINE_BINS_PER_SPREAD = 400
# A 0/1 row makes a single jump, so merging moves the process more.
FINE_BINS_PER_SPREAD_IF_BINARY = 1600
# Bins along each varying parameter, by how many vary.
COARSE_BINS = (512, 64, 20, 10)
COARSE_BINS_IF_CONTINUOUS = (128, 48, 16, 8)
# The range of eta is cut into this many segments, and fine bins are equal within each.
SEGMENTS = 64
# Keeps the bins' numbers within 64 bits.
MOST_BINS_IN_SEGMENT = 1e15
# Small constants, such as 1 or 2 trials, stay apart in coarse groups; large ones merge within this ratio.
CONSTANT_RESOLUTION = 1 / 32
# A variance is held above this share of the squared mean, which rounding hides, and above underflow.
LEAST_RELATIVE_VARIANCE, LEAST_VARIANCE = 1e-30, 1e-300


@dataclass(eq=False)
class Groups:
    """Each row's group, and each group's observations, mean etas and constants."""

    model: Model
    of_row: Array
    count: Array
    etas: list[Array]
    constants: Mapping[str, Array]
    _cache: dict[object, object] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.count)

    @cached_property
    def at(self) -> Parameters:
        return self.model._at(self.etas, self.constants)

    @cached_property
    def mean(self) -> Array:
        return self.model.family.mean(self.at)

    @cached_property
    def sd(self) -> Array:
        floor = LEAST_RELATIVE_VARIANCE * self.mean**2 + LEAST_VARIANCE
        return np.sqrt(np.maximum(self.model.family.variance(self.at), floor))

    @cached_property
    def slopes(self) -> Array:
        links = (predictor.link for predictor in self.model.predictors)
        return np.stack([link.inverse_derivative(eta) for link, eta in zip(links, self.etas, strict=True)], 1)

    @cached_property
    def information(self) -> Array:
        """One observation's information about the etas."""
        return self.model.family.information(self.at) * self.slopes[:, :, None] * self.slopes[:, None, :]

    @cached_property
    def room(self) -> Array:
        """How far each eta can move before its parameter nears a boundary, or a rare value's chance changes much."""
        family = self.model.family
        room = np.transpose(list(map(self.at._room_in_eta, reachable(self.model), self.etas, self.slopes.T)))
        if family.discrete and any(parameter.domain == REAL for parameter in family.parameters):
            for step in (-1, 1):
                neighbour = np.clip(np.rint(self.mean) + step, *family.support(self.at))
                room = np.fmin(room, 1 / np.abs(np.transpose(family.score(neighbour, self.at)) * self.slopes))
        return room

    @cached_property
    def reach(self) -> Array:
        """How far each eta can move before the distribution, or the room left for it, changes much."""
        return np.fmin(np.einsum("gaa->ga", self.information) ** -0.5, self.room)

    @cached_property
    def design_sums(self) -> list[Array]:
        """For each parameter, the design rows added up within groups."""
        adder = row_adder(self.of_row, len(self), self.model.repeats)
        return [adder @ predictor.design for predictor in self.model.predictors]

    def moved(self, members: Array, steps: Array) -> Parameters:
        """The members' parameters, as columns, after their etas move by `steps`."""
        etas = [(eta[members] + step)[:, None] for eta, step in zip(self.etas, steps.T, strict=True)]
        return self.model._at(etas, {name: values[members, None] for name, values in self.constants.items()})

    def average(self, values: Array) -> Array:
        return np.bincount(self.of_row, self.model.repeats * values) / self.count


def row_adder(labels: Array, count: int, weights: Array) -> sparse.csc_array:
    """The matrix that adds weighted rows up by label."""
    return sparse.csc_array((weights, labels, np.arange(len(labels) + 1)), shape=(count, len(labels)))


@remembered
def fine_groups(model: Model) -> Groups:
    small = len(model.response) <= MOST_UNMERGED_ROWS or not model.family.discrete
    keys = [
        rank_with_ties(predictor.eta) if small else _fine_bins(model, index)
        for index, predictor in enumerate(model.predictors)
        if _varies(predictor.eta)
    ]
    keys += [rank_with_ties(values) for values in model.constants.values() if _varies(values)]
    return _merge(model, _combine(keys, len(model.response)))


@remembered
def coarse_groups(model: Model) -> Groups:
    fine = fine_groups(model)
    etas = [eta for eta in fine.etas if _varies(eta)]
    constants = [values for values in fine.constants.values() if _varies(values)]
    choices = COARSE_BINS if model.family.discrete else COARSE_BINS_IF_CONTINUOUS
    bins = choices[min(max(len(etas) + len(constants), 1), 4) - 1]
    if len(fine) <= max(bins ** min(len(etas) + len(constants), 3) // 2, choices[0]):
        return fine
    keys = [_coarse_bins(eta, fine.count, bins) for eta in etas]
    keys += [rank_with_ties(np.rint(np.arcsinh(values / _unit(values)) / CONSTANT_RESOLUTION)) for values in constants]
    return _merge(model, _combine(keys, len(fine))[fine.of_row])


def without_grouping(model: Model) -> Model:
    """The same model, now bound to give each row a group of its own, in order."""
    etas = [predictor.eta for predictor in model.predictors]
    own = Groups(model, np.arange(len(model.response)), model.repeats, etas, model.constants)
    for groups in (fine_groups, coarse_groups):
        model._cache[(inspect.unwrap(groups),)] = own
    return model


def table_groups(model: Model) -> Groups:
    """The finest groups worth tabulating. A continuous row's expected curve needs no table."""
    return fine_groups(model) if model.family.discrete else coarse_groups(model)


def _unit(values: Array) -> float:
    return 1.0 if (values == np.rint(values)).all() else float(np.abs(values[values != 0]).min())


def _varies(values: Array) -> bool:
    return bool(values.min() < values.max())


def _fine_bins(model: Model, index: int) -> Array:
    """Bins of eta that are narrow both in Fisher's metric and against the spread of eta."""
    eta = model.predictors[index].eta
    grid = np.linspace(eta.min(), eta.max(), SEGMENTS + 1)
    etas = [grid if other.eta is eta else np.full_like(grid, other.eta.mean()) for other in model.predictors]
    constants = {name: np.full_like(grid, values.max()) for name, values in model.constants.items()}
    information = Groups(model, grid, grid, etas, constants).information[:, index, index]
    per_spread = FINE_BINS_PER_SPREAD_IF_BINARY if is_binary(model) else FINE_BINS_PER_SPREAD
    density = np.fmax(np.sqrt(information) / FINE_SPAN_IN_SD, per_spread / eta.std())
    per_segment = np.minimum(np.maximum(density[1:], density[:-1]) * (grid[1] - grid[0]), MOST_BINS_IN_SEGMENT)
    position = (eta - grid[0]) * (SEGMENTS / (grid[-1] - grid[0]))
    segment = np.minimum(position.astype(np.intp), SEGMENTS - 1)
    start = np.cumsum(per_segment) - per_segment * np.arange(1, SEGMENTS + 1)
    return np.maximum(start[segment] + per_segment[segment] * position, 0).astype(np.int64)


def _coarse_bins(values: Array, weights: Array, bins: int) -> Array:
    """Bins that are halfway between equal in width and equal in weight."""
    ranks = rank_with_ties(values)
    weight = np.bincount(ranks, weights)
    share = ((np.cumsum(weight) - weight / 2) / weight.sum())[ranks]
    return ((share + (values - values.min()) / np.ptp(values)) * bins / 2).astype(np.intp)


def _combine(keys: list[Array], rows: int) -> Array:
    combined = renumber(keys[0])[1] if keys else np.zeros(rows, dtype=np.intp)
    for key in keys[1:]:
        distinct, place = renumber(key)
        combined = renumber(combined * len(distinct) + place)[1]
    return combined


def _merge(model: Model, of_row: Array) -> Groups:
    count = np.bincount(of_row, model.repeats)

    def average(values: Array) -> Array:
        if not _varies(values):
            return np.full(len(count), values[0])
        return np.bincount(of_row, model.repeats * values) / count

    constants = {name: average(values) for name, values in model.constants.items()}
    for name, values in model.constants.items():
        if (values == np.rint(values)).all():
            constants[name] = np.rint(constants[name])
    return Groups(model, of_row, count, [average(p.eta) for p in model.predictors], constants)
