"""Random effects, and their law given the responses.

A row's first eta is its fixed part plus z' L v for each term, where v is its group's standard normal vector.
"""

from dataclasses import replace
from functools import cache, cached_property

import numpy as np
from scipy import special

from glmgof.arrays import Array
from glmgof.fitting.posterior import DIFFERENCE_STEP, LAST_STEP, LONGEST_STEP, MOST_ITERATIONS, RandomEffects
from glmgof.model.snapshot import Model, Predictor, scores
from glmgof.tables.groups import row_adder


class Posterior:
    """For one set of responses or several. Arrays run over nodes, then sets, then rows or groups."""

    fixed: Model
    effects: tuple[RandomEffects, ...]
    responses: Array
    #: For each term, the mode of v by set, group and effect.
    modes: tuple[Array, ...]
    #: The plain model of every row at every node, and the posterior weights of its rows.
    given: Model
    row_weights: Array
    log_likelihood: Array

    @property
    def effects_df(self) -> float:
        """How many parameters' worth of the first set's residuals the modes use up."""
        raise NotImplementedError

    @cached_property
    def log_density(self) -> Array:
        return self.given.family.logpdf(self.given.response, self.given.at)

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


class Quadrature(Posterior):
    """One scalar term, by adaptive Gauss-Hermite quadrature (Liu and Pierce 1994).

    The nodes for v are centred on its mode, and scaled by the curvature there. For a normal response that is exact.
    """

    def __init__(self, fixed: Model, effects: RandomEffects, responses: Array, nodes: int, start: Array | None = None):
        self.fixed, self.effects, self.responses = fixed, (effects,), responses
        self._adder = row_adder(effects.group, len(effects.groups.levels), fixed.repeats)
        modes, self.curvature = self._modes(np.zeros(1) if start is None else start[..., 0])
        x, weights = normal_rule(nodes)
        #: v at each node.
        self.modes, self.nodes = (modes[..., None],), modes + x[:, None, None] / np.sqrt(self.curvature)
        self.given = at_etas(fixed, responses, self._eta(self.nodes))
        joint = self.group_totals(np.nan_to_num(self.shaped(self.log_density), nan=-1e200, neginf=-1e200))
        joint += (np.log(weights) + x * x / 2)[:, None, None] - self.nodes**2 / 2
        marginal = special.logsumexp(joint, axis=0)
        self.weights = np.exp(joint - marginal)
        self.row_weights = self.weights.take(effects.group, axis=-1)
        self.log_likelihood = (marginal - np.log(self.curvature) / 2).sum(axis=-1)

    def _eta(self, v: Array) -> Array:
        return self.fixed.predictors[0].eta + self.effects[0].on_rows(v[..., None])

    def _modes(self, start: Array) -> tuple[Array, Array]:
        loading, shape = self.effects[0].loadings[:, 0], (len(self.responses), self._adder.shape[0])
        v, step, limit = np.broadcast_to(start, shape), np.zeros(shape), np.full(shape, LONGEST_STEP)
        nudge = DIFFERENCE_STEP * np.abs(loading).clip(min=1e-100)
        for _ in range(MOST_ITERATIONS):
            eta = self._eta(v)
            score, after = (
                scores(at_etas(self.fixed, self.responses, each))[0].reshape(eta.shape) for each in (eta, eta + nudge)
            )
            score = np.nan_to_num(score)
            bend = np.nan_to_num((score - after) / nudge).clip(min=0)
            gradient, curvature = self.group_totals(score * loading) - v, self.group_totals(bend * loading**2) + 1
            full = gradient / curvature
            # A step that turns back has overshot, so that group's steps are kept shorter from then on.
            limit = np.where(full * step < 0, limit / 2, limit)
            step = full.clip(-limit, limit)
            v = v + step
            if (full * gradient).max() < LAST_STEP**2:
                break
        return v, curvature

    def group_totals(self, values: Array) -> Array:
        return (self._adder @ values.reshape(-1, values.shape[-1]).T).T.reshape(*values.shape[:-1], -1)

    @property
    def effects_df(self) -> float:
        return float((1 - 1 / self.curvature[0]).sum())

    @cached_property
    def effect_scores(self) -> list[Array]:
        return [self.average(self.shaped(scores(self.given)[0]) * self.nodes.take(self.effects[0].group, axis=-1))]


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
