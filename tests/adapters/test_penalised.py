"""Penalised fits are tested by their form, and estimators are told what they need."""

import re
import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from examples import answers, poisson_fit, refused, regression
from scipy import special
from statsmodels.base._penalized import PenalizedMixin
from statsmodels.base._penalties import L2
from statsmodels.gam.api import BSplines, GLMGam

import glmgof

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels", "ignore:The fit is penalised")

rng, X, eta = regression(150)
COUNTS, EVENTS = rng.poisson(np.exp(eta)), rng.binomial(1, special.expit(eta - 1))
SPREAD, REALS, TIME = rng.poisson(np.exp(eta) * rng.gamma(2, 0.5, 150)), eta + rng.normal(size=150), 1 + rng.random(150)
POISSON, L1 = sm.families.Poisson(), {"alpha": 2.0, "disp": 0}


class PenalisedPoisson(PenalizedMixin, sm.Poisson):
    pass


TWINS = {
    "GLM lasso": (lambda: sm.GLM(COUNTS, X, POISSON, exposure=TIME), {"alpha": 0.1, "maxiter": 5}),
    "GLM ridge": (lambda: sm.GLM(EVENTS, X, sm.families.Binomial()), {"alpha": 0.1, "L1_wt": 0}),
    "GLM gamma": (lambda: sm.GLM(TIME, X, sm.families.Gamma(sm.families.links.Log())), {"alpha": 0.1, "L1_wt": 0}),
    "OLS refitted": (lambda: sm.OLS(REALS, X), {"alpha": 0.5, "refit": True}),
    "WLS": (lambda: sm.WLS(REALS, X, weights=TIME), {"alpha": 0.1}),
    "Probit": (lambda: sm.Probit(EVENTS, X), L1),
    "negative binomial": (lambda: sm.NegativeBinomial(SPREAD, X), L1),
    "generalized Poisson": (lambda: sm.GeneralizedPoisson(SPREAD, X), L1),
    "zero-inflated": (lambda: sm.ZeroInflatedPoisson(SPREAD, X), L1),
}


@pytest.mark.parametrize("name", TWINS)
def test_a_penalised_fit_gives_its_plain_twins_answer(name):
    make, options = TWINS[name]
    model = glmgof.as_model(make().fit_regularized(**options))
    assert answers(model) == answers(make().fit(disp=0) if options is L1 else make().fit())
    assert "refitted by maximum likelihood" in model.notes[-1]


def test_a_penalty_mixed_into_the_class():
    fit = PenalisedPoisson(COUNTS, X, penal=L2(), pen_weight=20).fit(disp=0)
    assert answers(fit) == answers(poisson_fit(COUNTS, X))
    changed = type("Changed", (PenalisedPoisson,), {"loglike": lambda self, params: sm.Poisson.loglike(self, params)})
    refused(changed(COUNTS, X).fit(disp=0), "subclass")


def test_an_additive_model_is_looked_along_by_its_variables():
    source = GLMGam(COUNTS, X[:, :2], smoother=BSplines(X[:, 2:], [5], [3], variable_names=["age"]), family=POISSON)
    model = glmgof.as_model(source.fit())
    assert answers(model) == answers(poisson_fit(COUNTS, source.exog))
    assert np.array_equal(model.covariates["age"], X[:, 2])
    refused(source.fit(weights=TIME), "weights=")


def test_the_note_measures_the_penalty_and_warns_of_a_heavy_one():
    source, plain = sm.GLM(COUNTS, X, POISSON), poisson_fit(COUNTS, X).fittedvalues
    with warnings.catch_warnings():
        warnings.simplefilter("error", glmgof.GofWarning)
        glmgof.as_model(source.fit_regularized(alpha=0.01, L1_wt=0))
    heavy = source.fit_regularized(alpha=1.0, L1_wt=0)
    shift = np.sqrt(np.mean((heavy.fittedvalues - plain) ** 2))
    with pytest.warns(glmgof.GofWarning, match=f"by {shift:.2g} .* {shift / plain.std():.0%} of .* heavy penalty"):
        glmgof.as_model(heavy)


def test_a_form_with_no_maximum_points_to_held_out_rows():
    separated = sm.GLM(1 * (X[:, 1] > 0), X, sm.families.Binomial())
    refused(separated.fit_regularized(alpha=0.1, L1_wt=0), "complete separation.*from_predictions")
    for columns in (100, 200):
        wide = sm.OLS(REALS, rng.normal(size=(150, columns)))
        refused(wide.fit_regularized(alpha=1.0, L1_wt=0), "too few.*from_predictions")


@pytest.mark.parametrize("option", [{"X": X}, {"y": COUNTS}, {"offset": TIME}, {"held_out": True}])
def test_data_are_refused_where_the_fit_has_its_own(option):
    for fit in (poisson_fit(COUNTS, X), glmgof.as_model(poisson_fit(COUNTS, X))):
        with pytest.raises(glmgof.GofError, match=rf"\b{next(iter(option))}\b"):
            glmgof.as_model(fit, **option)
    assert glmgof.Declarations(**option) == glmgof.Declarations(**option) != glmgof.Declarations()


@pytest.mark.parametrize(("module", "plugin"), [("sklearn.linear_model", "sklearn"), ("glum._glm", "glum")])
def test_an_estimator_is_told_what_to_type(module, plugin):
    base = type("BaseEstimator", (), {"__module__": "sklearn.base"})
    estimator = type("Regressor", (base,), {"__module__": module})()
    refused(estimator, f"pip install .*plugins/glmgof-{plugin}.*{re.escape('as_model(estimator, X=X, y=y)')}")
