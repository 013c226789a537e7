"""Continuous families, each with its mean as the first parameter."""

from typing import Any

import numpy as np
from scipy import special

from glmgof.arrays import Array
from glmgof.families.base import Family
from glmgof.families.parameters import REAL, UNIT, Parameter, Parameters


def _information(first: Array, second: Array, cross: Any = 0.0) -> Array:
    cross = np.broadcast_to(cross, first.shape)
    return np.stack([first, cross, cross, second], axis=1).reshape(-1, 2, 2)


class _ByMean(Family):
    def mean(self, at: Parameters) -> Array:
        return at.mean


class Gaussian(_ByMean):
    name = "gaussian"
    aliases = ("normal",)
    parameters = (Parameter("mean", "identity", REAL), Parameter("sd", aliases=("sigma",)))
    weight_power = -0.5

    def logpdf(self, y: Array, at: Parameters) -> Array:
        return -(((y - at.mean) / at.sd) ** 2) / 2 - np.log(at.sd * np.sqrt(2 * np.pi))

    def cdf(self, y: Array, at: Parameters) -> Array:
        return special.ndtr((y - at.mean) / at.sd)

    def sf(self, y: Array, at: Parameters) -> Array:
        return special.ndtr((at.mean - y) / at.sd)

    def ppf(self, u: Array, at: Parameters) -> Array:
        return at.mean + at.sd * special.ndtri(u)

    def score(self, y: Array, at: Parameters) -> list[Array]:
        z = (y - at.mean) / at.sd
        return [z / at.sd, (z**2 - 1) / at.sd]

    def information(self, at: Parameters) -> Array:
        return _information(1 / at.sd**2, 2 / at.sd**2)

    def variance(self, at: Parameters) -> Array:
        return at.sd**2

    def deviance(self, y: Array, at: Parameters) -> Array:
        return ((y - at.mean) / at.sd) ** 2


class Gamma(_ByMean):
    name = "gamma"
    parameters = (Parameter("mean"), Parameter("shape"))
    weight_power = 1.0

    def support(self, at: Parameters) -> tuple[Any, Any]:
        return 0, np.inf

    def logpdf(self, y: Array, at: Parameters) -> Array:
        scaled = at.shape * y / at.mean
        return at.shape * np.log(scaled) - scaled - np.log(y) - special.gammaln(at.shape)

    def cdf(self, y: Array, at: Parameters) -> Array:
        return special.gammainc(at.shape, at.shape * y / at.mean)

    def sf(self, y: Array, at: Parameters) -> Array:
        return special.gammaincc(at.shape, at.shape * y / at.mean)

    def ppf(self, u: Array, at: Parameters) -> Array:
        return special.gammaincinv(at.shape, u) * at.mean / at.shape

    def score(self, y: Array, at: Parameters) -> list[Array]:
        relative = y / at.mean
        by_shape = np.log(at.shape * relative) + 1 - relative - special.digamma(at.shape)
        return [at.shape * (relative - 1) / at.mean, by_shape]

    def information(self, at: Parameters) -> Array:
        return _information(at.shape / at.mean**2, special.polygamma(1, at.shape) - 1 / at.shape)

    def variance(self, at: Parameters) -> Array:
        return at.mean**2 / at.shape

    def deviance(self, y: Array, at: Parameters) -> Array:
        return 2 * at.shape * (y / at.mean - 1 - np.log(y / at.mean))


