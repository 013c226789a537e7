"""The effect of one variable differs with another."""

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from glmgof.data.variables import Variable, distinct_values, quoted
from glmgof.diagnosis.base import Description, Evidence, PlannedTest, Shares
from glmgof.diagnosis.checks.forms import MOST_COLUMNS, present_form, with_terms
from glmgof.diagnosis.checks.mean import MeanCheck
from glmgof.diagnosis.contrasts import mean_gaps
from glmgof.diagnosis.finding_panels import mean_by_both
from glmgof.diagnosis.marks import Panel
from glmgof.model.snapshot import Model
from glmgof.model.variables import terms_of
from glmgof.specification.candidates import Candidate
from glmgof.statistics import directions
from glmgof.tables import information

# Pairs grow as the square of the variables, and each one thins the level.
MOST_VARIABLES = 12
FEWEST_LEVELS_FOR_A_TREND = 4


class Interaction(MeanCheck):
    name, topic = "interaction", "interactions"
    shares = Shares(counts=12, binary=28, ordered=18, continuous=16)

    def tests(self, model: Model) -> Iterator[PlannedTest]:
        for first, second in combinations(_strongest(model), 2):
            pair, trend = (first.name, second.name), _has_trend(first) or _has_trend(second)
            yield PlannedTest(directions.Interaction(), pair, weight=0.5 if trend else 1)
            if trend:
                yield PlannedTest(directions.Interaction(trend=True), pair, weight=0.5)

    def unchecked(self, model: Model) -> str:
        variables, parts = terms_of(model), []
        if len(variables) > MOST_VARIABLES:
            parts.append(f"beyond the {MOST_VARIABLES} strongest variables")
        if len(variables) > 1 and any(len(each.levels) > directions.MOST_LEVELS_IN_PRODUCT for each in variables):
            parts.append(f"beyond a factor's {directions.MOST_LEVELS_IN_PRODUCT - 1} largest levels")
        further = [
            p.name for index, p in enumerate(model.family.parameters) if index and len(terms_of(model, index)) > 1
        ]
        parts += [f"in the formula for {name}" for name in further]
        return f"interactions {' or '.join(parts)}" if parts else ""

    def describe(self, evidence: Evidence) -> Description:
        model = evidence.model
        first, second = _in_order(evidence)
        seen = f"The effect of {first.name} differs {'by' if second.levels else 'with'} {second.name}"
        detail = mean_gaps(model, (first.name, second.name))
        return Description(
            self.effect(evidence), seen, f"add the interaction of {first.name} and {second.name}", detail
        )

    def plot(self, evidence: Evidence) -> Panel:
        first, second = _in_order(evidence)
        return mean_by_both(evidence.model, (second.name, first.name) if first.levels else (first.name, second.name))

    def failing_repairs(self, evidence: Evidence) -> str:
        return "look in the plot for the cells that stray, since the whole product is not worth its parameters"

    def repairs(self, evidence: Evidence) -> Iterator[Candidate]:
        model, names = evidence.model, evidence.variables
        first, second = (model.variables[name] for name in names)
        words, forms = f"add the interaction of {first.name} and {second.name}", []
        for variable in (first, second):
            codes = present_form(model, variable)
            # Of a polynomial, the line alone may serve.
            forms.append({"": codes[:1]} | ({f", with every term of {variable.name}": codes} if codes[1:] else {}))
            if _has_trend(variable) and variable.transformed is not None:
                forms[-1][f", as a trend in {variable.name}"] = [quoted(variable.name)]
        for (more, left), (also, right) in product(*(each.items() for each in forms)):
            terms = list(product(left, right))
            if 0 < sum(map(model.specification.rows.width, terms)) <= MOST_COLUMNS:
                yield with_terms(model, words + more + also, *map(":".join, terms), form=("interaction", names))


def _in_order(evidence: Evidence) -> list[Variable]:
    """Numbers before factors, since "the effect of age differs by class" reads better than the reverse."""
    variables = (evidence.model.variables[name] for name in evidence.variables)
    return sorted(variables, key=lambda each: len(each.levels) or 2 * (distinct_values(each.values) < 3))


def _has_trend(variable: Variable) -> bool:
    return variable.ordered and len(variable.levels) >= FEWEST_LEVELS_FOR_A_TREND


def _strongest(model: Model) -> list[Variable]:
    """The variables that go most with the linear predictor, since large effects are the likeliest to interact.

    The choice rests on the estimates alone, of which the score tests are independent.
    """
    variables = terms_of(model)
    if len(variables) <= MOST_VARIABLES:
        return variables
    weight = model.repeats * information.row_information(model)[:, 0, 0]
    eta = model.predictors[0].eta - (0 if model.offset is None else model.offset)
    eta = eta - np.average(eta, weights=weight)

    def explained(variable: Variable) -> float:
        if variable.levels:
            level = variable.values.astype(np.intp)
            return float(np.nansum(np.bincount(level, weight * eta) ** 2 / np.bincount(level, weight)))
        x = variable.used - np.average(variable.used, weights=weight)
        return float(np.nan_to_num((weight @ (x * eta)) ** 2 / (weight @ x**2)))

    kept = sorted(variables, key=explained)[-MOST_VARIABLES:]
    return [variable for variable in variables if variable in kept]
