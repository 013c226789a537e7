"""Find the header and the data among the rows of a text file or a sheet."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from glmgof.cli.files.names import locate_columns, loose, tidy
from glmgof.cli.files.raw import RawTable
from glmgof.errors import GofError

Row = tuple[int, list[Any]]

HEADER_SEARCH_ROWS = 100
_NUMBER_LIKE = re.compile(r"[-+]?[\d.,]*\d")


@dataclass(frozen=True)
class Header:
    number: int
    names: list[str]
    wanted_found: int
    rows_above: int

    @property
    def width(self) -> int:
        """The number of columns up to the last that has a name."""
        return max(place for place, name in enumerate(self.names, 1) if name)


def is_blank(cells: Sequence[Any]) -> bool:
    return not any(map(tidy, cells))


def find_header(rows: Iterable[Row], wanted: Sequence[str], stated_row: int | None) -> Header | None:
    """The row that holds most of the wanted names; None where there is no row to choose."""
    sought = set(map(loose, wanted))

    def as_header(row: Row, rows_above: int) -> Header:
        names = [tidy(cell) for cell in row[1]]
        return Header(row[0], names, len(sought & set(map(loose, names))), rows_above)

    filled_rows = (row for row in rows if not is_blank(row[1]))
    if stated_row is not None:
        row = next((row for row in filled_rows if row[0] >= stated_row), None)
        return as_header(row, 0) if row and row[0] == stated_row else None
    top = [as_header(row, above) for above, row in enumerate(islice(filled_rows, HEADER_SEARCH_ROWS))]
    candidates = [row for row in top if not _continues_table(row, top[: row.rows_above])]
    return max(candidates, key=lambda row: (row.wanted_found, _filled(row) > 1), default=None)


def _filled(row: Header) -> int:
    return sum(map(bool, row.names))


def _continues_table(row: Header, above: list[Header]) -> bool:
    """Keep a data row from passing as the header because one of its labels is a wanted name."""
    like_rows = [other for other in above[-3:] if _filled(other) >= _filled(row)]
    return len(like_rows) >= (1 if any(map(_NUMBER_LIKE.fullmatch, row.names)) else 3)


def no_header_error(stated_row: int | None) -> GofError:
    if stated_row is None:
        return GofError("The table is empty.")
    return GofError(f"--header-row {stated_row} names a row that is blank or past the end.")


def data_rows(rows: Iterable[Row], header: Header, notes: list[str]) -> Iterator[Row]:
    """The rows below the header, without blank rows and without remarks set apart at the end."""
    remarks: list[Row] = []
    after_blank = False
    for row in rows:
        number, cells = row
        if number <= header.number:
            continue
        # Testing the first cell alone spares nearly every row the slower test.
        if not (cells and str(cells[0]).strip(" \t\xa0\x1a")) and is_blank(cells):
            after_blank = True
        elif after_blank and header.width > 1 and _is_remark(cells):
            remarks.append(row)
        else:
            if after_blank:
                yield from remarks
                remarks, after_blank = [], False
            yield row
    if remarks:
        notes.append(f"The text below the table, from row {remarks[0][0]} on, was skipped.")


def _is_remark(cells: list[Any]) -> bool:
    return is_blank(cells[1:]) and not _NUMBER_LIKE.fullmatch(tidy(cells[0]))


def gather(
    rows: Iterable[Row], header: Header, wanted: Sequence[str], notes: list[str], delimiter: str | None = None
) -> RawTable:
    """Keep the wanted cells of data rows that are each at least as wide as the header."""
    advice = f" Row {header.number} was read as the header; --header-row names another."
    if delimiter is not None and header.width == 1:
        advice += " If it holds several names, give --delimiter."
    positions = locate_columns(wanted, header.names, notes, "" if header.wanted_found else advice)
    if header.rows_above:
        notes.append(f"The header is on row {header.number}; the text above it was skipped.")
    kept: list[Any] = []
    numbers = []
    cells: list[Any] = []
    for number, cells in rows:
        if cells == header.names and len(cells) > 1:
            raise GofError(f"Row {number} repeats the header. Remove it, or give --header-row {number}.")
        numbers.append(number)
        kept += [cells[position] for position in positions]
    return RawTable(
        header=header.names,
        columns={name: kept[place :: len(wanted)] for place, name in enumerate(wanted)},
        row_numbers=np.array(numbers, dtype=np.int64),
        delimiter=delimiter,
        last_row=cells,
    )
