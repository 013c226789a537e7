"""Level of `check_predictions` on the true model's predictions: python benchmarks/predictions.py [sets]"""

from functools import partial

import numpy as np
import pandas as pd
from running import heading, main, marked, percent, repeat, row
from scipy import special

import glmgof


def predictions(rows, intercept, rng):
    frame = pd.DataFrame(
        {"x": rng.lognormal(0, 0.7, rows), "level": rng.choice(5, rows, p=[0.5, 0.3, 0.1, 0.07, 0.03])}
    )
    return frame, intercept + np.log(frame.x) + rng.normal(0, 0.5, rows)


def checked(frame, family, **options):
    return glmgof.check_predictions(frame, "y", family, mean="mean", covariates=["x"], factors=["level"], **options)


def plain(family, rows, intercept, rng):
    frame, eta = predictions(rows, intercept, rng)
    mean = special.expit(eta) if family == "binomial" else np.exp(eta)
    draws = {"binomial": partial(rng.binomial, 1), "poisson": rng.poisson, "gamma": lambda mean: rng.gamma(2, mean / 2)}
    return checked(frame.assign(mean=mean, y=draws[family](mean)), family).pvalue


def over_years(family, rows, rng):
    """Totals over parts of a year, at a predicted yearly rate."""
    frame, eta = predictions(rows, 0, rng)
    rate, years = np.exp(eta), np.minimum(rng.uniform(0.05, 1.6, rows), 1)
    draws = {
        "tweedie": lambda: rng.gamma(rng.poisson(years * np.sqrt(rate)), np.sqrt(rate)),
        "gamma": lambda: rng.gamma(4 * years, rate / 4),
        "poisson": lambda: rng.poisson(years * rate),
    }
    return checked(frame.assign(mean=rate, years=years, y=draws[family]()), family, exposure="years").pvalue


def severities(rows, rng):
    frame, eta = predictions(rows, 5, rng)
    claims = 1 + rng.poisson(1.5, rows)
    frame = frame.assign(mean=np.exp(eta), claims=claims, y=rng.gamma(1.2 * claims, np.exp(eta) / (1.2 * claims)))
    return checked(frame, "gamma", var_weights="claims").pvalue


def case_control(rows, rng):
    """Every case, and a tenth of the controls."""
    frame, eta = predictions(rows, -3, rng)
    frame = frame.assign(mean=special.expit(eta), y=rng.binomial(1, special.expit(eta)))
    sample = frame[(frame.y == 1) | (rng.random(rows) < 0.1)]
    return checked(sample.assign(weight=10 - 9 * sample.y), "binomial", sampling_weights="weight").pvalue


# The last is past the size at which the tests become sums over parts, and gets half the sets.
PARTITIONED = "counts, 120,000 rows"
RIGHT = {
    "0/1, 500 rows": partial(plain, "binomial", 500, 0),
    "rare events, 3,000 rows": partial(plain, "binomial", 3000, -4),
    "counts, 500 rows": partial(plain, "poisson", 500, 0),
    "gamma, shape estimated, 500 rows": partial(plain, "gamma", 500, 0),
    "counts with an exposure, 500 rows": partial(over_years, "poisson", 500),
    "Tweedie totals with an exposure, 500 rows": partial(over_years, "tweedie", 500),
    "gamma totals with an exposure, 500 rows": partial(over_years, "gamma", 500),
    "gamma severities with claim counts, 500 rows": partial(severities, 500),
    "0/1, a case-control sample of about 800": partial(case_control, 5000),
    PARTITIONED: partial(plain, "poisson", 120_000, -1),
}


def level(sets=1000):
    heading("True predictions", "Sets", "5%", "1%")
    for name, case in RIGHT.items():
        found = repeat(case, sets // 2 if name == PARTITIONED else sets, name)
        rate = marked(percent(found <= 0.05), 0.025 <= np.mean(found <= 0.05) <= 0.07)
        row(name, f"{len(found):,}", rate, percent(found <= 0.01))


if __name__ == "__main__":
    main(level)
