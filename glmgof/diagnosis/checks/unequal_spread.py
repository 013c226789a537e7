"""The spread strays from the model's along a variable, or as the mean grows."""

from collections.abc import Iterable

import numpy as np
from scipy import special

from glmgof.arrays import ratio
from glmgof.diagnosis.base import BuiltInCheck, Description, Evidence, PlannedTest, Shares
from glmgof.diagnosis.cells import cells
from glmgof.diagnosis.checks.neighbours import dispersion_formulas, neighbours, other_families, try_one_of
from glmgof.diagnosis.contrasts import apart
from glmgof.diagnosis.finding_panels import spread_along
from glmgof.diagnosis.marks import Panel
from glmgof.families.neighbours import in_words
from glmgof.model.snapshot import Model
from glmgof.specification.candidates import Candidate
from glmgof.statistics.directions import UnequalSpread as Test

SHARE_IF_IT_HAS_A_DISPERSION = 12


class UnequalSpread(BuiltInCheck):
    name, topic, part_of = "unequal_spread", "equal spread", "shape"
    shares = Shares(counts=3, binary=0, ordered=0, continuous=26)
    sizes = (0.02, 0.1)

    def share_in(self, model: Model) -> float:
        share = super().share_in(model)
        return max(share, SHARE_IF_IT_HAS_A_DISPERSION) if share and model.family.dispersion else share

    def tests(self, model: Model) -> Iterable[PlannedTest]:
        names = [name for name, variable in model.variables.items() if variable.columns or name in model.others]
        return [PlannedTest(Test(), weight=max(len(names), 1) / 2), *(PlannedTest(Test(), (name,)) for name in names)]

    def describe(self, evidence: Evidence) -> Description:
        parts = cells(evidence.model, evidence.variables, 3)
        along = f"along {evidence.variables[0]}" if evidence.variables else "as the mean changes"
        seen, advice = f"The spread strays from the model's {along}", self._advice(evidence)
        if not np.isfinite(parts["variance"].sum()):
            return super().describe(evidence)._replace(seen=seen, advice=advice)
        spread, rows = np.sqrt(ratio(parts["squares"], parts["rows"])), parts["rows"]
        evident = (spread - np.average(spread, weights=rows)) * np.sqrt(rows)
        wide, narrow = int(evident.argmax()), int(evident.argmin())
        most, least = apart(spread[wide], spread[narrow])
        detail = (
            f"The standard deviation is {most} times the fitted one where {parts.where(wide)}, "
            f"and {least} times where {parts.where(narrow)}."
        )
        return Description(_gap(np.sqrt(spread[wide] / max(spread[narrow], 1e-12))), seen, advice, detail)

    def plot(self, evidence: Evidence) -> Panel:
        return spread_along(evidence.model, evidence.variables)

    def _advice(self, evidence: Evidence) -> str:
        model, what = evidence.model, evidence.variables[0] if evidence.variables else "the model's variables"
        advice = f"let the dispersion depend on {what}, or use robust standard errors"
        if not model.family.dispersion:
            wider = neighbours(model, "wider")
            advice = f"try the {in_words(wider[0])} family and {advice}" if wider else "use robust standard errors"
        return advice if evidence.variables else try_one_of(model, "variance", otherwise=advice)

    def failing_repairs(self, evidence: Evidence) -> str:
        return "use robust standard errors" if evidence.model.family.dispersion else ""

    def repairs(self, evidence: Evidence) -> Iterable[Candidate]:
        model = evidence.model
        if not evidence.variables:
            yield from other_families(model, "variance")
        yield from dispersion_formulas(model, [model.variables[name] for name in evidence.variables])


def _gap(scale: float) -> float:
    """The largest gap in probability between two normal laws, one `scale` times as wide as the other."""
    if not scale > 1 + 1e-9:
        return 0.0
    crossing = np.sqrt(2 * np.log(scale) / (1 - scale**-2))
    return float(special.ndtr(crossing) - special.ndtr(crossing / scale))
