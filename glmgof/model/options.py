"""Variables that the user names or hands in, as `others=` and `groups=` take them."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from glmgof.data.columns import is_labels
from glmgof.data.frames import as_frame, is_frame
from glmgof.data.variables import as_variable
from glmgof.errors import GofError, suggestion
from glmgof.model.columns import GIVEN, aligned, require_unedited
from glmgof.model.recovery import with_variables
from glmgof.model.snapshot import Model
from glmgof.model.variables import extended

MOST_COORDINATES = 3


def with_options(
    model: Model, *, others: Any = None, groups: Any = None, time: Any = None, coordinates: Any = None
) -> Model:
    """The model with the variables that these options of `check` name. One that is None stays as the model has it."""
    model, named = with_variables(model), model.dependence
    if others is not None:
        model, names = with_each_given(model, others, "others")
        model = extended(model, others=names)
    if groups is not None:
        several = isinstance(groups, list | tuple) and 0 < len(groups) < len(model.response) / 2
        several = (several and all(isinstance(each, str) or np.iterable(each) for each in groups)) or is_frame(groups)
        if several:
            model, (name, *further) = with_each_given(model, groups, "groups", factor=True)
        else:
            (model, name), further = with_given(model, groups, "groups", factor=True), []
        named = replace(named, groups=name, further_groups=tuple(further))
    if time is not None:
        model, name = with_given(model, _as_times(model, given_column(model, time, "time")), "time")
        named = replace(named, time=name)
        for effects in (each for each in model.structure.random_effects if each.term.groups):
            labels = pd.Categorical.from_codes(effects.group, effects.groups.levels)
            column = pd.Series(labels, model.origin.labels, name=effects.groups.name)
            model, name = with_given(model, column, "groups", factor=True)
            named = replace(named, own_groups=tuple(dict.fromkeys([*named.own_groups, name])))
    if coordinates is not None:
        model, names = with_each_given(model, coordinates, "coordinates")
        if not 0 < len(names) <= MOST_COORDINATES or any(model.variables[name].levels for name in names):
            raise GofError("coordinates must be one, two or three columns of numbers, such as ('east', 'north').")
        named = replace(named, coordinates=names)
    if named is model.dependence:
        return model
    return model.structure.allowing_for_dependence(extended(model, dependence=named))


def _as_times(model: Model, column: pd.Series) -> pd.Series:
    """Numbers and dates as they are. Labels must be dates, or have an order of their own."""
    column = column.set_axis(model.origin.labels)
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.to_timestamp()
    if not is_labels(column) or (isinstance(column.dtype, pd.CategoricalDtype) and column.cat.ordered):
        return column
    plain = column.astype(object)
    with suppress(ValueError, TypeError):
        return pd.to_numeric(plain)
    with suppress(ValueError, TypeError):
        return pd.to_datetime(plain, format="ISO8601", utc=True).dt.tz_localize(None)
    raise GofError(
        f"time: {column.name or 'the column'} holds labels such as {plain.dropna().iloc[0]!r}, whose order is not "
        "known. Give numbers, dates (see pd.to_datetime) or an ordered categorical."
    )


def with_given(model: Model, given: Any, what: str, *, factor: bool = False) -> tuple[Model, str]:
    """The model with one more variable, given by column name or by its values, and the name that it has there."""
    model = with_variables(model)
    if isinstance(given, str) and given in model.variables and (model.variables[given].levels or not factor):
        return model, given
    column = given_column(model, given, what)
    name = what if column.name is None else str(column.name)
    if column.isna().any():
        raise GofError(
            f"{what}: {name} is missing in {column.isna().sum():,} of the model's rows, such as row "
            f"{model.origin.labels[column.isna().argmax()]}. Fill it in, or fit the model without those rows."
        )
    variable = as_variable(name, column, factor=factor)
    while (held := model.variables.get(name)) or name in model.covariates:
        if held and np.array_equal(held.values, variable.values) and bool(held.levels) == bool(variable.levels):
            return model, name
        if held and held.transformed is not None and np.array_equal(held.transformed, variable.values):
            return model, name  # numbers that the formula makes a factor
        if not held and np.array_equal(model.covariates[name], variable.used):
            break
        name += GIVEN
    return extended(model, variables={**model.variables, name: replace(variable, name=name)}), name


def with_each_given(model: Model, given: Any, what: str, *, factor: bool = False) -> tuple[Model, tuple[str, ...]]:
    """The same for an option that takes several: names, columns, a frame, a mapping, a matrix, or just one."""
    names, columns = [], _columns(model, given, what)
    for number, column in enumerate(columns, 1):
        if not isinstance(column, str) and getattr(column, "name", None) is None and len(columns) > 1:
            column = _named(model, column, f"{what} {number}", what)
        model, name = with_given(model, column, what, factor=factor)
        names.append(name)
    return model, tuple(dict.fromkeys(names))


def given_column(model: Model, given: Any, what: str) -> pd.Series:
    """A column on the model's rows, from its name or its values."""
    if not isinstance(given, str):
        return aligned(model, given, what)
    frame = model.origin.frame
    if frame is not None and given in frame.columns:
        require_unedited(model, frame)
        return aligned(model, frame[given], what)
    if given in model.covariates:
        return pd.Series(model.covariates[given], name=given)
    choices = [*model.covariates, *([] if frame is None else frame.columns)]
    raise GofError(f"{what}: there is no column {given!r}. {suggestion(given, choices)} Or pass the values themselves.")


def _columns(model: Model, given: Any, what: str) -> list[Any]:
    if given is None:
        return []
    if isinstance(given, Mapping | pd.DataFrame):
        return [_named(model, column, str(name), what) for name, column in given.items()]
    if is_frame(given):
        return [_named(model, column.array, str(name), what) for name, column in as_frame(given).items()]
    if isinstance(given, np.ndarray) and given.ndim == 2:
        return list(given.T)
    if isinstance(given, list | tuple | pd.Index) and all(isinstance(each, str) or np.iterable(each) for each in given):
        return list(given)
    return [given]


def _named(model: Model, values: Any, name: str, what: str) -> pd.Series:
    return aligned(model, values, what).set_axis(model.origin.labels).rename(name)
