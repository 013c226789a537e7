"""Options that reach a fit by a side door, and names that statsmodels changes."""

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from examples import answers, poisson_fit, refused, regression, survey
from scipy import special, stats
from statsmodels.othermod.betareg import BetaModel

import glmgof

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels")

rng, X, eta = regression(150)
COUNTS, REALS, WEIGHTS = rng.poisson(np.exp(eta)), eta + 2 * rng.normal(size=150), rng.uniform(0.5, 2, 150)
QUIET = {"disp": 0, "maxiter": 300}
DATA = survey().rename(columns={"x": "x2", "z": "zm_x1"})
DATA = DATA.assign(y=DATA.y * (rng.random(200) > 0.3), share=rng.beta(3, 4, 200), arm=DATA.group.map("abc".__getitem__))


@pytest.mark.parametrize("method", ["IRLS", "newton"])
def test_a_scale_stays_known_or_estimated_whatever_is_fitted_later(method):
    source = sm.GLM(REALS, X)
    known, free, by_deviance = (source.fit(method=method, scale=scale) for scale in (2.25, None, "dev"))
    for later in (None, free.scale):
        source.fit(scale=later)
        assert glmgof.as_model(known).at.sd == pytest.approx(1.5)
        assert [glmgof.as_model(fit).n_parameters for fit in (known, free, by_deviance)] == [3, 4, 4]


def test_every_way_of_fixing_a_scale_gives_one_answer():
    least_squares, wide = sm.WLS(REALS, X, weights=WEIGHTS), np.column_stack([X, WEIGHTS])
    ways = [
        least_squares.fit(cov_type="fixed scale", cov_kwds={"scale": 3.0}),
        least_squares.fit().get_robustcov_results("fixed_scale", scale=3.0),
        sm.GLM(REALS, X, var_weights=WEIGHTS).fit(scale=3.0),
        sm.GLM(REALS, wide, var_weights=WEIGHTS).fit_constrained("x3 = 0", scale=3.0),
    ]
    for fit in ways:
        assert glmgof.as_model(fit).at.sd == pytest.approx(np.sqrt(3 / WEIGHTS))
        assert "estimated=['scale']" in glmgof.as_model(fit).notes[0]
        assert answers(fit, estimated=["scale"]) == answers(least_squares.fit())


@pytest.mark.parametrize("source", [sm.Poisson(COUNTS, X), sm.Logit(1 * (COUNTS > 2), X), sm.GLM(REALS, X)])
def test_a_constrained_fit_keeps_its_options(source):
    assert "robust" in glmgof.as_model(source.fit_constrained("x1 = x2", cov_type="HC0")).notes[0]
    assert glmgof.as_model(source.fit_constrained("x1 = x2", cov_type="HAC", cov_kwds={"maxlags": 2})).scope == "mean"


def test_a_fit_without_the_optimizers_record():
    fit = sm.Poisson(COUNTS, X).fit(disp=0)
    fit._results.mle_retvals = None
    assert answers(fit) == answers(poisson_fit(COUNTS, X))


@pytest.mark.parametrize("source", [sm.OLS, sm.WLS])
def test_two_responses_are_refused(source):
    refused(source(np.column_stack([REALS, COUNTS]), X).fit(), "2 columns")


@pytest.mark.parametrize("power", [0.5, 0.25])
def test_a_link_that_folds_back_is_refused(power):
    x = np.linspace(-1, 3, 150)
    family = sm.families.Gaussian(sm.families.links.Power(power), check_link=False)
    fit = sm.GLM((1 + 2 * x) ** (1 / power) + REALS / 9, sm.add_constant(x), family=family).fit([1, 2])
    refused(fit, "linear predictor is negative")


def test_a_hurdle_fit_keeps_the_users_names():
    source = sm.HurdleCountModel.from_formula("y ~ x2 + zm_x1", DATA)
    for _ in range(2):  # each fit renames the columns
        model = glmgof.as_model(source.fit(**QUIET))
        for columns in (model.covariates, model.further_covariates["zero_mean"]):
            assert list(columns) == ["Intercept", "x2", "zm_x1"]
            assert np.array_equal(columns["x2"], DATA.x2)
    assert model.statement.formulas == {"mean": "y ~ x2 + zm_x1", "zero_mean": "x2 + zm_x1"}


