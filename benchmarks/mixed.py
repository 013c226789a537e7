"""Level and power of `check` on mixed models: python benchmarks/mixed.py [level] [power] [sets]"""

from functools import partial

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from running import heading, main, marked, percent, repeat, row
from scipy.special import expit

import glmgof


def sites(family, rng, square=0.0, size_of_nb=None, zeros=0.0, slope=0.0, skewed=False, count=30, size=8):
    site, rows = np.repeat(np.arange(count), size), count * size
    x, z = rng.normal(size=rows), rng.normal(size=count)[site]
    u = (rng.exponential(size=count) - 1 if skewed else rng.normal(size=count))[site]
    own = slope * rng.normal(size=count)[site] * x
    if family == "binomial":
        y = rng.binomial(1, expit(x + 0.3 * z + u + own + square * (x**2 - 1)))
    elif family == "gaussian":
        y = rng.normal(x + 0.3 * z + u + own + square * x**2)
    else:
        mean = np.exp(1 + 0.4 * x + 0.2 * z + 0.5 * u + own + square * x**2)
        y = rng.negative_binomial(size_of_nb, size_of_nb / (size_of_nb + mean)) if size_of_nb else rng.poisson(mean)
        y = y * (rng.random(rows) >= zeros)
    return pd.DataFrame({"y": y, "x": x, "z": z, "site": site})


def intercept(family, rng, **options):
    return glmgof.from_formula("y ~ x + z + (1|site)", sites(family, rng, **options), family)


def with_slope(rng):
    return smf.mixedlm("y ~ x + z", sites("gaussian", rng, slope=0.5), groups="site", re_formula="~x").fit()


RIGHT = {
    "counts": partial(intercept, "poisson"),
    "0/1": partial(intercept, "binomial"),
    "normal, 10 sites of 6": partial(intercept, "gaussian", count=10, size=6),
    "normal, random slope, REML": with_slope,
}
# With the percent of 40 sets that DHARMa 0.5.0 flagged on lme4's fit.
WRONG = {
    "negative binomial": (partial(intercept, "poisson", size_of_nb=12), 62),
    "zero-inflated": (partial(intercept, "poisson", zeros=0.05), 68),
    "square, counts": (partial(intercept, "poisson", square=-0.1), 15),
    "square, 0/1": (partial(intercept, "binomial", square=0.5), 15),
}
OF_THE_EFFECTS = {
    "missing slope, counts": partial(intercept, "poisson", slope=0.2),
    "skewed effects, normal, 100 sites": partial(intercept, "gaussian", skewed=True, count=100, size=5),
}


def pvalue(draw, rng):
    return glmgof.check(draw(rng)).pvalue


def level(sets=1000):
    heading("Right model", "5%", "1%")
    for name, draw in RIGHT.items():
        found = repeat(partial(pvalue, draw), sets, name)
        row(name, marked(percent(found <= 0.05), 0.025 <= np.mean(found <= 0.05) <= 0.075), percent(found <= 0.01))


def power(sets=200):
    heading("Wrong model", "`check`", "DHARMa")
    rates = []
    for name, (draw, peer) in WRONG.items():
        rates.append([100 * np.mean(repeat(partial(pvalue, draw), sets, name) <= 0.05), peer])
        row(name, f"{rates[-1][0]:.1f}", peer)
    ours, peers = np.mean(rates, axis=0)
    row("**mean**", marked(f"{ours:.1f}", ours >= 60), f"{peers:.0f}")
    for name, draw in OF_THE_EFFECTS.items():
        row(name, percent(repeat(partial(pvalue, draw), sets, name) <= 0.05), "")


if __name__ == "__main__":
    main(level, power)
