"""Level of `check_predictions` on the true model's predictions: python benchmarks/predictions.py [sets]"""

from functools import partial

import numpy as np
import pandas as pd
from running import heading, main, marked, percent, repeat, row
from scipy import special

import glmgof


def pvalue(family, rows, intercept, rng):
    frame = pd.DataFrame(
        {"x": rng.lognormal(0, 0.7, rows), "level": rng.choice(5, rows, p=[0.5, 0.3, 0.1, 0.07, 0.03])}
    )
    eta = intercept + np.log(frame.x) + rng.normal(0, 0.5, rows)
    mean = special.expit(eta) if family == "binomial" else np.exp(eta)
    draws = {"binomial": partial(rng.binomial, 1), "poisson": rng.poisson, "gamma": lambda mean: rng.gamma(2, mean / 2)}
    frame = frame.assign(mean=mean, y=draws[family](mean))
    return glmgof.check_predictions(frame, "y", family, mean="mean", covariates=["x"], factors=["level"]).pvalue


# The last is past the size at which the tests become sums over parts, and gets half the sets.
RIGHT = {
    "0/1, 500 rows": ("binomial", 500, 0),
    "rare events, 3,000 rows": ("binomial", 3000, -4),
    "counts, 500 rows": ("poisson", 500, 0),
    "gamma, shape estimated, 500 rows": ("gamma", 500, 0),
    "counts, 120,000 rows": ("poisson", 120_000, -1),
}


def level(sets=1000):
    heading("True predictions", "Sets", "5%", "1%")
    for name, case in RIGHT.items():
        found = repeat(partial(pvalue, *case), sets // (1 + (case[1] > 10**5)), name)
        rate = marked(percent(found <= 0.05), 0.025 <= np.mean(found <= 0.05) <= 0.07)
        row(name, f"{len(found):,}", rate, percent(found <= 0.01))


if __name__ == "__main__":
    main(level)
