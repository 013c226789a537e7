"""Check many models, and compare them in one table."""

import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from glmgof.arrays import check_level
from glmgof.diagnosis.simes import adjusted
from glmgof.diagnosis.tolerances import Tolerances, read_tolerances
from glmgof.diagnosis.verdict import as_check, chosen_checks, listed
from glmgof.errors import GofError, silently
from glmgof.inference.bootstrap import Bootstrap
from glmgof.inference.parallel import check_jobs, in_parallel
from glmgof.inference.single import check_method
from glmgof.registry.loading import Entry, lending, lookup, registered_entries
from glmgof.report import render, wording
from glmgof.report.checking import Checks, check
from glmgof.report.report import Report
from glmgof.report.writing import written
from glmgof.sources.fits import as_model

SUMMARY_VERSION = 1


class Deferred:
    """A model that a worker reads and checks by itself, with any options of its own."""

    def check(self, **options: Any) -> Report:
        raise NotImplementedError


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Each model's report, or the reason why it has none, in the order given."""

    outcomes: dict[str, Report | str]
    alpha: float

    @property
    def reports(self) -> dict[str, Report]:
        return {name: outcome for name, outcome in self.outcomes.items() if isinstance(outcome, Report)}

    @property
    def errors(self) -> dict[str, str]:
        """Why each model that could not be checked could not be."""
        reasons = {
            name: o if isinstance(o, str) else "" if o.checked else o.verdict for name, o in self.outcomes.items()
        }
        return {name: reason for name, reason in reasons.items() if reason}

    @property
    def passed(self) -> bool:
        return all(row["passed"] for row in self._rows())

    @property
    def verdict(self) -> str:
        unchecked = len(self.errors)
        misfits = sum(not row["passed"] for row in self._rows()) - unchecked
        return f"Misfit found in {misfits} of {len(self.outcomes)} models." + (
            f" {unchecked} could not be checked." if unchecked else ""
        )

    def _rows(self) -> list[dict[str, Any]]:
        errors = self.errors
        checked = {name: report for name, report in self.reports.items() if name not in errors}
        pvalues = np.array([report.pvalue for report in checked.values()])
        adjustment = dict(zip(checked, adjusted(pvalues, np.ones(len(checked))).tolist(), strict=True))
        rows = []
        for name in self.outcomes:
            report = checked.get(name)
            first = report.findings[0] if report is not None and report.findings else None
            rows.append(
                {
                    "model": name,
                    "pvalue": None if report is None else report.pvalue,
                    "adjusted_pvalue": adjustment.get(name),
                    "passed": report is not None and (report.passed or adjustment[name] > self.alpha),
                    "finding": wording.finding_title(first) if first else None,
                    "effect": first.effect if first else None,
                    "observations": None if report is None else report.model["observations"],
                    "error": errors.get(name),
                }
            )
        return rows

    def to_frame(self) -> pd.DataFrame:
        """A row for each model. `passed` goes by `adjusted_pvalue`, which holds the false discovery rate."""
        frame = pd.DataFrame(self._rows(), index=list(self.outcomes))
        return frame.astype({"pvalue": float, "adjusted_pvalue": float, "effect": float, "observations": "Int64"})

    def _cells(self) -> list[tuple[str, ...]]:
        return [
            (
                row["model"],
                "not checked" if row["error"] else "passed" if row["passed"] else "misfit",
                wording.probability(row["pvalue"]),
                wording.probability(row["adjusted_pvalue"]),
                row["error"] or row["finding"] or "",
            )
            for row in self._rows()
        ]

    def write(self, directory: str | Path, *, n_jobs: int = 1) -> Path:
        """Write each report as HTML and JSON, then summary.json and index.html, whose path is returned."""
        check_jobs(n_jobs)
        folder = Path(directory)
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise GofError(f"Cannot make the folder {folder}: {error.strerror}.") from error
        files, reports = _file_names(list(self.reports)), self.reports
        pages = in_parallel(Report.to_html, [(report,) for report in reports.values()], n_jobs, True, "Writing pages")
        for (name, report), page in zip(reports.items(), pages, strict=True):
            written(page, folder / f"{files[name]}.html")
            report.to_json(folder / f"{files[name]}.json")
        rows = [
            row | {"report": f"{files[row['model']]}.json" if row["model"] in files else None} for row in self._rows()
        ]
        summary = {"schema_version": SUMMARY_VERSION, "passed": self.passed, "alpha": self.alpha, "models": rows}
        written(json.dumps(summary, allow_nan=False, indent=1) + "\n", folder / "summary.json")
        written(render.html("index.html", comparison=self, rows=self._cells(), files=files), folder / "index.html")
        return folder / "index.html"

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        headings = ("model", "result", "p", "adjusted p", "first finding, or reason")
        return "\n".join([self.verdict, "", *render.aligned([headings, *self._cells()], right=(2, 3))])


