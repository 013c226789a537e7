"""The moments of a score on each independent row, which the tests of a score times a direction need."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations_with_replacement

import numpy as np

from glmgof.arrays import Array, ratio
from glmgof.caching import remembered
from glmgof.model.snapshot import Model, estimated, scores
from glmgof.statistics.tabulated import on_outcomes, on_table
from glmgof.statistics.terms import EtaScore, Score
from glmgof.tables import information
from glmgof.tables.groups import table_groups
from glmgof.tables.observed import outcomes
from glmgof.tables.perturbations import error_covariance
from glmgof.tables.probabilities import Table, node_tables

# The step of a second difference, as a share of how far an eta can move before the distribution changes much.
STEP = 0.02
# Under this, another eta's error accounts for less than 1% of a row's leverage.
LEAST_CORRELATION = 0.1


@dataclass(eq=False)
class RowScore:
    """A score s on every row. The scores for the model's own etas are u."""

    model: Model
    observed: Array
    #: E[s^2], and E[s u] with a column for each parameter.
    variance: Array
    covariance: Array
    #: s at each value in a table of probabilities.
    tabulated: Callable[[Table], Array]

    @cached_property
    def _standardized_cumulants(self) -> Array:
        groups = table_groups(self.model)
        found = np.empty((4, len(groups)))
        for table in node_tables(groups):
            s = self.tabulated(table)
            square = table.mass * s * s
            fourth = square * s * s
            found[:, table.members] = [part.sum(axis=1) for part in (square, square * s, fourth, fourth * s * s)]
        m2, m3, m4, m6 = found
        cumulants = np.array([m3, m4 - 3 * m2**2, m6 - 15 * m4 * m2 - 10 * m3**2 + 30 * m2**3])
        return ratio(cumulants, m2 ** np.array([[1.5], [2], [3]]))

    def cumulants(self, rows: slice = slice(None)) -> Array:
        """The third, fourth and sixth cumulants. Rows of one group are alike in shape, but may differ in scale."""
        found, v = self._standardized_cumulants.take(table_groups(self.model).of_row[rows], axis=1), self.variance[rows]
        found *= v * np.sqrt(v), v * v, v * v * v
        return found if np.isfinite(found.sum()) else np.nan_to_num(found, posinf=0, neginf=0)

    @cached_property
    def bias(self) -> Array:
        """Fitting moves a row's expected score by -tr(V E[s]'') / 2, where V is the covariance of its etas."""
        model, groups = self.model, table_groups(self.model)
        total = np.zeros(len(self.observed))
        for a, b in combinations_with_replacement(_with_leverage(model), 2):
            second = np.empty(len(groups))
            for table in node_tables(groups):
                second[table.members] = (_second_derivative(table, a, b) * self.tabulated(table)).sum(axis=1)
            total -= (0.5 if a == b else 1) * error_covariance(model)[:, a, b] * second[groups.of_row]
        return np.nan_to_num(total, posinf=0, neginf=0)


@remembered
def _with_leverage(model: Model) -> list[int]:
    """The estimated parameters, less any constant whose error is apart from the first's: it gives no row leverage."""
    v = error_covariance(model)
    tied = (v[:, 0] ** 2 > LEAST_CORRELATION**2 * v[:, :1, 0] * np.einsum("iaa->ia", v)).any(axis=0)
    return [index for index in estimated(model) if tied[index] or model.predictors[index].design.shape[1] > 1]


@remembered
def _second_derivative(table: Table, a: int, b: int) -> Array:
    """The derivative of the table's probabilities in etas a and b."""
    reach = table.groups.reach[table.members]
    steps = STEP * reach * np.isin(np.arange(reach.shape[1]), (a, b))
    both = table.change(steps) + table.change(-steps)
    along_a, along_b = steps[:, [a]], steps[:, [b]]
    if a == b:
        return both / along_a**2
    alone = _second_derivative(table, a, a) * along_a**2 + _second_derivative(table, b, b) * along_b**2
    return (both - alone) / (2 * along_a * along_b)


def parameter_score(model: Model, index: int) -> RowScore:
    """The derivative of each row's log-likelihood in one parameter's eta."""
    return row_score(model, EtaScore.of_parameter(index))


@remembered
def row_score(model: Model, score: Score) -> RowScore:
    if isinstance(score, EtaScore):
        covariance = score.combine(list(information.row_information(model).transpose(1, 0, 2)))
        variance = score.combine(list(covariance.T))
        return RowScore(model, score.combine(scores(model)), variance, covariance, lambda t: score.combine(t.scores))
    groups, observed = table_groups(model), on_outcomes(model, score)[outcomes(model).of_row]
    variance, covariance = np.empty(len(groups)), np.empty((len(groups), len(model.predictors)))
    for table in node_tables(groups):
        s = on_table(table, score)
        variance[table.members] = table.expect(s * s)
        covariance[table.members] = np.transpose([table.expect(s * u) for u in table.scores])
    return RowScore(model, observed, variance[groups.of_row], covariance[groups.of_row], partial(on_table, score=score))
