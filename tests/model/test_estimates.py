"""Estimates, predictions and average effects, against statsmodels and against plain slow computations."""

import pickle

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import integrate, special, stats
from statsmodels.miscmodels.ordinal_model import OrderedModel

import glmgof

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels")
F, ROWS = sm.families, 400
rng = np.random.default_rng(100)
D = pd.DataFrame({"x": rng.normal(size=ROWS), "dose": rng.lognormal(0, 0.5, ROWS), "g": rng.choice(list("abc"), ROWS)})
D = D.assign(s=rng.integers(2, size=ROWS), k=rng.integers(4, size=ROWS), site=rng.integers(25, size=ROWS))
D = D.assign(t=rng.uniform(0.5, 3, ROWS), w=rng.integers(1, 5, ROWS))
ETA = 0.5 + D.x / 2 - D.dose / 3 + (D.g == "b") / 2 + D.s / 3
D = D.assign(y=rng.negative_binomial(3, 3 / (3 + D.t * np.exp(ETA))), event=rng.binomial(1, special.expit(ETA)))
D = D.assign(cost=rng.gamma(2 * D.w, np.exp(ETA) / 2 / D.w), level=np.digitize(ETA + rng.logistic(size=ROWS), [0, 1]))
D = D.assign(zeros=D.y * (rng.random(ROWS) > special.expit(D.x - 1)))
D = D.assign(grouped=rng.binomial(1, special.expit(ETA + rng.normal(0, 1.2, 25)[D.site])))
RIGHT = " ~ x + dose + g + s"
CLUSTERED = {"cov_type": "cluster", "cov_kwds": {"groups": D.site}}
FITS = {
    "least squares": lambda: smf.ols("cost" + RIGHT, D).fit(),
    "HC3": lambda: smf.wls("cost" + RIGHT, D, weights=D.w).fit(cov_type="HC3"),
    "HAC": lambda: smf.ols("cost" + RIGHT, D).fit(cov_type="HAC", cov_kwds={"maxlags": None}),
    "gamma": lambda: smf.glm("cost" + RIGHT, D, family=F.Gamma(F.links.Log()), var_weights=D.w).fit(),
    "quasi": lambda: smf.glm("y" + RIGHT, D, family=F.Poisson(), exposure=D.t).fit(scale="X2"),
    "clustered": lambda: smf.glm("y" + RIGHT, D, family=F.Poisson()).fit(**CLUSTERED),
    "repeats": lambda: smf.glm("event" + RIGHT, D, family=F.Binomial(), freq_weights=D.w).fit(),
    "probit": lambda: smf.probit("event" + RIGHT, D).fit(disp=0),
    "negative binomial": lambda: smf.negativebinomial("y" + RIGHT, D).fit(method="newton", disp=0),
    "GEE": lambda: smf.gee("y" + RIGHT, "site", D, family=F.Poisson(), cov_struct=sm.cov_struct.Exchangeable()).fit(),
    "arrays": lambda: sm.GLM(D.y, sm.add_constant(D[["x", "dose"]]), family=F.Poisson()).fit(),
}


@pytest.mark.parametrize("name", FITS)
def test_estimates_are_those_that_the_fit_claims(name):
    fit = FITS[name]()
    table = glmgof.as_model(fit).estimates().query("parameter == parameter.iloc[0]")
    own = slice(len(table))
    assert table.estimate.to_numpy() == pytest.approx(fit.params.to_numpy()[own], abs=1e-5)
    assert table.se.to_numpy() == pytest.approx(fit.bse.to_numpy()[own], rel=1e-3)
    assert table.low.to_numpy() == pytest.approx(fit.conf_int().to_numpy()[own, 0], abs=1e-3)


def test_sampling_weights_get_the_sandwich():
    model = glmgof.from_formula("event ~ x", D, "binomial", sampling_weights="t")
    X, mean = sm.add_constant(D.x).to_numpy(), model.at.mean
    bread, scores = (
        np.linalg.inv((X.T * (D.t * mean * (1 - mean)).to_numpy()) @ X),
        X.T * (D.t * (D.event - mean)).to_numpy(),
    )
    wanted = np.sqrt(np.diag(bread @ scores @ scores.T @ bread) * ROWS / (ROWS - 2))
    assert model.scope == "mean" and model.estimates().se.to_numpy() == pytest.approx(wanted, rel=1e-3)


def test_variance_weights_in_a_formula_are_statsmodels():
    model = glmgof.from_formula("cost" + RIGHT, D, "gamma", var_weights="w")
    assert model.aic == pytest.approx(glmgof.as_model(FITS["gamma"]()).aic, abs=1e-6)
    with pytest.raises(glmgof.GofError, match="takes no var_weights"):
        glmgof.from_formula("y ~ x", D, var_weights="w")


def test_a_coefficient_that_cannot_be_told_apart_is_missing():
    table = glmgof.from_formula("y ~ x + I(2 * x) + s", D).estimates().set_index("term")
    assert table.estimate.isna().to_dict() == {"Intercept": False, "x": True, "I(2 * x)": True, "s": False}


