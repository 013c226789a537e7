"""Read a sheet of an xlsx, xls or ods workbook."""

import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from datetime import timedelta
from functools import cache, partial
from typing import Any

from glmgof.cli.files import limits
from glmgof.cli.files.archive import check_workbook_size
from glmgof.cli.files.dates import as_text
from glmgof.cli.files.header import Header, Row, find_header, no_header_error
from glmgof.cli.files.layout import data_rows, gather
from glmgof.cli.files.names import listed, loose, matches, suggestion
from glmgof.cli.files.ods import error_cells
from glmgof.cli.files.options import ReadOptions
from glmgof.cli.files.raw import RawTable
from glmgof.cli.files.source import library, refusing_corrupt
from glmgof.cli.files.uses import ALL_OTHERS
from glmgof.errors import GofError, ignoring

_ELAPSED_TIME = re.compile(r"\[(h+|m+|s+)\]", re.IGNORECASE)  # as in the format [h]:mm


@dataclass(frozen=True)
class Sheet:
    title: str
    visible: bool
    values: Callable[[], Iterable[Sequence[Any]]]


def read_workbook(data: bytes, kind: str, wanted: Sequence[str], options: ReadOptions, notes: list[str]) -> RawTable:
    with refusing_corrupt(f"an {kind} workbook"), ignoring(UserWarning), ExitStack() as stack:
        # openpyxl warns of styles and extensions that have no bearing on the values.
        check_workbook_size(data)
        sheets = {"xlsx": _opened_by_openpyxl, "xls": _opened_by_xlrd, "ods": _opened_by_calamine}[kind](data, stack)
        sheet, header = _choose_sheet(sheets, wanted, options)
        if options.sheet is None and len(sheets) > 1:
            notes.append(f"The sheet {sheet.title!r} was read; --sheet names another.")
        rows = data_rows(_rows(sheet, len(header.names)), header, notes)
        return gather(rows, header, wanted, notes)


def _opened_by_openpyxl(data: bytes, stack: ExitStack) -> list[Sheet]:
    import openpyxl  # Slow to import, and most files are not workbooks.

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    stack.callback(book.close)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Some programs declare a wrong extent, which would cut the table short.
    return [
        Sheet(sheet.title, sheet.sheet_state == "visible", partial(sheet.iter_rows, values_only=True))
        for sheet in book.worksheets
    ]


def _opened_by_xlrd(data: bytes, stack: ExitStack) -> list[Sheet]:
    """Unlike calamine, xlrd tells an error from a blank."""
    xlrd = library("xlrd", "xls")
    book = stack.enter_context(xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO()))

    def value(cell: Any) -> Any:
        match cell.ctype:
            case xlrd.XL_CELL_ERROR:
                return xlrd.error_text_from_code.get(cell.value, "#ERROR!")
            case xlrd.XL_CELL_BOOLEAN:
                return bool(cell.value)
            case xlrd.XL_CELL_DATE:
                shown = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
                if cell.value < 1 or _ELAPSED_TIME.search(shown):
                    return timedelta(days=cell.value)
                return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return cell.value

    def values(sheet: Any) -> Iterator[list[Any]]:
        return ([value(cell) for cell in row] for row in sheet.get_rows())

    return [Sheet(sheet.name, not sheet.visibility, partial(values, sheet)) for sheet in book.sheets()]


def _opened_by_calamine(data: bytes, stack: ExitStack) -> list[Sheet]:
    calamine = library("python_calamine", "ods")
    book = stack.enter_context(closing(calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))))
    errors = error_cells(data)

    @cache
    def values(title: str) -> list[list[Any]]:
        sheet = book.get_sheet_by_name(title)
        limits.check_shape(*(sheet.end or (0, 0)))
        rows = sheet.to_python(skip_empty_area=False)
        for row, column, error in errors.get(title, ()):
            rows += [[] for _ in range(row + 1 - len(rows))]
            rows[row] += [""] * (column + 1 - len(rows[row]))
            rows[row][column] = error
        return rows

    return [
        Sheet(sheet.name, sheet.visible == calamine.SheetVisibleEnum.Visible, partial(values, sheet.name))
        for sheet in book.sheets_metadata
        if sheet.typ == calamine.SheetTypeEnum.WorkSheet
    ]


def _choose_sheet(sheets: list[Sheet], wanted: Sequence[str], options: ReadOptions) -> tuple[Sheet, Header]:
    if options.sheet is None:
        sheets = [sheet for sheet in sheets if sheet.visible]
    else:
        sheets = [_named_sheet(sheets, options.sheet)]
    found = [(sheet, header) for sheet in sheets if (header := find_header(_rows(sheet), wanted, options.header_row))]
    if not found:
        raise no_header_error(options.header_row)
    wanted_count = len(set(map(loose, wanted)) - {ALL_OTHERS})
    complete = [sheet.title for sheet, header in found if header.wanted_found == wanted_count]
    if len(complete) > 1:
        raise GofError(f"Several sheets have the columns: {listed(complete)}. Choose one with --sheet.")
    return max(found, key=lambda item: (item[1].wanted_found, item[1].width))


def _named_sheet(sheets: list[Sheet], name: str) -> Sheet:
    titles = [sheet.title for sheet in sheets]
    found = matches(name, titles) or matches(name, [str(place + 1) for place in range(len(titles))])
    if not found:
        raise GofError(f"There is no sheet {name!r}.{suggestion(name, titles)} --sheet takes {listed(titles)}.")
    return sheets[found[0]]


def _rows(sheet: Sheet, least_width: int = 0) -> Iterator[Row]:
    for number, values in enumerate(sheet.values(), 1):
        if number > limits.MAX_SHEET_ROWS:
            raise GofError(f"The sheet is longer than the limit of {limits.MAX_SHEET_ROWS:,} rows.")
        if values:
            limits.check_shape(number, least_width)
            yield number, [_cell(value) for value in values] + [""] * (least_width - len(values))


def _cell(value: object) -> object:
    if value is None:
        return ""
    return value if type(value) in (int, float) else as_text(value)
