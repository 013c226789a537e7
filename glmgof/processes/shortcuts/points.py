"""The points t at which a process is evaluated, and sums of masses up to each.

Every sum is made from both ends, so that 1 - w(t) is as accurate as w(t). The sums are exact, except
that a mass spread over an interval a million times smaller than itself counts as a jump.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from glmgof.arrays import Array, sum_after
from glmgof.processes.shortcuts.logits import FARTHEST, expit, length

# Logits closer than this are one position that rounding has split.
SAME_POSITION = 1e-9
# A steeper slope would swamp the others in a running sum.
STEEPEST_SLOPE = 1e6
# The grid's points are then 1/5,000 apart in the middle of [0, 1].
GRID_POINTS = 18_000


@dataclass(eq=False)
class Position:
    """Where masses lie: each at `start`, or spread evenly from there to `end`. Probabilities are given as logits."""

    start: Array
    end: Array | None = None


#: All of [0, 1].
UNIFORM = Position(np.array([-FARTHEST]), np.array([FARTHEST]))


@dataclass(eq=False)
class Points:
    """Rising counts or logits."""

    coordinates: Array

    def place(self, coordinates: Array) -> Array:
        """The first point at or after each coordinate."""
        return np.searchsorted(self.coordinates, coordinates)


@dataclass(eq=False)
class Probabilities(Points):
    """Rising logits, with the `length` of [0, 1] that each stands for."""

    length: Array

    @cached_property
    def probability(self) -> Array:
        return expit(self.coordinates)

    @cached_property
    def complement(self) -> Array:
        return expit(-self.coordinates)


class RunningSum:
    """The mass at or `below` each point, and `above` it. Add every mass before reading either."""

    def __init__(self, points: Points):
        self.points = points
        #: The jumps since the point before; the last entry has those beyond every point.
        self.jumps = np.zeros(len(points.coordinates) + 1)
        self._spread: Array | None = None

    def add(self, position: Position, mass: Array) -> None:
        if position.end is None:
            place = np.broadcast_to(self.points.place(position.start), mass.shape)
            self.jumps += np.bincount(place.ravel(), mass.ravel(), len(self.jumps))
        else:
            assert isinstance(self.points, Probabilities)
            if position is UNIFORM:
                sums = mass * np.stack([self.points.probability, self.points.complement])
            else:
                sums = _spread_sums(self.points, position.start.ravel(), position.end.ravel(), mass.ravel())
            self._spread = sums if self._spread is None else self._spread + sums

    @cached_property
    def below(self) -> Array:
        jumps = np.cumsum(self.jumps[:-1])
        return jumps if self._spread is None else jumps + self._spread[0]

    @cached_property
    def above(self) -> Array:
        jumps = sum_after(self.jumps)[:-1]
        return jumps if self._spread is None else jumps + self._spread[1]

    def minus(self, w: "RunningSum") -> Array:
        """The difference from another distribution function, taken in its nearer tail."""
        return np.where(w.below < 0.5, self.below - w.below, w.above - self.above)

    def as_change_in(self, w: "RunningSum") -> Array:
        """The running sum of masses whose total is zero, taken in the nearer tail of `w`."""
        return np.where(w.below < 0.5, self.below, -self.above)


def _spread_sums(points: Probabilities, start: Array, end: Array, mass: Array) -> Array:
    """The mass up to each point and the mass beyond it, as two rows."""
    count, width = len(points.coordinates), length(start, end)
    first, last = points.place(start), points.place(end)
    steep = ~(np.abs(mass) < STEEPEST_SLOPE * width)
    first[steep] = last[steep] = points.place((start[steep] + end[steep]) / 2)
    slope = np.where(last > first, mass / width, 0)
    below = _linear_sum(first, last, slope, expit(start), mass, points.probability)
    above = _linear_sum(count - last, count - first, slope, expit(-end), mass, points.complement[::-1])[::-1]
    lower = points.coordinates < 0
    return np.stack([np.where(lower, below, mass.sum() - above), np.where(lower, mass.sum() - below, above)])


def _linear_sum(first: Array, last: Array, slope: Array, start: Array, mass: Array, t: Array) -> Array:
    """The sum of functions that are 0 before the point `first`, `mass` from `last`, and slope * (t - start) between."""
    size = len(t) + 1
    intercept = np.bincount(last, mass + slope * start, size) - np.bincount(first, slope * start, size)
    rate = np.bincount(first, slope, size) - np.bincount(last, slope, size)
    return np.cumsum(intercept)[:-1] + t * np.cumsum(rate)[:-1]


@cache
def grid() -> Probabilities:
    """Midpoints for a curve with too many steps or corners to list, ever further apart toward the tails."""
    edges = np.sinh(np.linspace(-1, 1, GRID_POINTS + 1) * np.arcsinh(FARTHEST))
    return Probabilities((edges[1:] + edges[:-1]) / 2, length(edges[:-1], edges[1:]))
