"""Interpret one column's cells as numbers or labels, and find its missing values."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from glmgof.cli.files.names import FALSE, TRUE, USUAL_MISSING, folded, listed, listed_rows, quoted, tidy
from glmgof.cli.files.numerals import Marks, parse_numbers, written_text
from glmgof.cli.files.raw import Cells
from glmgof.cli.files.uses import Uses
from glmgof.errors import GofError

_STARTS_AS_NUMBER = re.compile(r"[-+<>(=]? ?[.,]?\d")
_SPREADSHEET_ERROR = re.compile(r"#(DIV/0!|VALUE!|REF!|NAME\?|NUM!|SPILL!|CALC!|ERROR!)|Err:\d{3}")
_LARGEST_EXACT_INTEGER = 2**53


@dataclass(frozen=True)
class Column:
    values: np.ndarray
    missing: np.ndarray
    missing_spellings: Counter[str]


@dataclass(frozen=True)
class ColumnReader:
    name: str
    row_numbers: np.ndarray
    marks: Marks
    stated_missing: tuple[str, ...]
    is_factor: bool
    uses: Uses
    notes: list[str]

    def read(self, cells: Cells) -> Column:
        numbers = cells.astype(float) if isinstance(cells, np.ndarray) else parse_numbers(cells, self.marks)
        coded_missing = np.isin(numbers, self._missing_codes())
        odd_places = np.flatnonzero(~np.isfinite(numbers) | coded_missing)
        odd_texts = _texts(cells, odd_places)
        stated = {"", *map(folded, self.stated_missing)}
        missing = coded_missing.copy()
        missing[odd_places] |= _among(odd_texts, USUAL_MISSING | stated)
        words = ~np.isfinite(numbers) & ~missing
        if self.is_factor and words.any():
            missing[odd_places] = coded_missing[odd_places] | _among(odd_texts, stated)
        elif self.name in self.uses.factors and words.any():  # among words, "None" is a level: no pain, no treatment
            missing[odd_places] &= ~_among(odd_texts, {"none"} - stated)
        spellings = Counter(odd_texts[missing[odd_places]])
        if not self.is_factor and not words.any() and not self._are_long_codes(numbers[~missing]):
            return Column(_narrowed(np.where(missing, 0, numbers), cells, missing, self.marks), missing, spellings)
        labels = np.empty(len(numbers), dtype=object)
        labels[odd_places] = odd_texts
        numeric_places = np.flatnonzero(np.isfinite(numbers) & ~missing)
        labels[numeric_places] = _texts(cells, numeric_places)
        if not self.is_factor:
            self._refuse_errors(labels, words)
        if not self.is_factor and self.name not in self.uses.factors:
            self._refuse_spoilt_numbers(labels, numbers, words, numeric_places)
        self._note_surprising_labels(list(dict.fromkeys(labels[~missing])))
        return Column(labels, missing, spellings)

    def _are_long_codes(self, numbers: np.ndarray) -> bool:
        """Identifiers of 16 digits or more, whose groups would merge as floats."""
        return self.name in self.uses.factors and bool((np.abs(numbers) >= _LARGEST_EXACT_INTEGER).any())

    def _missing_codes(self) -> np.ndarray:
        """Stated spellings that are numbers, so that -99 also finds -99.0."""
        codes = parse_numbers(list(self.stated_missing), self.marks)
        return np.where(np.isnan(codes), parse_numbers(list(self.stated_missing), Marks(".")), codes)

    def _refuse_errors(self, labels: np.ndarray, words: np.ndarray) -> None:
        """A formula that failed in a spreadsheet has left neither a number nor a category."""
        if error := next(filter(_SPREADSHEET_ERROR.fullmatch, dict.fromkeys(labels[words])), None):
            rows = self.row_numbers[labels == error].tolist()
            raise GofError(
                f"In {self.name!r}, the spreadsheet error {error} stands on {listed_rows(rows)}. "
                f"Mend the sheet, or drop such rows with --missing {quoted(error)}."
            )

    def _refuse_spoilt_numbers(
        self, labels: np.ndarray, numbers: np.ndarray, words: np.ndarray, numeric_places: np.ndarray
    ) -> None:
        distinct_words = set(labels[words])
        mostly_numbers = (
            len(numeric_places) >= words.sum()
            or len(np.unique(numbers[numeric_places])) > len(distinct_words)
            or np.isinf(numbers[words]).all()
        )
        if not mostly_numbers:
            return
        place = int(words.argmax())
        fault = "is infinite" if np.isinf(numbers[place]) else "is not a number"
        others = f" (the first of {words.sum()} such cells)" if words.sum() > 1 else ""
        advice = ""
        if re.fullmatch(r"[-+]?\d*[.,][\d.,]+", labels[place]):
            advice = f" The decimal mark was taken to be {self.marks.decimal!r}; --decimal sets it."
        elif re.fullmatch(r"\([\d.,]+\)", labels[place]):
            advice = " Brackets may mean a negative number or a provisional one, so write a minus sign if it is meant."
        raise GofError(
            f"In {self.name!r}, {quoted(labels[place])} on row {self.row_numbers[place]} {fault}{others}. "
            "Mend the cell, name it with --missing, or read the column as categories with --factor." + advice
        )

    def _note_surprising_labels(self, labels: list[str]) -> None:
        if kept := [label for label in labels if label.casefold() in USUAL_MISSING]:
            self.notes.append(f"In {self.name!r}, the categories include {listed(kept)}; --missing drops one.")
        counts = Counter(map(_bare, labels))
        if alike := [label for label in labels if counts[_bare(label)] > 1]:
            self.notes.append(f"In {self.name!r}, labels that look alike were kept apart: {listed(alike)}.")


def note_categories(values: pd.Series, notes: list[str]) -> None:
    """Tell of labels that start as numbers do, and so may have been meant as numbers."""
    if values.dtype == object and any(map(_STARTS_AS_NUMBER.match, labels := list(values.unique()))):
        notes.append(f"{values.name!r} was read as categories, not numbers: {listed(labels)}.")


def as_logical(values: pd.Series, quoted_labels: frozenset[str]) -> pd.Series:
    """TRUE and FALSE as booleans, unless a formula quotes one as a label. Other columns are unchanged."""
    if values.dtype != object:
        return values
    labels = set(values.unique())
    spellings = set(map(str.casefold, labels))
    if labels & quoted_labels or not (spellings <= TRUE | FALSE or labels == {"T", "F"}):
        return values
    return values.isin([label for label in labels if label.casefold() in TRUE | {"t"}])


def _bare(label: str) -> str:
    return unicodedata.normalize("NFKC", label).casefold().rstrip(".")


def _texts(cells: Cells, places: np.ndarray) -> np.ndarray:
    chosen: list[Any]
    if isinstance(cells, np.ndarray):
        chosen = [cell if cell == cell else "" for cell in cells[places].tolist()]
    else:
        chosen = [cells[place] for place in places.tolist()]
    tidied = {cell: tidy(cell) for cell in set(chosen)}
    return np.array([tidied[cell] for cell in chosen], dtype=object)


def _among(texts: np.ndarray, spellings: frozenset[str] | set[str]) -> np.ndarray:
    found = {text for text in set(texts) if text.casefold() in spellings}
    return np.fromiter(map(found.__contains__, texts), bool, len(texts))


def _narrowed(numbers: np.ndarray, cells: Cells, missing: np.ndarray, marks: Marks) -> np.ndarray:
    """Integers where the file holds integers, so that labels made from them read 1 and not 1.0."""
    if (numbers != np.trunc(numbers)).any() or (np.abs(numbers) >= _LARGEST_EXACT_INTEGER).any():
        return numbers
    if isinstance(cells, np.ndarray):
        return numbers if cells.dtype.kind == "f" else numbers.astype(np.int64)
    present = [cells[place] for place in np.flatnonzero(~missing).tolist()] if missing.any() else cells
    return numbers if marks.decimal in written_text(present) else numbers.astype(np.int64)
