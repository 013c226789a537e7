"""Links between a parameter and its linear predictor eta."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from glmgof.arrays import Array


class Link:
    """A monotone map from a parameter to eta. Subclasses give `name`, `link` and `inverse`.

    Examples
    --------
    >>> import numpy as np, glmgof
    >>> class CubeRoot(glmgof.Link):
    ...     name, domain = "cube_root", (0, np.inf)
    ...
    ...     def link(self, value):
    ...         return np.cbrt(value)
    ...
    ...     def inverse(self, eta):
    ...         return eta**3
    >>> CubeRoot().inverse_derivative(np.array([2.0])).round(3)
    array([12.])
    """

    name: str
    #: The open interval of parameter values that the link accepts.
    domain: tuple[float, float] = (0.0, 1.0)

    def link(self, value: Array) -> Array:
        """The eta of these values of the parameter."""
        raise NotImplementedError

    def inverse(self, eta: Array) -> Array:
        """The values of the parameter at these etas."""
        raise NotImplementedError

    def complement(self, eta: Array) -> Array:
        """1 - inverse(eta). Override it to keep the digits of probabilities near 1."""
        return 1 - self.inverse(eta)

    def inverse_derivative(self, eta: Array) -> Array:
        """The derivative of `inverse`, which is numerical unless it is overridden."""
        step = 1e-6 * (1 + np.abs(eta))
        rise = self.inverse(eta + step) - self.inverse(eta - step)
        if self.domain[1] == 1:
            near_one = self.inverse(eta) > 0.5
            rise = np.where(near_one, self.complement(eta - step) - self.complement(eta + step), rise)
        return rise / (2 * step)

    def __repr__(self) -> str:
        return f"<link {self.name}>"


class Identity(Link):
    name = "identity"
    domain = (-np.inf, np.inf)

    def link(self, value: Array) -> Array:
        return value

    def inverse(self, eta: Array) -> Array:
        return eta

    def inverse_derivative(self, eta: Array) -> Array:
        return np.ones_like(eta)


class Log(Link):
    name = "log"
    domain = (0.0, np.inf)

    def link(self, value: Array) -> Array:
        return np.log(value)

    def inverse(self, eta: Array) -> Array:
        return np.exp(eta)

    def complement(self, eta: Array) -> Array:
        return -np.expm1(eta)

    def inverse_derivative(self, eta: Array) -> Array:
        return np.exp(eta)


@dataclass(repr=False)
class Power(Link):
    power: float
    name: str = "power"
    domain = (0.0, np.inf)

    def link(self, value: Array) -> Array:
        return value**self.power

    def inverse(self, eta: Array) -> Array:
        return np.sign(eta) * np.abs(eta) ** (1 / self.power)

    def inverse_derivative(self, eta: Array) -> Array:
        return np.abs(eta) ** (1 / self.power - 1) / self.power


class Logit(Link):
    name = "logit"

    def link(self, value: Array) -> Array:
        return special.logit(value)

    def inverse(self, eta: Array) -> Array:
        return special.expit(eta)

    def complement(self, eta: Array) -> Array:
        return special.expit(-eta)

    def inverse_derivative(self, eta: Array) -> Array:
        odds = np.exp(-np.abs(eta))
        return odds / (1 + odds) ** 2


class Probit(Link):
    name = "probit"

    def link(self, value: Array) -> Array:
        return special.ndtri(value)

    def inverse(self, eta: Array) -> Array:
        return special.ndtr(eta)

    def complement(self, eta: Array) -> Array:
        return special.ndtr(-eta)

    def inverse_derivative(self, eta: Array) -> Array:
        return np.exp(-(eta**2) / 2) / np.sqrt(2 * np.pi)


class Cauchy(Link):
    name = "cauchy"
    aliases = ("cauchit",)

    def link(self, value: Array) -> Array:
        return -1 / np.tan(np.pi * value)

    def inverse(self, eta: Array) -> Array:
        return np.arctan2(1, -eta) / np.pi

    def complement(self, eta: Array) -> Array:
        return np.arctan2(1, eta) / np.pi

    def inverse_derivative(self, eta: Array) -> Array:
        return 1 / (np.pi * (1 + eta**2))


class CLogLog(Link):
    name = "cloglog"

    def link(self, value: Array) -> Array:
        return np.log(-np.log1p(-value))

    def inverse(self, eta: Array) -> Array:
        return -np.expm1(-np.exp(eta))

    def complement(self, eta: Array) -> Array:
        return np.exp(-np.exp(eta))

    def inverse_derivative(self, eta: Array) -> Array:
        return np.exp(eta - np.exp(eta))


class LogLog(Link):
    name = "loglog"

    def link(self, value: Array) -> Array:
        return -np.log(-np.log(value))

    def inverse(self, eta: Array) -> Array:
        return np.exp(-np.exp(-eta))

    def complement(self, eta: Array) -> Array:
        return -np.expm1(-np.exp(-eta))

    def inverse_derivative(self, eta: Array) -> Array:
        return np.exp(-eta - np.exp(-eta))


class LogComplement(Link):
    name = "logc"

    def link(self, value: Array) -> Array:
        return np.log1p(-value)

    def inverse(self, eta: Array) -> Array:
        return -np.expm1(eta)

    def complement(self, eta: Array) -> Array:
        return np.exp(eta)

    def inverse_derivative(self, eta: Array) -> Array:
        return -np.exp(eta)


@dataclass(repr=False)
class NegativeBinomialLink(Link):
    """The canonical link of the negative binomial with a fixed alpha."""

    alpha: float = 1.0
    name = "nbinom"
    domain = (0.0, np.inf)

    def link(self, value: Array) -> Array:
        return -np.log1p(1 / (self.alpha * value))

    def inverse(self, eta: Array) -> Array:
        return 1 / (self.alpha * np.expm1(-eta))

    def inverse_derivative(self, eta: Array) -> Array:
        mean = self.inverse(eta)
        return mean + self.alpha * mean**2


class DistributionLink(Link):
    """The link whose inverse is the distribution function of a `scipy.stats` distribution.

    Parameters
    ----------
    distribution : frozen scipy.stats distribution
        A continuous distribution on the whole line.
    name : str
        The name under which reports give the link.

    Examples
    --------
    >>> import glmgof, scipy.stats
    >>> float(glmgof.DistributionLink(scipy.stats.t(4), "t4").inverse(0.0))
    0.5
    """

    def __init__(self, distribution: Any, name: str):
        self.distribution, self.name = distribution, name

    def link(self, value: Array) -> Array:
        return self.distribution.ppf(value)

    def inverse(self, eta: Array) -> Array:
        return self.distribution.cdf(eta)

    def complement(self, eta: Array) -> Array:
        return self.distribution.sf(eta)

    def inverse_derivative(self, eta: Array) -> Array:
        return self.distribution.pdf(eta)


LINKS = (
    Identity(),
    Log(),
    Power(0.5, "sqrt"),
    Power(-1.0, "inverse"),
    Power(-2.0, "inverse_squared"),
    Logit(),
    Probit(),
    Cauchy(),
    CLogLog(),
    LogLog(),
    LogComplement(),
)
