"""The rows in cells, by level or range of one or two variables, with what was seen and fitted in each."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from glmgof.arrays import Array, rank_with_ties, ratio
from glmgof.data.variables import Variable
from glmgof.model.snapshot import Model, moments

# A variable is tabulated in this many ranges, which can then be merged into 5 or 3 of like size.
RANGES = 15
FITTED_MEAN = "the fitted mean"
Names = tuple[str, ...]


@dataclass(frozen=True)
class Axis:
    """A variable's levels, or its ranges by their lowest, mean and highest value."""

    variable: Variable
    low: Array
    middle: Array
    high: Array

    def place(self, values: Array) -> Array:
        if self.variable.levels and len(self.low) == len(self.variable.levels):
            return values.astype(np.intp)
        return np.searchsorted((self.high[:-1] + self.low[1:]) / 2, values)

    def label(self, place: int) -> str:
        low, high = (value_of(self.variable, ends[place]) for ends in (self.low, self.high))
        if low == high:
            return low
        more, less = ("or more", "or less") if self.variable.start is None else ("or later", "or earlier")
        return f"{high} {less}" if place == 0 else f"{low} {more}" if place == len(self.low) - 1 else f"{low} to {high}"

    def chosen(self, scores: Array, most: int) -> list[int]:
        """The places of the highest scores, in the order of reading: a2 comes before a10."""
        places = sorted(np.argsort(-scores, kind="stable")[:most].tolist())
        if self.variable.levels and not self.variable.ordered:
            places.sort(key=lambda place: _reading_order(self.variable.levels[place]))
        return places


def _reading_order(label: str) -> list[Any]:
    parts = re.split(r"((?:^-)?\d+(?:\.\d+)?)", label.casefold())
    return [float(part) if place % 2 else part for place, part in enumerate(parts)]


@dataclass(frozen=True)
class Cells:
    axes: list[Axis]
    #: Sums over each cell's rows, with a dimension for each axis. `_row_values` lists them.
    totals: dict[str, Array]

    def __getitem__(self, name: str) -> Array:
        return self.totals[name]

    def where(self, cell: int) -> str:
        """A cell, by its place in the flattened totals, in words."""
        places = np.unravel_index(cell, self["rows"].shape)
        pairs = zip(self.axes, places, strict=True)
        return " and ".join(f"{axis.variable.name} is {axis.label(int(place))}" for axis, place in pairs)

    def merged(self, *ranges: int) -> "Cells":
        """With at most so many ranges on each axis. Levels stay as they are."""
        axes, totals = list(self.axes), self.totals
        for number, (axis, most) in enumerate(zip(self.axes, ranges, strict=False)):
            if not axis.variable.levels:
                rows = np.moveaxis(totals["rows"], number, 0).reshape(len(axis.low), -1).sum(axis=1)
                starts = like_runs(rows, most)
                middle = ratio(np.add.reduceat(rows * axis.middle, starts), np.add.reduceat(rows, starts))
                axes[number] = Axis(axis.variable, axis.low[starts], middle, np.maximum.reduceat(axis.high, starts))
                totals = {name: np.add.reduceat(total, starts, axis=number) for name, total in totals.items()}
        return Cells(axes, totals)


def cells(model: Model, names: Names, *ranges: int) -> Cells:
    """By these variables or, with none, by the fitted mean."""
    tabulate(model, [names])
    return model._cache[_key(model, names)].merged(*ranges)


def tabulate(model: Model, wanted: Iterable[Names]) -> None:
    """Fill the cells of several sets of variables in one pass over the rows."""
    missing = {names for names in wanted if _key(model, names) not in model._cache}
    axes = {names: [_axis(model, variable) for variable in _variables(model, names)] for names in missing}
    if axes:
        # The axes travel without their rows, since a part of the model may be on another machine.
        light = {names: [_without_rows(axis) for axis in each] for names, each in axes.items()}
        for names, totals in model._summed(partial(_totals, light)).items():
            model._cache[_key(model, names)] = Cells(axes[names], totals)


