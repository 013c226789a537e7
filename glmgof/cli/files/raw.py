"""What every format's reader hands on: the wanted cells, not yet interpreted."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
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
    total_labels: dict[int, str] = field(default_factory=dict)  # By row number.
    categorical: frozenset[str] = frozenset()
    label_orders: dict[str, list[str]] = field(default_factory=dict)
    value_labels: dict[str, dict[float, str]] = field(default_factory=dict)
    time_zones: dict[str, Any] = field(default_factory=dict)

    def on_rows(self, places: np.ndarray) -> "RawTable":
        columns: dict[str, Cells] = {
            name: [cells[place] for place in places.tolist()] if isinstance(cells, list) else cells[places]
            for name, cells in self.columns.items()
        }
        return replace(self, columns=columns, row_numbers=self.row_numbers[places])
