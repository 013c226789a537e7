"""The tails and quantiles of `series`, for thousands of points at once, good to about 1e-7 in the normal score.

The position of a positive X is the inverse sinh of log(X / its mean), over its coefficient of variation. Its normal
score is a smooth function of that position and of the log of the rate. That function is tabulated from the series and
read from a spline. Wherever no spline passes its check, as when a power near 1 gives X many modes, the series itself
is used.

Values come as a matrix with a row for each law, and `rate` and `shape` as columns.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import interpolate, special

from glmgof_tweedie import series
from glmgof_tweedie.series import Array

# A table costs about as much as this many values of the series.
FEWEST_POINTS = 2000
# Each table spans one unit of the log of the rate, and these normal scores.
FARTHEST_SCORE = 8.0
FIRST_PIECES, MOST_NODES, DEGREE = (6, 48), 20_000, 5
# The error allowed of a spline along each axis. It is fitted to two nodes in each piece, so its residuals show that.
TOLERANCE = 3e-8
ROWS_AT_ONCE = 2048
# Newton's method squares its error, so a step this small is the last.
LAST_STEP, MOST_STEPS, DIFFERENCE = 1e-6, 8, 1e-6


def _knots(pieces: int) -> Array:
    return np.arange(-DEGREE, pieces + DEGREE + 1.0)


# Takes the coefficients that bear on one piece to those of its polynomial, with the highest power first.
TO_POWERS = np.array(
    [interpolate.BSpline(_knots(1), np.eye(DEGREE + 1), DEGREE)(0, k) / special.factorial(k) for k in range(DEGREE + 1)]
)[::-1]


@dataclass(frozen=True)
class Spline:
    """Of the fraction of a unit of the log of the rate, and of a value from `low` to `high`, with even knots."""

    coefficients: Array
    low: float
    high: float

    def __call__(self, fraction: Array, values: Array) -> Array:
        """NaN outside the table. Each row's spline in the values is found first."""
        first, second = np.array(self.coefficients.shape) - DEGREE
        of_rows = interpolate.BSpline(_knots(first), self.coefficients, DEGREE)(first * fraction[:, 0])
        place = (values - self.low) * (second / (self.high - self.low))
        inside = (place >= 0) & (place < second)
        piece = np.where(inside, place, 0).astype(np.intp)
        starts = piece + of_rows.shape[1] * np.arange(len(of_rows))[:, None]
        powers = TO_POWERS @ sliding_window_view(of_rows.ravel(), DEGREE + 1)[starts.ravel()].T
        found, within = powers[0], np.where(inside, place - piece, np.nan).ravel()
        for coefficient in powers[1:]:
            found = found * within + coefficient
        return found.reshape(values.shape)


class Table(NamedTuple):
    score: Spline
    #: Its inverse, roughly: it bends too sharply where the lower tail turns into that of a single amount.
    rough_position: Spline

    def position(self, fraction: Array, score: Array) -> Array:
        """By Newton's method; NaN where it finds none in the table."""
        found = self.rough_position(fraction, score)
        for _ in range(MOST_STEPS):
            reached = self.score(fraction, found)
            step = (score - reached) * DIFFERENCE / (self.score(fraction, found + DIFFERENCE) - reached)
            found = found + step
            if not (np.abs(step) > LAST_STEP).any():
                break
        return np.where(np.abs(step) > LAST_STEP, np.nan, found)


def tail(x: Array, rate: Array, shape: Array, upper: bool) -> Array:
    """P(X > x) if `upper`, else P(0 < X <= x)."""
    found = np.full(x.shape, np.nan)
    for rows, fraction, table in _tables(rate, shape, x.shape[1]):
        score = table.score(fraction, _position(x[rows], rate[rows], shape[rows]))
        found[rows] = -np.expm1(-rate[rows]) * special.ndtr(-score if upper else score)
    if not upper:
        found[x == 0] = 0
    return _filled(found, partial(series.tail, upper=upper), x, rate, shape)


def quantile(score: Array, rate: Array, shape: Array) -> Array:
    """The value at which a positive X has this normal score."""
    found = np.full(score.shape, np.nan)
    for rows, fraction, table in _tables(rate, shape, score.shape[1]):
        found[rows] = _value(table.position(fraction, score[rows]), rate[rows], shape[rows])
    return _filled(found, series.quantile, score, rate, shape)


