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
from glmgof.report.telling import Telling
from glmgof.report.writing import written

SUMMARY_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `check_many` returns. It is true if every model passed.

    Parameters
    ----------
    outcomes : dict
        Each model's report, or the reason why it has none, in the order given.
    alpha : float
        The false discovery rate over the models.
    fail_on : {"misfit", "matters"}
        With "matters", a model whose repair changes no effect in focus passes too.

    Examples
    --------
    >>> import glmgof
    >>> model = glmgof.from_formula("survived ~ sex + age + ticket", glmgof.datasets.titanic(), "binomial")
    >>> glmgof.check_many({"plain": model}, progress=False).verdict
    'Misfit found in 1 of 1 model.'
    """

    outcomes: dict[str, Report | str]
    alpha: float
    fail_on: str = "misfit"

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
        what = "Misfit that matters" if self.fail_on == "matters" else "Misfit"
        found = f"{what} found in {misfits} of {wording.counted(len(self.outcomes), 'model')}"
        mended = sum(bool(report.steps) for report in self.reports.values())
        found += f", after mending {mended} of them." if mended else "."
        return f"{found} {unchecked} could not be checked." if unchecked else found

    def _rows(self) -> list[dict[str, Any]]:
        errors = self.errors
        checked = {name: report for name, report in self.reports.items() if name not in errors}
        pvalues = np.array([report.pvalue for report in checked.values()])
        adjustment = dict(zip(checked, adjusted(pvalues, np.ones(len(checked))).tolist(), strict=True))
        rows = []
        for name in self.outcomes:
            report = checked.get(name)
            first = None if report is None else report.first_finding
            fits = report is not None and (report.passed or adjustment[name] > self.alpha)
            rows.append(
                {
                    "model": name,
                    "pvalue": None if report is None else report.pvalue,
                    "adjusted_pvalue": adjustment.get(name),
                    "passed": fits or (report is not None and self.fail_on == "matters" and not report.matters),
                    "finding": Telling(report).title(first) if report is not None and first else None,
                    "effect": first.effect if first else None,
                    "observations": None if report is None else report.model["observations"],
                    "error": errors.get(name),
                    "description": None if report is None else Telling(report).description,
                    "matters": report is not None and report.matters,
                    "steps": 0 if report is None else len(report.steps),
                }
            )
        return rows

    def to_frame(self) -> pd.DataFrame:
        """A row for each model. `passed` goes by `adjusted_pvalue`, which holds the false discovery rate."""
        frame = pd.DataFrame(self._rows(), index=list(self.outcomes))
        return frame.astype({"pvalue": float, "adjusted_pvalue": float, "effect": float, "observations": "Int64"})

    def _cells(self) -> list[dict[str, str]]:
        """Each model's row in words."""
        cells, reports = [], self.reports
        for row in self._rows():
            told = None if row["error"] else Telling(reports[row["model"]])
            steps = [wording.finding_name(step, told.predictions) for step in told.report.steps] if told else []
            mended = f"{wording.counted(len(steps), 'step')}: {wording.listing(steps)}" if steps else None
            left = f"left: {row['finding']}" if steps and row["finding"] else row["finding"]
            cells.append(
                {
                    "name": row["model"],
                    "result": self._result(row, told.report) if told else "not checked",
                    "rows": f"{told.report.model['rows']:,}" if told else "",
                    "pvalue": wording.probability(row["pvalue"]),
                    "adjusted": wording.probability(row["adjusted_pvalue"]),
                    "detail": row["error"] or "; ".join(filter(None, [mended, left])),
                    "description": row["description"] or "",
                    "consequences": told.consequences if told else "",
                    "code": told.code(told.report.repair) if told and told.report.repair else "",
                }
            )
        return cells

    def _result(self, row: dict[str, Any], report: Report) -> str:
        if report.passed or row["adjusted_pvalue"] > self.alpha:
            return "mended" if report.steps else "passed"
        return "misfit that matters" if row["matters"] and Telling(report).reference else "misfit"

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
        headings = ("model", "result", "rows", "p", "adjusted p", "first finding, or reason")
        rows = [tuple(row.values())[: len(headings)] for row in self._cells()]
        return "\n".join([self.verdict, "", *render.aligned([headings, *rows], right=(2, 3, 4))])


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
