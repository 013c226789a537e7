"""A Poisson number of gamma amounts, added up. Each function is a series over that number."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from glmgof import Family, Parameter, Parameters, UnsupportedModelError

Array = NDArray[Any]
MOST_TERMS = 20_000


class Tweedie(Family):
    """Variance `dispersion` * `mean` ** power, for a known power between 1 and 2."""

    name = "tweedie"
    parameters = (Parameter("mean"), Parameter("dispersion"))
    atom = True

    def __init__(self, power: float = 1.5):
        if not 1 < power < 2:
            raise UnsupportedModelError(
                f"A Tweedie power of {power:g} is not a compound Poisson-gamma, which needs one strictly "
                "between 1 and 2. For 0, 1, 2 or 3 refit as Gaussian, Poisson, gamma or inverse Gaussian."
            )
        self.power, self.shape = float(power), (2 - power) / (power - 1)

    def support(self, at: Parameters) -> tuple[Any, Any]:
        return 0, np.inf

    def _rate(self, mean: Array, at: Parameters) -> Array:
        """The expected number of amounts. At y in place of the mean, it is the likeliest number."""
        return mean ** (2 - self.power) / (at.dispersion * (2 - self.power))

    def _scale(self, at: Parameters) -> Array:
        return at.dispersion * (self.power - 1) * at.mean ** (self.power - 1)

    def _given(self, y: Array, at: Parameters) -> tuple[Array, Array]:
        """The log density of a positive y, and the mean number of amounts given y."""
        y = np.where(y > 0, y, 1)
        rate, x, likeliest = self._rate(at.mean, at), y / self._scale(at), self._rate(y, at)
        spread = np.sqrt(likeliest / (1 + self.shape))
        # The terms form a bell, which strides of half its spread add up exactly.
        stride = np.where(spread > 8, np.floor(spread / 2), 1)
        first, slope = (np.maximum(np.floor(likeliest - 8 * spread - 3), 1), np.log(rate) + self.shape * np.log(x))

        def log_term(j: Array) -> Array:
            return j * slope - special.gammaln(j + 1) - special.gammaln(j * self.shape)

        middle = np.maximum(np.floor(likeliest), 1)
        peak, total, weighted = (
            np.maximum(log_term(middle), log_term(middle + 1)),
            np.zeros(x.shape),
            np.zeros(x.shape),
        )
        for step in range(int(np.nan_to_num((likeliest + 8 * spread + 9 - first) / stride, posinf=1).max())):
            j = first + step * stride
            term = np.exp(log_term(j) - peak)
            total, weighted = total + term, weighted + j * term
        return peak + np.log(stride * total) - rate - x - np.log(y), weighted / total

    def logpdf(self, y: Array, at: Parameters) -> Array:
        return np.where(y > 0, self._given(y, at)[0], -self._rate(at.mean, at))

    def score(self, y: Array, at: Parameters) -> list[Array]:
        amounts = np.where(y > 0, self._given(y, at)[1], 0)
        by_dispersion = self._rate(at.mean, at) + y / self._scale(at) - amounts * (1 + self.shape)
        return [(y - at.mean) / self.variance(at), by_dispersion / at.dispersion]

    def _numbers(self, at: Parameters) -> Iterator[tuple[Array, Array]]:
        """The positive numbers of amounts that hold all but 1e-15, with their probabilities."""
        rate = self._rate(at.mean, at)
        first = np.maximum(np.floor(rate - 8 * np.sqrt(rate)), 1)
        # Both factors of a term vary slowly when the rate is large, so strides serve here too.
        stride = np.where(first > 1, np.maximum(np.floor(np.sqrt(rate / (1 + self.shape)) / 2), 1), 1)
        steps = ((rate + 8 * np.sqrt(rate) + 10 - first) / stride).max()
        if not steps < MOST_TERMS:
            raise UnsupportedModelError(f"The Tweedie series needs more than its limit of {MOST_TERMS:,} terms.")
        for step in range(int(steps)):
            j = first + step * stride
            yield j, stride * np.exp(j * np.log(rate) - rate - special.gammaln(j + 1))

    def cdf(self, y: Array, at: Parameters) -> Array:
        x = y / self._scale(at)
        return sum(
            (chance * special.gammainc(j * self.shape, x) for j, chance in self._numbers(at)),
            np.exp(-self._rate(at.mean, at)),
        )

    def sf(self, y: Array, at: Parameters) -> Array:
        x = y / self._scale(at)
        return sum(
            (chance * special.gammaincc(j * self.shape, x) for j, chance in self._numbers(at)), np.zeros(x.shape)
        )

    def sample(self, at: Parameters, rng: np.random.Generator) -> Array:
        return rng.gamma(rng.poisson(self._rate(at.mean, at)) * self.shape, self._scale(at))

    def mean(self, at: Parameters) -> Array:
        return at.mean

    def variance(self, at: Parameters) -> Array:
        return at.dispersion * at.mean**self.power
