"""Families with a scale and an estimated shape, after Martynov."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

import glmgof
from glmgof import Parameter, Parameters

__all__ = ["Exponentiated", "Weibull"]
Array = NDArray[Any]


class Exponentiated(glmgof.Family):
    """The distribution function G(y / scale) ** kappa, for a continuous `scipy.stats` distribution G."""

    parameters = (Parameter("scale"), Parameter("kappa"))

    def __init__(self, base: Any, name: str = "exponentiated"):
        if not all(end == 0 or np.isinf(end) for end in base.support()):
            raise glmgof.GofError("G must end at 0 or infinity: the tests do not hold if the scale moves the support.")
        self.base, self.name = base, name

    def support(self, at: Parameters) -> tuple[Any, Any]:
        return self.base.support()

    def _log_base(self, y: Array, at: Parameters) -> Array:
        above = self.base.sf(y / at.scale)
        return np.where(above < 0.5, np.log1p(-np.minimum(above, 0.5)), self.base.logcdf(y / at.scale))

    def logpdf(self, y: Array, at: Parameters) -> Array:
        return np.log(at.kappa / at.scale) + self.base.logpdf(y / at.scale) + (at.kappa - 1) * self._log_base(y, at)

    def cdf(self, y: Array, at: Parameters) -> Array:
        return np.exp(at.kappa * self._log_base(y, at))

    def sf(self, y: Array, at: Parameters) -> Array:
        return -np.expm1(at.kappa * self._log_base(y, at))

    def ppf(self, u: Array, at: Parameters) -> Array:
        log_level = np.log(u) / at.kappa
        return at.scale * np.where(
            log_level < -1, self.base.ppf(np.exp(log_level)), self.base.isf(-np.expm1(log_level))
        )


class Weibull(glmgof.ScipyFamily):
    name = "weibull"
    parameters = (Parameter("scale"), Parameter("shape"))

    def distribution(self, at: Parameters) -> Any:
        return stats.weibull_min(at.shape, scale=at.scale)

    def mean(self, at: Parameters) -> Array:
        return at.scale * special.gamma(1 + 1 / at.shape)

    def variance(self, at: Parameters) -> Array:
        return at.scale**2 * special.gamma(1 + 2 / at.shape) - self.mean(at) ** 2


@glmgof.hookimpl
def glmgof_families() -> list[glmgof.Family]:
    return [
        Exponentiated(stats.expon, "exponentiated_exponential"),
        Exponentiated(stats.rayleigh, "exponentiated_rayleigh"),
        Weibull(),
    ]
