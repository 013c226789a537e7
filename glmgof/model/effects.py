"""Average effects: how the mean moves with each variable, on the scale of the response.

An effect is a difference between two weighted sums of the rows' means, each with one column of the data changed. Its
standard error is by the delta method. Only the terms that read that column are computed again.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from glmgof.arrays import Array, total
from glmgof.data.columns import as_numbers, is_labels
from glmgof.data.variables import as_variable, quoted
from glmgof.errors import GofError, NotApplicableError
from glmgof.model.completion import is_rate, response_code
from glmgof.model.estimates import coefficients, named_covariance
from glmgof.model.prediction import mean_at
from glmgof.specification import sides
from glmgof.specification.design import Data, Labels

if TYPE_CHECKING:
    from glmgof.model.snapshot import Model
    from glmgof.specification.base import Specification

# A number with no more whole values than this moves in steps.
FEW_VALUES = 8
# The half-widths of central differences: in a variable, as a share of its scale, and in an eta.
SLOPE_STEP, ETA_STEP = 1e-4, 1e-4


@dataclass(frozen=True)
class Effect:
    variable: str
    level: str | None
    estimate: float
    #: Its derivative in the named coefficients, and then in the roots of any random terms.
    gradient: Array

    def error(self, covariance: Array) -> float:
        return float(np.sqrt(max(self.gradient @ covariance @ self.gradient, 0)))


def table_of_effects(model: Model) -> pd.DataFrame:
    effects = average_effects(model)
    covariance = named_covariance(model) if effects else np.zeros((0, 0))
    rows = [(each.variable, each.level, each.estimate, each.error(covariance)) for each in effects]
    table = pd.DataFrame(rows, columns=["variable", "level", "estimate", "se"]).astype({"estimate": float, "se": float})
    table["level"] = pd.Series([each.level for each in effects], dtype=object)
    table.attrs["scale"] = scale_of(model)
    return table


def scale_of(model: Model) -> str:
    """What the effects are on, in words."""
    written = sides.summands(model.specification.response)[:1] or [model.origin.response_name or "the response"]
    written = [name for name in model.specification.rows.frame if quoted(str(name)) == written[0]] or written
    if model.family.categorical:
        return f"the mean level of {written[0]}"
    if "trials" in model.constants:
        event = response_code(model)
        return f"the probability of {event[7:-2] if event.startswith('I(1 * (') else written[0]}"
    return written[0]


def variables_in(model: Model) -> list[str]:
    """The columns that the terms read."""
    specification = model.specification
    codes = _codes_in(specification)
    if any(specification.opaque[code].compute is None for code in codes if code in specification.opaque):
        raise NotApplicableError("No formula states this model's design, so its variables cannot be moved.")
    return list(dict.fromkeys(name for code in codes for name in specification.rows.reads(code)))


def average_effects(model: Model, first: Model | None = None, repaired: Model | None = None) -> list[Effect]:
    """To compare two models, give both. The effects are then of the first one's variables, and defined alike."""
    first, repaired = first or model, repaired or model
    means = _Means(model) if (names := variables_in(first)) else None
    return [effect for name in names if means for effect in _effects_of(name, means, first, repaired)]


def _codes_in(specification: Specification) -> list[str]:
    return [code for side in specification.sides.values() for code in sides.factors_in(side)]


def _factors_of(name: str, specification: Specification) -> list[Array | Labels]:
    data = specification.rows
    return [data.factor(code) for code in _codes_in(specification) if name in data.reads(code)]


def _effects_of(name: str, means: _Means, like: Model, repaired: Model) -> Iterator[Effect]:
    specification = like.specification
    column, factors = specification.rows.frame[name], _factors_of(name, specification)
    levels, variable = [each.levels for each in factors if isinstance(each, Labels)], as_variable(name, column)
    values, first, place = np.unique(variable.values, return_index=True, return_inverse=True)
    is_factor = len(levels) == len(factors) and max(map(len, levels)) >= len(values)
    if is_labels(column) or variable.levels or is_factor or values.tolist() == [0, 1]:
        labels = variable.levels or as_variable(name, column.iloc[first], factor=True).levels
        totals = (means.summed(name, column.array.take(np.full(len(column), row))) for row in first)
        baseline = next(totals)
        for label, each in zip(labels[1:], totals, strict=True):
            difference = each - baseline
            yield Effect(name, label if values.tolist() != [0, 1] or variable.levels else None, *_split(difference))
    elif len(values) > 1:
        # A repair that makes a factor of a number has no means between its values.
        made = [each.levels for each in _factors_of(name, repaired.specification) if isinstance(each, Labels)]
        if len(values) <= FEW_VALUES and (len(values) in map(len, made) or not (values % 1).any()):
            below = np.minimum(place, len(values) - 2)  # a row at the top takes the last step
            ends = [column.array.take(first[each]) for each in (below, below + 1)]
        else:
            ends = _either_side(column, variable.values, wide=False)
            if levels or _is_binned(specification, name, ends):
                ends = _either_side(column, variable.values, wide=True)
        yield Effect(name, None, *_split(means.slope(name, *ends)))


