"""Turn the tests that reject into findings: ranked by what their repairs gain, sized, and put in plain words."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import cast

import numpy as np

from glmgof.arrays import quietly
from glmgof.diagnosis import code, survival
from glmgof.diagnosis.base import Check, Evidence, chi_square_like
from glmgof.diagnosis.cells import tabulate
from glmgof.diagnosis.records import Finding, Repair
from glmgof.diagnosis.repairs import MOST_REFITS, Tried, best_repairs, refits_allowed
from glmgof.diagnosis.tolerances import is_tolerated, size_of
from glmgof.diagnosis.verdict import Settings, Verdict, verdict
from glmgof.errors import GofError
from glmgof.inference.single import GofResult
from glmgof.model.columns import LINEAR_PREDICTOR
from glmgof.model.partitioned import PartitionedModel
from glmgof.model.snapshot import Model, is_prediction

# Of the strongest finding's guessed gain.
PROMISING = 0.1
# A test that reacts to any misfit is the cause only if it outlasts this many of the best repairs.
RIVALS_OF_AN_OMNIBUS = 3


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """A finding, with what it was made from."""

    finding: Finding
    check: Check
    evidence: Evidence


@dataclass(frozen=True, eq=False)
class _Ranked:
    check: Check
    evidence: Evidence
    repair: Tried | None
    #: The verdict on the repaired model.
    again: Callable[[], Verdict | None]
    #: Whether its candidates are yet to be tried.
    waits: bool = False


@quietly
def diagnose(found: Verdict, settings: Settings, limits: Mapping[str, float]) -> list[Diagnosis]:
    """The cause, then the findings that outlast its repair, then its symptoms."""
    if not found.evidence:
        return []
    model = found.evidence[0][1].model
    if isinstance(model, PartitionedModel):  # one pass over the parts serves every description and plot
        tabulate(model, [(), *((name,) for name in model.variables), *(item.variables for _, item in found.evidence)])
    first, *rest = _ranked(found, settings)
    symptoms = [each for each in rest if _clears(first, each)]
    if late := [each for each in rest if each.waits and each not in symptoms]:
        tried = dict(zip(late, _with_repairs([(each.check, each.evidence) for each in late], settings), strict=True))
        rest = [tried.get(each, each) for each in rest]
    cause = _diagnosis(first, limits, False, False)
    return [cause] + [
        _diagnosis(each, limits, cause.finding.tolerated, each in symptoms)
        for each in sorted(rest, key=symptoms.__contains__)
    ]


def _concerns(cause: _Ranked, other: _Ranked) -> bool:
    """Whether the repaired model still claims what the other finding denies."""
    return cause.repair is not None and cause.repair.model.scope in other.check.scopes


def _clears(cause: _Ranked, other: _Ranked) -> bool:
    if not (_concerns(cause, other) and (after := cause.again()) and after.checked):
        return False
    place = other.check, other.evidence.variables
    # A repair that only claims less changes no fitted value, so a test that it cannot run has not been passed.
    claims_less = cause.repair and cause.repair.model.scope != other.evidence.model.scope
    if claims_less and place not in [(run.check, run.test.variables) for run in after.runs if run.share]:
        return False
    return place not in [(check, item.variables) for check, item in after.evidence]


def _with_repairs(evidence: list[tuple[Check, Evidence]], settings: Settings) -> list[_Ranked]:
    model = evidence[0][1].model
    refitted = not is_prediction(model) and not survival.is_likely(model)
    repairs = best_repairs(evidence) if refitted else [None] * len(evidence)
    return [
        _Ranked(check, item, repair, cache(partial(_verdict_after, repair, settings)))
        for (check, item), repair in zip(evidence, repairs, strict=True)
    ]


def _ranked(found: Verdict, settings: Settings) -> list[_Ranked]:
    # A check that looked in many places found one of them by choice, and pays 2 log of their number.
    places = Counter(check for check, _ in {(run.check, run.test.variables) for run in found.runs if run.share})
    guesses = {item: check.gain(item) for check, item in found.evidence}
    evidence = sorted(found.evidence, key=lambda pair: 2 * np.log(places[pair[0]]) - guesses[pair[1]])
    model = evidence[0][1].model
    # Where refits are dear, those of a much weaker finding wait until it is seen to outlast the cause's repair.
    least = PROMISING * max(guesses.values()) if refits_allowed(model) < MOST_REFITS else -np.inf
    ranked = _with_repairs([pair for pair in evidence if guesses[pair[1]] >= least], settings)
    ranked += [_Ranked(*pair, None, type(None), waits=True) for pair in evidence if guesses[pair[1]] < least]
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
    kept: list[_Ranked] = []
    # Rounding lets equal repairs tie, and they then stay in the order of their guesses.
    for each in sorted(ranked, key=lambda each: -round(merits[each], 4)):
        if all(each.check.opposite != other.check.name for other in kept):
            kept.append(each)
    return kept


def _left_of(finding: _Ranked, after: Verdict) -> float:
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


def _pvalue_after(again: Callable[[], Verdict | None]) -> float | None:
    after = again()
    return after.pvalue if after and after.checked else None


def _diagnosis(ranked: _Ranked, limits: Mapping[str, float], cause_tolerated: bool, symptom: bool) -> Diagnosis:
    check, evidence = ranked.check, ranked.evidence
    described, repair = check.describe(evidence), _repair(evidence.model, ranked)
    size = size_of(check, described)
    advice = ranked.repair.words if ranked.repair else described.advice
    advice = survival.ADVICE if survival.is_likely(evidence.model) else advice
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
        symptom=symptom,
    )
    return Diagnosis(finding, check, evidence)


def _repair(model: Model, ranked: _Ranked) -> Repair | None:
    if ranked.repair is None:
        return None
    candidate, repaired = ranked.repair.candidate, ranked.repair.model
    line, flags = code.written(model, candidate, repaired)
    line = line or code.from_report(ranked.check.name, ranked.evidence.variables)
    description = f"{ranked.repair.words[0].upper()}{ranked.repair.words[1:]}."
    return Repair(description, line, flags, ranked.repair.gain, repaired, partial(_pvalue_after, ranked.again))
