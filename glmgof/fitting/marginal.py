"""The maximum of a mixed model's marginal likelihood, and the curvature there.

One scalar term is integrated out by quadrature, and anything else by Laplace's method.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from glmgof.arrays import Array, ratio
from glmgof.fitting import newton
from glmgof.fitting.laplace import Laplace, Loadings, as_vector, pattern_of
from glmgof.fitting.posterior import Posterior, RandomEffects
from glmgof.fitting.quadrature import Quadrature
from glmgof.fitting.sparse import Factor
from glmgof.fitting.validation import NEAR_MAXIMUM
from glmgof.model.snapshot import Model, coefficient_slices, estimated, scores, slopes
from glmgof.tables import information

# Enough for four digits in the estimates of 0/1 data in small groups, which is the hardest case.
NODES = 21
# A gain in log-likelihood under this is rounding: the variance is then estimated at zero.
NO_GAIN = 1e-6
MOST_STEPS = 500
# In rough standard errors.
DIFFERENCE_STEP = 0.02
IMPOSSIBLE = 1e100
# In distances to the end of a parameter's range.
OVERSHOOT = 3.0
# An eta with less information than this is at the edge, and a search starts it no further from zero than EDGE.
LEAST_INFORMATION, EDGE = 1e-2, 3.0

Modes = Sequence[Array] | None


class Maximum(NamedTuple):
    posterior: Posterior
    #: How many rough standard errors are left to go.
    distance: float
    #: The further parameters whose best value is the end of their range.
    on_boundary: tuple[str, ...] = ()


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

    def maximise(self, fixed: Model, roots: Sequence[Array]) -> Maximum:
        """Quasi-Newton steps, and then more on better scales. Those would carry a shape on its boundary to overflow."""
        first = self._climb(Neighbourhood(self, _off_the_boundary(fixed), roots, None))
        found = first.posterior
        near = Neighbourhood(self, found.fixed, [each.root for each in found.effects], found.modes)
        if first.distance < NEAR_MAXIMUM and (leaving := near.leaving()):
            return first._replace(on_boundary=leaving)
        return self._climb(near)

    def _climb(self, near: "Neighbourhood") -> Maximum:
        options = {"gtol": 1e-4 if is_scalar(self.effects) else 1e-3, "ftol": 1e-13, "maxfun": MOST_STEPS}
        best = optimize.minimize(near.loss, np.zeros(near.size), jac=True, method="L-BFGS-B", options=options)
        return Maximum(near.at(best.x), float(np.abs(best.jac).max()) if best.fun < IMPOSSIBLE else np.inf)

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
        """Of the coefficients and then the roots' entries, from the observed information. Zero columns are known.

        A shape on its boundary is held while the rest are found, and keeps the covariance of the plain model.
        """
        edge, places = _at_the_edge(fixed), coefficient_slices(fixed)
        held = [replace(p, design=p.design[:, :0]) if index in edge else p for index, p in enumerate(fixed.predictors)]
        found = self._covariance(replace(fixed, predictors=tuple(held)), modes)
        for place in (places[index] for index in edge):
            at, root = np.full(place.stop - place.start, place.start), information.whitener(fixed)[place]
            found = np.insert(np.insert(found, at, 0, axis=0), at, 0, axis=1)
            found[place, place] = root @ root.T
        return found

    def _covariance(self, fixed: Model, modes: Modes) -> Array:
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

    def leaving(self) -> tuple[str, ...]:
        """The further parameters that one step of scoring would take far out of their range, on every row."""
        fixed, step = self.fixed, self._steps(-self.loss(np.zeros(self.size))[1])[0]
        rises = (move * slope for move, slope in zip(information.eta_steps(fixed, step), slopes(fixed), strict=True))
        further = list(zip(fixed.family.parameters, rises, strict=True))[1:]
        return tuple(each.name for each, rise in further if (np.abs(rise) > OVERSHOOT * fixed.at._room(each)).all())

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


def _at_the_edge(model: Model) -> list[int]:
    """The further parameters that are so near the end of their range that the likelihood is flat in their etas."""
    known, found = information.row_information(model), []
    for index in filter(None, estimated(model)):
        room = model.at._room_in_eta(model.family.parameters[index], model.predictors[index].eta, slopes(model)[index])
        if not model.repeats @ (known[:, index, index] * room**2) > LEAST_INFORMATION:
            found.append(index)
    return found


def _off_the_boundary(model: Model) -> Model:
    """A search could not leave such a start, though the random effects may call for it: they hide long tails."""
    for index in _at_the_edge(model):
        old = model.predictors[index]
        eta = old.eta - old.design @ np.linalg.lstsq(old.design, old.eta - old.eta.clip(-EDGE, EDGE))[0]
        moved = newton.with_etas(model, [eta if each is old else each.eta for each in model.predictors])
        model = moved if newton.in_domain(moved) else model
    return model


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
