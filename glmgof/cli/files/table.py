"""Read the wanted columns of a data file into a clean table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from glmgof.cli.files.columns import Column, ColumnReader
from glmgof.cli.files.delimited import read_delimited
from glmgof.cli.files.names import folded, matches, quoted, suggestion
from glmgof.cli.files.numerals import Marks, choose_marks
from glmgof.cli.files.options import ReadOptions
from glmgof.cli.files.raw import RawTable
from glmgof.cli.files.response import code_response
from glmgof.cli.files.source import detect_format, load_bytes
from glmgof.cli.files.typed import read_parquet, read_stata
from glmgof.cli.files.workbook import read_workbook
from glmgof.errors import GofError

_NO_OPTIONS = ReadOptions()
_TOTAL_LABEL = re.compile(r"(grand )?(totals?|sum):?")


@dataclass(frozen=True)
class Table:
    """The complete rows of the wanted columns, indexed by their row numbers in the file."""

    frame: pd.DataFrame
    notes: tuple[str, ...]
    dropped: int


def read_table(
    source: str | Path, columns: Sequence[str], *, response: str | None = None, options: ReadOptions = _NO_OPTIONS
) -> Table:
    """Read `columns` and `response` from a file, or from standard input if `source` is "-".

    Whatever is guessed or left out is told in the notes; whatever stays in doubt raises `GofError`.
    """
    wanted = list(dict.fromkeys(columns if response is None else [*columns, response]))
    if not wanted or not all(map(folded, wanted)):
        raise GofError("Name at least one column to read, and none with a blank name.")
    if options.event is not None and response is None:
        raise GofError("--event needs a response that is a single column.")
    notes: list[str] = []
    raw = _read_raw(source, wanted, options, notes)
    if not len(raw.row_numbers):
        raise GofError("The table has a header but no rows.")
    interpreted = _interpret(raw, options, notes)
    _refuse_totals(raw, interpreted)
    frame = _complete_rows(interpreted, raw.row_numbers, notes)
    if response is not None:
        frame[response] = code_response(frame[response], options.event, raw.label_orders.get(response), notes)
    return Table(frame, tuple(notes), len(raw.row_numbers) - len(frame))


def _read_raw(source: str | Path, wanted: list[str], options: ReadOptions, notes: list[str]) -> RawTable:
    data = load_bytes(source)
    match options.format or detect_format(data, source):
        case "xlsx":
            return read_workbook(data, wanted, options, notes)
        case "parquet":
            return read_parquet(data, wanted, notes)
        case "stata":
            return read_stata(data, wanted, notes)
    if options.sheet is not None:
        raise GofError("--sheet is for xlsx workbooks, and this file is text.")
    return read_delimited(data, wanted, options, notes)


def _factor_names(raw: RawTable, stated: Sequence[str]) -> set[str]:
    for name in stated:
        if not matches(name, raw.header):
            raise GofError(f"--factor names {name!r}, which is not a column.{suggestion(name, raw.header)}")
    places = [matches(name, raw.header)[0] for name in stated]
    return {name for name in raw.columns if matches(name, raw.header)[0] in places} | raw.categorical


def _interpret(raw: RawTable, options: ReadOptions, notes: list[str]) -> dict[str, Column]:
    factors = _factor_names(raw, options.factor)
    written = {name: cells for name, cells in raw.columns.items() if isinstance(cells, list) and name not in factors}
    marks = choose_marks(written, raw, options, notes)
    return {
        name: ColumnReader(
            name=name,
            row_numbers=raw.row_numbers,
            marks=marks.get(name, Marks(options.decimal or ".")),
            stated_missing=options.missing,
            is_factor=name in factors,
            notes=notes,
        ).read(cells)
        for name, cells in raw.columns.items()
    }


def _refuse_totals(raw: RawTable, columns: dict[str, Column]) -> None:
    """A spreadsheet's row of totals would otherwise pass as one huge observation."""
    numeric = {name: column.values for name, column in columns.items() if column.values.dtype != object}
    summed = [name for name, each in numeric.items() if each[-1] and np.isclose(each[-1], each[:-1].sum(), 1e-3, 0)]
    labelled = len(raw.row_numbers) > 2 and any(_TOTAL_LABEL.fullmatch(folded(cell)) for cell in raw.last_row)
    # Without a label, a sum counts only where it is no likely accident.
    towering = len(raw.row_numbers) > 10 and any(
        abs(numeric[name][-1]) > 5 * np.abs(numeric[name][:-1]).max() for name in summed
    )
    if summed and (labelled or towering):
        raise GofError(f"Row {raw.row_numbers[-1]} holds the total of {summed[0]!r}, not data. Remove the row.")


def _complete_rows(columns: dict[str, Column], row_numbers: np.ndarray, notes: list[str]) -> pd.DataFrame:
    complete = ~np.logical_or.reduce([column.missing for column in columns.values()])
    if not complete.any():
        raise GofError(f"No rows are left: each has a missing value ({_missing_summary(columns)}).")
    if dropped := int((~complete).sum()):
        notes.append(
            f"{dropped} of {len(complete)} rows {'was' if dropped == 1 else 'were'} dropped "
            f"for missing values ({_missing_summary(columns)})."
        )
    for name, column in columns.items():
        if column.values.dtype == object and column.missing_spellings.keys() & {"NA", "None", "none", "-"}:
            notes.append(f"If a spelling dropped from {name!r} is a real category, --factor keeps it.")
    index = pd.Index(row_numbers[complete])
    return pd.DataFrame(
        {
            name: pd.Series(column.values[complete], index=index, dtype=column.values.dtype)
            for name, column in columns.items()
        }
    )


def _missing_summary(columns: dict[str, Column]) -> str:
    return "; ".join(
        f"in {name!r}: "
        + ", ".join(
            f"{count} {quoted(spelling) if spelling else 'blank'}"
            for spelling, count in column.missing_spellings.most_common()
        )
        for name, column in columns.items()
        if column.missing_spellings
    )
