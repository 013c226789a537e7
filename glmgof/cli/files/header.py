"""Find the header among the first rows of a text file or a sheet."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from glmgof.cli.files.names import USUAL_MISSING, loose, spellings, tidy
from glmgof.errors import GofError

Row = tuple[int, list[Any]]

HEADER_SEARCH_ROWS = 100
NUMBER_LIKE = re.compile(r"[-+]?[\d.,]*\d")


@dataclass(frozen=True)
class Header:
    number: int
    names: list[str]
    wanted_found: int
    rows_above: int
    second_row: int | None = None

    @property
    def width(self) -> int:
        """The number of columns up to the last that has a name."""
        return max(place for place, name in enumerate(self.names, 1) if name)


def is_blank(cells: Sequence[Any]) -> bool:
    return not any(map(tidy, cells))


def find_header(rows: Iterable[Row], wanted: Sequence[str], stated_row: int | None) -> Header | None:
    """The row, or pair of rows, that holds most of the wanted names; None where there is no row to choose."""
    sought = set(map(loose, wanted))
    filled_rows = (row for row in rows if row[0] >= (stated_row or 0) and not is_blank(row[1]))
    top = []
    for above, (number, cells) in enumerate(islice(filled_rows, HEADER_SEARCH_ROWS)):
        names = [tidy(cell) for cell in cells]
        top.append(Header(number, names, _found(names, sought), above))
    if stated_row is None:
        singles = [row for row in top if not _continues_table(row, top[: row.rows_above])]
    else:
        singles = [row for row in top[:1] if row.number == stated_row]
    if not singles:
        return None
    best = max(singles, key=lambda row: (row.wanted_found, _filled(row) > 1))
    pairs = {row.number: _joined(row, top[row.rows_above + 1], sought) for row in singles if row is not top[-1]}
    best_pair = max(pairs.values(), key=lambda pair: pair.wanted_found, default=best)
    if best_pair.wanted_found > best.wanted_found:
        return best_pair
    return pairs[best.number] if _starts_with_subheading(top[best.rows_above + 1 :]) else best


def _found(names: Sequence[str], sought: set[str]) -> int:
    return len(sought.intersection(spelling for name in names for spelling in spellings(name)))


def _filled(row: Header) -> int:
    return sum(map(bool, row.names))


def _has_numbers(row: Header) -> bool:
    return any(map(NUMBER_LIKE.fullmatch, row.names))


def _continues_table(row: Header, above: list[Header]) -> bool:
    """Keep a data row from passing as the header because one of its labels is a wanted name."""
    like_rows = [other for other in above[-3:] if _filled(other) >= _filled(row)]
    return len(like_rows) >= (1 if _has_numbers(row) else 3)


def _joined(upper: Header, lower: Header, sought: set[str]) -> Header:
    """Two rows as one header. A column goes by either of its cells, or by both: "Before" over "x" is "Before x"."""
    width = max(len(upper.names), len(lower.names))
    tops, bottoms = (row.names + [""] * (width + 1 - len(row.names)) for row in (upper, lower))
    names, heading, may_be_names = [], "", not _has_numbers(lower)
    for place in range(width):
        top, bottom = tops[place], bottoms[place]
        heading = top or heading  # a merged cell has its text in its first column
        spans = bottom and bottoms[place + 1] and not tops[place + 1]
        both = f"{heading} {bottom}".strip() if bottom else top
        choices = ["" if spans else top, bottom if may_be_names else "", both]
        names.append(next((name for name in choices if _found([name], sought)), choices[0] or both))
    return replace(upper, names=names, wanted_found=_found(names, sought), second_row=lower.number)


def _starts_with_subheading(rows: list[Header]) -> bool:
    """Whether the first row holds units or descriptions: words of its own, some of them above numbers."""
    if len(rows) < 2 or _has_numbers(rows[0]):
        return False
    words = [
        (name, [row.names[place] for row in rows[1:] if place < len(row.names)])
        for place, name in enumerate(rows[0].names)
        if name.casefold() not in USUAL_MISSING
    ]
    return not any(word in below for word, below in words) and any(
        not word[0].isdigit() and 2 * sum(bool(NUMBER_LIKE.fullmatch(cell)) for cell in below) > len(below)
        for word, below in words
    )


def no_header_error(stated_row: int | None) -> GofError:
    if stated_row is None:
        return GofError("The table is empty.")
    return GofError(f"--header-row {stated_row} names a row that is blank or past the end.")
