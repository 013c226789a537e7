"""Mixed models: the fit, and its tests."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from examples import PUBLISHED
from scipy import special, stats

import glmgof
from glmgof.cli import main

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels", "ignore:The MLE may be on the boundary")
SLEEP = pd.read_csv(PUBLISHED / "sleepstudy.csv")


def sites(sizes=(8,) * 30, seed=0, sd=0.5, square=0.0, effects=None):
    rng, site = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    x = rng.normal(size=len(site))
    eta = 1 + 0.4 * x + square * x**2 + (sd * rng.normal(size=len(sizes)) if effects is None else effects)[site]
    return pd.DataFrame({"x": x, "site": site, "y": rng.poisson(np.exp(eta)), "real": rng.normal(eta)})


def test_cbpp_has_the_estimates_of_lme4():
    formula = "cbind(incidence, size - incidence) ~ C(period) + (1|herd)"
    found = glmgof.from_formula(formula, pd.read_csv(PUBLISHED / "cbpp.csv"), "binomial").coefficients
    assert found["mean"]["Intercept"] == pytest.approx(-1.399, abs=0.005) and 0.64 < found["(1|herd)"]["sd"] < 0.65


@pytest.mark.parametrize("family", ["poisson", "negative_binomial", "gamma"])
def test_the_likelihood_is_the_integral_and_is_at_its_maximum(family):
    data = sites((1, 2, 5, 9, 60, 4), sd=1).assign(
        y=lambda frame: (frame.y + (family == "gamma")) * (1 + frame.index % 2)
    )
    model = glmgof.from_formula("y ~ x + (1|site)", data, family)
    second = getattr(model.at, model.family.parameters[-1].name)[0]
    law = {
        "poisson": stats.poisson.logpmf,
        "negative_binomial": lambda y, mean: stats.nbinom.logpmf(y, 1 / second, 1 / (1 + second * mean)),
        "gamma": lambda y, mean: stats.gamma.logpdf(y, second, scale=mean / second),
    }[family]

    def likelihood(intercept, slope, sd):
        v = np.linspace(-7, 7, 4001)[:, None]
        rows = pd.DataFrame(law(data.y.to_numpy(), np.exp(intercept + slope * data.x.to_numpy() + sd * v)).T)
        joint = rows.groupby(data.site).sum().to_numpy() + stats.norm.logpdf(v.T)
        return np.sum(special.logsumexp(joint, axis=1) + np.log(14 / 4000))

    best = np.array([*model.coefficients["mean"], model.coefficients["(1|site)"]["sd"]])
    assert model.log_likelihood == pytest.approx(likelihood(*best), abs=1e-4)
    assert all(likelihood(*(best + step)) < likelihood(*best) for step in np.vstack([np.eye(3), -np.eye(3)]) / 200)


@pytest.mark.parametrize("slopes", [None, "~Days"])
def test_a_reml_fit_and_an_ml_one_are_one_model(slopes):
    source = smf.mixedlm("Reaction ~ Days", SLEEP, groups="Subject", re_formula=slopes)
    ml = source.fit(reml=False)
    likelihood = ml.llf  # a later fit changes it
    assert glmgof.as_model(source.fit()).log_likelihood == pytest.approx(likelihood, abs=1e-4)
    assert glmgof.as_model(ml).at.mean == pytest.approx(ml.fittedvalues, rel=1e-3)


def test_sleepstudy_is_told_of_the_slope():
    fit = smf.mixedlm("Reaction ~ Days", SLEEP, groups="Subject").fit(reml=False)
    report = glmgof.check(fit)
    first = report.findings[0]
    assert (report.passed, first.kind, first.variables) == (False, "random_slope", ("Days",))
    assert fit.aic - eval(first.repair.code, {"smf": smf, "data": SLEEP}).aic == pytest.approx(
        first.repair.gain, abs=1e-3
    )
    assert report.to_html().count("<figure>") >= 5


def test_results_depend_on_neither_order_nor_seed():
    data = sites()
    first, second = (
        glmgof.check(glmgof.from_formula("y ~ x + (1|site)", rows), rng=seed).to_frame().pvalue
        for seed, rows in enumerate([data, data.sample(frac=1, random_state=0)])
    )
    assert first.to_numpy() == pytest.approx(second, rel=1e-3, nan_ok=True)


def test_with_a_normal_response_a_score_test_is_the_wald_test_of_its_term():
    data = sites((6,) * 100, square=0.1).assign(x=lambda frame: frame.x.clip(-2.5, 2.5))
    found = glmgof.gof_test(smf.mixedlm("real ~ x", data, groups="site").fit(), "curvature", by="x")
    wanted = smf.mixedlm("real ~ x + I(x**2)", data, groups="site").fit().tvalues["I(x ** 2)"]
    assert found.statistic == pytest.approx(wanted, rel=0.08)


def test_the_processes_hold_their_level():
    pvalues = []
    for seed in range(30):
        model = glmgof.from_formula("y ~ x + (1|site)", sites((4,) * 25, seed))
        processes = ["g", "f", "untransformed", "pit", "cumulative"][seed % 5 :][:1]
        pvalues += [glmgof.gof_test(model, "W2", process=process).pvalue for process in processes]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01


def test_a_bend_is_repaired_with_the_random_intercept_kept(tmp_path, capsys):
    data = sites(square=-0.25)
    model = glmgof.from_formula("y ~ x + (1|site)", data)
    repair = glmgof.check(model).findings[0].repair
    repaired = eval(repair.code, {"glmgof": glmgof, "data": data})
    assert 2 * (repaired.log_likelihood - model.log_likelihood - 1) == pytest.approx(repair.gain, abs=1e-3)
    data.to_csv(tmp_path / "a.csv")
    assert main(["check", str(tmp_path / "a.csv"), "--formula", "y ~ x + (1|site)"]) == 1
    assert '--formula "y ~ x + I(x**2) + (1|site)"' in capsys.readouterr().out


def test_two_kinds_of_group_are_not_normal():
    data = sites((6,) * 80, effects=np.resize([-1.0, 1.0], 80))
    assert glmgof.check(glmgof.from_formula("y ~ x + (1|site)", data)).findings[0].kind == "random_effect_shape"


@pytest.mark.parametrize("sizes", [(1,) * 150, (600, 3, 3, 2, 1, 5, 4, 6)])
def test_awkward_groups_get_an_answer(sizes):
    assert glmgof.check(glmgof.from_formula("y ~ x + (1|site)", sites(sizes, sd=0.8))).pvalue > 0.01


def test_a_variance_at_zero_leaves_the_plain_model():
    data = sites().assign(y=np.tile([1, 2, 3, 4, 2, 3, 5, 0], 30))
    model = glmgof.from_formula("y ~ 1 + (1|site)", data)
    assert "estimated at zero" in model.notes[-1]
    assert glmgof.check(model).pvalue == pytest.approx(glmgof.check(glmgof.from_formula("y ~ 1", data)).pvalue)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: glmgof.from_formula("real ~ x + (1|site)", sites((1,) * 50), "gaussian"), "has one row"),
        (lambda: glmgof.from_formula("y ~ x + (1|site)", sites((50,))), "3 groups or more"),
        (lambda: glmgof.from_formula("y ~ (1|site)", sites(), link="identity"), "Use the log link"),
    ],
)
def test_what_cannot_be_fitted_is_refused_by_name(make, cause):
    with pytest.raises(glmgof.UnsupportedModelError, match=cause):
        glmgof.check(make())


def test_overdispersion_is_tested_where_a_few_groups_have_most_of_the_counts():
    data = sites((6,) * 40, sd=2).assign(
        y=lambda frame: np.random.default_rng(0).negative_binomial(1, 1 / (1.1 + frame.y))
    )
    assert glmgof.check(glmgof.from_formula("y ~ x + (1|site)", data)).findings[0].kind == "overdispersion"


def test_dropped_rows_lose_neither_the_groups_name_nor_the_repair():
    data = SLEEP.assign(Reaction=SLEEP.Reaction.where(SLEEP.index % 50 != 3))
    fit = smf.mixedlm("Reaction ~ Days", data, groups="Subject", missing="drop").fit(reml=False)
    first = glmgof.check(fit).findings[0]
    assert "groups of Subject" in first.message
    assert fit.aic - eval(first.repair.code, {"smf": smf, "data": data}).aic == pytest.approx(
        first.repair.gain, abs=1e-3
    )
