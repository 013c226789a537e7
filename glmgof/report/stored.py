"""A report as JSON, and back. Version 1 lacks some fields, and a report read from it is written as version 1 again."""

from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from operator import getitem
from typing import TYPE_CHECKING, Any

from glmgof.diagnosis.marks import Layer, Panel
from glmgof.diagnosis.records import Finding, Repair, Row
from glmgof.report.parts import Parts

if TYPE_CHECKING:
    from glmgof.report.report import Report

SCHEMA_VERSION = 2
ADDED_IN_VERSION_2 = {"variables", "repair", "symptom", "ticks", "texts", "series", "calibration"}


def as_stored(report: "Report") -> dict[str, Any]:
    def of_version(fields: Any) -> dict[str, Any]:
        return {name: value for name, value in fields if report._version > 1 or name not in ADDED_IN_VERSION_2}

    findings = [vars(finding) | {"repair": _stored_repair(finding.repair)} for finding in report.findings]
    stored = {
        "schema_version": report._version,
        "pvalue": report.pvalue,
        "passed": report.passed,
        "checked": report.checked,
        "alpha": report.alpha,
        "findings": [of_version(finding.items()) for finding in findings],
        "tests": [asdict(row) for row in report.tests],
        "model": report.model,
        "calibration": report.calibration,
        "provenance": report.provenance,
        "panels": [asdict(panel, dict_factory=of_version) for panel in report.panels],
    }
    return of_version(stored.items())


def _stored_repair(repair: Repair | None) -> dict[str, Any] | None:
    names = ("description", "code", "flags", "gain", "pvalue")
    return None if repair is None else {name: getattr(repair, name) for name in names}


def fields_of(stored: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `Report`."""
    if "models" in stored:
        raise ValueError("it is the summary of a batch, whose reports lie beside it")
    if stored["schema_version"] not in range(1, SCHEMA_VERSION + 1):
        raise ValueError(f"its schema_version is {stored['schema_version']!r}, which needs a later glmgof")
    panels = [Panel(**panel | {"layers": [Layer(**layer) for layer in panel["layers"]]}) for panel in stored["panels"]]
    parts = {"findings": [_finding(finding) for finding in stored["findings"]], "panels": panels}
    return {
        "pvalue": float(stored["pvalue"]),
        "alpha": float(stored["alpha"]),
        "model": stored["model"],
        "_first_tests": [Row(**row) for row in stored["tests"]],
        "_parts": Parts(parts | {"provenance": stored["provenance"], "calibration": stored.get("calibration")}),
        "_version": stored["schema_version"],
    }


def _finding(stored: dict[str, Any]) -> Finding:
    # In version 1 only a nonlinearity was along a variable.
    variables = stored.get("variables", [stored["variable"]] * (stored["kind"] == "nonlinearity"))
    return replace(Finding(**stored), variables=tuple(variables), repair=_repair(stored.get("repair")))


def _repair(stored: dict[str, Any] | None) -> Repair | None:
    if stored is None:
        return None
    return Repair(stored["description"], stored["code"], stored["flags"], stored["gain"], None, given(stored["pvalue"]))


def without_model(finding: Finding) -> Finding:
    return replace(finding, repair=_repair(_stored_repair(finding.repair)))


def given(value: Any) -> Callable[[], Any]:
    """A function that returns the value, and that pickles."""
    return partial(getitem, [value], 0)
