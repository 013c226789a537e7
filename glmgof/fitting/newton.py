"""Maximum likelihood for any family: scoring where it is quick, else Newton's method."""

from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from glmgof.arrays import Array
from glmgof.errors import UnsupportedModelError
from glmgof.families.links import Identity, Link
from glmgof.families.numerical import overrides
from glmgof.families.parameters import REAL
from glmgof.model.snapshot import Model, Predictor, coefficient_slices, estimated, scores, slopes
from glmgof.tables import information

MOST_ITERATIONS = 300
# A shape or inflation that heads for the edge of its range would take steps without bound.
LONGEST_SHAPE_STEP = 3.0


def maximise(model: Model, tolerance: float = 1e-12, patience: float = np.inf, steps: int = MOST_ITERATIONS) -> Model:
    """Move the etas along their designs until the likelihood can gain less than `tolerance`.

    It gives up once steps have been halved `patience` times in all, as they are over and over near a boundary.
    """
    if not model.n_parameters:
        return model
    narrow = [index for index in estimated(model) if index and _is_held_back(model, index)]
    best = _climb(_relinked(model, dict.fromkeys(narrow, Identity())), tolerance, patience, steps)
    own_links = {index: model.predictors[index].link for index in narrow}
    return _relinked(best, {a: link for a, link in own_links.items() if best.predictors[a].eta[0] > link.domain[0]})


def _is_held_back(model: Model, index: int) -> bool:
    """Whether a constant's link, which is otherwise immaterial, keeps it from part of its range.

    It is then fitted on its own scale, and stays there if its estimate is beyond the link's reach.
    """
    predictor = model.predictors[index]
    narrow = predictor.link.domain[0] > model.family.parameters[index].domain[0]
    return narrow and predictor.design.shape[1] == 1 and np.ptp(predictor.design) == 0 == np.ptp(predictor.eta)


def _relinked(model: Model, links: dict[int, Link]) -> Model:
    predictors = list(model.predictors)
    for index, link in links.items():
        old = predictors[index]
        predictors[index] = Predictor(link, link.link(old.link.inverse(old.eta)), old.design)
    return replace(model, predictors=tuple(predictors)) if links else model


def _climb(model: Model, tolerance: float, patience: float, steps: int) -> Model:
    likelihood, gain = log_likelihood(model), np.inf
    scoring = overrides(model.family, "information")
    for iteration in range(steps):
        score = information.onto_coefficients(model, scores(model))
        per_row = information.row_information(model) if scoring else observed_information(model)
        curvature = information.through_designs(model, per_row)
        if not np.isfinite(curvature.sum() + score.sum() + likelihood):
            break
        step = _bounded_step(model, curvature, score)
        previous, gain = gain, float(score @ step)
        if gain < 1e-7:
            step = _without_a_leap(model, step)
        # Below 1e-7 a gain that no longer falls is the rounding of a numerical score.
        if gain < tolerance or 0.9 * previous < gain < 1e-7:
            last = _moved(model, step)
            return last if in_domain(last) else model
        scoring = scoring and (iteration < 4 or gain < previous / 10)
        if gain < min(previous / 100, 0.1) and iteration and in_domain(trial := _moved(model, step)):
            model = trial  # steps that shrink this fast need no watching
            continue
        for halvings in range(int(min(40, patience + 1))):
            trial = _moved(model, step / 2**halvings)
            reached = log_likelihood(trial)
            if reached >= likelihood or (gain < 1e-4 and reached > likelihood - 1e-2):
                break
        else:
            raise _no_maximum(
                "no step raises the likelihood, as when it peaks at a kink or on the boundary of a parameter"
            )
        model, likelihood, patience = trial, reached, patience - halvings
        if patience < 0:
            break
    raise _no_maximum("the search did not converge")


def _without_a_leap(model: Model, step: Array) -> Array:
    """Along a level whose estimate is infinite the curvature ends as rounding, and a step could be of any length."""
    first = model.predictors[0]
    if first.link.name != "log" and first.link.domain != (0, 1):
        return step
    longest = np.abs(first.design @ step[: first.design.shape[1]]).max()
    return step * LONGEST_SHAPE_STEP / max(longest, LONGEST_SHAPE_STEP)


def _no_maximum(cause: str) -> UnsupportedModelError:
    return UnsupportedModelError(f"No maximum-likelihood fit was found: {cause}. Try a simpler model or another link.")


def in_domain(model: Model) -> bool:
    return all(map(model.at._is_inside, model.family.parameters))


def log_likelihood(model: Model) -> float:
    value = model.log_likelihood if in_domain(model) else np.nan
    return value if np.isfinite(value) else -np.inf


def with_etas(model: Model, etas: list[Array]) -> Model:
    predictors = (Predictor(p.link, eta, p.design) for p, eta in zip(model.predictors, etas, strict=True))
    return replace(model, predictors=tuple(predictors))


def _moved(model: Model, step: Array) -> Model:
    steps = information.eta_steps(model, step)
    return with_etas(model, [p.eta + moved for p, moved in zip(model.predictors, steps, strict=True)])


def _solve(matrix: Array, vector: Array) -> Array:
    _, solution, failed = lapack.dposv(matrix, vector)
    if not failed:
        return solution
    root = information.inverse_root(matrix)
    return root @ (vector @ root)


def _bounded_step(model: Model, curvature: Array, score: Array) -> Array:
    """Newton's step. A shape's part is shortened if need be, and the rest solved again."""
    step, free = _solve(curvature, score), np.ones(len(score), dtype=bool)
    for index, place in list(enumerate(coefficient_slices(model)))[1:]:
        longest = np.abs(model.predictors[index].design @ step[place]).max()
        ranges = {model.family.parameters[index].domain, model.predictors[index].link.domain}
        if longest > LONGEST_SHAPE_STEP and ranges != {REAL}:
            step[place] *= LONGEST_SHAPE_STEP / longest
            free[place] = False
            if free.any():
                rest = score[free] - curvature[np.ix_(free, ~free)] @ step[~free]
                step[free] = _solve(curvature[np.ix_(free, free)], rest)
    return step if score @ step > 0 else _solve(curvature, score)


def observed_information(model: Model) -> Array:
    """Minus the derivative of each row's score in its etas, by a forward difference."""
    k = len(model.predictors)
    observed = np.zeros((len(model.response), k, k))
    for index in estimated(model):
        typical = np.sqrt(np.average(scores(model)[index] ** 2, weights=model.repeats))
        room = model.at._room_in_eta(model.family.parameters[index], model.predictors[index].eta, slopes(model)[index])
        step = 1e-4 * np.fmin(1 / typical, room)
        moved = with_etas(model, [p.eta + step * (a == index) for a, p in enumerate(model.predictors)])
        for other, (after, before) in enumerate(zip(scores(moved), scores(model), strict=True)):
            observed[:, index, other] = (before - after) / step
    return (observed + observed.transpose(0, 2, 1)) / 2
