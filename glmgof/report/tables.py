"""The report's tables, as cells of text."""

from dataclasses import dataclass
from typing import Any, ClassVar

from glmgof.diagnosis.records import Row
from glmgof.report import wording

Cells = tuple[str, ...]
FIGURES = {
    "deviance_explained": (
        "Deviance explained",
        "Of the {deviance} deviance of one rate for all rows. 100% is perfect.",
    ),
    "c_statistic": ("c-statistic", "The chance that an event is ranked above a non-event. 0.5 is a coin's toss."),
    "brier": ("Brier score", "The mean squared error of the probabilities. Lower is better."),
    "gini": ("Gini index", "{gini} 0 is no better than chance."),
    "interval_coverage": ("Inside the 95% intervals", "The share of rows within their own prediction intervals."),
}
SHARES = ("deviance_explained", "interval_coverage")


@dataclass(frozen=True)
class Table:
    #: With none, the first cell of each row is its heading.
    headings: Cells
    rows: list[Cells]
    #: The places of the columns of numbers.
    numbers: tuple[int, ...] = ()
    #: Whether the last column is words, which a phone shows below the rest of their row.
    explained: bool = False
    kind: ClassVar[str] = "table"


def facts(pairs: dict[str, str]) -> Table:
    return Table((), [(wording.capitalised(name), str(value)) for name, value in pairs.items()])


def effects(rows: list[dict[str, Any]], comparison: dict[str, Any], reference: str | None) -> Table:
    """`reference` heads the second pair of figures. With None there is only the first."""
    cells = [
        (
            wording.level_label(row),
            wording.plus_minus(row["estimate"], row["se"]),
            wording.plus_minus(row["repaired"], row["repaired_se"]),
            "changed" if row["changed"] else "",
        )
        for row in rows
    ]
    headings = (f"Average effect on {comparison['scale']}", "your model", reference or "", "")
    return Table(headings, [*cells], (1, 2)) if reference else Table(headings[:2], [row[:2] for row in cells], (1,))


def estimates(rows: list[dict[str, Any]]) -> Table:
    several = len({row["parameter"] for row in rows}) > 1
    cells: list[Cells] = [
        (
            f"{row['parameter']}: {row['term']}" if several else row["term"],
            *(wording.to_precision(row[name], row["se"]) for name in ("estimate", "se")),
            ""
            if row["se"] is None
            else " to ".join(wording.to_precision(row[end], row["se"]) for end in ("low", "high")),
        )
        for row in rows
    ]
    return Table(("term", "estimate", "standard error", "95% interval"), cells, (1, 2, 3))


def performance(figures: dict[str, dict[str, float]], validation: dict[str, Any]) -> Table:
    gini = "How well high outcomes are ranked above low, with 1 for a perfect ranking."
    if not validation["scaled_gini"]:
        gini = f"Twice the area between the Lorenz curve, by {validation['by']}, and the diagonal."
    cells: list[Cells] = []
    for name, (label, meaning) in FIGURES.items():
        if figure := figures.get(name):
            shown = {end: f"{value:.1%}" if name in SHARES else f"{value:.3f}" for end, value in figure.items()}
            ends = f"{shown['low']} to {shown['high']}" if "low" in shown else ""
            cells.append((label, shown["value"], ends, meaning.format(deviance=validation["deviance"], gini=gini)))
    return Table(("measure", "value", "95% interval", "meaning"), cells, (1, 2), explained=True)


def _total(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:.4g}"


def lift(validation: dict[str, Any]) -> Table:
    cells: list[Cells] = [
        (str(number), f"{row['share']:.1%}", _total(row["observed"]), _total(row["expected"]))
        for number, row in enumerate(validation["lift"], 1)
    ]
    return Table(("group, by prediction", f"share of {validation['by']}", "observed", "expected"), cells, (1, 2, 3))


def levels(rows: list[dict[str, Any]], calibration: dict[str, Any] | None) -> Table:
    overall = [calibration["overall"] | {"variable": "all rows", "level": None}] if calibration else []
    cells: list[Cells] = [
        (
            wording.level_label(row),
            wording.interval(row["ratio"]),
            _total(row["observed"]),
            _total(row["expected"]),
            f"{row['rows']:,}",
        )
        for row in overall + rows
    ]
    return Table(("level", "ratio (95% interval)", "observed", "expected", "rows"), cells, (1, 2, 3, 4))


def tests(rows: list[Row]) -> tuple[dict[str, Table], list[str]]:
    """The tests under their headings, and the numbered notes that they refer to."""
    notes = list(dict.fromkeys(row.note for row in rows if row.note))
    found: dict[str, list[Cells]] = {"Tests in the verdict": [], "Other tests": []}
    for row in rows:
        value = "" if row.value is None else f"{row.value:,.0f}" if 1e4 <= abs(row.value) < 1e9 else f"{row.value:.4g}"
        p = wording.probability(row.pvalue) + (f" ± {row.monte_carlo_error:.2g}" if row.monte_carlo_error else "")
        method = (row.method or "not run") + (f" [{notes.index(row.note) + 1}]" if row.note else "")
        cells = (row.statistic, row.process or "", row.variable or "", value, p, method)
        found["Tests in the verdict" if row.weight else "Other tests"].append(cells)
    headings = ("statistic", "process", "along", "value", "p", "method")
    return {title: Table(headings, cells, (3, 4)) for title, cells in found.items() if cells}, notes
