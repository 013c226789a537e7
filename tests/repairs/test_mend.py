"""The search ends at a model that a statistician would sign, and says whether the misfit mattered."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import special
from scipy.signal import lfilter

import glmgof
from glmgof.repairs.conclusions import Row, sentence

F, ROWS = sm.families, 1200
rng = np.random.default_rng(100)  # the tests' own draws must not repeat these
D = pd.DataFrame({"x": rng.uniform(-2, 2, ROWS), "z": rng.normal(size=ROWS), "g": rng.choice(list("abc"), ROWS)})
D = D.assign(s=rng.integers(2, size=ROWS), day=np.arange(ROWS))
ETA = 1 + D.x / 3 - D.z / 4 + D.s / 3
THREE_FAULTS = rng.negative_binomial(4, 4 / (4 + np.exp(ETA - D.x**2 / 4 + 0.5 * D.z * (D.g == "b"))))


def poisson(y, formula="y ~ x + z + g + s", data=D):
    return smf.glm(formula, data.assign(y=y), family=F.Poisson()).fit()


def ols(y, formula="y ~ x + z + s"):
    return smf.ols(formula, D.assign(y=y)).fit()


def steps(report):
    return [(step.kind, *sorted(step.variables)) for step in report.steps]


def test_three_faults_take_three_steps_to_the_true_model():
    fit = poisson(THREE_FAULTS)
    report = glmgof.mend(fit)
    assert sorted(steps(report)) == [("interaction", "g", "z"), ("nonlinearity", "x"), ("overdispersion",)]
    right = glmgof.from_formula("y ~ x + I(x**2) + z * g + s", D.assign(y=THREE_FAULTS), "negative_binomial")
    assert report.passed and report.repair.model.aic == pytest.approx(right.aic, abs=1e-3)
    assert report.repair.gain == pytest.approx(fit.aic - right.aic, abs=1e-3)
    assert report.pvalue == pytest.approx(glmgof.check(right).pvalue, rel=1e-3)
    text = " ".join(str(report).split())
    assert text.count("flatter") == 1 and str(glmgof.mend(fit)) == str(report)


def test_a_right_model_comes_back_unchanged():
    fit = poisson(np.random.default_rng(0).poisson(np.exp(ETA)))
    report = glmgof.mend(fit)
    assert (report.steps, report.repair, report.passed, report.matters) == ([], None, True, False)
    assert report.pvalue == glmgof.check(fit).pvalue


def test_the_steps_run_out():
    report = glmgof.mend(poisson(THREE_FAULTS), max_steps=1)
    assert len(report.steps) == 1 and not report.passed and report.findings


@pytest.mark.parametrize("kept", ["family", "x", "g"])
def test_what_is_kept_does_not_change(kept):
    model = glmgof.mend(poisson(THREE_FAULTS), keep=kept).repair.model
    terms = model.estimates().term
    changed = {
        "family": model.family.name != "poisson",
        "x": terms.str.contains("x").sum() > 1,
        "g": terms.str.contains("g").sum() > 2,
    }
    assert [name for name, differs in changed.items() if not differs] == [kept]
    assert model.scope == ("mean" if kept == "family" else "distribution")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"keep": "famly"}, "Did you mean 'family'"),
        ({"focus": "q"}, "no variable 'q'"),
        ({"max_steps": -1}, "max_steps"),
    ],
)
def test_bad_options_name_their_cause(options, cause):
    with pytest.raises(glmgof.GofError, match=cause):
        glmgof.mend(poisson(THREE_FAULTS), **options)


def test_the_response_is_logged_unless_it_is_kept():
    fit = ols(np.exp(np.random.default_rng(0).normal(ETA, 0.8)))
    assert glmgof.mend(fit).repair.model.family.name == "lognormal"
    assert glmgof.mend(fit, keep="response").repair.model.family.name != "lognormal"


def test_long_tails_get_a_family_and_no_row_is_set_aside():
    model = glmgof.mend(ols(ETA + np.random.default_rng(0).standard_t(3, ROWS))).repair.model
    assert (model.family.name, model.specification.set_aside) == ("student_t", ())


def test_one_wild_row_is_set_aside_and_predictions_ignore_it():
    y = np.random.default_rng(0).poisson(np.exp(ETA))
    report = glmgof.mend(poisson(np.where(D.day == 5, 200, y)))
    assert steps(report) == [("outlier",)]
    assert report.repair.model.predict(D).to_numpy() == pytest.approx(
        poisson(y[D.day != 5], data=D[D.day != 5]).predict(D)
    )


def test_with_no_family_that_fits_only_the_mean_is_claimed():
    y = ETA + np.random.default_rng(0).choice([-1, 1], ROWS) + np.random.default_rng(1).normal(0, 0.3, ROWS)
    report, robust = glmgof.mend(ols(y)), smf.ols("y ~ x + z + s", D.assign(y=y)).fit(cov_type="HC1")
    assert report.passed and report.repair.model.scope == "mean" and report.repair.gain is None
    assert report.repair.model.estimates().se[:4].to_numpy() == pytest.approx(robust.bse.to_numpy())


def test_a_variable_has_one_form_in_its_products_too():
    y = np.random.default_rng(0).normal(np.sin(2 * D.x) * (1 + D.s) + D.x * D.s, 0.5)
    terms = glmgof.mend(ols(y, "y ~ x * s + I(x**2)")).repair.model.estimates().query("parameter == 'mean'").term
    forms = {factor.partition(")[")[0] for term in terms for factor in term.split(":") if "x" in factor}
    assert len(forms) == 1 and forms.pop().startswith("cr(x") and terms.str.contains(":").any()


def test_a_term_that_a_later_step_makes_needless_goes():
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(2, 3000))
    data = pd.DataFrame({"a": a, "b": b, "both": (a + b) / 2 + rng.normal(0, 0.25, 3000)})
    report = glmgof.mend(
        smf.ols("y ~ 1", data.assign(y=a + b + rng.normal(size=3000))).fit(), others=["a", "b", "both"]
    )
    assert steps(report)[0] == ("omitted_variable", "both") and "needless" in report.repair.description
    assert set(report.repair.model.estimates().term) == {"Intercept", "a", "b"}


def test_a_fixed_alpha_is_freed_before_any_other_family_is_tried():
    for seed in range(2):
        y = np.random.default_rng(seed).negative_binomial(5, 5 / (5 + np.exp(ETA + 1)))
        first = glmgof.check(
            smf.glm("y ~ x + z + s", D.assign(y=y), family=F.NegativeBinomial(alpha=1)).fit()
        ).findings[0]
        assert first.kind == "underdispersion" and first.repair.model.at.alpha[0] == pytest.approx(0.2, abs=0.05)


@pytest.mark.parametrize(("period", "words"), [(7, "weekly"), (365.25, "yearly")])
def test_a_cycle_is_modelled(period, words):
    data = D.assign(day=pd.Timestamp("2020") + pd.to_timedelta(D.day, "D"))
    y = np.random.default_rng(0).poisson(np.exp(ETA + 1 + 0.25 * np.sin(2 * np.pi * D.day / period + 1)))
    report = glmgof.mend(poisson(y, data=data), time="day")
    assert report.passed and len(report.steps) == 1 and words in report.repair.description
    assert report.repair.model.predict(data.tail(9)).to_numpy() == pytest.approx(report.repair.model.at.mean[-9:])


@pytest.mark.parametrize(("correlation", "words"), [(0.6, "are alike"), (-0.6, "alternate")])
def test_autocorrelation_of_either_sign_is_found_and_is_no_cycle(correlation, words):
    noise = lfilter([1], [1, -correlation], np.random.default_rng(0).normal(size=ROWS))
    first = glmgof.check(ols(ETA + noise), time="day").findings[0]
    assert first.kind == "serial_dependence" and words in first.message and "HAC" in first.repair.description


def test_a_mixed_model_is_searched_for_autocorrelation_within_its_own_groups():
    rng, data = np.random.default_rng(0), D.head(300).assign(unit=np.arange(300) // 10, t=np.arange(300) % 10)
    noise = lfilter([0.8], [1, -0.6], rng.normal(size=(30, 10))).ravel()
    model = glmgof.from_formula("y ~ x + (1|unit)", data.assign(y=noise + rng.normal(size=30)[data.unit]), "gaussian")
    assert "serial_dependence" in [finding.kind for finding in glmgof.check(model, time="t").findings]
    plain = glmgof.check(glmgof.from_formula("z ~ x", data, "gaussian"), time="t")
    assert any("within units" in each for each in plain.model["unchecked"])


def test_shifted_predictions_get_an_intercept_and_nothing_else():
    frame = D.assign(y=np.random.default_rng(0).binomial(1, special.expit(ETA - 2)), score=special.expit(ETA))
    findings = glmgof.check_predictions(frame, "y", "binomial", mean="score", covariates=["x", "z"]).findings
    assert [finding.kind for finding in findings if not finding.symptom] == ["link"]
    right = smf.glm("y ~ 1", frame, family=F.Binomial(), offset=ETA).fit()
    assert findings[0].repair.model.predict(frame).to_numpy() == pytest.approx(right.fittedvalues)


def test_a_bend_in_a_confounder_matters_and_one_elsewhere_does_not():
    rng = np.random.default_rng(0)
    for treated, matters in [(special.expit(D.x**2 - 1.3), True), (0.5, False)]:
        data = D.assign(s=1 * (rng.random(ROWS) < treated))
        data["y"] = rng.binomial(1, special.expit(0.4 * data.s + 0.5 * (D.x**2 - 1.3)))
        fit, right = (smf.logit(formula, data).fit(disp=0) for formula in ("y ~ s + x", "y ~ s + x + I(x**2)"))
        report = glmgof.check(fit, focus="s")
        row = report.effects.set_index("variable").loc["s"]
        wanted = [each.get_margeff(dummy=True).summary_frame().loc["s"].iloc[:2] for each in (fit, right)]
        assert [row.estimate, row.se, row.repaired, row.repaired_se] == pytest.approx(np.ravel(wanted), rel=1e-3)
        assert (report.passed, report.matters) == (False, matters)
        assert ("It matters: the effect of s" if matters else "It hardly matters for the effect of s") in " ".join(
            str(report).split()
        )
        with pytest.raises(AssertionError):
            glmgof.assert_fits(fit, focus="s" if matters else None, fail_on="matters" if matters else "misfit")
    assert not glmgof.assert_fits(fit, focus="s", fail_on="matters").passed


@pytest.mark.parametrize(
    ("figures", "words"),
    [
        ((1.0, 0.1, 1.25, 0.26, True), "is 25% larger, and its standard error was 2.6 times too small"),
        ((1.0, 0.1, -0.5, 0.1, True), "changes sign, from 1 to -0.5"),
        ((0.3, 0.1, 0.3, 0.2, True), "interval now holds zero"),
        ((0.3, 0.2, 0.3, 0.1, True), "shrinks by 50%. Its 95% interval now excludes zero"),
        ((1.0, 0.1, 1.02, 0.1, False), "It hardly matters for the effect of dose."),
    ],
)
def test_the_sentence_follows_the_figures(figures, words):
    assert words in sentence([Row("dose", None, *figures, True)], "repair", [], False, True)


def test_the_sentence_reassures_no_further_than_was_tried():
    rows = [Row("dose", None, 1.0, 0.1, 1.02, 0.1, False, True)]
    assert "hardly matters" not in sentence(rows, "repair", [], True, True) + sentence(rows, "sandwich", [], True, True)
    assert "the effect of dose varies with sex" in sentence(rows, "repair", [("sex", "dose")], False, True)


def test_whole_weights_that_look_like_sampling_get_a_note():
    data = D.assign(y=np.random.default_rng(0).binomial(1, 0.5, ROWS))
    weights = np.where(data.y == 1, 1, 20)
    model = smf.glm("y ~ s", data, family=F.Binomial(), freq_weights=weights).fit()
    assert "weights='sampling'" in glmgof.as_model(model).notes[-1]
    assert "sampling_weights=" in glmgof.from_formula("y ~ x", data, "binomial", repeats=weights + D.s).notes[-1]
    table = data.groupby(["g", "s", "y"], as_index=False).size()
    assert not glmgof.from_formula("y ~ g + s", table, "binomial", repeats="size").notes


def test_gross_overdispersion_gets_a_family_and_not_the_last_resort():
    y = np.random.default_rng(0).negative_binomial(0.7, 0.7 / (0.7 + np.exp(ETA + 2)))
    report = glmgof.mend(glmgof.from_formula("y ~ x + z + s", D.assign(y=y)))
    assert report.repair.model.family.name == "negative_binomial" and report.repair.model.scope == "distribution"


def test_a_bend_in_a_date_gets_a_spline():
    data = D.assign(date=pd.Timestamp("2020-01-01") + pd.to_timedelta(D.day, "D"))
    mean = np.exp(2 + (D.day / 600 - 1) ** 2)
    report = glmgof.mend(
        glmgof.from_formula("y ~ as.numeric(date)", data.assign(y=np.random.default_rng(0).poisson(mean)))
    )
    assert report.repair.model.predict(data).to_numpy() == pytest.approx(mean, rel=0.1)


def test_a_form_that_is_refined_at_once_is_one_step():
    y = np.random.default_rng(0).normal(3 * (D.x > 0.3), 1)
    model = glmgof.from_formula("y ~ x", D.assign(y=y), "gaussian")
    first, report = (
        glmgof.mend(model, keep="link", max_steps=1).repair,
        glmgof.mend(model, include=["nonlinearity"], keep="link"),
    )
    assert len(report.steps) == 1 and report.repair.model.n_parameters > first.model.n_parameters
    assert report.steps[0].repair.gain == pytest.approx(model.aic - report.repair.model.aic)


def test_long_tails_are_fitted_where_wide_random_effects_hide_them():
    rng, site = np.random.default_rng(0), D.day[:300] % 30
    data = D[:300].assign(site=site, y=rng.uniform(-12, 12, 30)[site] + rng.standard_t(3, 300))
    model = glmgof.from_formula("y ~ x + (1|site)", data, "student_t")
    assert 2 < model.at.df[0] < 6


def test_the_users_random_terms_outlast_a_shape_that_no_family_has():
    rng, site = np.random.default_rng(0), D.day[:240] % 20
    data = D[:240].assign(site=site, y=rng.normal(size=20)[site] + rng.choice([-1, 1], 240) + rng.normal(0, 0.2, 240))
    report = glmgof.mend(glmgof.from_formula("y ~ x + (1|site)", data, "gaussian"), include=["shape"])
    assert not report.passed and not report.steps


def test_a_recalibrated_score_has_its_slope_as_a_coefficient_and_is_in_sample():
    y = np.random.default_rng(0).binomial(1, 1 / (1 + np.exp(0.5 - D.x)))
    report = glmgof.mend(glmgof.from_predictions(y, "binomial", mean=1 / (1 + np.exp(-2 * D.x))))
    expected = sm.Logit(y, sm.add_constant(2 * D.x)).fit(disp=0)
    estimates = report.repair.model.estimates()
    assert pytest.approx(np.array([expected.params, expected.bse]), 1e-4) == estimates[["estimate", "se"]].to_numpy().T
    assert "in-sample" in report.to_markdown() and "out-of-sample" not in report.to_markdown()
