"""Name the terms that a fit leaves out because they add nothing."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from glmgof.arrays import Array

MOST_LISTED = 5


def redundancy_notes(design: pd.DataFrame, terms: Mapping[str, slice], rank: int) -> tuple[str, ...]:
    """Notes on constant columns, and on whole terms that the earlier ones determine.

    A term that only overlaps the others, as a spline may the intercept, is still in the model.
    """
    values = design.to_numpy()
    redundant = _redundant(values) if rank < values.shape[1] else np.zeros(rank, dtype=bool)
    is_constant = redundant & (np.ptp(values, axis=0) == 0)
    constant, determined = [], []
    for term, columns in terms.items():
        if is_constant[columns].all():  # A factor with one level has no columns at all.
            constant.append(term)
        elif redundant[columns].all():
            determined.append(term)
        else:
            constant += list(design.columns[columns][is_constant[columns]])
    found = {"constant": constant, "determined by the other terms": determined}
    return tuple(_note(names, reason) for reason, names in found.items() if names)


def _redundant(values: Array) -> Array:
    """Which columns are combinations of those before them, by Gram and Schmidt's method."""
    left_over = np.array(np.linalg.qr(values / np.linalg.norm(values, axis=0).clip(min=1e-300), mode="r"))
    redundant = np.ones(values.shape[1], dtype=bool)
    for place in range(len(redundant)):
        column = left_over[:, place].copy()
        if (norm := np.linalg.norm(column)) > 1e-11:
            left_over[:, place:] -= np.outer(column, column @ left_over[:, place:]) / norm**2
            redundant[place] = False
    return redundant


def _note(names: list[str], reason: str) -> str:
    listed = ", ".join(names[:MOST_LISTED]) + f" and {len(names) - MOST_LISTED} more" * (len(names) > MOST_LISTED)
    if len(names) == 1:
        return f"{listed} is {reason}, so it adds nothing to the model."
    return f"{listed} are {reason}, so they add nothing to the model."
