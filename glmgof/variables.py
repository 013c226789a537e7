"""Find the variable that a user wants to look along, and line it up with the model's rows."""

from collections.abc import Iterable
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from glmgof.arrays import as_floats
from glmgof.errors import GofError
from glmgof.model import Model

LINEAR_PREDICTOR = "linear predictor"


def suggestion(name: str, choices: Iterable[Any]) -> str:
    names = [str(choice) for choice in choices]
    close = get_close_matches(name, names, n=1)
    return f"Did you mean {close[0]!r}?" if close else f"Choose from: {', '.join(names[:20])}."


def with_variable(model: Model, by: Any) -> tuple[Model, str | None]:
    """The model with `by` among its covariates, and its name there; None is the linear predictor."""
    frame = model.origin.frame
    if isinstance(by, int | np.integer) and 0 <= by < len(model.covariates):
        by = list(model.covariates)[by]
    if by is None or (isinstance(by, str) and by in model.covariates):
        return model, by
    if isinstance(by, str):
        if by.replace("_", " ") == LINEAR_PREDICTOR:
            return model, None
        if frame is None or by not in frame.columns:
            choices = [*model.covariates, *([] if frame is None else frame.columns)]
            raise GofError(f"There is no column {by!r}. {suggestion(by, choices)} Or pass the values themselves.")
        by = frame[by]
    name = str(by.name) if isinstance(by, pd.Series) and by.name is not None else "variable"
    values = as_floats(_as_numbers(_aligned(model, by)), f"by ({name})")
    if name in model.covariates and not np.array_equal(values, model.covariates[name]):
        name += " (given)"
    extended = replace(model, covariates={**model.covariates, name: values})
    # Nothing that is cached depends on the covariates.
    extended._cache.update(model._cache)
    return extended, name


def _aligned(model: Model, by: Any) -> pd.Series:
    origin = model.origin
    if isinstance(by, pd.Series):
        if by.index.equals(origin.labels):
            return by
        if len(by) == origin.source_rows and by.index[origin.positions].equals(origin.labels):
            return by.iloc[origin.positions]
        if not by.index.is_unique or not origin.labels.is_unique or not origin.labels.isin(by.index).all():
            raise GofError(
                "The index of by repeats or lacks labels of the model's rows, so it cannot be aligned. "
                "Pass a plain array."
            )
        return by.loc[origin.labels]
    if np.ndim(by) != 1 or len(by) not in (len(origin.labels), origin.source_rows):
        raise GofError(f"by must be a column name, or have a value for each of the model's {len(origin.labels)} rows.")
    return pd.Series(by) if len(by) == len(origin.labels) else pd.Series(by).iloc[origin.positions]


def _as_numbers(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered:
        return column.cat.codes.where(column.notna())
    if pd.api.types.is_datetime64_any_dtype(column):
        return (column - column.min()) / pd.Timedelta(days=1)
    return column
