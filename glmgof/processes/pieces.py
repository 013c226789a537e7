"""Sums of jumps and ramps on [0, 1], accurate in both tails.

Positions are held as logits, so that one next to 1 keeps as many digits as one next to 0.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from glmgof.arrays import Array, sum_after

FARTHEST = 700.0
# Jumps closer than this are one jump that rounding has split.
SAME_POSITION = 1e-9


def logit(below: Array, above: Array) -> Array:
    return np.clip(np.log(below / above), -FARTHEST, FARTHEST)


def expit(logits: Array) -> Array:
    """SciPy's is several times slower, for an overflow that FARTHEST rules out."""
    return 1 / (1 + np.exp(-logits))


def length(start: Array, end: Array) -> Array:
    """The distance on [0, 1] between two logits."""
    return expit(end) * expit(-start) * -np.expm1(start - end)


@dataclass(eq=False)
class Pieces:
    """Where masses lie: each spread evenly from `start` to `end`, or at `start` if there is no end."""

    start: Array
    end: Array | None = None


@dataclass(eq=False)
class Points:
    """Positions at which a process is evaluated, and the stretch of [0, 1] that each stands for."""

    logits: Array
    measure: Array

    @cached_property
    def t(self) -> Array:
        return expit(self.logits)

    def totals(self, pieces: Pieces, mass: Array) -> Array:
        """The mass up to each point and the mass beyond it, as two rows."""
        start, mass, count = pieces.start.ravel(), mass.ravel(), len(self.logits)
        first = np.searchsorted(self.logits, start)
        if pieces.end is None:
            return jump_totals(first, mass, count)
        end = pieces.end.ravel()
        width = length(start, end)
        # So steep a ramp would swamp the running sums, and is as good as a jump.
        steep = ~(np.abs(mass) < 1e6 * width)
        last = np.searchsorted(self.logits, end)
        first[steep] = last[steep] = np.searchsorted(self.logits, (start[steep] + end[steep]) / 2)
        slope = np.where(last > first, mass / width, 0)
        below = _ramps(first, last, slope, expit(start), mass, self.t)
        above = _ramps(count - last, count - first, slope, expit(-end), mass, expit(-self.logits[::-1]))[::-1]
        lower = self.logits < 0
        return np.stack([np.where(lower, below, mass.sum() - above), np.where(lower, mass.sum() - below, above)])


def jump_totals(place: Array, mass: Array, count: int) -> Array:
    """The mass placed up to each of `count` points and beyond it, as two rows."""
    placed = np.bincount(place, mass, count + 1)
    return np.stack([np.cumsum(placed), sum_after(placed)])[:, :count]


def _ramps(first: Array, last: Array, slope: Array, start: Array, mass: Array, t: Array) -> Array:
    size = len(t) + 1
    level = np.bincount(last, mass + slope * start, size) - np.bincount(first, slope * start, size)
    rate = np.bincount(first, slope, size) - np.bincount(last, slope, size)
    return np.cumsum(level)[:-1] + t * np.cumsum(rate)[:-1]


@cache
def grid() -> Points:
    """Midpoints for a curve with too many steps to list, 1/5,000 apart in the middle."""
    edges = np.sinh(np.linspace(-1, 1, 18_001) * np.arcsinh(FARTHEST))
    return Points((edges[1:] + edges[:-1]) / 2, length(edges[:-1], edges[1:]))


def gauss_points(breaks: Array, jumps: Array) -> Points:
    """Two points between breaks, which integrate the square of a straight stretch exactly."""
    # Each tail is followed past the furthest of the `jumps`, in steps that suit the weight 1/t.
    low, high = jumps.min(initial=-17) - 4, jumps.max(initial=17) + 4
    frame = [np.arange(-8, low, -0.25), np.arange(-8, 8, 0.1), np.arange(8, high, 0.25), [-FARTHEST, FARTHEST]]
    edges = np.unique(np.concatenate([breaks, *frame]).clip(-FARTHEST, FARTHEST))
    kept = np.diff(edges) > SAME_POSITION
    start, end = edges[:-1][kept, None], edges[1:][kept, None]
    width, inward = length(start, end), (1 + np.array([-1, 1]) / np.sqrt(3)) / 2
    logits = np.log((expit(start) + width * inward) / (expit(-end) + width * inward[::-1]))
    return Points(logits.ravel(), np.repeat(width / 2, 2))
