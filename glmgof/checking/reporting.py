"""Gather what a check found in a Report. Whatever costs time is computed when it is first read."""

import hashlib
import platform
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from importlib import metadata
from typing import Any, Protocol

import numpy as np

from glmgof.arrays import quietly
from glmgof.checking.illustrating import illustrations
from glmgof.diagnosis.base import PlannedTest
from glmgof.diagnosis.calibration import by_level, calibration
from glmgof.diagnosis.overview import overview
from glmgof.diagnosis.performance import performance
from glmgof.diagnosis.records import Row
from glmgof.diagnosis.verdict import Outcome, Settings, Verdict, run
from glmgof.errors import GofError, NotApplicableError
from glmgof.inference.bootstrap import Bootstrap
from glmgof.model.snapshot import Model, is_prediction
from glmgof.registry.loading import registry
from glmgof.repairs.findings import Diagnosis
from glmgof.repairs.search import Mending
from glmgof.report.parts import Parts
from glmgof.report.report import Report
from glmgof.report.stored import plain
from glmgof.report.telling import Telling


class Diagnoses(Protocol):
    def first(self) -> Diagnosis | None: ...

    def all(self) -> list[Diagnosis]: ...


def report_of(
    model: Model,
    found: Verdict,
    settings: Settings,
    diagnoses: Diagnoses,
    recorded: dict[str, Any],
    *,
    comparison: Callable[[], dict[str, Any] | None] | None = None,
    mending: Mending | None = None,
) -> Report:
    """`recorded` holds the seed, tolerances, include, exclude and call, and the `further_seed` of the other tests."""
    rows = [_row(each.test, each.outcome, each.share) for each in found.runs]
    own = mending.first if mending else model
    compared, measured = cache(_plainly(comparison or dict)), cache(_plainly(partial(performance, model)))
    summary = _identity(model) | _scope(model, found, settings, recorded["include"], recorded["exclude"])
    summary |= {"predictions": is_prediction(own), "in_sample": _is_in_sample(model)}
    parts = Parts(
        {"steps": list(mending.steps) if mending else [], "repair": mending.repair if mending else None},
        first=lambda: (first := diagnoses.first()) and first.finding,
        findings=lambda: [each.finding for each in diagnoses.all()],
        further_tests=partial(_further_rows, model, rows, settings.method, recorded["further_seed"]),
        mending=_plainly(lambda: mending and _of_mending(mending, model)),
        effects=lambda: (compared() or {}).get("rows", []),
        comparison=lambda: {name: each for name, each in (compared() or {}).items() if name != "rows"} or None,
        calibration=partial(quietly(calibration), model),
        performance=lambda: (measured() or {}).get("figures", {}),
        validation=_plainly(lambda: _validation(model, measured())),
        specification=_plainly(partial(_specification, model)),
        data=_plainly(partial(overview, model)),
        estimates=_plainly(lambda: model.estimates().to_dict("records")),
        provenance=_plainly(partial(_provenance, model, settings.method, recorded)),
    )
    report = Report(found.pvalue, settings.alpha, summary, rows, parts, _tolerant=bool(recorded["tolerances"]))
    # The plots are drawn from the other parts.
    drawn = partial(quietly(illustrations), Telling(report), model, rows)
    steps = list(mending.diagnoses) if mending else []
    return replace(report, _parts=parts.with_part("panels", lambda: drawn(diagnoses.all(), steps)))


def _plainly(compute: Callable[[], Any]) -> Callable[[], Any]:
    """A part as plain data. One that this model cannot have is None."""

    @quietly
    def part() -> Any:
        try:
            return plain(compute())
        except GofError:
            return None

    return part


def _specification(model: Model) -> dict[str, str]:
    described = model.specification.describe()
    if not is_prediction(model):
        return described
    # Predictions have no formula of their own, and their description names their columns.
    return {"Model": model.description} | {name: text for name, text in described.items() if "Formula" not in name}


def _of_mending(mending: Mending, mended: Model) -> dict[str, Any]:
    """How it ended, and the model that it began with."""
    mean_only = mended.scope == "mean" and mending.first.scope != "mean"
    ended = {"outcome": mending.outcome, "mean_only": mean_only}
    return ended | _identity(mending.first) | {"specification": _plainly(partial(_specification, mending.first))()}


def _is_in_sample(model: Model) -> bool:
    """Predictions that have been recalibrated were fitted to these rows too."""
    return not is_prediction(model) or bool(model.predictors[0].design.size)


