"""Nodes and weights that turn an expectation under each row's distribution into a sum.

Rows come in chunks, each row within its own window of counts, so that no array is rows by
largest count. A window too wide to list is sampled at a few hundred counts.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from glmgof.arrays import Array
from glmgof.families.parameters import Parameters

if TYPE_CHECKING:
    from glmgof.families.base import Family

NEGLIGIBLE_TAIL = 1e-12
# A chunk stays in the processor's cache.
CHUNK_CELLS = 2**17
CHUNK_ROWS = 4096
# A window is listed in full if it is this narrow, or if all windows together fit the budget.
LISTED_WIDTH = 400
LISTED_BUDGET = 2_000_000
# The lowest counts are where zero inflation and the like put their mass, so they are always kept apart.
FIRST_COUNTS = 16
# A support this short is listed whole.
SHORT_SUPPORT = 64
# A wide window is smooth and takes few nodes, unless it reaches the bottom of the support, where it may peak.
KNOTS, KNOTS_FROM_BOTTOM = 32, 256
# Normal scores out to tails of 2e-11. None is at the median, where a density may have a kink.
NORMAL_SCORES = np.linspace(-6.6, 6.6, 46)


@dataclass
class Nodes:
    """Values `y` and their probabilities, with a row for each of `members`."""

    members: Array
    at: Parameters
    y: Array
    mass: Array


@dataclass
class Windows:
    """For each row, the counts from `low` to `high` that hold all but a negligible tail."""

    low: Array
    high: Array
    at_bottom: Array
    #: Where the probabilities resume, if a gap follows the first counts, as under zero inflation; else 0.
    body: Array

    @property
    def width(self) -> Array:
        return self.high - self.low + 1

    @property
    def listed(self) -> Array:
        return self.width <= max(LISTED_WIDTH, LISTED_BUDGET / len(self.low))

    def knots(self, members: Array, count: int) -> Array:
        """Counts spread over wide windows: evenly, or densely at the bottom of the support."""
        low, span = self.low[members, None], self.width[members, None] - 1
        share = np.linspace(0, 1, count)
        growth = np.log(np.maximum(span / count, 2))
        for _ in range(4):  # until the first step is one count
            growth = np.log1p(growth * np.maximum(span / count, 1.1))
        geometric = np.expm1(growth * share) / np.expm1(growth)
        knots = low + np.rint(span * np.where(self.at_bottom[members, None], geometric, share))
        if (gapped := self.body[members] > 0).any():
            rows = members[gapped]
            body = np.linspace(self.body[rows], self.high[rows], count - FIRST_COUNTS, axis=1)
            knots[gapped] = np.hstack([low[gapped] + np.arange(FIRST_COUNTS), np.rint(body)])
        return knots


def windows(family: "Family", at: Parameters, tail: float = NEGLIGIBLE_TAIL) -> Windows:
    bottom, top = family.support(at)
    low, high = family.window(at, tail)
    short = top - bottom <= SHORT_SUPPORT
    low = np.where(short | (low < bottom + FIRST_COUNTS), bottom, np.floor(low))
    high = np.where(short, top, np.minimum(np.ceil(high), top))
    zeros = np.zeros(len(at))
    found = Windows(low + zeros, high + zeros, low + zeros == bottom, zeros)
    if len(rows := np.flatnonzero(found.at_bottom & ~found.listed)):
        found.body[rows] = _end_of_gap(family, at[rows], found.low[rows] + FIRST_COUNTS, found.high[rows])
    return found


def _end_of_gap(family: "Family", at: Parameters, low: Array, high: Array) -> Array:
    """The first count from `low` that is about as likely as `high`; 0 if there is no gap to cross."""
    floor = np.minimum(family.logpdf(high, at) - 5, np.log(NEGLIGIBLE_TAIL / high))
    gapped = family.logpdf(low, at) < floor
    while (gapped & (high - low > 1)).any():
        middle = np.ceil((low + high) / 2)
        reached = family.logpdf(middle, at) >= floor
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return np.where(gapped, low, 0)


def chunks(members: Array, width: Array) -> Iterator[Array]:
    """Split rows into chunks of like width, so that little of each rectangle is padding."""
    if len(members) and len(members) * width[members].max() <= CHUNK_CELLS // 8:
        yield members
        return
    members = members[np.argsort(width[members], kind="stable")]
    ordered, start = width[members], 0
    while start < len(members):
        widest = 1.4 * ordered[start] + 4
        most = int(np.clip(CHUNK_CELLS // widest, 1, CHUNK_ROWS))
        stop = min(int(np.searchsorted(ordered, widest, side="right")), start + most)
        yield members[start:stop]
        start = stop


def listed_nodes(family: "Family", at: Parameters, window: Windows, members: Array) -> Nodes:
    """Every count in the members' windows."""
    low, at = window.low[members, None], at[members, None]
    shared_start = (low == low[0]).all()  # one row of counts lets factorials be computed once
    y = (low[:1] if shared_start else low) + np.arange(int(window.width[members].max()))
    top = family.support(at)[1]
    if (y[:, -1:] > top).any():
        mass = np.where(y <= top, np.exp(family.logpdf(np.minimum(y, top), at)), 0)
        y = np.minimum(y, top)
    else:
        mass = np.exp(family.logpdf(y, at))
    return Nodes(members, at, y, mass / mass.sum(axis=1, keepdims=True))


