"""Put the findings in plain words, with their sizes and repairs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np

from glmgof.arrays import quietly
from glmgof.diagnosis import survival
from glmgof.diagnosis.base import Check, Evidence
from glmgof.diagnosis.cells import tabulate
from glmgof.diagnosis.records import Finding, Repair
from glmgof.diagnosis.tolerances import is_tolerated, size_of
from glmgof.diagnosis.verdict import Settings, Verdict
from glmgof.model.columns import LINEAR_PREDICTOR
from glmgof.model.snapshot import Model
from glmgof.progress import showing_time
from glmgof.repairs.last_resort import WORDS as LAST_RESORT
from glmgof.repairs.lines import line_for
from glmgof.repairs.ranking import Suspect, ranked, refits_allowed, suspects_in
from glmgof.repairs.trials import Trial, Trials

Limits = Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """A finding, with what it was made from."""

    finding: Finding
    check: Check
    evidence: Evidence


@dataclass(eq=False)
class Diagnoses:
    """The findings of a verdict. The first costs a few refits, and all of them a few more."""

    model: Model
    found: Verdict
    settings: Settings
    limits: Limits

    @cached_property
    def _ranked(self) -> list[Suspect]:
        if not self.found.evidence:
            return []
        model = self.model
        if not model.structure.holds_all_rows:  # one pass over the parts serves every description and plot
            names = [(), *((name,) for name in model.variables), *(item.variables for _, item in self.found.evidence)]
            tabulate(model, names)
        return ranked(suspects_in(self.found, self.settings, Trials(model)))

    @cached_property
    def _first(self) -> Diagnosis | None:
        if not self._ranked:
            return None
        self._ranked[0].fall_back()
        return self._diagnosis(self._ranked[0], self._ranked[0].repair, False)

    @cached_property
    def _all(self) -> list[Diagnosis]:
        if self._first is None:
            return []
        (cause, *rest), tolerated = self._ranked, self._first.finding.tolerated
        symptoms = [each for each in rest if cause.clears(each)]
        found, most = [self._first], cause.trials.refits + 3 * refits_allowed(self.model)
        for each in [*(each for each in rest if each not in symptoms), *symptoms]:
            wanted = each.was_tried or (each.trials.refits < most and (each not in symptoms or len(found) < 4))
            diagnosis = self._diagnosis(each, each.repair if wanted else None, tolerated)
            found.append(replace(diagnosis, finding=replace(diagnosis.finding, symptom=each in symptoms)))
        return found

    @quietly
    @showing_time("Trying repairs")
    def first(self) -> Diagnosis | None:
        return self._first

    @quietly
    @showing_time("Trying repairs")
    def all(self) -> list[Diagnosis]:
        """The cause, then the findings that outlast its repair, then its symptoms."""
        return self._all

    def _diagnosis(self, suspect: Suspect, trial: Trial | None, cause_tolerated: bool) -> Diagnosis:
        repair, place = None, (suspect.check.name, suspect.evidence.variables)
        if trial is not None:
            itself = f"next(f.repair.model for f in report.findings if (f.kind, f.variables) == {place!r})"
            repair = repair_of(self.model, self.model, trial, lambda: suspect.after, self.limits, itself)
        return diagnosis_of(
            suspect.check, suspect.evidence, self.limits, cause_tolerated, repair, suspect.tried_in_vain
        )


@dataclass(frozen=True)
class Unrepaired:
    """The findings of a verdict in the order of their tests, with nothing refitted."""

    found: Verdict
    limits: Limits
    #: Whether the repairs of those that are not tolerated have been tried already, and none helped.
    failed: bool = False

    @cached_property
    def _all(self) -> list[Diagnosis]:
        found: list[Diagnosis] = []
        for check, evidence in sorted(self.found.evidence, key=lambda pair: -pair[0].gain(pair[1])):
            if all(check.opposite != each.check.name for each in found):
                told = partial(diagnosis_of, check, evidence, self.limits, bool(found) and found[0].finding.tolerated)
                plain = told()
                found.append(told(failed=True) if self.failed and not plain.finding.tolerated else plain)
        return sorted(found, key=lambda each: (each.finding.tolerated, each.finding.size == "small"))

    def first(self) -> Diagnosis | None:
        return next(iter(self.all()), None)

    @quietly
    def all(self) -> list[Diagnosis]:
        return self._all


def diagnosis_of(
    check: Check,
    evidence: Evidence,
    limits: Limits,
    cause_tolerated: bool,
    repair: Repair | None = None,
    failed: bool = False,
) -> Diagnosis:
    """With `failed`, the check's repairs were tried and none helped."""
    described = check.describe(evidence)
    size, advice = size_of(check, described), described.advice
    advice = (failed and check.failing_repairs(evidence)) or advice
    if survival.is_likely(evidence.model):
        advice = survival.ADVICE
    elif repair:
        tried = repair.description[0].lower() + repair.description[1:-1]
        advice = (
            f"{advice}. Failing that, {tried}" if tried.startswith(LAST_RESORT) and "robust" not in advice else tried
        )
    sentences = [f"{described.seen} (a {size} effect).", described.detail, f"Next step: {advice}."]
    along = LINEAR_PREDICTOR if evidence.result.variable == LINEAR_PREDICTOR else None
    finding = Finding(
        kind=check.name,
        variable=":".join(evidence.variables) or along,
        effect=float(np.clip(np.nan_to_num(described.effect), -1e300, 1e300)),
        message=" ".join(filter(None, sentences)),
        size=size,
        pvalue=evidence.pvalue,
        tolerated=bool(is_tolerated(check, described, limits, cause_tolerated)),
        variables=evidence.variables,
        repair=repair,
    )
    return Diagnosis(finding, check, evidence)


