"""Simulated data, each to be fitted by a Poisson-log or binomial-logit GLM that is linear in x."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import statsmodels.api as sm
from scipy.special import expit, ndtr


def poisson(rng, mean):
    return rng.poisson(mean)


def gamma_mixed(size):
    return lambda rng, mean: rng.poisson(rng.gamma(size, mean / size))


def with_extra_zeros(share):
    return lambda rng, mean: np.where(rng.random(mean.size) < share, 0, rng.poisson(mean))


def capped(factor):
    """Binomial counts with the Poisson's mean, whose variance falls short by about 1 / factor."""

    def draw(rng, mean):
        cap = np.ceil(factor * mean)
        return rng.binomial(cap.astype(int), mean / cap)

    return draw


def uniform(rng, mean):
    """Uniform counts with about the Poisson's mean and variance, rounded at random."""
    half_width = np.sqrt(3 * mean - 0.5)
    return np.floor(rng.uniform(mean - half_width, mean + half_width).clip(min=0) + rng.random(mean.size))


def heaped_on_fives(rng, mean):
    counts = rng.poisson(mean)
    return np.where(rng.random(mean.size) < 0.3, 5 * np.round(counts / 5), counts)


def cloglog(eta):
    return 1 - np.exp(-np.exp(eta))


@dataclass(frozen=True)
class Scenario:
    rows: int
    covariates: int = 2
    intercept: float = 0.0
    #: None for counts.
    trials: int | None = None
    draw: Callable = poisson
    inverse_link: Callable | None = None
    square: float = 0.0
    correlation: float = 0.0
    design: Callable = lambda rng, shape: rng.standard_normal(shape)
    #: The kind of finding that names the true cause.
    cause: str | None = None
    #: Percent flagged at the 5% level by DHARMa 0.5.0 and checkmodel 0.2.0; docs/benchmarks.md says how.
    peers: tuple[float, float] | None = None

    def larger(self, times):
        return replace(self, rows=times * self.rows)

    def fit(self, rng):
        x = self.design(rng, (self.rows, self.covariates))
        slope = (0.5 if self.trials is None else 1) / np.sqrt(self.covariates)
        eta = self.intercept + slope * x.sum(axis=1) + self.square * x[:, 0] ** 2
        if self.trials is None:
            y, family = self.draw(rng, (self.inverse_link or np.exp)(eta)), sm.families.Poisson()
        else:
            chance = (self.inverse_link or expit)(eta)
            if self.correlation:
                total = 1 / self.correlation - 1
                chance = rng.beta(total * chance, total * (1 - chance))
            successes = rng.binomial(self.trials, chance)
            y, family = np.column_stack([successes, self.trials - successes]), sm.families.Binomial()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return sm.GLM(y, sm.add_constant(x), family=family).fit()


def skewed(rng, shape):
    return rng.exponential(size=shape) - 1


def two_valued(rng, shape):
    return rng.choice([-1.0, 1.0], shape)


RIGHT = {
    "Poisson, 30 rows": Scenario(30, 2, 1),
    "Poisson, 200 rows": Scenario(200, 2, 1),
    "sparse Poisson": Scenario(200, 2, -2),
    "Poisson, mean 20": Scenario(100, 2, 3),
    "Poisson, 11 parameters": Scenario(200, 10, 1),
    "Poisson, 21 parameters": Scenario(100, 20, 1),
    "Bernoulli": Scenario(200, trials=1),
    "rare Bernoulli": Scenario(500, 2, -3, trials=1),
    "Bernoulli, 21 parameters": Scenario(200, 20, trials=1),
    "binomial, 40 rows": Scenario(40, trials=8),
    "binomial, 11 parameters": Scenario(60, 10, trials=8),
}
WRONG = {
    "negative binomial": Scenario(200, 2, 1, draw=gamma_mixed(12), cause="overdispersion", peers=(65, 77)),
    "zero-inflated": Scenario(200, 2, 1.3, draw=with_extra_zeros(0.05), cause="excess_zeros", peers=(70, 70)),
    "underdispersed": Scenario(200, 2, 1, draw=capped(4), cause="underdispersion", peers=(58, 32)),
    "flat": Scenario(200, 2, 2, draw=uniform, peers=(28, 47)),
    "heaped": Scenario(200, 2, 2, draw=heaped_on_fives, peers=(65, 72)),
    "missing square": Scenario(200, 2, 1, square=-0.12, cause="nonlinearity", peers=(15, 18)),
    "beta-binomial": Scenario(100, trials=8, correlation=0.05, cause="overdispersion", peers=(48, 27)),
    "Bernoulli, missing square": Scenario(500, trials=1, square=0.3, cause="nonlinearity", peers=(2, 5)),
    "Bernoulli, wrong link": Scenario(2000, trials=1, inverse_link=cloglog, cause="link", peers=(10, 30)),
}
# Other designs, as a guard against fitting the verdict to those above.
FURTHER_RIGHT = {
    "Poisson, skewed covariates": Scenario(150, 4, 0.5, design=skewed),
    "Poisson, factors only": Scenario(80, 4, 1.5, design=two_valued),
    "Poisson, mean 1,000": Scenario(50, 3, 7),
    "sparse Poisson, 11 parameters": Scenario(300, 10, -1.5),
    "Bernoulli, 60 rows": Scenario(60, trials=1),
    "Bernoulli, skewed covariates": Scenario(300, 4, -1, trials=1, design=skewed),
    "binomial, 2 trials": Scenario(100, 5, trials=2),
    "binomial, 200 trials": Scenario(40, 4, -1, trials=200),
}
FURTHER_WRONG = {
    "strong overdispersion": Scenario(60, 3, 2, draw=gamma_mixed(3), cause="overdispersion"),
    "zero-inflated, mean 30": Scenario(60, 3, 3.4, draw=with_extra_zeros(0.1), cause="excess_zeros"),
    "strong underdispersion": Scenario(60, 3, 2, draw=capped(2), cause="underdispersion"),
    "large missing square": Scenario(100, 4, 2, square=0.2, cause="nonlinearity"),
    "Poisson, square-root link": Scenario(300, 3, 2, inverse_link=np.square, cause="link"),
    "binomial, Cauchy-like link": Scenario(
        200, 3, 1, trials=30, inverse_link=lambda eta: ndtr(np.arcsinh(eta)), cause="link"
    ),
}
