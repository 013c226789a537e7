"""Match the names that a user types with those in a file."""

import re
import unicodedata
from collections.abc import Sequence
from difflib import get_close_matches

from glmgof.errors import GofError

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))
_MOST_LISTED = 12
_LONGEST_SHOWN = 60


def tidy(cell: object) -> str:
    """A cell's text without the differences that nobody can see."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return " ".join(unicodedata.normalize("NFC", str(cell)).translate(_INVISIBLE).split())


def folded(cell: object) -> str:
    return tidy(cell).casefold()


def loose(cell: object) -> str:
    """A name without its letter case and the marks between its words."""
    return re.sub(r"(?<=\w)[ .-](?=\w)", "_", folded(cell))


def quoted(text: str) -> str:
    return repr(text if len(text) <= _LONGEST_SHOWN else text[:_LONGEST_SHOWN] + "...")


def listed(names: Sequence[str]) -> str:
    shown = ", ".join(map(quoted, names[:_MOST_LISTED]))
    return shown if len(names) <= _MOST_LISTED else f"{shown} and {len(names) - _MOST_LISTED} more"


def matches(name: str, candidates: Sequence[str]) -> list[int]:
    """Positions of the exact matches or, failing those, of the nearest kind of inexact ones."""
    for spelling in (tidy, folded, loose):
        sought = spelling(name)
        if found := [place for place, other in enumerate(candidates) if spelling(other) == sought]:
            return found
    return []


def suggestion(name: str, candidates: Sequence[str]) -> str:
    by_folded = {folded(candidate): candidate for candidate in candidates}
    close = get_close_matches(folded(name), by_folded, n=1)
    return f" Did you mean {quoted(by_folded[close[0]])}?" if close else ""


def locate_columns(wanted: Sequence[str], header: Sequence[str], notes: list[str], advice: str = "") -> list[int]:
    positions = []
    for name in wanted:
        found = matches(name, header)
        if not found:
            present = [tidy(other) for other in header if tidy(other)]
            raise GofError(
                f"There is no column {name!r}.{suggestion(name, present)} The columns are {listed(present)}.{advice}"
            )
        if len(found) > 1:
            places = " and ".join(str(place + 1) for place in found[:2])
            raise GofError(f"The header has {name!r} more than once (columns {places}). Rename one.")
        if tidy(header[found[0]]) != tidy(name):
            notes.append(f"The column {tidy(header[found[0]])!r} was taken for {name!r}.")
        positions.append(found[0])
    return positions