@pytest.mark.parametrize("terms", ["bs(x, df=4) * g + center(dose)", "cr(x, df=4, constraints='center') + C(k, Sum):s"])
def test_new_rows_keep_the_knots(terms):
    fit, new = smf.glm(f"y ~ {terms}", D, family=F.Poisson(), exposure=D.t).fit(), D.query("abs(x) < 0.5").iloc[::-3]
    for model in (glmgof.as_model(fit), glmgof.from_formula(f"y ~ {terms}", D, exposure="t")):
        for each in (model, pickle.loads(pickle.dumps(model))):
            assert each.predict(new).to_numpy() == pytest.approx(fit.predict(new, exposure=new.t).to_numpy(), rel=1e-6)


def test_knots_that_came_from_dropped_rows_are_kept_too():
    gaps = D.assign(y=D.y.mask(D.x > 1))
    fit = smf.glm("y ~ bs(x, df=5)", gaps, family=F.Poisson()).fit()
    assert glmgof.as_model(fit).predict(D[D.x < 1]).to_numpy() == pytest.approx(fit.predict(D[D.x < 1]), rel=1e-6)


def test_new_rows_that_cannot_be_predicted():
    model = glmgof.from_formula("y ~ x + g", D, exposure="t")
    assert model.predict(D.head(3).assign(x=[0, np.nan, 1], g=["a", "b", None])).isna().tolist() == [False, True, True]
    for frame, cause in [
        (D.assign(g="new"), "level 'new'"),
        (D.drop(columns="t"), "'t'"),
        (D.drop(columns="x"), "'x'"),
    ]:
        with pytest.raises(glmgof.GofError, match=cause):
            model.predict(frame)


def test_trials_give_a_probability():
    model = glmgof.from_formula("cbind(s, w) ~ x", D, "binomial")
    assert model.predict(D[["x"]]).to_numpy() == pytest.approx(model.at.mean)


@pytest.mark.parametrize("name", ["probit", "negative binomial", "clustered"])
def test_effects_are_statsmodels_margins(name):
    fit = FITS[name]()
    ours = glmgof.as_model(fit).average_effects().set_index("variable")
    theirs = fit.get_margeff(dummy=True).summary_frame()
    for variable in ("x", "dose", "s"):
        assert ours.loc[variable, ["estimate", "se"]].tolist() == pytest.approx(theirs.loc[variable].iloc[:2], rel=2e-3)


def slow_effects(mean, point, covariance, prepared=lambda frame: frame):
    """By whole copies of the frame, and by differences in each coefficient."""

    low = D.k.clip(upper=2)
    changes = [("x", D.x + 1e-4), ("x", D.x - 1e-4), ("g", "a"), ("g", "b"), ("g", "c"), ("k", low + 1), ("k", low)]
    frames = [prepared(D.assign(**{name: values})) for name, values in changes]

    def effects(point):
        above, below, a, b, c, after, before = (np.mean(mean(frame, point)) for frame in frames)
        return np.array([(above - below) / 2e-4, b - a, c - a, after - before])

    slopes = np.array([(effects(point + step) - effects(point - step)) / 2e-4 for step in 1e-4 * np.eye(len(point))])
    return effects(point), np.sqrt(np.diag(slopes.T @ covariance @ slopes))


def assert_effects(model, wanted, rel=2e-3):
    table = model.average_effects()
    table = pd.concat([table[table.variable == name] for name in ("x", "g", "k")])
    assert table.level.tolist() == [None, "b", "c", None]
    assert table.estimate.to_numpy() == pytest.approx(wanted[0], rel=rel)
    assert table.se.to_numpy() == pytest.approx(wanted[1], rel=rel)


def test_effects_of_splines_and_products():
    terms = "cr(x, df=3, constraints='center') * g + k + I(k**2) + x:k"
    fit, coding = (
        smf.glm(f"y ~ {terms}", D, family=F.Poisson(), exposure=D.t).fit(),
        patsy.dmatrix(terms, D).design_info,
    )

    def design(frame):
        return np.asarray(patsy.build_design_matrices([coding], frame)[0])

    def mean(design, point):
        return D.t * np.exp(design @ point)

    assert_effects(glmgof.as_model(fit), slow_effects(mean, fit.params.to_numpy(), fit.cov_params().to_numpy(), design))


def linear(frame, point):
    return (
        point[0] + point[1] * (frame.g == "b") + point[2] * (frame.g == "c") + point[3] * frame.x + point[4] * frame.k
    )


def test_effects_of_a_model_in_two_parts():
    fit = sm.ZeroInflatedPoisson.from_formula("zeros ~ g + x + k", D, exog_infl=sm.add_constant(D[["x"]]))
    fit = fit.fit(method="bfgs", maxiter=500, gtol=1e-9, disp=0)
    point = fit.params.to_numpy()
    covariance = np.linalg.inv(-sm.tools.numdiff.approx_hess(point, fit.model.loglike))

    def mean(frame, point):
        return special.expit(-point[0] - point[1] * frame.x) * np.exp(linear(frame, point[2:]))

    assert_effects(glmgof.from_formula("zeros ~ g + x + k | x", D, "zip"), slow_effects(mean, point, covariance))


