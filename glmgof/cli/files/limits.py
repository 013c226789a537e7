"""How large a data file may be."""

from glmgof.errors import GofError

MAX_FILE_BYTES = 2 * 2**30
MAX_EXPANDED_BYTES = 2**30
MAX_CELLS = 100_000_000
MAX_COLUMNS = 50_000
MAX_CELL_CHARACTERS = 10_000_000
MAX_SHEET_ROWS = 2**20


def check_file_size(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise GofError(f"The file is larger than the limit of {MAX_FILE_BYTES:,} bytes.")


def check_expanded_size(size: int) -> None:
    if size > MAX_EXPANDED_BYTES:
        raise GofError(f"The file expands to more than the limit of {MAX_EXPANDED_BYTES:,} bytes.")


def check_shape(rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise GofError(f"The table has {columns:,} columns, past the limit of {MAX_COLUMNS:,} columns.")
    if rows * columns > MAX_CELLS:
        raise GofError(f"The table is larger than the limit of {MAX_CELLS:,} cells.")