def _is_binned(specification: Specification, name: str, ends: list[Any]) -> bool:
    """Whether columns that no formula states, such as a pipeline's, stay put on most rows after a small step."""
    codes = [code for code in specification.opaque if name in specification.rows.reads(code)]
    low, high = ([specification.rows.changed(name, each).factor(code) for code in codes] for each in ends)
    return any(np.mean(np.all(below == above, axis=1)) > 0.5 for below, above in zip(low, high, strict=True))


def _split(found: Array) -> tuple[float, Array]:
    return float(found[0]), found[1:]


def _either_side(column: pd.Series, x: Array, wide: bool) -> list[Any]:
    """Values just below and above each row's, within the range. One that is cut into classes needs wide steps."""
    size = np.where(x == 0, np.abs(x[x != 0]).min(), np.abs(x))
    step = x.std() / 2 if wide else SLOPE_STEP * np.minimum(size, x.std())
    if column.dtype.kind in "iuf":
        return [np.clip(x + side * step, x.min(), x.max()) for side in (-1, 1)]
    times = column if column.dtype.kind == "m" else pd.to_datetime(column)
    days = (np.clip(x + side * np.maximum(step, 1 / 86_400), x.min(), x.max()) - x for side in (-1, 1))
    return [(times + pd.to_timedelta(each, "D")).array for each in days]


class _Means:
    """Sums over the rows of the mean, with their gradients, when one column takes other values."""

    def __init__(self, model: Model):
        self.model, self.specification, self.coefficients = model, model.specification, coefficients(model)
        self.data, self.weights = self.specification.rows, model.repeats / model.repeats.sum()
        if is_rate(model):  # the whole count over the whole exposure
            self.weights = self.weights / (self.weights @ self.specification.column("exposure", self.data, 1.0))
        self.etas = [predictor.eta for predictor in model.structure.fixed(model).predictors]

    def slope(self, name: str, low: Any, high: Any) -> Array:
        both = as_numbers(pd.concat([pd.Series(low), pd.Series(high)]), name)
        per_unit = 1 / (both[len(low) :] - both[: len(low)])
        return self.summed(name, high, per_unit) - self.summed(name, low, per_unit)

    def summed(self, name: str, values: Any, factor: Array | float = 1.0) -> Array:
        """The sum, followed by its gradient."""
        data, weights = self.data.changed(name, values), self.weights * factor
        blocks = [self._changed_columns(data, name, parameter) for parameter in self.coefficients]
        etas = list(self.etas)
        for index, each in enumerate(self.coefficients.values()):
            for place, change in blocks[index]:
                etas[index] = etas[index] + change @ each.values[place]
        random = [(data.design(each.term.effects), each.root) for each in self.model.structure.random_effects]
        variance = total(((design @ root) ** 2).sum(axis=1) for design, root in random) if random else None
        mean = mean_at(self.model, etas, variance, self.model.constants)
        if not np.isfinite(mean).all():
            raise GofError(f"The mean is not defined on every row when {name} is changed.")
        parts = [np.array([weights @ mean])]
        for index, each in enumerate(self.coefficients.values()):
            slope = weights * self._derivative(etas, variance, index) if len(each.values) else weights
            parts.append(slope @ each.design)
            for place, change in blocks[index]:
                parts[-1][place] += slope @ change
        if variance is not None:
            above, below = (
                mean_at(self.model, etas, variance * (1 + s * ETA_STEP), self.model.constants) for s in (1, -1)
            )
            slope = weights * np.nan_to_num((above - below) / (ETA_STEP * variance))  # twice that in the variance
            parts += [((design.T * slope) @ design @ root)[np.tril_indices(len(root))] for design, root in random]
        return np.concatenate(parts)

    def _changed_columns(self, data: Data, name: str, parameter: str) -> list[tuple[slice, Array]]:
        coding, design = self.data.coding(self.specification.sides[parameter]), self.coefficients[parameter].design
        return [
            (place, data.columns(coding, term) - design[:, place])
            for term, place in coding.slices.items()
            if any(name in self.data.reads(code) for code in term)
        ]

    def _derivative(self, etas: list[Array], variance: Array | None, index: int) -> Array:
        # An eta that is on the scale of the response, or of its inverse, has units of its own.
        link, eta = self.model.predictors[index].link, etas[index]
        unitless = link.name == "log" or link.domain == (0, 1) or self.model.family.categorical
        step = ETA_STEP * (1.0 if unitless else np.abs(eta) + 1e-3 * np.abs(eta).mean())
        above, below = (
            mean_at(self.model, [*etas[:index], eta + side * step, *etas[index + 1 :]], variance, self.model.constants)
            for side in (1, -1)
        )
        return (above - below) / (2 * step)
