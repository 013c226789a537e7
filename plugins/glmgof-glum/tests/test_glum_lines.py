"""Lines and predictions of repaired glum models, over ways of fitting."""

import warnings

import numpy as np
import pandas as pd
import pytest
from glum import GeneralizedLinearRegressor, GeneralizedLinearRegressorCV
from sklearn import base, compose, pipeline, preprocessing

import glmgof

pytestmark = pytest.mark.filterwarnings("ignore")
NAMES = vars(compose) | vars(pipeline) | vars(preprocessing) | {"np": np, "glmgof": glmgof, "clone": base.clone}


def poisson(**options):
    return GeneralizedLinearRegressor(family="poisson", **{"drop_first": True} | options)


def piped(encoder, last, output="default"):
    coding = compose.make_column_transformer((encoder, ["g"]), (preprocessing.StandardScaler(), ["x", "z"]))
    return pipeline.make_pipeline(coding.set_output(transform=output), last)


WAYS = {
    "plain": poisson(),
    "every level, with a penalty for each column": poisson(drop_first=False, alpha=1e-3, P2=np.ones(3)),
    "bounds and a start": poisson(lower_bounds=np.zeros(4), start_params=np.zeros(5)),
    "a path": poisson(alpha_search=True, n_alphas=3, l1_ratio=1),
    "cross-validated": GeneralizedLinearRegressorCV(family="poisson", cv=2, n_alphas=3),
    "a formula": poisson(formula="x + z + g"),
    "a formula with a response": poisson(formula="y ~ x + z + C(g)"),
    "a monotone spline": poisson(formula="x + bs(z, df=4) + g", monotonic_constraints={"z": "increasing"}),
    "a pipeline of arrays": piped(preprocessing.OneHotEncoder(), poisson(alpha=1e-3)),
    "a pipeline of frames": piped("passthrough", poisson(), "pandas"),
}


def run(line, **names):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", "Input array is not contiguous")
        return eval(line, NAMES | names)


def rows_and_mean(rng, rows=1200):
    X = pd.DataFrame({"x": rng.uniform(-1, 1, rows), "z": rng.uniform(-2, 2, rows)})
    X["g"] = pd.Categorical(rng.choice(list("abc"), rows))
    bend = np.sin(4 * X.x) if rng.random() < 0.5 else 1.5 * X.x**2
    return X, 2 * np.exp(0.7 * bend + 0.2 * X.z + 0.5 * X.z * (X.g == "b")).to_numpy()


@pytest.mark.parametrize(("seed", "way"), list(enumerate(WAYS)))
def test_the_line_of_two_repairs_gives_the_repaired_model(seed, way, capsys):
    rng, estimator = np.random.default_rng(seed), base.clone(WAYS[way])
    (X, mean), years = rows_and_mean(rng), rng.uniform(0.5, 2, 1200) if seed % 3 else np.ones(1200)
    counts = rng.poisson(years * mean)
    y, extra = [(counts, {}), (counts, {"offset": np.log(years)}), (counts / years, {"sample_weight": years})][seed % 3]
    X, y = (X.assign(y=y), None) if "response" in way else (X, y)
    prefix = "generalizedlinearregressor__" if "pipeline" in way else ""
    estimator.fit(X, y, **{prefix + name: values for name, values in extra.items()})
    report = glmgof.mend(
        glmgof.as_model(estimator, X=X, y=y, **extra), keep=["family", "link", "rows"], max_steps=2, tolerances=None
    )
    repaired = report.repair.model
    assert len(report.steps) == 2

    fitted = run(report.repair.code, estimator=estimator, X=X, y=y, **extra)
    assert fitted.predict(X) * years == pytest.approx(repaired.at.mean, rel=1e-3) and capsys.readouterr() == ("", "")
    last = fitted[-1] if isinstance(fitted, pipeline.Pipeline) else fitted
    assert len(last.coef_) + 1 == repaired.n_parameters
    new = X[:30].assign(x=X.x[:30] / 2)
    ours = repaired.predict(new.astype({"g": str}).assign(exposure=1.0, offset=0.0))
    assert ours.to_numpy() == pytest.approx(fitted.predict(new), rel=1e-3)


def test_a_line_changes_the_family_too():
    rng = np.random.default_rng(0)
    X, mean = rows_and_mean(rng)
    y = rng.negative_binomial(2, 2 / (2 + mean))
    estimator = poisson().fit(X, y)
    repair = glmgof.mend(glmgof.as_model(estimator, X=X, y=y), max_steps=3).repair
    fitted = run(repair.code, estimator=estimator, X=X, y=y)
    assert fitted[-1].family_instance.theta == pytest.approx(repair.model.at.alpha[0], rel=1e-5)
    assert fitted.predict(X) == pytest.approx(repair.model.at.mean, rel=1e-3)
