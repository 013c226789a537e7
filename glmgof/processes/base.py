"""What a residual process is: a curve on a set of points, and its covariance."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from glmgof.arrays import Array
from glmgof.model import information
from glmgof.model.perturbations import Perturbation, leverage
from glmgof.model.snapshot import Model

#: A quadratic form's value for each row of block averages.
Size = Callable[[Array], Array]
#: Counts of rows, the excess kurtosis of their part in the curve, and that part's mean size.
Leaps = tuple[Array, Array, Array]


@dataclass(eq=False)
class Blocks:
    """Weighted averages of a curve over consecutive points: each point's block and share of it."""

    of_point: Array
    share: Array
    count: int

    @classmethod
    def single(cls, chosen: Array, points: int) -> "Blocks":
        """Blocks that each put all their weight on one chosen point."""
        share = np.zeros(points)
        share[chosen] = 1
        return cls(np.searchsorted(chosen, np.arange(points)), share, len(chosen))

    @cached_property
    def earlier(self) -> Array:
        """The share of each point's block that lies before the point."""
        before = np.cumsum(self.share) - self.share
        return np.clip(before - before[np.searchsorted(self.of_point, self.of_point)], 0, 1)

    def average(self, values: Array) -> Array:
        if values.ndim == 1:
            return np.bincount(self.of_point, self.share * values, self.count)[: self.count]
        starts = np.flatnonzero(np.diff(self.of_point, prepend=-1))
        return np.add.reduceat(self.share[:, None] * values, starts)[: self.count]

    def reached(self, place: Array) -> Array:
        """For each point in `place`, a row with the share of each block that lies at or after it."""
        block, earlier = np.append(self.of_point, self.count)[place, None], np.append(self.earlier, 0)[place, None]
        return np.clip(np.arange(self.count) - block + 1 - earlier, 0, 1)

    def within(self, variance: Array) -> Array:
        """The mean variance about its block's average of a walk with this running variance."""
        spread = np.diff(variance, prepend=variance[0]) * self.earlier * (1 - self.earlier)
        return np.bincount(self.of_point, spread, self.count)[: self.count]


@dataclass(eq=False)
class Projection:
    """The covariance of block averages, and the variance that averaging leaves out of each block."""

    known: Array
    loadings: Array
    remainder: Array

    @property
    def estimated(self) -> Array:
        return self.known - self.loadings @ self.loadings.T


class Covariance:
    """The limiting covariance of a curve's values."""

    def project(self, blocks: Blocks) -> Projection:
        raise NotImplementedError

    def leaps(self, blocks: Blocks, projection: Projection, size: Size) -> Iterator[Leaps]:
        """Terms whose count * kurtosis * size**2 add up to a quadratic form's variance beyond its limit's."""
        return iter(())


def loadings(model: Model, gradient: Array) -> Array:
    """L with L L' = g' J^-1 g, from the sums over rows of the derivatives in the coefficients."""
    return gradient @ information.whitener(model) / np.sqrt(model.n_observations)


@dataclass(eq=False)
class MatrixCovariance(Covariance):
    """A covariance given in full: `known` with nothing estimated, less the estimation term.

    `derivatives` maps a parameter's name to the derivative in that parameter of each row's
    expected contribution to each point, of shape (rows, points).
    """

    model: Model
    known: Array
    derivatives: dict[str, Array]

    def project(self, blocks: Blocks) -> Projection:
        parts = []
        for parameter, predictor in zip(self.model.family.parameters, self.model.predictors, strict=True):
            weight = self.model.repeats * predictor.link.inverse_derivative(predictor.eta)
            derivative = self.derivatives.get(parameter.name, np.zeros((len(weight), len(self.known))))
            parts.append(derivative.T @ (weight[:, None] * predictor.design))
        known = blocks.average(blocks.average(self.known).T)
        remainder = blocks.average(np.diag(self.known)) - np.diag(known)
        return Projection(known, loadings(self.model, blocks.average(np.hstack(parts))), remainder)


