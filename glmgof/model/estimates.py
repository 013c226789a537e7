"""The coefficients of a model's named columns, and their covariance."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import linalg, special

from glmgof.arrays import Array, check_level
from glmgof.caching import remembered
from glmgof.errors import NotApplicableError

if TYPE_CHECKING:
    from glmgof.fitting.posterior import RandomEffects
    from glmgof.model.snapshot import Model

DIFFERENCE_STEP = 1e-6


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Those of one parameter's formula, and after them those of any rows that are set aside."""

    names: list[str]
    design: Array
    values: Array
    #: Takes the coefficients of the predictor's own design, which is of full rank, to these.
    from_basis: Array

    @property
    def estimable(self) -> Array:
        if self.from_basis.shape[0] == self.from_basis.shape[1]:
            return np.ones(len(self.values), dtype=bool)
        basis = linalg.orth(self.from_basis * np.linalg.norm(self.design, axis=0)[:, None], rcond=1e-14)
        return (basis**2).sum(axis=1) > 1 - 1e-6


@remembered
def coefficients(model: Model) -> dict[str, Coefficients]:
    specification, found = model.specification, {}
    data = specification.rows
    for parameter, predictor in zip(model.family.parameters, model.structure.fixed(model).predictors, strict=True):
        name, basis = parameter.name, predictor.design
        names, design = data.coding(specification.sides[name]).names, data.design(specification.sides[name])
        if name == specification.first and specification.set_aside:
            names = [*names, *(f"row {model.origin.labels[row]}" for row in specification.set_aside)]
            design = np.column_stack([design, np.arange(len(design))[:, None] == specification.set_aside])
        in_basis = _regression(basis)
        if basis.shape == design.shape and np.array_equal(basis, design):
            from_basis = np.eye(design.shape[1])
        else:
            norms = np.linalg.norm(design, axis=0)
            norms = np.where(norms > 0, norms, 1)
            from_basis = np.linalg.pinv(in_basis(design) / norms, rcond=1e-15) / norms[:, None]
        values = from_basis @ in_basis((predictor.eta - specification.offset(name, data))[:, None])[:, 0]
        found[name] = Coefficients(names, design, values, from_basis)
    return found


def _regression(basis: Array) -> Callable[[Array], Array]:
    """Least squares on columns that are well conditioned."""
    gram = basis.T @ basis
    norms = np.sqrt(np.diag(gram))[:, None]
    return lambda columns: np.linalg.solve(gram / norms / norms.T, basis.T @ columns / norms) / norms


@remembered
def claimed_covariance(model: Model) -> Array:
    return model.structure.covariance(model)


def named_covariance(model: Model, covariance: Array | None = None) -> Array:
    """The covariance of the designs' coefficients as that of the named ones, then of the random terms' roots."""
    claimed = claimed_covariance(model) if covariance is None else covariance
    maps = [each.from_basis for each in coefficients(model).values()]
    change = linalg.block_diag(*maps, np.eye(len(claimed) - model.n_parameters))
    return change @ claimed @ change.T


def named_coefficients(model: Model) -> dict[str, pd.Series]:
    """What `Model.coefficients` holds."""
    found = {name: pd.Series(each.values, each.names) for name, each in coefficients(model).items() if each.names}
    return found | {str(each.term): spreads(each, each.root) for each in model.structure.random_effects}


def spreads(effects: RandomEffects, root: Array) -> pd.Series:
    """A random term's standard deviations and correlations."""
    covariance, names = root @ root.T, effects.names
    sd = np.sqrt(np.diag(covariance))
    if len(names) == 1:
        return pd.Series({"sd": sd[0]})
    pairs = zip(*np.tril_indices(len(names), -1), strict=True)
    correlations = {f"cor({names[b]}, {names[a]})": covariance[a, b] / (sd[a] * sd[b]) for a, b in pairs}
    return pd.Series({f"sd({name})": each for name, each in zip(names, sd, strict=True)} | correlations)


def table_of_estimates(model: Model, level: float) -> pd.DataFrame:
    check_level(level, "level")
    if not model.n_estimated:
        raise NotApplicableError("Nothing was estimated: every parameter of this model was given.")
    covariance, rows, start = named_covariance(model), [], 0
    point = special.ndtri((1 + level) / 2)
    if model.specification.errors.use_t and len(model.predictors) == 2 and model.predictors[1].design.shape[1] == 1:
        point = special.stdtrit(model.n_observations - model.predictors[0].design.shape[1], (1 + level) / 2)
    for parameter, each in coefficients(model).items():
        errors = np.sqrt(np.diag(covariance)[start : start + len(each.names)])
        names, values, start = each.names, np.where(each.estimable, each.values, np.nan), start + len(each.names)
        if model.specification.sides[parameter].removeprefix("0 + ") in model.specification.opaque:
            names = [f"column {number}" for number in range(len(names))]
        rows += [
            (parameter, name, value, error + 0 * value, value - point * error, value + point * error)
            for name, value, error in zip(names, values, errors, strict=True)
        ]
    for effects in model.structure.random_effects:
        own = slice(start, start := start + len(np.tril_indices(len(effects.names))[0]))
        rows += _random_rows(effects, covariance[own, own], point)
    return pd.DataFrame(rows, columns=["parameter", "term", "estimate", "se", "low", "high"])


def _random_rows(effects: RandomEffects, covariance: Array, point: float) -> list[tuple]:
    """Intervals are on the scale of a standard deviation's log, and of Fisher's z."""
    values, slopes = spreads(effects, effects.root), []
    for a, b in zip(*np.tril_indices(len(effects.names)), strict=True):
        step = np.zeros(effects.root.shape)
        step[a, b] = DIFFERENCE_STEP * effects.sd[a]
        slopes.append((spreads(effects, effects.root + step) - spreads(effects, effects.root - step)) / 2 / step[a, b])
    errors, rows = np.sqrt(np.einsum("ak,ab,bk->k", slopes, covariance, slopes)), []
    for (name, value), error in zip(values.items(), errors, strict=True):
        reach = np.array([-point, point]) * error
        is_sd = str(name).startswith("sd")
        ends = value * np.exp(reach / value) if is_sd else np.tanh(np.arctanh(value) + reach / (1 - value**2))
        rows.append((str(effects.term), name, value, error, *ends))
    return rows
