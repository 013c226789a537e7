"""The random effects given the responses, by adaptive Gauss-Hermite quadrature (Liu and Pierce 1994).

A row's first eta is its fixed part plus z' L v, where v is its group's standard normal vector. The nodes for v are
centred on its posterior mode, and scaled by the curvature there. For a normal response that is exact.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy import special

from glmgof.arrays import Array, total
from glmgof.data.variables import Variable
from glmgof.model.snapshot import Model, Predictor, scores
from glmgof.specification.random_terms import RandomTerm
from glmgof.tables.groups import row_adder

INTERCEPT = "Intercept"
# Effects are drawn within this many standard deviations, and the link must allow for them all.
REACH = 5.0
MOST_ITERATIONS = 100
# In standard deviations of the effects: the longest step toward a mode, and the step of a difference.
LONGEST_STEP, DIFFERENCE_STEP = 1.0, 1e-4
# A mode has settled when its step is this short, in posterior standard deviations. The next would be its square.
LAST_STEP = 1e-3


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

    def take(self, rows: Array) -> "RandomEffects":
        return replace(self, groups=self.groups.take(rows), design=self.design[rows])


class Posterior:
    """For one set of responses or several. Arrays run over nodes, then sets, then rows or groups."""

    def __init__(self, fixed: Model, effects: RandomEffects, responses: Array, nodes: int, start: Array | None = None):
        self.fixed, self.effects, self.responses = fixed, effects, responses
        self._adder = row_adder(effects.group, len(effects.groups.levels), fixed.repeats)
        self.modes, self.curvature = self._modes(start)
        x, log_weights = _grid(nodes, len(effects.names))
        factor = np.linalg.cholesky(self.curvature)
        #: v at each node, and the plain model of every row at every node.
        self.nodes = self.modes + np.einsum("sgba,kb->ksga", np.linalg.inv(factor), x)
        self.given = self._given(self.nodes)
        self.log_density = self.given.family.logpdf(self.given.response, self.given.at)
        joint = self.group_totals(np.nan_to_num(self.shaped(self.log_density), nan=-1e200, neginf=-1e200))
        joint += (log_weights + (x * x).sum(axis=1) / 2)[:, None, None] - (self.nodes**2).sum(axis=-1) / 2
        marginal = special.logsumexp(joint, axis=0)
        self.weights = np.exp(joint - marginal)
        self.log_likelihood = (marginal - np.log(np.einsum("sgaa->sga", factor)).sum(axis=-1)).sum(axis=-1)

    def _given(self, v: Array) -> Model:
        first, *further = self.fixed.predictors
        eta = first.eta + self.effects.on_rows(v)

        def spread(values: Array) -> Array:
            return np.broadcast_to(values, eta.shape).ravel()

        etas = [eta.ravel(), *(spread(predictor.eta) for predictor in further)]
        none = np.zeros((eta.size, 0))
        return replace(
            self.fixed,
            response=spread(self.responses),
            repeats=np.broadcast_to(1.0, eta.size),
            predictors=tuple(
                Predictor(p.link, each, none) for p, each in zip(self.fixed.predictors, etas, strict=True)
            ),
            constants={name: spread(values) for name, values in self.fixed.constants.items()},
        )

    def _modes(self, start: Array | None) -> tuple[Array, Array]:
        loadings = self.effects.loadings.T
        shape = len(self.responses), self._adder.shape[0], len(loadings)
        v = np.zeros(shape) if start is None else np.broadcast_to(start, shape)
        step, limit = np.zeros(shape), np.full(shape[:2], LONGEST_STEP)
        nudge = DIFFERENCE_STEP * np.linalg.norm(loadings, axis=0).clip(min=1e-100)
        for _ in range(MOST_ITERATIONS):
            given = self._given(v)
            score = np.nan_to_num(scores(given)[0].reshape(self.responses.shape))
            first, *further = given.predictors
            nudged = replace(first, eta=(first.eta.reshape(score.shape) + nudge).ravel())
            after = scores(replace(given, predictors=(nudged, *further)))[0].reshape(score.shape)
            bend = np.nan_to_num((score - after) / nudge).clip(min=0)
            gradient = np.stack([self.group_totals(score * a) for a in loadings], axis=-1) - v
            curvature = np.stack([self.group_totals(bend * a * b) for a in loadings for b in loadings], axis=-1)
            curvature = curvature.reshape(*shape, -1) + np.eye(len(loadings))
            full = gradient / curvature[..., 0] if len(loadings) == 1 else _solved(curvature, gradient)
            # A step that turns back has overshot, so that group's steps are kept shorter from then on.
            limit = np.where((full * step).sum(axis=-1) < 0, limit / 2, limit)
            step = full * np.minimum(limit / np.linalg.norm(full, axis=-1).clip(min=1e-300), 1)[..., None]
            v = v + step
            if (full * gradient).sum(axis=-1).max() < LAST_STEP**2:
                break
        return v, curvature

    def shaped(self, values: Array) -> Array:
        """Values on the rows of `given`, by node, set and row."""
        return values.reshape(-1, *self.responses.shape)

    def group_totals(self, values: Array) -> Array:
        return (self._adder @ values.reshape(-1, values.shape[-1]).T).T.reshape(*values.shape[:-1], -1)

    @cached_property
    def row_weights(self) -> Array:
        return self.weights.take(self.effects.group, axis=-1)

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
    def root_scores(self) -> Array:
        """The same for each entry of L on or below its diagonal, by set, entry and row."""
        score, effects = self.shaped(scores(self.given)[0]), self.effects
        along = [self.average(score * v.take(effects.group, axis=-1)) for v in np.moveaxis(self.nodes, -1, 0)]
        entries = zip(*np.tril_indices(len(effects.names)), strict=True)
        return np.stack([effects.design[:, a] * along[b] for a, b in entries], axis=1)


def _solved(matrices: Array, vectors: Array) -> Array:
    return np.linalg.solve(matrices, vectors[..., None])[..., 0]


def _grid(nodes: int, dimensions: int) -> tuple[Array, Array]:
    """A product rule of about that many nodes for the standard normal, and the logs of its weights."""
    x, weights = special.roots_hermitenorm(max(round(nodes ** (1 / dimensions)), 2))
    log_weights = np.log(weights / weights.sum())
    return np.array(list(product(x, repeat=dimensions))), np.sum(list(product(log_weights, repeat=dimensions)), axis=1)
