"""The main job."""

import hashlib
import platform
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from importlib import metadata
from typing import Any, Literal

import numpy as np

from glmgof.adapters.calls import clustered_call
from glmgof.arrays import Seed, check_level, generator, quietly
from glmgof.data.garbage import make_room
from glmgof.diagnosis import panels
from glmgof.diagnosis.base import Check, PlannedTest
from glmgof.diagnosis.calibration import calibration
from glmgof.diagnosis.marks import Panel
from glmgof.diagnosis.records import Finding, Row
from glmgof.diagnosis.tolerances import Tolerances, read_tolerances
from glmgof.diagnosis.verdict import Outcome, Settings, Verdict, as_check, chosen_checks, listed, run, verdict
from glmgof.errors import GofError, NotApplicableError, warn
from glmgof.inference.bootstrap import Bootstrap
from glmgof.inference.single import check_method, with_data
from glmgof.model.options import with_options
from glmgof.model.snapshot import Model
from glmgof.registry.loading import registry
from glmgof.repairs.findings import Diagnosis, diagnose
from glmgof.report.report import Report
from glmgof.report.wording import finding_title
from glmgof.sources.fits import as_model
from glmgof.statistics.base import Statistic

MOST_PLOTTED = 12
Checks = str | Check | Statistic | Sequence[str | Check | Statistic] | None


@quietly
def check(
    fit: Any,
    *,
    alpha: float = 0.05,
    rng: Seed = 0,
    method: str | Bootstrap = "auto",
    tolerances: Tolerances = None,
    groups: Any = None,
    time: Any = None,
    coordinates: Any = None,
    others: Any = None,
    scope: Literal["distribution", "mean"] | None = None,
    include: Checks = None,
    exclude: Checks = None,
) -> Report:
    """Does the model fit, and if not, where? One verdict at level `alpha`, with its findings.

    `groups`, `time` and `coordinates` add tests of dependence between rows, and `others` are variables outside the
    model to look along. All are column names or values. `scope="mean"` tests the mean alone, and then allows for
    any such dependence. `include` adds checks or statistics to the verdict and `exclude` takes checks out; the level
    holds either way. `tolerances` maps kinds of finding to the furthest effect that still passes; "small" accepts
    every small effect. `rng` serves any bootstrap, and the random process, which is no part of the verdict.
    Repairs, plots and further tests are computed when first needed.
    """
    check_level(alpha)
    check_method(method)
    if method == "finite":
        raise GofError("method='finite' is for single tests; 'auto' uses it where it applies.")
    included, excluded = [as_check(each) for each in listed(include)], _excluded(exclude)
    now, later = (int(seed) for seed in generator(rng).integers(2**63, size=2))
    settings = Settings(chosen_checks(included, excluded), float(alpha), method, now)
    limits = read_tolerances(tolerances, settings.checks)
    model = with_data(as_model(fit, scope=scope))
    make_room(len(model.response))
    if model.structure.method and (isinstance(method, Bootstrap) or method == "bootstrap"):
        raise GofError(f"The bootstrap is not available for {model.structure.words}. Use method='auto'.")
    own_clusters = model.structure.clusters
    model = with_options(model, others=others, groups=groups, time=time, coordinates=coordinates)
    if model.structure.clusters is not own_clusters:  # a repair's line must allow for them too
        model = replace(model, statement=replace(model.statement, call=clustered_call(model)))

    found = verdict(model, settings)
    if not found.checked:
        why = next((each.outcome for each in found.runs if isinstance(each.outcome, GofError)), "No check applies.")
        warn(f"This model could not be checked. {why}", stacklevel=3)
    rows = [_row(each.test, each.outcome, each.share) for each in found.runs]
    diagnoses = cache(partial(diagnose, found, settings, limits))
    recorded = {
        "seed": int(rng) if isinstance(rng, int | np.integer) else None,
        "method": f"bootstrap, {method.n_resamples} resamples" if isinstance(method, Bootstrap) else method,
        "tolerances": limits,
    }
    choices = {"include": [each.name for each in included], "exclude": excluded, **_named(model)}
    return Report(
        pvalue=found.pvalue,
        alpha=float(alpha),
        _findings=partial(_findings, diagnoses),
        model=_summary(model, found, settings, choices["include"], excluded),
        _first_tests=rows,
        _further_tests=partial(_further_rows, model, rows, method, later),
        _details=partial(_details, model, rows, diagnoses, recorded | choices),
        _tolerant=bool(limits),
        _calibration=partial(quietly(calibration), model),
    )