class InverseGaussian(_ByMean):
    name = "inverse_gaussian"
    parameters = (Parameter("mean"), Parameter("shape"))
    weight_power = 1.0

    def support(self, at: Parameters) -> tuple[Any, Any]:
        return 0, np.inf

    def logpdf(self, y: Array, at: Parameters) -> Array:
        return (np.log(at.shape / (2 * np.pi)) - 3 * np.log(y) - at.shape * (y / at.mean - 1) ** 2 / y) / 2

    def _terms(self, y: Array, at: Parameters) -> tuple[Array, Array]:
        root = np.sqrt(at.shape / y)
        reflected = np.exp(2 * at.shape / at.mean + special.log_ndtr(-root * (y / at.mean + 1)))
        return root * (y / at.mean - 1), reflected

    def cdf(self, y: Array, at: Parameters) -> Array:
        z, reflected = self._terms(y, at)
        return special.ndtr(z) + reflected

    def sf(self, y: Array, at: Parameters) -> Array:
        z, reflected = self._terms(y, at)
        return special.ndtr(-z) - reflected

    def sample(self, at: Parameters, rng: np.random.Generator) -> Array:
        return rng.wald(at.mean, at.shape)

    def score(self, y: Array, at: Parameters) -> list[Array]:
        excess = y / at.mean - 1
        return [at.shape * excess / at.mean**2, (1 / at.shape - excess**2 / y) / 2]

    def information(self, at: Parameters) -> Array:
        return _information(at.shape / at.mean**3, 1 / (2 * at.shape**2))

    def variance(self, at: Parameters) -> Array:
        return at.mean**3 / at.shape

    def deviance(self, y: Array, at: Parameters) -> Array:
        return at.shape * (y / at.mean - 1) ** 2 / y


class Beta(_ByMean):
    name = "beta"
    aliases = ("beta_family",)
    parameters = (Parameter("mean", "logit", UNIT), Parameter("precision"))

    def support(self, at: Parameters) -> tuple[Any, Any]:
        return 0, 1

    def _shapes(self, at: Parameters) -> tuple[Array, Array]:
        return at.mean * at.precision, at.one_minus("mean") * at.precision

    def logpdf(self, y: Array, at: Parameters) -> Array:
        a, b = self._shapes(at)
        return (a - 1) * np.log(y) + (b - 1) * np.log1p(-y) - special.betaln(a, b)

    def cdf(self, y: Array, at: Parameters) -> Array:
        return special.betainc(*self._shapes(at), y)

    def sf(self, y: Array, at: Parameters) -> Array:
        return special.betainc(*self._shapes(at)[::-1], 1 - y)

    def ppf(self, u: Array, at: Parameters) -> Array:
        return np.clip(special.betaincinv(*self._shapes(at), u), 1e-300, 1 - 2**-53)

    def score(self, y: Array, at: Parameters) -> list[Array]:
        a, b = self._shapes(at)
        total = special.digamma(at.precision)
        by_a, by_b = np.log(y) - special.digamma(a) + total, np.log1p(-y) - special.digamma(b) + total
        return [at.precision * (by_a - by_b), at.mean * by_a + at.one_minus("mean") * by_b]

    def information(self, at: Parameters) -> Array:
        p, q = at.mean, at.one_minus("mean")
        of_a, of_b = (special.polygamma(1, shape) for shape in self._shapes(at))
        return _information(
            at.precision**2 * (of_a + of_b),
            p**2 * of_a + q**2 * of_b - special.polygamma(1, at.precision),
            at.precision * (p * of_a - q * of_b),
        )

    def variance(self, at: Parameters) -> Array:
        return at.mean * at.one_minus("mean") / (1 + at.precision)


