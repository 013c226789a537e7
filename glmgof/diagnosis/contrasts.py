"""Where the data and the fit part most, in words: "where age is 55 or more, the response averages ..."."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from glmgof.arrays import Array, rank_with_ties, ratio, renumber
from glmgof.model.snapshot import Model, Variable, moments


@dataclass(frozen=True)
class Cells:
    """The rows divided by one or two variables. None stands for the fitted mean."""

    model: Model
    of_row: Array
    #: For each variable: its name, its values, and each row's place among its ranges or levels.
    axes: list[tuple[Variable, Array]]

    def total(self, values: Array | float) -> Array:
        return np.bincount(self.of_row, self.model.repeats * values)

    def where(self, cell: int) -> str:
        row = int(np.argmax(self.of_row == cell))
        return " and ".join(f"{variable.name} is {_range(variable, place, row)}" for variable, place in self.axes)


def cells(model: Model, names: tuple[str, ...], ranges: int) -> Cells:
    """Levels of factors, and that many ranges of like size of each other variable."""
    variables = [model.variables[name] for name in names] or [Variable("the fitted mean", fitted_mean(model))]
    axes, of_row = [], np.zeros(len(model.response), dtype=np.intp)
    for variable in variables:
        place = rank_with_ties(variable.values)
        if not variable.levels and place.max() >= ranges:
            count = np.bincount(place, model.repeats)
            place = renumber((ranges * (np.cumsum(count) - count / 2) / count.sum()).astype(np.intp))[1][place]
        axes.append((variable, place))
        of_row = renumber(of_row * (place.max() + 1) + place)[1]
    return Cells(model, of_row, axes)


def trials(model: Model) -> Array | float:
    """What a count of successes is out of, so that it can be given as a share; else 1."""
    return model.constants.get("trials", 1.0)


def fitted_mean(model: Model) -> Array:
    mean = moments(model)[0] / trials(model)
    return mean if np.isfinite(mean).all() else model.predictors[0].eta


def number(value: float, digits: int = 3) -> str:
    rounded = float(f"{value:.{digits}g}")
    return f"{value:,.0f}" if 10**digits <= abs(rounded) < 1e12 else f"{rounded:.{digits}g}"


def apart(first: float, second: float) -> tuple[str, str]:
    """Two numbers, with the digits that it takes to show their difference."""
    gap = abs(first - second) / max(abs(first), abs(second), 1e-300)
    digits = int(np.clip(np.ceil(-np.log10(gap + 1e-12)) + 1, 2, 10))
    return number(first, digits), number(second, digits)


def value_of(variable: Variable, value: float) -> str:
    if variable.levels:
        return variable.levels[int(value)]
    if variable.start is not None:
        return str(variable.start + pd.Timedelta(days=value).round("s")).removesuffix(" 00:00:00")
    return f"{value:.0f}" if value == round(value) and abs(value) < 1e12 else number(value)


def _range(variable: Variable, place: Array, row: int) -> str:
    values = variable.values[place == place[row]]
    low, high = value_of(variable, values.min()), value_of(variable, values.max())
    if low == high:
        return low
    more, less = ("or more", "or less") if variable.start is None else ("or later", "or earlier")
    return f"{high} {less}" if place[row] == 0 else f"{low} {more}" if place[row] == place.max() else f"{low} to {high}"


def mean_gaps(model: Model, names: tuple[str, ...]) -> str:
    """The cells where the response lies furthest above its fit and below it, the further first."""
    mean, variance = moments(model)
    if not np.isfinite(variance.sum()):
        return ""
    parts = cells(model, names, 3 if len(names) > 1 else 5)
    seen, fitted, size = parts.total(model.response), parts.total(mean), parts.total(trials(model))
    gap = ratio(seen - fitted, np.sqrt(parts.total(variance)))
    first = int(np.abs(gap).argmax())
    second = int((-np.sign(gap[first]) * gap).argmax())
    what = "the share of successes is" if np.any(trials(model) != 1) else "the response averages"
    observed, expected = apart(seen[first] / size[first], fitted[first] / size[first])
    text = f"Where {parts.where(first)}, {what} {observed} against {expected} fitted"
    if gap[second] * gap[first] < 0 and abs(gap[second]) > abs(gap[first]) / 2 and len(names) < 2:
        observed, expected = apart(seen[second] / size[second], fitted[second] / size[second])
        other = _range(*parts.axes[0], int(np.argmax(parts.of_row == second)))
        text += f"; where it is {other}, {observed} against {expected}"
    return f"{text}."
