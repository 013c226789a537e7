"""Extreme data get a right answer or a clear error, and never a NaN or a stray warning."""

import json
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from examples import answers, binomial_fit, poisson_fit, refused, regression, right_poisson, survey
from scipy import special, stats

import glmgof

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels")
LOG = glmgof.lookup("link", "log")


def sound_report(fit):
    """The report, once it is seen to be whole, quiet and free of NaN."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", glmgof.GofWarning)
        report = glmgof.check(fit)
        json.loads(report.to_json(), parse_constant=pytest.fail)
    assert "nan" not in str(report).lower().split()
    assert all(row.note if row.pvalue is None else 0 <= row.pvalue <= 1 for row in report.tests)
    return report


@pytest.mark.parametrize("held_out", [False, True])
def test_one_wild_count_is_named(held_out):
    data = survey()
    data.loc["r17", "y"] = 10**6
    fit = (
        glmgof.from_predictions(data.y, "poisson", mean=3)
        if held_out
        else smf.glm("y ~ x", data, family=sm.families.Poisson()).fit()
    )
    report = sound_report(fit)
    assert report.pvalue < 1e-100 and glmgof.gof_test(fit).pvalue < (0.001 if held_out else 1e-100)
    assert report.findings[0].kind == "outlier" and "Row r17 has 1,000,000" in report.findings[0].message


def test_a_wild_count_that_drives_the_other_means_to_zero():
    data = survey(seed=15)
    data.loc["r15", "y"] = 10**6
    model = glmgof.from_formula("y ~ x + z + group", data)
    assert model.at.mean.min() < 1e-150 and sound_report(model).pvalue < 1e-100
    assert "1,000,000 in row r15" in model.notes[-1]


def test_means_from_1e_minus_12_to_1e9():
    rng, x = np.random.default_rng(0), np.linspace(np.log(1e-12), np.log(1e9), 300)
    right = glmgof.from_formula("y ~ x", {"y": rng.poisson(np.exp(x)), "x": x})
    assert right.at.mean == pytest.approx(np.exp(x), rel=0.01)
    assert sound_report(right).pvalue > 0.01
    test, resampled = (glmgof.gof_test(right), glmgof.gof_test(right, method=glmgof.Bootstrap(n_resamples=99), rng=0))
    assert test.pvalue == pytest.approx(resampled.pvalue, abs=0.15)
    doubled = glmgof.from_formula("y ~ x", {"y": 2 * rng.poisson(np.exp(x) / 2), "x": x})
    assert not sound_report(doubled).passed


def test_a_negative_binomial_with_alpha_50():
    rng, design, eta = regression(1000)
    y = rng.negative_binomial(1 / 50, 1 / (1 + 50 * np.exp(eta)))
    fit = sm.GLM(y, design, family=sm.families.NegativeBinomial(alpha=50.0)).fit()
    assert glmgof.as_model(fit).log_likelihood == pytest.approx(
        stats.nbinom.logpmf(y, 1 / 50, 1 / (1 + 50 * fit.mu)).sum()
    )
    assert sound_report(fit).pvalue > 0.01
    assert glmgof.check(glmgof.as_model(fit, estimated="alpha")).pvalue > 0.01
    assert not glmgof.check(sm.GLM(y, design, family=sm.families.NegativeBinomial(alpha=5.0)).fit()).passed


@pytest.mark.parametrize("family", ["poisson", "binomial", "negative_binomial", "zip"])
def test_all_zeros(family):
    with pytest.raises(glmgof.UnsupportedModelError, match="Every response is 0"):
        glmgof.from_formula("y ~ x", survey().assign(y=0), family)


def test_all_zeros_from_statsmodels_and_as_held_out_rows():
    refused(sm.Poisson(np.zeros(50), regression(50)[1]).fit(method="bfgs", disp=0), "Every response is 0")
    assert sound_report(glmgof.from_predictions(np.zeros(50), "poisson", mean=1e-4)).passed
    assert not sound_report(glmgof.from_predictions(np.zeros(50), "poisson", mean=1)).passed


def test_two_rows():
    assert sound_report(poisson_fit([3, 4], np.ones(2))).passed
    test = glmgof.gof_test(poisson_fit([0, 60], np.ones(2)))
    assert (test.method, test.pvalue) == ("bootstrap", 0.001)


@pytest.mark.filterwarnings("ignore")
def test_as_many_parameters_as_rows():
    fit = poisson_fit([3, 4, 9], np.eye(3))
    with pytest.raises(glmgof.NotApplicableError, match="saturated"):
        glmgof.gof_test(fit)
    with pytest.warns(glmgof.GofWarning, match="could not be checked"):
        glmgof.check(fit)
    report = sound_report(fit)
    assert not report.checked and not report.passed
    assert report.to_frame().note.str.contains("saturated").all()
    refused(sm.OLS([1.0, 2.5, 2.0], np.eye(3)).fit(), "saturated")


@pytest.mark.parametrize("link", ["Logit", "Probit", "CLogLog"])
def test_probabilities_that_round_to_0_and_1(link):
    rng, design, eta = regression(500, columns=1, intercept=0, slope=1)
    link = getattr(sm.families.links, link)()
    y = rng.binomial(1, link.inverse(eta))
    wide = np.vstack([design, [[1, -900], [1, -60], [1, 60], [1, 900]]])
    fit, inner = binomial_fit(np.append(y, [0, 0, 1, 1]), wide, link), binomial_fit(y, design, link)
    assert fit.fittedvalues.max() == 1
    assert sound_report(fit).pvalue > 0.01
    wanted = glmgof.gof_test(inner, "W2", method="asymptotic").pvalue
    assert glmgof.gof_test(fit, "W2", method="asymptotic").pvalue == pytest.approx(wanted, abs=0.002)


def test_complete_separation_in_a_formula():
    with pytest.raises(glmgof.UnsupportedModelError, match="complete separation"):
        glmgof.from_formula("y ~ x", survey().assign(y=lambda frame: 1 * (frame.x > 0)), "binomial")


def test_covariates_on_scales_from_1e_minus_8_to_1e8():
    data = survey()
    wanted = glmgof.from_formula("y ~ x + z", data)
    scaled = data.assign(x=1e-8 * data.x, z=1e8 * data.z)
    fit = glmgof.from_formula("y ~ x + z", scaled)
    assert answers(fit) == answers(wanted)
    assert sound_report(fit).pvalue == pytest.approx(glmgof.check(wanted).pvalue, rel=1e-4)
    # statsmodels itself loses the small column, and calls that converged.
    lost = smf.glm("y ~ x + z", scaled, family=sm.families.Poisson()).fit()
    assert lost.llf < wanted.log_likelihood - 10
    refused(lost, "like scales")


def test_500_columns():
    fit = right_poisson(4000, columns=499)
    report = glmgof.check(fit)
    assert report.model["parameters"] == 500 and report.pvalue > 0.01
    assert glmgof.gof_test(fit, method="asymptotic").pvalue < 0.01 < glmgof.gof_test(fit).pvalue


def test_float32_boolean_and_nullable_types():
    data = survey().assign(flag=lambda frame: frame.z > 0, x=lambda frame: frame.x.astype(np.float32).astype(float))
    wanted = answers(glmgof.from_formula("y ~ x + flag", data))
    for types in ({"x": "float32", "y": "uint8"}, {"x": "Float64", "y": "Int64", "flag": "boolean"}):
        assert answers(glmgof.from_formula("y ~ x + flag", data.astype(types))) == wanted
    design = sm.add_constant(data[["x", "flag"]].astype(np.float32)).astype(np.float32)
    assert answers(poisson_fit(data.y.astype(np.float32), design)) == wanted
    holed = data.astype({"y": "Int64"})
    holed.loc["r3", "y"] = pd.NA
    assert answers(glmgof.from_formula("y ~ x", holed)) == answers(glmgof.from_formula("y ~ x", data.drop("r3")))
    events = glmgof.from_predictions(data.flag.astype("boolean"), "binomial", mean=0.5)
    assert events.response.sum() == data.flag.sum()


def test_a_repeated_index():
    data = survey()
    data.loc["r4", "x"] = np.nan
    repeated = data.set_axis(np.arange(200) // 2)
    wanted = glmgof.gof_test(glmgof.from_formula("y ~ x", data), "W2", by="z").statistic
    for fit in (glmgof.from_formula("y ~ x", repeated), smf.poisson("y ~ x", repeated).fit(disp=0)):
        assert sound_report(fit).model["rows"] == 199
        assert glmgof.gof_test(fit, "W2", by=repeated.z).statistic == pytest.approx(wanted)
        assert glmgof.gof_test(fit, "W2", by="z").statistic == pytest.approx(wanted)


@pytest.mark.parametrize("trials", [10**6, 10**9])
def test_huge_trials(trials):
    rng, design, eta = regression(300)
    wins = rng.binomial(trials, special.expit(eta))
    assert sound_report(binomial_fit(np.column_stack([wins, trials - wins]), design)).pvalue > 0.01
    assert not sound_report(binomial_fit(2 * np.column_stack([wins, trials - wins]), design)).passed


def test_memory_is_neither_rows_by_rows_nor_rows_by_largest_count():
    fit = right_poisson(20_000, intercept=11)
    tracemalloc.start()
    glmgof.check(fit)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 20_000**2 / 10


def test_randhie():
    data = sm.datasets.randhie.load_pandas()
    report = sound_report(poisson_fit(data.endog, sm.add_constant(data.exog)))
    assert report.model["rows"] == 20_190 and report.pvalue < 1e-100
    assert report.findings[0].kind == "overdispersion"


def test_star98():
    data = sm.datasets.star98.load_pandas()
    fit = binomial_fit(data.endog, sm.add_constant(data.exog))
    found = {finding.kind: finding for finding in sound_report(fit).findings}
    assert found["overdispersion"].effect == pytest.approx(fit.pearson_chi2 / fit.df_resid)


@pytest.mark.parametrize(
    ("make", "limit"),
    [
        (lambda: glmgof.Bootstrap(n_resamples=10**7), "1,000,000"),
        (lambda: glmgof.from_sample([1, 1e16], "poisson"), "1e[+]15"),
        (
            lambda: glmgof.from_estimates([1, 2], "poisson", {"mean": glmgof.Predictor(LOG, 0.0, np.ones((2, 5001)))}),
            "5,000",
        ),
    ],
)
def test_limits_are_named(make, limit):
    with pytest.raises(glmgof.GofError, match=limit):
        make()


def test_a_loop_of_large_checks_does_not_pile_up_memory(monkeypatch):
    monkeypatch.setattr("glmgof.data.garbage.ROWS_BETWEEN_COLLECTIONS", 20_000)
    fit, held = right_poisson(20_000), []
    tracemalloc.start()
    for _ in range(3):
        glmgof.check(fit)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] < 1.5 * held[0]
