"""What the checks of the mean share: their scope, their effect, and the terms that a variable makes."""

import numpy as np

from glmgof.diagnosis.base import BuiltInCheck, Evidence, PlannedTest, chi_square_like
from glmgof.diagnosis.finding_panels import mean_along
from glmgof.diagnosis.marks import Panel
from glmgof.inference.single import GofResult
from glmgof.model.snapshot import Model, moments
from glmgof.statistics.score_tests import ScoreTest


class MeanCheck(BuiltInCheck):
    scopes: tuple[str, ...] = ("distribution", "mean")

    def effect(self, evidence: Evidence) -> float:
        """The root mean square of what the fit misses, in standard deviations of the response."""
        model = evidence.model
        gap = np.sqrt(max(map(_sum_of_squares, evidence.results)) / model.n_observations)
        return float(gap * max(_rarity(model) / 2, 1))

    def plot(self, evidence: Evidence) -> Panel:
        return mean_along(evidence.model, evidence.variables)

    def gain(self, evidence: Evidence) -> float:
        """A bootstrap's p-value has a floor, which the score statistic has not."""
        return max(evidence.chi_square, _sum_of_squares(evidence.result) * (evidence.result.n_resamples > 0))


def _sum_of_squares(result: GofResult) -> float:
    if result._source is None or not isinstance(result._source[0], ScoreTest):
        return chi_square_like(result)
    return result.statistic**2 if result._source[0].alternative == "two-sided" else result.statistic


def _rarity(model: Model) -> float:
    """The standard deviation over the rate of the rarer outcome. A gross error in a rare rate is few of them."""
    if model.family.categorical or not (model.family.discrete or model.family.atom):
        return 0.0
    (mean, variance), (low, high) = moments(model), model.family.support(model.at)
    rarer = model.repeats @ np.minimum(mean - low, high - mean)
    return float(np.nan_to_num(np.sqrt(model.n_observations * model.repeats @ variance) / rarer, posinf=0))


def cumulative_tests(model: Model, names: tuple[str, ...], weight: float) -> list[PlannedTest]:
    """With few clusters, the cumulative process finds more than a direction of many numbers does."""
    return [PlannedTest("W2", names, "cumulative", weight)] * (model.scope == "mean")


def regression_parameters(model: Model) -> list[int]:
    """The places of the parameters that have a formula."""
    names = [parameter.name for parameter in model.family.parameters]
    held = {name for variable in model.variables.values() for name in variable.columns}
    return [index for index, name in enumerate(names) if name in held]


def parameters_at_fault(evidence: Evidence) -> list[str]:
    """Those whose formulas a finding's tests reject, the most strongly first."""
    places = (getattr(each._source and each._source[0], "parameter", 0) for each in evidence._rejecting)
    return [evidence.model.family.parameters[place].name for place in dict.fromkeys(places)]


def in_formula_for(model: Model, parameter: str) -> str:
    return "" if parameter == model.family.parameters[0].name else f" in the formula for {parameter}"
