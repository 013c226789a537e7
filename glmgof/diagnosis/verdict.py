"""Run the checks' tests, and join them in one p-value by Simes's test with weights."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from glmgof.arrays import Array
from glmgof.diagnosis.base import Check, Evidence, PlannedTest, chi_square_like
from glmgof.diagnosis.simes import joined
from glmgof.errors import GofError, NotApplicableError, PluginError
from glmgof.inference.bootstrap import Bootstrap
from glmgof.inference.single import GofResult, analytic, bootstrapped, crowding, is_corrected, looks_along, resolve
from glmgof.model.snapshot import Model
from glmgof.registry.loading import registry
from glmgof.statistics.base import Statistic, Subject
from glmgof.statistics.outliers import Outlier

Outcome = GofResult | NotApplicableError


@dataclass(frozen=True)
class Settings:
    checks: tuple[Check, ...]
    alpha: float
    method: str | Bootstrap
    #: Every run of the verdict starts from it, so that a repair's does not depend on when it is asked for.
    seed: int


class Run(NamedTuple):
    check: Check
    test: PlannedTest
    outcome: Outcome
    #: Its share of the level; 0 if it was not run.
    share: float


@dataclass(frozen=True)
class Verdict:
    pvalue: float
    runs: list[Run]
    #: One for each finding, in the order of the checks.
    evidence: list[tuple[Check, Evidence]]
    #: Gives the same for every place that was tested, whether it rejects or not.
    everywhere: Callable[[], list[tuple[Check, Evidence]]] = list

    @property
    def checked(self) -> bool:
        return any(run.share for run in self.runs)


class _OfStatistic(Check):
    def __init__(self, statistic: Statistic):
        self.name, self.statistic = statistic.name, statistic

    def is_omnibus(self, evidence: Evidence) -> bool:
        return True


def listed(given: Any) -> list[Any]:
    return (
        [] if given is None else list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    )


def as_check(wanted: Any) -> Check:
    """A check, from a check or a statistic, or the name of either."""
    if isinstance(wanted, Check | Statistic) and not isinstance(getattr(wanted, "name", None), str):
        raise PluginError(f"{type(wanted).__name__} needs a `name`.")
    try:
        return registry().find("check", wanted)
    except GofError as no_check:
        try:
            return _OfStatistic(registry().find("statistic", wanted))
        except GofError:
            hint = " The name of a statistic serves too. A plugin's checks need the plugin installed."
            raise GofError(f"{no_check}{hint * isinstance(wanted, str)}") from None


def chosen_checks(include: Sequence[Check], exclude: Sequence[str]) -> tuple[Check, ...]:
    """The built-in checks and those included, which replace their namesakes, less those excluded."""
    if both := {check.name for check in include} & set(exclude):
        raise GofError(f"{', '.join(sorted(both))} is both included and excluded.")
    built_in = [entry.item for entry in registry().entries if entry.kind == "check" and entry.package == "glmgof"]
    by_name = {check.name: check for check in (*built_in, *include)}
    return tuple(check for name, check in by_name.items() if name not in exclude)


def verdict(model: Model, settings: Settings) -> Verdict:
    shares = {check: _share(check, model) for check in settings.checks}
    plan = [(check, test) for check, share in shares.items() if share for test in _tests(check, model)]
    outcomes = run(model, [test for _, test in plan], settings.method, np.random.default_rng(settings.seed))

    # A test that does not apply leaves its weight to its check, and a check with no test leaves its share to all.
    weights = np.array([test.weight * _has_pvalue(outcome) for (_, test), outcome in zip(plan, outcomes, strict=True)])
    counted = np.flatnonzero(weights)
    results: list[Any] = [outcomes[index] for index in counted]
    if all(isinstance(result._source[0], Outlier) for result in results):  # which alone says nothing of the fit
        return Verdict(1.0, [Run(*pair, outcome, 0.0) for pair, outcome in zip(plan, outcomes, strict=True)], [])
    totals: dict[Check, float] = defaultdict(float)
    for (check, _), weight in zip(plan, weights, strict=True):
        totals[check] += weight
    weights = np.array([w and w * shares[check] / totals[check] for (check, _), w in zip(plan, weights, strict=True)])
    weights = weights / weights.sum()
    pvalues = joined(results, weights[counted])

    runs = [Run(*pair, outcome, float(weight)) for pair, outcome, weight in zip(plan, outcomes, weights, strict=True)]
    evidence = partial(_evidence, model, [runs[index] for index in counted], pvalues)
    return Verdict(float(pvalues.min()), runs, evidence(settings.alpha), partial(evidence, 1.0))


def _share(check: Check, model: Model) -> float:
    share = check.share_in(model) if model.scope in check.scopes else 0
    if not (isinstance(share, int | float) and 0 <= share < np.inf):
        raise PluginError(f"The share of the check {check.name!r} must be a number from 0 up, not {share!r}.")
    return share


def _tests(check: Check, model: Model) -> list[PlannedTest]:
    tests = list(check.tests(model))
    if not all(isinstance(test, PlannedTest) and 0 <= test.weight < np.inf for test in tests):
        raise PluginError(f"The tests of the check {check.name!r} must be glmgof.PlannedTest, with weights from 0 up.")
    return tests


def _has_pvalue(outcome: Outcome) -> bool:
    return isinstance(outcome, GofResult) and not np.isnan(outcome.pvalue)


def _evidence(model: Model, runs: list[Run], pvalues: Array, alpha: float) -> list[tuple[Check, Evidence]]:
    together: dict[tuple[Check, tuple[str, ...]], list[Any]] = defaultdict(list)
    for each, pvalue in zip(runs, pvalues, strict=True):
        together[each.check, each.test.variables].append((float(pvalue), each))
    found = []
    for (check, variables), tests in together.items():
        pvalue = min(pvalue for pvalue, _ in tests)
        if pvalue <= alpha:
            tests.sort(key=lambda pair: -chi_square_like(pair[1].outcome) - 2 * np.log(pair[1].share))
            results = tuple(each.outcome for _, each in tests)
            found.append((check, Evidence(model, variables, results, pvalue, alpha * tests[0][1].share)))
    return found


def run(model: Model, plan: list[PlannedTest], method: str | Bootstrap, rng: np.random.Generator) -> list[Outcome]:
    """Each test's result, or why it has none. They share their subjects, their pass over the rows and any refits."""
    outcomes: dict[int, Outcome] = {}
    ready: dict[int, tuple[Statistic, Subject]] = {}
    subjects: dict[tuple[int, str | None], Subject] = {}
    resampling, randomising = rng.spawn(2)
    for index, test in enumerate(plan):
        statistic, process = resolve(test.statistic, test.process, along=bool(test.variables))
        variable = None
        if test.variables and looks_along(statistic, process):
            statistic, variable = statistic._along(test.variables), test.variables[0]
        if (id(process), variable) not in subjects:
            subjects[id(process), variable] = Subject(model, process, variable, randomising)
        ready[index] = statistic, subjects[id(process), variable]
    corrected = is_corrected(model, method)
    tests = [(statistic, subject._as(corrected)) for statistic, subject in ready.values()]
    solved = model.structure.solve(tests) if tests else []

    waiting: dict[int, tuple[Statistic, Subject, str]] = {}
    for index, (statistic, subject) in ready.items():
        try:
            # A test given for information is not worth a bootstrap of its own.
            worthwhile = bool(plan[index].weight or crowding(model))
            result = analytic(statistic, subject, method, may_bootstrap=worthwhile, solved=solved[index])
        except GofError as error:
            if plan[index].weight and not isinstance(error, NotApplicableError):
                raise
            outcomes[index] = NotApplicableError(str(error))
            continue
        if isinstance(result, str):
            waiting[index] = (statistic, subject, result)
        else:
            outcomes[index] = result
    if waiting:
        results = bootstrapped(list(waiting.values()), method, resampling, stop_early=method == "auto")
        outcomes.update(zip(waiting, results, strict=True))
    return [outcomes[index] for index in range(len(plan))]
