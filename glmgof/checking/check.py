"""The main job: one verdict on a model, with its findings."""

from inspect import signature, unwrap
from typing import Any, Literal

from glmgof.arrays import Seed, quietly
from glmgof.checking.options import Checks, Names, call_of, checked
from glmgof.checking.reporting import report_of
from glmgof.diagnosis.tolerances import Tolerances
from glmgof.errors import GofError
from glmgof.inference.bootstrap import Bootstrap
from glmgof.progress import showing_time
from glmgof.repairs.comparison import compared
from glmgof.repairs.findings import Diagnoses
from glmgof.report.report import Report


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
    focus: Names = None,
) -> Report:
    """Does the model fit, and if not, where, and does it matter? One verdict at level `alpha`, with its findings.

    Repairs, effects, plots and further tests are computed when they are first read.

    Parameters
    ----------
    fit : statsmodels result or Model
        The fitted model. It is never changed.
    alpha : float
        The chance of rejecting a model that is right.
    rng : int or Generator
        Serves any bootstrap, and the random process, which is no part of the verdict.
    method : str or Bootstrap
        How each test gets its p-value: "auto", "asymptotic", "corrected" or "bootstrap".
    tolerances : mapping or "small", optional
        The furthest effect that still passes, for each kind of finding. "small" accepts every small one.
    groups, time, coordinates : column names or values, optional
        What may tie rows together. Each adds tests of dependence. `groups` may name several groupings.
    others : column names or values, optional
        Variables outside the model to look along.
    scope : {"distribution", "mean"}, optional
        With "mean" only the mean is tested, and the tests allow for any dependence that was named.
    include, exclude : names of checks, optional
        Checks or statistics to add to the verdict, and checks to take out. The level holds either way.
    focus : str or list of str, optional
        The variables whose effects decide whether a misfit matters. The default is all of them.

    Returns
    -------
    Report

    Examples
    --------
    >>> import glmgof
    >>> model = glmgof.from_formula("survived ~ sex + age + ticket", glmgof.datasets.titanic(), "binomial")
    >>> report = glmgof.check(model, focus="sex")
    >>> report.passed, report.findings[0].kind, report.findings[0].variables
    (False, 'interaction', ('sex', 'ticket'))
    """
    options = {name: value for name, value in locals().items() if name != "fit"}
    with showing_time("Checking"):
        first = checked(fit, **options)
    diagnoses = Diagnoses(first.model, first.found, first.settings, first.limits)

    def comparison() -> dict[str, Any] | None:
        cause = diagnoses.first()
        if cause and (repair := cause.finding.repair):
            return compared(first.model, repair.model, repair.remaining or [], False, first.recorded["focus"])
        return compared(first.model, None, [], cause is None, first.recorded["focus"])

    recorded = first.recorded | {"call": call_of("check", options, defaults_of(check))}
    return report_of(first.model, first.found, first.settings, diagnoses, recorded, comparison=comparison)


def defaults_of(function: Any) -> dict[str, Any]:
    return {name: each.default for name, each in signature(unwrap(function)).parameters.items()}


def assert_fits(fit: Any, *, fail_on: Literal["misfit", "matters"] = "misfit", **options: Any) -> Report:
    """Raise an AssertionError that holds the report, unless `check(fit, **options)` passes.

    Parameters
    ----------
    fit : statsmodels result or Model
        The fitted model.
    fail_on : {"misfit", "matters"}
        With "matters", misfit is accepted unless its repair changes an effect in `focus`.
    **options
        Those of `check`.

    Returns
    -------
    Report

    Examples
    --------
    >>> import glmgof
    >>> model = glmgof.from_formula("survived ~ sex * ticket + age", glmgof.datasets.titanic(), "binomial")
    >>> glmgof.assert_fits(model).passed
    True
    """
    __tracebackhide__ = True
    if fail_on not in ("misfit", "matters"):
        raise GofError(f"fail_on must be 'misfit' or 'matters', not {fail_on!r}.")
    report = check(fit, **options)
    if not report.passed and (fail_on == "misfit" or not report.checked or report.matters):
        raise AssertionError(str(report))
    return report
