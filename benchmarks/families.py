"""The level of the default tests in every family, on 500 rows: python benchmarks/families.py [FAMILY...] [sets]

It needs the plugins. The data are drawn here, not by the families under test.
"""

from functools import partial

import numpy as np
from running import chosen, heading, marked, percent, repeat, row
from scipy import special, stats

import glmgof

ROWS = 500
COUNTS = np.arange(200.0)


def from_weights(rng, log_weights):
    return (special.softmax(log_weights, axis=1).cumsum(axis=1) < rng.random((ROWS, 1))).sum(axis=1)


def poisson(rng, mean):
    return rng.poisson(mean)


def negative_binomial(rng, mean):
    return rng.negative_binomial(3, 3 / (3 + mean))


def generalized_poisson(rng, mean):
    """The total progeny of a branching process."""
    total = generation = rng.poisson(0.7 * mean)
    while generation.any():
        generation = rng.poisson(0.3 * generation)
        total = total + generation
    return total


def inflated(draw):
    return lambda rng, mean: draw(rng, 2 * mean) * (rng.random(ROWS) > 0.2)


def truncated(draw):
    def positive(rng, mean):
        y = draw(rng, mean)
        while not y.all():
            y = np.where(y > 0, y, draw(rng, mean))
        return y

    return positive


def hurdle(draw):
    return lambda rng, mean: truncated(draw)(rng, mean) * (rng.random(ROWS) > 0.3)


def chance(mean):
    return mean / (3 + mean)


def exponentiated(base):
    return lambda rng, mean: mean * base.ppf(np.sqrt(rng.random(ROWS)))


DRAWS = {
    "poisson": poisson,
    "binomial": lambda rng, mean: rng.binomial(10, chance(mean)),
    "negative_binomial": negative_binomial,
    "negative_binomial_1": lambda rng, mean: rng.negative_binomial(mean, 0.5),
    "generalized_poisson": generalized_poisson,
    "zero_inflated_poisson": inflated(poisson),
    "zero_inflated_negative_binomial": inflated(negative_binomial),
    "zero_inflated_generalized_poisson": inflated(generalized_poisson),
    "hurdle_poisson": hurdle(poisson),
    "hurdle_negative_binomial": hurdle(negative_binomial),
    "truncated_poisson": truncated(poisson),
    "truncated_negative_binomial": truncated(negative_binomial),
    "ordinal": lambda rng, mean: np.digitize(rng.logistic(2 * np.log(mean)), [0.5, 2, 3]),
    "gaussian": lambda rng, mean: rng.normal(np.log(mean)),
    "gamma": lambda rng, mean: rng.gamma(2, mean / 2),
    "inverse_gaussian": lambda rng, mean: rng.wald(mean, 8),
    "lognormal": lambda rng, mean: mean * rng.lognormal(0, 0.6, ROWS),
    "student_t": lambda rng, mean: np.log(mean) + rng.standard_t(4, ROWS),
    "beta": lambda rng, mean: rng.beta(8 * chance(mean), 8 * (1 - chance(mean))),
    "beta_binomial": lambda rng, mean: rng.binomial(10, rng.beta(6 * chance(mean), 6 * (1 - chance(mean)))),
    "conway_maxwell_poisson": lambda rng, mean: from_weights(
        rng, np.outer(np.log(2 * mean), COUNTS) - 1.5 * special.gammaln(COUNTS + 1)
    ),
    "tweedie": lambda rng, mean: rng.gamma(rng.poisson(np.sqrt(mean)), np.sqrt(mean)),
    "weibull": lambda rng, mean: mean * rng.weibull(1.5, ROWS),
    "exponentiated_exponential": exponentiated(stats.expon),
    "exponentiated_rayleigh": exponentiated(stats.rayleigh),
}


def pvalues(family, draw, rng):
    a, b = rng.normal(size=(2, ROWS))
    data = {"y": draw(rng, np.exp(1 + 0.35 * (a + b))), "a": a, "b": b}
    trials = 10 if family in ("binomial", "beta_binomial") else None
    model = glmgof.from_formula("y ~ a + b", data, family, trials=trials)
    return glmgof.gof_test(model).pvalue, glmgof.check(model).pvalue


if __name__ == "__main__":
    heading("Family", "Fitted", "`gof_test`", "`check`")
    families, sets = chosen(DRAWS, 1000)
    for family in families:
        test, verdict = repeat(partial(pvalues, family, DRAWS[family]), sets, family).T <= 0.05
        row(f"`{family}`", f"{len(test):,}", marked(percent(test), 0.03 <= test.mean() <= 0.07), percent(verdict))
