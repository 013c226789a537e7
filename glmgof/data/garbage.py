"""A model and its cached tables refer to each other. They are few objects but large, so Python is slow to free them."""

import gc

ROWS_BETWEEN_COLLECTIONS = 1_000_000

_rows_since_collection = 0


def make_room(rows: int) -> None:
    """Before work on this many rows, free what earlier work left, if there has been enough of it to pay."""
    global _rows_since_collection
    _rows_since_collection += rows
    if _rows_since_collection >= ROWS_BETWEEN_COLLECTIONS:
        _rows_since_collection = 0
        gc.collect()