def _file_names(names: list[str]) -> dict[str, str]:
    """Names that are safe and distinct on any file system."""
    taken, files = {"index", "summary", "con", "nul", "aux", "prn"}, {}
    for name in names:
        stem = candidate = re.sub(r"[^a-z0-9]+", "-", str(name).lower()).strip("-")[:80] or "model"
        number = 1
        while candidate in taken:
            number += 1
            candidate = f"{stem}-{number}"
        taken.add(candidate)
        files[name] = candidate
    return files


def check_many(
    fits: Mapping[str, Any],
    *,
    n_jobs: int = 1,
    alpha: float = 0.05,
    rng: int = 0,
    method: str | Bootstrap = "auto",
    tolerances: Tolerances = None,
    progress: bool = True,
    groups: Any = None,
    time: Any = None,
    coordinates: Any = None,
    others: Any = None,
    scope: Literal["distribution", "mean"] | None = None,
    include: Checks = None,
    exclude: Checks = None,
) -> Comparison:
    """`check` each named fit, on joblib's current backend. A model that fails is a row with its reason.

    In place of a fit may stand a function of no arguments that returns one; it runs on the worker.
    """
    check_jobs(n_jobs)
    check_level(alpha)
    check_method(method)
    if not isinstance(fits, Mapping) or not fits:
        raise GofError("fits must be a dictionary from names to fits, with at least one.")
    if not isinstance(rng, int | np.integer) or rng < 0:
        raise GofError(
            f"rng must be a non-negative integer, so that each report is the one `check` gives; not {rng!r}."
        )
    included, excluded = (
        [as_check(each) for each in listed(include)],
        [lookup("check", each) for each in listed(exclude)],
    )
    read_tolerances(tolerances, chosen_checks(included, [each.name for each in excluded]))
    options: dict[str, Any] = {"alpha": alpha, "rng": rng, "method": method, "tolerances": tolerances, "scope": scope}
    options |= {"groups": groups, "time": time, "coordinates": coordinates, "others": others}
    options |= {"include": included, "exclude": excluded}
    # A worker gets a snapshot, since statsmodels' own objects do not all survive pickling.
    outcomes = {
        name: fit if callable(fit) or isinstance(fit, Deferred) else _attempt((), partial(as_model, fit, scope=scope))
        for name, fit in fits.items()
    }
    pending = [name for name, outcome in outcomes.items() if not isinstance(outcome, str)]
    tasks = [(registered_entries(), partial(_check_one, outcomes[name], options)) for name in pending]
    outcomes.update(zip(pending, in_parallel(_attempt, tasks, n_jobs, progress, "Checking models"), strict=True))
    return Comparison(outcomes, alpha)


def _check_one(fit: Any, options: dict[str, Any]) -> Report:
    report = fit.check(**options) if isinstance(fit, Deferred) else check(fit() if callable(fit) else fit, **options)
    return report._finished()


def _attempt(registered: tuple[Entry, ...], work: Callable[[], Any]) -> Any:
    try:
        with silently(), lending(registered):  # the report holds the warnings as notes
            return work()
    except Exception as error:
        return str(error) if isinstance(error, GofError) else f"{type(error).__name__}: {error}"
