"""The random effects given the responses, by Laplace's method, for any terms and any family.

The first eta is its fixed part plus A v, with v standard normal. At the mode of v the curvature is H = A'WA + I, with W
the rows' observed information, and the log-likelihood is the joint one less log|H| / 2. Its exact gradient is the
posterior mean of each row's score s to second order, with primes for derivatives in the first eta:

    s + s' a'd + s'' a'H^-1 a / 2        d = H^-1 A'(s'' a'H^-1 a) / 2, the posterior mean of v less its mode
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from glmgof.arrays import Array, ratio, total
from glmgof.families.parameters import REAL
from glmgof.fitting import newton
from glmgof.fitting.posterior import Posterior, RandomEffects, at_etas, normal_rule
from glmgof.fitting.sparse import Factor, Pattern
from glmgof.model.snapshot import Model, scores, slopes
from glmgof.tables import information

MOST_ITERATIONS = 100
EFFECT_NODES = 7
# The step of a difference, as a share of the distance over which a row's likelihood changes its shape.
DIFFERENCE_STEP = 2e-3
# A factorisation with this many numbers for each row costs more than the further steps that it would save.
DEAR = 5
# The search ends with a step of this squared length, in posterior standard deviations: for a fit, and for each effect
# of a draw. A factorisation serves while the weights stay within the square root of it.
EXACT, ROUGH = 1e-10, 1e-3


def pattern_of(effects: Sequence[RandomEffects]) -> Pattern:
    every = [each for each in effects for _ in each.names]
    return Pattern([each.group for each in every], [len(each.groups.levels) for each in every])


class Loadings:
    """A, for terms with given roots. It keeps its last factorisation, which a normal response never changes."""

    def __init__(self, effects: Sequence[RandomEffects], pattern: Pattern):
        self.effects, self.pattern = tuple(effects), pattern
        self.values = np.hstack([each.loadings for each in effects])
        self.matrix, self.products = pattern.matrices(self.values)
        self._transposes = self.matrix.T, self.products.T
        self._last: tuple[Array, Factor] | None = None

    def on_rows(self, v: Array) -> Array:
        return np.ascontiguousarray((self.matrix @ v.T).T)

    def on_effects(self, rows: Array) -> Array:
        return (self._transposes[0] @ rows.T).T

    def factor(self, weights: Array, tolerance: float = 0.0) -> Factor:
        """H for each set of weights, or one H for all if they agree within the relative tolerance."""

        def is_near(other: Array) -> bool:
            return len(other) in (1, len(weights)) and bool((abs(weights - other) <= tolerance * abs(other)).all())

        if self._last is None or not is_near(self._last[0]):
            weights = weights[:1] if is_near(weights[:1]) else weights
            self._last = weights, Factor(self.pattern, self._transposes[1] @ weights.T)
        return self._last[1]

    def variances(self, factor: Factor) -> Array:
        """a'H^-1 a, by set and row."""
        twice = 2 * factor.inverse
        twice[self.pattern.diagonal] /= 2
        return np.ascontiguousarray((self.products @ twice).T)

    def by_term(self, v: Array) -> tuple[Array, ...]:
        """For each term, its part of v by group and effect."""
        ends = np.cumsum([len(each.names) * len(each.groups.levels) for each in self.effects])
        parts = zip(self.effects, np.split(v, ends[:-1], axis=-1), strict=True)
        return tuple(part.reshape(*v.shape[:-1], len(each.names), -1).mT for each, part in parts)


def as_vector(modes: Sequence[Array]) -> Array:
    """The inverse of `Loadings.by_term`."""
    return np.concatenate([each.mT.reshape(*each.shape[:-2], -1) for each in modes], axis=-1)


