"""Tails and quantiles of a continuous family that gives only its density.

The support is mapped onto the real line, and each row's density is integrated on panels that
widen geometrically away from its mode.
"""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from glmgof.arrays import Array, row_slices, sum_after
from glmgof.errors import PluginError
from glmgof.families.parameters import Parameters

if TYPE_CHECKING:
    from glmgof.families.base import Family

REACH = 150.0
PANELS = 96
MOST_STEPS = 24
NODES, WEIGHTS = special.roots_legendre(8)
Map = Callable[[Array], Array]


def real_line(family: "Family", at: Parameters) -> tuple[Map, Map, Map]:
    """A rising map onto the support under which scales become shifts, its slope, and its inverse."""
    low, high = (float(np.ravel(end)[0]) for end in family.support(at))
    if np.isfinite(span := high - low):
        return (
            lambda x: low + span * special.expit(x),
            lambda x: span * special.expit(x) * special.expit(-x),
            lambda y: np.log((y - low) / (high - y)),
        )
    if np.isfinite(low):
        return lambda x: low + np.exp(x), np.exp, lambda y: np.log(y - low)
    if np.isfinite(high):
        return lambda x: high - np.exp(-x), lambda x: np.exp(-x), lambda y: -np.log(high - y)
    return np.sinh, np.cosh, np.arcsinh


class Panels:
    def __init__(self, family: "Family", at: Parameters):
        self.family, self.at, self.rows = family, at[:, None], np.arange(len(at))[:, None]
        self.to_support, self.slope, self.from_support = real_line(family, at)
        mode = np.zeros((len(at), 1))
        for spacing in REACH / 8.0 ** np.arange(1, 13):
            trials = mode + spacing * np.arange(-8, 9)
            mode = trials[self.rows, self.log_density(trials).argmax(axis=1)[:, None]]
        steps = 2.0 ** np.arange(-32, 8)
        lowest = np.minimum(self.log_density(mode - steps), self.log_density(mode + steps))
        width = steps[(lowest < self.log_density(mode) - 1).argmax(axis=1), None]
        self.edges = mode + width * np.sinh(np.linspace(-1, 1, PANELS + 1) * np.arcsinh(REACH / width))
        mass = self.between(self.edges[:, :-1], self.edges[:, 1:])
        self.bottom = family.support(self.at)[0] + np.zeros((len(at), 1))
        self.atom = np.exp(family.logpdf(self.bottom, self.at)) if family.atom else np.zeros((len(at), 1))
        self.before, self.after = np.cumsum(np.hstack([self.atom, mass[:, :-1]]), axis=1), sum_after(mass)
        if not (np.abs(self.before[:, -1] + mass[:, -1] - 1) < 1e-5).all():
            raise PluginError(f"The density of {family.name!r} does not integrate to one. Mend it, or give it a cdf.")

    def log_density(self, x: Array) -> Array:
        values = self.family.logpdf(self.to_support(x), self.at) + np.log(self.slope(x))
        return np.where(values < np.inf, values, -np.inf)

    def between(self, start: Array, end: Array) -> Array:
        half = (end - start) / 2
        x = (start + half)[:, :, None] + half[:, :, None] * NODES
        return np.exp(self.log_density(x.reshape(len(x), -1))).reshape(x.shape) @ WEIGHTS * half

    def tail(self, y: Array, upper: bool) -> Array:
        x = np.clip(self.from_support(y), self.edges[:, :1], self.edges[:, -1:])
        panel = (x[:, :, None] > self.edges[:, None, 1:-1]).sum(axis=2)
        if upper:
            return self.after[self.rows, panel] + self.between(x, self.edges[self.rows, panel + 1])
        return self.before[self.rows, panel] + self.between(self.edges[self.rows, panel], x)

    def quantile(self, u: Array) -> Array:
        panel = (u[:, :, None] > self.before[:, None, 1:]).sum(axis=2)
        start, high = self.edges[self.rows, panel], self.edges[self.rows, panel + 1]
        low, width, wanted = start, high - start, u - self.before[self.rows, panel]
        x = (low + high) / 2
        for _ in range(MOST_STEPS):  # Newton's, or a bisection where that would leave the bracket
            excess = self.between(start, x) - wanted
            low, high = np.where(excess >= 0, low, x), np.where(excess >= 0, x, high)
            stepped = x - excess / np.exp(self.log_density(x))
            x, last = np.where((stepped >= low) & (stepped <= high), stepped, (low + high) / 2), x
            if (np.abs(x - last) <= 1e-6 * width).all():
                break
        return np.where(u <= self.atom, self.bottom, self.to_support(x))


def _chunks(family: "Family", values: Array, at: Parameters) -> Iterator[tuple[Panels, Array]]:
    return ((Panels(family, at[rows]), values[rows]) for rows in row_slices(len(at), PANELS * len(NODES)))


def integrated_tail(family: "Family", y: Array, at: Parameters, upper: bool) -> Array:
    return np.vstack([panels.tail(part, upper) for panels, part in _chunks(family, y, at)])


def integrated_quantile(family: "Family", u: Array, at: Parameters) -> Array:
    return np.vstack([panels.quantile(part) for panels, part in _chunks(family, u, at)])
