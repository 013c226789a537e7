"""The plain data of a report, which is all that its renderers see."""

from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class Finding:
    """One kind of misfit: where it is, how large, and what to try."""

    kind: str
    #: The covariate or "linear predictor" along which it shows, if there is one.
    variable: str | None
    #: Its size, in units that do not grow with the number of rows; `message` names them.
    effect: float
    message: str
    size: Literal["small", "moderate", "large"]
    #: Adjusted for the other tests of the verdict.
    pvalue: float
    #: Whether a tolerance keeps it from failing the model.
    tolerated: bool = False


@dataclass(frozen=True)
class Row:
    """One test in a report. Where `value` or `pvalue` is None, `note` says why."""

    statistic: str
    process: str | None
    variable: str | None
    value: float | None
    pvalue: float | None
    method: str | None
    #: Its share of the verdict's level; 0 if it is there for information.
    weight: float
    note: str
    monte_carlo_error: float = 0.0


@dataclass(frozen=True)
class Layer:
    """Marks in a plot. Bands, bars and ranges run from `low` to `y`."""

    mark: Literal["line", "step", "points", "band", "bars", "ranges"]
    role: Literal["observed", "expected"]
    x: list[float]
    y: list[float]
    low: list[float] = field(default_factory=list)
    label: str = ""


@dataclass(frozen=True)
class Panel:
    """One plot, and a line on how to read it."""

    title: str
    caption: str
    xlabel: str
    ylabel: str
    layers: list[Layer]
