"""The main job."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, Literal

import numpy as np

from glmgof.adapters.calls import clustered_call
from glmgof.arrays import Seed, check_level, generator, quietly
from glmgof.checking.reporting import report_of
from glmgof.data.garbage import make_room
from glmgof.diagnosis.base import Check
from glmgof.diagnosis.tolerances import Tolerances, read_tolerances
from glmgof.diagnosis.verdict import Settings, as_check, chosen_checks, listed, verdict
from glmgof.errors import GofError, warn
from glmgof.inference.bootstrap import Bootstrap
from glmgof.inference.single import check_method, with_data
from glmgof.model.options import with_options
from glmgof.registry.loading import registry
from glmgof.repairs.findings import Diagnosis, diagnose
from glmgof.report.report import Report
from glmgof.sources.fits import as_model
from glmgof.statistics.base import Statistic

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
    recorded = {
        "seed": int(rng) if isinstance(rng, int | np.integer) else None,
        "further_seed": later,
        "tolerances": limits,
        "include": [each.name for each in included],
        "exclude": excluded,
    }
    return report_of(model, found, settings, _Diagnoses(cache(partial(diagnose, found, settings, limits))), recorded)


@dataclass(frozen=True)
class _Diagnoses:
    all: Callable[[], list[Diagnosis]]

    def first(self) -> Diagnosis | None:
        return next(iter(self.all()), None)


def assert_fits(fit: Any, **options: Any) -> Report:
    """Raise an AssertionError that holds the report, unless `check(fit, **options)` passes."""
    __tracebackhide__ = True
    report = check(fit, **options)
    if not report.passed:
        raise AssertionError(str(report))
    return report


def _excluded(exclude: Checks) -> list[str]:
    return [registry().find("check", each).name for each in listed(exclude)]
