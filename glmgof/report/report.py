"""The result of `check`, and its stored form."""

import json
from dataclasses import asdict, dataclass, replace
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from glmgof.diagnosis.marks import Panel
from glmgof.diagnosis.records import Finding, Repair, Row
from glmgof.errors import GofError
from glmgof.report import render, stored
from glmgof.report.parts import Parts
from glmgof.report.wording import p_equals
from glmgof.report.writing import Destination, written

if TYPE_CHECKING:
    from matplotlib.figure import Figure

EFFECT_COLUMNS: dict[str, Any] = {"variable": object, "level": object}
EFFECT_COLUMNS |= dict.fromkeys(("estimate", "se", "repaired", "repaired_se"), float) | {"changed": bool}


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """What `check` and `mend` return: one verdict, its findings, and whether they matter.

    Repairs, effects, performance and plots are computed when they are first read. From `mend`, the verdict, findings,
    tests and performance concern the mended model. A report is true if it passed.

    Attributes
    ----------
    pvalue : float
        It joins the tests of all the checks.
    alpha : float
        The level of the verdict.
    model : dict
        The model's description, size and notes, and what was and was not checked.
    source : dict or None
        For a report of the command line: the `file`, its `sha256`, and the `command`.

    Examples
    --------
    >>> import glmgof
    >>> model = glmgof.from_formula("survived ~ sex + age + ticket", glmgof.datasets.titanic(), "binomial")
    >>> report = glmgof.check(model)
    >>> report.passed, report.first_finding.kind
    (False, 'interaction')
    >>> round(report.performance["c_statistic"]["value"], 2)
    0.84
    """

    pvalue: float
    alpha: float
    model: dict[str, Any]
    _first_tests: list[Row]
    _parts: Parts
    #: Whether any tolerance was given. Without one, `passed` need not wait for the repairs.
    _tolerant: bool = True
    _version: int = stored.SCHEMA_VERSION
    source: dict[str, str | None] | None = None

    @property
    def findings(self) -> list[Finding]:
        """What is wrong, with the cause first. Their repairs are fitted when this is first read."""
        return self._parts["findings"]

    @property
    def first_finding(self) -> Finding | None:
        """The first of `findings`, without waiting for the repairs of the others."""
        return self._parts["first"]

    @property
    def steps(self) -> list[Finding]:
        """The findings that `mend` repaired, each found on the model that the steps before it left."""
        return self._parts["steps"]

    @property
    def repair(self) -> Repair | None:
        """The whole change that `mend` made. None if there was no step."""
        return self._parts["repair"]

    @property
    def effects(self) -> pd.DataFrame:
        """Each variable's average effect on the mean, in your model and in the repaired one."""
        return pd.DataFrame(self._parts["effects"] or [], columns=list(EFFECT_COLUMNS), dtype=object).astype(
            EFFECT_COLUMNS
        )

    @property
    def matters(self) -> bool:
        """Whether the repair changes any effect in focus. False if your model passed.

        Where no effects can be compared, nothing shows that a misfit is harmless, and it is taken to matter.
        """
        return self._rejected and (self._parts["comparison"] or {"matters": True})["matters"]

    @property
    def _rejected(self) -> bool:
        """Whether the user's own model failed."""
        return bool(self.steps) or (self.checked and not self.passed)

    @property
    def performance(self) -> dict[str, dict[str, float]]:
        """How well the model predicts. Each figure has a `value`, and `low` and `high` if it has a 95% interval."""
        return self._parts["performance"] or {}

    @property
    def tests(self) -> list[Row]:
        """The tests of the verdict, then those given for information."""
        return self._first_tests + (self._parts["further_tests"] or [])

    @property
    def checked(self) -> bool:
        """False if the given model left nothing to test. It then has not passed, and `pvalue` is 1."""
        return self._was_tested or bool(self.steps)  # a mended model with nothing to test is one that cannot be wrong

    @property
    def _was_tested(self) -> bool:
        return any(row.weight for row in self._first_tests)

    @property
    def passed(self) -> bool:
        """Whether no misfit was found beyond the tolerances. That does not show the model is right."""
        if not self.checked or self.pvalue > self.alpha:
            return self.checked
        if not self._tolerant or (self.first_finding and not self.first_finding.tolerated):
            return False
        return all(finding.tolerated for finding in self.findings)

    @property
    def verdict(self) -> str:
        """The result in a sentence, with its p-value."""
        if not self.checked:
            return "Could not check: this model leaves nothing to test."
        level = f"({p_equals(self.pvalue)}, at level {self.alpha:g})"
        if self.pvalue > self.alpha:
            return f"No misfit found {level}. That does not show that the model is right."
        return f"Misfit found, but within the tolerances {level}." if self.passed else f"Misfit found {level}."

    @property
    def calibration(self) -> dict[str, Any] | None:
        """For predictions: observed over expected in all and by level, and the calibration intercept and slope."""
        return self._parts["calibration"]

    @property
    def panels(self) -> list[Panel]:
        """The numbers behind the plots."""
        return self._parts["panels"]

    @property
    def provenance(self) -> dict[str, Any]:
        """The data's fingerprint, versions, plugins, seed, method and tolerances."""
        return self._parts["provenance"]

    def with_source(self, *, file: str, sha256: str | None, command: str, reading: str = "") -> "Report":
        """The same report, as made by a command from a file. Every format then gives flags in place of Python.

        `reading` holds the flags that read the file, which the flags of each repair must keep.
        """

        def of_repair(repair: Repair | None) -> Repair | None:
            return replace(repair, flags=f"{repair.flags} {reading}") if reading and repair and repair.flags else repair

        def of_findings(findings: list[Finding]) -> list[Finding]:
            return [replace(each, repair=of_repair(each.repair)) for each in findings]

        parts = self._parts.changed(
            first=lambda first: first and of_findings([first])[0],
            findings=of_findings,
            steps=of_findings,
            repair=of_repair,
        )
        return replace(self, _parts=parts, source={"file": file, "sha256": sha256, "command": command})

    def to_frame(self) -> pd.DataFrame:
        """A row for each test."""
        return pd.DataFrame(map(asdict, self.tests)).astype({"value": float, "pvalue": float})

    def to_json(self, path: Destination = None) -> str:
        """The whole report, in the form that `schema` describes. It is also written to `path`, if one is given."""
        return written(json.dumps(stored.as_stored(self), allow_nan=False) + "\n", path)

    def to_text(self, path: Destination = None, *, tests: bool = False) -> str:
        """What `print` shows. With `tests`, the table of tests follows."""
        return written(render.text(self, tests=tests), path)

    def to_markdown(self, path: Destination = None) -> str:
        """The page's words and tables, without its plots."""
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
            is_text = isinstance(source, str) and source.lstrip().startswith("{")
            report = cls(**stored.fields_of(json.loads(str(source) if is_text else Path(source).read_bytes())))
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
        return replace(self, _parts=Parts(stored.detached(self._parts).computed()))

    def __getstate__(self) -> dict[str, Any]:
        return self._finished().__dict__

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return render.text(self)

    def _repr_html_(self) -> str:
        return render.notebook(self)
