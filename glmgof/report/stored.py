"""A report as JSON, and back. Earlier versions lack some fields, and a report keeps the version it was read in."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, fields, replace
from functools import partial
from operator import getitem
from typing import TYPE_CHECKING, Any

import numpy as np

from glmgof.diagnosis.marks import Layer, Panel
from glmgof.diagnosis.records import Finding, Repair, Row
from glmgof.report.parts import Parts
from glmgof.report.wording import MOST_IN_FULL, in_full

if TYPE_CHECKING:
    from glmgof.report.report import Report

SCHEMA_VERSION = 3
#: The version that added each field of a finding, a repair, a panel or a layer.
ADDED_IN = dict.fromkeys(("variables", "repair", "symptom", "ticks", "texts", "series"), 2) | dict.fromkeys(
    ("exact", "remaining", "legend", "horizontal", "span", "topic"), 3
)
#: The parts of version 3 that are plain data, and are stored as they are.
PLAIN_PARTS = ("mending", "effects", "comparison", "performance", "validation", "specification", "data", "estimates")


def plain(value: Any) -> Any:
    """As JSON will hold it, so that a report reads the same before and after it is stored."""
    if isinstance(value, Mapping):
        return {str(name): plain(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_stored(report: "Report") -> dict[str, Any]:
    version, parts = report._version, detached(report._parts)

    def known(pairs: Any) -> dict[str, Any]:
        return {name: value for name, value in pairs if ADDED_IN.get(name, 1) <= version}

    def of_finding(finding: Finding) -> dict[str, Any]:
        values = {each.name: getattr(finding, each.name) for each in fields(finding)}
        return known((values | {"repair": of_repair(finding.repair)}).items())

    def of_repair(repair: Repair | None) -> dict[str, Any] | None:
        if repair is None:
            return None
        values = {name: getattr(repair, name) for name in ("description", "code", "flags", "gain", "pvalue", "exact")}
        remaining = None if repair.remaining is None else [*map(of_finding, repair.remaining)]
        return known((values | {"remaining": remaining}).items())

    stored = {
        "schema_version": version,
        "pvalue": report.pvalue,
        "passed": report.passed,
        "checked": report.checked,
        "alpha": report.alpha,
        "findings": [*map(of_finding, parts["findings"])],
        "tests": [asdict(row) for row in report.tests],
        "model": report.model,
        "provenance": report.provenance,
        "panels": [asdict(panel, dict_factory=known) for panel in report.panels],
    }
    if version >= 2:
        stored["calibration"] = report.calibration
    if version >= 3:
        stored |= {"matters": report.matters, "steps": [*map(of_finding, parts["steps"])]}
        stored |= {"repair": of_repair(parts["repair"]), "source": report.source}
        stored |= {name: parts[name] for name in PLAIN_PARTS}
    return stored


def fields_of(stored: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `Report`."""
    if "models" in stored:
        raise ValueError("it is the summary of a batch, whose reports lie beside it")
    if stored["schema_version"] not in range(1, SCHEMA_VERSION + 1):
        raise ValueError(f"its schema_version is {stored['schema_version']!r}, which needs a later glmgof")
    findings = [_finding(finding) for finding in stored["findings"]]
    parts = {
        "first": next(iter(findings), None),
        "findings": findings,
        "steps": [_finding(step) for step in stored.get("steps", [])],
        "repair": _repair(stored.get("repair")),
        "panels": [_panel(panel, number) for number, panel in enumerate(stored["panels"], 1)],
        "provenance": stored["provenance"],
    }
    return {
        "pvalue": float(stored["pvalue"]),
        "alpha": float(stored["alpha"]),
        "model": stored["model"],
        "_first_tests": [Row(**row) for row in stored["tests"]],
        "_parts": Parts(parts | {name: stored.get(name) for name in ("calibration", *PLAIN_PARTS)}),
        "_version": stored["schema_version"],
        "source": stored.get("source"),
    }


def _panel(stored: dict[str, Any], number: int) -> Panel:
    # Before version 3 the plots of the findings came first, and only their titles told which they were.
    topic = f"finding {number}" if stored["title"].startswith(f"{number}. ") else ""
    layers = [Layer(**layer) for layer in stored["layers"]]
    return replace(Panel(**stored), layers=layers, topic=stored.get("topic", topic))


def _finding(stored: dict[str, Any]) -> Finding:
    # In version 1 only a nonlinearity was along a variable.
    variables = stored.get("variables", [stored["variable"]] if stored["kind"] == "nonlinearity" else [])
    return replace(Finding(**stored), variables=tuple(variables), repair=_repair(stored.get("repair")))


def _repair(stored: dict[str, Any] | None) -> Repair | None:
    if stored is None:
        return None
    remaining = stored.get("remaining") and [_finding(each) for each in stored["remaining"]]
    told = {name: stored[name] for name in ("description", "code", "flags", "gain")}
    return Repair(
        **told, _verdict=given(stored["pvalue"]), _remaining=given(remaining), exact=stored.get("exact", True)
    )


def detached(parts: Parts) -> Parts:
    """With no hold on any model. Every repair keeps its p-value, and those that are shown in full what remains."""

    def of_findings(findings: list[Finding], shown: list[Finding]) -> list[Finding]:
        return [replace(each, repair=_detached(each.repair, each in shown)) for each in findings]

    return parts.changed(
        first=lambda first: first and of_findings([first], [first])[0],
        findings=lambda findings: of_findings(findings, in_full(findings)),
        steps=lambda steps: of_findings(steps, steps[:MOST_IN_FULL]),
        repair=lambda repair: _detached(repair, True),
    )


def _detached(repair: Repair | None, shown: bool) -> Repair | None:
    if repair is None or repair.model is None:
        return repair
    pvalue, remaining = repair.pvalue, repair.remaining if shown else None
    return replace(repair, model=None, _verdict=given(pvalue), _remaining=given(remaining))


def given(value: Any) -> Callable[[], Any]:
    """A function that returns the value, and that pickles."""
    return partial(getitem, [value], 0)
