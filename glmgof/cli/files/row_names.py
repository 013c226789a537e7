"""Notice R's row names: a first column that the header leaves out."""

import re
from collections.abc import Sequence

from glmgof.cli.files.header import Header
from glmgof.cli.files.names import loose, matches, tidy
from glmgof.errors import GofError

_NAME_OF_A_KEY = re.compile(r"(.+_)?(id|no|nr|obs|row|index|key)")
_FRACTION = re.compile(r"[-+]?\d*[.,]\d+")


def has_row_names(header: Header, rows: list[list[str]], wanted: Sequence[str], response: str | None) -> bool:
    """Whether the first of these data rows' cells have no name, so that each name belongs one column further on."""
    if not rows or not header.names[0] or any(len(cells) != len(header.names) + 1 for cells in rows):
        return False
    first, second, last = ([tidy(cells[place]) for cells in rows] for place in (0, 1, -1))
    if not _are_keys(first) or _NAME_OF_A_KEY.fullmatch(loose(header.names[0])) and not _are_keys(second):
        return False
    if any(last):
        return True
    # Either the last column is empty, or each row ends in a needless delimiter.
    if not header.names[-1] or any(matches(name, header.names) == [len(header.names) - 1] for name in wanted):
        return False
    if response and matches(response, header.names) == [0] and all(map(str.isdecimal, first)):
        numbers = list(map(int, first))
        if numbers == sorted(numbers):  # as row names are, and a response hardly ever
            return True
    raise GofError(
        f"Each row has one cell more than the header. Either the first holds R's row names, or it is "
        f"{header.names[0]!r} and each row ends in a delimiter. Give --row-names yes or --row-names no."
    )


def _are_keys(cells: list[str]) -> bool:
    return all(cells) and len(set(cells)) == len(cells) and not all(map(_FRACTION.fullmatch, cells))
