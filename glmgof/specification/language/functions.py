"""The functions that a formula may call: patsy's, and those of R that have no spelling in Python."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import patsy.builtins


def poly(x: pd.Series, degree: int = 1, *, raw: bool = False) -> pd.DataFrame:
    """R's polynomials: orthogonal to each other and to a constant, of length one, and rising at the right."""
    if not 1 <= degree < (np.inf if raw else x.nunique()) or degree % 1:
        raise ValueError("the degree must be a whole number from 1, and below the number of distinct values")
    values = x.to_numpy(float)
    if raw:
        return pd.DataFrame(values[:, None] ** np.arange(1, degree + 1), x.index)
    # Multiplying the last polynomial by x keeps the accuracy that high powers of x would lose.
    basis, centred = np.full((len(x), 1), len(x) ** -0.5), values - values.mean()
    for _ in range(int(degree)):
        column = centred * basis[:, -1]
        column -= basis @ (basis.T @ column)
        basis = np.column_stack([basis, column / np.linalg.norm(column)])
    return pd.DataFrame(basis[:, 1:], x.index)


def ns(x: pd.Series, df: int = 1, knots: Any = None, intercept: bool = False, Boundary_knots: Any = None) -> Any:
    """R's natural cubic splines, in another basis: each coefficient is the rise from the first knot to another."""
    low, high = (x.min(), x.max()) if Boundary_knots is None else Boundary_knots
    if knots is None:
        if df < 1 + intercept or df % 1:
            raise ValueError(f"df must be a whole number from {1 + intercept}")
        knots = np.quantile(x[x.between(low, high)], np.linspace(0, 1, int(df) + 1 - intercept)[1:-1])
    knots = np.atleast_1d(knots)
    if len({low, *knots, high}) < len(knots) + 2:
        raise ValueError("ties in the values make knots coincide, so lower df or give the knots")
    if len(knots):
        basis = patsy.builtins.cr(x, knots=knots, lower_bound=low, upper_bound=high)
    else:
        basis = pd.DataFrame({0: high - x, 1: x - low}) / (high - low)
    return basis if intercept else basis.iloc[:, 1:]


def as_numeric(x: Any) -> pd.Series:
    """R's conversion: a factor's levels count from 1, and dates are days since 1970."""
    column = pd.Series(x.data if is_marked(x) else x)
    if is_marked(x) or isinstance(column.dtype, pd.CategoricalDtype):
        codes = pd.Series(pd.Categorical(column, x.levels if is_marked(x) else None).codes)
        return (codes + 1.0).where(codes >= 0)
    if is_dates(column):
        column = pd.to_datetime(column, utc=True) - pd.Timestamp(0, tz="UTC")
    return column / pd.Timedelta(days=1) if column.dtype.kind == "m" else column.astype(float)


def is_marked(values: Any) -> bool:
    """Whether C() has marked the values as categories. They are then its `data`, beside any `levels`."""
    return isinstance(values, type(patsy.builtins.C(())))


def is_dates(values: Any) -> bool:
    return pd.api.types.infer_dtype(values) in ("datetime64", "datetime", "date")


def _skipping_missing(transform: Callable[..., Any]) -> Callable[..., Any]:
    """A transform that looks at the whole column would spread one missing value over every row."""

    def apply(x: Any, *arguments: Any, **options: Any) -> Any:
        if np.ndim(x) != 1:
            return transform(x, *arguments, **options)
        column = pd.Series(x)
        if column.dtype.kind not in "biuf" or np.isinf(column).any():
            raise ValueError("the values must be finite numbers")
        return transform(column.dropna(), *arguments, **options).reindex(column.index)

    return apply


_PATSY = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}
FUNCTIONS: dict[str, Any] = {
    **_PATSY,
    **{name: _skipping_missing(_PATSY[name]) for name in ("bs", "cr", "cc", "center", "scale", "standardize")},
    "poly": _skipping_missing(poly),
    "ns": _skipping_missing(ns),
    "as_numeric": as_numeric,
}
