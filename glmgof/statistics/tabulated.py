"""A score on independent rows: at the responses seen, and at every value in the tables of their probabilities."""

from collections.abc import Callable
from typing import Any

import numpy as np

from glmgof.arrays import Array, ratio
from glmgof.caching import remembered
from glmgof.errors import NotApplicableError
from glmgof.families.parameters import Parameters
from glmgof.model.snapshot import Model
from glmgof.statistics.terms import Observations, Score
from glmgof.tables.groups import fine_groups, table_groups
from glmgof.tables.observed import outcomes
from glmgof.tables.probabilities import Table, node_tables


class _InTables(Observations):
    """Observations that each belong to a table group, whose moments they take."""

    def __init__(self, model: Model, y: Array, at: Parameters, z: Callable[[], Array], group: Array):
        super().__init__(model)
        self.y, self._at, self._z, self._group = y, at, z, group

    @property
    def at(self) -> Parameters:
        return self._at

    @property
    def z(self) -> Array:
        return self._z()

    @property
    def _eta(self) -> Array:
        return table_groups(self._model).etas[0][self._group]

    @property
    def _skewness(self) -> Array:
        return _moments_of_z(self._model)[1][self._group]

    @property
    def _has_spread(self) -> Array:
        """A row fitted with certainty has its variance in values too rare for its table."""
        return (np.abs(_moments_of_z(self._model)[0] - 1) < 0.5)[self._group]

    def _of_distribution(self, function: Callable[..., Array], *arguments: Any) -> Array:
        return on_groups(self._model, function, *arguments)[self._group]


@remembered
def on_groups(model: Model, function: Callable[..., Array], *arguments: Any) -> Array:
    """function(family, at, *arguments) for each table group."""
    groups = table_groups(model)
    return np.broadcast_to(function(model.family, groups.at, *arguments), len(groups))


@remembered
def _moments_of_z(model: Model) -> Array:
    """E[z^2] and E[z^3] in each group's table."""
    groups = table_groups(model)
    found = np.empty((2, len(groups)))
    for table in node_tables(groups):
        square = table.z * table.z
        found[:, table.members] = table.expect(square), table.expect(square * table.z)
    return found


@remembered
def _standardized_outcomes(model: Model) -> Array:
    fine, seen = fine_groups(model), outcomes(model)
    if not np.isfinite(fine.sd).all():
        raise NotApplicableError("The fitted distribution has no finite variance.")
    return (seen.y - fine.mean[seen.group]) / fine.sd[seen.group]


@remembered
def _table_group_of_outcomes(model: Model) -> Array:
    table_group = np.empty(len(fine_groups(model)), dtype=np.intp)
    table_group[fine_groups(model).of_row] = table_groups(model).of_row
    return table_group[outcomes(model).group]


def on_outcomes(model: Model, score: Score) -> Array:
    """The score of each distinct pair of a distribution and a response."""
    seen = outcomes(model)
    return score(
        _InTables(model, seen.y, seen.at, lambda: _standardized_outcomes(model), _table_group_of_outcomes(model))
    )


def observed_sum(model: Model, score: Score) -> float:
    return float(outcomes(model).count @ on_outcomes(model, score))


def on_table(table: Table, score: Score) -> Array:
    observations = _InTables(table.groups.model, table.y, table.at, lambda: table.z, table.members[:, None])
    return np.where(table.mass > 0, score(observations), 0)


def largest_bias(model: Model, score: Score) -> float:
    """The furthest that the score's means could move a standardized sum, in any direction, if its variance is even."""
    means = variances = np.zeros(())
    for table in node_tables(table_groups(model)):
        values = on_table(table, score)
        means = means + table.count[:, 0] @ table.expect(values) ** 2
        variances = variances + table.count[:, 0] @ table.expect(values * values)
    return float(np.sqrt(model.n_observations * ratio(means, variances)))
