"""Predictions on rows that the estimator was not fitted to. Only a dispersion is estimated on them."""

from dataclasses import replace
from typing import Any

import numpy as np

import glmgof
from glmgof_sklearn.forms import Form
from glmgof_sklearn.rows import Array, Rows

# Trees give probabilities of 0 and 1, which are moved this far inside their range.
INSIDE = 1e-6


def inside_range(form: Form, mean: Array) -> tuple[Array, list[str]]:
    """The predictions, and a note if any had to be moved."""
    low, high = form.family()[0].parameters[0].domain
    if not (at_ends := np.isin(mean, (low, high)).sum()):
        return mean, []
    note = f"{at_ends:,} predictions at an end of their range, such as 0, were moved {INSIDE:g} inside it."
    return np.where(mean == low, low + INSIDE, np.where(mean == high, high - INSIDE, mean)), [note]


def held_out_model(form: Form, mean: Array, rows: Rows, declared: glmgof.Declarations) -> glmgof.Model:
    (family, power), ones = form.family(), np.ones(len(mean))
    y, weights, notes = rows.y, ones if rows.weights is None else rows.weights, []
    repeats, constants = 1.0 * (weights > 0), dict[str, Any]()
    meaning, weights = declared.weights or _meaning(form, y, weights, declared.scope), np.where(weights > 0, weights, 1)
    if meaning == "sampling":
        if rows.weights is None:
            raise glmgof.UnsupportedModelError("weights='sampling' needs the weights, as sample_weight=.")
        constants, weights = {"sampling_weights": weights}, ones
    elif meaning == "repeats":
        repeats, weights = repeats * weights, ones
    elif meaning == "exposure" and form.power == 1:
        y, mean = y * weights, mean * weights
        notes.append("The response was read as a rate, and its weights as the exposure.")
    elif meaning == "trials" and form.binomial:
        y, constants = y * weights, {"trials": weights}
    elif meaning is not None:
        raise glmgof.UnsupportedModelError(f"weights={meaning!r} does not apply to these held-out predictions.")
    elif (weights != 1).any():
        notes.append("Each response was read as a mean of sample_weight observations. Else say weights='sampling'.")
    link, log = glmgof.lookup("link", form.link), glmgof.lookup("link", "log")
    predictors = [glmgof.Predictor(link, link.link(mean), np.zeros((len(y), 0)))]
    if form.alpha is not None:
        predictors.append(glmgof.Predictor(log, np.log(form.alpha) * ones, np.zeros((len(y), 0))))
    elif power:
        predictors.append(glmgof.Predictor(log, -power * np.log(weights), ones[:, None]))
    names = [parameter.name for parameter in family.parameters]
    unfitted = names[1:] if power else []
    notes += [f"The estimator has no {name}, so that is estimated from these rows." for name in unfitted]
    model = glmgof.from_estimates(
        y,
        family,
        dict(zip(names, predictors, strict=True)),
        repeats=repeats,
        unfitted=unfitted,
        scope=declared.scope,
        **constants,
    )
    if meaning == "exposure" and form.link == "log":
        model = replace(model, offset=np.log(weights)[model.origin.positions])
    return replace(model, notes=(*notes, *model.notes))


def _meaning(form: Form, y: Array, weights: Array, scope: str | None) -> str | None:
    """What the weights are. None leaves them to divide the dispersion, if the family has one."""
    if (weights == 1).all() or form.power not in (None, 1):
        return None
    other = "trials" if form.binomial else "exposure"
    whole_y, whole_totals = (np.allclose(each, np.rint(each), atol=1e-6) for each in (y, y * weights))
    if whole_totals and not whole_y and form.alpha is None:
        return other
    if scope == "mean" or (whole_y and not np.allclose(weights, np.rint(weights))):
        return "sampling"
    if whole_y:
        choices = "'repeats'" if form.alpha is not None else f"'repeats', weights={other!r}"
        raise glmgof.UnsupportedModelError(
            f"The weights are ambiguous. Say what they are with weights={choices} or weights='sampling'."
        )
    raise glmgof.UnsupportedModelError(
        f"The weights are neither repeats nor {other}, so the rows have no distribution to test. "
        "Test only the mean, with weights='sampling'."
    )
