"""Many models' reports in one table."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from glmgof.diagnosis.simes import adjusted
from glmgof.errors import GofError
from glmgof.inference.parallel import check_jobs, in_parallel
from glmgof.report import render, wording
from glmgof.report.report import Report
from glmgof.report.writing import written

SUMMARY_VERSION = 1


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