class Laplace(Posterior):
    """With `nodes`, it serves draws: the modes are rough, and each row's eta has that many nodes of its own.

    `near` is the factorisation at nearby parameters. Where a new one is dear, it guides the search for the modes.
    """

    def __init__(
        self,
        fixed: Model,
        loadings: Loadings,
        responses: Array,
        start: Array | None,
        nodes: int = 0,
        near: Factor | None = None,
    ):
        self.fixed, self.loadings, self.effects, self.responses = fixed, loadings, loadings.effects, responses
        self._nodes, self._scale = nodes, _scale_of_eta(fixed)
        self._tolerance = ROUGH if nodes else EXACT
        self.v, self.settled = self._modes(np.zeros(loadings.pattern.size) if start is None else start, near)
        self.modes = loadings.by_term(self.v)
        self.eta = fixed.predictors[0].eta + loadings.on_rows(self.v)
        self._at_modes = at_etas(fixed, responses, self.eta)
        step = self._step(self._at_modes)
        below, above = self._scores(self.eta - step), self._scores(self.eta + step)
        #: For each eta, the rows' scores at the modes, and their first two derivatives in the first eta.
        self.derivatives = [
            (score, (high - low) / (2 * step), (high + low - 2 * score) / step**2)
            for low, score, high in zip(below, self._scores_of(self._at_modes), above, strict=True)
        ]
        self.bend, self.factor = self._factor(-self.derivatives[0][1], ROUGH if nodes else 1e-8)
        self.variance = loadings.variances(self.factor)
        skew = loadings.on_effects(fixed.repeats * self.derivatives[0][2] * self.variance)
        self.lean = self.factor.solve(skew.T).T / 2
        self.shift = loadings.on_rows(self.lean)

    def _scores_of(self, given: Model) -> list[Array]:
        return [score.reshape(self.responses.shape) for score in scores(given)]

    def _scores(self, eta: Array) -> list[Array]:
        return self._scores_of(at_etas(self.fixed, self.responses, eta))

    def _step(self, given: Model) -> Array | float:
        if self._scale is not None:
            return DIFFERENCE_STEP * self._scale
        room = given.at._room_in_eta(given.family.parameters[0], given.predictors[0].eta, slopes(given)[0])
        return DIFFERENCE_STEP * room.reshape(self.responses.shape).clip(min=1e-8)

    def _factor(self, bend: Array, tolerance: float) -> tuple[Array, Factor]:
        """Rows whose likelihood is convex count as flat in draws, and wherever H would not be positive definite."""
        if not self._nodes and (bend < 0).any():
            try:
                return bend, self.loadings.factor(self.fixed.repeats * bend, tolerance)
            except np.linalg.LinAlgError:
                pass
        bend = np.fmax(bend, 0)
        return bend, self.loadings.factor(self.fixed.repeats * bend, tolerance)

    def _modes(self, start: Array, factor: Factor | None) -> tuple[Array, bool]:
        """Newton's method. A step is halved while it leaves the parameter's range, or ends on a steep way down."""
        loadings, fixed, shape = self.loadings, self.fixed, self.responses.shape
        v = np.broadcast_to(start, (shape[0], loadings.pattern.size))
        step, rise = np.zeros(v.shape), np.zeros(shape[0])
        enough = self._tolerance * (v.shape[1] if self._nodes else 1)
        # An old factorisation serves a fit for as long as the steps shrink fast.
        thrifty = not self._nodes and loadings.pattern.numbers > DEAR * shape[1]
        for _ in range(MOST_ITERATIONS):
            eta = fixed.predictors[0].eta + loadings.on_rows(v + step)
            given = at_etas(fixed, self.responses, eta)
            score = self._scores_of(given)[0]
            gradient = loadings.on_effects(fixed.repeats * score) - (v + step)
            overshot = ~((gradient * step).sum(axis=1) >= -rise / 2 - enough) | (not newton.in_domain(given))
            if overshot.any():
                if not step.any():
                    break
                step, rise = step / (1 + overshot[:, None]), rise / (1 + overshot)
                continue
            v, before = v + step, rise.max() if step.any() else np.inf
            if thrifty and factor:
                step = factor.solve(gradient.T).T
            if not (thrifty and factor and (gradient * step).sum() < before / 3):
                nudge = self._step(given)
                factor = self._factor((score - self._scores(eta + nudge)[0]) / nudge, 0.05)[1]
                step = factor.solve(gradient.T).T
            rise = (gradient * step).sum(axis=1)
            if rise.max() < enough:
                return v + step, True
        return v, False

    @cached_property
    def log_likelihood(self) -> Array:
        given = self._at_modes
        rows = given.family.logpdf(given.response, given.at).reshape(self.responses.shape) @ self.fixed.repeats
        value = rows - ((self.v**2).sum(axis=1) + self.factor.log_determinant) / 2
        return value if self.settled else np.full(len(value), -np.inf)

    @property
    def effects_df(self) -> float:
        return float((self.bend * self.variance)[0] @ self.fixed.repeats)

    @cached_property
    def row_scores(self) -> list[Array]:
        return [score + slope * self.shift + bend * self.variance / 2 for score, slope, bend in self.derivatives]

    @cached_property
    def effect_scores(self) -> list[Array]:
        pattern, score, found = self.loadings.pattern, self.derivatives[0][0], []
        for effect, column in enumerate(pattern.columns.T):
            entries = pattern.of_rows[:, (pattern.pairs[0] == effect) | (pattern.pairs[1] == effect)]
            covariance = np.einsum("ias,ia->si", self.factor.inverse[entries], self.loadings.values)
            found.append(self.row_scores[0] * self.v[:, column] + score * self.lean[:, column] - self.bend * covariance)
        return found

    def effect_nodes(self, term: int) -> tuple[Array, Array]:
        x, weights = normal_rule(EFFECT_NODES)
        variance = self.factor.inverse[self.loadings.pattern.diagonal].T
        nodes = self.v + self.lean + x[:, None, None] * np.sqrt(variance)
        return self.loadings.by_term(nodes)[term], weights[:, None, None]

    def pair_products(self, term: int, columns: Array) -> Array:
        """The groups' common slope is taken out first, as a fit would, or few groups would lose much power."""
        score, weight = self.row_scores[0], self.bend * (1 - self.bend * self.variance).clip(min=0)
        slopes = ((x, ratio(score @ x, weight @ x**2)[:, None]) for x in columns)
        return total(self.effects[term].pair_products(score - slope * weight * x, x[None]) for x, slope in slopes)

    @cached_property
    def given(self) -> Model:
        x = normal_rule(self._nodes)[0][:, None, None]
        return at_etas(self.fixed, self.responses, self.eta + self.shift + x * np.sqrt(self.variance))

    @cached_property
    def row_weights(self) -> Array:
        return np.broadcast_to(normal_rule(self._nodes)[1][:, None, None], (self._nodes, *self.responses.shape))


def _scale_of_eta(fixed: Model) -> float | None:
    """A row's standard error, if the first parameter has no bound. Otherwise the distance to the bound is the scale."""
    if fixed.family.parameters[0].domain != REAL:
        return None
    some = fixed._take(np.arange(0, len(fixed.response), len(fixed.response) // 20 + 1))
    return float(np.median(information.row_information(some)[:, 0, 0]) ** -0.5)
