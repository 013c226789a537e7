"""Decide whether a Stata or SPSS column with value labels means its numbers or its labels."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from glmgof.cli.files.names import folded, quoted, tidy
from glmgof.cli.files.options import ReadOptions
from glmgof.cli.files.raw import RawTable
from glmgof.cli.files.response import yes_and_no
from glmgof.cli.files.uses import Uses
from glmgof.errors import GofError

_NO_ANSWER = re.compile(r"refus(ed|al)|(don.?t|do not) know|unknown|no (answer|response)|not (stated|answered)|missing")


def apply_value_labels(
    raw: RawTable, factors: set[str], response: str | None, uses: Uses, options: ReadOptions, notes: list[str]
) -> RawTable:
    """Labelled numbers stay numbers, unless the model uses them as categories."""
    columns, categorical, orders = dict(raw.columns), set(raw.categorical), dict(raw.label_orders)
    stated = set(map(folded, options.missing))
    for name, every_label in raw.value_labels.items():
        codes = np.asarray(raw.columns[name], dtype=float)
        absent = [code for code, label in every_label.items() if {folded(label), tidy(float(code))} & stated]
        codes = np.where(np.isin(codes, absent), np.nan, codes)
        present = np.unique(codes[~np.isnan(codes)]).tolist()
        labels = {code: tidy(every_label[code]) for code in present if tidy(every_label.get(code, ""))}
        if not labels and not absent:
            continue
        complete = len(labels) == len(present)
        if (
            name in factors
            or uses.quoted & set(labels.values())
            or (name == response and complete and _response_is_labels(labels, uses, options.event))
        ):
            levels = _distinct({code: labels.get(code, tidy(code)) for code in present})
            columns[name] = [levels.get(code, "") for code in codes.tolist()]
            categorical.add(name)
            orders[name] = list(levels.values())
            continue
        _refuse_non_answers(name, codes, labels, raw.row_numbers)
        columns[name] = codes if absent else raw.columns[name]
        if labels:
            code, label = next(iter(labels.items()))
            advice = "" if name == response or name in uses.numbers else "; C() or --factor makes them categories"
            notes.append(
                f"{name!r} was read as numbers, though it has value labels ({tidy(code)} is {quoted(label)}){advice}."
            )
    return replace(raw, columns=columns, categorical=frozenset(categorical), label_orders=orders)


def _response_is_labels(labels: dict[float, str], uses: Uses, event: str | None) -> bool:
    if event is not None:
        return tidy(event) not in map(tidy, labels)
    if len(labels) == 2:
        return yes_and_no(list(labels.values())) is not None or uses.response == "binary" and set(labels) != {0, 1}
    return uses.response != "numbers"


def _distinct(levels: dict[float, str]) -> dict[float, str]:
    """Codes that share a label stay apart, as they do in Stata and SPSS."""
    counts = Counter(levels.values())
    return {code: label if counts[label] == 1 else f"{label} ({tidy(code)})" for code, label in levels.items()}


def _refuse_non_answers(name: str, codes: np.ndarray, labels: dict[float, str], row_numbers: np.ndarray) -> None:
    for code, label in labels.items():
        if _NO_ANSWER.fullmatch(folded(label)):
            row = row_numbers[np.argmax(codes == code)]
            raise GofError(
                f"In {name!r}, {tidy(code)} is no measurement: it has the label {quoted(label)} on row {row}. "
                f"Give --missing {quoted(label)}, or read the column as categories with --factor."
            )
