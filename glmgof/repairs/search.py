"""Check, take the best repair, and check again. One fault poisons the other tests, so they are mended one at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Literal

import numpy as np

from glmgof.diagnosis.records import Finding, Repair
from glmgof.diagnosis.verdict import Settings, Verdict, verdict
from glmgof.errors import GofError
from glmgof.model.estimates import coefficients
from glmgof.model.snapshot import Model
from glmgof.progress import Clock
from glmgof.repairs.findings import Diagnosis, Limits, Unrepaired, diagnosis_of, repair_of
from glmgof.repairs.last_resort import last_resorts
from glmgof.repairs.pruning import pruned
from glmgof.repairs.ranking import Suspect, merits_of, ranked, suspects_in
from glmgof.repairs.trials import Trial, Trials
from glmgof.specification.base import Specification
from glmgof.specification.candidates import Candidate
from glmgof.specification.changes import changed_terms, with_terms
from glmgof.specification.sides import terms_in

Outcome = Literal["passed", "small", "steps", "stuck"]
#: A finding, a repair for it, and how many of the steps so far come before that.
Choice = tuple[Suspect, Trial, int]
# A step must gain this share of what its finding's test promises, or it mends something else.
LEAST_SHARE_OF_GUESS = 0.2
# These and a parameter's own are usual. Any other link can make up for many missing terms, and mislead on new rows.
USUAL_LINKS = ("logit", "probit", "cloglog", "loglog")
# Of the terms that might cure a link's finding.
MOST_TERMS_SCREENED, MOST_TERMS_REFITTED = 8, 3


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


@dataclass(frozen=True)
class Step:
    diagnosis: Diagnosis
    trial: Trial
    #: The verdict on its model.
    found: Verdict
    #: Whether it is just its finding's best repair, with nothing dropped.
    is_plain: bool


@dataclass
class Search:
    first: Model
    settings: Settings
    limits: Limits
    #: Whether the user lets a step lead to this specification.
    allows: Callable[[Specification], bool] | None
    steps: list[Step] = field(default_factory=list)

    @property
    def path(self) -> list[Model]:
        return [self.first, *(step.trial.model for step in self.steps)]

    def run(self, found: Verdict, max_steps: int, clock: Clock) -> Mending:
        trials: Trials | None = Trials(self.first, self.allows)
        while trials:
            found = self.steps[-1].found if self.steps else found
            left = {each.evidence for each in Unrepaired(found, self.limits).all() if not each.finding.tolerated}
            if not left or len(self.steps) == max_steps:
                break
            clock.title = f"Mending, step {len(self.steps) + 1} of at most {max_steps}"
            suspects = [each for each in suspects_in(found, self.settings, trials) if each.evidence in left]
            choices = _choices(suspects, found, self.path)
            trials = next(filter(None, (self._take(*choice) for choice in choices)), None)
        outcome: Outcome = ("steps" if trials else "stuck") if left else "small" if found.evidence else "passed"
        diagnoses = [step.diagnosis for step in self.steps]
        whole = _whole([each.finding for each in diagnoses])
        return Mending(self.first, self.path[-1], found, diagnoses, whole, outcome)

    def _take(self, suspect: Suspect, tried: Trial, kept: int) -> Trials | None:
        """Make it the step after the first `kept`, if it can be one, and give the trials of its model."""
        path, own = self.path[: kept + 1], suspect.trial
        try:
            trial, trials = pruned(tried, suspect.trials, path)
            if any(_key(trial.model) == _key(earlier) for earlier in path):
                return None
            found = suspect.after if own and trial.fit is own.fit else verdict(trial.model, self.settings)
        except GofError:
            return None
        if found is None or not (found.checked or _mean_is_saturated(trial.model)):
            return None
        is_plain, last = trial is own, self.steps[-1] if self.steps else None
        if is_plain and last and last.is_plain and last.diagnosis.check is suspect.check:
            trial, kept = (both, kept - 1) if (both := _as_one(last.trial, trial)) else (trial, kept)
        # A step that takes the place of others answers the finding of the first of them.
        cause = self.steps[kept].diagnosis if self.steps[kept:] else suspect
        itself = f"report.steps[{kept}].repair.model"
        repair = repair_of(self.first, path[kept], trial, lambda: found, self.limits, itself)
        diagnosis = diagnosis_of(cause.check, cause.evidence, self.limits, False, repair)
        self.path[-1]._cache.clear()  # or memory would grow with the steps
        self.steps[kept:] = [Step(diagnosis, trial, found, is_plain)]
        return trials


def _mean_is_saturated(model: Model) -> bool:
    """Whether it claims only a mean, and has a parameter for every cell. It then cannot be wrong."""
    cells = np.unique(coefficients(model)[model.specification.first].design, axis=0)
    return model.scope == "mean" and model.offset is None and len(cells) == model.predictors[0].design.shape[1]


def _as_one(first: Trial, second: Trial) -> Trial | None:
    """Two steps as one, if the second only replaces the form that the first gave a variable."""
    old, new = first.candidate, second.candidate
    replaces = old.form and old.form[1] == (new.replaces,) and old.parameters == new.parameters
    if not (replaces and first.worth and second.worth):
        return None
    ratio, added = first.worth.ratio + second.worth.ratio, first.worth.added + second.worth.added
    return replace(second, worth=replace(second.worth, ratio=ratio, added=added))


def _key(model: Model) -> tuple[object, ...]:
    own = model.specification
    terms = [
        (name, own.links[name].name, frozenset(map(frozenset, terms_in(side)))) for name, side in own.sides.items()
    ]
    return model.family.name, own.link.name, model.scope, terms, own.random, own.set_aside, dict(own.columns)


def _choices(suspects: list[Suspect], found: Verdict, path: list[Model]) -> Iterator[Choice]:
    """Repairs in the order of their merit, then further ones for the link, and then the last resort."""
    waiting, put_off, steps = list(suspects), [], len(path) - 1
    while waiting:
        merits, _ = merits_of(waiting)
        best = max(waiting, key=merits.__getitem__)
        if best.trial.candidate.set_aside if best.trial else best.check.inflates_other_tests:
            best = ranked(waiting)[0]
        waiting.remove(best)
        trial = best.trial if best.trial and _answers(best, best.trial) else None
        if trial and trial.candidate.link and _terms_come_first(best, trial, waiting):
            put_off.append((best, trial))
        elif trial:
            yield best, _as_done(trial) if trial.candidate.set_aside else trial, steps
        elif best.check.inflates_other_tests and _leads(best, suspects):
            yield from _claiming_less(best, path)
    for link in (each for each in suspects if each.check.name == "link"):
        yield from ((link, trial, steps) for trial in _terms_for(link, found))
    yield from ((link, trial, steps) for link, trial in put_off if link.clears(link))
    for suspect in (each for each in suspects if not each.concerns_the_mean):
        yield from _claiming_less(suspect, path)


def _as_done(trial: Trial) -> Trial:
    """`check` only asks for a look at the rows, but a step sets them aside."""
    labels = [str(label) for label in trial.fit.origin.labels[list(trial.candidate.set_aside)]]
    words = f"set aside row{'s' * (len(labels) > 1)} {', '.join(labels)}, which is right only if the data are wrong"
    return replace(trial, candidate=replace(trial.candidate, description=words))


def _terms_for(link: Suspect, found: Verdict) -> Iterator[Trial]:
    """Bends and interactions that are too slight to be mended for themselves, but that bend the mean as it grows."""
    places = suspects_in(replace(found, evidence=found.everywhere()), link.settings, link.trials)
    terms = [each for each in places if each.concerns_the_mean and each.evidence.variables][:MOST_TERMS_SCREENED]
    for each in sorted(terms, key=lambda each: -(each.screened_merit or -np.inf))[:MOST_TERMS_REFITTED]:
        if each.trial and each.trial.worth:
            cure = LEAST_SHARE_OF_GUESS if each.trial.worth.schwarz > 0 else 1 / 2
            if _left(link, each.after) < (1 - cure) * link.evidence.chi_square:
                yield each.trial


def _answers(suspect: Suspect, trial: Trial) -> bool:
    """Rows are set aside once, and only if no others then take their place."""
    evidence = suspect.evidence
    if trial.candidate.set_aside:
        return not evidence.model.specification.set_aside and _left(suspect, suspect.after) < evidence.chi_square / 2
    # A gross fault's score statistic can be many times its likelihood ratio, which the check's own gain allows for.
    promised = min(evidence.chi_square, suspect.check.gain(evidence))
    return trial.worth is not None and trial.worth.ratio >= LEAST_SHARE_OF_GUESS * promised


def _left(suspect: Suspect, after: Verdict | None) -> float:
    """The strength of its check's findings in a later verdict."""
    if after is None:
        return np.inf
    return max((item.chi_square for check, item in after.evidence if check is suspect.check), default=0)


