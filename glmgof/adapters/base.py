"""What an adapter is."""

from dataclasses import dataclass, fields
from typing import Any

from glmgof.model.snapshot import Model

DATA_OPTIONS = ("X", "y", "sample_weight", "offset")


@dataclass(frozen=True, eq=False)
class Declarations:
    """What the user tells `as_model` because the fit does not record it."""

    #: What the weights mean: "repeats", "trials", "exposure" or "sampling".
    weights: str | None = None
    #: Parameters that the fit holds fixed, but that were estimated from the same data.
    estimated: tuple[str, ...] = ()
    #: The data, as the user gave them, for an estimator that keeps none.
    X: Any = None
    y: Any = None
    sample_weight: Any = None
    offset: Any = None
    #: Whether those are rows that the estimator was not fitted to.
    held_out: bool = False
    #: "mean" if only that is to be tested. `as_model` sees to it, so it is not among the options `given`.
    scope: str | None = None

    @property
    def given(self) -> tuple[str, ...]:
        """The names of the options that the user gave."""
        defaults = Declarations()._key()
        return tuple(name for name, value in self._key().items() if value != defaults[name])

    def _key(self) -> dict[str, Any]:
        """The options, with data standing for their identity, since arrays compare element by element."""
        values = {field.name: getattr(self, field.name) for field in fields(self) if field.name != "scope"}
        return values | {name: id(values[name]) for name in DATA_OPTIONS}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Declarations) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(tuple(self._key().values()))


class Adapter:
    """Reads another library's fits. Subclasses give `name` and `adapt`.

    Examples
    --------
    >>> import glmgof
    >>> class Forecasts(glmgof.Adapter):
    ...     name = "forecasts"
    ...
    ...     def adapt(self, fit, declared):
    ...         if isinstance(fit, dict):
    ...             return glmgof.from_predictions(fit["seen"], "poisson", mean=fit["forecast"])
    >>> Forecasts().adapt({"seen": [1, 3], "forecast": [1.5, 2.5]}, glmgof.Declarations())
    <Model predictions (poisson, log link): 2 rows, 0 estimated>
    """

    name: str

    def adapt(self, fit: Any, declared: Declarations) -> Model | None:
        """The fit as a model, or None if it is not of this adapter's kind. The fit is never changed."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"<adapter {self.name}>"
