"""Put the findings in order by what their repairs gain, and tell the first one's symptoms from other faults."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import cast

import numpy as np

from glmgof.arrays import quietly
from glmgof.diagnosis import survival
from glmgof.diagnosis.base import Check, Evidence, chi_square_like
from glmgof.diagnosis.verdict import Settings, Verdict, verdict
from glmgof.errors import GofError
from glmgof.inference.single import GofResult
from glmgof.model.snapshot import is_prediction
from glmgof.repairs.refitting import MOST_REFITS, Tried, best_repairs, refits_allowed

# Of the strongest finding's guessed gain.
PROMISING = 0.1
# A test that reacts to any misfit is the cause only if it outlasts this many of the best repairs.
RIVALS_OF_AN_OMNIBUS = 3


@dataclass(frozen=True, eq=False)
class Ranked:
    check: Check
    evidence: Evidence
    repair: Tried | None
    #: The verdict on the repaired model.
    again: Callable[[], Verdict | None]
    #: Whether its candidates are yet to be tried.
    waits: bool = False


def in_order(found: Verdict, settings: Settings) -> list[tuple[Ranked, bool]]:
    """The cause, then the findings that outlast its repair, then its symptoms; each with whether it is one."""
    first, *rest = _ranked(found, settings)
    symptoms = [each for each in rest if _clears(first, each)]
    lasting = [each for each in rest if each not in symptoms]
    if late := [each for each in lasting if each.waits]:
        tried = dict(zip(late, _with_repairs([(each.check, each.evidence) for each in late], settings), strict=True))
        lasting = [tried.get(each, each) for each in lasting]
    return [(each, each in symptoms) for each in (first, *lasting, *symptoms)]


def _concerns(cause: Ranked, other: Ranked) -> bool:
    """Whether the repaired model still claims what the other finding denies."""
    return cause.repair is not None and cause.repair.model.scope in other.check.scopes


def _clears(cause: Ranked, other: Ranked) -> bool:
    if not (_concerns(cause, other) and (after := cause.again()) and after.checked):
        return False
    place = other.check, other.evidence.variables
    # A repair that only claims less changes no fitted value, so a test that it cannot run has not been passed.
    claims_less = cause.repair and cause.repair.model.scope != other.evidence.model.scope
    if claims_less and place not in [(run.check, run.test.variables) for run in after.runs if run.share]:
        return False
    return place not in [(check, item.variables) for check, item in after.evidence]


def _with_repairs(evidence: list[tuple[Check, Evidence]], settings: Settings) -> list[Ranked]:
    model = evidence[0][1].model
    refitted = not is_prediction(model) and not survival.is_likely(model)
    repairs = best_repairs(evidence) if refitted else [None] * len(evidence)
    return [
        Ranked(check, item, repair, cache(partial(_verdict_after, repair, settings)))
        for (check, item), repair in zip(evidence, repairs, strict=True)
    ]


def _ranked(found: Verdict, settings: Settings) -> list[Ranked]:
    # A check that looked in many places found one of them by choice, and pays 2 log of their number.
    places = Counter(check for check, _ in {(run.check, run.test.variables) for run in found.runs if run.share})
    guesses = {item: check.gain(item) for check, item in found.evidence}
    evidence = sorted(found.evidence, key=lambda pair: 2 * np.log(places[pair[0]]) - guesses[pair[1]])
    model = evidence[0][1].model
    # Where refits are dear, those of a much weaker finding wait until it is seen to outlast the cause's repair.
    least = PROMISING * max(guesses.values()) if refits_allowed(model) < MOST_REFITS else -np.inf
    ranked = _with_repairs([pair for pair in evidence if guesses[pair[1]] >= least], settings)
    ranked += [Ranked(*pair, None, type(None), waits=True) for pair in evidence if guesses[pair[1]] < least]
    merits = {
        each: each.check.rank(each.evidence, each.repair.merit if each.repair else None)
        - 2 * np.log(places[each.check])
        for each in ranked
    }
    repaired = sorted((each for each in ranked if each.repair), key=merits.__getitem__, reverse=True)
    strongest = max((merits[each] for each in ranked if not each.check.is_omnibus(each.evidence)), default=0)
    for each in (each for each in ranked if not each.repair):
        omnibus = each.check.is_omnibus(each.evidence)
        for cause in repaired[: RIVALS_OF_AN_OMNIBUS if omnibus else 1]:
            if _concerns(cause, each) and (after := cause.again()):
                merits[each] = min(merits[each], _left_of(each, after))
        if omnibus and not repaired:  # with nothing refitted, a guess at what is left
            merits[each] -= max(strongest, 0)
    kept: list[Ranked] = []
    # Rounding lets equal repairs tie, and they then stay in the order of their guesses.
    for each in sorted(ranked, key=lambda each: -round(merits[each], 4)):
        if all(each.check.opposite != other.check.name for other in kept):
            kept.append(each)
    return kept


def _left_of(finding: Ranked, after: Verdict) -> float:
    """A finding with no repair of its own ranks by what another's leaves of it, if that repair mostly clears it."""
    check, evidence = finding.check, finding.evidence
    runs = [run for run in after.runs if run.check is check and run.test.variables == evidence.variables and run.share]
    left = max((chi_square_like(cast(GofResult, run.outcome)) for run in runs), default=0)
    return left if left < evidence.chi_square / 2 or check.is_omnibus(evidence) else np.inf


@quietly
def _verdict_after(repair: Tried | None, settings: Settings) -> Verdict | None:
    try:
        return None if repair is None else verdict(repair.model, settings)
    except GofError:
        return None
