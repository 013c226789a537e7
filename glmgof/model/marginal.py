"""A model that claims only its mean, with the clusters and weights that its tests must allow for."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from glmgof.arrays import Array, rank_with_ties, renumber
from glmgof.errors import NotApplicableError, UnsupportedModelError
from glmgof.model.snapshot import Model, recast

# G clusters have 2^(G - 1) patterns of signs, so with fewer than this no p-value can fall below 1%.
FEWEST_CLUSTERS = 8
ASKED = "that scope was asked for"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MarginalModel(Model):
    """Its family gives only a link and a working variance, so the response need not be whole.

    `repeats` are what the rows weigh in the estimating equations: `copies` times any sampling weight.
    """

    scope: str = "mean"
    #: How many observations each row stands for.
    copies: Array
    #: Each row's cluster, numbered from 0. None if the rows are independent.
    clusters: Array | None = None
    #: Whether the estimating equations take the rows of a cluster as equally correlated, or as independent.
    exchangeable: bool = False

    @cached_property
    def n_observations(self) -> int:
        return int(self.copies.sum())

    def _take(self, rows: Array, **changes: Any) -> Model:
        clusters = None if self.clusters is None else renumber(self.clusters[rows])[1]
        return super()._take(rows, **({"copies": self.copies[rows], "clusters": clusters} | changes))


def marginal(
    model: Model,
    reason: str,
    *,
    weights: Array | None = None,
    clusters: Array | None = None,
    exchangeable: bool = False,
) -> MarginalModel:
    """The model with its claim narrowed to the mean. `reason` says why, and `weights` are sampling weights."""
    if type(model) is not Model:
        raise UnsupportedModelError("scope='mean' does not apply to this kind of model. Fit it by GEE instead.")
    repeats = model.repeats
    if weights is not None:
        if not (np.isfinite(weights).all() and weights.min() >= 0 and repeats @ weights > 0):
            raise UnsupportedModelError("Sampling weights must be finite and 0 or more, and not all 0.")
        repeats = repeats * weights / np.average(weights, weights=repeats * (weights > 0))
    notes = (*model.notes, f"Only the mean was tested, not the distribution: {reason}.")
    design = {"copies": model.repeats, "clusters": clusters, "exchangeable": exchangeable}
    return recast(model, MarginalModel, repeats=repeats, notes=notes, **design)


def require_distribution(model: Model, what: str) -> None:
    if model.scope == "mean":
        raise NotApplicableError(
            f"{what} concerns the distribution, and this fit claims only a mean. "
            "Use check, the cumulative process, or a score test of the mean such as curvature."
        )


def require_enough_clusters(model: MarginalModel) -> MarginalModel:
    count = model.n_observations if model.clusters is None else model.clusters.max() + 1
    if count < FEWEST_CLUSTERS:
        units = "rows" if model.clusters is None else "independent clusters (groups, or blocks of time)"
        raise UnsupportedModelError(
            f"Too few {units}: a test of the mean alone needs {FEWEST_CLUSTERS}, and there are {count}. "
            "If there are only a few groups, put them in the model as a factor and fit it without clustering."
        )
    return model


def numbered(labels: Any) -> Array:
    return pd.factorize(np.asarray(labels), use_na_sentinel=False)[0]


def blocks_of_time(time: Array, lags: int = 0, units: Array | None = None) -> Array:
    """Runs of consecutive times, within any units, that are long enough to serve as independent clusters.

    A run spans the lags that the fit allows for. It also spans the square root of the number of independent
    times, which balances the correlation lost between runs against having few of them.
    """
    units = np.zeros(len(time), dtype=np.intp) if units is None else units
    ranks = rank_with_ties(np.asarray(time, dtype=float))
    cells, cell = np.unique(units * (ranks.max() + 1) + ranks, return_inverse=True)
    owner = cells // (ranks.max() + 1)
    size, step = np.bincount(owner)[owner], np.arange(len(cells)) - np.searchsorted(owner, owner)
    runs = np.maximum(size // max(lags + 1, int(np.sqrt(len(cells)))), 1)
    return renumber(owner * runs.max() + step * runs // size)[1][cell]


def is_nested(inner: Array, outer: Array) -> bool:
    return len(np.unique(inner * (outer.max() + 1) + outer)) == len(np.unique(inner))


def blocks_of_space(coordinates: list[Array]) -> Array:
    """The cells of a grid with like numbers of rows between its lines. There are about as many as rows in each."""
    lines = lines_of_grid(len(coordinates[0]), len(coordinates))
    places = [np.ceil(lines * pd.Series(values).rank(pct=True).to_numpy()).astype(np.intp) for values in coordinates]
    return renumber(np.ravel_multi_index(places, [lines + 1] * len(places)))[1]


def lines_of_grid(rows: int, dimensions: int) -> int:
    return int(np.ceil(rows ** (0.5 / dimensions)))


def with_named_dependence(model: Model) -> Model:
    """The model with clusters from the groups, times or places that the user named, unless its own are wider."""
    named = model.dependence
    if not isinstance(model, MarginalModel) or not named.names:
        return model
    if named.groups:
        clusters = numbered(model.variables[named.groups].values)
    elif named.time:
        clusters = blocks_of_time(model.variables[named.time].values)
    else:
        clusters = blocks_of_space([model.variables[name].values for name in named.coordinates])
    if model.clusters is None or is_nested(model.clusters, clusters):
        note = f"The tests allow for dependence by {named.names[0]}, in {clusters.max() + 1:,} clusters of rows."
        own = model.clusters is not None and model.clusters.max() == clusters.max()
        return model if own else require_enough_clusters(replace(model, clusters=clusters, notes=(*model.notes, note)))
    if is_nested(clusters, model.clusters):
        return model
    note = f"The tests use the fit's own clusters, and do not allow for {named.names[0]}, which cuts across them."
    return replace(model, notes=(*model.notes, note))
