"""Read CSV, TSV and their kin."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

from glmgof.cli.files import limits
from glmgof.cli.files.bulk import read_bulk
from glmgof.cli.files.encoding import to_utf8
from glmgof.cli.files.header import HEADER_SEARCH_ROWS, Header, Row, find_header, is_blank, no_header_error
from glmgof.cli.files.layout import data_rows, gather
from glmgof.cli.files.options import ReadOptions
from glmgof.cli.files.raw import RawTable
from glmgof.cli.files.row_names import has_row_names
from glmgof.errors import GofError

SAMPLE_ROWS = 2000
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_EXCEL_DELIMITER_LINE = re.compile(r'"?sep=([^"\r\n])"?\s*')


def read_delimited(
    data: bytes, wanted: Sequence[str], response: str | None, options: ReadOptions, notes: list[str]
) -> RawTable:
    text = to_utf8(data, options.encoding, notes)
    if text.startswith(b"```"):  # pasted from Markdown, with its fence
        text = text.rstrip().removesuffix(b"```")
    previous_limit = csv.field_size_limit(limits.MAX_CELL_CHARACTERS)
    try:
        return _read_utf8(text, wanted, response, options, notes)
    except csv.Error as error:
        raise GofError(
            f"A cell is longer than the limit of {limits.MAX_CELL_CHARACTERS:,} characters. "
            "A quotation mark may be left open."
        ) from error
    finally:
        csv.field_size_limit(previous_limit)


def _read_utf8(
    text: bytes, wanted: Sequence[str], response: str | None, options: ReadOptions, notes: list[str]
) -> RawTable:
    lines = text.count(b"\n") or text.count(b"\r")
    limits.check_shape(lines - HEADER_SEARCH_ROWS, 1)
    delimiter, header = _find_delimiter_and_header(text, wanted, options)
    limits.check_shape(lines - header.number, header.width)
    first_rows = [cells for _, cells in islice(data_rows(_records(text, delimiter), header, []), HEADER_SEARCH_ROWS)]
    if options.row_names == "yes" or not options.row_names and has_row_names(header, first_rows, wanted, response):
        header = replace(header, names=["", *header.names])
        notes.append("The first column has no name in the header, and was taken for R's row names.")

    def read_rows(count: int | None, own_notes: list[str]) -> RawTable:
        rows = _even_rows(data_rows(_checked_records(text, delimiter), header, own_notes), header, delimiter)
        return gather(islice(rows, count), header, wanted, own_notes, delimiter)

    sample_notes: list[str] = []
    sample = read_rows(SAMPLE_ROWS, sample_notes)
    table = sample if len(sample.row_numbers) < SAMPLE_ROWS else read_bulk(text, header, sample, options)
    if table is None:
        return read_rows(None, notes)
    notes += sample_notes
    return table


def _lines(text: bytes) -> io.TextIOWrapper:
    return io.TextIOWrapper(io.BytesIO(text), "utf-8", newline="")


def _trimmed_lines(text: bytes, delimiter: str) -> Iterable[str]:
    """Between spaces no cell is empty, so a space at the end of a line starts none."""
    return (line.strip() + "\n" for line in _lines(text)) if delimiter == " " else _lines(text)


def _candidate_delimiters(text: bytes, options: ReadOptions) -> str:
    """The delimiters to try, the likeliest first."""
    if options.delimiter is not None:
        delimiter = _DELIMITER_NAMES.get(options.delimiter.lower(), options.delimiter)
        if len(delimiter) != 1 or delimiter in '"\r\n\0':
            raise GofError(f"--delimiter takes one character, 'tab' or 'space', not {options.delimiter!r}.")
        return delimiter
    if options.format == "tsv":
        return "\t"
    if declared := _EXCEL_DELIMITER_LINE.fullmatch(_lines(text).readline(20)):
        return declared[1]
    return ";\t|," if "," in (options.decimal, options.thousands) else ",;\t|"


def _find_delimiter_and_header(text: bytes, wanted: Sequence[str], options: ReadOptions) -> tuple[str, Header]:
    found = {
        delimiter: header
        for delimiter in _candidate_delimiters(text, options)
        if (header := find_header(_records(text, delimiter), wanted, options.header_row))
    }
    if not found:
        raise no_header_error(options.header_row)
    delimiter, header = max(found.items(), key=lambda item: (item[1].wanted_found, item[1].width))
    # Names hold spaces too, so a space is the last resort.
    if options.delimiter is None and header.width == 1:
        spaced = find_header(_records(text, " "), wanted, options.header_row)
        if spaced and spaced.wanted_found > header.wanted_found:
            return " ", spaced
    return delimiter, header


def _records(text: bytes, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(_trimmed_lines(text, delimiter), delimiter=delimiter, skipinitialspace=True)
    first_line = 1
    for cells in reader:
        limits.check_shape(1, len(cells))
        yield first_line, cells
        first_line = reader.line_num + 1


def _checked_records(text: bytes, delimiter: str) -> Iterator[Row]:
    """The records, with a check that no stray quotation mark has swallowed the lines after it."""
    lines: list[str] = []

    def remembered_lines() -> Iterator[str]:
        for line in _trimmed_lines(text, delimiter):
            lines.append(line)
            yield line

    first_line = 1
    for cells in csv.reader(remembered_lines(), delimiter=delimiter, skipinitialspace=True):
        if len(lines) > 1:
            _check_quoting(lines, delimiter, first_line)
        yield first_line, cells
        first_line += len(lines)
        lines.clear()


def _check_quoting(lines: list[str], delimiter: str, first_line: int) -> None:
    try:
        next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        raise GofError(f"Row {first_line} opens a quotation mark that is not properly closed.") from None


def _even_rows(rows: Iterable[Row], header: Header, delimiter: str) -> Iterator[Row]:
    """Refuse ragged rows, whose cells may have slipped into the wrong columns."""
    widths = {len(header.names), header.width}
    for place, row in enumerate(rows):
        number, cells = row
        # Some programs end every data row with a delimiter.
        if place == 0 and len(cells) > header.width and is_blank(cells[header.width :]):
            widths.add(len(cells))
        if len(cells) not in widths or len(cells) > len(header.names) and not is_blank(cells[header.width :]):
            raise GofError(
                f"The rows are ragged: row {number} has {len(cells)} cell{'s' * (len(cells) != 1)}, but the "
                f"header on row {header.number} has {header.width}. Mend the row and quote any cell that "
                f"holds {delimiter!r}, or give --delimiter or --header-row."
            )
        yield row