def repair_of(
    first: Model, before: Model, trial: Trial, after: Callable[[], Verdict | None], limits: Limits, itself: str
) -> Repair:
    """`first` is the user's model, and `before` the one that was changed. `itself` is code for the new model."""
    repaired, words = trial.model, trial.candidate.description
    if repaired.stated.predicted and repaired.stated.first in trial.candidate.free:
        words += _recalibration(repaired)
    wanted = trial.fit.stated.random
    if lost := [str(term) for term in wanted if term not in repaired.specification.random]:
        words += f", after which {' and '.join(lost)} is no longer needed in full"
    # Writing a line may take a fit in the user's library, and those of a search's early steps are seldom read.
    line = cache(quietly(partial(line_for, first, repaired, trial.candidate if before is first else None)))
    gain = trial.worth.gain if trial.worth and repaired.scope != "mean" else None
    return Repair(
        f"{words[0].upper()}{words[1:]}.",
        lambda: line().code or itself,
        lambda: line().flags,
        gain,
        repaired,
        partial(_pvalue, after),
        partial(_remaining, after, limits),
        lambda: line().exact,
    )


def _recalibration(model: Model) -> str:
    """The intercept and slope for the predictions on the scale of the link, if those are all of the model."""
    specification = model.specification
    (intercept, *more), scale = model.coefficients[specification.first], specification.link.name
    if not more:
        return f" of {intercept:.3g} on the {scale} scale"
    if len(more) == 1 and not specification.offsets.get(specification.first):
        return f", {intercept:.3g} and {more[0]:.3g} on the {scale} scale"
    return ""


@showing_time("Checking the repair")
def _pvalue(after: Callable[[], Verdict | None]) -> float | None:
    found = after()
    return found.pvalue if found and found.checked else None


@showing_time("Checking the repair")
def _remaining(after: Callable[[], Verdict | None], limits: Limits) -> list[Finding] | None:
    found = after()
    return None if found is None else [each.finding for each in Unrepaired(found, limits).all()]
