"""The tails and quantiles of `series`, for thousands of points at once, good to about 1e-7 in the normal score.

Take a positive X and the gamma law with the same mean and variance. The normal score of a value
under the law of X is a smooth function of its score under the gamma law, and of the log of the
rate. That function is tabulated from the series and read from a spline. Wherever no spline
passes its check, as when a power near 1 gives X many modes, the series itself is used.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy import interpolate, special

from glmgof_tweedie import series
from glmgof_tweedie.series import Array

# A table costs about as much as this many values of the series.
FEWEST_POINTS = 2000
# Each table spans one unit of the log of the rate, and these normal scores.
FARTHEST_SCORE = 8.0
FIRST_GRID, MOST_NODES, DEGREE = (13, 65), 20_000, 5
# The error allowed of a spline on every second node. On all of them it is some 2 ** (DEGREE + 1) times less.
TOLERANCE = 1e-6
# Newton's method squares its error, so a step this small is the last.
LAST_STEP, MOST_STEPS = 1e-4, 8


def tail(x: Array, rate: Array, shape: Array, upper: bool) -> Array:
    """P(X > x) if `upper`, else P(0 < X <= x)."""
    found = np.full(len(x), np.nan)
    for places, spline in _splines(rate, shape):
        gamma_score = _gamma_score(x[places], rate[places], shape[places])
        score = np.where(np.abs(gamma_score) <= FARTHEST_SCORE, spline.ev(np.log(rate[places]), gamma_score), np.nan)
        found[places] = -np.expm1(-rate[places]) * special.ndtr(-score if upper else score)
    left = np.isnan(found)
    found[left] = series.tail(x[left], rate[left], shape[left], upper)
    return found


def quantile(score: Array, rate: Array, shape: Array) -> Array:
    """The value at which a positive X has this normal score."""
    found = np.full(len(score), np.nan)
    for places, spline in _splines(rate, shape):
        gamma_score = _inverted(spline, np.log(rate[places]), score[places])
        found[places] = series.gamma_quantile(gamma_score, rate[places], shape[places])
    left = np.isnan(found)
    found[left] = series.quantile(score[left], rate[left], shape[left])
    return found


def _gamma_score(x: Array, rate: Array, shape: Array) -> Array:
    gamma_shape, scale = series.matching_gamma(rate, shape)
    score = special.ndtri(special.gammainc(gamma_shape, x / scale))
    high = score > 3  # where the upper tail has the better digits
    score[high] = -special.ndtri(special.gammaincc(gamma_shape[high], (x / scale)[high]))
    return score


def _own_score(gamma_score: Array, rate: Array, shape: Array) -> Array:
    x = series.gamma_quantile(gamma_score, rate, shape)
    below, above = (series.tail(x, rate, shape, upper) / -np.expm1(-rate) for upper in (False, True))
    return np.where(below < above, special.ndtri(below), -special.ndtri(above))


def _inverted(spline: interpolate.RectBivariateSpline, log_rate: Array, score: Array) -> Array:
    """The gamma scores at which the spline is `score`, by Newton's method; NaN where it finds none in the table."""
    found, places, guess = np.full(len(score), np.nan), np.arange(len(score)), score
    for _ in range(MOST_STEPS):
        step = (score[places] - spline.ev(log_rate[places], guess)) / spline.ev(log_rate[places], guess, dy=1)
        guess = guess + step
        inside, done = np.abs(guess) <= FARTHEST_SCORE, np.abs(step) < LAST_STEP
        found[places[inside & done]] = guess[inside & done]
        places, guess = places[inside & ~done], guess[inside & ~done]
        if not len(places):
            break
    return found


def _splines(rate: Array, shape: Array) -> Iterator[tuple[Array, interpolate.RectBivariateSpline]]:
    """The places that are worth a spline and have one, with it."""
    if len(rate) < FEWEST_POINTS or np.ptp(shape) != 0:
        return
    unit = np.floor(np.log(rate))
    for low, count in zip(*np.unique(unit[np.isfinite(unit)], return_counts=True), strict=True):
        if count >= FEWEST_POINTS / 10 and (spline := _spline(float(low), float(shape[0]))):
            yield np.flatnonzero(unit == low), spline


@lru_cache(maxsize=256)
def _spline(low: float, shape: float) -> interpolate.RectBivariateSpline | None:
    """Halve the grid along each axis until every second node predicts those between."""
    sizes = np.array(FIRST_GRID)
    while sizes.prod() <= MOST_NODES:
        axes = np.linspace(low, low + 1, sizes[0]), np.linspace(-FARTHEST_SCORE, FARTHEST_SCORE, sizes[1])
        log_rate, score = (each.ravel() for each in np.meshgrid(*axes, indexing="ij"))
        values = _own_score(score, np.exp(log_rate), np.full(len(score), shape)).reshape(sizes)
        if not np.isfinite(values).all():
            return None
        coarse = np.array([_error(axes[0], values), _error(axes[1], values.T)]) > TOLERANCE
        if not coarse.any():
            return interpolate.RectBivariateSpline(*axes, values, kx=DEGREE, ky=DEGREE)
        sizes = np.where(coarse, 2 * sizes - 1, sizes)
    return None


def _error(nodes: Array, values: Array) -> float:
    return np.abs(interpolate.make_interp_spline(nodes[::2], values[::2], k=DEGREE)(nodes[1::2]) - values[1::2]).max()
