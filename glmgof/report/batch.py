"""Check many models, and compare them in one table."""

import json
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from glmgof.arrays import check_level
from glmgof.diagnosis.findings import Tolerances, read_tolerances
from glmgof.diagnosis.plan import adjusted
from glmgof.errors import GofError, GofWarning
from glmgof.inference.bootstrap import Bootstrap, check_jobs, in_parallel
from glmgof.inference.single import check_method
from glmgof.report import render, wording
from glmgof.report.checking import check
from glmgof.report.report import SCHEMA_VERSION, Report
from glmgof.report.writing import written
from glmgof.sources.fits import as_model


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
        summary = {"schema_version": SCHEMA_VERSION, "passed": self.passed, "alpha": self.alpha, "models": rows}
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
    options = {"alpha": alpha, "rng": rng, "method": method, "tolerances": read_tolerances(tolerances)}
    outcomes = {name: fit if callable(fit) else _attempt(_portable, fit) for name, fit in fits.items()}
    pending = [name for name, outcome in outcomes.items() if not isinstance(outcome, str)]
    tasks = [(_check_one, outcomes[name], options) for name in pending]
    outcomes.update(zip(pending, in_parallel(_attempt, tasks, n_jobs, progress, "Checking models"), strict=True))
    return Comparison(outcomes, alpha)


def _portable(fit: Any) -> Any:
    """A snapshot for the worker: statsmodels' own objects do not all survive pickling."""
    model = as_model(fit)
    return replace(model, origin=replace(model.origin, frame=None))


def _check_one(fit: Any, options: dict[str, Any]) -> Report:
    return check(fit() if callable(fit) else fit, **options)._finished()


def _attempt(function: Any, *arguments: Any) -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", GofWarning)  # the report holds them as notes
            return function(*arguments)
    except Exception as error:
        return str(error) if isinstance(error, GofError) else f"{type(error).__name__}: {error}"
