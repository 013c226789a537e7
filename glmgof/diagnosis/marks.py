"""Layers and ticks from arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from glmgof.arrays import Array
from glmgof.diagnosis.records import Layer
from glmgof.model.snapshot import Variable

MOST_TICKS, MOST_DATES, MOST_POINTS = 24, 4, 250


def layer(mark: Any, role: Any, x: Any, y: Any, low: Any = (), label: str = "", **more: Any) -> Layer:
    return Layer(mark, role, np.asarray(x, float).tolist(), _rounded(y), _rounded(low), label, **more)


def _rounded(values: Any) -> list[float]:
    return [float(f"{value:.6g}") for value in np.nan_to_num(values)]


def ticks(variable: Variable | None, x: Any) -> dict[str, float]:
    """The names of the levels, or a few dates, over the range of x."""
    if variable is not None and variable.levels:
        step = -(-len(variable.levels) // MOST_TICKS)
        return {level: float(place) for place, level in list(enumerate(variable.levels))[::step]}
    if variable is None or variable.start is None:
        return {}
    days = np.linspace(np.min(x), np.max(x), MOST_DATES)
    unit, form = ("D", "%Y-%m-%d") if np.ptp(days) > MOST_DATES else ("s", "%Y-%m-%d %H:%M:%S")
    dates = [(variable.start + pd.Timedelta(days=day)).round(unit) for day in days]
    return {date.strftime(form): (date - variable.start) / pd.Timedelta(days=1) for date in dates}


def against_normal(values: Array, names: Sequence[str]) -> list[Layer]:
    """Standardized values against normal quantiles, with the furthest named."""
    order = np.argsort(values, kind="stable")
    normal = special.ndtri((np.arange(len(order)) + 0.5) / len(order))
    shown = np.unique(np.linspace(0, len(order) - 1, MOST_POINTS).round().astype(np.intp))
    return [
        layer("line", "expected", normal[[0, -1]], normal[[0, -1]]),
        layer("points", "observed", normal[shown], values[order[shown]]),
        layer("points", "observed", normal[[0, -1]], values[order[[0, -1]]], texts=[names[i] for i in order[[0, -1]]]),
    ]
