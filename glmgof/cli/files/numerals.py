"""Read numbers under the decimal and thousands marks that a file uses."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from functools import cache
from itertools import islice
from typing import Any

import numpy as np

from glmgof.cli.files.names import tidy
from glmgof.cli.files.options import ReadOptions
from glmgof.cli.files.raw import RawTable
from glmgof.errors import GofError

_OTHER_MARK = {".": ",", ",": "."}
_TYPOGRAPHIC = str.maketrans("\u2212\u2019\uff0d\uff0e\uff0c", "-'-.,")
_TRAILING_MINUS = re.compile(r"^(\d[\d.,' ]*[.,]\d+)-$")  # As ledgers write it. Without a mark, 65- is a range.
_EITHER_WAY = re.compile(r"\s*[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}\s*")
_VOTES = 200


@dataclass(frozen=True)
class Marks:
    decimal: str
    thousands: str | None = None


def written_text(cells: list[Any]) -> str:
    """A column's text cells as one string, which is quick to search."""
    try:
        return "\n".join(cells)
    except TypeError:
        return "\n".join(cell for cell in cells if isinstance(cell, str))


def parse_numbers(cells: list[Any], marks: Marks) -> np.ndarray:
    """The cells as floats, with NaN for each that is not a number."""
    text = written_text(cells)
    plain = cells
    # float() would take 1_000 for a number, and knows only the decimal point.
    if "_" in text or marks.decimal == ",":
        plain = [_with_point(cell, marks.decimal) if isinstance(cell, str) else cell for cell in cells]
    try:
        return np.fromiter(map(float, plain), np.float64, len(plain))
    except (ValueError, OverflowError):
        pass
    known: dict[Any, float] = {}
    values = []
    for cell, plain_cell in zip(cells, plain, strict=True):
        try:
            values.append(known[cell] if cell in known else float(plain_cell))
        except (ValueError, OverflowError):
            values.append(known.setdefault(cell, _parse_written(cell, marks)))
    return np.array(values, dtype=np.float64)


def _with_point(cell: str, decimal: str) -> str:
    return "" if "_" in cell or _OTHER_MARK[decimal] in cell else cell.replace(",", ".")


@cache
def _number_pattern(marks: Marks) -> re.Pattern[str]:
    point = re.escape(marks.decimal)
    separators = re.escape(marks.thousands or _OTHER_MARK[marks.decimal] + " '")
    grouped = rf"[1-9]\d{{0,2}}(?P<separator>[{separators}])\d{{3}}(?:(?P=separator)\d{{3}})*"
    return re.compile(rf"[-+]?(?:(?:{grouped}|\d+)(?:{point}\d*)?|{point}\d+)(?:[eE][-+]?\d+)?")


def _parse_written(cell: object, marks: Marks) -> float:
    match = _number_pattern(marks).fullmatch(_TRAILING_MINUS.sub(r"-\1", tidy(cell).translate(_TYPOGRAPHIC)))
    if match is None:
        return math.nan
    return float(match[0].replace(match["separator"] or "_", "").replace(",", "."))


def stated_decimal(options: ReadOptions) -> str | None:
    return options.decimal or _OTHER_MARK.get(options.thousands or "")


def choose_marks(
    columns: dict[str, list[Any]], raw: RawTable, options: ReadOptions, notes: list[str]
) -> dict[str, Marks]:
    """Each column's marks: as stated, as its own numbers show, or as those of the other columns show."""
    if stated := stated_decimal(options):
        return dict.fromkeys(columns, Marks(stated, options.thousands))
    marked = {name: cells for name, cells in columns.items() if _has_marks(cells)}
    shown = {name: shown_decimal(cells, options.thousands) for name, cells in marked.items()}
    shown_in_file = {decimal for decimal in shown.values() if decimal} | raw.decimals_seen
    marks = dict.fromkeys(columns, Marks(".", options.thousands))
    for name, cells in marked.items():
        decimal = shown[name] or (min(shown_in_file) if len(shown_in_file) == 1 else None)
        # Between commas, 1.234 is too likely a decimal for a quoted "1,5" to make it a thousand.
        contested = decimal == "," and raw.delimiter == ","
        if decimal is None or contested:
            place = _first_doubtful(cells, ".") if contested else _first_doubtful(cells, ",", ".")
            if place is not None:
                cell = tidy(cells[place])
                if "," in cell or raw.delimiter == ";" or "," in shown_in_file:
                    raise _ambiguity(name, cell, raw.row_numbers[place])
                if raw.delimiter != ",":
                    notes.append(f"In {name!r}, {cell} was read as a decimal; --thousands . says otherwise.")
        marks[name] = Marks(decimal or ".", options.thousands)
    return marks


def _has_marks(cells: list[Any]) -> bool:
    text = written_text(cells)
    return "." in text or "," in text


def shown_decimal(cells: list[Any], thousands: str | None) -> str | None:
    """The decimal mark that most of the telling cells show, so that one slip does not decide."""
    readings = (
        [mark for mark in ".," if not math.isnan(_parse_written(cell, Marks(mark, thousands)))]
        for cell in cells
        if isinstance(cell, str) and ("." in cell or "," in cell)
        if thousands or not _EITHER_WAY.fullmatch(cell)
    )
    votes = Counter(islice((marks[0] for marks in readings if len(marks) == 1), _VOTES))
    return votes.most_common(1)[0][0] if votes else None


def _first_doubtful(cells: list[Any], *marks: str) -> int | None:
    for mark in marks:
        for place, cell in enumerate(cells):
            if isinstance(cell, str) and mark in cell and _EITHER_WAY.fullmatch(cell):
                return place
    return None


def _ambiguity(name: str, cell: str, row: int) -> GofError:
    mark = "," if "," in cell else "."
    return GofError(
        f"In {name!r}, {cell!r} on row {row} is ambiguous: {mark!r} may mark decimals or thousands. "
        f"Give --decimal '{mark}' or --thousands '{mark}'."
    )
