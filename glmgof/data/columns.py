"""A column of labels, dates or numbers as numbers."""

from typing import Any

import pandas as pd

from glmgof.arrays import Array, as_floats
from glmgof.data.frames import as_frame

MOST_COEFFICIENTS = 5000
MOST_SEPARATE_LABELS = 30


def is_labels(column: pd.Series) -> bool:
    return pd.api.types.infer_dtype(column) in ("string", "categorical")


def as_numbers(column: pd.Series, what: str) -> Array:
    """Labels become their places in order, dates become days since the first, and durations days."""
    if is_labels(column):
        column = column.astype("category").cat.codes.where(column.notna())
    elif pd.api.types.infer_dtype(column) in ("datetime64", "datetime", "date"):
        column = pd.to_datetime(column)
        column = (column - column.min()) / pd.Timedelta(days=1)
    elif column.dtype.kind == "m":
        column = column / pd.Timedelta(days=1)
    return as_floats(column, what)


def as_covariates(frame: Any) -> dict[str, Array]:
    """Each column as numbers, with a 0/1 column for each of a few labels."""
    covariates: dict[str, Array] = {}
    for name, column in as_frame(frame, "covariates").items():
        numbers = as_numbers(column, str(name))
        if is_labels(column) and 2 < column.nunique() <= MOST_SEPARATE_LABELS:
            covariates |= {f"{name}[{label}]": 1.0 * has.to_numpy() for label, has in pd.get_dummies(column).items()}
        else:
            covariates[str(name)] = numbers
    return covariates
