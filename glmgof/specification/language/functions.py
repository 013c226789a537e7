"""The functions that a formula may call: patsy's, and those of R that have no spelling in Python."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import patsy.builtins
from patsy import stateful_transform

from glmgof.specification.language.transforms import (
    AsNumeric,
    EitherBSpline,
    Intervals,
    NaturalSpline,
    Polynomials,
    Scale,
    SkippingMissing,
    Treatment,
)
from glmgof.specification.language.values import as_numbers, is_dates, is_marked

__all__ = ["FUNCTIONS", "PATSY_FUNCTIONS", "is_dates", "is_marked"]


def _skipping_missing(function: Any) -> Any:
    return stateful_transform(partial(SkippingMissing, function))


def _summary(builtin: Any, /, *arguments: Any, na_rm: bool = True, **options: Any) -> Any:
    """The least, the greatest or the sum of all the values in columns. Python's own would stumble on a missing one."""
    if not any(isinstance(each, pd.Series | np.ndarray) and each.ndim == 1 for each in arguments):
        return builtin(*arguments, **options)
    values = pd.concat([pd.Series(as_numbers(each)) for each in arguments])
    return getattr(values, builtin.__name__)(**options)


PATSY_FUNCTIONS: dict[str, Any] = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}
FUNCTIONS: dict[str, Any] = {
    **PATSY_FUNCTIONS,
    **{name: _skipping_missing(PATSY_FUNCTIONS[name]) for name in ("cr", "cc", "center", "standardize")},
    **{builtin.__name__: partial(_summary, builtin) for builtin in (min, max, sum)},
    "bs": _skipping_missing(stateful_transform(EitherBSpline)),
    "scale": _skipping_missing(stateful_transform(Scale)),
    "cut": stateful_transform(Intervals),
    "Treatment": Treatment,
    "poly": _skipping_missing(stateful_transform(Polynomials)),
    "ns": _skipping_missing(stateful_transform(NaturalSpline)),
    "as_numeric": stateful_transform(AsNumeric),
}
