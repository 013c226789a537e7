"""Small changes to every row's distribution: the leverage correction, and local alternatives.

Fitting pulls each row's distribution toward its own response. Given the estimates, the
probabilities p of a row whose etas have covariance V and bias b are close to

    p - tr(V p'') / 2 - b p'.

The bias is whatever keeps the expected score at zero, which is Cox and Snell's. For Poisson-log
the first term is -p h (z^2 - 1) / 2, with leverage h.
"""

from collections.abc import Callable

import numpy as np

from glmgof.arrays import Array, ratio
from glmgof.caching import remembered
from glmgof.model.snapshot import Model, coefficient_slices, estimated
from glmgof.tables import information
from glmgof.tables.groups import Groups, table_groups
from glmgof.tables.probabilities import Table, node_tables

#: Gives the change in each of a table's probabilities.
Perturbation = Callable[[Table], Array]

# The step of a second difference, as a share of how far an eta can move.
DIFFERENCE_STEP = 0.02
# An eta whose standard error is this many times its room is heading for infinity, as under separation. A second
# derivative says nothing of so long a way, and its rounding would be multiplied by the square of it.
LONGEST_ERROR = 5.0
# The first-order shortfall in variance is not trusted past a factor of 1/2 to 10.
SHORTFALL_LIMITS = (-1, 0.9)


class AfterFitting:
    """A perturbation, less the part of it that refitting the model would absorb."""

    def __init__(self, model: Model, perturbation: Perturbation):
        self.model, self.perturbation = model, perturbation
        groups, places = table_groups(model), coefficient_slices(model)
        pull = np.zeros(model.n_parameters)
        for table in node_tables(groups) if model.n_parameters else ():
            change = perturbation(table)
            for index in estimated(model):
                pull[places[index]] += (change * table.scores[index]).sum(1) @ table.design_sums(index)
        root = information.whitener(model)
        self.absorbed = root @ (pull @ root)

    def __call__(self, table: Table) -> Array:
        change, places = self.perturbation(table), coefficient_slices(self.model)
        for index, derivative in table.derivatives.items():
            step = table.design_sums(index) @ self.absorbed[places[index]]
            change = change - step[:, None] / table.count * derivative  # - b p'
        return change


@remembered
def leverage(model: Model) -> Perturbation:
    """The correction: -tr(V p'') / 2 - b p'."""
    return remembered(AfterFitting(model, _curvature).__call__)


@remembered
def error_covariance(model: Model) -> Array:
    """V, with each standard error cut to the longest that the expansion can follow."""
    covariance, groups = information.eta_covariance(model), table_groups(model)
    errors = np.sqrt(np.einsum("iaa->ia", covariance)) / groups.room[groups.of_row]
    cut = LONGEST_ERROR / np.fmax(errors, LONGEST_ERROR)
    if cut.min() == 1:
        return covariance
    shorter = covariance * cut[:, :, None] * cut[:, None, :]
    # Errors that offset each other may no longer do so, and the cut must not add to a row's leverage.
    before, after = (
        np.einsum("iab,iab->i", each, information.row_information(model)) for each in (covariance, shorter)
    )
    return shorter * np.where(after > before, ratio(np.maximum(before, 0), after), 1)[:, None, None]


@remembered
def _error_directions(groups: Groups) -> list[Array]:
    """Vectors whose outer products add up to the covariance of each group's etas."""
    per_row, k = error_covariance(groups.model), len(groups.etas)
    covariance = np.stack([groups.average(column) for column in per_row.reshape(len(per_row), -1).T], axis=1)
    if k == 1:
        return [np.sqrt(covariance)]
    scale = groups.reach
    values, vectors = np.linalg.eigh(covariance.reshape(-1, k, k) / scale[:, :, None] / scale[:, None, :])
    directions = scale[:, :, None] * vectors * np.sqrt(np.maximum(values, 0))[:, None, :]
    return [directions[:, :, m] for m in range(k - len(estimated(groups.model)), k)]


@remembered
def _curvature(table: Table) -> Array:
    """-tr(V p'') / 2, by second differences along the directions of error."""
    total, reach = np.zeros(table.mass.shape), table.groups.reach[table.members]
    for direction in _error_directions(table.groups):
        error = direction[table.members]
        share = DIFFERENCE_STEP / np.maximum((np.abs(error) / reach).max(axis=1, keepdims=True), 1e-100)
        total -= (table.change(share * error) + table.change(-share * error)) / (2 * share**2)
    # The largest cell has the most rounding error, and is fixed by the others.
    total[np.arange(len(total)), table.mass.argmax(axis=1)] -= total.sum(axis=1)
    return total


def change_in_expectation(model: Model, perturbation: Perturbation, function: Callable[[Table], Array]) -> Array:
    """How a perturbation changes, on each row, the expectation of a function of the response."""
    groups = table_groups(model)
    change = np.empty(len(groups))
    for table in node_tables(groups):
        change[table.members] = (perturbation(table) * function(table)).sum(axis=1)
    return change[groups.of_row]


@remembered
def hat_values(model: Model) -> Array:
    """Each row's leverage on its own first parameter."""
    product = information.eta_covariance(model)[:, 0, 0] * information.row_information(model)[:, 0, 0]
    return np.clip(product, 0, 1)


@remembered
def variance_factor(model: Model) -> float:
    """How far the fitted variances understate the true ones.

    It is N / (N - p) for a normal or a 0/1 response, and 1 for Poisson.
    """
    if not model.n_parameters or not np.isfinite(table_groups(model).sd).all():
        return 1.0
    shortfall = hat_values(model) + change_in_expectation(model, leverage(model), lambda table: table.z**2)
    weight = model.repeats * information.row_information(model)[:, 0, 0]
    return float(1 / (1 - np.clip(np.average(shortfall, weights=weight), *SHORTFALL_LIMITS)))
