"""Score tests against statsmodels' own, and their level on awkward designs."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from examples import survey
from scipy import stats

import glmgof
from glmgof.sources.assembly import estimate

DATA = survey(300).assign(x=lambda frame: frame.x.clip(-2, 2), size=lambda frame: np.exp(frame.z.clip(-2, 2)))


@pytest.mark.parametrize(
    ("name", "by", "added"),
    [
        ("curvature", "x", lambda d: d.x**2),
        ("logarithm", "size", lambda d: np.log(d["size"])),
        ("added_variable", "label", lambda d: pd.get_dummies(d.label, drop_first=True)),
        ("interaction", ("x", "label"), lambda d: pd.get_dummies(d.label, drop_first=True).mul(d.x, axis=0)),
    ],
)
def test_a_direction_gives_the_score_test_of_its_term(name, by, added):
    data = DATA.assign(label=DATA.group.map(dict(enumerate("abc"))))
    formula = "y ~ x + label" if name == "interaction" else "y ~ x"
    fit = smf.glm(formula, data, family=sm.families.Poisson()).fit(tol=1e-12)
    found = glmgof.gof_test(fit, name, by=by, method="asymptotic").statistic
    wanted = np.ravel(tuple(fit.score_test(exog_extra=np.asarray(added(data), dtype=float).reshape(300, -1)))[0])[0]
    assert (found**2 if name == "curvature" else found) == pytest.approx(wanted, rel=1e-6)


def test_unequal_spread_by_a_factor_is_breusch_and_pagans_test():
    data = DATA.assign(label=DATA.group.astype(str), y=DATA.x + DATA.z * (1 + DATA.group / 4))
    fit = smf.ols("y ~ x + label", data).fit()
    wanted = sm.stats.het_breuschpagan(fit.resid, sm.add_constant(1.0 * pd.get_dummies(data.label).iloc[:, 1:]), False)[
        0
    ]
    assert glmgof.gof_test(fit, "unequal_spread", by="label", method="asymptotic").statistic == pytest.approx(wanted)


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


@pytest.mark.filterwarnings("ignore::glmgof.GofWarning")
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("design", DESIGNS)
def test_the_level_on_awkward_designs(design, family):
    """benchmarks/textbook.py measures it closely. A test that rested on a few rows would reject far more often."""
    rng, (terms, columns), rows, sets = np.random.default_rng(0), DESIGNS[design], 200, 40
    data = pd.DataFrame({"z": rng.normal(size=rows), **columns(rng, rows), "y": FAMILIES[family](rng, rows)})
    truth, pvalues = glmgof.from_formula(f"y ~ {terms}", data, family), []
    for _ in range(sets):
        drawn = replace(truth, response=truth.family.sample(truth.at, rng).astype(float))
        pvalues.append(glmgof.check(estimate(drawn, search_start=False)).pvalue)
    for level in (0.05, 0.001):
        assert stats.binom.sf(np.sum(np.array(pvalues) <= level) - 1, sets, level) > 1e-4
