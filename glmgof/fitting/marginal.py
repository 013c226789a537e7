"""The maximum of a mixed model's marginal likelihood, and the curvature there.

One scalar term is integrated out by quadrature, and anything else by Laplace's method.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg, optimize

from glmgof.arrays import Array, ratio
from glmgof.fitting import newton
from glmgof.fitting.laplace import Laplace, Loadings, as_vector, pattern_of
from glmgof.fitting.posterior import Posterior, RandomEffects
from glmgof.fitting.quadrature import Quadrature
from glmgof.fitting.sparse import Factor
from glmgof.model.snapshot import Model, scores
from glmgof.tables import information

# Enough for four digits in the estimates of 0/1 data in small groups, which is the hardest case.
NODES = 21
# A gain in log-likelihood under this is rounding: the variance is then estimated at zero.
NO_GAIN = 1e-6
MOST_STEPS = 500
# In rough standard errors.
DIFFERENCE_STEP = 0.02
IMPOSSIBLE = 1e100

Modes = Sequence[Array] | None


def is_scalar(effects: Sequence[RandomEffects]) -> bool:
    return len(effects) == 1 == len(effects[0].names)


class Likelihood:
    """The marginal likelihood of some terms. Inside, each has orthonormal columns, so that units do not matter."""

    def __init__(self, effects: Sequence[RandomEffects]):
        self.effects, self.pattern = tuple(effects), pattern_of(effects)
        self._factor: Factor | None = None
        # A design is its basis times a lower triangle, so that roots stay lower triangular.
        factors = [np.linalg.qr(each.design[:, ::-1] / np.sqrt(len(each.design)), mode="r") for each in effects]
        self._triangles = [(r * np.sign(np.diag(r))[:, None])[::-1, ::-1] for r in factors]
        self.inside = tuple(
            replace(each, design=each.design @ np.linalg.inv(triangle), root=triangle @ each.root)
            for each, triangle in zip(effects, self._triangles, strict=True)
        )

    def outside(self, roots: Sequence[Array]) -> list[Array]:
        """The roots for the terms' own designs."""
        pairs = zip(self._triangles, roots, strict=True)
        return [linalg.solve_triangular(triangle, root, lower=True) for triangle, root in pairs]

    def at(self, fixed: Model, roots: Sequence[Array], modes: Modes = None) -> Posterior:
        effects = [replace(each, root=root) for each, root in zip(self.inside, roots, strict=True)]
        if is_scalar(effects):
            return Quadrature(fixed, effects[0], fixed.response[None], NODES, modes[0] if modes else None)
        loadings, start = Loadings(effects, self.pattern), as_vector(modes) if modes else None
        found = Laplace(fixed, loadings, fixed.response[None], start, near=self._factor)
        self._factor = found.factor
        return found

    def first_roots(self, model: Model) -> list[Array]:
        """The terms' own roots or else moment estimates. Both are kept off zero, where the likelihood is flat."""
        roots = []
        for each, triangle in zip(self.inside, self._triangles, strict=True):
            total, known = _totals(model, each, scores(model)[0][:, None] * each.design), _information(model, each)
            variance = np.maximum((total**2 - known).sum(axis=0) / (known**2).sum(axis=0), 0.25 / known.mean(axis=0))
            covariance = each.root @ each.root.T
            share = 1e-2 if np.linalg.matrix_rank(each.root) == len(triangle) else 0.25 if each.root.any() else 1
            roots.append(np.linalg.cholesky(covariance + np.diag(1e-6 * np.diag(covariance) + share * variance)))
        return roots

    def maximise(self, fixed: Model, roots: Sequence[Array]) -> tuple[Posterior, float]:
        """Quasi-Newton steps. Also returns how many rough standard errors are left to go."""
        options = {"gtol": 1e-4 if is_scalar(self.effects) else 1e-3, "ftol": 1e-13, "maxfun": MOST_STEPS}
        modes = None
        for _ in range(2):  # the second climb has better scales
            near = Neighbourhood(self, fixed, roots, modes)
            best = optimize.minimize(near.loss, np.zeros(near.size), jac=True, method="L-BFGS-B", options=options)
            found = near.at(best.x)
            fixed, roots, modes = found.fixed, [each.root for each in found.effects], found.modes
        return found, float(np.abs(best.jac).max()) if best.fun < IMPOSSIBLE else np.inf

    def without_flat_directions(self, found: Posterior) -> Posterior:
        """Each root with a positive diagonal, and with zeros for the directions whose variance gains nothing."""
        for place, each in enumerate(found.effects):
            directions = np.linalg.svd(each.root)[2].T
            roots, modes = [other.root for other in found.effects], list(found.modes)
            root, mode = roots[place], modes[place]
            for rank in range(len(root), -1, -1):
                q, r = np.linalg.qr((root @ directions[:, :rank]).T)
                turn = np.zeros(root.shape)
                turn[:, :rank] = directions[:, :rank] @ q * np.where(np.diag(r) < 0, -1, 1)
                roots[place], modes[place] = np.tril(root @ turn), mode @ turn
                if rank == len(root) and (np.diag(root) > 0).all():
                    continue
                trial = self.at(found.fixed, roots, modes)
                if rank < len(root) and not trial.log_likelihood[0] > found.log_likelihood[0] - NO_GAIN:
                    break
                found = trial
        return found

    def covariance(self, fixed: Model, modes: Modes) -> Array:
        """Of the coefficients and then the roots' entries, from the observed information. Zero columns are known."""
        near = Neighbourhood(self, fixed, [each.root for each in self.inside], modes)
        free = [np.tril_indices(len(each.names))[1] < each.rank for each in self.inside]
        steps = np.eye(near.size)[np.concatenate([np.ones(near.scales.shape[1], dtype=bool), *free])]
        bends = [near.loss(DIFFERENCE_STEP * step)[1] - near.loss(-DIFFERENCE_STEP * step)[1] for step in steps]
        curvature = steps @ np.transpose(bends) / (2 * DIFFERENCE_STEP)
        root = steps.T @ information.inverse_root((curvature + curvature.T) / 2)
        spread = np.array([near.outside(column) for column in root.T])
        return spread.T @ spread