class LogNormal(Family):
    """A response whose log is normal. Its likelihood and its mean are on the response's own scale."""

    name = "lognormal"
    aliases = ("lnorm",)
    parameters = (Parameter("median"), Parameter("sigma"))
    logs_response = True

    def support(self, at: Parameters) -> tuple[Any, Any]:
        return 0, np.inf

    def _z(self, y: Array, at: Parameters) -> Array:
        return np.log(y / at.median) / at.sigma

    def logpdf(self, y: Array, at: Parameters) -> Array:
        return -(self._z(y, at) ** 2) / 2 - np.log(y * at.sigma * np.sqrt(2 * np.pi))

    def cdf(self, y: Array, at: Parameters) -> Array:
        return special.ndtr(self._z(y, at))

    def sf(self, y: Array, at: Parameters) -> Array:
        return special.ndtr(-self._z(y, at))

    def ppf(self, u: Array, at: Parameters) -> Array:
        return at.median * np.exp(at.sigma * special.ndtri(u))

    def score(self, y: Array, at: Parameters) -> list[Array]:
        z = self._z(y, at)
        return [z / (at.sigma * at.median), (z**2 - 1) / at.sigma]

    def information(self, at: Parameters) -> Array:
        return _information(1 / (at.sigma * at.median) ** 2, 2 / at.sigma**2)

    def mean(self, at: Parameters) -> Array:
        return at.median * np.exp(at.sigma**2 / 2)

    def variance(self, at: Parameters) -> Array:
        return self.mean(at) ** 2 * np.expm1(at.sigma**2)

    def deviance(self, y: Array, at: Parameters) -> Array:
        return self._z(y, at) ** 2


class StudentT(_ByMean):
    """Long tails on both sides. With `df` at most 1 there is no mean, and the first parameter is only the centre."""

    name = "student_t"
    aliases = ("t", "t_family", "student")
    parameters = (Parameter("mean", "identity", REAL), Parameter("scale"), Parameter("df"))
    weight_power = -0.5

    def logpdf(self, y: Array, at: Parameters) -> Array:
        constant = np.log(at.scale * np.sqrt(at.df)) + special.betaln(0.5, at.df / 2)
        return -(at.df + 1) / 2 * np.log1p(((y - at.mean) / at.scale) ** 2 / at.df) - constant

    def cdf(self, y: Array, at: Parameters) -> Array:
        return special.stdtr(at.df, (y - at.mean) / at.scale)

    def sf(self, y: Array, at: Parameters) -> Array:
        return special.stdtr(at.df, (at.mean - y) / at.scale)

    def ppf(self, u: Array, at: Parameters) -> Array:
        return at.mean + at.scale * special.stdtrit(at.df, u)

    def sample(self, at: Parameters, rng: np.random.Generator) -> Array:
        return at.mean + at.scale * rng.standard_t(at.df)

    def score(self, y: Array, at: Parameters) -> list[Array]:
        z, df = (y - at.mean) / at.scale, at.df
        weight = (df + 1) / (df + z**2)
        by_df = special.digamma((df + 1) / 2) - special.digamma(df / 2) - np.log1p(z**2 / df) + (weight * z**2 - 1) / df
        # Past this df the terms above cancel to rounding, and the first of a series is better.
        by_df = np.where(df < 1e5, by_df, (1 + 2 * z**2 - z**4) / (2 * df**2))
        return [weight * z / at.scale, (weight * z**2 - 1) / at.scale, by_df / 2]

    def information(self, at: Parameters) -> Array:
        """Lange, Little and Taylor (1989). That about df is a small difference, so past 100 a series gives it."""
        df, found = at.df, np.zeros((len(at), 3, 3))
        values, place = np.unique(df, return_inverse=True)
        trigammas = (special.polygamma(1, values / 2) - special.polygamma(1, (values + 1) / 2))[place]
        found[:, 0, 0] = (df + 1) / (df + 3) / at.scale**2
        found[:, 1, 1] = 2 * df / (df + 3) / at.scale**2
        found[:, 1, 2] = found[:, 2, 1] = -2 / ((df + 1) * (df + 3) * at.scale)
        exact = trigammas / 4 - (df + 5) / (2 * df * (df + 1) * (df + 3))
        found[:, 2, 2] = np.where(df < 100, exact, (3.5 - 13 / df + 39.5 / df**2) / df**4)
        return found

    def variance(self, at: Parameters) -> Array:
        return np.where(at.df > 2, at.scale**2 * at.df / np.maximum(at.df - 2, 1e-300), np.inf)
