"""Where a repair has no proper fit, or no family serves, the search still ends at a model that can be used."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import glmgof
from glmgof.diagnosis.checks.forms import splines
from glmgof.diagnosis.checks.shape import Shape
from glmgof.repairs.bias import estimates_the_mean
from glmgof.repairs.comparison import compared
from glmgof.repairs.pruning import _earlier_choices
from glmgof.repairs.refitting import refitted, specified

F, ROWS = sm.families, 600
D = pd.DataFrame({"x": np.random.default_rng(100).uniform(-2, 2, ROWS), "g": np.resize(list("abc"), ROWS)})


def draws():
    return np.random.default_rng(0)


def line_of(report, data):
    return eval(report.repair.code, {"np": np, "sm": sm, "smf": smf, "glmgof": glmgof, "data": data})


def test_a_fixed_alpha_whose_estimate_is_zero_gives_way_to_poisson():
    data = D.assign(y=draws().binomial(60, np.exp(D.x / 3 - 3)))
    report = glmgof.mend(smf.glm("y ~ x", data, family=F.NegativeBinomial(alpha=1)).fit())
    assert [step.repair.description for step in report.steps] == ["Use the Poisson family."]
    assert report.repair.model.aic == pytest.approx(smf.glm("y ~ x", data, family=F.Poisson()).fit().aic)


def test_a_term_that_explains_all_the_overdispersion_leaves_a_poisson_model():
    data = D.assign(y=draws().binomial(200, np.exp(D.x / 3 - D.x**2 / 3 - 3)))
    report = glmgof.mend(glmgof.from_formula("y ~ x", data, "negative_binomial"), max_steps=1)
    assert report.repair.description == "Add a square of x, after which the Poisson family is enough."
    assert line_of(report, data).aic == pytest.approx(smf.glm("y ~ x + I(x**2)", data, family=F.Poisson()).fit().aic)


def test_students_t_on_short_tails_points_to_the_gaussian():
    with pytest.raises(glmgof.UnsupportedModelError, match=r"estimate of df.*boundary.*Gaussian"):
        glmgof.from_formula("y ~ x", D.assign(y=D.x + draws().uniform(size=ROWS)), "student_t")


def test_students_t_is_no_repair_for_a_skewed_response():
    # The groups' middles are equal, and their means are not.
    y = draws().normal(size=ROWS) + 8 * (draws().random(ROWS) < np.where(D.g == "a", 0.2, 0.05))
    report = glmgof.check(smf.ols("y ~ g + x", D.assign(y=y)).fit())
    assert "student_t" not in [each.repair.model.family.name for each in report.findings if each.repair]


def test_a_model_with_no_variance_has_a_report_that_opens():
    report = glmgof.mend(smf.ols("y ~ x + g", D.assign(y=D.x + draws().standard_t(1.5, ROWS))).fit())
    assert report.repair.model.at.df[0] < 2 and all(layer.x for panel in report.panels for layer in panel.layers)
    assert glmgof.Report.from_json(report.to_json()).to_markdown() == report.to_markdown()


def test_a_mean_for_each_cell_needs_only_robust_errors():
    data = D.assign(y=draws().choice([-1, 1], ROWS) + draws().normal(0, 0.3, ROWS))
    report, robust = glmgof.mend(smf.ols("y ~ g", data).fit()), smf.ols("y ~ g", data).fit(cov_type="HC1")
    assert report.passed and "cannot be wrong" in " ".join(str(report).split())
    assert report.effects.repaired_se.to_numpy() == pytest.approx(robust.bse.to_numpy()[1:])
    assert glmgof.Report.from_json(report.to_json()).passed


def test_the_last_resort_takes_the_place_of_the_steps_that_it_undoes():
    noise = (draws().choice([-1, 1], ROWS) + draws().normal(0, 0.3, ROWS)) * np.exp(D.x / 2)
    fit = smf.ols("y ~ x", D.assign(y=D.x + noise)).fit()
    assert "dispersion" in glmgof.mend(fit, max_steps=1).repair.description
    (step,) = glmgof.mend(fit).steps
    assert (step.kind, step.repair.model.scope) == ("unequal_spread", "mean")


@pytest.mark.parametrize(("wild", "set_aside"), [(6, ()), (300, (0,))])
def test_a_row_stays_aside_under_the_last_resort_only_if_it_bends_the_mean(wild, set_aside):
    y = D.x + draws().choice([-1, 1], ROWS) + draws().normal(0, 0.3, ROWS) + wild * (D.index == 0)
    fit = smf.ols("y ~ x", D.assign(y=y, x=np.where(D.index == 0, 2, D.x))).fit()
    model = glmgof.mend(fit, keep="family").repair.model
    assert (model.scope, model.specification.set_aside) == ("mean", set_aside)


def test_the_dispersion_gets_no_free_curve():
    fit = smf.ols("y ~ x", D.assign(y=draws().normal(D.x, np.exp(D.x / 2 + np.sin(4 * D.x))))).fit()
    models = [step.repair.model for step in glmgof.mend(fit, max_steps=2, keep="family").steps]
    assert max(model.predictors[1].design.shape[1] for model in models) <= 4


def test_two_links_do_not_take_turns():
    data = D.assign(y=draws().gamma(9, (9 + D.x) / 9))
    path = [glmgof.from_formula("y ~ x", data, "gamma", link=link) for link in ("identity", "log", "identity")]
    richer = [glmgof.from_formula("y ~ x * g", data, "gamma", link=link) for link in ("identity", "log")]
    assert not list(_earlier_choices(richer[0], path))
    assert [back.link.name for _, back, _ in _earlier_choices(richer[1], path[:2])] == ["identity"]


def test_values_that_differ_by_rounding_give_one_knot():
    x = np.where(np.abs(D.x) < 1, 1e-13 * np.sign(D.x), D.x)
    model = glmgof.from_formula("y ~ x", D.assign(x=x, y=draws().normal(size=ROWS)), "gaussian")
    assert next(splines(model, "x", "x", x)).codes == ("cr(x, knots=[0], constraints='center')",)


def test_a_line_fits_its_model_on_columns_of_unlike_scales():
    data = D.assign(year=2000 + D.x, price=1e9 * draws().uniform(1, 2, ROWS))
    data["y"] = np.random.default_rng(1).normal(3e-9 * D.x * (data.price - 1.5e9))
    report = glmgof.mend(smf.ols("y ~ year + price", data).fit(), max_steps=1)
    right = smf.ols("y ~ x * I(price / 1e9)", data).fit()
    assert glmgof.as_model(line_of(report, data)).predict(data).to_numpy() == pytest.approx(right.predict(), abs=1e-4)


def test_a_pile_that_rejects_only_beside_other_tests_is_described():
    model = glmgof.from_formula("y ~ x", D.assign(y=np.maximum(draws().normal(1 + D.x), 0)), "gaussian")
    result = glmgof.gof_test(model, "pile")
    assert "pile up on the value 0" in Shape().describe(glmgof.Evidence(model, (), (result,), 0.01, 0.0)).seen


def test_a_fit_that_has_run_off_is_refused():
    data = D.assign(y=1 * (draws().normal(D.x) > 0))
    fit = smf.glm("y ~ x", data, family=F.Binomial()).fit()
    fit._results.params = np.array([0, 1e15])
    fit._results._cache.clear()
    with pytest.raises(glmgof.UnsupportedModelError, match="diverged"):
        glmgof.check(fit)


def test_a_bend_along_the_fit_is_cured_by_a_term_that_is_no_finding_itself():
    data = D.assign(z=np.random.default_rng(1).normal(size=ROWS))
    fit = smf.ols("y ~ x + z", data.assign(y=draws().normal(data.x + data.z + (data.x + data.z) ** 2 / 8))).fit()
    alpha = 2 * glmgof.check(fit).pvalue
    assert [finding.kind for finding in glmgof.check(fit, alpha=alpha).findings] == ["link"]
    assert glmgof.mend(fit, alpha=alpha, keep="link").repair.description == "Add the interaction of x and z."


def test_students_t_falls_back_on_the_gaussian_for_the_mean_of_a_skewed_response():
    data = D.assign(y=D.x - draws().lognormal(0, 1, ROWS))
    model = glmgof.mend(glmgof.from_formula("y ~ x", data, "student_t")).repair.model
    assert model.predict(data).to_numpy() == pytest.approx(smf.ols("y ~ x", data).fit().predict())


def test_a_refit_keeps_its_start_where_probabilities_round_to_one():
    x = np.where(D.index < 400, 3000 + D.x, D.x)
    data = D.assign(x=x, y=1 * (draws().logistic(x) > 0))
    model = glmgof.from_formula("y ~ x", data, "binomial")
    again = refitted(model, specified(model, glmgof.Candidate("", terms={"I(g == 'a')": 1.0 * (D.g == "a")})))
    assert 0 <= again.log_likelihood - model.log_likelihood < 5


def test_predictions_stay_in_their_own_recalibration():
    data = D.assign(mu=3 * D.x + np.random.default_rng(1).normal(0, 0.5, ROWS), y=draws().normal(D.x, 0.3))
    report = glmgof.check_predictions(data, "y", "gaussian", mean="mu", covariates=["x"], mend=True)
    assert set(report.repair.model.coefficients["mean"].index) == {"Intercept", "mu", "x"}


def test_no_repair_gives_a_far_row_a_huge_mean():
    x = np.where(D.index == 0, 12, D.x)
    data = D.assign(x=x, y=draws().lognormal(0, np.exp(D.x / 3 - 1)))
    report = glmgof.check(glmgof.from_formula("y ~ x", data, "lognormal"))
    assert all(each.repair.model.predict(data).max() < 10 * data.y.max() for each in report.findings if each.repair)


def test_a_repair_is_a_distribution():
    data = D.assign(y=draws().binomial(2, 0.8, ROWS))
    report = glmgof.check(smf.glm("y ~ x", data, family=F.Poisson()).fit())
    for model in (each.repair.model for each in report.findings if each.repair):
        total = np.exp(model.family.logpdf(np.arange(1.0 * model.family.name.startswith("trunc"), 40), model.at[:1]))
        assert total.sum() == pytest.approx(1, abs=1e-3)


def test_a_bend_in_the_spread_is_not_blamed_on_the_mean():
    data = D.assign(y=draws().normal(D.x, np.exp(D.x**2 / 3)))
    report = glmgof.check(glmgof.from_formula("y ~ x", data, "gaussian", formulas={"sd": "x"}))
    (finding,) = (each for each in report.findings if each.kind == "nonlinearity")
    assert finding.message.startswith("The spread strays") and "square of x in the formula for sd" in finding.message


def test_a_formula_with_no_intercept_can_cross_a_spline():
    data = D.assign(y=draws().normal(np.sin(2 * D.x) * (1 + 2 * (D.g == "a")), 0.3))
    report = glmgof.mend(smf.ols("y ~ 0 + g + x", data).fit())
    assert "cr(x" in report.repair.code and "* g" in report.repair.code
    assert line_of(report, data).predict() == pytest.approx(report.repair.model.predict(data).to_numpy())


def test_a_dose_that_becomes_a_factor_has_its_effect_in_steps():
    dose = np.resize([0.5, 1.5, 2.5], ROWS)
    data = D.assign(dose=dose, y=draws().normal(1.0 * (dose == 1.5) + dose))
    first, mended = (glmgof.from_formula(f"y ~ {side}", data, "gaussian") for side in ("dose", "C(dose)"))
    (row,) = compared(first, mended, [], False, [])["rows"]
    steps = np.diff(data.groupby("dose").y.mean())
    assert row["repaired"] == pytest.approx((steps[0] + 2 * steps[1]) / 3)


@pytest.mark.parametrize(("family", "is_linear"), [("negative_binomial", True), ("negative_binomial_1", False)])
def test_a_score_is_judged_linear_whatever_the_order_of_the_rows(family, is_linear):
    data = D.assign(y=draws().negative_binomial(0.4, 0.3, ROWS)).sort_values("y")
    assert estimates_the_mean(glmgof.from_formula("y ~ x", data, family)) == is_linear


def test_products_that_together_beat_an_odd_link_come_before_it():
    data = pd.DataFrame(np.random.default_rng(1).choice([-1, 1], (ROWS, 4)), columns=list("abcd"))
    a, b, c, d = data.to_numpy().T
    data["y"] = draws().poisson(np.exp(4 + (a + b + c + d) / 4 - (a * b + b * c + c * d + d * a) / 25))
    findings = glmgof.check(smf.glm("y ~ a + b + c + d", data, family=F.Poisson()).fit()).findings
    (link,) = (each for each in findings if each.kind == "link")
    assert findings[0].kind == "interaction" and findings[0].repair.gain < link.repair.gain