def nodes(family: "Family", at: Parameters) -> Iterator[Nodes]:
    if not family.discrete:
        for members in chunks(np.arange(len(at)), np.full(len(at), 64)):
            yield _continuous_nodes(family, at[members, None], members)
        return
    window = windows(family, at)
    for members in chunks(np.flatnonzero(window.listed), window.width):
        yield listed_nodes(family, at, window, members)
    for members in chunks(np.flatnonzero(~window.listed), np.full(len(at), KNOTS_FROM_BOTTOM)):
        y = window.knots(members, KNOTS_FROM_BOTTOM if window.at_bottom[members].any() else KNOTS)
        gaps = np.diff(y, axis=1, prepend=y[:, :1] - 1, append=y[:, -1:] + 1)
        mass = np.exp(family.logpdf(y, at[members, None])) * (gaps[:, 1:] + gaps[:, :-1])
        yield Nodes(members, at[members, None], y, mass / mass.sum(axis=1, keepdims=True))


def quantile_knots(family: "Family", at: Parameters, z: Array) -> tuple[Array, Array]:
    """Quantiles of the continuous part at normal scores `z`, after the atom if there is one.

    Also returns the atom's probability, as a column.
    """
    if not family.atom:
        return family.ppf(special.ndtr(z) + np.zeros((len(at), 1)), at), np.zeros((len(at), 1))
    bottom = family.support(at)[0] + np.zeros((len(at), 1))
    atom = np.exp(family.logpdf(bottom, at))
    levels = np.minimum(atom + (1 - atom) * special.ndtr(z), 1 - 1e-14)
    return np.hstack([bottom, family.ppf(levels, at)]), atom


def _continuous_nodes(family: "Family", at: Parameters, members: Array) -> Nodes:
    """The trapezoid rule in the normal score, which converges geometrically."""
    z = NORMAL_SCORES
    y, atom = quantile_knots(family, at, z)
    mass = (1 - atom) * special.softmax(-(z**2) / 2)
    mass = np.hstack([atom, mass]) if family.atom else mass
    # A far quantile can round onto an end of the support, where there is no density.
    usable = np.isfinite(family.logpdf(y, at))
    return Nodes(members, at, np.where(usable, y, y[:, [len(z) // 2]]), mass * usable)


def moments(family: "Family", at: Parameters) -> tuple[Array, Array]:
    mean, variance = np.empty(len(at)), np.empty(len(at))
    for chunk in nodes(family, at):
        centre = (chunk.mass * chunk.y).sum(axis=1)
        mean[chunk.members] = centre
        variance[chunk.members] = (chunk.mass * (chunk.y - centre[:, None]) ** 2).sum(axis=1)
    return mean, variance
