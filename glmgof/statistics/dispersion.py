"""Score tests for dispersion."""

from functools import partial

import numpy as np

from glmgof.arrays import rank_with_ties
from glmgof.errors import NotApplicableError
from glmgof.model.snapshot import Model, estimated
from glmgof.processes.cumulative import mean_slopes
from glmgof.statistics import moments
from glmgof.statistics.moments import MomentTest, Term, squares, usable_squares
from glmgof.tables import information
from glmgof.tables.groups import table_groups


def weighted_dispersion(model: Model, over: bool) -> float:
    """The ratio of variances as the test for over- or underdispersion weighs the rows."""
    excess, total = model._summed(partial(_weighted_squares, over=over))
    return max(1 + excess / total, 0.0)


def _weighted_squares(model: Model, over: bool) -> tuple[float, float]:
    groups = table_groups(model)
    weight = model.family.dispersion_weight(groups.at) * groups.sd**2 if over else usable_squares(model)
    return moments.observed_sum(model, squares(model, weight)), float(groups.count @ weight)


class Dispersion(MomentTest):
    """Dean's (1992) P_B for Poisson and N_A for binomial counts, and their like for any family."""

    feature = "dispersion"

    def term(self, model: Model) -> Term:
        groups = table_groups(model)
        weight = model.family.dispersion_weight(groups.at) * groups.sd**2
        if self.plain and estimated(model) == [0]:  # Dean leaves the part linear in y to the projection
            return lambda y, z, group: weight[group] * (z * z - 1)
        return squares(model, weight)

    def _bias(self, model: Model) -> float:
        if not self.plain or estimated(model) != [0]:
            return super()._bias(model)
        # Dean's correction: each squared residual falls short by the variance of its fitted mean.
        error = mean_slopes(model)[0] ** 2 * information.eta_covariance(model)[:, 0, 0]
        return -float(model.repeats @ (model.family.dispersion_weight(model.at) * error))


class EvenDispersion(MomentTest):
    """The test for a variance that is off by one factor on every row."""

    feature = "dispersion"

    def term(self, model: Model) -> Term:
        return squares(model, usable_squares(model))


class VarianceTrend(MomentTest):
    """The test for a variance that strays from the model's as the linear predictor grows."""

    feature = "variance along the linear predictor"

    def term(self, model: Model) -> Term:
        groups = table_groups(model)
        ranks = rank_with_ties(groups.etas[0])
        count = np.bincount(ranks, groups.count)
        if len(count) == 1:
            raise NotApplicableError("The linear predictor is constant.")
        place = ((np.cumsum(count) - count / 2) / count.sum() - 0.5)[ranks]
        return squares(model, place * usable_squares(model))
