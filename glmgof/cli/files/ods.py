"""Find the error cells of an ods workbook, which calamine gives as blanks or as zeros."""

import io
import zipfile
from collections import defaultdict
from itertools import product
from xml.parsers import expat

_CELLS = ("table:table-cell", "table:covered-table-cell")


def error_cells(data: bytes) -> dict[str, list[tuple[int, int, str]]]:
    """For each sheet, the row and column of each error, counted from 0, and its text."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        content = archive.read("content.xml")
    finder = _ErrorFinder()
    if b'value-type="error"' in content:
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = finder.enter, finder.leave
        parser.CharacterDataHandler = finder.read
        parser.Parse(content, True)
    return finder.found


class _ErrorFinder:
    def __init__(self) -> None:
        self.found: dict[str, list[tuple[int, int, str]]] = defaultdict(list)
        self.sheet, self.text, self.in_error = "", "", False
        self.rows = self.columns = range(0)

    def enter(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self.sheet, self.rows = attributes.get("table:name", ""), range(0)
        elif tag == "table:table-row":
            self.rows, self.columns = _following(self.rows, attributes.get("table:number-rows-repeated")), range(0)
        elif tag in _CELLS:
            self.columns = _following(self.columns, attributes.get("table:number-columns-repeated"))
            self.in_error = attributes.get("calcext:value-type") == "error"
        elif tag == "text:p":  # a cell's own paragraph follows those of any comment
            self.text = ""

    def read(self, text: str) -> None:
        self.text += text

    def leave(self, tag: str) -> None:
        if tag in _CELLS and self.in_error:
            error = self.text.strip() or "#ERROR!"
            self.found[self.sheet] += [(row, column, error) for row, column in product(self.rows, self.columns)]


def _following(earlier: range, repeated: str | None) -> range:
    return range(earlier.stop, earlier.stop + int(repeated or 1))
