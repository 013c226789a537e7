"""Fetch a file's bytes and tell its format."""

import importlib
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from glmgof.cli.files import limits
from glmgof.errors import GofError

_SUFFIXES = {".tsv": "tsv", ".xlsx": "xlsx", ".xlsm": "xlsx", ".parquet": "parquet", ".pq": "parquet", ".dta": "stata"}
_SIGNATURES = {
    "ods": rb"PK\x03\x04.*opendocument\.spreadsheet",
    "xlsx": rb"PK\x03\x04",
    "xls": rb"\xd0\xcf\x11\xe0",
    "parquet": rb"PAR1[\x00-\x08\x15-\x1f]",
    "stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00",
    "spss": rb"\$FL[23]@|.*SPSS PORT FILE",
    "sas": rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB",
}
_UNREAD_SIGNATURES = {
    "an archive that is not read": rb"\x1f\x8b|\xfd7zXZ|BZh\d1AY|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|.{257}ustar",
    "one of R's own": rb"RD[AX][23]\n|X\n\x00\x00\x00",
    "a PDF document": rb"%PDF-",
}
_SIGNATURE_BYTES = 300
CHUNK_BYTES = 2**24


def load_bytes(source: str | Path) -> bytes:
    name = "Standard input" if source == "-" else f"The file '{source}'"
    try:
        data = _read_standard_input() if source == "-" else _read_file(Path(source))
    except FileNotFoundError:
        raise GofError(f"{name} does not exist.") from None
    except GofError:
        raise
    except (OSError, ValueError) as error:
        raise GofError(f"{name} cannot be read: {getattr(error, 'strerror', None) or error}.") from error
    if not data:
        raise GofError(f"{name} is empty.")
    return data


def detect_format(data: bytes, source: str | Path) -> str:
    """Trust the content before the name, since files get renamed and pipes have no name."""
    start = data[:_SIGNATURE_BYTES]
    for file_format, signature in _SIGNATURES.items():
        if re.match(signature, start, re.DOTALL):
            return file_format
    for description, signature in _UNREAD_SIGNATURES.items():
        if re.match(signature, start, re.DOTALL):
            raise GofError(f"The file is {description}. Save it as plain CSV or xlsx.")
    return _SUFFIXES.get(Path(source).suffix.lower(), "csv")


def library(module: str, extra: str) -> Any:
    """The module that reads a format, which comes with the extra of that format's name."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise GofError(f"Reading this file needs an extra: pip install 'glmgof[{extra}]'.") from None


@contextmanager
def refusing_corrupt(kind: str) -> Iterator[None]:
    """The libraries behind the binary formats raise almost any exception on a damaged file."""
    try:
        yield
    except (GofError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in Rust is no Exception.
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise GofError(
            f"The file is corrupt or is not {kind} ({cause}). If it has another format, give --format."
        ) from error


def _read_standard_input() -> bytes:
    if sys.stdin is None or sys.stdin.isatty():
        raise GofError("Nothing is piped to standard input. Pipe a table in, or name a file.")
    if not hasattr(sys.stdin, "buffer"):
        return sys.stdin.read().encode()
    return _read_stream(sys.stdin.buffer)


def _read_file(path: Path) -> bytes:
    if path.is_dir():
        raise GofError(f"'{path}' is a directory, not a data file. A folder of Parquet files needs --predicted.")
    limits.check_file_size(path.stat().st_size)
    if path.is_file():
        return path.read_bytes()
    with path.open("rb") as stream:
        return _read_stream(stream)


def _read_stream(stream: BinaryIO) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(CHUNK_BYTES):
        size += len(chunk)
        limits.check_file_size(size)
        chunks.append(chunk)
    return b"".join(chunks)
