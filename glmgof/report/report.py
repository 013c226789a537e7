"""The result of `check`, and its stored form."""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from glmgof.diagnosis.records import Finding, Layer, Panel, Row
from glmgof.errors import GofError
from glmgof.report import render
from glmgof.report.wording import p_equals
from glmgof.report.writing import Destination, written

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SCHEMA_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """One verdict, its findings with causes first, and every test behind it."""

    pvalue: float
    alpha: float
    _findings: Callable[[], list[Finding]]
    model: dict[str, Any]
    _first_tests: list[Row]
    _further_tests: Callable[[], list[Row]]
    _details: Callable[[], dict[str, Any]]

    @cached_property
    def findings(self) -> list[Finding]:
        """What is wrong, with the cause first. Their repairs are fitted when this is first read."""
        return self._findings()

    @cached_property
    def tests(self) -> list[Row]:
        """The tests of the verdict, then those given for information."""
        return self._first_tests + self._further_tests()

    @property
    def checked(self) -> bool:
        """False if the model left nothing to test. It then has not passed, and `pvalue` is 1."""
        return any(row.weight for row in self._first_tests)

    @property
    def passed(self) -> bool:
        """Whether no misfit was found beyond the tolerances. That does not show the model is right."""
        return self.checked and (self.pvalue > self.alpha or all(finding.tolerated for finding in self.findings))

    @property
    def verdict(self) -> str:
        if not self.checked:
            return "Could not check: this model leaves nothing to test."
        level = f"({p_equals(self.pvalue)}, at level {self.alpha:g})"
        if not self.findings:
            return f"No misfit found {level}. That does not show that the model is right."
        return f"Misfit found, but within the tolerances {level}." if self.passed else f"Misfit found {level}."

    @cached_property
    def _computed(self) -> dict[str, Any]:
        return self._details()

    @property
    def panels(self) -> list[Panel]:
        """The numbers behind the plots."""
        return self._computed["panels"]

    @property
    def provenance(self) -> dict[str, Any]:
        """The data's fingerprint, versions, plugins, seed, method and tolerances."""
        return self._computed["provenance"]

    def to_frame(self) -> pd.DataFrame:
        """A row for each test."""
        return pd.DataFrame(map(asdict, self.tests)).astype({"value": float, "pvalue": float})

    def to_json(self, path: Destination = None) -> str:
        stored = {
            "schema_version": SCHEMA_VERSION,
            "pvalue": self.pvalue,
            "passed": self.passed,
            "checked": self.checked,
            "alpha": self.alpha,
            "findings": [dict(list(vars(finding).items())[:7]) for finding in self.findings],
            "tests": [asdict(row) for row in self.tests],
            "model": self.model,
            "provenance": self.provenance,
            "panels": [asdict(panel) for panel in self.panels],
        }
        return written(json.dumps(stored, allow_nan=False) + "\n", path)

    def to_markdown(self, path: Destination = None) -> str:
        return written(render.markdown(self), path)

    def to_html(self, path: Destination = None) -> str:
        """One page that needs no network."""
        return written(render.page(self), path)

    def plot(self) -> "Figure":
        """The plots that suit the model."""
        from glmgof.report.drawing import figure

        return figure(self.panels, self.verdict.partition(". That")[0])

    @classmethod
    def from_json(cls, source: str | Path) -> "Report":
        """Load what `to_json` gave: its text, or the path of its file."""
        try:
            stored = json.loads(
                source if isinstance(source, str) and source.lstrip().startswith("{") else Path(source).read_bytes()
            )
            if "models" in stored:
                raise ValueError("it is the summary of a batch, whose reports lie beside it")
            if stored["schema_version"] != SCHEMA_VERSION:
                raise ValueError(f"its schema_version is {stored['schema_version']!r}, which needs a later glmgof")
            panels = [
                Panel(**panel | {"layers": [Layer(**layer) for layer in panel["layers"]]}) for panel in stored["panels"]
            ]
            details = {"panels": panels, "provenance": stored["provenance"]}
            findings, rows = (
                [Finding(**finding) for finding in stored["findings"]],
                [Row(**row) for row in stored["tests"]],
            )
            report = cls(
                float(stored["pvalue"]),
                float(stored["alpha"]),
                findings.copy,
                stored["model"],
                rows,
                list,
                details.copy,
            )
            report.to_markdown()  # a damaged report should fail here, not when it is shown
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            cause = f"it lacks the field {error}" if isinstance(error, KeyError) else error
            raise GofError(f"This is not a readable glmgof report: {cause}.") from error
        return report

    @staticmethod
    def schema() -> dict[str, Any]:
        """The JSON Schema of `to_json`."""
        return json.loads(files("glmgof.report").joinpath("report.schema.json").read_text())

    def _finished(self) -> "Report":
        """The report with everything computed, and no hold on the data."""
        findings = [replace(finding, repair=None) for finding in self.findings]
        return replace(
            self, _findings=findings.copy, _first_tests=self.tests, _further_tests=list, _details=self._computed.copy
        )

    def __getstate__(self) -> dict[str, Any]:
        return self._finished().__dict__

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return render.text(self)

    def _repr_html_(self) -> str:
        return render.html("notebook.html", report=self)
