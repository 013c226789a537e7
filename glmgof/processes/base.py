"""What a residual process is: a curve on a set of points, and its covariance."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from glmgof.arrays import Array, ratio
from glmgof.model.snapshot import Model
from glmgof.processes.shortcuts.blocks import Blocks, Projection
from glmgof.tables import information
from glmgof.tables.perturbations import Perturbation, leverage

#: A quadratic form's value for each row of block averages.
QuadraticForm = Callable[[Array], Array]


class KurtosisTerm(NamedTuple):
    """`rows` * `kurtosis` * `mean`**2 is what some rows add to the variance of a quadratic form. See `kurtosis`."""

    rows: Array
    #: The excess kurtosis of a row's influence on the curve.
    kurtosis: Array
    #: The mean of the quadratic form in that influence.
    mean: Array


class Covariance:
    """The limiting covariance of a curve's values."""

    def project(self, blocks: Blocks) -> Projection:
        raise NotImplementedError

    def kurtosis_terms(self, blocks: Blocks, projection: Projection, form: QuadraticForm) -> Iterator[KurtosisTerm]:
        """What a quadratic form's variance has in this sample, beyond its limit's."""
        return iter(())

    def leaps(self, blocks: Blocks, projection: Projection, size: QuadraticForm) -> Iterator[KurtosisTerm]:
        """The earlier name of `kurtosis_terms`."""
        return self.kurtosis_terms(blocks, projection, size)


def estimation_loadings(model: Model, g: Array) -> Array:
    """L with L L' = g(s)' J^-1 g(t), given a row g(t) for each t. J is the information in one observation."""
    return g @ information.whitener(model) * np.sqrt(model.n_observations)


@dataclass(eq=False)
class GivenCovariance(Covariance):
    """`known`, less the products of the `loadings`, which have a row for each point."""

    known: Array
    loadings: Array

    def project(self, blocks: Blocks) -> Projection:
        known = blocks.average(blocks.average(self.known).T)
        return Projection(known, blocks.average(self.loadings), blocks.average(np.diag(self.known)) - np.diag(known))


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
            weight = self.model.repeats / self.model.n_observations * predictor.link.inverse_derivative(predictor.eta)
            derivative = self.derivatives.get(parameter.name, np.zeros((len(weight), len(self.known))))
            parts.append(derivative.T @ (weight[:, None] * predictor.design))
        return GivenCovariance(self.known, estimation_loadings(self.model, np.hstack(parts))).project(blocks)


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
    #: The change in `expected` under a perturbation. A curve without it cannot be corrected for leverage.
    drift: Callable[[Perturbation], Array] | None = None
    #: How the limit moves between the points: not at all, roughly as Brownian motion does, or smoothly.
    texture: Literal["steps", "rough", "smooth"] = "steps"
    #: Whether the curve is piecewise linear, and the points are the two Gauss points of each piece.
    straight: bool = False
    #: Whether this is the empirical process of N uniform variables.
    uniform: bool = False
    note: str = ""
    #: The variance that spreading the steps took from each point, which a quadratic statistic adds back.
    smoothed_out: Array | None = None
    #: Whether a point stands for several neighbouring counts.
    merged: bool = False
    _cache: dict[object, object] = field(default_factory=dict, init=False)

    def corrected(self, model: Model) -> "Curve":
        """The curve centred on what it is expected to be after fitting."""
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

        Blocks that are equal in the last would leave the least variance within them.
        """
        angle = np.arctan2(np.sqrt(np.abs(self.below)), np.sqrt(np.abs(self.above)))
        angle = np.maximum.accumulate(angle - angle[0])
        load = np.cumsum(np.abs(weights * self.below * self.above))
        rise = np.where(
            self.below < 0.5, np.diff(self.below, prepend=self.below[0]), -np.diff(self.above, prepend=self.above[0])
        )
        both = np.cumsum(np.sqrt(np.abs(rise * weights)))
        return np.mean([ratio(part, part[-1]) for part in (angle, load, both, both)], axis=0)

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
    #: Whether it adds up y less its mean, so that its variance after fitting has a factor like N / (N - p).
    sums_residuals: bool = False

    def curve(self, model: Model, request: Request) -> Curve:
        raise NotImplementedError

    def doubt(self, model: Model) -> str:
        """Why the process is far from its normal limit for this model, if it is. `auto` then bootstraps."""
        return ""

    def __repr__(self) -> str:
        return f"<process {self.name}>"
