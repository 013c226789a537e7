"""The covariance of the estimates: from the model, or from the rows themselves."""

import numpy as np

from glmgof.arrays import Array, ratio, row_slices, total
from glmgof.fitting.newton import observed_information
from glmgof.model.snapshot import Model, coefficient_slices, estimated, moments, scores
from glmgof.tables import information
from glmgof.tables.groups import row_adder


def claimed(model: Model, copies: Array, clusters: Array | None = None) -> Array:
    """The covariance of the kind that the specification names."""
    errors, first = model.specification.errors, coefficient_slices(model)[0]
    own = errors.covariance(model)
    if own is None and errors.kind in ("robust", "clustered"):
        return sandwich(model, copies, clusters)
    covariance = model_based(model)
    if own is not None:
        covariance[first], covariance[:, first] = 0, 0
        covariance[first, first] = own
    return covariance


def model_based(model: Model) -> Array:
    """As R's glm and statsmodels' GLM give it for their families; for any other, from the observed information."""
    errors, further = model.specification.errors, [index for index in estimated(model) if index]
    scaled = further == [1] and model.family.weight_power is not None and model.predictors[1].design.shape[1] == 1
    if errors.observed or (further and not scaled):
        return _inverse_of_observed(model)
    root, first = information.whitener(model), coefficient_slices(model)[0]
    covariance = root @ root.T
    if scaled or errors.kind == "quasi":
        mean, variance = moments(model)
        spare = model.n_observations - model.predictors[0].design.shape[1]
        covariance[first, first] *= model.repeats @ ratio((model.response - mean) ** 2, variance) / spare
    return covariance


def _inverse_of_observed(model: Model) -> Array:
    root = information.inverse_root(information.through_designs(model, observed_information(model)))
    return root @ root.T


def sandwich(model: Model, copies: Array, clusters: Array | None = None) -> Array:
    """Huber's and White's, with the usual factor for the degrees of freedom. A row stands for its `copies`."""
    bread, rows, width = _inverse_of_observed(model), copies.sum(), model.predictors[0].design.shape[1]
    weight = model.repeats / (np.sqrt(copies) if clusters is None else 1)

    def weighted_scores(chosen: slice) -> Array:
        parts = [
            (weight * scores(model)[a])[chosen, None] * model.predictors[a].design[chosen] for a in estimated(model)
        ]
        return np.hstack(parts)

    chunks = list(row_slices(len(copies), model.n_parameters))
    if clusters is None:
        meat = total(part.T @ part for part in map(weighted_scores, chunks)) * rows / max(rows - width, 1)
    else:
        count = clusters.max() + 1
        sums = total(row_adder(clusters[c], count, np.ones(len(clusters[c]))) @ weighted_scores(c) for c in chunks)
        meat = sums.T @ sums * count / (count - 1) * (rows - 1) / max(rows - width, 1)
    return bread @ meat @ bread
