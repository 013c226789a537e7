"""Families of counts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from glmgof.arrays import Array, quietly, ratio
from glmgof.families import quadrature
from glmgof.families.base import Family
from glmgof.families.parameters import REAL, UNIT, Parameter, Parameters


def _bernstein_window(mean: Array, variance: Array, scale: Any, tail: float) -> tuple[Array, Array]:
    """Bernstein's bound, for a left tail no heavier than a normal's and a right one of `scale`."""
    depth = -np.log(tail)
    reach = depth * scale
    return mean - np.sqrt(2 * depth * variance), mean + reach + np.sqrt(reach**2 + 2 * depth * variance)


def _shared(values: Array) -> Array:
    """One row of `values` if all rows agree, so that special functions of it are computed once."""
    return values[:1] if (values == values[:1]).all() else values


@quietly
def _beta_cdf(a: Array, b: Array, x: Array, rest: Array) -> Array:
    """The beta cdf at x = 1 - rest. SciPy is slow at huge shapes, where Peizer and Pratt (1968) give 9 decimals."""
    huge = np.minimum(a, b) > 1e4
    if not np.any(huge):
        return special.betainc(a, b, x)

    def bend(u: Array) -> Array:
        return np.where(np.abs(u) < 1e-5, 1 - u / 3, 2 * ((1 + 1 / u) * np.log1p(u) - 1) / u)

    n = a + b - 1
    gap = np.where(x < 0.5, n * x - (a - 0.5), (b - 0.5) - n * rest)
    centred = gap + (x - rest) / 6 + 0.02 * (x / b - rest / a + (x - 0.5) / (n + 1))
    z = centred * np.sqrt((bend(gap / (n * rest)) / rest + bend(-gap / (n * x)) / x) / (n + 1 / 6))
    return special.betainc(a, b, x, out=np.asarray(special.ndtr(z)), where=~huge)


class Poisson(Family):
    name = "poisson"
    parameters = (Parameter("mean"),)
    discrete = True

    def logpdf(self, y: Array, at: Parameters) -> Array:
        return y * np.log(at.mean) - at.mean - special.gammaln(y + 1)

    def cdf(self, y: Array, at: Parameters) -> Array:
        return self._tail(special.pdtr, 1, y, at.mean)

    def sf(self, y: Array, at: Parameters) -> Array:
        return self._tail(special.pdtrc, -1, y, at.mean)

    @staticmethod
    def _tail(exact: Any, sign: int, y: Array, mean: Array) -> Array:
        """SciPy cuts its series short at huge counts, where the cube root is normal to 7 digits."""
        huge = y > 1e5
        if not np.any(huge):
            return exact(y, mean)
        z = 3 * np.sqrt(y + 1) * (1 - 1 / (9 * (y + 1)) - np.cbrt(mean / (y + 1)))
        return exact(y, mean, out=special.ndtr(sign * z), where=~huge)

    def sample(self, at: Parameters, rng: np.random.Generator) -> Array:
        return rng.poisson(at.mean)

    def score(self, y: Array, at: Parameters) -> list[Array]:
        return [y / at.mean - 1]

    def information(self, at: Parameters) -> Array:
        return (1 / at.mean)[:, None, None]

    def mean(self, at: Parameters) -> Array:
        return at.mean

    def variance(self, at: Parameters) -> Array:
        return at.mean

    def window(self, at: Parameters, tail: float) -> tuple[Array, Array]:
        low, high = _bernstein_window(at.mean, at.mean, 1 / 3, tail)
        # One Newton step on the tighter Chernoff bound; it stays on the safe side.
        slope = np.log(high) - np.log(at.mean)
        return low, (high - at.mean - np.log(tail)) / slope

    def dispersion_weight(self, at: Parameters) -> Array:
        return np.ones_like(at.mean)

    def deviance(self, y: Array, at: Parameters) -> Array:
        return 2 * special.kl_div(y, at.mean)


class Binomial(Family):
    """Successes in `trials`. As in statsmodels, `mean` is the probability of success."""

    name = "binomial"
    aliases = ("bernoulli",)
    parameters = (Parameter("mean", "logit", UNIT, aliases=("p", "probability")),)
    constants = {"trials": 1.0}
    discrete = True

    def support(self, at: Parameters) -> tuple[Any, Any]:
        return 0, at.trials

    def logpdf(self, y: Array, at: Parameters) -> Array:
        n = _shared(at.trials)
        ways = special.gammaln(n + 1) - special.gammaln(y + 1) - special.gammaln(n - y + 1)
        return ways + y * np.log(at.mean) + (n - y) * np.log(at.one_minus("mean"))

    def cdf(self, y: Array, at: Parameters) -> Array:
        return _beta_cdf(at.trials - y, y + 1, at.one_minus("mean"), at.mean)

    def sf(self, y: Array, at: Parameters) -> Array:
        return _beta_cdf(y + 1, at.trials - y, at.mean, at.one_minus("mean"))

    def sample(self, at: Parameters, rng: np.random.Generator) -> Array:
        return rng.binomial(at.trials.astype(np.int64), at.mean)

    def score(self, y: Array, at: Parameters) -> list[Array]:
        return [y / at.mean - (at.trials - y) / at.one_minus("mean")]

    def information(self, at: Parameters) -> Array:
        return (at.trials / (at.mean * at.one_minus("mean")))[:, None, None]

    def mean(self, at: Parameters) -> Array:
        return at.trials * at.mean

    def variance(self, at: Parameters) -> Array:
        return at.trials * at.mean * at.one_minus("mean")

    def window(self, at: Parameters, tail: float) -> tuple[Array, Array]:
        high = _bernstein_window(self.mean(at), self.variance(at), 1 / 3, tail)[1]
        return 2 * self.mean(at) - high, high

    def dispersion_weight(self, at: Parameters) -> Array:
        return np.ones_like(at.mean)

    def deviance(self, y: Array, at: Parameters) -> Array:
        failures = special.kl_div(at.trials - y, at.trials * at.one_minus("mean"))
        return 2 * (special.kl_div(y, at.trials * at.mean) + failures)


@dataclass(repr=False)
class NegativeBinomial(Family):
    """Counts with variance mean + alpha * mean**power."""

    power: float = 2.0
    name: str = "negative_binomial"
    aliases: tuple[str, ...] = ()
    parameters = (Parameter("mean"), Parameter("alpha"))
    discrete = True

    def _size(self, at: Parameters) -> Array:
        return _shared(at.mean ** (2 - self.power) / at.alpha)

    def logpdf(self, y: Array, at: Parameters) -> Array:
        size = self._size(at)
        # It is exactly 0 for a zero, where rounding would swamp the chance of anything else under a tiny mean.
        ways = (y > 0) * (-special.betaln(y + 1, size) - np.log(y + size))
        return ways - size * np.log1p(at.mean / size) - y * np.log1p(size / at.mean)

    def cdf(self, y: Array, at: Parameters) -> Array:
        size = self._size(at)
        return special.betainc(size, y + 1, size / (size + at.mean))

    def sf(self, y: Array, at: Parameters) -> Array:
        size = self._size(at)
        return special.betainc(y + 1, size, at.mean / (size + at.mean))

    def sample(self, at: Parameters, rng: np.random.Generator) -> Array:
        size = self._size(at)
        return rng.poisson(rng.gamma(size, at.mean / size))

    def score(self, y: Array, at: Parameters) -> list[Array]:
        size = self._size(at)
        residual = (y - at.mean) / (size + at.mean)
        # Near the Poisson limit the two digammas cancel, so their expansion takes over.
        rise = np.where(
            size < 1e4,
            special.digamma(y + size) - special.digamma(size),
            np.log1p(y / size) + y / (2 * size * (y + size)) + (size**-2 - (y + size) ** -2) / 12,
        )
        by_log_size = size * (rise - np.log1p(at.mean / size) - residual)
        return [(size * residual + (2 - self.power) * by_log_size) / at.mean, -by_log_size / at.alpha]

    def mean(self, at: Parameters) -> Array:
        return at.mean

    def variance(self, at: Parameters) -> Array:
        return at.mean + at.alpha * at.mean**self.power

    def window(self, at: Parameters, tail: float) -> tuple[Array, Array]:
        size, mean = self._size(at), at.mean
        low, high = _bernstein_window(mean, self.variance(at), mean / size + 1 / 3, tail)
        # One Newton step on the tighter Chernoff bound; it stays on the safe side.
        rise = np.log1p((high - mean) / (size + mean))
        return low, (size * rise - np.log(tail)) / (np.log(high) - np.log(mean) - rise)

    def deviance(self, y: Array, at: Parameters) -> Array:
        size = self._size(at)
        return 2 * (special.kl_div(y, at.mean) - special.kl_div(y + size, at.mean + size))


@dataclass(repr=False)
class GeneralizedPoisson(Family):
    """Consul's counts with variance mean * (1 + alpha * mean**(power - 1))**2.

    A negative alpha gives underdispersion. The counts then have a highest value, and their
    probabilities sum to 1 only if that lies far out in the tail.
    """

    power: float = 1.0
    name = "generalized_poisson"
    aliases = ("genpois",)
    parameters = (Parameter("mean"), Parameter("alpha", "log", REAL))
    discrete = True

    def _excess(self, at: Parameters) -> Array:
        return at.alpha * at.mean ** (self.power - 1)

    @quietly
    def logpdf(self, y: Array, at: Parameters) -> Array:
        excess = self._excess(at)
        rate = (at.mean + excess * y) / (1 + excess)
        log_mass = np.log(at.mean / (1 + excess)) + (y - 1) * np.log(rate) - rate - special.gammaln(y + 1)
        return np.where((rate > 0) & (excess > -1), log_mass, -np.inf)

    def score(self, y: Array, at: Parameters) -> list[Array]:
        excess = self._excess(at)
        by_total = ratio(y - 1, at.mean + excess * y) - 1 / (1 + excess)
        by_excess = y * by_total - y / (1 + excess) + (at.mean + excess * y) / (1 + excess) ** 2
        by_mean = (1 + (self.power - 1) * excess * by_excess) / at.mean + by_total
        return [by_mean, by_excess * at.mean ** (self.power - 1)]

    def mean(self, at: Parameters) -> Array:
        return at.mean

    def variance(self, at: Parameters) -> Array:
        return at.mean * (1 + self._excess(at)) ** 2

    def window(self, at: Parameters, tail: float) -> tuple[Array, Array]:
        # Underdispersed counts have lighter tails than Poisson's.
        low, high = Poisson().window(at, tail)
        if (wide := self._excess(at) > 0).any():
            low[wide], high[wide] = super().window(at[wide], tail)
        return low, high

    def improper(self, at: Parameters) -> float:
        """The most by which a row's probabilities miss a sum of 1."""
        excess = self._excess(at)
        if excess.min() <= -1:
            return 1.0
        # The sum is 1 to rounding unless the highest count comes within a Poisson count's reach.
        at = at[at.mean + excess * Poisson().window(at, quadrature.NEGLIGIBLE_TAIL)[1] < 0]
        if not len(at):
            return 0.0
        window, error = quadrature.windows(self, at), 0.0
        for members in quadrature.chunks(np.arange(len(at)), window.width):
            nodes = quadrature.listed_nodes(self, at, window, members)
            error = max(error, np.abs(np.exp(self.logpdf(nodes.y, nodes.at)).sum(axis=1) - 1).max())
        return error
