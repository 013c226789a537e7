"""The mean bends along a variable, or is not in proportion to the exposure."""

from collections.abc import Iterator

from glmgof.data.variables import Variable, distinct_values
from glmgof.diagnosis.base import Description, Evidence, PlannedTest, Shares
from glmgof.diagnosis.checks.forms import WIDE_RANGE, present_form, replacing, with_terms
from glmgof.diagnosis.checks.mean import (
    MeanCheck,
    cumulative_tests,
    in_formula_for,
    parameters_at_fault,
    regression_parameters,
)
from glmgof.diagnosis.contrasts import mean_gaps
from glmgof.diagnosis.finding_panels import spread_along
from glmgof.diagnosis.marks import Panel
from glmgof.model.snapshot import Model, is_prediction
from glmgof.model.variables import terms_of
from glmgof.specification.candidates import Candidate
from glmgof.statistics.directions import AddedVariable, Curvature, Logarithm, Waves


class Nonlinearity(MeanCheck):
    name, topic = "nonlinearity", "bends"
    shares = Shares(counts=18, binary=44, ordered=24, continuous=22)

    def tests(self, model: Model) -> Iterator[PlannedTest]:
        for parameter in regression_parameters(model):
            for variable in terms_of(model, parameter):
                yield from _tests(model, variable, parameter)
        if model.exposure:
            yield PlannedTest(AddedVariable(), (model.exposure,), weight=6)

    def describe(self, evidence: Evidence) -> Description:
        model, (name,), parameter = evidence.model, evidence.variables, parameters_at_fault(evidence)[0]
        seen, advice = f"The mean strays from the fit along {name}", f"try a spline of {name}"
        if parameter == model.family.dispersion:
            advice = f"give {name} a freer form{in_formula_for(model, parameter)}, or use robust standard errors"
            return Description(self.effect(evidence), f"The spread strays from its formula along {name}", advice)
        if name == model.exposure:
            seen, advice = f"The response is not in proportion to {name}", f"add {model.variables[name].term} as a term"
        elif is_prediction(model):
            seen, advice = f"The predictions are off along {name}", f"give the model more freedom along {name}"
        elif len(model.variables[name].columns.get(parameter, ())) > 1:
            advice = f"try a spline of {name} with more knots, or a step"
        advice += in_formula_for(model, parameter)
        return Description(self.effect(evidence), seen, advice, mean_gaps(model, (name,)))

    def plot(self, evidence: Evidence) -> Panel:
        is_spread = parameters_at_fault(evidence)[0] == evidence.model.family.dispersion
        return spread_along(evidence.model, evidence.variables) if is_spread else super().plot(evidence)

    def failing_repairs(self, evidence: Evidence) -> str:
        return "look in the plot for a step or a few odd rows, since no smooth curve is worth its parameters"

    def repairs(self, evidence: Evidence) -> Iterator[Candidate]:
        model, (name,) = evidence.model, evidence.variables
        variable = model.variables[name]
        if name == model.exposure:
            yield with_terms(model, f"estimate the effect of {name}, beside its offset", variable.term)
            return
        if is_prediction(model) and (codes := present_form(model, variable)):
            yield with_terms(model, f"correct the predictions along {name}", *codes)
        for parameter in parameters_at_fault(evidence):
            yield from replacing(model, variable, parameter, in_formula_for(model, parameter))


def _tests(model: Model, variable: Variable, parameter: int) -> Iterator[PlannedTest]:
    along, values = (variable.name,), variable.values
    if is_prediction(model):
        yield PlannedTest(AddedVariable(parameter), along, weight=4)
    if variable.levels or distinct_values(values) < 3:
        return
    logged = variable.transformed is None and 0 < WIDE_RANGE * values.min() < values.max()
    yield PlannedTest(Curvature(parameter), along, weight=4 if logged else 6)
    yield PlannedTest(Waves(parameter), along, weight=4 if model.scope == "distribution" else 1)
    yield from cumulative_tests(model, along, 5)
    if logged:
        yield PlannedTest(Logarithm(parameter), along, weight=2)
