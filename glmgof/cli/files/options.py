"""The choices that settle what a file leaves in doubt."""

from dataclasses import dataclass

from glmgof.errors import GofError

FORMATS = ("csv", "tsv", "xlsx", "parquet", "stata")


@dataclass(frozen=True)
class ReadOptions:
    """Each field mirrors the command-line option of the same name."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    thousands: str | None = None
    header_row: int | None = None
    sheet: str | None = None
    format: str | None = None
    missing: tuple[str, ...] = ()
    factor: tuple[str, ...] = ()
    event: str | None = None

    def __post_init__(self) -> None:
        if self.format not in (None, *FORMATS):
            raise GofError(f"--format takes one of {', '.join(FORMATS)}, not {self.format!r}.")
        if self.decimal not in (None, ".", ","):
            raise GofError(f"--decimal takes '.' or ',', not {self.decimal!r}.")
        if self.thousands not in (None, ".", ",", " ", "'"):
            raise GofError(f"--thousands takes '.', ',', a space or an apostrophe, not {self.thousands!r}.")
        if self.decimal is not None and self.decimal == self.thousands:
            raise GofError("--decimal and --thousands must differ.")
        if self.header_row is not None and self.header_row < 1:
            raise GofError(f"--header-row counts from 1, so it cannot be {self.header_row}.")