def assert_fits(fit: Any, **options: Any) -> Report:
    """Raise an AssertionError that holds the report, unless `check(fit, **options)` passes."""
    __tracebackhide__ = True
    report = check(fit, **options)
    if not report.passed:
        raise AssertionError(str(report))
    return report


def _excluded(exclude: Checks) -> list[str]:
    return [registry().find("check", each).name for each in listed(exclude)]


def _named(model: Model) -> dict[str, list[str]]:
    named = model.dependence
    names = {"others": model.others, "groups": [named.groups], "time": [named.time], "coordinates": named.coordinates}
    return {option: [name for name in given if name] for option, given in names.items()}


def _findings(diagnoses: Callable[[], list[Diagnosis]]) -> list[Finding]:
    return [each.finding for each in diagnoses()]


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


def _summary(
    model: Model, found: Verdict, settings: Settings, included: list[str], excluded: list[str]
) -> dict[str, Any]:
    asked = {name for name in (*model.others, *model.dependence.names) if not model.variables[name].columns}
    ran = {each.check for each in found.runs if each.share}
    unchecked = [each.unchecked(model) for each in settings.checks if model.scope in each.scopes]
    unchecked += ["the distribution"] * (model.scope == "mean")
    # A check that the user asked for, by name or by an option, must not drop out in silence.
    for each in found.runs:
        asked_for = each.check.name in included or (model.scope != "mean" and set(each.test.variables) & asked)
        if each.check not in ran and asked_for:
            unchecked.append(f"{each.check.topic} ({str(each.outcome)[0].lower()}{str(each.outcome)[1:].rstrip('.')})")
    unchecked += [
        f"{name} (it does not apply)" for name in included if all(run.check.name != name for run in found.runs)
    ]
    return {
        "description": model.description,
        "family": model.family.name,
        "rows": model.structure.n_rows(model),
        "observations": model.n_observations,
        "parameters": model.n_estimated,
        "notes": list(model.notes),
        "scope": model.scope,
        "checked": list(dict.fromkeys(each.topic for each in settings.checks if each in ran)),
        "unchecked": list(dict.fromkeys(filter(None, unchecked))) + [f"{name} (excluded)" for name in excluded],
    }


def _finding_panels(diagnoses: list[Diagnosis]) -> list[Panel]:
    found = []
    for number, each in enumerate([each for each in diagnoses if not each.finding.symptom][:MOST_PLOTTED], 1):
        with suppress(GofError):
            if panel := each.check.plot(each.evidence):
                found.append(replace(panel, title=f"{number}. {finding_title(each.finding)}"))
    return found


@quietly
def _details(
    model: Model, rows: list[Row], diagnoses: Callable[[], list[Diagnosis]], settings: dict[str, Any]
) -> dict[str, Any]:
    """The plots and the provenance, which only a report that is shown or saved needs."""
    plugins = {entry.package: entry.version for entry in registry().entries if entry.package != "glmgof"}
    provenance = {
        "fingerprint": _fingerprint(model),
        "versions": _versions(),
        "plugins": plugins,
        **settings,
    }
    first = _finding_panels(diagnoses())
    rest = [panel for panel in panels.suited_to(model, rows) if all(panel.layers != shown.layers for shown in first)]
    return {"panels": first + rest, "provenance": provenance}


def _fingerprint(model: Model) -> str:
    digest = hashlib.sha256()
    for part in model.structure.fingerprint(model):
        digest.update(part)
    return f"sha256:{digest.hexdigest()}"


@cache
def _versions() -> dict[str, str]:
    packages = {name: metadata.version(name) for name in ("numpy", "scipy", "pandas", "statsmodels")}
    return {"glmgof": registry().entries[0].version, "python": platform.python_version(), **packages}
