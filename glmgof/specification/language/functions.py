"""The functions that a formula may call: patsy's, and those of R that have no spelling in Python."""

from functools import partial
from typing import Any

import patsy.builtins
from patsy import stateful_transform

from glmgof.specification.language.transforms import (
    AsNumeric,
    NaturalSpline,
    Polynomials,
    SkippingMissing,
    is_dates,
    is_marked,
)

__all__ = ["FUNCTIONS", "PATSY_FUNCTIONS", "is_dates", "is_marked"]


def _skipping_missing(function: Any) -> Any:
    return stateful_transform(partial(SkippingMissing, function))


PATSY_FUNCTIONS: dict[str, Any] = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}
FUNCTIONS: dict[str, Any] = {
    **PATSY_FUNCTIONS,
    **{name: _skipping_missing(PATSY_FUNCTIONS[name]) for name in ("bs", "cr", "cc", "center", "scale", "standardize")},
    "poly": _skipping_missing(stateful_transform(Polynomials)),
    "ns": _skipping_missing(stateful_transform(NaturalSpline)),
    "as_numeric": stateful_transform(AsNumeric),
}
