"""The plain data of a report, which is all that its renderers see."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Literal, get_args

from glmgof.errors import GofError

if TYPE_CHECKING:
    from glmgof.model.snapshot import Model

Mark = Literal["line", "step", "points", "band", "envelope", "bars", "ranges"]
Role = Literal["observed", "expected"]


@dataclass(frozen=True)
class Repair:
    """A change to the model that has been tried."""

    description: str
    #: A line of Python that fits the repaired model, and the command line's flags for it if there are any.
    code: str
    flags: str
    #: The fall in AIC, where the two models have likelihoods that can be compared.
    gain: float | None
    #: None in a report that was stored.
    model: "Model | None" = field(default=None, compare=False, repr=False)
    _verdict: Callable[[], float | None] = field(default=type(None), compare=False, repr=False)

    @cached_property
    def pvalue(self) -> float | None:
        """The verdict on the repaired model, or None if it leaves nothing to test."""
        return self._verdict()


@dataclass(frozen=True)
class Finding:
    """One kind of misfit: where it is, how large, and what to try."""

    kind: str
    #: `variables` joined by a colon, or "linear predictor", if it shows along anything.
    variable: str | None
    #: Its size, in units that do not grow with the number of rows; `message` names them.
    effect: float
    message: str
    size: Literal["small", "moderate", "large"]
    #: Adjusted for the other tests of the verdict.
    pvalue: float
    #: Whether a tolerance keeps it from failing the model.
    tolerated: bool = False
    #: The user's own names for what it concerns.
    variables: tuple[str, ...] = ()
    repair: Repair | None = None
    #: Whether the first finding's repair clears it.
    symptom: bool = False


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
    """Marks in a plot. Bands, envelopes, bars and ranges run from `low`, or 0, to `y`. A band has steps, about zero."""

    mark: Mark
    role: Role
    x: list[float]
    y: list[float]
    low: list[float] = field(default_factory=list)
    label: str = ""
    #: A word beside each point.
    texts: list[str] = field(default_factory=list)
    #: Layers of one series share a colour, whatever their role.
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
    """One plot, and a line on how to read it."""

    title: str
    caption: str
    xlabel: str
    ylabel: str
    layers: list[Layer]
    #: Where x stands for levels or dates: the places of its ticks, by their labels.
    ticks: dict[str, float] = field(default_factory=dict)
