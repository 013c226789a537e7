"""Put the findings in plain words, with their sizes and repairs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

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
from glmgof.repairs import lines
from glmgof.repairs.ranking import Ranked, in_order


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """A finding, with what it was made from."""

    finding: Finding
    check: Check
    evidence: Evidence


@quietly
def diagnose(found: Verdict, settings: Settings, limits: Mapping[str, float]) -> list[Diagnosis]:
    if not found.evidence:
        return []
    model = found.evidence[0][1].model
    if not model.structure.holds_all_rows:  # one pass over the parts serves every description and plot
        tabulate(model, [(), *((name,) for name in model.variables), *(item.variables for _, item in found.evidence)])
    (first, _), *rest = in_order(found, settings)
    cause = _diagnosis(first, limits, False, False)
    return [cause, *(_diagnosis(each, limits, cause.finding.tolerated, symptom) for each, symptom in rest)]


def _pvalue_after(again: Callable[[], Verdict | None]) -> float | None:
    after = again()
    return after.pvalue if after and after.checked else None


def _diagnosis(ranked: Ranked, limits: Mapping[str, float], cause_tolerated: bool, symptom: bool) -> Diagnosis:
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


def _repair(model: Model, ranked: Ranked) -> Repair | None:
    if ranked.repair is None:
        return None
    candidate, repaired = ranked.repair.candidate, ranked.repair.model
    line, flags = lines.written(model, candidate, repaired)
    line = line or lines.from_report(ranked.check.name, ranked.evidence.variables)
    description = f"{ranked.repair.words[0].upper()}{ranked.repair.words[1:]}."
    return Repair(description, line, flags, ranked.repair.gain, repaired, partial(_pvalue_after, ranked.again))
