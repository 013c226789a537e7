"""Where to start the fit of a changed model, given the fit of the old one."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from glmgof.arrays import Array
from glmgof.errors import UnsupportedModelError
from glmgof.families.base import Family
from glmgof.fitting import newton, validation
from glmgof.model.snapshot import Model, Predictor
from glmgof.tables import information

# Where to look for the eta of a parameter that the model did not have.
LEVELS = (0.0, -1.5, 1.5, -3.0, 3.0)


def started(model: Model, family: Family, predictors: Sequence[Predictor], held: Collection[str] = ()) -> Model:
    """`predictors` have only their offsets in their etas. The parameters that are `held` start just where they were."""
    old, rows = dict(zip((p.name for p in model.family.parameters), model.predictors, strict=True)), len(model.response)
    etas, new = [], []
    for index, (parameter, predictor) in enumerate(zip(family.parameters, predictors, strict=True)):
        before = old.get(parameter.name)
        if parameter.name in held:
            etas.append(old[parameter.name].eta)
        elif not index:
            etas.append(_first_eta(model, family, predictor))
        elif before and before.link.name == predictor.link.name and family.name.endswith(model.family.name):
            etas.append(_nearest(before.eta, predictor))
        else:
            etas.append(predictor.eta)
            new.append(index)
    constants = {name: model.constants.get(name, np.full(rows, value)) for name, value in family.constants.items()}
    start = newton.with_etas(replace(model, family=family, predictors=tuple(predictors), constants=constants), etas)
    first = predictors[0]
    if not newton.in_domain(start) or np.isnan(first.link.link(_first_values(start))).any():
        start = newton.with_etas(start, [_nearest(np.median(etas[0] - first.eta) + first.eta, first), *etas[1:]])
    if family is not model.family:
        start = validation.checked_data(start)
    for index in new:
        ones = _nearest(predictors[index].eta + 1, predictors[index]) - predictors[index].eta
        start = max(
            (_shifted(start, index, level * ones) for level in _levels(start, index)), key=newton.log_likelihood
        )
    if not newton.in_domain(start):
        raise UnsupportedModelError("No start was found inside the range of the parameters.")
    return start


def _first_values(model: Model) -> Array:
    return getattr(model.at, model.family.parameters[0].name)


def _first_eta(model: Model, family: Family, new: Predictor) -> Array:
    old, values, (low, high) = model.predictors[0], _first_values(model), family.parameters[0].domain
    precision = model.repeats * information.row_information(model)[:, 0, 0]
    if new.link.name == old.link.name and (values > low).all():
        return _nearest(old.eta, new, precision + 1e-6 * precision.mean())
    eta = np.where((values > low) & (values < high), new.link.link(values), np.nan)
    return _nearest(
        eta, new, precision * (new.link.inverse_derivative(eta) / old.link.inverse_derivative(old.eta)) ** 2
    )


def _nearest(eta: Array, predictor: Predictor, weight: Array | float = 1.0) -> Array:
    """What the predictor's offset and design can give, by weighted least squares on the rows where `eta` is finite."""
    usable, design = np.isfinite(eta), predictor.design
    rooted = np.sqrt(usable * np.nan_to_num(weight, posinf=0))
    weighted = design * rooted[:, None]
    root = information.inverse_root(weighted.T @ weighted)
    return predictor.eta + design @ (root @ (root.T @ ((rooted * np.where(usable, eta - predictor.eta, 0)) @ weighted)))


def _levels(model: Model, index: int) -> list[float]:
    """A dispersion may be in the units of the response, or in their inverse."""
    if model.family.discrete or model.family.parameters[index].name != model.family.dispersion:
        return list(LEVELS)
    residual = model.response - _first_values(model)
    sizes = [np.log(np.abs(residual).mean()), -np.log(np.mean(residual**2 / np.abs(_first_values(model)) ** 3))]
    return [*LEVELS, *(size for size in sizes if np.isfinite(size))]


def _shifted(model: Model, index: int, shift: Array) -> Model:
    return newton.with_etas(model, [p.eta + shift if a == index else p.eta for a, p in enumerate(model.predictors)])
