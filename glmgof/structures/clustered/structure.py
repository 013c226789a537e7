"""A model that claims only its mean, with the clusters and weights that its tests must allow for."""

from dataclasses import dataclass, replace

import numpy as np

from glmgof.arrays import Array, renumber
from glmgof.data.blocks import blocks_of_space, blocks_of_time, is_nested, numbered
from glmgof.errors import NotApplicableError, UnsupportedModelError
from glmgof.model.snapshot import Model
from glmgof.structures.clustered.tests import solve
from glmgof.structures.independent import Independent
from glmgof.structures.results import Solved, Test

# G clusters have 2^(G - 1) patterns of signs, so with fewer than this no p-value can fall below 1%.
FEWEST_CLUSTERS = 8
ASKED = "that scope was asked for"


@dataclass(frozen=True, eq=False)
class Clustered(Independent):
    """The family gives only a link and a working variance, so the response need not be whole.

    The model's `repeats` are what the rows weigh in the estimating equations: `copies` times any sampling weight.
    """

    #: How many observations each row stands for.
    copies: Array
    #: None if the rows are independent.
    clusters: Array | None = None
    #: Whether the estimating equations take the rows of a cluster as equally correlated, or as independent.
    exchangeable: bool = False
    #: Whether the weights make the working variance follow the residuals, so that it can bound the sandwich.
    variance_is_fitted: bool = False

    scope, method, words = "mean", "sandwich", "a fit that claims only a mean"

    def n_observations(self, model: Model) -> int:
        return int(self.copies.sum())

    def take(self, rows: Array) -> "Clustered":
        clusters = None if self.clusters is None else renumber(self.clusters[rows])[1]
        return replace(self, copies=self.copies[rows], clusters=clusters)

    def checked(self, model: Model) -> Model:
        return require_enough_clusters(model)

    def copies_in(self, model: Model) -> Array:
        return self.copies

    def allowing_for_dependence(self, model: Model) -> Model:
        """With clusters from the groups, times or places that the user named, unless its own are wider."""
        named = model.dependence
        if not named.names:
            return model
        if named.groups:
            clusters = numbered(model.variables[named.groups].values)
        elif named.time:
            clusters = blocks_of_time(model.variables[named.time].values)
        else:
            clusters = blocks_of_space([model.variables[name].values for name in named.coordinates])
        if self.clusters is None or is_nested(self.clusters, clusters):
            if self.clusters is not None and self.clusters.max() == clusters.max():
                return model
            note = f"The tests allow for dependence by {named.names[0]}, in {clusters.max() + 1:,} clusters of rows."
            wider = replace(self, clusters=clusters)
            return require_enough_clusters(replace(model, structure=wider, notes=(*model.notes, note)))
        if is_nested(clusters, self.clusters):
            return model
        note = f"The tests use the fit's own clusters, and do not allow for {named.names[0]}, which cuts across them."
        return replace(model, notes=(*model.notes, note))

    def solve(self, tests: list[Test]) -> list[Solved | NotApplicableError]:
        return solve(tests)


def marginal(
    model: Model,
    reason: str,
    *,
    weights: Array | None = None,
    clusters: Array | None = None,
    exchangeable: bool = False,
) -> Model:
    """The model with its claim narrowed to the mean. `reason` says why, and `weights` are sampling weights."""
    if type(model.structure) is not Independent:
        raise UnsupportedModelError("scope='mean' does not apply to this kind of model. Fit it by GEE instead.")
    repeats = model.repeats
    if weights is not None:
        if not (np.isfinite(weights).all() and weights.min() >= 0 and repeats @ weights > 0):
            raise UnsupportedModelError("Sampling weights must be finite and 0 or more, and not all 0.")
        repeats = repeats * weights / np.average(weights, weights=repeats * (weights > 0))
    notes = (*model.notes, f"Only the mean was tested, not the distribution: {reason}.")
    return replace(model, structure=Clustered(model.repeats, clusters, exchangeable), repeats=repeats, notes=notes)


def require_enough_clusters(model: Model) -> Model:
    clusters = model.structure.clusters
    count = model.n_observations if clusters is None else clusters.max() + 1
    if count < FEWEST_CLUSTERS:
        units = "rows" if clusters is None else "independent clusters (groups, or blocks of time)"
        raise UnsupportedModelError(
            f"Too few {units}: a test of the mean alone needs {FEWEST_CLUSTERS}, and there are {count}. "
            "If there are only a few groups, put them in the model as a factor and fit it without clustering."
        )
    return model
