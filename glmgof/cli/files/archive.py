"""Expand a compressed file, within the limits."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import Any
from xml.parsers import expat

from glmgof.cli.files import limits
from glmgof.cli.files.names import listed
from glmgof.cli.files.source import CHUNK_BYTES, refusing_corrupt
from glmgof.errors import GofError

_STREAMS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "content.xml"}
_BYTES_PER_ODS_CELL = 64  # As calamine holds them while it reads.


def expanded(data: bytes, name: str) -> tuple[bytes, str]:
    """The content and name of the file inside. A workbook, like a file that is not compressed, stays as it is."""
    with refusing_corrupt("a compressed file"):
        for signature, opened in _STREAMS.items():
            if re.match(signature, data):
                return _content(opened(io.BytesIO(data))), PurePosixPath(name).stem
        if data.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                if _WORKBOOK_MEMBERS.isdisjoint(archive.namelist()):
                    member = _only_member(archive)
                    return _content(archive.open(member)), member.filename
    return data, name


def check_workbook_size(data: bytes) -> None:
    if data.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            limits.check_expanded_size(sum(member.file_size for member in archive.infolist()))
            if "content.xml" in archive.namelist():
                parser = expat.ParserCreate()
                parser.StartElementHandler = _OdsExtent().enter
                parser.ParseFile(archive.open("content.xml"))


class _OdsExtent:
    """Measures an ods workbook, in which a few bytes can repeat a cell a billion times."""

    rows = columns = widest = earlier_cells = cells = 0

    def enter(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self.earlier_cells, self.rows, self.widest = self.cells, 0, 0
        elif tag == "table:table-row":
            self.rows, self.columns = self.rows + int(attributes.get("table:number-rows-repeated", 1)), 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self.columns += int(attributes.get("table:number-columns-repeated", 1))
            if any(name.startswith(("office:", "calcext:")) or name == "table:formula" for name in attributes):
                self.widest = max(self.widest, self.columns)
                self.cells = self.earlier_cells + self.rows * self.widest
                limits.check_expanded_size(self.cells * _BYTES_PER_ODS_CELL)


def _content(stream: Any) -> bytes:
    """The stream is measured before any of it is kept, so that a small file cannot fill the memory."""
    with stream:
        while stream.read(CHUNK_BYTES):
            limits.check_expanded_size(stream.tell())
        stream.seek(0)
        return stream.read()


def _only_member(archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    # macOS adds hidden files to what it compresses.
    members = [m for m in archive.infolist() if not m.is_dir() and not PurePosixPath(m.filename).name.startswith(".")]
    if len(members) != 1:
        names = listed([member.filename for member in members])
        raise GofError(f"The zip archive must hold one file, but holds {names or 'none'}. Extract the one to check.")
    if members[0].flag_bits & 1:
        raise GofError("The zip archive has a password. Extract the file first.")
    return members[0]
