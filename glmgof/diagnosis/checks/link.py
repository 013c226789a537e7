"""The mean bends along the linear predictor. For predictions made elsewhere, this is their calibration."""

from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from glmgof.diagnosis.base import Description, Evidence, PlannedTest, Shares
from glmgof.diagnosis.checks.forms import splines, with_terms
from glmgof.diagnosis.checks.mean import MeanCheck, cumulative_tests
from glmgof.diagnosis.contrasts import mean_gaps, total_gap
from glmgof.families.parameters import UNIT
from glmgof.model.snapshot import Model, is_binary, is_prediction
from glmgof.specification.candidates import Candidate
from glmgof.specification.sides import factors_in

LINKS_OF_PROBABILITIES = ("cloglog", "loglog", "logit", "probit", "cauchy")
LINKS_OF_POSITIVE_MEANS = ("log", "sqrt", "identity", "inverse")
# Where nothing was fitted to these rows, the commonest misfit is a mean that is off throughout.
SHARE_OF_CALIBRATION = 40


class WrongLink(MeanCheck):
    name = "link"
    shares = Shares(counts=9, binary=28, ordered=14, continuous=11)

    def share_in(self, model: Model) -> float:
        return super().share_in(model) + SHARE_OF_CALIBRATION * is_prediction(model)

    def tests(self, model: Model) -> Iterable[PlannedTest]:
        # For 0/1 data the g process is the cumulative residuals along the fitted probability.
        wide = (
            PlannedTest("W2", process="g") if is_binary(model) and not model.structure.method else PlannedTest("waves")
        )
        tests = [wide, PlannedTest("curvature", weight=3), *cumulative_tests(model, (), 2)]
        return [PlannedTest("calibration", weight=10), *tests] if is_prediction(model) else tests

    def describe(self, evidence: Evidence) -> Description:
        model, detail = evidence.model, mean_gaps(evidence.model, ())
        if not is_prediction(model):
            advice = "try another link or an interaction" + ", and check the offset" * (model.offset is not None)
            return Description(self.effect(evidence), "The mean bends away from the fit as it grows", advice, detail)
        detail = f"{total_gap(model)} {detail}".strip()
        return Description(self.effect(evidence), "The predictions are not calibrated", "recalibrate them", detail)

    def failing_repairs(self, evidence: Evidence) -> str:
        if is_prediction(evidence.model):
            return (
                "look in the plot for where they stray, since no new intercept, slope or curve is worth its parameters"
            )
        return "look for a bend or an interaction, since no other link is better"

    def repairs(self, evidence: Evidence) -> Iterable[Candidate]:
        model = evidence.model
        if is_prediction(model):
            return _recalibrations(model)
        if model.offset is not None:
            return []
        now = getattr(model.family, "latent", model.predictors[0].link).name
        unit = model.family.categorical or model.family.parameters[0].domain == UNIT
        links = LINKS_OF_PROBABILITIES if unit else LINKS_OF_POSITIVE_MEANS * bool(np.mean(model.response) > 0)
        return [Candidate(f"use the {link} link", link=link) for link in links if link != now]


def _recalibrations(model: Model) -> Iterator[Candidate]:
    """A new intercept, and a new slope, for the predictions on the scale of the link."""
    specification = model.specification
    free = (specification.first,)
    yield Candidate("recalibrate the predictions with a new intercept", free=free)
    # The predictions are the offset until they get a slope, and then the first term that reads no variable.
    data, terms = specification.rows, factors_in(specification.sides[specification.first])
    own = [code for code in terms if model.variables.keys().isdisjoint(data.reads(code)) and data.width((code,)) == 1]
    for code in [*specification.offsets.get(specification.first, ()), *own][:1]:
        score, names = code if code in own or code.isidentifier() else f"I({code})", data.reads(code)[:1]
        options = {"free": free, "replaces": next(iter(names), None), "form": ("calibration", names)}
        if code not in own:
            yield with_terms(model, "recalibrate the predictions with a new intercept and slope", score, **options)
        for words, (spline,), _ in islice(splines(model, "them", score, data.numbers(code)), 2):
            yield with_terms(model, f"recalibrate the predictions with {words.removeprefix('use ')}", spline, **options)