def test_effects_of_an_ordinal_response_are_on_its_mean_level():
    fit = OrderedModel.from_formula("level ~ g + x + k", D, distr="logit").fit(method="bfgs", gtol=1e-8, disp=0)

    def mean(frame, point):
        eta = linear(frame, np.append(0, point))
        return special.expit(eta - point[4]) + special.expit(eta - point[4] - np.exp(point[5]))

    model = glmgof.as_model(fit)
    assert_effects(model, slow_effects(mean, fit.params.to_numpy(), fit.cov_params().to_numpy()))
    assert model.average_effects().attrs["scale"] == "the mean level of level"


def test_effects_of_a_mixed_model_average_over_the_groups():
    model = glmgof.from_formula("grouped ~ g + x + k + (1|site)", D, "binomial")
    point, grid = model.estimates().estimate.to_numpy(), np.linspace(-7, 7, 71)

    def chances(frame, point):
        return special.expit(linear(frame, point).to_numpy()[:, None] + point[5] * grid)

    def mean(frame, point):
        return integrate.trapezoid(chances(frame, point) * stats.norm.pdf(grid), grid)

    def log_likelihood(point):
        by_site = pd.DataFrame(np.log(np.abs(1 - D[["grouped"]].to_numpy() - chances(D, point)))).groupby(D.site).sum()
        return np.log(integrate.trapezoid(np.exp(by_site) * stats.norm.pdf(grid), grid)).sum()

    covariance = np.linalg.inv(-sm.tools.numdiff.approx_hess(point, log_likelihood))
    assert_effects(model, slow_effects(mean, point, covariance), rel=5e-3)
    assert model.predict(D).to_numpy() == pytest.approx(model.at.mean)
    assert model.predict(D.drop(columns="site")).to_numpy() == pytest.approx(mean(D, point), rel=1e-5)


def test_a_mean_taken_inside_the_formula_stays_when_the_variable_moves():
    plain, centred = (smf.glm(f"y ~ {x}", D, family=F.Poisson()).fit() for x in ("x", "I((x - x.mean()) / x.std())"))
    first, second = (glmgof.as_model(fit).average_effects() for fit in (plain, centred))
    assert second.estimate[0] == pytest.approx(first.estimate[0], rel=1e-6)


def test_the_lognormal_is_least_squares_on_the_log_with_its_jacobian():
    model, fit = glmgof.from_formula("cost ~ x", D, "lognormal"), smf.ols("np.log(cost) ~ x", D).fit()
    assert model.log_likelihood == pytest.approx(fit.llf - np.log(D.cost).sum())
    assert model.predict(D).to_numpy() == pytest.approx(np.exp(fit.fittedvalues + fit.ssr / ROWS / 2), rel=1e-6)


def test_students_t_is_scipys():
    y = np.random.default_rng(0).standard_t(4, 500)
    model = glmgof.from_sample(y, "student_t")
    assert [model.at.df[0], model.at.mean[0], model.at.scale[0]] == pytest.approx(stats.t.fit(y), rel=2e-3, abs=1e-4)


@pytest.mark.parametrize("df", [3.0, 99.0, 101.0])
def test_the_information_about_the_degrees_of_freedom(df):
    family, at = (
        glmgof.lookup("family", "t"),
        glmgof.Parameters({"mean": np.zeros(1), "scale": np.ones(1), "df": np.array([df])}),
    )
    wanted = integrate.quad(
        lambda y: family.score(np.array([y]), at)[2][0] ** 2 * stats.t.pdf(y, df), 0, np.inf, epsabs=0
    )
    assert family.information(at)[0, 2, 2] == pytest.approx(2 * wanted[0], rel=1e-3)


def test_a_rate_is_predicted_as_a_rate():
    data = D.assign(rate=D.y / D.t)
    fit = smf.glm("rate ~ x", data, family=F.Poisson(), var_weights=data.t).fit()
    model = glmgof.as_model(fit)
    assert model.predict(data).to_numpy() == pytest.approx(fit.predict(data).to_numpy())
    slope = fit.params["x"] * np.average(fit.fittedvalues, weights=data.t)
    assert model.average_effects().estimate[0] == pytest.approx(slope, rel=1e-5)


def test_predictions_are_recalibrated_on_new_rows_under_their_own_name():
    data = D.assign(risk=special.expit(2 + 3 * D.x))
    report = glmgof.mend(glmgof.from_predictions(data.event, "binomial", mean=data.risk), max_steps=1)
    expected = smf.logit("event ~ x", data).fit(disp=0).predict()
    assert report.repair.model.predict(data[["risk"]]).to_numpy() == pytest.approx(expected, rel=1e-4)
