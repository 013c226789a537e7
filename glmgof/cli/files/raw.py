"""What every format's reader hands on: the wanted cells, not yet interpreted."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

# A list holds text and stored numbers, with "" for a blank; an array holds stored numbers alone.
Cells = list[Any] | np.ndarray


@dataclass(frozen=True)
class RawTable:
    header: Sequence[str]
    columns: dict[str, Cells]
    row_numbers: np.ndarray
    delimiter: str | None = None
    decimals_seen: frozenset[str] = frozenset()  # In columns that are already numbers.
    last_row: Sequence[Any] = ()
    categorical: frozenset[str] = frozenset()
    label_orders: dict[str, list[str]] = field(default_factory=dict)
