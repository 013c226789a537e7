"""What a statistic is, and what it is computed from."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from glmgof.arrays import Array
from glmgof.caching import remembered
from glmgof.errors import GofError, NotApplicableError
from glmgof.model.columns import LINEAR_PREDICTOR
from glmgof.model.snapshot import Model, is_binary
from glmgof.model.variables import values_along
from glmgof.nulls.base import Null
from glmgof.processes.base import Curve, Process, Request
from glmgof.tables.perturbations import variance_factor


@dataclass(frozen=True, eq=False)
class Subject:
    """A model as one test sees it."""

    model: Model
    process: Process | None
    #: The name of the covariate to look along; None for the linear predictor.
    variable: str | None
    rng: np.random.Generator
    #: Whether to allow for leverage.
    corrected: bool = False
    #: The curve, where the model's structure has computed it in place of the process.
    _curve: Curve | None = field(default=None, kw_only=True)
    _cache: dict[object, Any] = field(default_factory=dict, init=False)

    @property
    def by(self) -> Array:
        """The variable's value on each row."""
        return values_along(self.model, self.variable)

    @cached_property
    def curve(self) -> Curve:
        if self._curve is not None:
            return self._curve
        if self.process is None:
            raise NotApplicableError("This statistic was not given a process.")
        curve = self.process.curve(self.model, Request(self.rng, self.by))
        return curve.corrected(self.model) if self.corrected else curve

    @property
    def _inflation(self) -> float:
        """The correction's factor on the covariance of a sum of plain residuals, as all sums of 0/1 data are."""
        linear = self.process is None or self.process.sums_residuals or is_binary(self.model)
        return variance_factor(self.model) if self.corrected and linear else 1.0

    @remembered
    def _as(self, corrected: bool) -> "Subject":
        return self if corrected == self.corrected or self._curve is not None else replace(self, corrected=corrected)


class Statistic:
    """A measure of misfit. Subclasses give `name` and `value`; with no `null` it is bootstrapped."""

    name: str
    #: The processes that it is defined on: None for any, or () if it reads the model directly.
    processes: tuple[str, ...] | None = None
    #: Which values count against the model: "greater", "less" or "two-sided".
    alternative: str = "greater"
    #: Whether it reads `subject.by` itself.
    takes_by: bool = False
    #: Whether `by` names the user's variables, factors as such, and not columns of numbers.
    _needs_variables = False
    #: Whether draws from the model can calibrate it.
    _resampled = True

    def value(self, subject: Subject) -> float:
        raise NotImplementedError

    def null(self, subject: Subject) -> Null | None:
        """The large-sample law of the value, if one is known and can be trusted."""
        return None

    def small_sample_null(self, subject: Subject) -> Null | None:
        """A better law for this sample size, if there is one."""
        return None

    def doubt(self, subject: Subject) -> str:
        """Why the large-sample law is poor or absent here, if it is. `auto` then bootstraps."""
        return ""

    def _along(self, names: tuple[str, ...]) -> "Statistic":
        """The statistic for these variables. Its subject holds the first."""
        if len(names) > 1:
            raise GofError(f"{self.name} looks along one variable, not {len(names)}.")
        return self

    def _label(self, subject: Subject) -> str:
        """What it looks along."""
        return subject.variable or LINEAR_PREDICTOR

    def __repr__(self) -> str:
        return f"<statistic {self.name}>"


Test = tuple[Statistic, Subject]


class Solved(NamedTuple):
    """A test's value and law."""

    value: float
    null: Null | None
    #: Why the law is poor or absent, if it is.
    doubt: str = ""
    #: The subject with the curve that the value is of, if a structure computed one.
    subject: Subject | None = None
    #: What the user should know of how it was computed.
    note: str = ""


def require_spare_rows(model: Model) -> None:
    if model.n_parameters >= model.n_observations:
        raise NotApplicableError(
            "The model is saturated: "
            f"{model.n_parameters} parameters on {model.n_observations} rows leave nothing to test."
        )


def nothing_to_test() -> NotApplicableError:
    return NotApplicableError("The fit forces this process to zero, whatever the data, so there is nothing to test.")
