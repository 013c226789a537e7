"""The response, weights and offset that came with an estimator."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

import glmgof
from glmgof import UnsupportedModelError

Array = NDArray[Any]


@dataclass(frozen=True)
class Rows:
    #: The response as the estimator takes it, and as numbers. The first is None if it reads its own from X.
    labels: Array | None
    y: Array
    weights: Array | None
    offset: Array | None

    @classmethod
    def of(cls, last: Any, declared: glmgof.Declarations, own_response: Array | None = None) -> "Rows":
        count = declared.X.shape[0] if hasattr(declared.X, "shape") else len(declared.X)
        labels = _column(own_response if declared.y is None else declared.y, "y", count)
        weights, offset = (
            None if given is None else _numbers(_column(given, name, count), name)
            for name, given in (("sample_weight", declared.sample_weight), ("offset", declared.offset))
        )
        if own_response is not None:
            if not np.allclose(_numbers(labels, "y"), own_response):
                raise UnsupportedModelError("y differs from the response of the estimator's formula. Leave it out.")
            return cls(None, _numbers(labels, "y"), weights, offset)
        if not hasattr(last, "classes_"):
            return cls(labels, _numbers(labels, "y"), weights, offset)
        if len(last.classes_) != 2:
            raise UnsupportedModelError(
                f"The classifier has {len(last.classes_)} classes. Check one against the rest with check_predictions."
            )
        if len(stray := labels[~np.isin(labels, last.classes_)]):
            raise UnsupportedModelError(f"y has {stray[0]!r}, which is not among the classes {last.classes_.tolist()}.")
        return cls(labels, 1.0 * (labels == last.classes_[1]), weights, offset)

    def exposure(self, model: glmgof.Model) -> Array | None:
        """The weights, if the model took y as a rate and counts its totals."""
        is_total = "trials" not in model.constants and not np.allclose(model.response, self.y[model.origin.positions])
        return self.weights if is_total else None


def _column(given: Any, name: str, count: int) -> Array:
    values = np.asarray(given)
    if values.shape not in ((count,), (count, 1)):
        raise UnsupportedModelError(f"X has {count:,} rows, but {name} has the shape {values.shape}.")
    return values.ravel()


def _numbers(values: Array, name: str) -> Array:
    try:
        if np.isfinite(numbers := values.astype(float)).all():
            return numbers
    except (TypeError, ValueError):
        pass
    raise UnsupportedModelError(f"{name} must be numbers, with none missing or infinite.")
