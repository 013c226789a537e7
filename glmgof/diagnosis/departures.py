"""How a distribution departs from the model's, in words: where it lies, its width, its skew and its tails."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from glmgof.arrays import Array
from glmgof.model.snapshot import Model
from glmgof.processes.grid import reached
from glmgof.tables.observed import outcomes, tails

# Quantile residuals are counted between these. Those beyond count at the ends, so that no one row makes a skew.
EDGES = np.linspace(-4, 4, 33)
TAIL_SHARES = np.array([0.001, 0.01, 0.05, 0.1, 0.25])
# For the first four moments: the words if it is too high, and if it is too low.
WORDS = {
    "place": ("runs higher", "runs lower"),
    "width": ("is more widely spread", "is more narrowly spread"),
    "skew": ("is more skewed to the right", "is more skewed to the left"),
    "tails": ("has longer tails", "has shorter tails"),
}


@dataclass(frozen=True)
class Departure:
    #: The sign of each trait that stands out, the strongest first.
    traits: dict[str, int]
    #: The share that the model expects in each tail, and those seen in the lower and the upper one.
    shares: tuple[float, float, float]

    @property
    def seen(self) -> str:
        traits = " and ".join(WORDS[name][sign < 0] for name, sign in self.traits.items())
        return f"The response {traits} than the model allows"

    @property
    def detail(self) -> str:
        expected, lower, upper = (f"{100 * share:.2g}%" if share < 0.995 else "100%" for share in self.shares)
        return (
            f"It expects {expected} of the rows in each tail; there are {lower} in the lower and {upper} in the upper."
        )


def departure(model: Model) -> Departure | None:
    """From the non-randomised probability integral transform. None if no trait stands out."""
    points = np.concatenate([special.ndtr(EDGES), TAIL_SHARES, 1 - TAIL_SHARES])
    below = model._summed(partial(_rows_below, points)) / model.n_observations
    at_edges, lower, not_upper = np.split(below, [len(EDGES), len(EDGES) + len(TAIL_SHARES)])
    gaps = _moments(at_edges) - _moments(special.ndtr(EDGES))
    gaps[3] -= 1.5 * gaps[2] ** 2  # a skew alone brings about this much kurtosis
    # Each in its standard errors, for one row of a normal sample.
    sizes = dict(zip(WORDS, gaps / np.sqrt([1, 2, 6, 24]), strict=True))
    least = max(max(map(abs, sizes.values())) / 2, 2 / np.sqrt(model.n_observations))
    strongest = sorted(sizes, key=lambda name: -abs(sizes[name]))[:2]
    traits = {name: int(np.sign(sizes[name])) for name in strongest if abs(sizes[name]) >= least}
    if not traits:
        return None
    upper, (name, sign) = 1 - not_upper, next(iter(traits.items()))
    shown = upper - lower if name in ("place", "skew") else upper + lower - 2 * TAIL_SHARES
    # Tails that are long at their ends are thin further in, so the figures are those that show the trait best.
    evident = sign * shown / np.sqrt(upper + lower + 2 * TAIL_SHARES)
    evident = np.where(model.n_observations * TAIL_SHARES < 1, np.minimum(evident, 0), evident)  # less than a row
    best = int(np.argmax(evident[:-1] if name in ("skew", "tails") else evident))
    return Departure(traits, (TAIL_SHARES[best], max(lower[best], 0), max(upper[best], 0)))


def _rows_below(points: Array, model: Model) -> Array:
    seen, count = tails(model), outcomes(model).count
    return np.array([reached(point, seen.under, seen.mass) @ count for point in points])


def _moments(below: Array) -> Array:
    """The mean, variance, skewness and kurtosis of a distribution that is given at the edges."""
    shares, middles = np.diff(below, prepend=0, append=1), np.append(EDGES, EDGES[-1] + 0.25) - 0.125
    mean = shares @ middles
    variance, third, fourth = (shares @ (middles - mean) ** power for power in (2, 3, 4))
    return np.nan_to_num([mean, variance, third / variance**1.5, fourth / variance**2])
