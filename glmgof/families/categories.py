"""Families over a fixed list of ordered categories."""

from collections.abc import Callable
from typing import Any

import numpy as np

from glmgof.arrays import Array
from glmgof.errors import GofError
from glmgof.families.base import Family
from glmgof.families.links import Link, Logit
from glmgof.families.parameters import REAL, Parameter, Parameters

MOST_LEVELS = 100


class Ordinal(Family):
    """Levels j = 0, 1, ... above `first`, with latent(P(Y <= j)) = gap_1 + ... + gap_j - location."""

    name = "ordinal"
    aliases = ("ordered",)
    discrete = True
    categorical = True

    def __init__(self, levels: int = 3, latent: Link | None = None, first: int = 0):
        if not 2 <= levels <= MOST_LEVELS:
            raise GofError(f"An ordinal response needs from 2 levels to the limit of {MOST_LEVELS}, not {levels}.")
        self.levels, self.latent, self.first = levels, latent or Logit(), first
        gaps = (Parameter(f"gap_{j}") for j in range(1, levels - 1))
        self.parameters = (Parameter("location", "identity", REAL), *gaps)

    def configure(self, y: Array, link: Link | None) -> tuple[Family, Link | None]:
        levels = np.unique(y)
        if not np.array_equal(levels, np.floor(levels[0]) + np.arange(len(levels))):
            raise GofError("An ordinal response must be an ordered categorical, or consecutive integers.")
        return Ordinal(len(levels), link or self.latent, int(levels[0])), None

    def support(self, at: Parameters) -> tuple[Any, Any]:
        return self.first, self.first + self.levels - 1

    def _cut(self, y: Array, at: Parameters) -> Array:
        return sum(
            (getattr(at, f"gap_{j}") * (y - self.first >= j) for j in range(1, self.levels - 1)), 0 * y - at.location
        )

    def cdf(self, y: Array, at: Parameters) -> Array:
        return self.latent.inverse(self._cut(y, at))

    def sf(self, y: Array, at: Parameters) -> Array:
        return self.latent.complement(self._cut(y, at))

    def score(self, y: Array, at: Parameters) -> list[Array]:
        mass, level = np.exp(self.logpdf(y, at)), y - self.first
        upper = (level < self.levels - 1) * self.latent.inverse_derivative(self._cut(y, at)) / mass
        lower = (level > 0) * self.latent.inverse_derivative(self._cut(y - 1, at)) / mass
        return [lower - upper] + [upper * (level >= j) - lower * (level > j) for j in range(1, self.levels - 1)]

    def window(self, at: Parameters, tail: float) -> tuple[Array, Array]:
        return self.support(at)


class Cells(Family):
    """Cells 1, 2, ... whose probabilities are given, or are a function of a vector of parameters."""

    name = "cells"
    discrete = True
    categorical = True

    def __init__(self, cells: int, probabilities: Array | Callable[[Array], Any], parameters: int = 1):
        self.cells, self.probabilities = cells, probabilities
        self.parameters = tuple(Parameter(f"theta_{k}", "identity", REAL) for k in range(parameters))

    def support(self, at: Parameters) -> tuple[Any, Any]:
        return 1, self.cells

    def logpdf(self, y: Array, at: Parameters) -> Array:
        if not callable(self.probabilities):
            return np.log(self.probabilities)[y.astype(np.intp) - 1] + 0 * at.theta_0
        thetas = np.stack([getattr(at, parameter.name).ravel() for parameter in self.parameters], axis=1)
        distinct, place = np.unique(thetas, axis=0, return_inverse=True)
        table = np.array([self.probabilities(theta) for theta in distinct], dtype=float)
        table[(table < 0).any(axis=1)] = np.nan
        return np.log(table)[place.reshape(at.theta_0.shape), y.astype(np.intp) - 1]

    def window(self, at: Parameters, tail: float) -> tuple[Array, Array]:
        return self.support(at)
