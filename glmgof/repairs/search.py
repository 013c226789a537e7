"""Check, take the best repair, and check again. One fault poisons the other tests, so they are mended one at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from glmgof.diagnosis.records import Finding, Repair
from glmgof.diagnosis.verdict import Settings, Verdict, verdict
from glmgof.errors import GofError
from glmgof.model.snapshot import Model
from glmgof.progress import with_progress
from glmgof.repairs.findings import Diagnosis, Limits, Unrepaired, diagnosis_of, repair_of
from glmgof.repairs.last_resort import last_resort
from glmgof.repairs.pruning import pruned
from glmgof.repairs.ranking import Suspect, is_repairable, merits_of, ranked, suspects_in
from glmgof.repairs.trials import Trial, Trials
from glmgof.specification.base import Specification
from glmgof.specification.candidates import Candidate
from glmgof.specification.changes import changed_terms, with_terms
from glmgof.specification.sides import terms_in

Outcome = Literal["passed", "small", "steps", "stuck"]
# These links can make up for many missing terms at once, and then mislead on new rows. They come after every term.
ODD_LINKS = ("cauchy",)


@dataclass(frozen=True)
class Mending:
    """Where the search began, the steps that it took, and how it ended."""

    first: Model
    model: Model
    found: Verdict
    diagnoses: list[Diagnosis]
    repair: Repair | None
    outcome: Outcome

    @property
    def steps(self) -> list[Finding]:
        return [each.finding for each in self.diagnoses]


@dataclass
class Search:
    first: Model
    settings: Settings
    limits: Limits
    #: Whether the user lets a step lead to this specification.
    allows: Callable[[Specification], bool] | None

    def run(self, found: Verdict, max_steps: int, progress: bool) -> Mending:
        path, steps, trials = [self.first], list[Diagnosis](), Trials(self.first, self.allows)
        outcome: Outcome = "steps"
        for _ in with_progress(range(max_steps + 1), max_steps, progress, "Mending"):
            left = {each.evidence for each in Unrepaired(found, self.limits).all() if not each.finding.tolerated}
            if not left:
                outcome = "small" if found.evidence else "passed"
                break
            if len(steps) == max_steps:
                break
            suspects = [each for each in suspects_in(found, self.settings, trials) if each.evidence in left]
            if (step := next(self._steps(suspects, path), None)) is None:
                outcome = "stuck"
                break
            suspect, trial, trials, found = step
            itself = f"report.steps[{len(steps)}].repair.model"
            repair = repair_of(self.first, path[-1], trial, lambda found=found: found, self.limits, itself)  # type: ignore[misc]
            steps.append(diagnosis_of(suspect.check, suspect.evidence, self.limits, False, repair))
            path.append(trial.model)
        return Mending(self.first, path[-1], found, steps, _whole([each.finding for each in steps]), outcome)

    def _steps(self, suspects: list[Suspect], path: list[Model]) -> Iterator[tuple[Suspect, Trial, Trials, Verdict]]:
        """The possible steps, the best first, each with its verdict. One that leaves nothing to test is none."""
        for suspect, tried in _choices(suspects, path):
            try:
                trial, trials = pruned(tried, suspect.trials, path)
                if all(_key(trial.model) != _key(earlier) for earlier in path):
                    after = verdict(trial.model, self.settings)
                    if after.checked:
                        yield suspect, trial, trials, after
            except GofError:
                continue


def _key(model: Model) -> tuple[object, ...]:
    own = model.specification
    terms = [
        (name, own.links[name].name, frozenset(map(frozenset, terms_in(side)))) for name, side in own.sides.items()
    ]
    return model.family.name, own.link.name, model.scope, terms, own.random, own.set_aside, dict(own.columns)


def _choices(suspects: list[Suspect], path: list[Model]) -> Iterator[tuple[Suspect, Trial]]:
    waiting, put_off = list(suspects), []
    while waiting:
        merits, _ = merits_of(waiting)
        best = max(waiting, key=merits.__getitem__)
        has_rows = best.trial is not None and bool(best.trial.candidate.set_aside)
        if has_rows or (best.trial is None and best.check.inflates_other_tests):
            best = ranked(waiting)[0]
        waiting.remove(best)
        if best.trial is None and best.check.inflates_other_tests:
            if trial := best.repair or _last_resort(best, path):
                yield best, trial
        elif best.trial and best.trial.candidate.link and _terms_come_first(best, waiting):
            put_off.append((best, best.trial))
        elif best.trial:
            yield best, best.trial
    yield from put_off
    for suspect in suspects:
        if "mean" not in suspect.check.scopes and (trial := suspect.repair or _last_resort(suspect, path)):
            yield suspect, trial


def _last_resort(suspect: Suspect, path: list[Model]) -> Trial | None:
    candidates = [last_resort(path), last_resort(path[-1:])] if is_repairable(path[-1]) else []
    tried = map(suspect.trials.tried, suspect.trials.allowed([each for each in candidates if each]))
    return next(filter(None, tried), None)


def _terms_come_first(link: Suspect, others: list[Suspect]) -> bool:
    """Whether the terms that the other findings ask for would do as well together as this change of link."""
    assert link.trial is not None and link.trial.worth is not None
    if link.trial.fit.stated.link.name in ODD_LINKS:
        return True
    trials, specification, best = link.trials, link.trials.model.specification, -np.inf
    for candidate in filter(None, map(_best_terms, others)):
        if candidate.parameters in ((), (specification.first,)):
            terms = changed_terms(specification, candidate, specification.first)
            if (together := trials.worth(trials.screen(specification.first).estimate(terms)).schwarz) > best:
                specification, best = with_terms(specification, specification.first, terms), together
    return bool(best > link.trial.worth.schwarz)


def _best_terms(suspect: Suspect) -> Candidate | None:
    offers = [(worth.schwarz, candidate) for candidate, worth in suspect.offers if worth and worth.earns_its_parameters]
    return max(offers, key=lambda pair: pair[0])[1] if offers else None


def _whole(steps: list[Finding]) -> Repair | None:
    """The last step's line already states the whole model."""
    repairs = [step.repair for step in steps if step.repair]
    if not repairs:
        return None
    gains, last = [each.gain for each in repairs], repairs[-1]
    return replace(
        last,
        description=" ".join(each.description for each in repairs),
        code="report.repair.model" if last.code.startswith("report.") else last.code,
        gain=None if None in gains else float(sum(filter(None, gains))),
    )
