"""What an adapter is."""

from dataclasses import dataclass
from typing import Any

from glmgof.model.snapshot import Model


@dataclass(frozen=True)
class Declarations:
    """What the user tells `as_model` because the fit does not record it."""

    #: What the weights mean: "repeats", "trials" or "exposure".
    weights: str | None = None
    #: Parameters that the fit holds fixed, but that were estimated from the same data.
    estimated: tuple[str, ...] = ()


class Adapter:
    """Reads another library's fits. Subclasses give `name` and `adapt`."""

    name: str

    def adapt(self, fit: Any, declared: Declarations) -> Model | None:
        """The fit as a model, or None if it is not of this adapter's kind. The fit is never changed."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"<adapter {self.name}>"
