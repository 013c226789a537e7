"""Put the findings in order by what their repairs gain. Only those that could come first are refitted."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import cast

import numpy as np

from glmgof.arrays import quietly
from glmgof.diagnosis.base import Check, Evidence, chi_square_like
from glmgof.diagnosis.checks.mean import parameters_at_fault
from glmgof.diagnosis.verdict import Settings, Verdict, verdict
from glmgof.errors import GofError
from glmgof.inference.single import GofResult
from glmgof.model.snapshot import Model
from glmgof.repairs.last_resort import last_resorts
from glmgof.repairs.trials import Trial, Trials, Worth, is_repairable
from glmgof.specification.candidates import Candidate
from glmgof.specification.changes import changed_terms, with_terms

# Refits are counted by the numbers in their designs, so that large data get the most promising few.
MOST_REFITS, FEWEST_REFITS = 30, 4
MOST_NUMBERS_REFITTED = 1e6
# A finding is looked into if its test has this share of the best merit so far, or a smaller one if it reacts to any
# misfit. It is refitted if its screened terms have the last share, since they seldom gain more than their score.
PROMISING_TEST, PROMISING_OMNIBUS, PROMISING_TERMS = 0.3, 0.15, 0.8
# A test that reacts to any misfit is the cause only if it outlasts this many of the best repairs.
RIVALS_OF_AN_OMNIBUS = 3
# These and a parameter's own are usual. Any other link can make up for many missing terms, and mislead on new rows.
USUAL_LINKS = ("logit", "probit", "cloglog", "loglog")


@dataclass(eq=False)
class Suspect:
    """A finding, with its repairs tried as far as they are asked for."""

    check: Check
    evidence: Evidence
    trials: Trials
    settings: Settings
    #: A check that looked in many places found one of them by choice, and pays 2 log of their number.
    cost: float
    #: Whether all of its candidates were judged, and none was worth its parameters.
    tried_in_vain: bool = False

    @cached_property
    def guess(self) -> float:
        return self.check.gain(self.evidence) - self.cost

    @cached_property
    def candidates(self) -> list[Candidate]:
        return (
            self.trials.allowed(list(self.check.repairs(self.evidence) or ()))
            if is_repairable(self.evidence.model)
            else []
        )

    @cached_property
    def offers(self) -> list[tuple[Candidate, Worth | None]]:
        """The candidates that keep a likelihood, each with any estimate of its worth."""
        candidates = [each for each in self.candidates if not each.robust]
        is_dear = refits_allowed(self.evidence.model) < MOST_REFITS / 2
        return [(candidate, self.trials.screened(candidate, len(candidates), is_dear)) for candidate in candidates]

    @cached_property
    def screened_merit(self) -> float | None:
        """What it would rank by, if all of its candidates have an estimate."""
        worths = [self.trials.own_part(candidate, worth) for candidate, worth in self.offers if worth]
        if not worths or len(worths) < len(self.offers):
            return None
        return self.check.rank(self.evidence, max(worth.merit for worth in worths)) - self.cost

    @cached_property
    def trial(self) -> Trial | None:
        """Its best repair that has a likelihood."""
        failures = self.trials.failures
        best = self.trials.best(self.offers, refits_allowed(self.evidence.model))
        self.tried_in_vain = best is None and bool(self.offers) and self.trials.failures == failures
        return best

    @property
    def was_tried(self) -> bool:
        return "trial" in vars(self)

    @cached_property
    def repair(self) -> Trial | None:
        """The same or, as the last resort, one that claims less."""
        last = (self.trials.tried(candidate) for candidate in self.candidates if candidate.robust)
        return self.trial or next(filter(None, last), None)

    def fall_back(self) -> None:
        """With no repair for a finding about the distribution, claim only the mean."""
        if self.repair is None and not self.concerns_the_mean:
            tried = (self.trials.tried(candidate) for _, candidate in last_resorts([self.evidence.model]))
            self.repair = next(filter(None, tried), None)
            vars(self).pop("after", None)

    @property
    def concerns_the_mean(self) -> bool:
        """A bend in the formula for the dispersion does not, though its check also tests the mean."""
        dispersion = self.evidence.model.family.dispersion
        return "mean" in self.check.scopes and parameters_at_fault(self.evidence) != [dispersion]

    @property
    def has_odd_link(self) -> bool:
        """Whether its repair is a change to one."""
        if not (self.trial and self.trial.candidate.link):
            return False
        return self.trial.fit.stated.link.name not in (*USUAL_LINKS, self.trial.fit.family.parameters[0].link)

    @property
    def merit(self) -> float:
        return self.check.rank(self.evidence, self.trial.merit if self.trial else None) - self.cost

    @cached_property
    @quietly
    def after(self) -> Verdict | None:
        """The verdict on the repaired model."""
        try:
            return None if self.repair is None else verdict(self.repair.model, self.settings)
        except (GofError, np.linalg.LinAlgError):
            return None

    def concerns(self, other: "Suspect") -> bool:
        """Whether the repaired model still claims what the other finding denies."""
        return self.repair is not None and self.repair.fit.scope in other.check.scopes

    def clears(self, other: "Suspect") -> bool:
        if not (self.concerns(other) and self.after and self.after.checked):
            return False
        place = other.check, other.evidence.variables
        # A repair that only claims less changes no fitted value, so a test that it cannot run has not been passed.
        if not self.trial and place not in [(run.check, run.test.variables) for run in self.after.runs if run.share]:
            return False
        return place not in [(check, item.variables) for check, item in self.after.evidence]


def refits_allowed(model: Model) -> int:
    numbers = len(model.response) * (model.n_parameters + 1) * model.structure.cost
    return int(np.clip(MOST_NUMBERS_REFITTED / numbers, FEWEST_REFITS, MOST_REFITS))


def suspects_in(found: Verdict, settings: Settings, trials: Trials) -> list[Suspect]:
    """In the order of their tests' strength."""
    places = Counter(check for check, _ in {(run.check, run.test.variables) for run in found.runs if run.share})
    suspects = [Suspect(check, item, trials, settings, 2 * np.log(places[check])) for check, item in found.evidence]
    return sorted(suspects, key=lambda each: -each.guess)


