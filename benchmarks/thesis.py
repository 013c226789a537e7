"""The negative binomial rows of tables 5.9 to 5.11 of Spinelli (1994): python benchmarks/thesis.py

Samples have 20 rows, a variance of twice the mean, and an estimated intercept. As in the thesis,
critical values at the 5% level come from 10,000 Poisson samples.
"""

from functools import partial

import numpy as np
from running import heading, repeat, row

import glmgof

QUADRATIC = [(name, process) for process in ("untransformed", "f", "g", "random") for name in ("W2", "A2")]
TWO_SIDED = ["pearson", "deviance", "dispersion"]
# The rows' means, and the printed rejections in 1,000 samples.
TABLES = {
    "5.9": ([0.5, 1.5], [291, 349, 322, 332, 316, 437, 267, 341, 444, 457, 443]),
    "5.10": ([5, 15], [144, 295, 352, 552, 342, 517, 348, 540, 604, 616, 536]),
    "5.11": (range(1, 20, 2), [155, 250, 335, 524, 318, 500, 307, 511, 591, 503, 503]),
}
ALPHA = 0.05


def statistics(means, overdispersed, rng):
    y = rng.negative_binomial(means, 0.5) if overdispersed else rng.poisson(means)
    fitted = np.log(means * max(y.sum(), 1) / means.sum())
    mean = glmgof.Predictor(glmgof.lookup("link", "log"), fitted, np.ones((20, 1)))
    model = glmgof.from_estimates(y, "poisson", {"mean": mean})
    return [
        glmgof.lookup("statistic", name).value(
            glmgof.Subject(model, process and glmgof.lookup("process", process), None, rng)
        )
        for name, process in QUADRATIC + [(name, None) for name in TWO_SIDED]
    ]


def rejections(table):
    means = np.resize(np.array(TABLES[table][0], float), 20)
    null = repeat(partial(statistics, means, False), 10_000, f"null {table}")
    found = repeat(partial(statistics, means, True), 4000, table)
    low, high, upper = np.quantile(null, [ALPHA / 2, 1 - ALPHA / 2, 1 - ALPHA], axis=0)
    two_sided = np.arange(null.shape[1]) >= len(QUADRATIC)
    return 1000 * np.where(two_sided, (found < low) | (found > high), found > upper).mean(axis=0)


if __name__ == "__main__":
    results = {table: rejections(table) for table in TABLES}
    heading("Statistic", *(f"Table {table}" for table in TABLES))
    for place, name in enumerate([f"`{name}` on `{process}`" for name, process in QUADRATIC] + TWO_SIDED):
        row(name, *(f"{results[table][place]:.0f} ({printed[place]})" for table, (_, printed) in TABLES.items()))
