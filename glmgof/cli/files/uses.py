"""What a model does with its columns, which settles how some of them are read."""

from dataclasses import dataclass
from typing import Literal

# Among the wanted names this stands, as in R's formulas, for every other column.
ALL_OTHERS = "."


@dataclass(frozen=True)
class Uses:
    factors: frozenset[str] = frozenset()  # Used only as categories.
    numbers: frozenset[str] = frozenset()  # Of no use as categories, like an exposure.
    times: frozenset[str] = frozenset()  # Read as dates afterwards.
    quoted: frozenset[str] = frozenset()  # Text in quotes in the formulas, which may be a column's label.
    response: Literal["binary", "ordered", "numbers"] | None = None
