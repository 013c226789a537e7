"""Read Parquet and Stata files, whose columns carry their own types."""

import io
import warnings
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from glmgof.cli.files import limits
from glmgof.cli.files.names import locate_columns, tidy
from glmgof.cli.files.raw import Cells, RawTable
from glmgof.cli.files.source import refusing_corrupt
from glmgof.errors import GofError


def read_parquet(data: bytes, wanted: Sequence[str], notes: list[str]) -> RawTable:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise GofError("Reading Parquet needs pyarrow: pip install 'glmgof[parquet]'.") from None

    with refusing_corrupt("a Parquet file"):
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data))
        header = file.schema_arrow.names
        stored = [header[position] for position in locate_columns(wanted, header, notes)]
        limits.check_shape(1, len(header))
        limits.check_shape(file.metadata.num_rows, len(wanted))
        table = file.read(columns=list(dict.fromkeys(stored)), use_threads=False)
        columns = [table.column(name).to_pandas() for name in stored]
    return _raw_table(header, dict(zip(wanted, columns, strict=True)))


def read_stata(data: bytes, wanted: Sequence[str], notes: list[str]) -> RawTable:
    with refusing_corrupt("a Stata file"), warnings.catch_warnings():
        # pandas warns when it falls back to Latin-1, which is right for older files.
        warnings.simplefilter("ignore", UnicodeWarning)
        with pd.read_stata(io.BytesIO(data), iterator=True) as reader:
            header = list(reader.variable_labels())
        limits.check_shape(1, len(header))
        stored = [header[position] for position in locate_columns(wanted, header, notes)]
        frame = pd.read_stata(io.BytesIO(data), columns=list(dict.fromkeys(stored)))
        limits.check_shape(len(frame), len(wanted))
    return _raw_table(header, {name: frame[own] for name, own in zip(wanted, stored, strict=True)})


def _raw_table(header: Sequence[str], columns: dict[str, pd.Series]) -> RawTable:
    # Stata may label a few values of a measurement, which does not make it a set of categories.
    categorical = {
        name: column.cat
        for name, column in columns.items()
        if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.categories.inferred_type == "string"
    }
    return RawTable(
        header=header,
        columns={name: _cells(name, column) for name, column in columns.items()},
        row_numbers=np.arange(1, max(map(len, columns.values())) + 1, dtype=np.int64),
        categorical=frozenset(categorical),
        label_orders={
            name: list(dict.fromkeys(map(tidy, labels.categories)))
            for name, labels in categorical.items()
            if labels.ordered
        },
    )


def _cells(name: str, column: pd.Series) -> Cells:
    if column.dtype.kind in "iuf":
        return column.to_numpy()
    return [
        "" if blank else _cell(name, value)
        for value, blank in zip(column.tolist(), column.isna().tolist(), strict=True)
    ]


def _cell(name: str, value: Any) -> object:
    if type(value) in (str, int, float):
        return value
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, bytes | list | dict | np.ndarray):
        raise GofError(f"The column {name!r} holds nested or binary values, not numbers or labels.")
    return str(value)
