"""Tidy a file's words, and match the names that a user types with them."""

import re
import unicodedata
from collections.abc import Sequence
from difflib import get_close_matches

from glmgof.cli.files.uses import ALL_OTHERS
from glmgof.errors import GofError

USUAL_MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "null", "none", "missing", "\\n"}
    | {".", "..", "?", "-", "--", "\u2013", "\u2014"}
    | {"#null!", "sysmis", "$sysmis"}  # SPSS
    | {f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz_"}  # Stata and SAS
)
# As spreadsheets in several languages save them.
TRUE = frozenset({"true", "wahr", "vrai", "verdadero", "vero", "waar"})
FALSE = frozenset({"false", "falsch", "faux", "falso", "onwaar"})

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a\0"))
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


def spellings(name: str) -> tuple[str, str]:
    """The loose names by which a column may be wanted: "Dose (mg)" is also dose."""
    return loose(name), loose(re.sub(r"(?<=\S) ?[(\[][^(\[]*[)\]]$", "", tidy(name)))


def quoted(text: str) -> str:
    return repr(text if len(text) <= _LONGEST_SHOWN else text[:_LONGEST_SHOWN] + "...")


def listed(names: Sequence[str]) -> str:
    shown = ", ".join(map(quoted, names[:_MOST_LISTED]))
    return shown if len(names) <= _MOST_LISTED else f"{shown} and {len(names) - _MOST_LISTED} more"


def listed_rows(numbers: Sequence[int]) -> str:
    more = f" and {len(numbers) - _MOST_LISTED:,} more" * (len(numbers) > _MOST_LISTED)
    return f"row{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:_MOST_LISTED]))}{more}"


def matches(name: str, candidates: Sequence[str]) -> list[int]:
    """Positions of the exact matches or, failing those, of the nearest kind of inexact ones."""
    for spelling in (tidy, folded, loose):
        sought = spelling(name)
        if found := [place for place, other in enumerate(candidates) if spelling(other) == sought]:
            return found
    return [place for place, other in enumerate(candidates) if sought in spellings(other)]


def suggestion(name: str, candidates: Sequence[str]) -> str:
    by_folded = {folded(candidate): candidate for candidate in candidates}
    close = get_close_matches(folded(name), by_folded, n=1)
    return f" Did you mean {quoted(by_folded[close[0]])}?" if close else ""


def locate_columns(wanted: Sequence[str], header: Sequence[str], notes: list[str], advice: str = "") -> dict[str, int]:
    """The position of each wanted column."""
    positions = {}
    named = [name for name in wanted if name != ALL_OTHERS]
    if ALL_OTHERS in wanted:
        taken = {place for name in named for place in matches(name, header)}
        named += [tidy(name) for place, name in enumerate(header) if tidy(name) and place not in taken]
    for name in named:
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
        positions[name] = found[0]
    return positions
