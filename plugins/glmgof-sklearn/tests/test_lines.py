"""Lines and predictions of repaired estimators, over ways of fitting."""

import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import special
from sklearn import base, compose, impute, linear_model, model_selection, pipeline, preprocessing

import glmgof

pytestmark = pytest.mark.filterwarnings("ignore")
NAMES = vars(compose) | vars(impute) | vars(pipeline) | vars(preprocessing)
NAMES |= {"np": np, "glmgof": glmgof, "clone": base.clone}
LASTS = {
    "counts": [
        linear_model.PoissonRegressor(alpha=0),
        linear_model.PoissonRegressor(alpha=0.01, fit_intercept=False),
        model_selection.GridSearchCV(linear_model.PoissonRegressor(), {"alpha": [1e-3, 1e-2]}, cv=2),
    ],
    "events": [
        linear_model.LogisticRegression(class_weight="balanced"),
        linear_model.LogisticRegression(l1_ratio=1, solver="liblinear"),
        linear_model.LogisticRegressionCV(Cs=2, cv=2),
    ],
    "amounts": [linear_model.GammaRegressor(alpha=0.01), linear_model.TweedieRegressor(power=2, alpha=0)],
    "measures": [
        linear_model.LinearRegression(positive=True),
        linear_model.Ridge(),
        linear_model.RidgeCV(),
        linear_model.Lasso(0.01),
        linear_model.ElasticNetCV(cv=2),
    ],
}
WAYS = [(kind, last) for kind, lasts in LASTS.items() for last in lasts]


def faulty(kind, rng, rows=1200):
    """The response bends along x, and its slope in z differs by group."""
    X = pd.DataFrame({"x": rng.uniform(-1, 1, rows), "z": rng.normal(size=rows), "g": rng.choice(list("abc"), rows)})
    bend = np.sin(4 * X.x) if rng.random() < 0.5 else 1.5 * X.x**2
    eta = (0.7 * bend + 0.2 * X.z + 0.5 * X.z * (X.g == "b")).to_numpy()
    weights = rng.uniform(0.5, 2, rows) if kind != "events" and rng.random() < 0.5 else None
    w = 1 if weights is None else weights
    draws = {
        "counts": lambda: rng.poisson(2 * w * np.exp(eta)) / w,
        "events": lambda: np.where(rng.random(rows) < special.expit(3 * eta), "yes", "no"),
        "amounts": lambda: rng.gamma(4 * w, np.exp(eta) / (4 * w)),
        "measures": lambda: rng.normal(eta, 0.5 / np.sqrt(w)),
    }
    return X.set_axis(rng.permutation(rows)), draws[kind](), weights


def way_of_fitting(last, X, rng):
    """An estimator around `last`, the X that it takes, and the prefix of its arguments."""
    first = rng.random() < 0.5 and getattr(last, "fit_intercept", True)
    encoder = preprocessing.OneHotEncoder(drop="first" if first else None)
    numbers = pipeline.make_pipeline(impute.SimpleImputer(), preprocessing.StandardScaler())
    sparse = rng.integers(2) * (not getattr(last, "positive", False))
    coding = compose.make_column_transformer((encoder, ["g"]), (numbers, ["x", "z"]), sparse_threshold=sparse)
    estimator, prefix = pipeline.Pipeline([("coding", coding), ("last", base.clone(last))]), "last__"
    if rng.random() < 0.3:
        estimator = model_selection.GridSearchCV(estimator, {"coding__n_jobs": [None]}, cv=2)
    if rng.random() < 0.4:
        X = X.assign(x=X.x.mask(rng.random(len(X)) < 0.03))
    return estimator, X.rename_axis("id").assign(ignored=1.5), prefix


def run(line, **names):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return eval(line, NAMES | names)


def predictions(estimator, X):
    return estimator.predict_proba(X)[:, 1] if hasattr(estimator, "predict_proba") else estimator.predict(X)


@pytest.mark.parametrize("seed", range(len(WAYS)))
def test_the_line_of_two_repairs_gives_the_repaired_model(seed, capsys):
    rng, (kind, last) = np.random.default_rng(seed), WAYS[seed]
    X, y, weights = faulty(kind, rng)
    estimator, X, prefix = way_of_fitting(last, X, rng)
    estimator.fit(X, y, **({} if weights is None else {f"{prefix}sample_weight": weights}))
    given = {"X": X, "y": y, "sample_weight": weights}
    report = glmgof.mend(
        glmgof.as_model(estimator, **given), keep=["family", "link", "rows"], max_steps=2, tolerances=None
    )
    repaired = report.repair.model
    assert len(report.steps) == 2

    fitted = run(report.repair.code, estimator=estimator, **given)
    assert isinstance(fitted, pipeline.Pipeline) and capsys.readouterr() == ("", "")
    exposure = weights if kind == "counts" and weights is not None else 1
    assert predictions(fitted, X) * exposure == pytest.approx(repaired.at.mean, rel=1e-3, abs=1e-4)
    assert fitted[-1].coef_.size + fitted[-1].fit_intercept == repaired.predictors[0].design.shape[1]
    assert glmgof.as_model(fitted, **given).aic == pytest.approx(repaired.aic)
    new = faulty(kind, rng, 30)[0].assign(ignored=0.0)
    wanted = predictions(pickle.loads(pickle.dumps(fitted)), new)
    assert repaired.predict(new.assign(exposure=1.0)).to_numpy() == pytest.approx(wanted, rel=1e-3, abs=1e-4)


