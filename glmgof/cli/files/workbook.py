"""Read a sheet of an xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import Any

from glmgof.cli.files import limits
from glmgof.cli.files.layout import Header, Row, data_rows, find_header, gather, no_header_error
from glmgof.cli.files.names import listed, loose, matches, suggestion
from glmgof.cli.files.options import ReadOptions
from glmgof.cli.files.raw import RawTable
from glmgof.cli.files.source import refusing_corrupt
from glmgof.errors import GofError


def read_workbook(data: bytes, wanted: Sequence[str], options: ReadOptions, notes: list[str]) -> RawTable:
    import openpyxl  # Slow to import, and most files are not workbooks.

    with refusing_corrupt("an xlsx workbook"), warnings.catch_warnings():
        # openpyxl warns of styles and extensions that have no bearing on the values.
        warnings.simplefilter("ignore", UserWarning)
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            limits.check_expanded_size(sum(member.file_size for member in archive.infolist()))
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        with closing(book):
            sheet, header = _choose_sheet(book.worksheets, wanted, options)
            if options.sheet is None and len(book.worksheets) > 1:
                notes.append(f"The sheet {sheet.title!r} was read; --sheet names another.")
            rows = data_rows(_rows(sheet, header.width), header, notes)
            return gather(rows, header, wanted, notes)


def _choose_sheet(sheets: list[Any], wanted: Sequence[str], options: ReadOptions) -> tuple[Any, Header]:
    if options.sheet is None:
        sheets = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    else:
        sheets = [_named_sheet(sheets, options.sheet)]
    found = [(sheet, header) for sheet in sheets if (header := find_header(_rows(sheet), wanted, options.header_row))]
    if not found:
        raise no_header_error(options.header_row)
    wanted_count = len(set(map(loose, wanted)))
    complete = [sheet.title for sheet, header in found if header.wanted_found == wanted_count]
    if len(complete) > 1:
        raise GofError(f"Several sheets have the columns: {listed(complete)}. Choose one with --sheet.")
    return max(found, key=lambda item: (item[1].wanted_found, item[1].width))


def _named_sheet(sheets: list[Any], name: str) -> Any:
    titles = [sheet.title for sheet in sheets]
    found = matches(name, titles) or matches(name, [str(place + 1) for place in range(len(titles))])
    if not found:
        raise GofError(f"There is no sheet {name!r}.{suggestion(name, titles)} --sheet takes {listed(titles)}.")
    return sheets[found[0]]


def _rows(sheet: Any, least_width: int = 0) -> Iterator[Row]:
    # Some programs declare a wrong extent, which would cut the table short.
    sheet.reset_dimensions()
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > limits.MAX_SHEET_ROWS:
            raise GofError(f"The sheet is longer than the limit of {limits.MAX_SHEET_ROWS:,} rows.")
        if values:
            limits.check_shape(number, least_width)
            yield number, [_cell(value) for value in values] + [""] * (least_width - len(values))


def _cell(value: object) -> object:
    if value is None:
        return ""
    return value if type(value) in (int, float) else str(value)
