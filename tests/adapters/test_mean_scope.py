"""Which fits claim only a mean, and the clusters and weights that each is given."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from examples import binomial_fit, poisson_fit, refused, regression
from scipy import special

import glmgof

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels", "ignore:cov_type not fully", "ignore:The fit is pen")

rng, X, eta = regression(144)
COUNTS, EVENTS = rng.poisson(np.exp(eta) * rng.gamma(3, 1 / 3, 144)), rng.binomial(1, special.expit(eta - 1))
SHARES, WEIGHTS, SITE, TIME = rng.beta(2, 3, 144), rng.uniform(1, 3, 144), np.arange(144) // 9, np.arange(144) % 9
POISSON, BY_SITE = sm.families.Poisson(), {"cov_type": "cluster", "cov_kwds": {"groups": SITE}}


def least_squares(kind, **options):
    return sm.OLS(SHARES, X).fit(cov_type=kind, cov_kwds=options)


def gee(structure, **options):
    return sm.GEE(COUNTS, X, SITE, family=POISSON, cov_struct=structure, **options)


# Each fit, with its clusters and a word of the note.
FITS = {
    "GEE": (lambda: gee(sm.cov_struct.Exchangeable()).fit(), SITE, "GEE of 16"),
    "autoregressive GEE": (lambda: gee(sm.cov_struct.Autoregressive(grid=True)).fit(), SITE, "GEE"),
    "weighted GEE": (lambda: gee(None, weights=WEIGHTS).fit(), SITE, "sampling weights"),
    "clustered": (lambda: sm.Logit(EVENTS, X).fit(disp=0, **BY_SITE), SITE, "16 clusters"),
    "clustered afterwards": (lambda: sm.OLS(SHARES, X).fit().get_robustcov_results("cluster", groups=SITE), SITE, "16"),
    "constrained": (lambda: sm.GLM(COUNTS, X, POISSON).fit_constrained("x1 = x2", **BY_SITE), SITE, "16 clusters"),
    "negative binomial": (lambda: sm.NegativeBinomial(COUNTS, X, "nb1").fit(disp=0, **BY_SITE), SITE, "16 clusters"),
    "zero-inflated": (lambda: sm.ZeroInflatedPoisson(COUNTS, X).fit(disp=0, **BY_SITE), SITE, "16 clusters"),
    "nested": (lambda: least_squares("cluster", groups=np.column_stack([SITE, SITE // 2])), SITE // 2, "8 clusters"),
    "HAC": (lambda: least_squares("HAC", maxlags=2), np.arange(144) // 12, "12 blocks"),
    "long lags": (lambda: least_squares("HAC", maxlags=17), np.arange(144) // 18, "8 blocks"),
    "panel": (lambda: least_squares("hac-panel", time=TIME, maxlags=2), SITE, "16 units"),
    "sums by time": (
        lambda: least_squares("nw-groupsum", time=np.arange(144) % 72, maxlags=1),
        np.arange(144) % 72 // 8,
        "9",
    ),
    "quasi-Poisson": (lambda: sm.GLM(COUNTS / 7, X, POISSON).fit(scale="X2"), None, "quasi-likelihood"),
    "quasi-binomial": (lambda: sm.GLM(EVENTS, X, sm.families.Binomial()).fit(scale=2.0), None, "quasi-likelihood"),
    "robust Poisson of amounts": (lambda: sm.Poisson(WEIGHTS, X).fit(cov_type="HC0", disp=0), None, "not a count"),
    "fractions": (lambda: binomial_fit(SHARES, X), None, "known trials"),
    "fractions in Logit": (lambda: sm.Logit(SHARES, X).fit(disp=0), None, "known trials"),
    "weighted fractions": (lambda: binomial_fit(SHARES, X, var_weights=WEIGHTS), None, "sampling.*known trials"),
    "var_weights": (lambda: poisson_fit(COUNTS, X, var_weights=WEIGHTS), None, "sampling weights"),
    "freq_weights": (lambda: binomial_fit(EVENTS, X, freq_weights=WEIGHTS), None, "sampling weights"),
}


@pytest.mark.parametrize("name", FITS)
def test_a_fit_that_claims_only_a_mean(name):
    make, clusters, words = FITS[name]
    fit = make()
    model = glmgof.as_model(fit)
    assert model.scope == "mean"
    assert np.array_equal(model.clusters, clusters)
    assert pd.Series(model.notes).str.contains(f"not the distribution.*{words}").any()
    assert model.family.mean(model.at) == pytest.approx(fit.predict(), rel=1e-3)
    assert glmgof.check(model).checked


def test_any_fit_may_ask_for_it():
    relative_risks = sm.GLM(EVENTS, X, POISSON).fit(cov_type="HC0")
    whole, mean = glmgof.check(relative_risks), glmgof.check(relative_risks, scope="mean")
    assert not whole.passed
    assert "scope='mean'" in str(whole)
    assert glmgof.check(glmgof.as_model(relative_risks), scope="mean").pvalue == pytest.approx(mean.pvalue)
    assert glmgof.check(sm.GLM(EVENTS, X, POISSON).fit(scale="dev")).pvalue == pytest.approx(mean.pvalue)
    assert glmgof.check(poisson_fit(WEIGHTS, X), scope="mean").checked
    with pytest.raises(glmgof.UnsupportedModelError, match="only a mean"):
        glmgof.check(binomial_fit(SHARES, X), scope="distribution")


def test_a_gee_keeps_its_rows_offset_and_constraint():
    data = pd.DataFrame({"y": COUNTS, "a": X[:, 1], "b": X[:, 2], "site": SITE, "o": WEIGHTS / 9})
    data.loc[3, "a"] = np.nan
    constraint = (np.array([[0.0, 0, 1]]), np.array([0.3]))
    model = glmgof.as_model(
        smf.gee("y ~ a + b", "site", data, offset=WEIGHTS / 9, family=POISSON, constraint=constraint).fit()
    )
    kept = data.dropna()
    twin = smf.glm("y ~ a", kept, family=POISSON, offset=kept.o + 0.3 * kept.b).fit()
    assert (model.n_parameters, list(model.origin.positions)) == (2, list(kept.index))
    assert model.at.mean == pytest.approx(twin.fittedvalues.to_numpy(), rel=1e-5)
    assert model.origin.frame is not None


def test_a_penalised_gee_is_refitted():
    model = glmgof.as_model(gee(None).fit_regularized(0.5))
    assert model.at.mean == pytest.approx(poisson_fit(COUNTS, X).fittedvalues)


def test_what_cannot_be_tested_is_refused():
    refused(least_squares("cluster", groups=SITE // 4), "Too few .*clusters.* there are 4")
    refused(least_squares("HAC", maxlags=40), "Too few .*blocks of time")
    refused(least_squares("cluster", groups=np.column_stack([SITE, TIME])), "two crossed ways")
    with pytest.warns(Warning, match="Iteration limit"):
        refused(gee(sm.cov_struct.Exchangeable()).fit(maxiter=1, start_params=np.zeros(3)), "not converged")
