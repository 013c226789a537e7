"""Score tests against statsmodels' own, and their level on awkward designs."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from awkward_designs import DESIGNS, FAMILIES, pvalues
from examples import survey

import glmgof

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


@pytest.mark.filterwarnings("ignore::glmgof.GofWarning")
def test_the_level_on_awkward_designs():
    """benchmarks/levels.py measures each design. A test that rested on a few rows would give tiny p-values."""
    found = np.array([pvalues(design, family, 20) for design in DESIGNS for family in FAMILIES])
    assert 0.02 < np.mean(found <= 0.05) < 0.08 and np.sum(found <= 0.001) <= 2
