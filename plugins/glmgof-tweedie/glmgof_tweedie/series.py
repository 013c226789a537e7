"""The law of X, the sum of a Poisson number J of gamma amounts with unit scale.

Its density and tails are series over J. The terms of each form one bell, so a sum starts at the
top and goes outward until they no longer matter. Every argument is a vector, all of one length.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from glmgof import UnsupportedModelError

Array = NDArray[Any]

NEGLIGIBLE_TERM = 1e-14
MOST_TERMS = 20_000
LISTED_NUMBERS = 1000
# A bell this far from J = 0 is whole, and its sum is an integral. Steps of 2/3 of its spread then err by under 1e-13.
WHOLE_BELL, STEPS_PER_SPREAD = 35, 1.5
# Past this a float cannot count in ones.
LARGEST_NUMBER = 1e15
# Halley's method cubes its error, so a step this small against the density's scale is the last.
LAST_STEP = 1e-3
MOST_STEPS = 100
LARGEST_LOG = 700.0


class Density(NamedTuple):
    """The log density of log X, and two means given X that its derivatives need."""

    log: Array
    mean_number: Array
    #: The mean of J digamma(J shape), if it was asked for.
    mean_digamma: Array


def _likeliest(x: Array, rate: Array, shape: Array) -> Array:
    """About the most probable J, given X = x."""
    return np.exp((np.log(rate) + shape * np.log(x / shape)) / (1 + shape))


def _terms(term: Callable[[Array, Array], Array], top: Array, shape: Array) -> Iterator[tuple[Array, Array, Array]]:
    """The places whose series go on, with the next j and `term(places, j)` of each, weighted by its step."""
    step = np.where(top > WHOLE_BELL, np.maximum(np.sqrt(top / (1 + shape)) // STEPS_PER_SPREAD, 1), 1)
    top, everywhere = np.maximum(np.floor(top), 1), np.arange(len(top))
    total = step * term(everywhere, top)
    yield everywhere, top, total.copy()
    for direction in (1, -1):
        places = np.flatnonzero(top < LARGEST_NUMBER)
        for distance in range(1, MOST_TERMS):
            j = top[places] + direction * distance * step[places]
            places, j = places[j >= 1], j[j >= 1]
            if not len(places):
                break
            value = step[places] * term(places, j)
            yield places, j, value
            total[places] += value
            places = places[value > NEGLIGIBLE_TERM * total[places]]
        else:
            raise UnsupportedModelError(f"The Tweedie series needs more than its limit of {MOST_TERMS:,} terms.")


def _log_factorials(shape: Array) -> Callable[[Any, Array], Array]:
    """Gives log(j!) + log(gamma(j shape)) at some places. With one shape, those of small j are looked up."""

    def computed(places: Any, j: Array) -> Array:
        return special.gammaln(j + 1) + special.gammaln(j * shape[places])

    if len(shape) < LISTED_NUMBERS or np.ptp(shape) != 0:
        return computed
    listed = computed(0, np.arange(LISTED_NUMBERS))
    return lambda places, j: listed[j.astype(np.intp)] if j.max() < LISTED_NUMBERS else computed(places, j)


def density(x: Array, rate: Array, shape: Array, *, digamma: bool = False) -> Density:
    slope, top, log_factorials = np.log(rate) + shape * np.log(x), _likeliest(x, rate, shape), _log_factorials(shape)

    def log_term(places: Any, j: Array) -> Array:
        return j * slope[places] - log_factorials(places, j)

    below_top = np.maximum(np.floor(top), 1)
    peak = np.maximum(log_term(..., below_top), log_term(..., below_top + 1))
    total, number, digammas = np.zeros((3, len(x)))
    for places, j, value in _terms(lambda places, j: np.exp(log_term(places, j) - peak[places]), top, shape):
        total[places] += value
        number[places] += j * value
        if digamma:
            digammas[places] += j * special.digamma(j * shape[places]) * value
    return Density(peak + np.log(total) - rate - x, number / total, digammas / total)


def tail(x: Array, rate: Array, shape: Array, upper: bool) -> Array:
    """P(X > x) if `upper`, else P(0 < X <= x)."""
    gamma_tail, log_rate = special.gammaincc if upper else special.gammainc, np.log(rate)

    def term(places: Array, j: Array) -> Array:
        poisson = np.exp(j * log_rate[places] - rate[places] - special.gammaln(j + 1))
        return poisson * gamma_tail(j * shape[places], x[places])

    total, top = np.zeros(len(x)), (np.maximum if upper else np.minimum)(rate, _likeliest(x, rate, shape))
    for places, _, value in _terms(term, top, shape):
        total[places] += value
    return total


def quantile(score: Array, rate: Array, shape: Array) -> Array:
    """The value at which a positive X has this normal score."""
    x, level = gamma_quantile(score, rate, shape), -np.expm1(-rate) * special.ndtr(-np.abs(score))
    for side, upper in ((score < 0, False), (score >= 0, True)):
        x[side] = _solved(x[side], level[side], rate[side], shape[side], upper)
    return x


def _solved(start: Array, level: Array, rate: Array, shape: Array, upper: bool) -> Array:
    """The x at which `tail` is `level`, by Halley's method on the logs of both, kept within a bracket."""
    log_x, sign = np.log(start).clip(-LARGEST_LOG), -1 if upper else 1
    low, high, places = np.full(len(level), -LARGEST_LOG), np.full(len(level), LARGEST_LOG), np.arange(len(level))
    for _ in range(MOST_STEPS):
        now, law = log_x[places], (np.exp(log_x[places]), rate[places], shape[places])
        log_tail, at = np.log(tail(*law, upper)), density(*law)
        excess, slope = log_tail - np.log(level[places]), sign * np.exp(at.log - log_tail)
        bend = shape[places] * at.mean_number - law[0] - slope  # the second derivative over the first
        step = -excess / slope / np.clip(1 - excess / slope * bend / 2, 0.5, 2)
        past = sign * excess > 0
        low[places], high[places] = np.where(past, low[places], now), np.where(past, now, high[places])
        inside = (low[places] <= now + step) & (now + step <= high[places])
        # The far end of a bracket may still be its first, absurd one, so a halving goes no further than this.
        halved = np.clip((low[places] + high[places]) / 2, now - 1 / shape[places] - 1, now + 1)
        log_x[places] = np.where(inside, now + step, halved)
        scale = np.abs(bend) + np.abs(slope) + shape[places] + np.sqrt(law[0])
        places = places[~(inside & (np.abs(step) * scale < LAST_STEP)) & (log_x[places] != now)]
        if not len(places):
            break
    return np.exp(log_x)


def matching_gamma(rate: Array, shape: Array) -> tuple[Array, Array]:
    """The shape and scale of the gamma law with the mean and variance of a positive X."""
    mean = rate * shape / -np.expm1(-rate)
    scale = 1 + shape - mean * np.exp(-rate)
    return mean / scale, scale


def gamma_quantile(score: Array, rate: Array, shape: Array) -> Array:
    """The value with this normal score under the matching gamma law."""
    gamma_shape, x = matching_gamma(rate, shape)
    for side, inverse in ((score < 0, special.gammaincinv), (~(score < 0), special.gammainccinv)):
        x[side] *= inverse(gamma_shape[side], special.ndtr(-np.abs(score[side])))
    return x
