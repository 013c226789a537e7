"""Functions that learn from the rows, as a spline learns its knots. They are stateful transforms in patsy's sense."""

import math
from typing import Any

import numpy as np
import pandas as pd
import patsy.builtins
from patsy.splines import BS
from scipy.interpolate import BSpline

from glmgof.arrays import Array
from glmgof.specification.language.values import as_numbers, is_dates, is_marked


def learner(function: Any) -> Any:
    """A new transform that has yet to see the rows, or None if the function learns nothing."""
    kind = getattr(function, "__patsy_stateful_transform__", None)
    return None if kind is None else ContinuedBSpline() if kind is BS else kind()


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
        slopes = [splines(centre, order) / math.factorial(order) for order in range(self._degree + 1)]
        return np.vander(x - centre, len(slopes), increasing=True) @ np.array(slopes)


class EitherBSpline(ContinuedBSpline):
    """B-splines with patsy's arguments, or with R's `intercept` and `Boundary.knots`."""

    def memorize_chunk(
        self, x: Any, df: Any = None, knots: Any = None, degree: int = 3, *further: Any, **options: Any
    ) -> None:
        if "intercept" in options:
            options["include_intercept"] = options.pop("intercept")
        if "Boundary_knots" in options:
            low, high = options["lower_bound"], options["upper_bound"] = sorted(options.pop("Boundary_knots"))
            x = x[(low <= x) & (x <= high)]
        if df is None and knots is None:
            knots = []
        super().memorize_chunk(x, df, knots if knots is None else np.atleast_1d(knots), degree, *further, **options)
        self.settings = (df, knots, degree, *further), options

    def transform(self, x: Any, *arguments: Any, **options: Any) -> Any:
        return super().transform(x, *self.settings[0], **self.settings[1])


class Transform:
    """A transform that sees all the rows at once."""

    def memorize_finish(self) -> None:
        pass


class Polynomials(Transform):
    """R's polynomials: orthogonal to each other and to a constant, of length one, and rising at the right."""

    def memorize_chunk(self, x: pd.Series, degree: int = 1, *, raw: bool = False) -> None:
        if np.ndim(degree):
            raise ValueError("poly takes one variable. For a surface, write poly(x, 2) * poly(z, 2)")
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
            self.levels = _levels(x)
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
        return column / pd.Timedelta(days=1) if column.dtype.kind == "m" else as_numbers(column).astype(float)


def _levels(marked: Any) -> pd.Index:
    """A factor's levels in R's order, where relevel() puts the reference first."""
    factor = pd.Categorical(marked.data)
    if marked.levels is None and len(factor.categories) > len(factor.remove_unused_categories().categories):
        raise ValueError("the factor has levels that no row has, so state the levels that are to be counted")
    levels = list(factor.categories if marked.levels is None else marked.levels)
    if isinstance(marked.contrast, Treatment) and marked.contrast.reference is not None:
        levels.insert(0, levels.pop(marked.contrast.place(levels)))
    return pd.Index(levels)


class Treatment(patsy.builtins.Treatment):
    """patsy's contrasts. As in R, a level that is a number may be named in quotes."""

    def place(self, levels: list[Any]) -> int:
        if self.reference in levels:
            return levels.index(self.reference)
        written = [f"{level:.15g}" if isinstance(level, float) else str(level) for level in levels]
        return written.index(self.reference) if self.reference in written else self.reference

    def code_without_intercept(self, levels: list[Any]) -> Any:
        levels = list(levels)
        is_named = isinstance(self.reference, str) and isinstance(place := self.place(levels), int)
        return patsy.builtins.Treatment(levels[place] if is_named else self.reference).code_without_intercept(levels)


class Intervals(Transform):
    """R's cut: a factor of the intervals between breaks, or of so many intervals of equal length."""

    def memorize_chunk(
        self, x: Any, breaks: Any, labels: Any = None, include_lowest: bool = False, right: bool = True
    ) -> None:
        if np.ndim(breaks) == 0:
            low, high = np.nanmin(as_numbers(x)), np.nanmax(as_numbers(x))
            if breaks < 2 or low == high:
                raise ValueError("it needs two or more intervals, and values that differ")
            breaks = np.linspace(low, high, int(breaks) + 1)
            breaks[[0, -1]] += np.array([-1, 1]) * (high - low) / 1000
        self.breaks = np.sort(np.asarray(breaks, float))
        if len(self.breaks) < 2 or not np.all(self.breaks[1:] > self.breaks[:-1]):
            raise ValueError("it needs two or more breaks, all different")

    def transform(
        self, x: Any, breaks: Any, labels: Any = None, include_lowest: bool = False, right: bool = True
    ) -> pd.Series:
        values, count = np.asarray(as_numbers(x), float), len(self.breaks) - 1
        codes = np.digitize(values, self.breaks, right) - 1
        marks, outer = [list("(]" if right else "[)") for _ in range(count)], 0 if right else -1
        if include_lowest:
            codes[values == self.breaks[outer]], marks[outer] = outer % count, list("[]")
        codes[codes == count] = -1
        if labels is False:
            return pd.Series(np.where(codes < 0, np.nan, codes + 1.0))
        if labels is None:
            ends = [f"{each:.6g}" for each in self.breaks]
            ends = ends if len(set(ends)) > count else list(map(str, self.breaks))
            labels = [f"{left}{ends[at]},{ends[at + 1]}{last}" for at, (left, last) in enumerate(marks)]
        if len(labels) != count:
            raise ValueError(f"it needs a label for each of the {count} intervals")
        return pd.Series(pd.Categorical.from_codes(codes, list(labels)))


class Scale(Transform):
    """patsy's scale, or R's if it has an argument that only R's takes: `scale`, or a number to centre or divide by."""

    def memorize_chunk(self, x: Any, *arguments: Any, **options: Any) -> None:
        settings = (*arguments[:2], options.get("center", True))
        if "scale" in options or not all(isinstance(each, bool | np.bool_) for each in settings):
            self._learn_as_r(x, *arguments, **options)
        else:
            self._learn_as_patsy(x, *arguments, **options)

    def _learn_as_r(self, x: Any, center: Any = True, scale: Any = True) -> None:
        self.centre = np.mean(x, axis=0) * center if isinstance(center, bool | np.bool_) else center
        spread = np.sqrt(np.sum((x - self.centre) ** 2, axis=0) / (len(x) - 1))
        self.spread = (spread if scale else 1) if isinstance(scale, bool | np.bool_) else scale

    def _learn_as_patsy(self, x: Any, center: bool = True, rescale: bool = True, ddof: int = 0) -> None:
        self.centre, self.spread = np.mean(x, axis=0) * center, np.std(x, axis=0, ddof=ddof) if rescale else 1

    def transform(self, x: Any, *arguments: Any, **options: Any) -> Any:
        return (x - self.centre) / self.spread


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
    column = as_numbers(pd.Series(x)).reset_index(drop=True)
    if column.dtype.kind not in "iuf" or np.isinf(column).any():
        cure = ". For a date, write as.numeric(day)" if is_dates(column) else ""
        raise ValueError(f"the values must be finite numbers{cure}")
    return column.astype(float)
