"""Score tests for dispersion and for zeros."""

from dataclasses import dataclass, replace

import numpy as np

from glmgof.arrays import Array, rank_with_ties
from glmgof.errors import NotApplicableError
from glmgof.model import information
from glmgof.model.groups import table_groups
from glmgof.model.snapshot import Model, estimated, is_binary, remembered
from glmgof.nulls.base import Normal, Null
from glmgof.processes.cumulative import mean_slopes
from glmgof.statistics import moments
from glmgof.statistics.base import Statistic, Subject
from glmgof.statistics.moments import Cumulants, Term

# With less of the variance left than this, terms of higher order swamp the normal limit.
LEAST_SHARE_LEFT = 0.3


@dataclass(repr=False, eq=False)
class ScoreStatistic(Statistic):
    """A standardized sum. Unless `plain`, its null allows for skewness and shrinkage."""

    name: str
    alternative: str
    plain: bool = False
    processes = ()
    feature = ""

    def term(self, model: Model) -> Term:
        raise NotImplementedError

    def _adjusted(self, model: Model, cumulants: Cumulants) -> Cumulants:
        return cumulants

    def _bias(self, model: Model) -> float:
        return moments.leverage_bias(model, self.term(model))

    def _shrinkage(self, subject: Subject) -> float:
        shrink = subject.corrected and not self.plain and subject.model.n_parameters
        return moments.shrinkage(subject.model, _cumulants(subject.model, self).shares) if shrink else 1

    def value(self, subject: Subject) -> float:
        model = subject.model
        variance = _cumulants(model, self).variance * self._shrinkage(subject)
        bias = self._bias(model) if subject.corrected and model.n_parameters else 0
        return float((moments.observed_sum(model, self.term(model)) - bias) / np.sqrt(variance))

    def null(self, subject: Subject) -> Null:
        if self.plain:
            return Normal()
        return Normal(_cumulants(subject.model, self).skewness / np.sqrt(self._shrinkage(subject)))


@remembered
def _cumulants(model: Model, statistic: ScoreStatistic) -> Cumulants:
    if is_binary(model):
        raise NotApplicableError(
            f"For a 0/1 response the mean fixes the {statistic.feature}, so there is nothing to test."
        )
    cumulants = statistic._adjusted(model, moments.cumulants(model, statistic.term(model)))
    if not (cumulants.share_left > LEAST_SHARE_LEFT and cumulants.variance > 0):
        raise NotApplicableError(f"The model already fits the {statistic.feature}, so there is nothing to test.")
    return cumulants


def _squares(model: Model, weight: Array) -> Term:
    """The weighted second orthogonal polynomial of the response."""
    skewness = moments.skewness(model)
    return lambda y, z, group: weight[group] * (z * (z - skewness[group]) - 1)


def weighted_dispersion(model: Model, over: bool) -> float:
    """The ratio of variances as the test for over- or underdispersion weighs the rows."""
    groups = table_groups(model)
    weight = model.family.dispersion_weight(groups.at) * groups.sd**2 if over else _usable_squares(model)
    return max(1 + moments.observed_sum(model, _squares(model, weight)) / float(groups.count @ weight), 0.0)


def extra_variance(model: Model) -> float:
    """The sum of squared standardized residuals that neither chance nor a shift of the mean explains."""
    return moments.observed_sum(model, _squares(model, _usable_squares(model))) - 3 * (2 * model.n_observations) ** 0.5


class Dispersion(ScoreStatistic):
    """Dean's (1992) P_B for Poisson and N_A for binomial counts, and their like for any family."""

    feature = "dispersion"

    def term(self, model: Model) -> Term:
        groups = table_groups(model)
        weight = model.family.dispersion_weight(groups.at) * groups.sd**2
        if self.plain and estimated(model) == [0]:  # Dean leaves the part linear in y to the projection
            return lambda y, z, group: weight[group] * (z * z - 1)
        return _squares(model, weight)

    def _bias(self, model: Model) -> float:
        if not self.plain or estimated(model) != [0]:
            return super()._bias(model)
        # Dean's correction: each squared residual falls short by the variance of its fitted mean.
        error = mean_slopes(model)[0] ** 2 * information.eta_covariance(model)[:, 0, 0]
        return -float(model.repeats @ (model.family.dispersion_weight(model.at) * error))


class EvenDispersion(ScoreStatistic):
    """The test for a variance that is off by one factor on every row."""

    feature = "dispersion"

    def term(self, model: Model) -> Term:
        return _squares(model, _usable_squares(model))


class VarianceTrend(ScoreStatistic):
    """The test for a variance that strays from the model's as the linear predictor grows."""

    feature = "variance along the linear predictor"

    def term(self, model: Model) -> Term:
        groups = table_groups(model)
        ranks = rank_with_ties(groups.etas[0])
        count = np.bincount(ranks, groups.count)
        if len(count) == 1:
            raise NotApplicableError("The linear predictor is constant.")
        place = ((np.cumsum(count) - count / 2) / count.sum() - 0.5)[ranks]
        return _squares(model, place * _usable_squares(model))


def _usable_squares(model: Model) -> Array:
    """Weights near 1 that fade on very skewed rows, whose rare large squares would drown the rest."""
    return 1 / (1 + moments.skewness(model) ** 2)


@dataclass(repr=False, eq=False)
class Zeros(ScoreStatistic):
    """Zeros seen less zeros expected, with more weight on rows where a zero is less likely.

    The plain test weighs by 1/p, as the score for inflation does (van den Broek 1995). The others
    weigh by the log-likelihood ratio of an inflation large enough to be seen, which is bounded.
    """

    feature = "share of zeros"

    def _weights(self, model: Model) -> Array:
        chance = np.maximum(chance_of_zero(model), 1e-12)
        if self.plain:
            return 1 / chance
        return np.ones_like(chance) if self.alternative == "less" else np.log1p(model.n_observations**-0.5 / chance)

    def term(self, model: Model) -> Term:
        weight, chance = self._weights(model), chance_of_zero(model)
        return lambda y, z, group: weight[group] * ((y == 0) - chance[group])

    def _adjusted(self, model: Model, cumulants: Cumulants) -> Cumulants:
        """Add the zeros that are too improbable to be in the tables."""
        rare = chance_of_zero(model) < 1e-12
        weight, chance = self._weights(model)[rare], 1e-12 * table_groups(model).count[rare]
        share = 1 if rare.all() else cumulants.share_left
        return replace(
            cumulants,
            variance=cumulants.variance + chance @ weight**2,
            third=cumulants.third + chance @ weight**3,
            share_left=share,
        )

    def doubt(self, subject: Subject) -> str:
        skewed = self.plain and _cumulants(subject.model, self).skewness > 1
        return "A few rows on which a zero is improbable dominate the score." if skewed else ""


@remembered
def chance_of_zero(model: Model) -> Array:
    """The probability of a zero in each table group."""
    family, groups = model.family, table_groups(model)
    if not (family.discrete or family.atom) or np.any(family.support(groups.at)[0] != 0):
        raise NotApplicableError(
            f"Zero is not the lowest value of the {family.name} family, with a probability of its own."
        )
    return np.exp(family.logpdf(np.zeros(len(groups)), groups.at))
