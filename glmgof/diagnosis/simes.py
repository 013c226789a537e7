"""Many p-values as one: Simes's test with weights, and the adjusted p-values whose least it is."""

import numpy as np

from glmgof.arrays import Array
from glmgof.inference.single import GofResult
from glmgof.nulls.flips import SignFlips

# The shares of the flips at which the joint p-value is calibrated. Below the first it is only scaled.
LEVELS = np.array([0.02, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8])


def adjusted(pvalues: Array, weights: Array) -> Array:
    """Benjamini and Hochberg's adjustment, with weights."""
    scaled = pvalues * weights.sum() / weights
    order = np.argsort(scaled, kind="stable")
    result = np.empty(len(order))
    result[order] = np.minimum.accumulate((scaled[order] / np.arange(1, len(order) + 1))[::-1])[::-1]
    return np.minimum(result, 1)


def joined(results: list[GofResult], weights: Array) -> Array:
    """Adjusted p-values. Tests that coincide, as the link's and a lone variable's do, are one with all their weight."""
    places: dict[tuple[str | None, ...], int] = {}
    keys = [(each.name, each.process, f"{each.statistic:.8e}", _side(each)) for each in results]
    same = np.array([places.setdefault(key, len(places)) for key in keys])
    pvalues, weights = np.zeros(len(places)), np.bincount(same, weights)
    np.maximum.at(pvalues, same, [each.pvalue for each in results])
    distinct = [results[index] for index in np.unique(same, return_index=True)[1]]
    return _calibrated(adjusted(pvalues, weights), distinct, weights)[same]


def _side(result: GofResult) -> str | None:
    return result._source[0].alternative if result._source else None


def _calibrated(pvalues: Array, results: list[GofResult], weights: Array) -> Array:
    """Simes's test errs far on the safe side with few clusters. Tests that share their flips show by how much."""
    flipped = [each.null.flipped_pvalues() if isinstance(each.null, SignFlips) else None for each in results]
    if any(each is None for each in flipped):
        return pvalues
    scaled = np.sort(np.array(flipped).T * weights.sum() / weights, axis=1)
    points = np.quantile((scaled / np.arange(1, len(weights) + 1)).min(axis=1), LEVELS)
    return np.interp(pvalues, [0, *points[points < 1], 1], [0, *LEVELS[points < 1], 1])
