"""Find a spreadsheet's totals and subtotals, which would otherwise pass as huge observations."""

import re
from collections.abc import Iterable

import numpy as np

from glmgof.cli.files.names import listed_rows, quoted
from glmgof.cli.files.numerals import Marks, parse_numbers
from glmgof.cli.files.raw import RawTable
from glmgof.errors import GofError

_WORDS = ("total", "totaal", "sum", "somme", "gesamt", "ergebnis", "итог", "всего", "合计", "合計", "小计", "小計")
_ENDING = "(?:s|e|me|о)?"
_PHRASE = rf"(?:(?:grand|sub|sous|zwischen|gesamt|ins)[ -]?)?(?:{'|'.join(_WORDS)}){_ENDING}"
_LABEL = re.compile(rf"{_PHRASE}\b.{{0,60}}|.{{1,60}}\b{_PHRASE}\W?|all|overall")
# Each pattern starts with its word, which makes the search of a whole file quick.
_HINTS = {word: re.compile(rf"{word}{_ENDING}\b") for word in (*_WORDS, "overall")}
_HINTS["all"] = re.compile(r"all\b(?<!\wall)")
# Totals of fractions are often taken before rounding.
_ROUNDING = 1e-3
# With no label, sums count only where they are no likely accident: among enough rows, and far above them.
_FEWEST_ROWS = 10
_TOWERING_ALONE = 5
_TOWERING_TOGETHER = 2.5


def may_name_totals(text: str) -> bool:
    """A quick test that spares most rows, and most files, the exact one."""
    text = text.casefold()
    return any(word in text and hint.search(text) for word, hint in _HINTS.items())


def total_label(cells: Iterable[object]) -> str | None:
    """The cell, such as "North Total", that marks its row as a total."""
    texts = [cell for cell in cells if isinstance(cell, str)]
    if not may_name_totals("\n".join(texts)):
        return None
    return next((text.strip() for text in texts if _LABEL.fullmatch(text.strip().casefold())), None)


def without_labelled_totals(raw: RawTable, marks: dict[str, Marks], choice: str | None, notes: list[str]) -> RawTable:
    if not raw.total_labels or choice == "keep":
        return raw
    marked = np.isin(raw.row_numbers, list(raw.total_labels))
    numbers = [
        np.nan_to_num(parse_numbers(cells, marks[name]) if isinstance(cells, list) else cells * 1.0, posinf=0, neginf=0)
        for name, cells in raw.columns.items()
    ]
    rows = f"{listed_rows(list(raw.total_labels))}, labelled as in {quoted(next(iter(raw.total_labels.values())))}"
    if choice == "drop" and not marked.all() or any(_add_up(marked, values) for values in numbers):
        notes.append(f"Totals were left out ({rows}); --totals keep reads them as data.")
        return raw.on_rows(np.flatnonzero(~marked))
    if any(_stand_out(marked, values) for values in numbers):
        notes.append(f"What may be totals ({rows}) do not add up, so were read as data; --totals drop leaves them out.")
    return raw


def unlabelled_totals(
    columns: dict[str, np.ndarray], row_numbers: np.ndarray, choice: str | None, notes: list[str]
) -> list[int]:
    for name, values in columns.items():
        if choice != "keep" and values.dtype != object and (places := _sums_among(values)):
            found = row_numbers[places].tolist()
            if choice is None:
                raise GofError(
                    f"In {name!r}, the sum of other rows stands on {listed_rows(found)}, as a total would. "
                    "Give --totals drop, or --totals keep if that is chance."
                )
            notes.append(f"Totals were left out ({listed_rows(found)}).")
            return found
    return []


def _add_up(marked: np.ndarray, values: np.ndarray) -> bool:
    """Whether the marked rows are totals of the others.

    Wherever they stand, each layer of totals (by group, by year, in all) counts every other row once.
    So together they hold a whole multiple of the others' sum, and each layer has fewer rows than the data.
    """
    totals, rest = values[marked], values[~marked]
    if len(rest) < 2 or not rest.sum() or np.abs(totals).max() <= np.abs(rest).max():
        return False
    layers = np.rint(totals.sum() / rest.sum())
    return 1 <= layers <= len(totals) < layers * len(rest) and _equal(totals.sum(), layers * rest.sum(), values)


def _stand_out(marked: np.ndarray, values: np.ndarray) -> bool:
    """Whether the marked rows are large enough to be sums of two rows or more."""
    return not marked.all() and np.abs(values[marked]).mean() > 1.5 * np.abs(values[~marked]).mean()


def _sums_among(values: np.ndarray) -> list[int]:
    """The places of a grand total and of subtotals that only their arithmetic gives away."""
    if len(values) <= _FEWEST_ROWS:
        return []
    top, whole = int(np.abs(values).argmax()), values.sum()
    places = np.arange(len(values))
    found = [[top]] if _equal(2 * values[top], whole, values, values[top]) else []
    grand = [top] if _equal(3 * values[top], whole, values, values[top]) else []
    # A 0/1 column always falls into such runs, and the search would visit each.
    if values.min() >= 0 and values[top] > _TOWERING_TOGETHER * values[values > 0].min(initial=values[top]):
        for order in (np.delete(places, grand), np.delete(places, grand)[::-1]):
            if subtotals := _closing_subtotals(values[order]):
                found.append(order[subtotals].tolist() + grand)
    for rows in found:
        factor = _TOWERING_ALONE if len(rows) == 1 else _TOWERING_TOGETHER
        if np.abs(values[rows]).mean() > factor * np.abs(np.delete(values, rows)).max():
            return sorted(rows)
    return []


def _closing_subtotals(values: np.ndarray) -> list[int]:
    """The last place of each run, if the values fall into runs that each end in their own sum."""
    before = np.concatenate([[0], np.cumsum(values)])
    ends, end = [], len(values) - 1
    slack = 0 if _whole(values) else _ROUNDING
    while end >= 0:
        start = int(np.searchsorted(before, before[end] - values[end] * (1 + slack)))
        if start >= end or before[end] - before[start] < values[end] * (1 - slack):
            return []
        ends.append(end)
        end = start - 1
    return ends


def _equal(one: float, other: float, values: np.ndarray, size: float | None = None) -> bool:
    gap = abs(one - other)
    return gap == 0 or gap <= _ROUNDING * abs(other if size is None else size) and not _whole(values)


def _whole(values: np.ndarray) -> bool:
    return bool((values == np.trunc(values)).all())