class Neighbourhood:
    """The parameters near given ones, in units of rough standard errors."""

    def __init__(self, likelihood: Likelihood, fixed: Model, roots: Sequence[Array], modes: Modes):
        self.likelihood, self.fixed, self.roots, self.modes = likelihood, fixed, roots, modes
        effects = [replace(each, root=root) for each, root in zip(likelihood.inside, roots, strict=True)]
        self.scales = _scales(fixed, Loadings(effects, likelihood.pattern))
        self.root_scales = np.concatenate([_root_scales(fixed, each) for each in effects])
        self.size = self.scales.shape[1] + len(self.root_scales)
        self._last: tuple[Array, Posterior] | None = None

    def _steps(self, point: Array) -> tuple[Array, list[Array]]:
        entries, steps = self.root_scales * point[self.scales.shape[1] :], [np.zeros(r.shape) for r in self.roots]
        for step in steps:
            lower = np.tri(len(step), dtype=bool)
            step[lower], entries = np.split(entries, [lower.sum()])
        return self.scales @ point[: self.scales.shape[1]], steps

    def outside(self, point: Array) -> Array:
        """How the coefficients and the entries of the terms' own roots move."""
        coefficients, roots = self._steps(point)
        return np.concatenate([coefficients, *(r[np.tril_indices(len(r))] for r in self.likelihood.outside(roots))])

    def at(self, point: Array) -> Posterior:
        if self._last is None or not np.array_equal(point, self._last[0]):
            coefficients, steps = self._steps(point)
            moves = zip(self.fixed.predictors, information.eta_steps(self.fixed, coefficients), strict=True)
            moved = newton.with_etas(self.fixed, [predictor.eta + move for predictor, move in moves])
            roots = [root + step for root, step in zip(self.roots, steps, strict=True)]
            self._last = point.copy(), self.likelihood.at(moved, roots, self.modes)
        return self._last[1]

    def loss(self, point: Array) -> tuple[float, Array]:
        """Minus the log-likelihood, and its gradient."""
        found = self.at(point)
        rows = [score[0] for score in found.row_scores]
        gradient = np.r_[
            information.onto_coefficients(self.fixed, rows) @ self.scales,
            self.root_scales * (found.root_scores[0] @ self.fixed.repeats),
        ]
        if not (abs(found.log_likelihood[0]) < IMPOSSIBLE and np.isfinite(gradient).all()):
            return IMPOSSIBLE, np.zeros(len(point))
        self.modes = found.modes
        return -found.log_likelihood[0], -gradient


def _totals(model: Model, effects: RandomEffects, rows: Array) -> Array:
    return effects.totals(model.repeats * rows.T).T


def _information(model: Model, effects: RandomEffects) -> Array:
    """What each group's rows tell of each of its effects."""
    return _totals(model, effects, information.row_information(model)[:, :1, 0] * effects.design**2)


def _root_scales(fixed: Model, effects: RandomEffects) -> Array:
    noise = ratio(1.0, np.median(_information(fixed, effects), axis=0))
    return np.sqrt((effects.sd**2 + noise) / len(effects.groups.levels))[np.tril_indices(len(effects.names))[0]]


def _scales(fixed: Model, loadings: Loadings) -> Array:
    """A root of the coefficients' covariance, as it would be if the response were normal."""
    per_row = information.row_information(fixed)
    weights = fixed.repeats[:, None] * per_row[:, :, 0]
    cross = loadings.matrix.T @ np.hstack([weights[:, [a]] * p.design for a, p in enumerate(fixed.predictors)])
    taken = cross.T @ loadings.factor(weights[None, :, 0]).solve(cross)
    return information.inverse_root(information.through_designs(fixed, per_row) - taken)
