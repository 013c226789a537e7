"""Tests of a sum over rows of a function of the response that has mean zero under the model."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from glmgof import information
from glmgof.arrays import Array
from glmgof.errors import NotApplicableError
from glmgof.model import Model, coefficient_slices, estimated, remembered
from glmgof.tables.cells import Table, node_tables
from glmgof.tables.groups import fine_groups, table_groups
from glmgof.tables.observed import outcomes
from glmgof.tables.tilts import leverage

#: A function of the response y and its standardized residual z, in the table groups given last.
Term = Callable[[Array, Array, Array], Array]


@dataclass(frozen=True)
class Cumulants:
    """The cumulants of the sum once the parameters have been estimated."""

    mean: float
    variance: float
    third: float
    #: The share of the variance that estimating a shape or inflation leaves.
    share_left: float

    @property
    def skewness(self) -> float:
        return self.third / self.variance**1.5


@remembered
def standardized_outcomes(model: Model) -> tuple[Array, Array]:
    """Each outcome's standardized residual, and its table group."""
    fine, seen = fine_groups(model), outcomes(model)
    if not np.isfinite(fine.sd).all():
        raise NotApplicableError("The fitted distribution has no finite variance.")
    table_group = np.empty(len(fine), dtype=np.intp)
    table_group[fine.of_row] = table_groups(model).of_row
    return (seen.y - fine.mean[seen.group]) / fine.sd[seen.group], table_group[seen.group]


def observed_sum(model: Model, term: Term) -> float:
    return float(outcomes(model).count @ term(outcomes(model).y, *standardized_outcomes(model)))


def _on(table: Table, term: Term) -> Array:
    return np.where(table.mass > 0, term(table.y, table.z, table.members[:, None]), 0)


def leverage_bias(model: Model, term: Term) -> float:
    tilt = leverage(model)
    return sum(
        float((table.count * tilt(table) * _on(table, term)).sum())
        for table in node_tables(table_groups(model))
    )


def cumulants(model: Model, term: Term) -> Cumulants:
    groups, places = table_groups(model), coefficient_slices(model)
    mean = known = beyond_first = third = 0.0
    gradient = np.zeros(model.n_parameters)
    for table in node_tables(groups):
        values, count = _on(table, term), table.count[:, 0]
        centre = table.expect(values)
        square = table.expect((values - centre[:, None]) ** 2)
        mean, known = mean + count @ centre, known + count @ square
        for index in estimated(model):
            covariance = table.expect(values * table.scores[index])
            gradient[places[index]] += covariance @ groups.design_sums[index][table.members]
            if index == 0:
                square = square - np.nan_to_num(
                    covariance**2 / groups.information[table.members, 0, 0], posinf=0
                )
        beyond_first += count @ square
    root = information.whitener(model)
    variance, absorbed = known - np.sum((gradient @ root) ** 2), root @ (gradient @ root)
    for table in node_tables(groups):
        values = _on(table, term)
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
    )


@remembered
def skewness(model: Model) -> Array:
    """The skewness of each table group's distribution."""
    groups = table_groups(model)
    found = np.empty(len(groups))
    for table in node_tables(groups):
        found[table.members] = table.expect(table.z * table.z * table.z)
    return found
