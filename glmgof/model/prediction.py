"""The mean of rows that need not be the fitted ones."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from glmgof.arrays import Array, total
from glmgof.data.frames import as_frame
from glmgof.errors import GofError
from glmgof.model.completion import is_rate
from glmgof.model.estimates import coefficients
from glmgof.specification.base import ROLES
from glmgof.specification.design import Data

if TYPE_CHECKING:
    from glmgof.model.snapshot import Model

# Gauss-Hermite nodes. They give a logistic-normal mean to five digits up to a standard deviation of 3.
NODES = 40


def mean_at(model: Model, etas: Sequence[Array], variance: Array | None, constants: Mapping[str, Array]) -> Array:
    """The mean for each trial, averaged over a normal shift of the first eta that has this variance."""
    if variance is None:
        return model.family.mean(model._at(etas, constants)) / constants.get("trials", 1.0)
    nodes, weights = special.roots_hermitenorm(NODES)
    shifted = (mean_at(model, [etas[0] + node * np.sqrt(variance), *etas[1:]], None, constants) for node in nodes)
    return total(weight * mean for weight, mean in zip(weights / weights.sum(), shifted, strict=True))


def predicted(model: Model, given: Any) -> pd.Series:
    specification, frame = model.specification, as_frame(given, "The frame")
    for role in ("offset", "exposure"):
        if role in specification.columns and (name := specification.columns[role]) not in frame:
            raise GofError(f"The frame needs the column {name!r}, for the model's {ROLES[role].lower()}.")
    if not len(frame):
        return pd.Series(np.zeros(0), index=frame.index, name="mean")
    data, etas = specification.rows.on(frame), []
    for name, each in coefficients(model).items():
        design = data.design(specification.sides[name])
        etas.append(design @ each.values[: design.shape[1]] + specification.offset(name, data, weights=False))
    shift, variance = _random_part(model, data)
    etas[0] = etas[0] + shift
    # The mean for each trial does not depend on their number.
    constants = {
        name: np.full(len(frame), default)
        if name == "trials"
        else etas[0] * 0 + specification.column(name, data, default)
        for name, default in model.family.constants.items()
    }
    known, mean = np.flatnonzero(np.isfinite(sum(etas))), np.full(len(frame), np.nan)
    if len(known):
        spread = variance[known] if variance.any() else None
        mean[known] = mean_at(model, [eta[known] for eta in etas], spread, {k: v[known] for k, v in constants.items()})
    per = specification.column("exposure", data, 1.0) if is_rate(model) else 1.0
    return pd.Series(mean / per, index=frame.index, name="mean")


def _random_part(model: Model, data: Data) -> tuple[Array, Array]:
    """The predicted effects of the groups that were fitted, and the variance of those of the others."""
    shift, variance, fitted = np.zeros(len(data.frame)), np.zeros(len(data.frame)), model.specification.rows.frame
    for effects, modes in zip(model.structure.random_effects, model.structure.modes, strict=True):
        loadings, names = data.design(effects.term.effects) @ effects.root, list(effects.term.groups)
        group = np.full(len(data.frame), -1)
        if names and all(name in data.frame for name in names):
            first = np.unique(effects.group, return_index=True)[1]
            known = pd.MultiIndex.from_frame(fitted[names].iloc[first].astype(object))
            place = known.get_indexer(pd.MultiIndex.from_frame(data.frame[names].astype(object)))
            group = np.where(place < 0, -1, effects.group[first][place])
        shift += np.where(group < 0, 0, (loadings * modes[group]).sum(axis=1)) + 0 * loadings[:, 0]
        variance += np.where(group < 0, np.nan_to_num(loadings**2).sum(axis=1), 0)
    return shift, variance
