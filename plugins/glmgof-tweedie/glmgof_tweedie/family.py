"""The Tweedie families: a Poisson number of gamma amounts, with variance `dispersion` * `mean` ** power."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import interpolate, special

from glmgof import Family, Link, Parameter, Parameters, UnsupportedModelError
from glmgof_tweedie import interpolation, series
from glmgof_tweedie.series import Array

# The information about the dispersion is interpolated between rates whose logs are this far apart.
RATE_STEP = 0.1


class Amounts(NamedTuple):
    """The expected number of amounts, and the shape and scale of each."""

    rate: Array
    shape: Array
    scale: Array


class CompoundPoisson(Family):
    atom = True
    weight_power = -1.0

    def power_at(self, at: Parameters) -> Any:
        raise NotImplementedError

    def _amounts(self, at: Parameters) -> Amounts:
        power = self.power_at(at)
        rate = at.mean ** (2 - power) / (at.dispersion * (2 - power))
        return Amounts(rate, (2 - power) / (power - 1), at.dispersion * (power - 1) * at.mean ** (power - 1))

    def _flat(self, y: Array, at: Parameters) -> tuple[Array, Amounts, tuple[int, ...]]:
        """`y` and its amounts as vectors of one length, and the shape to give results."""
        y, *amounts = np.broadcast_arrays(y, *self._amounts(at))
        return y.ravel(), Amounts(*(each.ravel() for each in amounts)), y.shape

    def _by_law(self, y: Array, at: Parameters) -> tuple[Array, Amounts, tuple[int, ...]]:
        """`y` as a matrix with a row for each law, its amounts as columns, and the shape to give results."""
        amounts = np.broadcast_arrays(*self._amounts(at))
        if np.ndim(y) == 2 and amounts[0].shape == (len(y), 1):
            return y, Amounts(*amounts), y.shape
        y, flat, size = self._flat(y, at)
        return y[:, None], Amounts(*(each[:, None] for each in flat)), size

    def support(self, at: Parameters) -> tuple[Any, Any]:
        return 0, np.inf

    def logpdf(self, y: Array, at: Parameters) -> Array:
        y, (rate, shape, scale), size = self._flat(y, at)
        log, positive = -rate, y > 0
        log[positive] = series.density((y / scale)[positive], rate[positive], shape[positive]).log - np.log(y[positive])
        return log.reshape(size)

    def score(self, y: Array, at: Parameters) -> list[Array]:
        """The derivatives in the logs of rate and scale, and in the shape, taken through the chain rule."""
        free = len(self.parameters) > 2
        flat, (rate, shape, scale), size = self._flat(y, at)
        x, positive, (number, by_shape) = flat / scale, flat > 0, np.zeros((2, len(flat)))
        given = series.density(x[positive], rate[positive], shape[positive], digamma=free)
        number[positive] = given.mean_number
        by_rate, by_scale = (number - rate).reshape(size), (x - shape * number).reshape(size)
        scores = [(y - at.mean) / self.variance(at), (by_scale - by_rate) / at.dispersion]
        if free:
            by_shape[positive] = given.mean_number * np.log(x[positive]) - given.mean_digamma
            power, log_mean = self.power_at(at), np.log(at.mean)
            through_logs = by_rate * (1 / (2 - power) - log_mean) + by_scale * (1 / (power - 1) + log_mean)
            scores.append(through_logs - by_shape.reshape(size) / (power - 1) ** 2)
        return scores

    @np.errstate(all="ignore")
    def cdf(self, y: Array, at: Parameters) -> Array:
        y, (rate, shape, scale), size = self._by_law(y, at)
        return (np.exp(-rate) + interpolation.tail(y / scale, rate, shape, upper=False)).reshape(size)

    @np.errstate(all="ignore")
    def sf(self, y: Array, at: Parameters) -> Array:
        y, (rate, shape, scale), size = self._by_law(y, at)
        return interpolation.tail(y / scale, rate, shape, upper=True).reshape(size)

    @np.errstate(all="ignore")
    def ppf(self, u: Array, at: Parameters) -> Array:
        u, (rate, shape, scale), size = self._by_law(u, at)
        x, below, above = np.where(u < 1, 0, np.inf), u - np.exp(-rate), 1 - u
        score = np.where(below < above, 1, -1) * special.ndtri(np.minimum(below, above) / -np.expm1(-rate))
        inside = np.isfinite(score)
        x = np.where(inside, interpolation.quantile(np.where(inside, score, np.nan), rate, shape), x)
        return (scale * x).reshape(size)

    def sample(self, at: Parameters, rng: np.random.Generator) -> Array:
        rate, shape, scale = self._amounts(at)
        return rng.gamma(rng.poisson(rate) * shape, scale)

    def mean(self, at: Parameters) -> Array:
        return at.mean

    def variance(self, at: Parameters) -> Array:
        return at.dispersion * at.mean ** self.power_at(at)

    def deviance(self, y: Array, at: Parameters) -> Array:
        a, b = 1 - self.power_at(at), 2 - self.power_at(at)
        return 2 * (y**b / (a * b) - y * at.mean**a / a + at.mean**b / b) / at.dispersion


class Tweedie(CompoundPoisson):
    """The Tweedie family with a known power between 1 and 2."""

    name = "tweedie"
    parameters = (Parameter("mean"), Parameter("dispersion"))

    def __init__(self, power: float = 1.5):
        if not 1 < power < 2:
            raise UnsupportedModelError(
                f"A Tweedie power of {power:g} is not a compound Poisson-gamma, which needs one strictly "
                "between 1 and 2. For 0, 1, 2 or 3 refit as Gaussian, Poisson, gamma or inverse Gaussian."
            )
        self.power, self.shape = float(power), (2 - power) / (power - 1)

    def power_at(self, at: Parameters) -> float:
        return self.power

    def information(self, at: Parameters) -> Array:
        """That of the mean is 1 / variance. That of the log of the dispersion depends on the rate alone."""
        log_rate = np.log(self._amounts(at).rate)
        if not np.ptp(log_rate) / RATE_STEP < len(at) - 2 / RATE_STEP:
            return super().information(at)
        of_log = _dispersion_information(self.power, np.floor(log_rate.min()), np.floor(log_rate.max()) + 1)
        information = np.zeros((len(at), 2, 2))
        information[:, 0, 0] = 1 / self.variance(at)
        information[:, 1, 1] = of_log(log_rate) / at.dispersion**2
        return information

    @property
    def neighbours(self) -> Mapping[str, tuple[str | Family, ...]]:
        """The power sets the share of zeros and the shape, as well as how the variance grows."""
        return dict.fromkeys(("variance", "shape", "inflated", "hurdle"), (FreePowerTweedie.name,))


@lru_cache(maxsize=64)
def _dispersion_information(power: float, low: float, high: float) -> interpolate.BSpline:
    """That of the log of the dispersion, as a function of the log of the rate."""
    log_rate = np.linspace(low, high, round((high - low) / RATE_STEP) + 1)
    at = Parameters({"mean": np.ones(len(log_rate)), "dispersion": np.exp(-log_rate) / (2 - power)})
    information = Family.information(Tweedie(power), at)[:, 1, 1] * at.dispersion**2
    return interpolate.make_interp_spline(log_rate, information, k=5)


class PowerLogit(Link):
    """The logit of power - 1."""

    name, domain = "power_logit", (1.0, 2.0)

    def link(self, value: Array) -> Array:
        return special.logit(value - 1)

    def inverse(self, eta: Array) -> Array:
        return 1 + special.expit(eta)

    def inverse_derivative(self, eta: Array) -> Array:
        return special.expit(eta) * special.expit(-eta)


class FreePowerTweedie(CompoundPoisson):
    """The Tweedie family with its power as a third parameter, to be estimated."""

    name = "free_power_tweedie"
    parameters = (Parameter("mean"), Parameter("dispersion"), Parameter("power", PowerLogit()))

    def power_at(self, at: Parameters) -> Array:
        return at.power