def _validation(model: Model, measured: dict[str, Any] | None) -> dict[str, Any] | None:
    if measured is None:
        return None
    remarks = ["These figures are in-sample: the model was fitted to the same rows, so it may do worse on new ones."]
    if not _is_in_sample(model):
        remarks = ["These figures are out-of-sample, provided that the predictions were made without these rows."]
    if model.structure.random_effects:
        remarks.append("They count each group's own fitted effect, which a new group would lack.")
    if model.scope == "mean":
        remarks.append("The fit claims only a mean, so it has no prediction intervals.")
    levels = [] if is_prediction(model) or model.family.categorical else by_level(model)
    return {name: each for name, each in measured.items() if name != "figures"} | {"remarks": remarks, "levels": levels}


@quietly
def _further_rows(model: Model, first: list[Row], method: str | Bootstrap, seed: int) -> list[Row]:
    """The papers' and the classical tests, reported beside the verdict."""
    if model.structure.method:
        return []
    family = model.family
    processes = ["g", "f", "untransformed", "random"] if family.discrete else ["g", "f"] if family.atom else ["g"]
    wanted: list[tuple[str, str | None]] = [(name, process) for process in processes for name in ("A2", "W2", "U2")]
    if family.discrete:
        wanted += [("Wm2", "untransformed"), ("A2", "pit")]
    if family.discrete and not family.categorical:
        wanted += [(name, None) for name in ("dispersion", "zeros", "pearson", "deviance")]
    done = {(row.statistic, row.process) for row in first}
    plan = [PlannedTest(name, process=process, weight=0) for name, process in wanted if (name, process) not in done]
    outcomes = run(model, plan, method, np.random.default_rng(seed))
    return [_row(test, outcome, 0.0) for test, outcome in zip(plan, outcomes, strict=True)]


def _row(test: PlannedTest, outcome: Outcome, weight: float) -> Row:
    if isinstance(outcome, NotApplicableError):
        statistic, process = (str(getattr(each, "name", each or "")) for each in (test.statistic, test.process))
        return Row(statistic, process or None, ":".join(test.variables) or None, None, None, None, weight, str(outcome))
    return Row(
        statistic=outcome.name,
        process=outcome.process,
        variable=outcome.variable or ":".join(test.variables) or None,
        value=outcome.statistic,
        pvalue=None if np.isnan(outcome.pvalue) else float(outcome.pvalue),
        method=outcome.method,
        weight=weight,
        note=outcome.note,
        monte_carlo_error=outcome.monte_carlo_error,
    )


def _identity(model: Model) -> dict[str, Any]:
    return {
        "description": model.description,
        "family": model.family.name,
        "rows": model.structure.n_rows(model),
        "observations": model.n_observations,
        "parameters": model.n_estimated,
        "notes": list(model.notes),
    }


def _scope(
    model: Model, found: Verdict, settings: Settings, included: list[str], excluded: list[str]
) -> dict[str, Any]:
    asked = {name for name in (*model.others, *model.dependence.names) if not model.variables[name].columns}
    ran = {each.check for each in found.runs if each.share}
    unchecked = [each.unchecked(model) for each in settings.checks if model.scope in each.scopes]
    unchecked += ["the distribution"] if model.scope == "mean" else []
    # A check that the user asked for, by name or by an option, must not drop out in silence.
    for each in found.runs:
        asked_for = each.check.name in included or (model.scope != "mean" and set(each.test.variables) & asked)
        if each.check not in ran and asked_for:
            unchecked.append(f"{each.check.topic} ({str(each.outcome)[0].lower()}{str(each.outcome)[1:].rstrip('.')})")
    unchecked += [
        f"{name} (it does not apply)" for name in included if all(run.check.name != name for run in found.runs)
    ]
    return {
        "scope": model.scope,
        "checked": list(dict.fromkeys(each.topic for each in settings.checks if each in ran)),
        "unchecked": list(dict.fromkeys(filter(None, unchecked))) + [f"{name} (excluded)" for name in excluded],
    }


def _provenance(model: Model, method: str | Bootstrap, recorded: dict[str, Any]) -> dict[str, Any]:
    return {
        "fingerprint": _fingerprint(model),
        "versions": _versions(),
        "plugins": {entry.package: entry.version for entry in registry().entries if entry.package != "glmgof"},
        "method": f"bootstrap, {method.n_resamples} resamples" if isinstance(method, Bootstrap) else method,
        **{name: value for name, value in recorded.items() if name != "further_seed"},
        **_named(model),
    }


def _named(model: Model) -> dict[str, list[str]]:
    named = model.dependence
    names = {"others": model.others, "groups": [named.groups], "time": [named.time], "coordinates": named.coordinates}
    return {option: [name for name in given if name] for option, given in names.items()}


def _fingerprint(model: Model) -> str:
    digest = hashlib.sha256()
    for part in model.structure.fingerprint(model):
        digest.update(part)
    return f"sha256:{digest.hexdigest()}"


@cache
def _versions() -> dict[str, str]:
    packages = {name: metadata.version(name) for name in ("numpy", "scipy", "pandas", "statsmodels")}
    return {"glmgof": registry().entries[0].version, "python": platform.python_version(), **packages}
