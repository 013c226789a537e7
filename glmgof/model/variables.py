"""The user's variables: making one from a column, and finding those of a model."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from glmgof.arrays import Array
from glmgof.data.frames import as_frame
from glmgof.data.variables import Variable, as_variable
from glmgof.errors import GofError
from glmgof.model.columns import aligned

if TYPE_CHECKING:
    from glmgof.model.snapshot import Model


def values_along(model: Model, name: str | None) -> Array:
    """The values of a design column, else of a variable on the model's scale. None is the linear predictor."""
    if name is None:
        return model.predictors[0].eta
    return model.covariates[name] if name in model.covariates else model.variables[name].used


def named_columns(model: Model) -> dict[str, Mapping[str, Array]]:
    """The named design columns of each parameter that has any."""
    return {model.family.parameters[0].name: model.covariates, **model.further_covariates}


def terms_of(model: Model, parameter: int = 0) -> list[Variable]:
    """The variables in one parameter's formula."""
    name = model.family.parameters[parameter].name
    return [variable for variable in model.variables.values() if name in variable.columns]


def with_frame(model: Model, given: Any, columns: Iterable[str] | None) -> Model:
    frame, origin = as_frame(given, "The frame").rename(columns=str), model.origin
    if len(frame) != origin.source_rows:
        raise GofError(f"The frame has {len(frame):,} rows, but the model was given {origin.source_rows:,}.")
    rows, first, variables = frame.iloc[origin.positions], model.family.parameters[0].name, {}
    for name in frame.columns if columns is None else columns:
        with suppress(GofError, TypeError):  # such as a column of lists
            variable = as_variable(name, _filled(rows[name]))
            if len(variable.levels) < len(rows) / 2:
                variables[name] = replace(variable, columns={first: (name,)})
    covariates = {name: variable.values for name, variable in variables.items()}
    exposure = None if model.exposure in variables else model.exposure
    variables |= {exposure: model.variables[exposure]} if exposure else {}
    origin = replace(origin, labels=rows.index, frame=frame, response_name=None)
    return replace(model, origin=origin, covariates=covariates, variables=variables, exposure=exposure)


def _filled(column: pd.Series) -> pd.Series:
    if not column.isna().any():
        return column
    if column.dtype.kind in "iufmM":
        column = column.astype(float) if column.dtype.kind in "iu" else column
        return column.fillna(column.median())
    return column.astype(object).fillna("missing").astype(str)


def extended(model: Model, **changes: Any) -> Model:
    """The model with other variables. Nothing that is cached depends on them, so the two share a cache."""
    changed = replace(model, **changes)
    object.__setattr__(changed, "_cache", model._cache)
    return changed


def column_like(model: Model, values: Array, *, scaled: bool = False) -> str | None:
    """The name of the frame's column that holds these values or, if `scaled`, a multiple of them."""
    frame, first = model.origin.frame, model.origin.positions[:1]
    for name, column in () if frame is None else frame.items():
        if column.dtype.kind not in "iuf" or not (scaled or np.allclose(column.iloc[first].astype(float), values[0])):
            continue
        with suppress(GofError):
            held = aligned(model, column).to_numpy(dtype=float, na_value=np.nan)
            if np.allclose(held * (values[0] / held[0] if scaled else 1), values, rtol=1e-9, atol=1e-12):
                return str(name)
    return None


def own_columns(model: Model) -> dict[str, str]:
    """What `as_table` calls the response, offset, repeats and constants, so that they hide no variable."""
    taken = {*model.variables, *(name for columns in named_columns(model).values() for name in columns)}
    names = {key: key for key in ("response", "offset", "repeats", *model.constants)}
    for key in names:
        while names[key] in taken:
            names[key] += "_"
    return names


def as_table(model: Model) -> pd.DataFrame:
    columns: dict[str, Any] = {name: values for each in named_columns(model).values() for name, values in each.items()}
    for name, variable in model.variables.items():
        plain = variable.transformed if variable.levels else variable.values
        labelled = pd.Categorical.from_codes(variable.values.astype(int), variable.levels) if plain is None else plain
        columns.setdefault(name, labelled)
    own = {"response": model.response, "offset": model.offset, "repeats": model.repeats, **model.constants}
    columns |= {name: own[key] for key, name in own_columns(model).items() if own[key] is not None}
    return pd.DataFrame(columns, index=model.origin.labels)