@dataclass(frozen=True, eq=False)
class Curve:
    """A process at full resolution. `values` is sqrt(N) times `observed` less `expected`.

    `measure` is each point's weight in an integral. `below` rises from 0 to 1 and `above` is its
    complement; Anderson and Darling's weight is the reciprocal of their product.
    """

    t: Array
    observed: Array
    expected: Array
    values: Array
    measure: Array
    below: Array
    above: Array
    covariance: Covariance
    #: How `expected` changes under a perturbation. A curve without it cannot be corrected for leverage.
    drift: Callable[[Perturbation], Array] | None = None
    #: Whether the limit moves only at the points, like a Brownian path, or smoothly.
    texture: Literal["steps", "rough", "smooth"] = "steps"
    #: Whether the points are Gauss pairs, each within a stretch where the curve is straight.
    straight: bool = False
    #: Whether this is the empirical process of N uniform variables.
    uniform: bool = False
    note: str = ""
    #: The variance that smoothing the steps took from each point, which a quadratic statistic adds back.
    smoothed_out: Array | None = None
    _cache: dict[object, object] = field(default_factory=dict, init=False)

    def corrected(self, model: Model) -> "Curve":
        if self.drift is None or not model.n_parameters:
            return self
        shift = self.drift(leverage(model))
        return replace(self, expected=self.expected + shift, values=self.values - np.sqrt(model.n_observations) * shift)

    def extremes(self) -> tuple[float, float]:
        """The lowest and highest value; every process starts from zero."""
        values = self.values
        if self.straight:
            middle, rise = (values[1::2] + values[::2]) / 2, (values[1::2] - values[::2]) * np.sqrt(3) / 2
            values = np.concatenate([middle - rise, middle + rise])
        return float(values.min(initial=0)), float(values.max(initial=0))

    def progress(self, weights: Array) -> Array:
        """A coordinate from 0 to 1 that runs with the variance, its weight, and their geometric mean.

        Equal stretches of the last would leave the least variance within them.
        """
        angle = np.arctan2(np.sqrt(np.abs(self.below)), np.sqrt(np.abs(self.above)))
        angle = np.maximum.accumulate(angle - angle[0])
        load = np.cumsum(np.abs(weights * self.below * self.above))
        rise = np.where(
            self.below < 0.5, np.diff(self.below, prepend=self.below[0]), -np.diff(self.above, prepend=self.above[0])
        )
        both = np.cumsum(np.sqrt(np.abs(rise * weights)))
        return np.mean([part / max(part[-1], 1e-300) for part in (angle, load, both, both)], axis=0)

    def thinned(self, most: int) -> Array:
        """At most `most` of the points, dense where the curve moves or weighs most."""
        usable = np.flatnonzero(np.diff(self.t, prepend=-np.inf) > 0)
        if len(usable) <= most:
            return usable
        progress = self.progress(self.measure)[usable]
        return usable[
            np.unique(np.searchsorted(progress, np.linspace(0, progress[-1], most)).clip(max=len(usable) - 1))
        ]


@dataclass(frozen=True, eq=False)
class Request:
    """What a process may be told: a random generator, and a variable with a value on each row."""

    rng: np.random.Generator
    by: Array


class Process:
    """A way of turning a model's residuals into a curve. Subclasses give `name` and `curve`."""

    name: str
    #: What the positions t are, for the axis of a plot.
    axis: str = "t"
    #: Whether the curve depends on `request.rng`.
    random: bool = False
    #: Whether the curve runs along `request.by`.
    takes_by: bool = False

    def curve(self, model: Model, request: Request) -> Curve:
        raise NotImplementedError

    def doubt(self, model: Model) -> str:
        """Why the process is far from its normal limit for this model, if it is. `auto` then bootstraps."""
        return ""

    def __repr__(self) -> str:
        return f"<process {self.name}>"
