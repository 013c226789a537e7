import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from glmgof_glum import SETTINGS
from glum import GeneralizedLinearRegressor, GeneralizedLinearRegressorCV

import glmgof
from glmgof import testing

rng = np.random.default_rng(0)
X = pd.DataFrame({"age": rng.uniform(1, 8, 1200), "area": pd.Categorical(rng.choice(list("abc"), 1200))})
EXPOSURE = rng.uniform(0.2, 2, 1200)
MEAN = EXPOSURE * np.exp(1 - 0.2 * X.age + 0.3 * (X.area == "b")).to_numpy()
COUNTS = rng.poisson(MEAN)


def statistics(model):
    table = glmgof.check(model, exclude=["interaction"]).to_frame().query("process != 'random'")
    return table.set_index(["statistic", "process", "variable"]).value.dropna().to_dict()


@pytest.mark.parametrize(
    "options", [{"drop_first": True}, {"alpha": 0.001}, {"formula": "age + area", "drop_first": True}]
)
@pytest.mark.parametrize(
    "given", [{"y": COUNTS, "offset": np.log(EXPOSURE)}, {"y": COUNTS / EXPOSURE, "sample_weight": EXPOSURE}]
)
def test_both_ways_of_writing_an_exposure_match_statsmodels(options, given):
    estimator = GeneralizedLinearRegressor(family="poisson", **options).fit(X, **given)
    fit = smf.glm("y ~ age + area", X.assign(y=COUNTS), family=sm.families.Poisson(), exposure=EXPOSURE).fit()
    ours, theirs = statistics(glmgof.as_model(estimator, X=X, **given)), statistics(fit)
    assert sorted(ours.values()) == pytest.approx(sorted(theirs.values()), rel=0.01, abs=1e-4)
    testing.check_adapter("glum", estimator, X=X, log_likelihood=fit.llf, **given)


def test_a_negative_binomials_theta_is_known_unless_declared():
    y = rng.negative_binomial(2, 2 / (2 + MEAN))
    estimator = GeneralizedLinearRegressor(family="negative.binomial (0.4)", drop_first=True).fit(X, y)
    known, free = (glmgof.as_model(estimator, X=X, y=y, estimated=names) for names in ([], ["alpha"]))
    assert known.at.alpha[0] == pytest.approx(0.4) and free.n_parameters == known.n_parameters + 1


def test_a_forgotten_offset_is_noticed():
    estimator = GeneralizedLinearRegressor(family="poisson", drop_first=True).fit(X, COUNTS, offset=np.log(EXPOSURE))
    with pytest.raises(glmgof.UnsupportedModelError, match="sample_weight and offset"):
        glmgof.as_model(estimator, X=X, y=COUNTS)


def poisson(kind=GeneralizedLinearRegressor, **options):
    return kind(family="poisson", drop_first=True, **options)


def test_every_parameter_of_both_classes_is_listed():
    listed = " ".join([SETTINGS.model, SETTINGS.penalty, SETTINGS.constraints, SETTINGS.solver]).split()
    assert {*poisson().get_params(), *poisson(GeneralizedLinearRegressorCV).get_params()} <= set(listed)


@pytest.mark.parametrize(
    "options",
    [
        {"lower_bounds": np.zeros(3)},
        {"A_ineq": -np.eye(3), "b_ineq": np.zeros(3)},
        {"formula": "bs(age, df=4) + area", "monotonic_constraints": {"age": "increasing"}},
    ],
)
def test_a_constraint_that_binds_is_named(options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        estimator = poisson(**options).fit(X, COUNTS)
    with pytest.warns(glmgof.GofWarning, match="heavy penalty"):
        note = glmgof.as_model(estimator, X=X, y=COUNTS).notes[0]
    assert f"constrained by {next(name for name in options if name != 'formula')}" in note


@pytest.mark.filterwarnings("ignore::glmgof.GofWarning")
@pytest.mark.parametrize(
    "estimator",
    [
        poisson(GeneralizedLinearRegressorCV, cv=2, n_alphas=3, l1_ratio=[0.5, 1]),
        poisson(alpha_search=True, n_alphas=3, l1_ratio=1),
    ],
)
def test_a_searched_penalty_is_taken(estimator):
    model = glmgof.as_model(estimator.fit(X, COUNTS), X=X, y=COUNTS)
    wanted = smf.glm("y ~ age + area", X.assign(y=COUNTS), family=sm.families.Poisson()).fit()
    assert model.log_likelihood == pytest.approx(wanted.llf) and "penalised" in model.notes[0]


def test_a_formula_may_hold_the_response():
    data = X.assign(claims=COUNTS)
    estimator = poisson(formula="claims ~ age + area").fit(data)
    for options in ({}, {"y": COUNTS}, {"held_out": True}):
        model = glmgof.as_model(estimator, X=data, **options)
        assert model.at.mean == pytest.approx(estimator.predict(data), rel=1e-2)
        assert list(model.variables) == ["age", "area"] and (model.response == COUNTS).all()
    with pytest.raises(glmgof.UnsupportedModelError, match="y differs"):
        glmgof.as_model(estimator, X=data, y=COUNTS[::-1])
