"""Right models on designs where a test might rest on a few rows."""

from dataclasses import replace

import numpy as np
import pandas as pd

import glmgof
from glmgof.sources.assembly import estimate

ROWS = 200


def just_past_the_cap(rng, rows):
    x = rng.uniform(-1, 1, rows)
    for _ in range(20):
        x[0] = x.mean() + 3.006 * x.std()
    return x


DESIGNS = {
    "skew": ("x + z", lambda rng, n: {"x": rng.lognormal(0, 1.2, n)}),
    "far points": ("x + z", lambda rng, n: {"x": np.append(rng.normal(size=n - 2), [9, -14])}),
    "one row past the cap, with its square": ("x + I(x**2) + z", lambda rng, n: {"x": just_past_the_cap(rng, n)}),
    "near-collinear": ("x + z + I(x + z / 1e4 + x**2 / 1e5)", lambda rng, n: {"x": rng.normal(size=n)}),
    "thin cells": (
        "g + h + z",
        lambda rng, n: {"g": rng.choice(list("abcd"), n, p=[0.7, 0.2, 0.06, 0.04]), "h": rng.random(n) < 0.12},
    ),
    "a polynomial beside a spline": (
        "bs(z, df=5) + x + I(x**2) + I(x**3)",
        lambda rng, n: {"x": rng.exponential(size=n)},
    ),
}
FAMILIES = {
    "gamma": lambda rng, n: rng.gamma(3, 1, n),
    "poisson": lambda rng, n: rng.poisson(2, n),
    "binomial": lambda rng, n: rng.binomial(1, 0.4, n),
}


def pvalues(design, family, sets):
    """The verdicts on responses drawn from one fit."""
    rng = np.random.default_rng([list(DESIGNS).index(design), list(FAMILIES).index(family)])
    terms, columns = DESIGNS[design]
    data = pd.DataFrame({"z": rng.normal(size=ROWS), **columns(rng, ROWS), "y": FAMILIES[family](rng, ROWS)})
    truth = glmgof.from_formula(f"y ~ {terms}", data, family)
    drawn = (replace(truth, response=truth.family.sample(truth.at, rng).astype(float)) for _ in range(sets))
    return np.array([glmgof.check(estimate(model, search_start=False)).pvalue for model in drawn])