@pytest.mark.parametrize("container", [pd.DataFrame, pl.from_pandas, np.asarray, lambda X: pd.DataFrame(X.to_numpy())])
def test_a_bare_estimator_takes_any_container(container):
    X, y, _ = faulty("amounts", np.random.default_rng(0))
    X = container(X[["x", "z"]].assign(z=5e4 + 1e4 * X.z))
    estimator = linear_model.GammaRegressor(alpha=0, solver="newton-cholesky").fit(X, y)
    repair = glmgof.check(glmgof.as_model(estimator, X=X, y=y)).findings[0].repair
    assert run(repair.code, estimator=estimator, X=X, y=y).predict(X) == pytest.approx(repair.model.at.mean, rel=1e-3)


def test_predictions_and_effects_are_those_of_the_formula():
    rng = np.random.default_rng(1)
    X, y, _ = faulty("events", rng)
    coding = (preprocessing.OneHotEncoder(handle_unknown="ignore"), ["g"]), (preprocessing.PolynomialFeatures(), ["x"])
    estimator = pipeline.make_pipeline(compose.make_column_transformer(*coding), linear_model.LogisticRegression())
    model = glmgof.as_model(estimator.fit(X, y), X=X, y=y)
    estimator.fit(X[:50].assign(g="a"), y[:50])  # which must leave the model as it is
    fit = smf.glm("y ~ x + I(x**2) + g", X.assign(y=1 * (y == "yes")), family=sm.families.Binomial()).fit()
    new = faulty("events", rng, 20)[0][["g", "x"]]
    assert pickle.loads(pickle.dumps(model)).predict(new).to_numpy() == pytest.approx(fit.predict(new), rel=1e-6)
    ours, theirs = (each.average_effects().sort_values("variable") for each in (model, glmgof.as_model(fit)))
    assert ours[["estimate", "se"]].to_numpy() == pytest.approx(theirs[["estimate", "se"]].to_numpy(), rel=1e-4)
    with pytest.raises(glmgof.GofError, match="g has the level 'd'"):
        model.predict(new.assign(g="d"))
    with pytest.raises(glmgof.GofError, match="needs the column 'x'"):
        model.predict(new[["g"]])


def test_a_repair_beyond_the_estimator_is_the_model_itself():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.normal(size=800)})
    y = rng.negative_binomial(1, 1 / (1 + np.exp(1 + X.x / 2)))
    identity = preprocessing.FunctionTransformer(lambda X: X)
    estimator = pipeline.make_pipeline(identity, linear_model.PoissonRegressor(alpha=0)).fit(X, y)
    model = glmgof.as_model(estimator, X=X, y=y)
    report = glmgof.check(model)
    assert run(report.findings[0].repair.code, report=report).family.name == "negative_binomial"
    assert pickle.loads(pickle.dumps(model)).aic == model.aic


@pytest.mark.parametrize("unknown", ["error", "ignore"])
def test_numbers_that_are_coded_as_labels_and_labels_with_gaps_are_factors(unknown):
    rng = np.random.default_rng(0)
    X = faulty("counts", rng)[0].assign(month=rng.integers(1, 13, 1200), age=rng.integers(20, 60, 1200))
    y = rng.poisson(np.exp(1 + 0.6 * X.z * (X.month % 2) + 0.4 * X.x * (X.g == "c")))
    gapped, encoder = X.assign(g=X.g.mask(X.g == "c")), preprocessing.OneHotEncoder(handle_unknown=unknown)
    coding = compose.make_column_transformer((encoder, ["g", "month"]), remainder=preprocessing.StandardScaler())
    estimator = pipeline.make_pipeline(coding, linear_model.PoissonRegressor(alpha=0)).fit(gapped, y)
    model = glmgof.as_model(estimator, X=gapped, y=y)
    same = glmgof.from_formula("y ~ x + z + g + C(month) + age", X.assign(y=y), "poisson")
    ours, theirs = (each.average_effects().sort_values("variable", kind="stable") for each in (model, same))
    assert ours[["estimate", "se"]].to_numpy() == pytest.approx(theirs[["estimate", "se"]].to_numpy(), rel=1e-4)
    report = glmgof.mend(model, keep=["family", "link", "rows"], max_steps=2, tolerances=None)
    assert [set(step.variables) for step in report.steps] == [{"z", "month"}, {"x", "g"}]
    fitted = run(report.repair.code, estimator=estimator, X=gapped, y=y)
    assert fitted.predict(gapped) == pytest.approx(report.repair.model.at.mean, rel=1e-3)
    assert report.repair.model.predict(gapped.dropna()).to_numpy() == pytest.approx(
        fitted.predict(gapped.dropna()), 1e-3
    )
