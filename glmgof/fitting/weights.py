"""Whole weights may be repeats of a row, or sampling weights. Only the user knows, but the data give hints."""

import numpy as np

from glmgof.model.snapshot import Model

# Rows that were merged because they are alike seldom have a covariate with a value of its own on nearly every one.
MOSTLY_DISTINCT = 0.9


def repeats_note(model: Model, robust: bool, cure: str) -> tuple[str, ...]:
    """A note on weights that were read as repeats, if robust errors or the weights themselves suggest sampling."""
    repeated = model.repeats > 1
    if not repeated.any():
        return ()
    y, weights = model.response, model.repeats
    kinds = len(np.unique(y))
    by_response = 1 < kinds < len(y) / 10 and len(np.unique(np.column_stack([y, weights]), axis=0)) == kinds
    rows = np.flatnonzero(repeated)[:1000]
    distinct = len(rows) > 100 and any(
        len(np.unique(column[rows])) > MOSTLY_DISTINCT * len(rows) for column in model.covariates.values()
    )
    if not (robust or (by_response and np.ptp(weights) > 0) or distinct):
        return ()
    return (
        f"The weights were read as repeats of a row, {weights.sum():,.0f} observations in all. If they are sampling "
        f"weights, as in a case-control sample or a survey, these tests do not hold: use {cure}."
        + " If each response is a mean of so many, give them as var_weights."
        * (model.family.weight_power is not None),
    )
