"""Score tests whose direction depends on the fitted distribution alone, so that they sum over groups of like rows.

They are one-sided, and allow exactly for the skewness that is left after estimation.
"""

from dataclasses import dataclass

import numpy as np

from glmgof.arrays import Array
from glmgof.caching import remembered
from glmgof.errors import NotApplicableError
from glmgof.model.snapshot import Model, coefficient_slices, estimated, is_binary
from glmgof.nulls.base import Normal, Null
from glmgof.statistics.base import Subject
from glmgof.statistics.score_tests import ScoreTest
from glmgof.statistics.tabulated import observed_sum, on_table
from glmgof.statistics.terms import Score, Term
from glmgof.tables import information
from glmgof.tables.groups import table_groups
from glmgof.tables.perturbations import hat_values, leverage
from glmgof.tables.probabilities import node_tables

# With less of the variance left than this, terms of higher order swamp the normal limit.
LEAST_SHARE_LEFT = 0.3


@dataclass(frozen=True)
class Cumulants:
    """The cumulants of the sum once the parameters have been estimated."""

    mean: float
    variance: float
    third: float
    #: The share of the variance that estimating a shape or inflation leaves.
    share_left: float
    #: Each table group's variance for one observation, beyond what its own first parameter explains.
    shares: Array

    @property
    def skewness(self) -> float:
        return self.third / self.variance**1.5


def leverage_bias(model: Model, score: Score) -> float:
    tilt = leverage(model)
    return sum(
        float((table.count * tilt(table) * on_table(table, score)).sum()) for table in node_tables(table_groups(model))
    )


def cumulants(model: Model, score: Score) -> Cumulants:
    groups, places = table_groups(model), coefficient_slices(model)
    mean = known = third = 0.0
    shares = np.empty(len(groups))
    gradient = np.zeros(model.n_parameters)
    for table in node_tables(groups):
        values, count = on_table(table, score), table.count[:, 0]
        centre = table.expect(values)
        square = table.expect((values - centre[:, None]) ** 2)
        mean, known = mean + count @ centre, known + count @ square
        for index in estimated(model):
            covariance = table.expect(values * table.scores[index])
            gradient[places[index]] += covariance @ groups.design_sums[index][table.members]
            if index == 0:
                square = square - np.nan_to_num(covariance**2 / groups.information[table.members, 0, 0], posinf=0)
        shares[table.members] = np.maximum(square, 0)
    beyond_first = groups.count @ shares
    root = information.whitener(model)
    variance, absorbed = known - np.sum((gradient @ root) ** 2), root @ (gradient @ root)
    for table in node_tables(groups):
        values = on_table(table, score)
        values = values - table.expect(values)[:, None]
        for index in estimated(model):
            step = groups.design_sums[index][table.members] @ absorbed[places[index]]
            values = values - step[:, None] / table.count * table.scores[index]
        third += table.count[:, 0] @ table.expect(values * values * values)
    return Cumulants(
        float(mean),
        max(float(variance), 0),
        float(third),
        float(variance / beyond_first) if beyond_first > 0 else 1,
        shares,
    )


def shrinkage(model: Model, shares: Array) -> float:
    """The share of its variance that a weighted sum of squared residuals keeps after fitting.

    With hat matrix H and weights W, it is tr(((I - H) W)^2) / tr(W^2); for equal weights, 1 - p / N.
    """
    squares = shares[table_groups(model).of_row]
    total = model.repeats @ squares
    if not total > 0:
        return 1.0
    on_first = np.zeros_like(information.row_information(model))
    on_first[:, 0, 0] = information.row_information(model)[:, 0, 0] * np.sqrt(squares)
    root = information.whitener(model)
    returned = np.sum((root.T @ information.through_designs(model, on_first) @ root) ** 2)
    return float(np.clip(1 - (2 * (model.repeats * squares) @ hat_values(model) - returned) / total, 0.1, 1))


@dataclass(repr=False, eq=False)
class MomentTest(ScoreTest):
    """A standardized sum. Unless `plain`, its null allows for skewness and shrinkage."""

    name: str
    alternative: str
    plain: bool = False

    def score(self, model: Model) -> Score:
        raise NotImplementedError

    def term(self, model: Model, variable: str | None) -> Term:
        return Term(self.score(model))

    def doubt(self, subject: Subject) -> str:
        return ""

    def _adjusted(self, model: Model, found: Cumulants) -> Cumulants:
        return found

    def _least_share_left(self, model: Model) -> float:
        return LEAST_SHARE_LEFT

    def _cumulants(self, model: Model) -> Cumulants:
        return _checked_cumulants(model, self)

    def _bias(self, model: Model) -> float:
        return leverage_bias(model, self.score(model))

    def _shrinkage(self, subject: Subject) -> float:
        shrink = subject.corrected and not self.plain and subject.model.n_parameters
        return shrinkage(subject.model, self._cumulants(subject.model).shares) if shrink else 1

    def value(self, subject: Subject) -> float:
        model = subject.model
        variance = self._cumulants(model).variance * self._shrinkage(subject)
        bias = self._bias(model) if subject.corrected and model.n_parameters else 0
        return float((observed_sum(model, self.score(model)) - bias) / np.sqrt(variance))

    def null(self, subject: Subject) -> Null:
        if self.plain:
            return Normal()
        return Normal(self._cumulants(subject.model).skewness / np.sqrt(self._shrinkage(subject)))


@remembered
def _checked_cumulants(model: Model, statistic: MomentTest) -> Cumulants:
    if is_binary(model):
        raise NotApplicableError(
            f"For a 0/1 response the mean fixes the {statistic.feature}, so there is nothing to test."
        )
    found = statistic._adjusted(model, cumulants(model, statistic.score(model)))
    if not (found.share_left > statistic._least_share_left(model) and found.variance > 0):
        raise NotApplicableError(f"The model already fits the {statistic.feature}, so there is nothing to test.")
    return found
