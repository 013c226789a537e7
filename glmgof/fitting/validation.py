"""What must hold of data and estimates before any test of them means something."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from glmgof.arrays import Array, is_whole
from glmgof.caching import remembered
from glmgof.data.columns import MOST_COEFFICIENTS
from glmgof.errors import SeparationWarning, UnsupportedModelError, warn
from glmgof.families.neighbours import in_words
from glmgof.families.parameters import Parameter
from glmgof.fitting import newton
from glmgof.model.snapshot import Model, Predictor, estimated, reachable, scores, slopes
from glmgof.tables import information

LARGEST_COUNT = 1e15
# A search that ends past this was stopped by the arithmetic, on its way to infinity.
NEAR_OVERFLOW = 1e300
# Estimates this many standard errors from the maximum are polished; further ones are refused.
NEAR_MAXIMUM = 0.1
# An error e in the probabilities moves a residual process, whose sd is about 0.3, by up to e √N. This much is unseen.
LARGEST_DRIFT = 0.01
LEAST_CHANCE = 1e-15
# A further parameter that has reached its boundary has an eta beyond this.
FAR_ETA = 10


def full_rank(design: Array) -> Array:
    """The design if it is well conditioned, else an orthogonal basis of its columns."""
    if design.shape[1] > MOST_COEFFICIENTS:
        raise UnsupportedModelError(f"The design has {design.shape[1]:,} columns; the limit is {MOST_COEFFICIENTS:,}.")
    gram = design.T @ design
    if not np.isfinite(gram).all():
        raise UnsupportedModelError("The design has missing or infinite values. Drop those rows and refit.")
    norms = np.sqrt(np.diag(gram))
    if not norms.all():
        return full_rank(design[:, norms > 0]) if norms.any() else design[:, :0]
    gram = gram / np.outer(norms, norms)
    if np.linalg.eigvalsh(gram).min(initial=1) > 1e-5:
        return design
    # The products tell the long axes at a fraction of the cost of a QR. Only the rows can tell short ones from zero.
    sizes, axes = np.linalg.eigh(gram)
    is_long, axes = sizes > 1e-9, axes / norms[:, None]
    long, short = design @ (axes[:, is_long] / np.sqrt(sizes[is_long])), design @ axes[:, ~is_long]
    directions, singular, _ = np.linalg.svd(short - long @ (long.T @ short), full_matrices=False)
    return np.hstack([long, directions[:, singular > 1e-12 * np.sqrt(sizes[-1])]]) * np.sqrt(len(design))


def checked_data(model: Model) -> Model:
    """The model without rows of weight zero, once its response and weights are found possible."""
    whole = model.scope != "mean"
    if not ((is_whole(model.repeats) | (not whole)) & (model.repeats >= 0)).all():
        raise UnsupportedModelError(
            "Frequency weights must be whole numbers of repeats, 0 or more. "
            "Survey or precision weights give the rows no distribution to test."
        )
    if not model.repeats.all():
        model = model._take(np.flatnonzero(model.repeats)) if model.repeats.any() else model
    if not model.repeats.any():
        raise UnsupportedModelError("There are no rows to test.")
    family, y = model.family, model.response
    if family.discrete and whole:
        otherwise = "Correct the data, choose another family, or test only the mean with scope='mean'"
        _refuse_rows(model, ~is_whole(y), f"is not an integer, and the {family.name} family is for counts", otherwise)
        _refuse_rows(model, np.abs(y) > LARGEST_COUNT, f"is beyond the limit of {LARGEST_COUNT:.0e} on counts")
        model = replace(model, response=np.rint(y))
    _check_parameters(model)
    _refuse_improper(model)
    low, high = family.support(model.at)
    if family.discrete and whole and not np.all(is_whole(np.asarray(high, dtype=float)) | np.isinf(high)):
        raise UnsupportedModelError("The number of trials must be a whole number on every row.")
    y = model.response
    inside = (y >= low if family.discrete or family.atom else y > low) & (y <= high if family.discrete else y < high)
    cure = "Code a 0/1 response as 0 and 1, or give the trials" if "trials" in family.constants else None
    _refuse_rows(model, ~inside, f"is outside the support of the {family.name} family", cure)
    if np.any(low == high):  # a row with no trials
        return checked_data(replace(model, repeats=model.repeats * (low != high)))
    return model.structure.checked(model)


def _refuse_rows(model: Model, bad: Array, problem: str, cure: str | None = None) -> None:
    if bad.any():
        row = int(np.argmax(bad))
        raise UnsupportedModelError(
            f"The response {model.response[row]:g} in row {model.origin.labels[row]} {problem} "
            f"({int(bad.sum()):,} such rows). {cure or 'Correct the data or choose another family'}."
        )


def _check_parameters(model: Model) -> None:
    for parameter, predictor in zip(model.family.parameters, model.predictors, strict=True):
        if not np.isfinite(predictor.eta).all():
            raise UnsupportedModelError(
                f"The fitted {parameter.name} is not finite, or is on the boundary of its range. "
                "Drop rows with missing values, and refit until the fit converges."
            )
        room = model.at._room(parameter)
        if not room.min() > 0:
            row = int(np.argmin(np.nan_to_num(room, nan=-np.inf)))
            raise UnsupportedModelError(
                f"The fitted {parameter.name} is {getattr(model.at, parameter.name)[row]:.4g} in row "
                f"{model.origin.labels[row]}, on or outside the boundary of its range {parameter.domain}. "
                f"Refit with a link that keeps it inside, such as {parameter.link}."
            )


def _refuse_improper(model: Model) -> None:
    """Some families are distributions only in part of their parameters' range, and have a method that tells."""
    family = getattr(model.family, "base", model.family)
    error = family.improper(model.at) if hasattr(family, "improper") else 0
    if error > LARGEST_DRIFT / np.sqrt(model.n_observations):
        raise UnsupportedModelError(
            f"At these parameters the {family.name} family is no distribution: a row's probabilities miss a sum of 1 "
            f"by {error:.2g}. For counts so small and underdispersed, use the Conway-Maxwell-Poisson of glmgof-counts."
        )


