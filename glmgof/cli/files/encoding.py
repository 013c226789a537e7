"""Turn a text file in any encoding into UTF-8."""

import codecs
import re
from contextlib import suppress

from glmgof.errors import GofError

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1e]")
_UNDECODED_BYTE = re.compile(r"[\udc80-\udcff]")
_SAMPLE_BYTES = 4096


def to_utf8(data: bytes, stated: str | None, notes: list[str]) -> bytes:
    if encoding := _marked_encoding(data) or stated or _unmarked_utf16(data):
        data = _recode(data, encoding)
    elif not data.isascii():
        data = _recode_unknown(data, notes)
    sample = data[:_SAMPLE_BYTES].decode(errors="ignore")
    if len(_CONTROL_CHARACTER.findall(sample)) > max(1, len(sample) // 50):
        raise GofError("The file is binary, not a text table. If it is data, give --format or --encoding.")
    return data


def _marked_encoding(data: bytes) -> str | None:
    return next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and delimiters in UTF-16 leave every other byte zero."""
    sample = data[:_SAMPLE_BYTES]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) < len(sample) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _recode_unknown(data: bytes, notes: list[str]) -> bytes:
    with suppress(UnicodeDecodeError):
        data.decode()
        return data
    notes.append("Text that is not UTF-8 was read as Windows-1252; --encoding names another code page.")
    text = data.decode(errors="surrogateescape")
    non_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
    stray = len(text) - len(data.decode(errors="ignore"))
    # A UTF-8 file with a few bytes pasted in keeps its UTF-8, so that one label does not become two.
    if stray > non_ascii / 2:
        text = data.decode("ascii", errors="surrogateescape")
    return _UNDECODED_BYTE.sub(_as_windows_1252, text).encode()


def _as_windows_1252(undecoded: re.Match[str]) -> str:
    byte = undecoded[0].encode(errors="surrogateescape")
    return byte.decode("cp1252", errors="ignore") or byte.decode("latin-1")


def _recode(data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except UnicodeDecodeError as error:
        raise GofError(
            f"The file is not valid {encoding} at byte {error.start + 1}: it is corrupt, or needs another --encoding."
        ) from error
    except (LookupError, ValueError) as error:
        raise GofError(f"--encoding {encoding!r} is not a known text encoding; try cp1252.") from error