def _leads(suspect: Suspect, suspects: list[Suspect]) -> bool:
    """Whether it is strong enough to be behind the others."""
    return suspect.guess >= suspects[0].guess / 2


def _claiming_less(suspect: Suspect, path: list[Model]) -> Iterator[Choice]:
    """The check's own robust errors, or else the last resort. The user's own random terms would not outlast either."""
    own = [(len(path) - 1, each) for each in suspect.candidates if each.robust and not path[0].structure.random_effects]
    for kept, candidate in chain(own, last_resorts(path)):
        trials = Trials(path[kept], suspect.trials.allows)
        if trials.allowed([candidate]) and (trial := trials.tried(candidate)):
            yield suspect, trial, kept


def _terms_come_first(link: Suspect, trial: Trial, others: list[Suspect]) -> bool:
    """Whether the terms that the other findings ask for would do as well together as this change of link.

    An odd link comes first only if it leaves no finding about the mean at all.
    """
    assert trial.worth is not None
    if trial.fit.stated.link.name not in (*USUAL_LINKS, trial.fit.family.parameters[0].link):
        return link.after is None or any("mean" in check.scopes for check, _ in link.after.evidence)
    trials, specification, best = link.trials, link.trials.model.specification, -np.inf
    for candidate in filter(None, map(_best_terms, others)):
        if candidate.parameters in ((), (specification.first,)):
            terms = changed_terms(specification, candidate, specification.first)
            if (together := trials.worth(trials.screen(specification.first).estimate(terms)).schwarz) > best:
                specification, best = with_terms(specification, specification.first, terms), together
    return bool(best > trial.worth.schwarz)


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
        code=lambda: "report.repair.model" if last.code.startswith("report.") else last.code,
        flags=lambda: last.flags,
        exact=lambda: last.exact,
        gain=None if None in gains else float(sum(filter(None, gains))),
    )