def checked_estimates(model: Model, *, near: float = NEAR_MAXIMUM) -> Model:
    """The model at its exact maximum, provided that it came within `near` standard errors of it."""
    if not model.n_parameters:
        return model
    refuse_complete_separation(model)
    _refuse_divergence(model)
    distance = float(np.linalg.norm(information.standardized_score(model)))
    if not distance < 1e-6:
        model = newton.maximise(model)
        refuse_complete_separation(model)
        _refuse_boundary(model, estimated(model))
    _refuse_runaway(model)
    _refuse_improper(model)
    if not distance <= max(near, 2e-4 * np.sqrt(model.n_observations)):
        raise UnsupportedModelError(
            f"The estimates are {distance:.2g} standard errors from the maximum of the likelihood: the fit has "
            "not converged, or its data were changed afterwards. Refit it, with a larger maxiter or with "
            "covariates on like scales."
        )
    return _with_separation_noted(_with_underflow_noted(model))


def refuse_unusable(model: Model) -> None:
    """What `checked_estimates` would refuse, at less cost, for a fit that is known to be at its maximum."""
    refuse_complete_separation(model)
    _refuse_divergence(model)
    _refuse_runaway(model)
    _refuse_improper(model)
    if model.family.neighbours.get("limit") and not model.structure.random_effects:
        _refuse_boundary(model, [a for a in estimated(model) if a and np.abs(model.predictors[a].eta).max() > FAR_ETA])


@remembered
def _certain_rows(model: Model) -> Array:
    """Rows to which the fit gives their own response with near certainty."""
    certain = np.zeros(len(model.response), dtype=bool)
    if model.family.discrete or model.family.atom:
        low, high = model.family.support(model.at)
        rows = np.flatnonzero((model.response == low) | (model.response == high))
        if len(rows):
            certain[rows] = model.family.logpdf(model.response[rows], model.at[rows]) > -1e-5
    return certain


def constant_response(value: float) -> UnsupportedModelError:
    return UnsupportedModelError(
        f"Every response is {value:g}, so there is no finite maximum-likelihood estimate and nothing to test."
    )


def refuse_complete_separation(model: Model) -> None:
    y = model.response
    low, high = model.family.support(model.at)
    if np.ptp(y) == 0 and (np.all(y == low) or np.all(y == high)) and _certain_rows(model).any():
        raise constant_response(y[0])
    if np.all((y == low) | (y == high)) and _certain_rows(model).all():
        raise UnsupportedModelError(
            "The covariates predict every response exactly (complete separation), so there is no finite "
            "maximum-likelihood estimate. Remove the terms that separate the outcomes, or collect more rows."
        )


@remembered
def _lost_rows(model: Model) -> Array:
    """Those whose eta has run so far the wrong way that their score rounds to zero. The fit only seems a maximum."""
    rows = np.flatnonzero(scores(model)[0] == 0)
    if not (len(rows) and model.family.discrete):
        return rows[:0]
    rows = rows[model.family.logpdf(model.response[rows], model.at[rows]) < np.log(LEAST_CHANCE)]
    return rows[information.row_information(model)[rows, 0, 0] == 0] if len(rows) else rows


