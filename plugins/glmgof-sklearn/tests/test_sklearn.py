import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from glmgof_sklearn.settings import SETTINGS, Settings
from scipy import special
from sklearn import base, compose, ensemble, linear_model, metrics, model_selection, pipeline, preprocessing, svm

import glmgof
from glmgof import testing

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
F, LOG = sm.families, sm.families.links.Log()
FORMULA = "y ~ age + power + area"


def policies(rows=1500, seed=0, missing=lambda X: 0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {"age": rng.uniform(1, 8, rows), "power": rng.normal(size=rows), "area": rng.choice(list("abc"), rows)}
    )
    eta = 0.8 - 0.2 * X.age + 0.4 * X.power + 0.3 * (X.area == "b") + missing(X)
    return rng, X.assign(unused=rng.normal(size=rows)), eta.to_numpy(), rng.uniform(0.2, 2, rows)


def piped(last):
    coding = (preprocessing.OneHotEncoder(), ["area"]), (preprocessing.StandardScaler(), ["age", "power"])
    return pipeline.make_pipeline(compose.make_column_transformer(*coding), last)


def same_statistics(model, fit):
    ours, theirs = (glmgof.check(each).to_frame() for each in (model, fit))
    for table in (ours, theirs):
        table["variable"] = table.variable.fillna("").str.split(":").map(sorted).str.join(":")
    both = ours.query("process != 'random'").merge(theirs, on=["statistic", "process", "variable"])
    assert len(both) >= len(theirs) - 4
    assert both.value_x.to_numpy() == pytest.approx(both.value_y, rel=0.01, abs=1e-4, nan_ok=True)


@pytest.mark.parametrize("alpha", [0, 0.01])
def test_a_rate_with_weights_is_counts_with_an_exposure(alpha):
    rng, X, eta, exposure = policies()
    counts = rng.poisson(exposure * np.exp(eta))
    estimator = piped(linear_model.PoissonRegressor(alpha=alpha))
    estimator.fit(X, counts / exposure, poissonregressor__sample_weight=exposure)
    model = glmgof.as_model(estimator, X=X, y=counts / exposure, sample_weight=exposure)
    assert list(model.variables) == ["age", "power", "area", "exposure"]
    same_statistics(model, smf.glm(FORMULA, X.assign(y=counts), family=F.Poisson(), exposure=exposure).fit())


