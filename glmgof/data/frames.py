"""Take frames and columns from any library, and hand them on in pandas' own types.

Polars' own conversion needs pyarrow, so the columns go through NumPy one by one.
"""

from collections.abc import Mapping
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd

from glmgof.errors import GofError


def as_frame(data: Any, what: str = "data") -> pd.DataFrame:
    """A pandas, polars or Arrow frame, or whatever `pd.DataFrame` takes. A lazy frame is collected."""
    if isinstance(data, pd.DataFrame):
        return _without_arrow_types(data)
    other = _foreign(data)
    if isinstance(other, nw.LazyFrame):
        return as_frame(other.collect().to_native(), what)
    if isinstance(other, nw.DataFrame):
        return pd.DataFrame({column.name: _converted(column) for column in other.iter_columns()})
    if isinstance(other, nw.Series):
        return _converted(other).to_frame()
    try:
        if isinstance(data, Mapping):
            data = {name: _unlabelled(column) for name, column in data.items()}
        return _without_arrow_types(pd.DataFrame(data))
    except (TypeError, ValueError) as error:
        raise GofError(f"{what} must be a data frame, or columns of one length by name: {error}") from error


def as_series(values: Any, what: str = "the column") -> pd.Series:
    """One column of any kind. Unless it came from pandas, its index is just the positions."""
    if isinstance(values, pd.Series):
        if not isinstance(values.dtype, pd.ArrowDtype):
            return values
        return as_series(values.array.__arrow_array__()).set_axis(values.index).rename(values.name)
    if isinstance(other := _foreign(values), nw.Series):
        return _converted(other)
    try:
        if np.ndim(values) == 1:
            return pd.Series(values)
    except ValueError:  # lists of unequal lengths
        pass
    raise GofError(f"{what} must be one column of values.")


def is_frame(data: Any) -> bool:
    return isinstance(data, pd.DataFrame) or isinstance(_foreign(data), nw.DataFrame | nw.LazyFrame)


def _foreign(data: Any) -> Any:
    """narwhals' view of another library's frame or column, and anything else as it is."""
    if isinstance(data, pd.Series):
        return data
    if arrow := nw.dependencies.get_pyarrow():
        if isinstance(data, arrow.Array):
            data = arrow.chunked_array([data])
        elif isinstance(data, arrow.RecordBatch):
            data = arrow.Table.from_batches([data])
    return nw.from_native(data, allow_series=True, pass_through=True)


def _unlabelled(column: Any) -> Any:
    """Another library's column without an index, which pandas would match against the other columns'."""
    return _converted(other).array if isinstance(other := _foreign(column), nw.Series) else column


def _without_arrow_types(frame: pd.DataFrame) -> pd.DataFrame:
    places = [place for place, kind in enumerate(frame.dtypes) if isinstance(kind, pd.ArrowDtype)]
    frame = frame.copy(deep=False) if places else frame
    for place in places:
        frame.isetitem(place, as_series(frame.iloc[:, place]).array)
    return frame


def _converted(column: nw.Series[Any]) -> pd.Series:
    kind, name = column.dtype, column.name or None
    if kind.is_numeric():
        exact = kind.is_integer() and kind not in (nw.Int128, nw.UInt128) and not column.null_count()
        return pd.Series(column.to_numpy() if exact else _floats(column), name=name)
    if kind == nw.Boolean:
        return pd.Series(column.to_numpy(), name=name, dtype="boolean" if column.null_count() else bool)
    if kind in (nw.Categorical, nw.Enum):
        return _categorical(column).rename(name)
    if isinstance(kind, nw.Datetime) and kind.time_zone:
        return pd.Series(column.to_numpy(), name=name).dt.tz_localize("UTC").dt.tz_convert(kind.time_zone)
    if kind in (nw.String, nw.Date, nw.Datetime, nw.Duration):
        return pd.Series(column.to_numpy(), name=name)
    return pd.Series(column.to_list(), name=name, dtype=object)


def _floats(column: nw.Series[Any]) -> Any:
    # Arrow refuses to cast an integer that a float cannot hold exactly, such as a long id.
    return column.to_numpy() if column.dtype in (nw.Int64, nw.UInt64) else column.cast(nw.Float64).to_numpy()


def _categorical(column: nw.Series[Any]) -> pd.Series:
    """An enum is ordered. A polars categorical has no levels of its own, so they are its labels, sorted."""
    if not column.implementation.is_polars():
        return column.to_arrow().to_pandas()
    if isinstance(kind := column.dtype, nw.Enum):
        return pd.Series(pd.Categorical(column.cast(nw.String).to_numpy(), list(kind.categories), ordered=True))
    return pd.Series(pd.Categorical(column.cast(nw.String).to_numpy()))
