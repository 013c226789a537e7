"""The plain data of a report, which is all that its renderers see."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from glmgof.model.snapshot import Model


class _Deferred:
    """A field that may be given as a function, which is called when the field is first read."""

    def __init__(self, *default: Any):
        self.default = default

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, record: Any, owner: type | None = None) -> Any:
        if record is None:
            if not self.default:
                raise AttributeError(self.name)
            return self.default[0]
        if callable(value := vars(record)[self.name]):
            value = vars(record)[self.name] = value()
        return value

    def __set__(self, record: Any, value: Any) -> None:
        vars(record)[self.name] = value


def _not_known() -> None:
    return None


@dataclass(frozen=True)
class Repair:
    """A change to the model that has been fitted.

    Attributes
    ----------
    description : str
        The change, in words.
    code, flags : str
        A line of Python that fits the repaired model, and the command line's flags for it if there are any.
    gain : float or None
        The fall in AIC, where the two models have likelihoods that can be compared.
    model : Model or None
        The repaired model. It is None in a report that was stored.
    exact : bool
        False if the user's own library cannot state the model, so that `code` is glmgof's line or the model itself.

    Examples
    --------
    >>> import glmgof
    >>> model = glmgof.from_formula("survived ~ sex + age + ticket", glmgof.datasets.titanic(), "binomial")
    >>> repair = glmgof.check(model).first_finding.repair
    >>> round(repair.gain), repair.model.n_parameters
    (46, 7)
    """

    description: str
    code: _Deferred = _Deferred()
    flags: _Deferred = _Deferred()
    gain: float | None = None
    model: "Model | None" = field(default=None, compare=False, repr=False)
    _verdict: Callable[[], float | None] = field(default=_not_known, compare=False, repr=False)
    _remaining: Callable[[], "list[Finding] | None"] = field(default=_not_known, compare=False, repr=False)
    exact: _Deferred = _Deferred(True)

    @cached_property
    def pvalue(self) -> float | None:
        """The verdict on the repaired model, or None if it leaves nothing to test."""
        return self._verdict()

    @cached_property
    def remaining(self) -> "list[Finding] | None":
        """The findings on the repaired model, without repairs of their own. None if they were not stored."""
        return self._remaining()


@dataclass(frozen=True)
class Finding:
    """One kind of misfit in one place, with its size and what to try.

    Attributes
    ----------
    kind : str
        The name of the check that found it, such as "overdispersion".
    variables : tuple of str
        The user's own names for what it concerns.
    variable : str or None
        Those joined by a colon, or "linear predictor", if it shows along anything.
    effect : float
        Its size, in units that do not grow with the number of rows.
    size : {"small", "moderate", "large"}
        The same in a word.
    message : str
        What was seen, where, and what to do.
    pvalue : float
        It is adjusted for the other tests of the verdict.
    tolerated : bool
        Whether a tolerance keeps it from failing the model.
    repair : Repair or None
        The best change that was tried, if any helped.
    symptom : bool
        Whether the first finding's repair clears it.

    Examples
    --------
    >>> import glmgof
    >>> model = glmgof.from_formula("survived ~ sex + age + ticket", glmgof.datasets.titanic(), "binomial")
    >>> finding = glmgof.check(model).first_finding
    >>> finding.kind, finding.variables, finding.size
    ('interaction', ('sex', 'ticket'), 'moderate')
    """

    kind: str
    variable: str | None
    effect: float
    message: str
    size: Literal["small", "moderate", "large"]
    pvalue: float
    tolerated: bool = False
    variables: tuple[str, ...] = ()
    repair: Repair | None = None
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