def ranked(suspects: Sequence[Suspect]) -> list[Suspect]:
    """The cause first. Of two findings that contradict each other, only the better supported stays."""
    merits, tried = merits_of(suspects)
    repaired = sorted((each for each in tried if each.trial), key=merits.__getitem__, reverse=True)
    strongest = max((merits[each] for each in suspects if not each.check.is_omnibus(each.evidence)), default=0)
    # Only the order at the top is worth a verdict on a repaired model.
    for each in sorted(tried, key=merits.__getitem__, reverse=True):
        if merits[each] < max(merits.values()) or each.check._is_beyond_doubt(each.evidence):
            continue
        omnibus, rivals = each.check.is_omnibus(each.evidence), [rival for rival in repaired if rival is not each]
        if each.trial and each.trial.candidate.set_aside and each.trial.candidate.choices > 1:
            if rivals and rivals[0].clears(each) and _is_as_good(rivals[0], each):
                merits[each] = merits[rivals[0]] - 1
        elif each.has_odd_link:
            others = [other for other in suspects if other is not each and other.concerns_the_mean]
            if terms_do_as_well(each, others):
                merits[each] = max(merits[other] for other in others) - 1
        elif not each.trial:
            for cause in rivals[: RIVALS_OF_AN_OMNIBUS if omnibus else 1]:
                if merits[each] >= max(merits.values()) and cause.concerns(each) and cause.after:
                    merits[each] = min(merits[each], _left_of(each, cause.after))
            if omnibus and not repaired:  # with nothing refitted, a guess at what is left
                merits[each] -= max(strongest, 0)
    kept: list[Suspect] = []
    # Rounding lets equal repairs tie, and they then stay in the order of their guesses.
    for each in sorted(suspects, key=lambda each: -round(merits[each], 4)):
        if all(each.check.opposite != other.check.name for other in kept):
            kept.append(each)
    return kept


def merits_of(suspects: Sequence[Suspect]) -> tuple[dict[Suspect, float], list[Suspect]]:
    """Each finding's merit or an estimate of it, and those that were refitted."""
    merits, tried, best = {each: each.guess for each in suspects}, list[Suspect](), -np.inf
    budget = refits_allowed(suspects[0].evidence.model)
    for each in suspects[: 2 * budget]:
        if (
            each.guess < (PROMISING_OMNIBUS if each.check.is_omnibus(each.evidence) else PROMISING_TEST) * best
            and budget < MOST_REFITS
        ):
            continue
        if each.screened_merit is not None:
            merits[each] = each.screened_merit
            best = max(best, merits[each])
        elif each.trials.refits < 2 * budget:
            merits[each], tried = each.merit, [*tried, each]
            best = max(best, merits[each]) if each.trial else best
    # Whichever leads on an estimate is refitted, until a refitted one leads. So is the best rival that has a repair.
    while True:
        proven = max((merits[each] for each in tried if each.trial), default=-np.inf)
        waiting = [each for each in suspects if each not in tried and merits[each] > PROMISING_TERMS * proven]
        leads = max(merits, key=merits.__getitem__)
        if not waiting or (leads in tried and suspects[0].trials.refits >= budget and proven > -np.inf):
            return merits, tried
        each = max(waiting, key=merits.__getitem__)
        merits[each], tried = each.merit, [*tried, each]


def terms_do_as_well(link: Suspect, others: Sequence[Suspect]) -> bool:
    """Whether the terms that other findings ask for would together do as well as this one's change of link.

    That is by Schwarz's criterion, but an odd link must beat them by Akaike's too.
    """
    assert link.trial and link.trial.worth
    trials, criterion = link.trials, attrgetter("gain" if link.has_odd_link else "schwarz")
    specification, best = trials.model.specification, -np.inf
    for candidate in filter(None, map(_best_terms, others)):
        if candidate.parameters in ((), (specification.first,)):
            terms = changed_terms(specification, candidate, specification.first)
            if (together := criterion(trials.worth(trials.screen(specification.first).estimate(terms)))) > best:
                specification, best = with_terms(specification, specification.first, terms), together
    return bool(best > criterion(link.trial.worth))


def _best_terms(suspect: Suspect) -> Candidate | None:
    offers = [(worth.schwarz, candidate) for candidate, worth in suspect.offers if worth and worth.earns_its_parameters]
    return max(offers, key=lambda pair: pair[0])[1] if offers else None


def _is_as_good(rival: Suspect, rows: Suspect) -> bool:
    """Rows are set aside only where that explains the data much better than a repair which keeps them."""
    return rows.merit - rival.merit < 2 * np.log(rows.evidence.model.n_observations)


def _left_of(finding: Suspect, after: Verdict) -> float:
    """A finding with no repair of its own ranks by what another's leaves of it, if that repair mostly clears it."""
    check, evidence = finding.check, finding.evidence
    runs = [run for run in after.runs if run.check is check and run.test.variables == evidence.variables and run.share]
    left = max((chi_square_like(cast(GofResult, run.outcome)) for run in runs), default=0)
    return left if left < evidence.chi_square / 2 or check.is_omnibus(evidence) else np.inf
