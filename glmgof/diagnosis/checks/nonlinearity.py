"""The mean bends along a variable, or is not in proportion to the exposure."""

from collections.abc import Iterable, Iterator

import numpy as np
import patsy

from glmgof.data.variables import Variable, distinct_values, quoted
from glmgof.diagnosis.base import Description, Evidence, PlannedTest, Shares
from glmgof.diagnosis.checks.mean import MeanCheck, cumulative_tests, parameter_of, regression_parameters
from glmgof.diagnosis.contrasts import mean_gaps
from glmgof.fitting.candidates import Candidate
from glmgof.model.snapshot import Model, is_prediction
from glmgof.model.variables import terms_of
from glmgof.statistics.directions import AddedVariable, Curvature, Logarithm, Waves

# Over a narrower range than this ratio, a logarithm bends as a square does.
WIDE_RANGE = 5
# With so few values a variable is better made a factor than a spline.
FEW_VALUES = 8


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
        model, (name,) = evidence.model, evidence.variables
        seen, advice = f"The mean strays from the fit along {name}", f"try a spline of {name}"
        if name == model.exposure:
            seen, advice = f"The response is not in proportion to {name}", f"add {model.variables[name].term} as a term"
        elif is_prediction(model):
            seen, advice = f"The predictions are off along {name}", f"give the model more freedom along {name}"
        elif len(model.variables[name].columns.get(parameter_of(evidence)[0][0], ())) > 1:
            advice = f"try a spline of {name} with more knots, or a step"
        return Description(self.effect(evidence), seen, advice + parameter_of(evidence)[1], mean_gaps(model, (name,)))

    def repairs(self, evidence: Evidence) -> Iterable[Candidate]:
        model, (name,) = evidence.model, evidence.variables
        variable, (parameters, where) = model.variables[name], parameter_of(evidence)
        if name == model.exposure:
            return [
                Candidate(f"estimate the effect of {name}, beside its offset", terms={variable.term: variable.used})
            ]
        if variable.start is not None:
            return []
        forms = {Curvature.name: _squares(variable), Logarithm.name: _logs(variable)}
        forms[Waves.name] = _splines(variable, len(variable.columns[parameters[0]]))
        return [
            Candidate(
                words + where,
                terms={code: columns},
                form=(form, (name,)),
                parameters=parameters,
                replaces=None if form == "square" else name,
            )
            for test in dict.fromkeys([*(result.name for result in evidence.results), *forms])
            for words, code, columns, form in forms.get(test, ())
        ]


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


#: A repair in words, its term, the term's columns, and its form. All but a square take the place of the present term.
Form = tuple[str, str, np.ndarray, str]


def _scale(variable: Variable) -> str:
    return variable.name if variable.transformed is None else variable.term


def _squares(variable: Variable) -> Iterator[Form]:
    term = variable.term if variable.term.isidentifier() or variable.term.endswith(")") else f"({variable.term})"
    yield f"add a square of {_scale(variable)}", f"I({term}**2)", variable.used**2, "square"


def _logs(variable: Variable) -> Iterator[Form]:
    name, values = quoted(variable.name), variable.values
    if variable.transformed is not None:
        yield f"use {variable.name} itself, not {variable.term}", name, values, "linear"
    elif variable.term == name and values.min() > 0:
        yield f"use the log of {variable.name}", f"np.log({name})", np.log(values), "log"
    elif variable.term == name and values.min() == 0:
        yield f"use the log of 1 + {variable.name}", f"np.log1p({name})", np.log1p(values), "log"


def _splines(variable: Variable, columns_now: int) -> Iterator[Form]:
    values = np.unique(variable.used)
    if len(values) <= FEW_VALUES:
        yield f"make {variable.name} a factor", f"C({variable.term})", variable.used[:, None] == values, "factor"
        return
    for df in (columns_now + 3, columns_now + 6):
        if df < len(values) - 1:
            words = f"use a spline of {_scale(variable)} with {df} degrees of freedom"
            yield words, f"bs({variable.term}, df={df})", patsy.bs(variable.used, df=df), "spline"
