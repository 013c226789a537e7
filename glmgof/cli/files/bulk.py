"""Read a long, regular text table at the speed of pandas' parser.

Anything irregular is declined, and left to the row-by-row reader that can say what is wrong.
"""

import codecs
import csv
import inspect
import io
import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from glmgof.cli.files.header import Header, is_blank
from glmgof.cli.files.names import loose, matches
from glmgof.cli.files.numerals import shown_decimal, stated_decimal
from glmgof.cli.files.options import ReadOptions
from glmgof.cli.files.raw import Cells, RawTable
from glmgof.cli.files.totals import may_name_totals, total_label
from glmgof.errors import ignoring

# Older pandas rounds the last bit unless told not to; newer pandas deprecates the telling.
_EXACT_FLOATS = (
    {"float_precision": "round_trip"} if "float_precision" in inspect.signature(pd.read_csv).parameters else {}
)


def read_bulk(data: bytes, header: Header, sample: RawTable, options: ReadOptions) -> RawTable | None:
    """The whole table whose first rows are `sample`."""
    delimiter, first_line = str(sample.delimiter), int(sample.row_numbers[0])
    if not delimiter.isascii() or delimiter == " " or b"\0" in data:
        return None
    all_lines = data.rstrip(b"\r\n").splitlines()
    lines = all_lines[first_line - 1 :]
    # pandas strips a byte-order mark, which can leave it nothing to parse.
    if codecs.BOM_UTF8 in (lines[0][:3], lines[-1][:3]):
        return None
    if all_lines[header.number - 1] in lines or not _is_regular(lines, delimiter, len(header.names)):
        return None
    body = b"\n".join(lines)
    positions = {name: matches(name, header.names)[0] for name in sample.columns}
    numbers, decimals = _number_columns(body, positions, sample, options)
    texts = {name: place for name, place in positions.items() if name not in numbers}
    columns: dict[str, Cells] = dict(numbers)
    if texts:
        frame = _parse(body, delimiter, usecols=sorted(set(texts.values())), dtype=object)
        columns |= {name: frame[place].tolist() for name, place in texts.items()}
    if any(len(cells) != len(lines) for cells in columns.values()):
        return None
    # Only the cells that were not kept can tell a blank row from a row of missing values.
    if not numbers and any(map(is_blank, set(zip(*columns.values(), strict=True)))):
        return None
    return replace(
        sample,
        columns={name: columns[name] for name in positions},
        row_numbers=np.arange(first_line, first_line + len(lines), dtype=np.int64),
        total_labels=_total_labels(body.decode(), delimiter, first_line),
        decimals_seen=decimals,
    )


def _total_labels(body: str, delimiter: str, first_line: int) -> dict[int, str]:
    if not may_name_totals(body):
        return {}
    lines = {number: line for number, line in enumerate(body.split("\n"), first_line) if may_name_totals(line)}
    rows = csv.reader(lines.values(), delimiter=delimiter, skipinitialspace=True)
    return {number: label for number, cells in zip(lines, rows, strict=True) if (label := total_label(cells))}


def _is_regular(lines: list[bytes], delimiter: str, width: int) -> bool:
    """Whether each line is one record of `width` cells."""
    separator = delimiter.encode()
    quoted_cell = re.compile(rb'"(?<![^%s"]")[^"]*"' % re.escape(separator))
    unquoted = (quoted_cell.sub(b"", line) if b'"' in line else line for line in lines)
    return all(line.count(separator) == width - 1 and b'"' not in line for line in unquoted) and all(lines)


def _number_columns(
    body: bytes, positions: dict[str, int], sample: RawTable, options: ReadOptions
) -> tuple[dict[str, np.ndarray], frozenset[str]]:
    """The columns that hold nothing but numbers beyond doubt, and the decimal mark that they show."""
    factors = set(map(loose, options.factor))
    shown = {
        name: stated_decimal(options) or shown_decimal(list(cells), options.thousands)
        for name, cells in sample.columns.items()
        if loose(name) not in factors
    }
    decimal = max(".,", key=Counter(shown.values()).__getitem__)
    if not shown or decimal == sample.delimiter:
        return {}, frozenset()
    frame = _parse(body, str(sample.delimiter), usecols=sorted({positions[name] for name in shown}), decimal=decimal)
    kinds = {name: frame[positions[name]].dtype.kind for name in shown}
    floats = [name for name in shown if kinds[name] == "f" and shown[name] == decimal]
    integers = [name for name in shown if kinds[name] == "i"]
    numbers = {name: frame[positions[name]].to_numpy() for name in floats + integers}
    return numbers, frozenset([decimal] if floats else [])


def _parse(body: bytes, delimiter: str, **settings: Any) -> pd.DataFrame:
    with ignoring():
        # Columns of mixed type are read again as text, so pandas' warning about them is moot.
        return pd.read_csv(
            io.BytesIO(body),
            sep=delimiter,
            header=None,
            na_filter=False,
            skip_blank_lines=False,
            **_EXACT_FLOATS,
            **settings,
        )
