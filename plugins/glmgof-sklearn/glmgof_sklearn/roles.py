"""Arrays that came beside X, under the names by which `Model.predict` and the report know them."""

from dataclasses import replace

import numpy as np

import glmgof
from glmgof_sklearn.rows import Array, Rows

LINK_CODES = {"identity": "{0}", "log": "np.log({0})", "logit": "np.log({0} / (1 - {0}))"}


def trained_roles(model: glmgof.Model, rows: Rows) -> glmgof.Model:
    """A rate's weights are its exposure."""
    if (exposure := rows.exposure(model)) is None or model.predictors[0].link.name != "log":
        return model
    return _with_roles(model, exposure=exposure, offset=rows.offset)


def held_out_roles(model: glmgof.Model, rows: Rows, mean: Array) -> glmgof.Model:
    """The estimator's predictions are the column "predicted", which a recalibrated model reads."""
    if model.family.weight_power is not None and np.ptp(model.predictors[1].eta) > 0:
        model = _with_roles(model, var_weights=rows.weights)
    link, exposure = model.predictors[0].link.name, rows.exposure(model)
    if link not in LINK_CODES or (exposure is not None and link != "log"):
        return model
    model, name = _with_array(_with_roles(model, exposure=exposure), "predicted", mean)
    return replace(model, stated=replace(model.stated, offsets={model.stated.first: (LINK_CODES[link].format(name),)}))


def _with_roles(model: glmgof.Model, **roles: Array | None) -> glmgof.Model:
    columns = dict(model.stated.columns)
    for role, values in roles.items():
        if values is not None:
            model, columns[role] = _with_array(model, role, values)
    return replace(model, stated=replace(model.stated, columns=columns))


def _with_array(model: glmgof.Model, name: str, values: Array) -> tuple[glmgof.Model, str]:
    while model.origin.frame is not None and name in model.origin.frame:
        name += "_"
    arrays = {**model.stated.arrays, name: values[model.origin.positions]}
    return replace(model, stated=replace(model.stated, arrays=arrays)), name
