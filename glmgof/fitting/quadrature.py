"""One scalar random effect given the responses, by adaptive Gauss-Hermite quadrature (Liu and Pierce 1994).

The nodes for v are centred on its mode, and scaled by the curvature there. For a normal response that is exact.
"""

from functools import cached_property

import numpy as np
from scipy import special

from glmgof.arrays import Array
from glmgof.fitting.posterior import Posterior, RandomEffects, at_etas, normal_rule
from glmgof.model.snapshot import Model, scores

MOST_ITERATIONS = 100
# In standard deviations of the effects: the longest step toward a mode, and the step of a difference.
LONGEST_STEP, DIFFERENCE_STEP = 1.0, 1e-4
# A mode has settled when its step is this short, in posterior standard deviations. The next would be its square.
LAST_STEP = 1e-3


class Quadrature(Posterior):
    def __init__(self, fixed: Model, effects: RandomEffects, responses: Array, nodes: int, start: Array | None = None):
        self.fixed, self.effects, self.responses = fixed, (effects,), responses
        modes, self.curvature = self._modes(np.zeros(1) if start is None else start[..., 0])
        x, weights = normal_rule(nodes)
        #: v at each node.
        self.modes, self.nodes = (modes[..., None],), modes + x[:, None, None] / np.sqrt(self.curvature)
        self.given = at_etas(fixed, responses, self._eta(self.nodes))
        log_density = self.shaped(fixed.family.logpdf(self.given.response, self.given.at))
        joint = self._totals(np.nan_to_num(log_density, nan=-1e200, neginf=-1e200))
        joint += (np.log(weights) + x * x / 2)[:, None, None] - self.nodes**2 / 2
        marginal = special.logsumexp(joint, axis=0)
        self.weights = np.exp(joint - marginal)
        self.row_weights = self.weights.take(effects.group, axis=-1)
        self.log_likelihood = (marginal - np.log(self.curvature) / 2).sum(axis=-1)

    def _eta(self, v: Array) -> Array:
        return self.fixed.predictors[0].eta + self.effects[0].on_rows(v[..., None])

    def _modes(self, start: Array) -> tuple[Array, Array]:
        loading, shape = self.effects[0].loadings[:, 0], (len(self.responses), len(self.effects[0].groups.levels))
        v, step, limit = np.broadcast_to(start, shape), np.zeros(shape), np.full(shape, LONGEST_STEP)
        nudge = DIFFERENCE_STEP * np.abs(loading).clip(min=1e-100)
        for _ in range(MOST_ITERATIONS):
            eta = self._eta(v)
            score, after = (
                scores(at_etas(self.fixed, self.responses, each))[0].reshape(eta.shape) for each in (eta, eta + nudge)
            )
            score = np.nan_to_num(score)
            bend = np.nan_to_num((score - after) / nudge).clip(min=0)
            gradient, curvature = self._totals(score * loading) - v, self._totals(bend * loading**2) + 1
            full = gradient / curvature
            # A step that turns back has overshot, so that group's steps are kept shorter from then on.
            limit = np.where(full * step < 0, limit / 2, limit)
            step = full.clip(-limit, limit)
            v = v + step
            if (full * gradient).max() < LAST_STEP**2:
                break
        return v, curvature

    def _totals(self, values: Array) -> Array:
        return self.effects[0].totals(self.fixed.repeats * values)

    @property
    def effects_df(self) -> float:
        return float((1 - 1 / self.curvature[0]).sum())

    @cached_property
    def effect_scores(self) -> list[Array]:
        return [self.average(self.shaped(scores(self.given)[0]) * self.nodes.take(self.effects[0].group, axis=-1))]

    def effect_nodes(self, term: int) -> tuple[Array, Array]:
        return self.nodes[..., None], self.weights

    def pair_products(self, term: int, columns: Array) -> Array:
        score = np.nan_to_num(self.shaped(scores(self.given)[0]))
        return (self.weights * self.effects[term].pair_products(score, columns)).sum(axis=0)
