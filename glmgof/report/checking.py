"""The main job."""

import hashlib
import platform
import warnings
from dataclasses import replace
from functools import cache, partial
from importlib import metadata
from typing import Any

import numpy as np

from glmgof.arrays import Seed, check_level, generator, quietly
from glmgof.diagnosis import panels
from glmgof.diagnosis.evidence import Evidence
from glmgof.diagnosis.findings import Tolerances, findings, read_tolerances
from glmgof.diagnosis.plan import Planned, adjusted, further_tests, verdict_tests
from glmgof.diagnosis.records import Row
from glmgof.errors import GofError, GofWarning, NotApplicableError
from glmgof.inference.bootstrap import Bootstrap
from glmgof.inference.single import GofResult, analytic, bootstrapped, check_method, crowding, prepare, with_data
from glmgof.model.snapshot import Model
from glmgof.registry.loading import registry
from glmgof.report.report import Report
from glmgof.statistics.base import Statistic, Subject


@quietly
def check(
    fit: Any, *, alpha: float = 0.05, rng: Seed = 0, method: str | Bootstrap = "auto", tolerances: Tolerances = None
) -> Report:
    """Does the model fit, and if not, where? One verdict at level `alpha`, with its findings.

    `tolerances` maps kinds of finding to the furthest effect that still passes; "small" accepts
    every small effect. `rng` serves the random process, which is no part of the verdict, and any
    bootstrap. Plots, and tests outside the verdict, are computed when first shown.
    """
    check_level(alpha)
    check_method(method)
    if method == "finite":
        raise GofError("method='finite' is for single tests; 'auto' uses it where it applies.")
    limits, model = read_tolerances(tolerances), with_data(fit)
    plan = verdict_tests(model)
    chosen = {(test.statistic, test.process) for test in plan}
    further = [test for test in further_tests(model) if (test.statistic, test.process) not in chosen]
    if method == "bootstrap" or isinstance(method, Bootstrap) or crowding(model):  # they share the refits
        plan, further = plan + further, []
    now, later = generator(rng).spawn(2)
    outcomes = _run(model, plan, method, now)

    counted = [
        (test, result)
        for test, result in zip(plan, outcomes, strict=True)
        if test.weight and isinstance(result, GofResult)
    ]
    if all(test.kind == "outlier" for test, _ in counted):  # which alone says nothing of the fit
        counted = []
        warnings.warn(f"This model could not be checked. {outcomes[0]}", GofWarning, stacklevel=3)
    weights = np.array([test.weight for test, _ in counted])
    pvalues = adjusted(np.array([result.pvalue for _, result in counted]), weights)
    shares = {test: test.weight / weights.sum() for test, _ in counted}
    evidence = [
        Evidence(test.kind, result, result._source[1], float(pvalue), alpha * shares[test])
        for (test, result), pvalue in zip(counted, pvalues, strict=True)
        if pvalue <= alpha and result._source
    ]
    rows = [_row(test, outcome, float(shares.get(test, 0))) for test, outcome in zip(plan, outcomes, strict=True)]
    settings = {
        "seed": int(rng) if isinstance(rng, int | np.integer) else None,
        "method": f"bootstrap, {method.n_resamples} resamples" if isinstance(method, Bootstrap) else method,
        "tolerances": limits,
    }
    return Report(
        pvalue=float(pvalues.min(initial=1)),
        alpha=float(alpha),
        findings=findings(model, evidence, limits),
        model=_summary(model),
        _first_tests=rows,
        _further_tests=partial(_further_rows, model, further, method, later),
        _details=partial(_details, model, rows, settings),
    )


def assert_fits(fit: Any, **options: Any) -> Report:
    """Raise an AssertionError that holds the report, unless `check(fit, **options)` passes."""
    __tracebackhide__ = True
    report = check(fit, **options)
    if not report.passed:
        raise AssertionError(str(report))
    return report


def _run(
    model: Model, plan: list[Planned], method: str | Bootstrap, rng: np.random.Generator
) -> list[GofResult | NotApplicableError]:
    outcomes: dict[int, GofResult | NotApplicableError] = {}
    waiting: dict[int, tuple[Statistic, Subject, str]] = {}
    subjects: dict[tuple[str | None, str | None], Subject] = {}
    resampling, randomising = rng.spawn(2)
    for index, test in enumerate(plan):
        try:
            statistic, subject = prepare(model, test.statistic, test.process, test.variable, randomising)
            subject = subjects.setdefault((test.process, test.variable), subject)
            # A test given for information is not worth a bootstrap of its own.
            result = analytic(statistic, subject, method, may_bootstrap=bool(test.weight or crowding(model)))
        except GofError as error:
            if test.weight and not isinstance(error, NotApplicableError):
                raise
            outcomes[index] = NotApplicableError(str(error))
            continue
        if isinstance(result, str):
            waiting[index] = (statistic, subject, result)
        else:
            outcomes[index] = result
    if waiting:
        outcomes.update(zip(waiting, bootstrapped(list(waiting.values()), method, resampling), strict=True))
    return [outcomes[index] for index in range(len(plan))]


@quietly
def _further_rows(model: Model, plan: list[Planned], method: str | Bootstrap, rng: np.random.Generator) -> list[Row]:
    return [_row(test, outcome, 0.0) for test, outcome in zip(plan, _run(model, plan, method, rng), strict=True)]


def _row(test: Planned, outcome: GofResult | NotApplicableError, weight: float) -> Row:
    row = Row(test.statistic, test.process, test.variable, None, None, None, weight, "")
    if isinstance(outcome, NotApplicableError):
        return replace(row, note=str(outcome))
    pvalue = None if np.isnan(outcome.pvalue) else float(outcome.pvalue)
    return replace(
        row,
        variable=outcome.variable,
        value=outcome.statistic,
        pvalue=pvalue,
        method=outcome.method,
        note=outcome.note,
        monte_carlo_error=outcome.monte_carlo_error,
    )


def _summary(model: Model) -> dict[str, Any]:
    return {
        "description": model.description,
        "family": model.family.name,
        "rows": len(model.response),
        "observations": model.n_observations,
        "parameters": model.n_parameters,
        "notes": list(model.notes),
    }


@quietly
def _details(model: Model, rows: list[Row], settings: dict[str, Any]) -> dict[str, Any]:
    """The plots and the provenance, which only a report that is shown or saved needs."""
    digest = hashlib.sha256()
    for column in (model.response, model.repeats, *model.constants.values(), *model.covariates.values()):
        digest.update(np.ascontiguousarray(column + 0.0, dtype="<f8").data)
    plugins = {entry.package: entry.version for entry in registry().entries if entry.package != "glmgof"}
    provenance = {
        "fingerprint": f"sha256:{digest.hexdigest()}",
        "versions": _versions(),
        "plugins": plugins,
        **settings,
    }
    return {"panels": panels.suited_to(model, rows), "provenance": provenance}


@cache
def _versions() -> dict[str, str]:
    packages = {name: metadata.version(name) for name in ("numpy", "scipy", "pandas", "statsmodels")}
    return {"glmgof": registry().entries[0].version, "python": platform.python_version(), **packages}
