"""Number the rows by group, or by block of time or space."""

from typing import Any

import numpy as np
import pandas as pd

from glmgof.arrays import Array, rank_with_ties, renumber


def numbered(labels: Any) -> Array:
    return pd.factorize(np.asarray(labels), use_na_sentinel=False)[0]


def blocks_of_time(time: Array, lags: int = 0, units: Array | None = None) -> Array:
    """Runs of consecutive times, within any units, that are long enough to serve as independent clusters.

    A run spans the lags that the fit allows for. It also spans the square root of the number of independent
    times, which balances the correlation lost between runs against having few of them.
    """
    units = np.zeros(len(time), dtype=np.intp) if units is None else units
    ranks = rank_with_ties(np.asarray(time, dtype=float))
    cells, cell = np.unique(units * (ranks.max() + 1) + ranks, return_inverse=True)
    owner = cells // (ranks.max() + 1)
    size, step = np.bincount(owner)[owner], np.arange(len(cells)) - np.searchsorted(owner, owner)
    runs = np.maximum(size // max(lags + 1, int(np.sqrt(len(cells)))), 1)
    return renumber(owner * runs.max() + step * runs // size)[1][cell]


def is_nested(inner: Array, outer: Array) -> bool:
    return len(np.unique(inner * (outer.max() + 1) + outer)) == len(np.unique(inner))


def blocks_of_space(coordinates: list[Array]) -> Array:
    """The cells of a grid with like numbers of rows between its lines. There are about as many as rows in each."""
    lines = lines_of_grid(len(coordinates[0]), len(coordinates))
    places = [np.ceil(lines * pd.Series(values).rank(pct=True).to_numpy()).astype(np.intp) for values in coordinates]
    return renumber(np.ravel_multi_index(places, [lines + 1] * len(places)))[1]


def lines_of_grid(rows: int, dimensions: int) -> int:
    return int(np.ceil(rows ** (0.5 / dimensions)))
