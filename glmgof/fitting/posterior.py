"""Random effects, and their law given the responses.

A row's first eta is its fixed part plus z' L v for each term, where v is its group's standard normal vector.
"""

from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np
from scipy import sparse, special

from glmgof.arrays import Array, total
from glmgof.data.variables import Variable
from glmgof.model.snapshot import Model, Predictor, scores
from glmgof.specification.random_terms import RandomTerm
from glmgof.tables.groups import row_adder

INTERCEPT = "Intercept"
# Effects are drawn within this many standard deviations, and the link must allow for them all.
REACH = 5.0


@dataclass(frozen=True, eq=False)
class RandomEffects:
    """One term's effects."""

    groups: Variable
    #: z on each row, and the names of its columns.
    design: Array
    names: tuple[str, ...]
    #: L, with L L' the covariance of a group's effects. A fitted one is lower triangular, and its last columns are
    #: zero if the effects are perfectly correlated. None stands for zeros, which give a fit no start.
    root: Array = None  # type: ignore[assignment]
    term: RandomTerm = field(kw_only=True)

    def __post_init__(self) -> None:
        if self.root is None:
            object.__setattr__(self, "root", np.zeros((len(self.names),) * 2))

    @cached_property
    def group(self) -> Array:
        return self.groups.values.astype(np.intp)

    @cached_property
    def loadings(self) -> Array:
        return self.design @ self.root

    @property
    def sd(self) -> Array:
        return np.linalg.norm(self.root, axis=1)

    @property
    def rank(self) -> int:
        return int(self.root.any(axis=0).sum())

    def on_rows(self, v: Array) -> Array:
        """z' L v, for any number of sets of v with a row for each group."""
        return total(v[..., a].take(self.group, axis=-1) * self.loadings[:, a] for a in range(len(self.names)))

    @cached_property
    def _adder(self) -> sparse.sparray:
        return row_adder(self.group, len(self.groups.levels), np.ones(len(self.group)))

    def totals(self, values: Array) -> Array:
        """Each group's sum, along the last axis."""
        return (self._adder @ values.reshape(-1, values.shape[-1]).T).T.reshape(*values.shape[:-1], -1)

    def pair_products(self, score: Array, columns: Array) -> Array:
        """Each group's sum of x_i x_j s_i s_j over its pairs of rows, and over the columns x."""
        squares = total(self.totals(x * score) ** 2 for x in columns)
        return squares - self.totals((columns**2).sum(axis=0) * score**2)

    def take(self, rows: Array) -> "RandomEffects":
        return replace(self, groups=self.groups.take(rows), design=self.design[rows])


class Posterior:
    """For one set of responses or several. Arrays run over nodes, then sets, then rows or groups."""

    fixed: Model
    effects: tuple[RandomEffects, ...]
    responses: Array
    #: For each term, the mode of v by set, group and effect.
    modes: tuple[Array, ...]

    @cached_property
    def given(self) -> Model:
        """The plain model of every row at every node."""
        raise NotImplementedError

    @cached_property
    def row_weights(self) -> Array:
        """The posterior weights of those rows."""
        raise NotImplementedError

    @cached_property
    def log_likelihood(self) -> Array:
        raise NotImplementedError

    @property
    def effects_df(self) -> float:
        """How many parameters' worth of the first set's residuals the modes use up."""
        raise NotImplementedError

    def effect_nodes(self, term: int) -> tuple[Array, Array]:
        """Nodes for each of a term's v, by node, set, group and effect, and their weights."""
        raise NotImplementedError

    def pair_products(self, term: int, columns: Array) -> Array:
        """The posterior mean of a term's `pair_products`, or near it."""
        raise NotImplementedError

    def shaped(self, values: Array) -> Array:
        """Values on the rows of `given`, by node, set and row."""
        return values.reshape(-1, *self.responses.shape)

    def average(self, values: Array) -> Array:
        """The posterior mean on each row, of values on the rows of `given`."""
        values = self.shaped(values)
        finite = values if np.isfinite(values.sum()) else np.nan_to_num(values, posinf=0, neginf=0)
        return np.einsum("ksi,ksi->si", self.row_weights, finite)

    @cached_property
    def row_scores(self) -> list[Array]:
        """Each row's part in the marginal score for each eta, by Fisher's identity."""
        return [self.average(score) for score in scores(self.given)]

    @cached_property
    def effect_scores(self) -> list[Array]:
        """For each effect of each term, the posterior mean of a row's first score times its group's v."""
        raise NotImplementedError

    @cached_property
    def root_scores(self) -> Array:
        """Each row's part in the score for each term's L, on or below its diagonal, by set, entry and row."""
        along, found = iter(self.effect_scores), []
        for each in self.effects:
            own = [next(along) for _ in each.names]
            found += [each.design[:, a] * own[b] for a, b in zip(*np.tril_indices(len(own)), strict=True)]
        return np.stack(found, axis=1)


def at_etas(fixed: Model, responses: Array, eta: Array) -> Model:
    """The plain model with a row for each of these first etas, which run over the model's rows last."""

    def spread(values: Array) -> Array:
        return np.broadcast_to(values, eta.shape).ravel()

    etas = [eta.ravel(), *(spread(predictor.eta) for predictor in fixed.predictors[1:])]
    none = np.zeros((eta.size, 0))
    return replace(
        fixed,
        response=spread(responses),
        repeats=np.broadcast_to(1.0, eta.size),
        predictors=tuple(Predictor(p.link, each, none) for p, each in zip(fixed.predictors, etas, strict=True)),
        constants={name: spread(values) for name, values in fixed.constants.items()},
    )


@cache
def normal_rule(nodes: int) -> tuple[Array, Array]:
    """Gauss-Hermite nodes and weights for the standard normal."""
    x, weights = special.roots_hermitenorm(nodes)
    return x, weights / weights.sum()
