"""What the columns of X are to the estimator: unused, numbers, or numbers that it takes as labels."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd
from scipy import sparse

import glmgof
from glmgof_sklearn.rows import Array

MOST_COLUMNS = 200
ROWS_TO_PROBE = 300
# A number is moved by this share of its range. A design that jumps by far more than that takes it as a label.
NUDGE, JUMP = 1e-6, 0.1


def looking_along(model: glmgof.Model, frame: Any, used: list[str] | None) -> glmgof.Model:
    """A column with gaps is a variable alone, since its filled values are not the frame's."""
    model = model.looking_along(frame, used)
    rows = model.origin.frame
    assert rows is not None
    return replace(model, covariates={name: x for name, x in model.covariates.items() if not rows[name].hasnans})


def coded_numbers(design_of: Callable[[pd.DataFrame], Any], frame: pd.DataFrame, names: list[str]) -> list[str]:
    """Those of the named columns whose numbers are only labels, as they are to a one-hot encoder."""
    some, found = frame.iloc[:: len(frame) // ROWS_TO_PROBE + 1], []
    repeating = [
        name for name in names if frame[name].dtype.kind in "iuf" and 2 < frame[name].nunique() < len(frame) / 2
    ]
    design: Array = design_of(some) if repeating else np.zeros(0)
    for name in repeating:
        x, low, high = some[name].astype(float), frame[name].min(), frame[name].max()
        inner = ((x > low) & (x < high)).to_numpy()
        try:
            moved = [design_of(some.assign(**{name: x + inner * side * NUDGE * (high - low)})) for side in (-1, 1)]
        except glmgof.GofError:  # the encoder refuses a value that it has not seen
            found.append(name)
            continue
        # The edge of a bin makes a jump too, but on one side only.
        below, above = ((np.abs(each - design) > JUMP * np.ptp(design, axis=0) + 1e-12).any(axis=1) for each in moved)
        found += [name] if (below & above).any() else []
    return found


def with_factors(model: glmgof.Model, names: list[str], used: list[str] | None) -> glmgof.Model:
    """The model with these numeric columns as factors, which a formula must call C(name)."""
    frame, before = model.origin.frame, model.variables
    assert frame is not None
    model = looking_along(model, frame.astype(dict.fromkeys(names, "category")), used)
    factors = {name: replace(model.variables[name], term=f"C({before[name].term})") for name in names}
    return replace(model, variables={**model.variables, **factors})


def as_frame(X: Any, rows: int) -> Any:
    """The columns to look along. Sparse, wide or textual data have none."""
    if isinstance(nw.from_native(X, pass_through=True), nw.DataFrame):
        return X
    if sparse.issparse(X) or np.ndim(X) != 2 or np.shape(X)[1] > MOST_COLUMNS:
        return pd.DataFrame(index=range(rows))
    return pd.DataFrame(X).infer_objects().add_prefix("x")


def used_columns(design_of: Any, X: Any) -> list[str] | None:
    """Those whose values matter to the design, since a pipeline may drop some."""
    frame = nw.from_native(X, pass_through=True)
    if not isinstance(frame, nw.DataFrame):
        return None
    some, used = frame[:: len(frame) // ROWS_TO_PROBE + 1], []
    design = design_of(some.to_native())
    for name in frame.columns:
        # One of two values must differ from a row's own, if the column has two.
        known = frame.get_column(name).drop_nulls().sort()
        probes = (some.with_columns(known[[end] * len(some)]).to_native() for end in (0, len(known) - 1) if len(known))
        if not all(np.allclose(design_of(probe), design, equal_nan=True) for probe in probes):
            used.append(str(name))
    return used
