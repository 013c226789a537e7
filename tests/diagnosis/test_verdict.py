"""One verdict, with its findings sized and ranked."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from examples import binomial_fit, poisson_fit, regression, right_poisson, survey
from scipy import special, stats

import glmgof

rng, X, eta = regression(2000)
MEAN = np.exp(eta)
CAUSES = {
    "overdispersion": poisson_fit(rng.negative_binomial(5, 5 / (5 + MEAN)), X),
    "underdispersion": poisson_fit(rng.binomial(np.ceil(2 * MEAN).astype(int), MEAN / np.ceil(2 * MEAN)), X),
    "excess_zeros": poisson_fit(rng.poisson(2 * MEAN) * (rng.random(2000) > 0.1), X),
    "too_few_zeros": poisson_fit(rng.poisson(MEAN).clip(min=1), X),
    "nonlinearity": poisson_fit(rng.poisson(MEAN * np.exp(0.15 * X[:, 2] ** 2)), X),
    "link": binomial_fit(rng.binomial(1, -np.expm1(-np.exp(3 * eta - 3))), X),
    "shape": sm.OLS(eta + rng.uniform(size=2000), X).fit(),
}


@pytest.mark.parametrize("kind", CAUSES)
def test_the_first_finding_is_the_cause(kind):
    report = glmgof.check(CAUSES[kind])
    assert not report.passed and report.pvalue <= 0.05
    assert report.findings[0].kind == kind
    assert report.findings[0].variable == {"nonlinearity": "x2", "link": "linear predictor"}.get(kind)


def test_a_missing_term_ranks_above_the_overdispersion_that_it_causes():
    kinds = [finding.kind for finding in glmgof.check(CAUSES["nonlinearity"]).findings]
    assert kinds.index("nonlinearity") < kinds.index("overdispersion")


def test_a_large_missing_square_ranks_above_the_outliers_that_it_causes():
    rng, design, eta = regression(100, columns=4, intercept=2)
    fits = [poisson_fit(rng.poisson(np.exp(eta + 0.3 * design[:, 1] ** 2)), design) for _ in range(10)]
    assert {glmgof.check(fit).findings[0].variable for fit in fits} == {"x1"}


def test_effects_are_the_plain_figures():
    spread, zeros = CAUSES["overdispersion"], CAUSES["excess_zeros"]
    assert glmgof.check(spread).findings[0].effect == pytest.approx(spread.pearson_chi2 / spread.df_resid)
    seen, expected = np.sum(zeros.model.endog == 0), np.exp(-zeros.mu).sum()
    assert glmgof.check(zeros).findings[0].effect == pytest.approx(seen / expected)
    residuals = CAUSES["shape"].resid
    gap = stats.kstest(residuals / residuals.std(), "norm").statistic
    assert glmgof.check(CAUSES["shape"]).findings[0].effect == pytest.approx(gap, abs=0.001)


@pytest.mark.parametrize("kind", ["overdispersion", "excess_zeros", "nonlinearity"])
def test_effects_do_not_grow_with_the_rows(kind):
    source = CAUSES[kind].model
    heavier = poisson_fit(source.endog, source.exog, freq_weights=np.full(2000, 30))
    effects = [
        {finding.kind: finding.effect for finding in reversed(glmgof.check(fit).findings)}[kind]
        for fit in (CAUSES[kind], heavier)
    ]
    assert effects[1] == pytest.approx(effects[0], rel=0.03)


def test_a_dispersion_of_1_05_on_50_000_rows_is_called_small():
    rng, design, eta = regression(50_000)
    fit = poisson_fit(rng.negative_binomial(np.exp(eta) / 0.05, 1 / 1.05), design)
    report = glmgof.check(fit)
    first = report.findings[0]
    assert (report.passed, first.kind, first.size) == (False, "overdispersion", "small")
    assert first.effect == pytest.approx(1.05, abs=0.02) and "a small effect" in first.message
    for tolerances, passed in [("small", True), ({"overdispersion": 1.1}, True), ({"overdispersion": 1.01}, False)]:
        tolerant = glmgof.check(fit, tolerances=tolerances)
        assert (tolerant.passed, tolerant.pvalue, len(tolerant.findings)) == (
            passed,
            report.pvalue,
            len(report.findings),
        )


def test_the_verdict_ignores_the_seed_and_the_order_of_the_rows():
    fit = right_poisson()
    reversed_fit = poisson_fit(fit.model.endog[::-1], fit.model.exog[::-1])
    report = glmgof.check(fit)
    assert report.pvalue == glmgof.check(fit, rng=9).pvalue
    assert glmgof.check(reversed_fit).to_frame().pvalue.to_numpy() == pytest.approx(
        report.to_frame().pvalue, nan_ok=True
    )
    assert not report.to_frame().query("process == 'random'").weight.any()
    assert report.passed and "does not show that the model is right" in report.verdict


def test_the_verdict_is_simes_on_the_weighted_rows():
    table = glmgof.check(right_poisson(seed=3)).to_frame()
    assert tuple(table.iloc[0][["statistic", "process"]]) == ("A2", "g") and table.weight.sum() == pytest.approx(1)
    scaled = np.sort((table.pvalue / table.weight)[table.weight > 0])
    wanted = min(np.min(scaled / np.arange(1, len(scaled) + 1)), 1)
    assert glmgof.check(right_poisson(seed=3)).pvalue == pytest.approx(wanted)


def test_held_out_predictions_that_are_too_confident():
    events = np.random.default_rng(1).binomial(1, special.expit(eta - 1))
    assert glmgof.check(glmgof.from_predictions(events, "binomial", mean=special.expit(eta - 1))).pvalue > 0.01
    report = glmgof.check(glmgof.from_predictions(events, "binomial", mean=special.expit(3 * (eta - 1))))
    assert report.findings[0].kind == "link" and "recalibrate" in report.findings[0].message


def test_the_one_line_assertion():
    assert glmgof.assert_fits(right_poisson()).passed
    with pytest.raises(AssertionError, match="Overdispersion"):
        glmgof.assert_fits(CAUSES["overdispersion"])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"alpha": 5}, "alpha must be"),
        ({"tolerances": {"dispersion": 1.2}}, "no kind of finding"),
        ({"tolerances": {"overdispersion": 0.1}}, "furthest effect"),
        ({"tolerances": 0.1}, "tolerances must be"),
    ],
)
def test_bad_options_name_their_cause(options, cause):
    with pytest.raises(glmgof.GofError, match=cause):
        glmgof.check(right_poisson(), **options)


def test_a_report_is_true_only_if_it_passed():
    assert glmgof.check(right_poisson()) and not glmgof.check(CAUSES["overdispersion"])


def test_predictions_are_checked_along_labels_and_dates():
    rng, place = np.random.default_rng(0), np.arange(600)
    covariates = pd.DataFrame({"site": np.array(list("abc"))[place % 3], "day": pd.date_range("2020", periods=600)})
    for chance, variable in [(np.where(place % 3 == 1, 0.8, 0.35), "site"), (0.2 + place / 1000, "day")]:
        model = glmgof.from_predictions(rng.binomial(1, chance), "binomial", mean=0.5, covariates=covariates)
        assert glmgof.check(model).findings[0].variable == variable


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_a_gross_error_in_a_rare_rate_is_not_small(family):
    rng = np.random.default_rng(0)
    chance = special.expit(rng.normal(-6, 0.5, 100_000))
    events = rng.binomial(1, 1.8 * chance)
    report = glmgof.check(glmgof.from_predictions(events, family, mean=chance), tolerances="small")
    first = report.findings[0]
    assert (report.passed, first.kind, first.size) == (False, "link", "large")
    assert first.effect == pytest.approx(0.8 / 2, rel=0.25) and f"total {events.sum()} for" in first.message


def test_advice_names_a_sentinel_value_and_the_family_of_a_0_1_response():
    data = survey()
    data.loc["r9", "x"] = -999
    assert "row r9, whose x of -999" in glmgof.check(glmgof.from_formula("y ~ x", data)).findings[0].message
    report = glmgof.check(glmgof.from_formula("y ~ z", data.assign(y=data.y.clip(upper=1))))
    assert "the binomial family" in report.findings[0].message


def test_a_wrong_link_is_one_finding():
    assert [finding.kind for finding in glmgof.check(CAUSES["link"]).findings].count("link") == 1


@pytest.mark.parametrize("tolerances", ["small", {"overdispersion": 1.1}])
def test_the_few_extra_zeros_of_a_tolerated_dispersion_do_not_fail_it(tolerances):
    counts = np.random.default_rng(0).negative_binomial(80, 80 / 84, size=50_000)
    report = glmgof.check(glmgof.from_sample(counts, "poisson"), tolerances=tolerances)
    assert report.passed and {finding.kind: finding.effect for finding in report.findings}["excess_zeros"] > 1.1