def _key(model: Model, names: Names) -> tuple[object, ...]:
    return Cells, *(model.variables[name] for name in names)


def _without_rows(axis: Axis) -> Axis:
    return Axis(axis.variable.take(np.arange(0)), axis.low, axis.middle, axis.high)


def _variables(model: Model, names: Names) -> list[Variable]:
    return [model.variables[name] for name in names] or [Variable(FITTED_MEAN, fitted_mean(model))]


def like_runs(rows: Array, most: int) -> Array:
    """Where runs of like size begin."""
    run = np.arange(len(rows)) if len(rows) <= most else most * (np.cumsum(rows) - rows / 2) // rows.sum()
    return np.flatnonzero(np.diff(run, prepend=-1))


def _axis(model: Model, variable: Variable) -> Axis:
    if variable.levels:
        return Axis(variable, *[np.arange(len(variable.levels), dtype=float)] * 3)
    rank = rank_with_ties(variable.values)
    rows, values = np.bincount(rank, model.repeats), np.empty(rank.max() + 1)
    values[rank] = variable.values
    starts = like_runs(rows, RANGES)
    middle = np.add.reduceat(rows * values, starts) / np.add.reduceat(rows, starts)
    return Axis(variable, values[starts], middle, np.maximum.reduceat(values, starts))


def cell_of_row(model: Model, names: Names, axes: list[Axis]) -> Array:
    places = [axis.place(variable.values) for axis, variable in zip(axes, _variables(model, names), strict=True)]
    return np.ravel_multi_index(places, [len(axis.low) for axis in axes])


def _totals(wanted: dict[Names, list[Axis]], model: Model) -> dict[Names, dict[str, Array]]:
    found: dict[Names, dict[str, Array]] = {}
    plain = {name: model.repeats * values for name, values in _row_values(model).items()}
    for names, axes in wanted.items():
        cell, shape = cell_of_row(model, names, axes), [len(axis.low) for axis in axes]
        weighted = plain if names else plain | {name: model.repeats * each for name, each in _ends(model).items()}
        found[names] = {name: np.bincount(cell, each, np.prod(shape)).reshape(shape) for name, each in weighted.items()}
    return found


def _row_values(model: Model) -> dict[str, Array | float]:
    y, (mean, variance) = model.response, moments(model)
    errors = {"errors": (y - mean) ** 2, "squares": ratio((y - mean) ** 2, variance)}
    return {"rows": 1.0, "size": trials(model), "seen": y, "fitted": mean, "variance": variance, **errors}


def _ends(model: Model) -> dict[str, Array]:
    """Whether the response is its lowest or its highest value, and the chance of that."""
    found, family = dict[str, Array](), model.family
    for name, end in zip(("lowest", "highest"), family.support(model.at), strict=True):
        if (family.discrete or family.atom) and np.isfinite(end).all():
            end = np.broadcast_to(end, len(model.response)).astype(float)
            found |= {name: model.response == end, f"{name} fitted": np.exp(family.logpdf(end, model.at))}
    return found


def trials(model: Model) -> Array | float:
    """What a count of successes is out of, so that it can be given as a share; else 1."""
    return model.constants.get("trials", 1.0)


def fitted_mean(model: Model) -> Array:
    mean = moments(model)[0] / trials(model)
    return mean if np.isfinite(mean).all() else model.predictors[0].eta


def number(value: float, digits: int = 3) -> str:
    rounded = float(f"{value:.{digits}g}")
    return f"{value:,.0f}" if 10**digits <= abs(rounded) < 1e12 else f"{rounded:.{digits}g}"


def value_of(variable: Variable, value: float) -> str:
    if variable.levels:
        return variable.levels[int(value)]
    if variable.start is not None:
        return str(variable.start + pd.Timedelta(days=value).round("s")).removesuffix(" 00:00:00")
    return f"{value:.0f}" if value == round(value) and abs(value) < 1e12 else number(value).replace(",", "")