KINDS = {
    "linear": (linear_model.LinearRegression(), F.Gaussian(), lambda rng, eta: rng.normal(eta)),
    "ridge": (linear_model.Ridge(), F.Gaussian(), lambda rng, eta: rng.normal(eta)),
    "logistic": (linear_model.LogisticRegression(), F.Binomial(), lambda rng, eta: rng.binomial(1, special.expit(eta))),
    "gamma": (linear_model.GammaRegressor(alpha=0), F.Gamma(LOG), lambda rng, eta: rng.gamma(3, np.exp(eta))),
    "tweedie": (
        linear_model.TweedieRegressor(power=1.5, alpha=0),
        F.Tweedie(var_power=1.5),
        lambda rng, eta: rng.gamma(rng.poisson(2 * np.exp(eta / 2)), np.exp(eta / 2) / 2),
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_estimator_is_its_glm_and_conforms(kind):
    (last, family, draw), (rng, X, eta, _) = KINDS[kind], policies(600)
    y = draw(rng, eta)
    estimator, fit = piped(base.clone(last)).fit(X, y), smf.glm(FORMULA, X.assign(y=y), family=family).fit()
    same_statistics(glmgof.as_model(estimator, X=X, y=y), fit)
    testing.check_adapter("sklearn", estimator, X=X, y=y, log_likelihood=glmgof.as_model(fit).log_likelihood)
    other_rng, other, eta, _ = policies(600, seed=1)
    held_out = glmgof.as_model(estimator, X=other, y=draw(other_rng, eta), held_out=True)
    predicted = estimator.predict_proba(other)[:, 1] if kind == "logistic" else estimator.predict(other)
    assert held_out.at.mean == pytest.approx(predicted) and glmgof.check(held_out).calibration["slope"]["low"] < 1.1


def test_the_default_penalty_is_news():
    rng, X, eta, _ = policies()
    y, numbers = rng.poisson(np.exp(eta)), X[["age", "power"]].to_numpy()
    with pytest.warns(glmgof.GofWarning, match="heavy penalty"):
        model = glmgof.as_model(linear_model.PoissonRegressor().fit(numbers, y), X=numbers, y=y)
    assert list(model.variables) == ["x0", "x1"]


FAULTS = {
    ("age",): lambda X: -0.06 * (X.age - 4) ** 2,
    ("power",): lambda X: 0.4 * np.sin(3 * X.power),
    ("power", "area"): lambda X: 0.5 * X.power * (X.area == "c"),
}


@pytest.mark.parametrize("variables", FAULTS)
def test_a_finding_names_columns_of_X_and_its_repair_runs(variables):
    rng, X, eta, _ = policies(missing=FAULTS[variables])
    y = rng.poisson(np.exp(eta))
    estimator = piped(linear_model.PoissonRegressor(alpha=0, max_iter=1000)).fit(X, y)
    first = glmgof.check(glmgof.as_model(estimator, X=X, y=y)).findings[0]
    assert first.variables == variables
    names = {**vars(preprocessing), **vars(pipeline), **vars(compose), "clone": base.clone, "np": np, "glmgof": glmgof}
    repaired = eval(first.repair.code, names | {"estimator": estimator, "X": X, "y": y})
    assert glmgof.as_model(repaired, X=X, y=y).log_likelihood == pytest.approx(first.repair.model.log_likelihood)


def test_an_overfitted_boosted_model_is_rejected_with_a_slope_under_one():
    rng, X, eta, _ = policies(3000)
    X, y = X.astype({"area": "category"}), np.where(rng.random(3000) < special.expit(eta), "yes", "no")
    X.loc[::50, "age"] = np.nan
    boosted = ensemble.HistGradientBoostingClassifier(learning_rate=0.4).fit(X[:1500], y[:1500])
    report = glmgof.check(glmgof.as_model(boosted, X=X[1500:], y=y[1500:], held_out=True))
    assert report.findings[0].kind == "link" and report.calibration["slope"]["high"] < 1


def test_what_cannot_be_checked_says_what_to_type():
    rng, X, eta, _ = policies(400)
    X, y = X[["age", "power"]], rng.poisson(np.exp(eta))
    fitted = linear_model.PoissonRegressor(alpha=0.001).fit(X[:200], y[:200])
    refusals = [
        (fitted, {}, r"as_model\(estimator, X=X, y=y\)"),
        (fitted, {"X": X[200:], "y": y[200:]}, "not the rows that the estimator was fitted to"),
        (fitted, {"X": X[:200], "y": y}, "X has 200 rows"),
        (fitted, {"X": X[["age"]], "y": y}, "cannot predict from this X"),
        (fitted, {"X": X, "y": y, "offset": eta}, "take no offset"),
        (linear_model.Ridge(), {"X": X, "y": y}, "not fitted"),
        (ensemble.RandomForestClassifier(3).fit(X, y > 0), {"X": X, "y": y > 0}, "held_out=True"),
        (linear_model.LogisticRegression().fit(X, y % 3), {"X": X, "y": y % 3}, "3 classes"),
        (svm.SVR().fit(X, y), {"X": X, "y": y, "held_out": True}, "check_predictions"),
    ]
    for estimator, options, cause in refusals:
        with pytest.raises(glmgof.UnsupportedModelError, match=cause):
            glmgof.as_model(estimator, **options)


def test_a_check_in_statsmodels_imports_neither_library():
    code = "import sys, glmgof; str(glmgof.check(glmgof.from_sample([1, 2, 0, 3] * 9, 'poisson')))"
    subprocess.run([sys.executable, "-c", f"{code}; assert not {{'sklearn', 'glum'}} & set(sys.modules)"], check=True)


def test_rows_sorted_by_a_column_keep_that_column():
    X = glmgof.datasets.titanic()
    y, coding = X.pop("survived"), compose.make_column_transformer((preprocessing.OneHotEncoder(), ["sex", "ticket"]))
    last = linear_model.LogisticRegression(C=np.inf, class_weight="balanced")
    model = glmgof.as_model(pipeline.make_pipeline(coding, last).fit(X, y), X=X, y=y)
    assert list(model.variables) == ["sex", "ticket"] and "penal" not in " ".join(model.notes)


def searched(estimator, name="alpha", **options):
    return model_selection.GridSearchCV(estimator, {name: [0, 1e-3]}, cv=2, **options)


NESTINGS = {
    "search at the end": lambda last: piped(searched(last)),
    "search around": lambda last: searched(piped(last), "poissonregressor__alpha"),
    "pipeline in a search in a pipeline": lambda last: piped(
        searched(pipeline.make_pipeline(preprocessing.MaxAbsScaler(), last), "poissonregressor__alpha")
    ),
    "idle step": lambda last: piped(pipeline.Pipeline([("idle", "passthrough"), ("glm", last)])),
}


@pytest.mark.parametrize("nesting", NESTINGS)
def test_searches_and_pipelines_nest_in_any_order(nesting):
    rng, X, eta, _ = policies(400)
    y = rng.poisson(np.exp(eta))
    estimator = NESTINGS[nesting](linear_model.PoissonRegressor(alpha=1e-3)).fit(X, y)
    wanted = smf.glm(FORMULA, X.assign(y=y), family=F.Poisson()).fit().llf
    assert glmgof.as_model(estimator, X=X, y=y).log_likelihood == pytest.approx(wanted)
    assert glmgof.as_model(estimator, X=X, y=y, held_out=True).at.mean == pytest.approx(estimator.predict(X))


def test_a_search_without_a_refit_and_a_target_encoding_are_refused_for_those_reasons():
    rng, X, eta, _ = policies(400)
    y, last = rng.poisson(np.exp(eta)), linear_model.PoissonRegressor(alpha=0)
    with pytest.raises(glmgof.UnsupportedModelError, match="refit=False"):
        glmgof.as_model(piped(searched(last, refit=False)).fit(X, y), X=X, y=y)
    encoder = pipeline.make_pipeline(preprocessing.TargetEncoder(target_type="continuous"))
    estimator = pipeline.make_pipeline(compose.make_column_transformer((encoder, ["area"])), last).fit(X, y)
    with pytest.raises(glmgof.UnsupportedModelError, match="TargetEncoder builds columns from the training responses"):
        glmgof.as_model(estimator, X=X, y=y)
    assert glmgof.as_model(estimator, X=X, y=y, held_out=True).at.mean == pytest.approx(estimator.predict(X))


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::glmgof.GofWarning")
@pytest.mark.parametrize("name", [name for name in SETTINGS if name.endswith("CV")])
def test_a_penalty_chosen_on_shuffled_folds_is_not_chosen_again(name):
    rng, X, eta, _ = policies(200)
    y = rng.binomial(1, special.expit(eta)) if "Logistic" in name else rng.normal(eta)
    last = getattr(linear_model, name)(cv=model_selection.KFold(2, shuffle=True))
    model = glmgof.as_model(piped(last).fit(X, y), X=X, y=y)
    family = F.Binomial() if "Logistic" in name else F.Gaussian()
    assert model.at.mean == pytest.approx(smf.glm(FORMULA, X.assign(y=y), family=family).fit().mu, abs=1e-5)


def test_a_constraint_and_an_unknown_parameter_get_a_note(monkeypatch):
    rng, X, eta, _ = policies()
    y = rng.normal(eta)
    with pytest.warns(glmgof.GofWarning, match="heavy penalty"):
        model = glmgof.as_model(piped(linear_model.Ridge(positive=True)).fit(X, y), X=X, y=y)
    assert "constrained by positive" in model.notes[0]
    monkeypatch.setitem(SETTINGS, "Ridge", Settings(penalty="alpha"))
    with pytest.warns(glmgof.GofWarning, match="no account of the estimator's tol\\."):
        glmgof.as_model(piped(linear_model.Ridge(2.0, tol=0.1)).fit(X, y), X=X, y=y)


def test_a_solver_that_stopped_short_gets_a_note():
    rng, X, eta, _ = policies()
    y = rng.poisson(np.exp(eta))
    with pytest.warns(glmgof.GofWarning, match="standard errors from the maximum"):
        glmgof.as_model(piped(linear_model.PoissonRegressor(alpha=0, max_iter=1)).fit(X, y), X=X, y=y)


def test_class_weight_is_told_apart_from_the_penalty():
    rng, X, eta, _ = policies(3000)
    y = rng.binomial(1, special.expit(eta - 2))
    light, heavy = (piped(linear_model.LogisticRegression(C=C, class_weight="balanced")).fit(X, y) for C in (1, 1e-3))
    notes = " ".join(glmgof.as_model(light, X=X, y=y).notes)
    assert "class_weight" in notes and "heavy" not in notes
    with pytest.warns(glmgof.GofWarning, match="heavy penalty"):
        glmgof.as_model(heavy, X=X, y=y)


def test_held_out_rows_take_sampling_weights_and_a_mean_that_is_not_whole():
    rng, X, eta, _ = policies(30_000)
    y = rng.binomial(1, special.expit(eta - 2))
    estimator = piped(linear_model.LogisticRegression()).fit(X[:25_000], y[:25_000])
    rows = np.flatnonzero((X.index >= 25_000) & ((y == 1) | (rng.random(len(y)) < 0.2)))
    given, weights = {"X": X.iloc[rows], "y": y[rows], "held_out": True}, 5 - 4 * y[rows]
    report = glmgof.check(glmgof.as_model(estimator, sample_weight=weights, weights="sampling", **given))
    wanted = weights @ y[rows] / (weights @ estimator.predict_proba(X.iloc[rows])[:, 1])
    assert report.passed and report.calibration["overall"]["ratio"]["estimate"] == pytest.approx(wanted)
    assert not glmgof.check(glmgof.as_model(estimator, **given)).passed
    with pytest.raises(glmgof.UnsupportedModelError, match="ambiguous.*'sampling'"):
        glmgof.as_model(estimator, sample_weight=weights, **given)
    amounts = rng.gamma(2, np.exp(eta))
    estimator = piped(linear_model.PoissonRegressor(alpha=0)).fit(X[:25_000], amounts[:25_000])
    assert glmgof.check(glmgof.as_model(estimator, X=X[-900:], y=amounts[-900:], held_out=True, scope="mean")).passed


@pytest.mark.parametrize("power", [1, 2])
def test_weighted_held_out_rows_are_scored_with_their_weights_and_can_be_recalibrated(power):
    rng, X, eta, w = policies()
    y = rng.poisson(3 * w * np.exp(eta)) / w if power == 1 else rng.gamma(3 * w, np.exp(eta) / w)
    estimator = piped(linear_model.TweedieRegressor(power=power, alpha=0)).fit(X[:700], 1.3 * y[:700])
    X, y, w = X[700:], y[700:], w[700:]
    report = glmgof.check(glmgof.as_model(estimator, X=X, y=y, sample_weight=w, held_out=True))
    wanted = metrics.d2_tweedie_score(y, estimator.predict(X), sample_weight=w, power=power)
    assert report.performance["deviance_explained"]["value"] == pytest.approx(wanted)
    repaired = report.findings[0].repair.model
    assert repaired.predict(X.assign(predicted=estimator.predict(X), exposure=w)).to_numpy() == pytest.approx(
        repaired.at.mean
    )