def _refuse_divergence(model: Model) -> None:
    if len(lost := _lost_rows(model)) and np.isfinite(model.family.support(model.at)[1]).all():
        raise UnsupportedModelError(
            f"The fit has diverged: it gives no chance to the response of {len(lost):,} rows, such as "
            f"{model.origin.labels[lost[0]]}. Look for terms that separate the outcomes, and refit without them."
        )


def _with_underflow_noted(model: Model) -> Model:
    """Unbounded counts are lost to a wild one, and the model is then rejected whatever its exact estimates."""
    if not len(lost := _lost_rows(model)):
        return model
    row = int(np.argmax(model.response))
    note = (
        f"The fitted means of {len(lost):,} rows are too small to compute, so the estimates are not exact. One wild "
        f"count can do that: check the largest, which is {model.response[row]:,.0f} in row {model.origin.labels[row]}."
    )
    return replace(model, notes=(*model.notes, note))


def _refuse_boundary(model: Model, parameters: list[int]) -> None:
    """On a boundary the score is not zero: one more step would leave the range of one of these parameters."""
    if not (parameters and np.linalg.norm(score := information.standardized_score(model)) > 1e-3):
        return
    moves = information.eta_steps(model, information.whitener(model) @ score)
    ranges = [model.family.parameters[0], *reachable(model)[1:]]
    overshoot = {a: np.abs(moves[a] * slopes(model)[a]) / model.at._room(ranges[a]) for a in parameters}
    index = max(parameters, key=lambda a: overshoot[a].max())
    if overshoot[index].max() > 3:
        raise _on_boundary(model, index, ranges[index], int(np.argmax(overshoot[index])))


def _refuse_runaway(model: Model) -> None:
    """No law of counts needs a parameter whose cube would overflow."""
    largest = NEAR_OVERFLOW ** (1 / 3) if model.family.discrete else NEAR_OVERFLOW
    for index in estimated(model):
        parameter = reachable(model)[index] if index else model.family.parameters[0]
        if (values := getattr(model.at, parameter.name)).max() > largest:
            raise _on_boundary(model, index, parameter, int(np.argmax(values)))


def _on_boundary(model: Model, index: int, parameter: Parameter, row: int) -> UnsupportedModelError:
    name, values = parameter.name, getattr(model.at, parameter.name)
    if not index and model.predictors[0].link.name != parameter.link:
        cure = f"Refit with a link that keeps it inside, such as {parameter.link}, or with fewer terms"
    elif not index or np.ptp(values) > 1e-3:
        cure = f"That is on some rows only, such as {model.origin.labels[row]}: give {name} fewer terms"
    else:
        limits = " or ".join(map(in_words, model.family.neighbours.get("limit", ())))
        cure = "Test the simpler model without it" + f", such as the {limits} family" * bool(limits)
    return UnsupportedModelError(
        f"The estimate of {name}, {values[row]:.2g}, is at the boundary of its range {parameter.domain}, "
        f"where the tests do not hold. {cure}."
    )


def _with_separation_noted(model: Model) -> Model:
    """Warn of terms that only rows fitted with certainty bear on, such as a level with only zeros."""
    certain, design = _certain_rows(model), model.predictors[0].design
    if not certain.any() or not design.shape[1]:
        return model
    norms = np.linalg.norm(design, axis=0)
    free = linalg.null_space(np.linalg.qr(design[~certain] / norms, mode="r"), rcond=1e-9)
    if not free.size:
        return model
    affected = np.abs(design / norms @ free).max(axis=1) > 1e-7
    terms = [name for name, column in model.covariates.items() if np.ptp(column[~affected]) == 0 < np.ptp(column)]
    # A reference level has no column of its own, but is zero in those of the other levels.
    terms = terms or [name for name, column in model.covariates.items() if not column[affected].any()]
    labels = ", ".join(map(str, model.origin.labels[affected][:5]))
    note = (
        f"{int(affected.sum()):,} rows (such as {labels}) are fitted with certainty, as when a factor level has only "
        "zeros (separation), so some coefficients are infinite. Terms involved: "
        f"{', '.join(terms) or 'a combination'}. "
        "The tests hold, but say nothing about those rows."
    )
    warn(note, category=SeparationWarning)
    return replace(model, notes=(*model.notes, note))


def with_full_rank(model: Model) -> Model:
    return replace(model, predictors=tuple(Predictor(p.link, p.eta, full_rank(p.design)) for p in model.predictors))