def _filled(found: Array, exact: Callable[..., Array], values: Array, rate: Array, shape: Array) -> Array:
    rows, columns = np.nonzero(np.isnan(found) & ~np.isnan(values))
    if len(rows):
        found[rows, columns] = exact(values[rows, columns], rate[rows, 0], shape[rows, 0])
    return found


def _position(x: Array, rate: Array, shape: Array) -> Array:
    gamma_shape, scale = series.matching_gamma(rate, shape)
    return np.arcsinh(np.log(x / (gamma_shape * scale)) * np.sqrt(gamma_shape))


def _value(position: Array, rate: Array, shape: Array) -> Array:
    gamma_shape, scale = series.matching_gamma(rate, shape)
    return gamma_shape * scale * np.exp(np.sinh(position) / np.sqrt(gamma_shape))


def _exact_score(position: Array, rate: Array, shape: Array) -> Array:
    x, score = _value(position, rate, shape), np.empty(len(position))
    for side, sign in ((position < 0, 1), (position >= 0, -1)):
        chance = series.tail(x[side], rate[side], shape[side], upper=sign < 0) / -np.expm1(-rate[side])
        score[side] = sign * special.ndtri(chance)
    return score


def _tables(rate: Array, shape: Array, columns: int) -> Iterator[tuple[Array, Array, Table]]:
    """The rows that are worth a table and have one, with the fraction of its unit at which each lies."""
    if len(rate) * columns < FEWEST_POINTS or np.ptp(shape) != 0:
        return
    unit, fraction = np.divmod(np.log(rate), 1)
    for low, count in zip(*np.unique(unit[np.isfinite(unit)], return_counts=True), strict=True):
        if count * columns >= FEWEST_POINTS / 10 and (table := _table(float(low), float(shape[0, 0]))):
            for rows in np.array_split(np.flatnonzero(unit == low), count // ROWS_AT_ONCE + 1):
                yield rows, fraction[rows], table


@lru_cache(maxsize=256)
def _table(low: float, shape: float) -> Table | None:
    """Halve the pieces along each axis until least squares leaves no residual that matters."""
    corners = np.exp(low + np.array([0.0, 0, 1, 1])), np.full(4, shape)
    ends = _position(series.quantile(FARTHEST_SCORE * np.array([-1.0, 1, -1, 1]), *corners), *corners)
    pieces = np.array(FIRST_PIECES)
    while (2 * pieces + 1).prod() <= MOST_NODES:
        positions = np.linspace(ends.min(), ends.max(), 2 * pieces[1] + 1)
        rate, position = np.meshgrid(np.exp(np.linspace(low, low + 1, 2 * pieces[0] + 1)), positions, indexing="ij")
        scores = _exact_score(position.ravel(), rate.ravel(), np.full(rate.size, shape)).reshape(rate.shape)
        if not (np.isfinite(scores).all() and (np.diff(scores) > 0).all()):
            return None
        coefficients, errors = _surface(scores)
        if not (coarse := errors > TOLERANCE).any():
            even = np.linspace(-FARTHEST_SCORE, FARTHEST_SCORE, 2 * len(positions) - 1)
            inverse = _surface(np.array([interpolate.make_interp_spline(row, positions)(even) for row in scores]))[0]
            return Table(Spline(coefficients, ends.min(), ends.max()), Spline(inverse, -FARTHEST_SCORE, FARTHEST_SCORE))
        pieces = np.where(coarse, 2 * pieces, pieces)
    return None


def _surface(values: Array) -> tuple[Array, Array]:
    """The coefficients of a spline along both axes, and the largest residual along each."""
    by_rate, first_error = _least_squares(values)
    coefficients, second_error = _least_squares(by_rate.T)
    return np.ascontiguousarray(coefficients.T), np.array([first_error, second_error])


def _least_squares(values: Array) -> tuple[Array, float]:
    """The coefficients of a spline down each column, with a knot at every second node, and its largest residual."""
    nodes = np.arange(len(values)) / 2
    spline = interpolate.make_lsq_spline(nodes, values, _knots(len(values) // 2), k=DEGREE)
    return spline.c, np.abs(spline(nodes) - values).max()
