"""The choices that settle what a file leaves in doubt."""

from dataclasses import dataclass

from glmgof.errors import GofError

FORMATS = ("csv", "tsv", "xlsx", "xls", "ods", "parquet", "stata", "spss", "sas")
_CHOICES = {"format": FORMATS, "row_names": ("yes", "no"), "totals": ("drop", "keep"), "dates": ("dmy", "mdy", "ymd")}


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
    row_names: str | None = None
    totals: str | None = None
    dates: str | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (given := getattr(self, name)) not in (None, *choices):
                raise GofError(f"--{name.replace('_', '-')} takes one of {', '.join(choices)}, not {given!r}.")
        if self.decimal not in (None, ".", ","):
            raise GofError(f"--decimal takes '.' or ',', not {self.decimal!r}.")
        if self.thousands not in (None, ".", ",", " ", "'"):
            raise GofError(f"--thousands takes '.', ',', a space or an apostrophe, not {self.thousands!r}.")
        if self.decimal is not None and self.decimal == self.thousands:
            raise GofError("--decimal and --thousands must differ.")
        if self.header_row is not None and self.header_row < 1:
            raise GofError(f"--header-row counts from 1, so it cannot be {self.header_row}.")
