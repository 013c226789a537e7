"""Read numbers that are written with a percent sign, a currency or a unit."""

import re
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np

from glmgof.cli.files.names import USUAL_MISSING, folded, quoted, tidy
from glmgof.cli.files.numerals import written_text
from glmgof.cli.files.options import ReadOptions
from glmgof.cli.files.raw import RawTable
from glmgof.cli.files.uses import Uses
from glmgof.errors import GofError

_NUMBER = r"[-+\u2212]?[.,]?\d(?:[\d.,' ]*\d)?(?:[eE][-+]?\d+)?"
_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹]|(?:USD|EUR|GBP|CHF) )"
_UNIT = r"(?:[%$€£¥₹°]|[^\W\d_])(?:[^\W\d_]|[/²³%.])*(?:(?<=m)[23])?"
_QUANTITY = re.compile(
    rf"(?P<sign>[-+\u2212]?)(?P<before>{_CURRENCY})? ?(?P<number>{_NUMBER}) ?(?P<after>{_UNIT})?",
)
_HAS_UNIT = re.compile(r"[%$€£¥₹°]|\d\s?(?![eE][-+]?\d)[^\W\d_]|[A-Z]{3} \d")
_SAMPLE_CELLS = 1000
# So few values of "10 mg", "2 star" or "40s" are as likely the levels of a factor.
_MOST_LEVELS = 10


@dataclass(frozen=True)
class Quantities:
    """A column's cells without their units, and the first cell that has each unit."""

    cells: list[Any]
    examples: dict[str, str]


def without_units(
    raw: RawTable, factors: set[str], uses: Uses, options: ReadOptions, notes: list[str]
) -> tuple[RawTable, list[str]]:
    """The table with bare numbers, and the names of the columns that held percentages."""
    columns, percentages = dict(raw.columns), []
    missing = USUAL_MISSING | set(map(folded, options.missing))
    for name, cells in raw.columns.items():
        if name in factors or not isinstance(cells, list):
            continue
        if quantities := _split_units(cells, missing, name in uses.numbers):
            (unit, example), *others = quantities.examples.items()
            if others:
                raise GofError(
                    f"{name!r} mixes units, as in {quoted(example)} and {quoted(others[0][1])}. "
                    "Write them all in one unit, or read the column as categories with --factor."
                )
            columns[name] = quantities.cells
            percentages += [name] * (unit == "%")
            reading = "as fractions, so 5% is 0.05" if unit == "%" else "without their unit"
            kind = "percentages" if unit == "%" else "numbers"
            notes.append(f"In {name!r}, {kind} such as {quoted(example)} were read {reading}.")
    return replace(raw, columns=columns), percentages


def _split_units(cells: list[Any], missing: frozenset[str], must_be_numbers: bool) -> Quantities | None:
    """None unless every cell is a number or missing, and the column is plainly one of measurements."""
    numbers: dict[Any, str] = {}
    examples: dict[str, str] = {}
    if not _HAS_UNIT.search(written_text(cells[:_SAMPLE_CELLS]).replace("\n", ";")):
        return None
    for cell in dict.fromkeys(cells):
        text = tidy(cell)
        if text.casefold() in missing:
            continue
        if not (match := _QUANTITY.fullmatch(text)):
            return None
        numbers[cell] = match["sign"] + match["number"]
        if _unit(match) or match["number"].strip("0.,"):  # zero needs no unit
            examples.setdefault(_unit(match), text)
    units = examples.keys() - {""}
    symbols = not any(character.isalpha() for unit in units for character in unit)
    if not units or not (symbols or must_be_numbers or len(numbers) > _MOST_LEVELS):
        return None
    # Several endings on whole numbers are codes, such as 1st and 2nd, or 4a and 4b.
    if len(examples) > 1 and not (symbols or must_be_numbers or any("." in n or "," in n for n in numbers.values())):
        return None
    return Quantities([numbers.get(cell, cell) for cell in cells], examples)


def _unit(match: re.Match[str]) -> str:
    unit = ((match["before"] or "") + (match["after"] or "")).strip()
    return unit.removesuffix("s") if len(unit) > 2 else unit  # 1 day, 2 days


def fractions(percentages: np.ndarray) -> np.ndarray:
    """Moving the point, unlike dividing, gives the very float that a spreadsheet stores."""
    distinct, places = np.unique(percentages, return_inverse=True)
    return np.array([float(Decimal(repr(value)).scaleb(-2)) for value in distinct.tolist()])[places]
