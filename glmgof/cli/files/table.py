"""Read the wanted columns of a data file into a clean table."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from glmgof.cli.files.archive import expanded
from glmgof.cli.files.columns import Column, ColumnReader, as_logical, note_categories
from glmgof.cli.files.dates import with_dates
from glmgof.cli.files.delimited import read_delimited
from glmgof.cli.files.labels import apply_value_labels
from glmgof.cli.files.names import folded, listed_rows, matches, quoted, suggestion
from glmgof.cli.files.numerals import Marks, choose_marks
from glmgof.cli.files.options import ReadOptions
from glmgof.cli.files.raw import RawTable
from glmgof.cli.files.response import code_response
from glmgof.cli.files.source import detect_format, load_bytes
from glmgof.cli.files.totals import unlabelled_totals, without_labelled_totals
from glmgof.cli.files.typed import read_parquet, read_spss_or_sas, read_stata
from glmgof.cli.files.units import fractions, without_units
from glmgof.cli.files.uses import Uses
from glmgof.cli.files.workbook import read_workbook
from glmgof.errors import GofError

_NO_OPTIONS = ReadOptions()
_NO_USES = Uses()


@dataclass(frozen=True)
class Table:
    """The complete rows of the wanted columns, indexed by their row numbers in the file."""

    frame: pd.DataFrame
    notes: tuple[str, ...]
    dropped: int
    #: Of the file as it is stored.
    sha256: str

    def without(self, rows: Sequence[int]) -> "Table":
        if not rows:
            return self
        if absent := [row for row in rows if row not in self.frame.index]:
            raise GofError(
                f"--omit-rows counts the file's own rows, and the model's data have no {listed_rows(absent)}."
            )
        note = f"As asked, the model leaves out {listed_rows(sorted(set(rows)))}."
        return replace(self, frame=self.frame.drop(list(rows)), notes=(*self.notes, note))


def read_table(
    source: str | Path,
    columns: Sequence[str],
    *,
    response: str | None = None,
    uses: Uses = _NO_USES,
    options: ReadOptions = _NO_OPTIONS,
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
    raw, sha256 = _read_file(source, wanted, response, options, notes)
    if not len(raw.row_numbers):
        raise GofError("The table has a header but no rows.")
    stated_factors = _factor_names(raw, options.factor)
    raw = apply_value_labels(raw, stated_factors | uses.factors, response, uses, options, notes)
    factors = stated_factors | raw.categorical
    raw, percentages = without_units(raw, factors | uses.factors, uses, options, notes)
    written = {name: cells for name, cells in raw.columns.items() if isinstance(cells, list) and name not in factors}
    marks = dict.fromkeys(raw.columns, Marks(options.decimal or ".")) | choose_marks(written, raw, options, notes)
    raw = without_labelled_totals(raw, marks, options.totals, notes)
    interpreted = {
        name: ColumnReader(name, raw.row_numbers, marks[name], options.missing, name in factors, uses, notes).read(
            cells
        )
        for name, cells in raw.columns.items()
    }
    for name in percentages:
        interpreted[name] = replace(interpreted[name], values=fractions(interpreted[name].values))
    unlabelled = unlabelled_totals(
        {name: column.values for name, column in interpreted.items()}, raw.row_numbers, options.totals, notes
    )
    frame = _complete_rows(interpreted, raw.row_numbers, notes)
    dropped = len(raw.row_numbers) - len(frame)
    frame = frame.drop(unlabelled, errors="ignore") if unlabelled else frame
    # Parquet may store dates as categories, which --factor alone keeps so.
    dated = (uses.dates | uses.times) - stated_factors
    for name in frame.columns.difference([response, *(factors - dated)]):
        values = frame[name] if name in factors else as_logical(frame[name], uses.quoted)
        frame[name] = with_dates(values, uses, options.dates, notes)
        if name in raw.time_zones and frame[name].dtype.kind == "M":
            frame[name] = frame[name].dt.tz_localize("UTC").dt.tz_convert(raw.time_zones[name])
        if name not in factors | uses.factors | uses.numbers | uses.texts:
            note_categories(frame[name], notes)
    if response is not None:
        order = raw.label_orders.get(response)
        frame[response] = code_response(frame[response], options.event, order, uses.response, notes)
    return Table(frame, tuple(notes), dropped, sha256)


def _read_file(
    source: str | Path, wanted: list[str], response: str | None, options: ReadOptions, notes: list[str]
) -> tuple[RawTable, str]:
    stored = load_bytes(source)
    raw = _read_raw(*expanded(stored, str(source)), wanted, response, options, notes)
    return raw, hashlib.sha256(stored).hexdigest()


def _read_raw(
    data: bytes, name: str, wanted: list[str], response: str | None, options: ReadOptions, notes: list[str]
) -> RawTable:
    kind = options.format or detect_format(data, name)
    if kind in ("xlsx", "xls", "ods"):
        return read_workbook(data, kind, wanted, options, notes)
    if options.sheet is not None and kind in ("csv", "tsv"):
        raise GofError("--sheet is for workbooks, and this file is text.")
    match kind:
        case "parquet":
            return read_parquet(data, wanted, notes)
        case "stata":
            return read_stata(data, wanted, notes)
        case "spss" | "sas":
            return read_spss_or_sas(data, kind, wanted, options.encoding, notes)
    return read_delimited(data, wanted, response, options, notes)


def _factor_names(raw: RawTable, stated: Sequence[str]) -> set[str]:
    for name in stated:
        if not matches(name, raw.header):
            raise GofError(f"--factor names {name!r}, which is not a column.{suggestion(name, raw.header)}")
    places = [matches(name, raw.header)[0] for name in stated]
    return {name for name in raw.columns if matches(name, raw.header)[0] in places}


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
