"""Small array helpers that every layer shares."""

from collections.abc import Iterable, Iterator
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from glmgof.errors import GofError

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None

# Far tails under- and overflow by design. Entry points compute quietly and check what comes out.
quietly = np.errstate(all="ignore")


def as_floats(values: Any, what: str) -> Array:
    """A finite float64 copy of `values`."""
    try:
        if isinstance(values, pd.Series | pd.DataFrame | pd.Index | pd.api.extensions.ExtensionArray):
            values = values.to_numpy(dtype=float, na_value=np.nan)
        floats = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise GofError(f"{what} must be numeric: {error}") from error
    if not np.isfinite(floats).all():
        position = np.flatnonzero(~np.isfinite(floats))[0]
        raise GofError(f"{what} has a missing or infinite value at position {position}.")
    return floats


def per_row(values: Any, rows: int, what: str) -> Array:
    """One float for each row, from a number or from as many numbers as there are rows."""
    floats = as_floats(values, what)
    if floats.shape not in ((), (rows,)):
        raise GofError(f"{what} must be one number or {rows} of them, but has shape {floats.shape}.")
    return np.broadcast_to(floats, rows)


def is_whole(values: Array) -> Array:
    """Which values are integers, allowing for a proportion stored in float32 times its trials."""
    return np.abs(values - np.rint(values)) <= np.minimum(2e-7 * np.abs(values) + 1e-9, 0.01)


def total(arrays: Iterable[Array]) -> Array:
    """The sum of one or more arrays, without holding them all."""
    return reduce(np.add, arrays)


def sum_after(values: Array) -> Array:
    """The sum of the later entries along the last axis: 1 - cumsum, without its rounding."""
    after = np.zeros(values.shape)
    np.cumsum(values[..., :0:-1], axis=-1, out=after[..., :-1][..., ::-1])
    return after


def ratio(numerator: Any, denominator: Array) -> Array:
    """The quotient, taken as 0 where the denominator is not positive."""
    if np.size(denominator) > 1000 and denominator.min() > 0:  # a masked division is several times slower
        return numerator / denominator
    quotient = np.zeros(np.broadcast_shapes(np.shape(numerator), np.shape(denominator)))
    return np.divide(numerator, denominator, out=quotient, where=denominator > 0)


def row_slices(rows: int, columns: int = 1) -> Iterator[slice]:
    """Consecutive runs of rows, small enough to stay in the processor's cache."""
    step = max(2**17 // max(columns, 1), 1024)
    return (slice(start, start + step) for start in range(0, rows, step))


def renumber(keys: Array) -> tuple[Array, Array]:
    """The distinct non-negative integer keys in order, and each key's place among them."""
    if keys.max() > 4 * len(keys) + 2**14:
        return np.unique(keys, return_inverse=True)
    present = np.bincount(keys) > 0
    return np.flatnonzero(present), (np.cumsum(present) - 1)[keys]


def rank_with_ties(values: Array) -> Array:
    """Number the distinct values from 0. Values that differ only by rounding count as one."""
    order = np.argsort(values)
    ordered = values[order]
    size = np.maximum(np.abs(ordered[1:]), np.abs(ordered[len(ordered) // 2]))
    ranks = np.zeros(len(values), dtype=np.intp)
    ranks[order[1:]] = np.cumsum(ordered[1:] - ordered[:-1] > 1e-13 * size)
    return ranks


def generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise GofError(f"rng must be a non-negative integer or a NumPy Generator, not {rng!r}.") from error


def check_level(alpha: float, what: str = "alpha") -> None:
    if not (isinstance(alpha, float | np.floating) and 0 < alpha < 1):
        raise GofError(f"{what} must be a number strictly between 0 and 1, not {alpha!r}.")
