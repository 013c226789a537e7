"""Every family from its statsmodels fit, against an independent likelihood and against `from_formula`."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from examples import answers, refused, regression
from scipy import optimize, special, stats
from statsmodels.discrete import truncated_model
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.othermod.betareg import BetaModel

import glmgof

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels")

ROWS = 400
rng, X, eta = regression(ROWS)
MEAN, TIME, Z = np.exp(eta), rng.uniform(1, 2, ROWS), X[:, :2]
SPREAD = rng.negative_binomial(2, 2 / (2 + 2 * MEAN))
INFLATED = SPREAD * (rng.random(ROWS) > special.expit(X[:, 1] / 2 - 1))
POSITIVE, REALS = rng.gamma(3, MEAN / 3), eta + rng.normal(size=ROWS)
SHARES = rng.beta(9 * special.expit(eta - 1), 9 * special.expit(1 - eta))
LEVELS = np.digitize(REALS, [0, 1, 1.7])
LOG, FAMILIES = sm.families.links.Log(), sm.families
TIGHT = {"method": "bfgs", "maxiter": 500, "gtol": 1e-8, "disp": 0}

# The statsmodels model, its estimated coefficients, and the same model for `from_formula`.
MODELS = {
    "Poisson": (lambda: sm.Poisson(SPREAD, X, exposure=TIME), 3, {"exposure": TIME}),
    "Logit": (lambda: sm.Logit(LEVELS // 2, X, offset=TIME), 3, {"family": "binomial", "offset": TIME}),
    "Probit": (lambda: sm.Probit(LEVELS // 2, X), 3, {"family": "binomial", "link": "probit"}),
    "nb2": (lambda: sm.NegativeBinomial(SPREAD, X, exposure=TIME), 4, {"family": "nb2", "exposure": TIME}),
    "nb1": (lambda: sm.NegativeBinomial(SPREAD, X, "nb1"), 4, {"family": "nb1"}),
    "geometric": (lambda: sm.NegativeBinomial(SPREAD, X, "geometric"), 3, {"family": "nb2", "known": {"alpha": 1}}),
    "nbp 1": (lambda: sm.NegativeBinomialP(SPREAD, X, p=1), 4, {"family": "nb1"}),
    "nbp 1.5": (lambda: sm.NegativeBinomialP(SPREAD, X, p=1.5), 4, None),
    "generalized": (lambda: sm.GeneralizedPoisson(SPREAD, X), 4, {"family": "generalized_poisson"}),
    "generalized 2": (lambda: sm.GeneralizedPoisson(SPREAD, X, p=2), 4, None),
    "zip": (
        lambda: sm.ZeroInflatedPoisson(INFLATED, X, Z, exposure=TIME),
        5,
        {"family": "zip", "formulas": {"inflation": "a"}, "exposure": TIME},
    ),
    "zip probit": (
        lambda: sm.ZeroInflatedPoisson(INFLATED, X, Z, inflation="probit"),
        5,
        {"family": "zip", "formulas": {"inflation": "a"}, "links": {"inflation": "probit"}},
    ),
    "zinb": (lambda: sm.ZeroInflatedNegativeBinomialP(INFLATED, X), 5, {"family": "zinb"}),
    "zinb 1": (lambda: sm.ZeroInflatedNegativeBinomialP(INFLATED, X, Z, p=1), 6, None),
    "zigp": (
        lambda: sm.ZeroInflatedGeneralizedPoisson(INFLATED, X, p=1),
        5,
        {"family": "zero_inflated_generalized_poisson"},
    ),
    "hurdle": (
        lambda: truncated_model.HurdleCountModel(INFLATED, X),
        6,
        {"family": "hurdle_poisson", "formulas": {"zero_mean": "a + b"}},
    ),
    "hurdle nb": (
        lambda: truncated_model.HurdleCountModel(INFLATED, X, dist="negbin"),
        7,
        {"family": "hurdle_negative_binomial", "formulas": {"zero_mean": "a + b"}},
    ),
    "truncated": (lambda: truncated_model.TruncatedLFPoisson(SPREAD + 1, X), 3, {"family": "truncated_poisson"}),
    "truncated at 1": (lambda: truncated_model.TruncatedLFPoisson(SPREAD, X, offset=TIME, truncation=1), 3, None),
    "truncated nb": (
        lambda: truncated_model.TruncatedLFNegativeBinomialP(SPREAD + 1, X),
        4,
        {"family": "truncated_negative_binomial"},
    ),
    "ordered probit": (lambda: OrderedModel(LEVELS, X[:, 1:]), 5, {"family": "ordinal", "link": "probit"}),
    "ordered logit": (lambda: OrderedModel(LEVELS, X[:, 1:], distr="logit"), 5, {"family": "ordinal"}),
    "beta": (lambda: BetaModel(SHARES, X, exog_precision=Z), 5, {"family": "beta", "formulas": {"precision": "a"}}),
}


def by_formula(y, **options):
    return glmgof.from_formula("y ~ a + b", pd.DataFrame({"y": y, "a": X[:, 1], "b": X[:, 2]}), **options)


@pytest.mark.parametrize("name", MODELS)
def test_the_likelihood_is_statsmodels_own(name):
    make, coefficients, options = MODELS[name]
    fit = make().fit(**TIGHT)
    model = glmgof.as_model(fit)
    assert model.log_likelihood == pytest.approx(fit.llf, abs=1e-5)
    assert model.n_parameters == coefficients
    assert 0 <= glmgof.check(model).pvalue <= 1
    if options is not None:
        assert answers(by_formula(fit.model.endog, **options)) == answers(model)


SCALED = {
    "gaussian": (REALS, FAMILIES.Gaussian(LOG), lambda mean, scale: stats.norm(mean, np.sqrt(scale))),
    "gamma": (POSITIVE, FAMILIES.Gamma(LOG), lambda mean, scale: stats.gamma(1 / scale, scale=mean * scale)),
    "inverse_gaussian": (
        POSITIVE,
        FAMILIES.InverseGaussian(LOG),
        lambda mean, scale: stats.invgauss(mean * scale, scale=1 / scale),
    ),
}


@pytest.mark.parametrize("weights", [np.ones(ROWS), TIME], ids=["plain", "weighted"])
@pytest.mark.parametrize("name", SCALED)
def test_a_scale_is_re_estimated_by_maximum_likelihood(name, weights):
    y, family, distribution = SCALED[name]
    y = y + 3 * (name == "gaussian")
    fit = sm.GLM(y, X, family=family, var_weights=weights).fit(tol=1e-12)
    best = optimize.minimize_scalar(
        lambda scale: -distribution(fit.mu, scale / weights).logpdf(y).sum(), bounds=(0.01, 9), options={"xatol": 1e-9}
    )
    model = glmgof.as_model(fit)
    assert model.log_likelihood == pytest.approx(-best.fun, abs=1e-6)
    assert model.n_parameters == 4
    if weights is not TIME:
        assert answers(by_formula(y, family=name, link="log")) == answers(model)


def test_least_squares_is_the_gaussian_glm():
    assert answers(sm.OLS(REALS, X).fit()) == answers(sm.GLM(REALS, X).fit())
    weighted = sm.WLS(REALS, X, weights=TIME).fit()
    assert answers(weighted) == answers(sm.GLM(REALS, X, var_weights=TIME).fit())
    assert glmgof.as_model(weighted).log_likelihood == pytest.approx(weighted.llf)


def test_a_glms_alpha_is_known_unless_declared_estimated():
    full = sm.NegativeBinomial(SPREAD, X).fit(**TIGHT)
    fit = sm.GLM(SPREAD, X, family=FAMILIES.NegativeBinomial(alpha=round(full.params[-1], 1))).fit()
    known = glmgof.as_model(fit)
    assert (known.n_parameters, known.log_likelihood) == (3, pytest.approx(fit.llf))
    assert "taken as known" in known.notes[0]
    assert answers(fit, estimated=["alpha"]) == answers(full) != answers(known)


@pytest.mark.parametrize("name", ["nb2", "zinb", "hurdle nb", "ordered logit", "beta", "generalized"])
def test_default_optimizer_settings_give_the_tight_answer(name):
    options = {"method": "bfgs"} if name.startswith("ordered") else {}
    assert answers(MODELS[name][0]().fit(disp=0, **options)) == answers(MODELS[name][0]().fit(**TIGHT))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("source", [sm.NegativeBinomial, sm.NegativeBinomialP, sm.ZeroInflatedPoisson])
def test_a_parameter_on_its_boundary_points_to_poisson(source):
    narrow = np.random.default_rng(1).binomial(12, MEAN / MEAN.max() / 2 + 0.2)
    refused(source(narrow, X).fit(disp=0), "(?s)boundary.*Poisson")


def test_a_truncated_model_keeps_the_right_labels_and_refuses_exposure():
    y = pd.Series(SPREAD, index=np.arange(ROWS) + 1000)
    fit = truncated_model.TruncatedLFPoisson(y, pd.DataFrame(X, index=y.index).add_prefix("x")).fit(**TIGHT)
    assert list(glmgof.as_model(fit).origin.labels) == list(y.index[y > 0])
    refused(truncated_model.TruncatedLFPoisson(SPREAD + 1, X, exposure=TIME).fit(**TIGHT), "twice")


def test_coefficients_of_a_formula_are_statsmodels():
    fit, model = sm.NegativeBinomial(SPREAD, X).fit(**TIGHT), by_formula(SPREAD, family="negative binomial")
    assert model.coefficients["mean"].to_numpy() == pytest.approx(fit.params[:3], abs=1e-5)
    assert np.exp(model.coefficients["alpha"]["Intercept"]) == pytest.approx(fit.params[3], abs=1e-5)


def test_predictions_have_nothing_estimated():
    model = glmgof.from_predictions(SPREAD, "negative_binomial", mean=2 * MEAN, alpha=0.5)
    assert model.n_parameters == 0
    assert model.log_likelihood == pytest.approx(stats.nbinom.logpmf(SPREAD, 2, 1 / (1 + MEAN)).sum())
    path = glmgof.residual_process(model, "g")
    assert np.array_equal(path.covariance(), path.covariance(estimated=False))
    assert not glmgof.check(glmgof.from_predictions(SPREAD, "negative_binomial", mean=3 * MEAN, alpha=0.5)).passed


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: glmgof.from_predictions(SPREAD, "poison", mean=MEAN), "Did you mean 'poisson'"),
        (lambda: glmgof.from_predictions(SPREAD, "nb2", mean=MEAN), "also needs: alpha"),
        (lambda: glmgof.from_predictions(SPREAD, "poisson", mean=MEAN[1:]), "400 of them"),
        (lambda: glmgof.from_predictions(SPREAD, "poisson", mean=-MEAN), "strictly between"),
        (lambda: glmgof.from_predictions(pd.Series(SPREAD), "poisson", mean=pd.Series(MEAN)[::-1]), "index"),
        (lambda: glmgof.from_formula("y ~ aa", {"y": SPREAD, "a": TIME}), "Did you mean 'a'"),
        (lambda: by_formula(SPREAD, family="poisson", link="logit"), "for probabilities"),
        (lambda: by_formula(np.array(list("dcba"))[LEVELS], family="ordinal"), "no order"),
        (lambda: glmgof.from_formula("y ~ a + a**2", {"y": SPREAD, "a": TIME}), r"Write the power as I\(a"),
        (lambda: glmgof.from_formula("y ~ (a|a)", {"y": SPREAD, "a": TIME}), "drop a slope"),
        (lambda: by_formula(SPREAD, exposure=TIME * (np.arange(ROWS) != 7)), "is 0 in row 7"),
        (lambda: by_formula(SPREAD, family="binomial"), "outside the support"),
        (lambda: by_formula(SPREAD, family="poisson", trials=3), "takes no trials"),
    ],
)
def test_bad_input_names_its_cause(make, cause):
    with pytest.raises(glmgof.GofError, match=cause):
        make()


def test_ordered_labels_are_their_places():
    labels, order = np.array(list("dcba"))[LEVELS], list("dcba")
    data = {"y": labels, "a": X[:, 1], "b": X[:, 2]}
    wanted = answers(by_formula(LEVELS, family="ordinal"))
    assert answers(by_formula(pd.Categorical(labels, order, ordered=True), family="ordinal")) == wanted
    assert answers(glmgof.from_formula(f"C(y, levels={order}) ~ a + b", data, "ordinal")) == wanted


def test_a_fixed_scale_is_known_unless_declared_estimated():
    fit = sm.GLM(REALS, X).fit(scale=4.0)
    assert glmgof.as_model(fit).log_likelihood == pytest.approx(stats.norm.logpdf(REALS, fit.mu, 2).sum())
    assert glmgof.check(fit).findings[0].kind == "underdispersion"
    assert answers(fit, estimated="scale") == answers(sm.OLS(REALS, X).fit())


def test_rows_on_which_a_formula_is_undefined_are_not_called_missing():
    with pytest.warns(glmgof.GofWarning, match=f"On {np.sum(REALS < 0)} of them.*undefined"):
        glmgof.from_formula("y ~ np.log(a)", {"y": SPREAD, "a": REALS})
