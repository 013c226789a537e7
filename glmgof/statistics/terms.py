"""A term is what a statistic adds up over rows: a score times a direction.

A score is a function of a response and its distribution, with mean zero. It knows nothing of which row it is on, so a
structure may evaluate it wherever it needs to: on the data, on every value in a table of probabilities, or on drawn
responses given their random effects.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from glmgof.arrays import Array
from glmgof.caching import remembered
from glmgof.errors import PluginError
from glmgof.families.base import Family
from glmgof.families.parameters import Parameters
from glmgof.model.snapshot import Model, moments, rises, scores
from glmgof.statistics.bases import Rows


class Observations:
    """Responses beside their distributions, as a term's score sees them. All arrays broadcast against each other.

    They need not be the model's own rows, so a score may use nothing else about a row.

    Attributes
    ----------
    family : Family
    y : ndarray
        The responses.
    at : Parameters
        The parameters of each response's distribution, given any random effects.
    z : ndarray
        The responses less their means, in standard deviations.

    Examples
    --------
    >>> import glmgof
    >>> model = glmgof.from_predictions([2, 4, 8], "poisson", mean=4.0)
    >>> glmgof.Observations(model).z.round(6).tolist()
    [-1.0, 0.0, 2.0]
    """

    def __init__(self, model: Model):
        self._model = model
        self.family: Family = model.family
        self.y: Array = model.response

    @property
    def at(self) -> Parameters:
        return self._model.at

    @property
    def z(self) -> Array:
        return _standardized(self._model)

    @property
    def _eta(self) -> Array:
        return self._model.predictors[0].eta

    @property
    def _skewness(self) -> Array:
        return _skewness(self._model)

    @property
    def _has_spread(self) -> Array | bool:
        """Whether z can be taken to have a variance of 1."""
        return True

    def _of_distribution(self, function: Callable[..., Array], *arguments: Any) -> Array:
        """function(family, at, *arguments), computed once for each distribution and shared by all tests."""
        return _on_rows(self._model, function, *arguments)


@remembered
def _standardized(model: Model) -> Array:
    mean, variance = moments(model)
    return (model.response - mean) / np.sqrt(variance)


@remembered
def _skewness(model: Model) -> Array:
    """That of an exponential family with the same variance function, which needs no table."""
    mean_rise, variance_rise = rises(model)
    return variance_rise / mean_rise / np.sqrt(moments(model)[1])


@remembered
def _on_rows(model: Model, function: Callable[..., Array], *arguments: Any) -> Array:
    return function(model.family, model.at, *arguments)


Score = Callable[[Observations], Array]


@dataclass(frozen=True)
class EtaScore:
    """The derivative of the log-likelihood as the first few etas move together, each by its weight.

    Its moments are the information, so it needs no table.
    """

    weights: tuple[float, ...]

    @classmethod
    def of_parameter(cls, index: int) -> "EtaScore":
        return cls((*[0.0] * index, 1.0))

    def __call__(self, observations: Observations) -> Array:
        return self.combine(scores(observations._model))

    def combine(self, by_eta: Sequence[Array]) -> Array:
        pairs = zip(self.weights, by_eta, strict=False)
        first, *rest = (each if weight == 1 else weight * each for weight, each in pairs if weight)
        return sum(rest, first)


MEAN_SCORE = EtaScore.of_parameter(0)


@dataclass(frozen=True)
class Term:
    """What a `ScoreTest` adds up over the rows: a score times a direction.

    Parameters
    ----------
    score : callable, optional
        Takes `Observations`, and returns a number for each that has mean zero under its distribution. The default is
        the derivative of the log-likelihood in the linear predictor, which makes a test of the mean.
    direction : callable, optional
        Takes `Rows`, and returns a number for each row, or an array with one such row for each degree of freedom. It
        must not depend on the responses. The default is 1.
    scope : {"distribution", "mean"}, optional
        What must be right for the score to have mean zero. Only a term of scope "mean" runs on a fit that claims only
        a mean. The default is "mean" for the default score, and "distribution" for any other.

    Examples
    --------
    >>> import glmgof
    >>> cubes = glmgof.Term(direction=lambda rows: rows.scaled("x") ** 3)
    >>> spread = glmgof.Term(score=lambda observations: observations.z**2 - 1)
    >>> cubes.scope, spread.scope
    ('mean', 'distribution')
    """

    score: Score = MEAN_SCORE
    direction: Callable[[Rows], Array] | None = None
    scope: Literal["distribution", "mean"] | None = None

    def __post_init__(self) -> None:
        if self.scope is None:
            object.__setattr__(self, "scope", "mean" if self.score == MEAN_SCORE else "distribution")
        if self.scope not in ("distribution", "mean"):
            raise PluginError(f"The scope of a term is 'distribution' or 'mean', not {self.scope!r}.")

    def _direction_on(self, rows: Rows) -> Array:
        """The direction, with a row for each of its numbers."""
        if self.direction is None:
            return np.ones((1, len(rows)))
        z = np.atleast_2d(np.asarray(self.direction(rows), dtype=float))
        if z.ndim > 2 or z.shape[1] != len(rows):
            raise PluginError(f"A direction on {len(rows)} rows has them along its last axis, not the shape {z.shape}.")
        return z
