"""Functions that learn from the rows, as a spline learns its knots. They are stateful transforms in patsy's sense."""

import math
from typing import Any

import numpy as np
import pandas as pd
import patsy.builtins
from patsy.splines import BS
from scipy.interpolate import BSpline

from glmgof.arrays import Array


def learner(function: Any) -> Any:
    """A new transform that has yet to see the rows, or None if the function learns nothing."""
    kind = getattr(function, "__patsy_stateful_transform__", None)
    return None if kind is None else ContinuedBSpline() if kind is BS else kind()


def is_marked(values: Any) -> bool:
    """Whether C() has marked the values as categories. They are then its `data`, beside any `levels`."""
    return isinstance(values, type(patsy.builtins.C(())))


def is_dates(values: Any) -> bool:
    return pd.api.types.infer_dtype(values) in ("datetime64", "datetime", "date")


class ContinuedBSpline(BS):
    """patsy's B-splines. Beyond the outer knots the end pieces go on as polynomials, as they do in R."""

    def transform(self, x: Any, *arguments: Any, **options: Any) -> Any:
        values, knots = np.asarray(x, float).ravel(), np.unique(self._all_knots)
        basis = super().transform(values.clip(knots[0], knots[-1]), *arguments, **options)
        for beyond, piece in ((values < knots[0], knots[:2]), (values > knots[-1], knots[-2:])):
            if beyond.any():
                basis[beyond] = self._taylor(values[beyond], piece.mean())[:, -basis.shape[1] :]
        return pd.DataFrame(basis, x.index) if isinstance(x, pd.Series | pd.DataFrame) else basis

    def _taylor(self, x: Array, centre: float) -> Array:
        splines = BSpline(self._all_knots, np.eye(len(self._all_knots) - self._degree - 1), self._degree)
        return sum(
            np.outer((x - centre) ** order / math.factorial(order), splines(centre, order))
            for order in range(self._degree + 1)
        )


class Transform:
    """A transform that sees all the rows at once."""

    def memorize_finish(self) -> None:
        pass


class Polynomials(Transform):
    """R's polynomials: orthogonal to each other and to a constant, of length one, and rising at the right."""

    def memorize_chunk(self, x: pd.Series, degree: int = 1, *, raw: bool = False) -> None:
        if not 1 <= degree < (np.inf if raw else x.nunique()) or degree % 1:
            raise ValueError("the degree must be a whole number from 1, and below the number of distinct values")
        self.centre, self.constant = x.mean(), len(x) ** -0.5
        #: For each degree, the parts of the lower polynomials that are taken out, and the length of the rest.
        self.steps: list[tuple[Array, float]] = []
        # Multiplying the last polynomial by x keeps the accuracy that high powers of x would lose.
        basis, centred = np.full((len(x), 1), self.constant), x.to_numpy(float) - self.centre
        for _ in range(0 if raw else int(degree)):
            column = centred * basis[:, -1]
            column -= basis @ (parts := basis.T @ column)
            self.steps.append((parts, length := float(np.linalg.norm(column))))
            basis = np.column_stack([basis, column / length])

    def transform(self, x: pd.Series, degree: int = 1, *, raw: bool = False) -> pd.DataFrame:
        values = x.to_numpy(float)
        if raw:
            return pd.DataFrame(values[:, None] ** np.arange(1, degree + 1), x.index)
        basis = np.full((len(x), 1), self.constant)
        for parts, length in self.steps:
            basis = np.column_stack([basis, ((values - self.centre) * basis[:, -1] - basis @ parts) / length])
        return pd.DataFrame(basis[:, 1:], x.index)


class NaturalSpline(Transform):
    """R's natural cubic splines, in another basis: each coefficient is the rise from the first knot to another."""

    def memorize_chunk(
        self, x: pd.Series, df: int = 1, knots: Any = None, intercept: bool = False, Boundary_knots: Any = None
    ) -> None:
        self.low, self.high = (x.min(), x.max()) if Boundary_knots is None else sorted(Boundary_knots)
        if knots is None:
            if df < 1 + intercept or df % 1:
                raise ValueError(f"df must be a whole number from {1 + intercept}")
            knots = np.quantile(x[x.between(self.low, self.high)], np.linspace(0, 1, int(df) + 1 - intercept)[1:-1])
        self.knots, self.intercept = np.atleast_1d(knots), intercept
        if len({self.low, *self.knots, self.high}) < len(self.knots) + 2:
            raise ValueError("ties in the values make knots coincide, so lower df or give the knots")

    def transform(self, x: pd.Series, *arguments: Any, **options: Any) -> pd.DataFrame:
        if len(self.knots):
            basis = patsy.builtins.cr(x, knots=self.knots, lower_bound=self.low, upper_bound=self.high)
        else:
            basis = pd.DataFrame({0: self.high - x, 1: x - self.low}) / (self.high - self.low)
        return basis if self.intercept else basis.iloc[:, 1:]


class AsNumeric(Transform):
    """R's conversion: a factor's levels count from 1, and dates are days since 1970."""

    def memorize_chunk(self, x: Any) -> None:
        self.levels = None
        if is_marked(x):
            self.levels = pd.Categorical(x.data).categories if x.levels is None else pd.Index(x.levels)
        elif isinstance(getattr(x, "dtype", None), pd.CategoricalDtype):
            self.levels = x.dtype.categories

    def transform(self, x: Any) -> pd.Series:
        column = pd.Series(x.data if is_marked(x) else x)
        if self.levels is not None:
            codes = self.levels.get_indexer(column)
            if len(unknown := column[(codes < 0) & column.notna()]):
                raise ValueError(f"{unknown.iloc[0]} is not one of the factor's levels")
            return pd.Series(np.where(codes < 0, np.nan, codes + 1.0))
        if is_dates(column):
            column = pd.to_datetime(column, utc=True) - pd.Timestamp(0, tz="UTC")
        return column / pd.Timedelta(days=1) if column.dtype.kind == "m" else column.astype(float)


class SkippingMissing(Transform):
    """A transform that looks at the whole column would spread one missing value over every row."""

    def __init__(self, function: Any):
        self.inner = learner(function)

    def memorize_chunk(self, x: Any, *arguments: Any, **options: Any) -> None:
        if np.ndim(x) == 1:
            if (x := _finite(x).dropna()).empty:
                raise ValueError("it has no values")
            self.filler = x.iloc[0]
        self.inner.memorize_chunk(x, *arguments, **options)
        self.inner.memorize_finish()

    def transform(self, x: Any, *arguments: Any, **options: Any) -> Any:
        if np.ndim(x) != 1:
            return self.inner.transform(x, *arguments, **options)
        column = _finite(x)
        values = self.inner.transform(column.fillna(self.filler), *arguments, **options)
        return values[column.notna()].reindex(column.index) if column.hasnans else values


def _finite(x: Any) -> pd.Series:
    column = pd.Series(x)
    if column.dtype.kind not in "biuf" or np.isinf(column).any():
        raise ValueError("the values must be finite numbers")
    return column.astype(float)