@pytest.mark.parametrize(
    ("design", "names", "formula"),
    [
        (sm.add_constant(DATA[["zm_x1"]]), ["const", "zm_x1"], "zm_x1"),
        (sm.add_constant(DATA.zm_x1.to_numpy()), ["Intercept", "zm_x1"], "zm_x1"),
        (sm.add_constant(DATA.zm_x1.to_numpy() ** 2), ["Intercept", "inflate_2"], None),
        (sm.add_constant(DATA[["x2"]] ** 2), ["const", "inflate_x2"], None),
        (sm.add_constant(DATA[["zm_x1"]] ** 2), ["const", "zm_x1"], None),
        (patsy.dmatrix("I(x2 ** 2)", DATA, return_type="dataframe"), ["Intercept", "I(x2 ** 2)"], "I(x2 ** 2)"),
    ],
)
def test_the_columns_of_the_inflation_are_named(design, names, formula):
    model = glmgof.as_model(sm.ZeroInflatedPoisson.from_formula("y ~ x2", DATA, exog_infl=design).fit(**QUIET))
    assert list(model.covariates) == ["Intercept", "x2"]
    assert list(model.further_covariates["inflation"]) == names
    assert np.array_equal(model.further_covariates["inflation"][names[1]], np.asarray(design)[:, 1])
    assert model.statement.formulas.get("inflation") == formula


@pytest.mark.parametrize("formula", ["arm + zm_x1", "C(group)", "x2"])
def test_the_formula_of_a_precision_is_recovered(formula):
    data = DATA.drop(columns="arm") if "group" in formula else DATA.drop(columns="group").astype({"arm": object})
    model = glmgof.as_model(BetaModel.from_formula("share ~ x2", data, exog_precision_formula=formula).fit())
    assert list(model.further_covariates["precision"]) == patsy.dmatrix(formula, data).design_info.column_names
    assert model.statement.formulas["precision"] == formula


def test_the_offset_of_a_rate_and_the_frame_of_a_dict():
    data = {"rate": COUNTS / WEIGHTS, "x": X[:, 1], "other": X[:, 2]}
    model = glmgof.as_model(smf.glm("rate ~ x", data, family=sm.families.Poisson(), var_weights=WEIGHTS).fit())
    assert model.offset == pytest.approx(np.log(WEIGHTS))
    assert np.array_equal(model.origin.frame["other"], X[:, 2])


def test_a_caret_that_python_evaluated_gets_a_note():
    with pytest.warns(glmgof.GofWarning, match=r"I\(group \^ 2\).*exclusive or"):
        glmgof.as_model(smf.poisson("y ~ group + I(group^2)", DATA).fit(disp=0))
    labelled = DATA.assign(**{"m^2": DATA.x2, "arm": (DATA.arm + "^2").astype(object)})
    assert glmgof.as_model(smf.poisson("y ~ Q('m^2') + arm", labelled).fit(disp=0)).notes == ()


def test_a_diverged_fit_is_not_called_underdispersed():
    fit = sm.NegativeBinomialP(COUNTS * rng.integers(3, size=150), X).fit(disp=0)
    fit._results.params[-1] = -40.0
    with pytest.raises(glmgof.UnsupportedModelError, match="not converged") as refusal:
        glmgof.as_model(fit)
    assert "overdispersed" not in str(refusal.value)


@pytest.mark.parametrize("trials", [30, 3000])
def test_an_underdispersed_generalized_poisson(trials):
    y = np.random.default_rng(0).binomial(trials, special.expit(0.2 * X[:, 1] - 0.7))
    fit = sm.GeneralizedPoisson(y, X[:, :2]).fit(method="newton", **QUIET)
    own = glmgof.from_formula("y ~ x", pd.DataFrame({"y": y, "x": X[:, 1]}), "generalized_poisson")
    assert own.coefficients["alpha"]["Intercept"] == pytest.approx(fit.params[-1], abs=1e-5)
    assert own.at.alpha[0] < -0.1
    assert answers(own) == answers(fit)
    counts = np.arange(y[0] + 1)
    below = sm.distributions.genpoisson_p.pmf(counts, own.at.mean[0], own.at.alpha[0], 1).sum()
    assert own.family.cdf(own.response, own.at)[0] == pytest.approx(below)
    assert glmgof.check(fit).checked


def test_a_generalized_poisson_whose_probabilities_miss_1_is_refused():
    y = stats.binom.rvs(2, 0.4, size=150, random_state=0)
    fit = sm.GeneralizedPoisson(y, X[:, :1]).fit(method="nm", **QUIET)
    total = np.nansum(sm.distributions.genpoisson_p.pmf(np.arange(4), fit.predict()[0], fit.params[-1], 1))
    refused(fit, f"miss a sum of 1 by {abs(total - 1):.2g}")
