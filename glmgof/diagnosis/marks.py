"""The numbers behind a plot, and how they are made from arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from scipy import special

from glmgof.arrays import Array
from glmgof.data.variables import Variable
from glmgof.errors import GofError

MOST_TICKS, MOST_DATES, MOST_POINTS = 24, 4, 250


Mark = Literal["line", "step", "points", "band", "envelope", "bars", "ranges", "density"]
Role = Literal["observed", "expected"]


@dataclass(frozen=True)
class Layer:
    """Marks of one kind in a plot.

    Parameters
    ----------
    mark : {"line", "step", "points", "band", "envelope", "bars", "ranges", "density"}
        Bands, envelopes, bars and ranges run from `low`, or 0, to `y`. A band has steps, and lies about zero.
        A density is a histogram along the foot of the plot, on a scale of its own.
    role : {"observed", "expected"}
        It sets the colour.
    x, y, low : sequence of float
        The coordinates.
    label : str
        Its entry in the legend.
    texts : sequence of str
        A word beside each point.
    series : int, optional
        Layers of one series share a colour, whatever their role.

    Examples
    --------
    >>> Layer("bars", "observed", [1, 2], [5, 3]).low
    [0.0, 0.0]
    """

    mark: Mark
    role: Role
    x: list[float]
    y: list[float]
    low: list[float] = field(default_factory=list)
    label: str = ""
    texts: list[str] = field(default_factory=list)
    series: int | None = None

    def __post_init__(self) -> None:
        for name, choices in (("mark", Mark), ("role", Role)):
            if getattr(self, name) not in get_args(choices):
                raise GofError(
                    f"A layer's {name} is one of {', '.join(get_args(choices))}, not {getattr(self, name)!r}."
                )
        low = self.low if len(self.low) or self.mark in ("line", "step", "points") else [0.0] * len(self.x)
        for name, values in (("x", self.x), ("y", self.y), ("low", low)):
            object.__setattr__(self, name, [float(value) for value in values])
        if len(self.y) != len(self.x) or len(self.low) not in (0, len(self.x)):
            raise GofError("A layer's x, y and low must be of one length.")


@dataclass(frozen=True)
class Panel:
    """One plot, and a line on how to read it.

    Parameters
    ----------
    title, caption, xlabel, ylabel : str
        Its words. With no `ylabel`, y has no units, and only its zero is marked.
    layers : list of Layer
        Its marks, drawn in this order.
    ticks : dict
        Where x stands for levels or dates: the places of its ticks, by their labels.
    legend : str
        The title of the legend.
    horizontal : bool
        Whether x runs down the side, which suits many or long labels. Such a plot has only points, lines and ranges.
    span : sequence of float
        Values of y that the plot must reach, so that two plots can share a scale.
    topic : str
        What it illustrates in a report, such as "finding 1", "step 2 before" or "effects". The report sets it.

    Examples
    --------
    >>> counts = Layer("bars", "observed", [0, 1], [5, 3])
    >>> Panel("Counts", "One bar for each sex.", "sex", "rows", [counts], {"f": 0, "m": 1}).title
    'Counts'
    """

    title: str
    caption: str
    xlabel: str
    ylabel: str
    layers: list[Layer]
    ticks: dict[str, float] = field(default_factory=dict)
    legend: str = ""
    horizontal: bool = False
    span: list[float] = field(default_factory=list)
    topic: str = ""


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
