"""The repairs that `mend` may take as its next step, the best first."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from glmgof.diagnosis.verdict import Verdict
from glmgof.model.snapshot import Model
from glmgof.repairs.last_resort import last_resorts
from glmgof.repairs.ranking import Suspect, merits_of, ranked, suspects_in, terms_do_as_well
from glmgof.repairs.trials import Trial, Trials

#: A finding, a repair for it, and how many of the steps so far come before that.
Choice = tuple[Suspect, Trial, int]
# A step must gain this share of what its finding's test promises, or it mends something else.
LEAST_SHARE_OF_GUESS = 0.2
# Of the terms that might cure a link's finding.
MOST_TERMS_SCREENED, MOST_TERMS_REFITTED = 8, 3


def choices(suspects: list[Suspect], found: Verdict, path: list[Model]) -> Iterator[Choice]:
    """Repairs in the order of their merit, then further ones for the link, and then the last resort."""
    waiting, put_off, steps = list(suspects), [], len(path) - 1
    while waiting:
        merits, _ = merits_of(waiting)
        best = max(waiting, key=merits.__getitem__)
        if best.trial.candidate.set_aside if best.trial else best.check.inflates_other_tests:
            best = ranked(waiting)[0]
        waiting.remove(best)
        trial = best.trial if best.trial and _answers(best, best.trial) else None
        if trial and trial.candidate.link and _terms_come_first(best, waiting):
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


def _terms_come_first(link: Suspect, others: list[Suspect]) -> bool:
    """An odd link comes first only if it leaves no finding about the mean at all."""
    if link.has_odd_link and (link.after is None or any("mean" in check.scopes for check, _ in link.after.evidence)):
        return True
    return terms_do_as_well(link, others)
