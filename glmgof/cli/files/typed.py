"""Read Parquet, Stata, SPSS and SAS files, whose columns carry their own types."""

import io
import tempfile
from collections.abc import Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from glmgof.cli.files import limits
from glmgof.cli.files.dates import as_text
from glmgof.cli.files.names import locate_columns, tidy
from glmgof.cli.files.raw import Cells, RawTable
from glmgof.cli.files.source import library, refusing_corrupt
from glmgof.cli.files.totals import total_label
from glmgof.errors import GofError, ignoring


def read_parquet(data: bytes, wanted: Sequence[str], notes: list[str]) -> RawTable:
    arrow, parquet = library("pyarrow", "parquet"), library("pyarrow.parquet", "parquet")
    with refusing_corrupt("a Parquet file"):
        file = parquet.ParquetFile(arrow.BufferReader(data))
        # pandas stores an index without a name under one of its own making.
        header = [name for name in file.schema_arrow.names if not name.startswith("__index_level_")]
        stored = _stored_names(wanted, header, file.metadata.num_rows, notes)
        table = file.read(columns=list(dict.fromkeys(stored.values())), use_threads=False)
        columns = {name: table.column(own).to_pandas() for name, own in stored.items()}
    return _raw_table(header, columns, {}, notes)


def read_stata(data: bytes, wanted: Sequence[str], notes: list[str]) -> RawTable:
    # pandas warns when it falls back to Latin-1, which is right for older files.
    with (
        refusing_corrupt("a Stata file"),
        ignoring(UnicodeWarning),
        pd.read_stata(io.BytesIO(data), iterator=True) as reader,
    ):
        header = list(reader.variable_labels())
        # pandas has no public way to tell the number of rows, or a column's format and set of labels.
        stored = _stored_names(wanted, header, reader._nobs, notes)
        label_sets = dict(zip(header, reader._lbllist, strict=True))
        reader._fmtlist = [_stata_format(each) for each in reader._fmtlist]
        frame = reader.read(columns=list(dict.fromkeys(stored.values())), convert_categoricals=False)
        labels = reader.value_labels()
    return _raw_table(
        header,
        {name: frame[own] for name, own in stored.items()},
        {name: labels.get(label_sets[own], {}) for name, own in stored.items()},
        notes,
    )


def _stata_format(shown: str) -> str:
    """A year is stored as the number itself, and stays one. pandas misses a date that is aligned to the left."""
    shown = shown.replace("%-", "%")
    return "%9.0g" if shown.startswith("%ty") else shown


def read_spss_or_sas(data: bytes, kind: str, wanted: Sequence[str], encoding: str | None, notes: list[str]) -> RawTable:
    """The codes that the file declares to be missing come back as blanks."""
    readstat = library("pyreadstat", kind)
    if kind == "spss":
        read = readstat.read_sav if data.startswith(b"$FL") else readstat.read_por
    else:
        read = readstat.read_xport if data.startswith(b"HEADER") else readstat.read_sas7bdat
    settings = {"encoding": encoding} if encoding else {}
    with tempfile.TemporaryDirectory() as folder, refusing_corrupt(f"in the format of {kind.upper()}"):
        path = Path(folder, "data")  # Older pyreadstat takes nothing but a path.
        path.write_bytes(data)
        described = read(str(path), metadataonly=True, **settings)[1]
        stored = _stored_names(wanted, described.column_names, described.number_rows or 0, notes)
        frame, _ = read(str(path), usecols=list(stored.values()), **settings)
        limits.check_shape(len(frame), len(stored))
        # pyreadstat makes a time of day of any duration, and so loses the whole days.
        if clocks := [own for own in frame if pd.api.types.infer_dtype(frame[own]) == "time"]:
            seconds, _ = read(str(path), usecols=clocks, disable_datetime_conversion=True, **settings)
            frame = frame.assign(**{own: pd.to_timedelta(seconds[own], unit="s") for own in clocks})
        return _raw_table(
            described.column_names,
            {name: frame[own] for name, own in stored.items()},
            {name: described.variable_value_labels.get(own, {}) for name, own in stored.items()},
            notes,
        )


def _stored_names(wanted: Sequence[str], header: Sequence[str], rows: int, notes: list[str]) -> dict[str, str]:
    limits.check_shape(1, len(header))
    positions = locate_columns(wanted, header, notes)
    limits.check_shape(rows, len(positions))
    return {name: header[position] for name, position in positions.items()}


def _raw_table(
    header: Sequence[str], columns: dict[str, pd.Series], value_labels: Mapping[str, Any], notes: list[str]
) -> RawTable:
    durations = {name: column / pd.Timedelta(days=1) for name, column in columns.items() if column.dtype.kind == "m"}
    notes += [f"The times in {name!r} were read as numbers of days, so 12 hours is 0.5." for name in durations]
    columns = columns | durations
    categorical = {
        name: column.cat
        for name, column in columns.items()
        if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.categories.inferred_type == "string"
    }
    cells = {name: _cells(name, column) for name, column in columns.items()}
    total_labels: dict[int, str] = {}
    for texts in (each for each in cells.values() if isinstance(each, list)):
        if found := {text for text in set(texts) if total_label([text])}:
            total_labels |= {number: text for number, text in enumerate(texts, 1) if text in found}
    return RawTable(
        header=header,
        columns=cells,
        total_labels=total_labels,
        row_numbers=np.arange(1, max(map(len, columns.values())) + 1, dtype=np.int64),
        categorical=frozenset(categorical),
        label_orders={
            name: list(dict.fromkeys(map(tidy, labels.categories)))
            for name, labels in categorical.items()
            if labels.ordered
        },
        value_labels={
            name: labels for name, labels in value_labels.items() if labels and columns[name].dtype.kind in "iuf"
        },
        time_zones={name: zone for name, column in columns.items() if (zone := getattr(column.dtype, "tz", None))},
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
    return as_text(value)
