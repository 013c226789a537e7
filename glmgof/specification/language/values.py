"""The kinds of value in a formula: numbers, conditions, text, dates and factors.

A condition has three values, as in R. One that is missing in some row is a pandas column of type "boolean".
"""

import datetime
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype
from patsy.builtins import C

_NUMBERS_AS_OBJECTS = ("integer", "floating", "mixed-integer-float", "decimal")


def is_marked(values: Any) -> bool:
    """Whether C() has marked the values as categories. They are then its `data`, beside any `levels`."""
    return isinstance(values, type(C(())))


def is_dates(values: Any) -> bool:
    return infer_dtype(values) in ("datetime64", "datetime", "date")


def kind_of(values: Any) -> str:
    """One of "condition", "number", "text", "date" and "other". A factor has the kind of its levels."""
    if isinstance(getattr(values, "dtype", None), pd.CategoricalDtype):
        values = values.dtype.categories
    if pd.api.types.is_scalar(values):
        values = [values]
    elif not isinstance(values, pd.Series | pd.Index | np.ndarray | list | tuple):
        return "other"
    found = infer_dtype(values)
    if found.startswith("mixed") and all(
        each is None or isinstance(each, int | float) for each in np.ravel(np.asarray(values, object))
    ):
        return "number"
    kinds = {"boolean": "condition", "string": "text"} | dict.fromkeys(("datetime64", "datetime", "date"), "date")
    return "number" if found in _NUMBERS_AS_OBJECTS else kinds.get(found, "other")


def is_nullable(values: Any) -> bool:
    return isinstance(values, pd.Series) and isinstance(values.dtype, pd.BooleanDtype | pd.Int64Dtype)


def as_numbers(values: Any) -> Any:
    """Conditions as 0 and 1, and numbers in a type that has arithmetic. Anything else stays as it is."""
    if isinstance(values, bool | np.bool_):
        return int(values)
    if not isinstance(values, pd.Series | np.ndarray) or isinstance(values.dtype, pd.CategoricalDtype):
        return values
    if is_nullable(values) or (values.dtype == object and kind_of(values) in ("condition", "number")):
        numbers = np.where(pd.isna(values), np.nan, np.asarray(values, object)).astype(float)
        return pd.Series(numbers, values.index) if isinstance(values, pd.Series) else numbers
    return values.astype(np.int64) if values.dtype.kind == "b" else values


def as_dates(values: Any, beside: Any) -> Any:
    """Dates in pandas' type. One date without a time zone takes that of the column beside it."""
    if isinstance(values, datetime.date | np.datetime64):
        zone, date = getattr(getattr(beside, "dtype", None), "tz", None), pd.Timestamp(values)
        return date.tz_localize(zone) if date.tz is None else date
    is_objects = isinstance(values, pd.Series) and values.dtype == object
    return pd.to_datetime(values) if is_objects and is_dates(values) else values


def with_missing(values: Any, missing: Any) -> Any:
    """The values with those of some rows taken away. Conditions and whole numbers keep their kind."""
    if not np.any(missing) or not isinstance(values, pd.Series | pd.DataFrame | np.ndarray | pd.Categorical):
        return values
    if values.shape[:1] != np.shape(missing) or values.ndim > 2:
        return values
    if values.ndim == 2:
        return np.where(np.asarray(missing)[:, None], np.nan, values)
    column = pd.Series(values)
    return column.astype({"b": "boolean", "i": "Int64"}.get(column.dtype.kind, column.dtype)).mask(np.asarray(missing))


def as_labels(values: Any) -> Any:
    """Conditions and whole numbers with gaps, and times in a zone, as the objects that patsy makes levels of."""
    if isinstance(getattr(values, "dtype", None), pd.DatetimeTZDtype):
        return values.astype(object)
    return pd.Series(values.to_numpy(object, na_value=np.nan), dtype=object) if is_nullable(values) else values


def plain_column(column: Any) -> Any:
    """A column in a type that patsy reads, and in which arithmetic does not wrap around."""
    if column.ndim > 1 or isinstance(kind := column.dtype, pd.CategoricalDtype | pd.DatetimeTZDtype):
        return column
    if kind.kind == "b" and not column.hasnans:
        return column.astype(bool)
    if isinstance(kind, pd.api.extensions.ExtensionDtype) or infer_dtype(column) == "decimal":
        plain = float if kind.kind in "iuf" or infer_dtype(column) == "decimal" else object
        return pd.Series(column.to_numpy(dtype=plain, na_value=np.nan), dtype=plain)
    return column.astype(np.int64) if kind.kind in "iu" and column.max() < 2**63 else column


def column_like(column: Any, original: Any) -> Any:
    """A column of new rows in the type that the model's own rows had, where the type carries meaning."""
    if isinstance(kind := original.dtype, pd.CategoricalDtype):
        labels = column.astype(object)
        unseen = labels[labels.notna() & ~labels.isin(kind.categories)].unique()
        return labels.astype(pd.CategoricalDtype([*kind.categories, *unseen], kind.ordered) if len(unseen) else kind)
    if column.dtype == kind:
        return column
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = pd.Series(np.asarray(column), column.index)
    if kind_of(original) == "date" and kind_of(column) == "text":
        return pd.to_datetime(column, format="ISO8601")
    if kind_of(original) == "condition" and column.dropna().isin([0, 1]).all():
        return column.astype(object).map(bool, na_action="ignore")
    if kind.kind in "iuf" and column.dtype.kind not in "iuf":
        if column.dtype.kind in "mM" or (numbers := pd.to_numeric(column, errors="coerce")).count() < column.count():
            raise ValueError(f"the column {original.name!r} must hold numbers, as it did when the model was fitted")
        return numbers.astype(float)
    return column
