"""Draws of a normal linear model given its estimates."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import glmgof
from glmgof.inference.conditional import ConditionalDraws, is_normal_linear
from glmgof.inference.single import resolve


def panel(weighted):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"unit": np.repeat(np.arange(60), 2), "x": rng.normal(size=120), "z": rng.normal(size=120)})
    data["w"] = rng.integers(1, 5, 120) if weighted else 1
    return data.assign(y=data.x + rng.normal(size=60)[data.unit] + rng.normal(size=120) / np.sqrt(data.w))


def fitted(data):
    return smf.wls("y ~ x + C(unit)", data, weights=data.w).fit()


@pytest.mark.parametrize("weighted", [False, True])
def test_a_draw_has_the_datas_fit_and_the_values_of_its_own_refit(weighted):
    data, seed = panel(weighted), np.random.SeedSequence(1)  # seed 0 would draw x itself
    model, names = glmgof.as_model(fitted(data)), ["curvature", "waves", "unequal_spread", "outlier", "A2"]
    draws = ConditionalDraws(model, [(*resolve(name, None, along=False), None) for name in names])
    refit = fitted(data.assign(y=draws.responses(1, np.random.default_rng(seed))[0]))
    assert is_normal_linear(model) and len(draws.products) == 3
    assert [*refit.params, refit.scale] == pytest.approx([*fitted(data).params, fitted(data).scale])
    wanted = [glmgof.gof_test(refit, name, method="asymptotic").statistic for name in names]
    assert draws.statistics(range(5), [(1, seed)])[0][0] == pytest.approx(wanted, rel=1e-6)


def test_the_draws_of_an_added_variable_have_the_exact_beta_law():
    model = glmgof.as_model(fitted(panel(True)))
    draws = ConditionalDraws(model, [(glmgof.lookup("statistic", "curvature"), None, None)])
    values = draws.statistics([0], [(2000, np.random.SeedSequence(0))])[0][:, 0]
    assert stats.kstest(values**2 / 120, stats.beta(1 / 2, (120 - 61 - 1) / 2).cdf).pvalue > 0.01


def test_a_verdict_on_two_periods_refits_nothing(monkeypatch):
    model = glmgof.as_model(fitted(panel(False).assign(y=lambda frame: frame.y + frame.x**2)))
    monkeypatch.setattr("glmgof.inference.bootstrap._statistics", None)
    assert not glmgof.check(model).passed


def test_other_models_are_refitted():
    data = panel(False).assign(y=lambda frame: frame.y + 20)
    options = [{"link": "log"}, {"formulas": {"sd": "z"}}, {"known": {"sd": 1}}]
    assert not any(is_normal_linear(glmgof.from_formula("y ~ x", data, "gaussian", **each)) for each in options)
