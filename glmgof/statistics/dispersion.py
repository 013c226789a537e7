"""Score tests for dispersion."""

from functools import partial

import numpy as np

from glmgof.arrays import Array, rank_with_ties
from glmgof.errors import NotApplicableError
from glmgof.families.base import Family
from glmgof.families.parameters import Parameters
from glmgof.model.snapshot import Model, is_binary
from glmgof.processes.cumulative import mean_slopes
from glmgof.statistics.moments import MomentTest
from glmgof.statistics.tabulated import observed_sum
from glmgof.statistics.terms import EtaScore, Observations, Score
from glmgof.tables import information
from glmgof.tables.groups import table_groups


def _second_polynomial(observations: Observations) -> Array:
    """z^2 - 1, less its part along z."""
    z = observations.z
    return np.where(observations._has_spread, z * (z - observations._skewness) - 1, 0)


def _even_weight(observations: Observations) -> Array:
    """Near 1, but fading on very skewed rows, whose rare large squares would drown the rest."""
    return 1 / (1 + observations._skewness**2)


def _excess_variance(family: Family, at: Parameters) -> Array:
    return family.dispersion_weight(at) * family.variance(at)


def _overdispersion_weight(observations: Observations) -> Array:
    return observations._of_distribution(_excess_variance)


def even_squares(observations: Observations) -> Array:
    return _even_weight(observations) * _second_polynomial(observations)


def weighted_squares(observations: Observations) -> Array:
    return _overdispersion_weight(observations) * _second_polynomial(observations)


def _deans_squares(observations: Observations) -> Array:
    """Dean leaves the part linear in y to the projection."""
    return _overdispersion_weight(observations) * (observations.z**2 - 1)


def spread_score(model: Model) -> Score:
    """The score for the family's dispersion or, if it has none, the second orthogonal polynomial of the response."""
    if is_binary(model):
        raise NotApplicableError("For a 0/1 response the mean fixes the spread, so there is nothing to test.")
    names = [parameter.name for parameter in model.family.parameters]
    return EtaScore.of_parameter(names.index(model.family.dispersion)) if model.family.dispersion else even_squares


def weighted_dispersion(model: Model, over: bool) -> float:
    """The ratio of variances as the test for over- or underdispersion weighs the rows."""
    excess, total = model._summed(partial(_weighted_squares, over=over))
    return max(1 + excess / total, 0.0)


def _weighted_squares(model: Model, over: bool) -> tuple[float, float]:
    score, weight = (weighted_squares, _overdispersion_weight) if over else (even_squares, _even_weight)
    return observed_sum(model, score), observed_sum(model, weight)


class Dispersion(MomentTest):
    """Dean's (1992) P_B for Poisson and N_A for binomial counts, and their like for any family."""

    feature = "dispersion"

    def _is_deans(self, model: Model) -> bool:
        return self.plain and model.n_estimated == model.predictors[0].design.shape[1] > 0

    def score(self, model: Model) -> Score:
        return _deans_squares if self._is_deans(model) else weighted_squares

    def _bias(self, model: Model) -> float:
        if not self._is_deans(model):
            return super()._bias(model)
        # Dean's correction: each squared residual falls short by the variance of its fitted mean.
        error = mean_slopes(model)[0] ** 2 * information.eta_covariance(model)[:, 0, 0]
        return -float(model.repeats @ (model.family.dispersion_weight(model.at) * error))


class EvenDispersion(MomentTest):
    """The test for a variance that is off by one factor on every row."""

    feature = "dispersion"

    def score(self, model: Model) -> Score:
        return even_squares


class VarianceTrend(MomentTest):
    """The test for a variance that strays from the model's as the linear predictor grows."""

    feature = "variance along the linear predictor"

    def score(self, model: Model) -> Score:
        groups = table_groups(model)
        ranks = rank_with_ties(groups.etas[0])
        count = np.bincount(ranks, groups.count)
        if len(count) == 1:
            raise NotApplicableError("The linear predictor is constant.")
        etas, first = np.unique(groups.etas[0], return_index=True)
        places = ((np.cumsum(count) - count / 2) / count.sum() - 0.5)[ranks[first]]
        return lambda observations: np.interp(observations._eta, etas, places) * even_squares(observations)
