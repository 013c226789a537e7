"""Pick out the data among the rows of a text file or a sheet."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from glmgof.cli.files.header import NUMBER_LIKE, Header, Row, is_blank
from glmgof.cli.files.names import locate_columns, tidy
from glmgof.cli.files.raw import RawTable
from glmgof.cli.files.totals import total_label
from glmgof.errors import GofError


def data_rows(rows: Iterable[Row], header: Header, notes: list[str]) -> Iterator[Row]:
    """The rows below the header, without blank rows and without remarks set apart at the end."""
    remarks: list[Row] = []
    after_blank = False
    for row in rows:
        number, cells = row
        if number <= (header.second_row or header.number):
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
    return is_blank(cells[1:]) and not NUMBER_LIKE.fullmatch(tidy(cells[0]))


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
    if header.second_row:
        notes.append(f"Rows {header.number} and {header.second_row} were read as one header.")
    kept: list[Any] = []
    numbers, total_labels = [], {}
    for number, cells in rows:
        if cells == header.names and len(cells) > 1:
            raise GofError(f"Row {number} repeats the header. Remove it, or give --header-row {number}.")
        numbers.append(number)
        kept += [cells[position] for position in positions.values()]
        if label := total_label(cells):
            total_labels[number] = label
    return RawTable(
        header=header.names,
        columns={name: kept[place :: len(positions)] for place, name in enumerate(positions)},
        row_numbers=np.array(numbers, dtype=np.int64),
        delimiter=delimiter,
        total_labels=total_labels,
    )
