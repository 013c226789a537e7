"""Find the variable that a user wants to look along, and line it up with the model's rows."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from glmgof.arrays import Array
from glmgof.data.columns import as_numbers
from glmgof.data.frames import as_series
from glmgof.errors import GofError, suggestion

if TYPE_CHECKING:
    from glmgof.model.snapshot import Model

#: Added to the name of a column that the model already holds in another form.
GIVEN = " (given)"
LINEAR_PREDICTOR = "linear predictor"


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
        require_unedited(model, frame)
        by = frame[by]
    column = aligned(model, by)
    name = "variable" if column.name is None else str(column.name)
    values = as_numbers(column, f"by ({name})")
    if name in model.covariates and not np.array_equal(values, model.covariates[name]):
        name += GIVEN
    extended = replace(model, covariates={**model.covariates, name: values})
    # Nothing that is cached depends on the covariates.
    extended._cache.update(model._cache)
    return extended, name


def aligned(model: Model, by: Any, what: str = "by") -> pd.Series:
    """The values on the model's rows, matched by label if they have labels. Messages call them `what`."""
    origin = model.origin
    if isinstance(by, pd.Series):
        by = as_series(by)
        if by.index.equals(origin.labels):
            return by
        if len(by) == origin.source_rows and by.index[origin.positions].equals(origin.labels):
            return by.iloc[origin.positions]
        if not by.index.is_unique or not origin.labels.is_unique or not origin.labels.isin(by.index).all():
            raise GofError(
                f"The index of {what} repeats or lacks labels of the model's rows, so it cannot be aligned. "
                "Pass a plain array."
            )
        return by.loc[origin.labels]
    rows = len(origin.labels)
    column = as_series(by, what) if np.iterable(by) else None
    if column is None or len(column) not in (rows, origin.source_rows):
        raise GofError(f"{what} must be a column name, or have a value for each of the model's {rows} rows.")
    return column if len(column) == rows else column.iloc[origin.positions]


def require_unedited(model: Model, frame: pd.DataFrame) -> None:
    """statsmodels keeps the user's own frame, which may have been sorted or edited since."""
    known: dict[Any, Array] = {**model.covariates, model.origin.response_name: model.response}
    for name in frame.columns[frame.columns.isin(known) & ~frame.columns.duplicated(keep=False)]:
        if frame[name].dtype.kind not in "iuf":
            continue
        values = aligned(model, frame[name]).to_numpy(float, na_value=np.nan)
        if not (np.array_equal(values, known[name]) or np.all(np.isclose(values, known[name]) | np.isnan(values))):
            raise GofError(f"The fit's data frame was sorted or edited afterwards ({name!r} differs). Refit the model.")
