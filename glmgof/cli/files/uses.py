"""What a model does with its columns, which settles how some of them are read."""

from dataclasses import dataclass
from typing import Literal

# Among the wanted names this stands, as in R's formulas, for every other column.
ALL_OTHERS = "."


@dataclass(frozen=True)
class Uses:
    factors: frozenset[str] = frozenset()  # Used only as categories.
    numbers: frozenset[str] = frozenset()  # Of no use as categories, like an exposure.
    times: frozenset[str] = frozenset()  # Numbers or dates, and nothing else.
    dates: frozenset[str] = frozenset()  # Dates if they can be read so, as under as.numeric().
    texts: frozenset[str] = frozenset()  # Taken apart as text, as by day.str.slice(0, 4).
    quoted: frozenset[str] = frozenset()  # Text in quotes in the formulas, which may be a column's label.
    response: Literal["binary", "ordered", "numbers"] | None = None
