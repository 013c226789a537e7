"""The information about the coefficients, by the chain rule through links and designs."""

from collections.abc import Mapping

import numpy as np

from glmgof.arrays import Array, row_slices
from glmgof.caching import remembered
from glmgof.families.numerical import overrides
from glmgof.model.snapshot import Model, coefficient_slices, estimated, scores, slopes
from glmgof.tables.groups import coarse_groups, table_groups

# A numerical information takes a table for each group, so past this many the coarse ones serve.
MOST_GROUPS = 20_000
# An eigenvalue this small beside the largest is rounding: its direction is not estimated.
NEGLIGIBLE_EIGENVALUE = 1e-14


@remembered
def row_information(model: Model) -> Array:
    """Each row's expected information about its etas, of shape (rows, parameters, parameters)."""
    if overrides(model.family, "information"):
        slope = np.array(slopes(model)).T
        return model.family.information(model.at) * slope[:, :, None] * slope[:, None, :]
    groups = table_groups(model)
    groups = groups if len(groups) <= MOST_GROUPS else coarse_groups(model)
    return groups.information[groups.of_row]


def through_designs(model: Model, per_row: Array) -> Array:
    """The sum over rows of X' A X, for a matrix A about the etas on each row."""
    places, active = coefficient_slices(model), estimated(model)
    total = np.zeros((model.n_parameters, model.n_parameters))
    for rows in row_slices(len(model.response), model.n_parameters):
        for position, a in enumerate(active):
            for b in active[position:]:
                weight = model.repeats[rows] * per_row[rows, a, b]
                if a == b and weight.min() >= 0:  # a symmetric product takes half the time
                    rooted = model.predictors[a].design[rows] * np.sqrt(weight)[:, None]
                    block = rooted.T @ rooted
                else:
                    block = (model.predictors[a].design[rows].T * weight) @ model.predictors[b].design[rows]
                total[places[a], places[b]] += block
                if a != b:
                    total[places[b], places[a]] += block.T
    return total


def onto_coefficients(model: Model, per_row: Mapping[int, Array] | list[Array]) -> Array:
    """The sum over rows of X' a, for a vector a about the etas on each row."""
    parts = [(model.repeats * per_row[index]) @ model.predictors[index].design for index in estimated(model)]
    return np.concatenate(parts) if parts else np.zeros(0)


def inverse_root(matrix: Array) -> Array:
    """R with R R' the pseudo-inverse of a symmetric matrix, its eigenvalues taken as positive."""
    scale = np.sqrt(np.abs(np.diag(matrix)))
    scale = np.where(scale > 0, scale, 1)
    values, vectors = np.linalg.eigh(matrix / np.outer(scale, scale))
    kept = np.abs(values) > NEGLIGIBLE_EIGENVALUE * np.abs(values).max(initial=0)
    return vectors[:, kept] / np.sqrt(np.abs(values[kept])) / scale[:, None]


@remembered
def whitener(model: Model) -> Array:
    """R with R R' the covariance of the estimates."""
    if not model.n_parameters:
        return np.zeros((0, 0))
    return inverse_root(through_designs(model, row_information(model)))


def standardized_score(model: Model) -> Array:
    """The score in units where its covariance is the identity. It is zero at the maximum."""
    return onto_coefficients(model, scores(model)) @ whitener(model)


def eta_steps(model: Model, coefficients: Array) -> list[Array]:
    """How each eta moves when the coefficients move."""
    places = coefficient_slices(model)
    return [p.design @ coefficients[place] for p, place in zip(model.predictors, places, strict=True)]


@remembered
def eta_covariance(model: Model) -> Array:
    """The covariance of each row's estimated etas, of shape (rows, parameters, parameters)."""
    root, places, k = whitener(model), coefficient_slices(model), len(model.predictors)
    covariance = np.empty((len(model.response), k, k))
    for rows in row_slices(len(model.response), k * model.n_parameters):
        spread = [p.design[rows] @ root[place] for p, place in zip(model.predictors, places, strict=True)]
        for a in range(k):
            for b in range(a + 1):
                covariance[rows, a, b] = covariance[rows, b, a] = np.einsum("ir,ir->i", spread[a], spread[b])
    return covariance
