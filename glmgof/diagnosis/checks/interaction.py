"""The effect of one variable differs with another."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from glmgof.data.variables import Variable, distinct_values, quoted
from glmgof.diagnosis.base import Description, Evidence, PlannedTest, Shares
from glmgof.diagnosis.checks.mean import MOST_COLUMNS, MeanCheck, columns_of
from glmgof.diagnosis.contrasts import mean_gaps
from glmgof.diagnosis.finding_panels import mean_by_both
from glmgof.diagnosis.marks import Panel
from glmgof.fitting.candidates import Candidate
from glmgof.model.snapshot import Model
from glmgof.model.variables import terms_of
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
        return f"interactions beyond the {MOST_VARIABLES} strongest variables" * (len(terms_of(model)) > MOST_VARIABLES)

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

    def repairs(self, evidence: Evidence) -> Iterator[Candidate]:
        first, second = (evidence.model.variables[name] for name in evidence.variables)
        words = f"add the interaction of {first.name} and {second.name}"
        yield from _products(words, first, second)
        for ordered, other in [(first, second), (second, first)]:
            if _has_trend(ordered) and ordered.transformed is not None:
                as_number = Variable(ordered.name, ordered.transformed, term=quoted(ordered.name))
                yield from _products(f"{words}, as a trend in {ordered.name}", as_number, other)


def _in_order(evidence: Evidence) -> list[Variable]:
    """Numbers before factors, since "the effect of age differs by class" reads better than the reverse."""
    variables = (evidence.model.variables[name] for name in evidence.variables)
    return sorted(variables, key=lambda each: len(each.levels) or 2 * (distinct_values(each.values) < 3))


def _has_trend(variable: Variable) -> bool:
    return variable.ordered and len(variable.levels) >= FEWEST_LEVELS_FOR_A_TREND


def _products(words: str, first: Variable, second: Variable) -> Iterator[Candidate]:
    a, b = columns_of(first), columns_of(second)
    if a is not None and b is not None and a.shape[1] * b.shape[1] <= MOST_COLUMNS:
        terms = {f"{first.term}:{second.term}": (a[:, :, None] * b[:, None]).reshape(len(a), -1)}
        yield Candidate(words, terms=terms, form=("interaction", (first.name, second.name)))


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
