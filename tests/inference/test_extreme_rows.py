"""Rows that are fitted with near certainty must not upset the tests of the others."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import glmgof
from glmgof.arrays import quietly
from glmgof.inference.single import analytic, prepare

pytestmark = pytest.mark.filterwarnings("ignore::glmgof.GofWarning")
ROWS = 200


def above_zero(law, rng):
    return law.ppf(rng.uniform(law.cdf(0), 1))


# Each family's lowest value, and its draws along x.
FAMILIES = {
    "poisson": (0, lambda rng, x: rng.poisson(np.exp(1 + x / 3))),
    "ordinal": (0, lambda rng, x: np.digitize(rng.logistic(x), [-1, 0, 1])),
    "zero_inflated_poisson": (0, lambda rng, x: rng.poisson(np.exp(1 + x / 3)) * (rng.random(ROWS) > 0.3)),
    "truncated_poisson": (1, lambda rng, x: above_zero(stats.poisson(np.exp(1 + x / 3)), rng)),
    "truncated_negative_binomial": (1, lambda rng, x: above_zero(stats.nbinom(2, special.expit(-1 - x / 3)), rng)),
}


def curvature(model, method="corrected"):
    return glmgof.gof_test(model, "curvature", by="x", method=method).statistic


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("family", FAMILIES)
def test_a_level_with_only_the_lowest_value_is_as_good_as_absent(family, seed):
    rng, (lowest, draw) = np.random.default_rng(seed), FAMILIES[family]
    x, apart = rng.uniform(-2, 2, ROWS), np.arange(ROWS) < 25
    data = pd.DataFrame({"y": np.where(apart, lowest, draw(rng, x)), "x": x, "apart": apart})
    whole, rest = glmgof.from_formula("y ~ x + apart", data, family), glmgof.from_formula("y ~ x", data[~apart], family)
    assert curvature(whole) == pytest.approx(curvature(rest), abs=0.05)
    assert glmgof.check(whole).pvalue > glmgof.check(rest).pvalue / 20


def assert_a_small_correction(model):
    assert curvature(model) == pytest.approx(curvature(model, "asymptotic"), abs=0.5)
    assert glmgof.check(model, method="corrected").pvalue > glmgof.check(model, method="asymptotic").pvalue / 20


@pytest.mark.parametrize("seed", range(5))
def test_separation_in_the_inflation(seed):
    """As in RecreationDemand, where hardly anyone who gave no rating made a trip."""
    rng = np.random.default_rng(seed)
    x, rating = rng.normal(size=ROWS), rng.choice(5, ROWS, p=[0.55, 0.05, 0.1, 0.15, 0.15])
    kept = rng.random(ROWS) > np.array([1, 0.4, 0, 0, 0])[rating]
    data = {"y": kept * rng.negative_binomial(2, special.expit(-1.5 - x / 3)), "x": x, "rating": rating}
    assert_a_small_correction(glmgof.from_formula("y ~ x | rating + x", data, "zero_inflated_negative_binomial"))


@pytest.mark.parametrize("link", ["logit", "probit"])
def test_an_ordinal_response_with_a_steep_slope(link):
    rng = np.random.default_rng(0)
    x = rng.uniform(-3, 3, 2 * ROWS)
    y = np.digitize(rng.logistic(6 * x) if link == "logit" else rng.normal(3 * x), [-2, 0, 2])
    assert_a_small_correction(glmgof.from_formula("y ~ x", {"y": y, "x": x}, "ordinal", link))


def test_a_truncated_negative_binomial_with_a_tiny_mean_is_nearly_all_ones():
    """P(2) / P(1) is (1 + alpha) mean / 2, to first order."""
    family = glmgof.lookup("family", "truncated_negative_binomial")
    at = glmgof.from_predictions([1, 2], family, mean=1e-17, alpha=0.3).at
    assert np.exp(family.logpdf(np.array([1.0, 2.0]), at)) == pytest.approx([1, 0.65e-17], rel=1e-9, abs=0)


def test_a_boundary_on_some_rows_does_not_advise_dropping_the_parameter():
    rng, narrow = np.random.default_rng(0), np.arange(ROWS) < 100
    y = np.where(narrow, rng.binomial(6, 0.5, ROWS), rng.negative_binomial(1, 0.25, ROWS))
    with pytest.raises(glmgof.UnsupportedModelError, match="some rows only.*alpha fewer terms"):
        glmgof.from_formula("y ~ 1", {"y": y, "narrow": narrow}, "negative_binomial", formulas={"alpha": "narrow"})


def test_a_correction_too_large_to_trust_gives_way_to_the_bootstrap(monkeypatch):
    """Under a log link, a mean of a tenth of the noise is hardly estimated at all."""
    monkeypatch.setattr(glmgof.Bootstrap.__init__, "__defaults__", (39, 1, False))
    results, deferred = [], []
    for seed in range(110, 140):  # the correction fails in about one set of a hundred, and does so in one of these
        rng = np.random.default_rng(seed)
        x, z = rng.normal(size=ROWS), rng.lognormal(0, 1.2, ROWS)
        data = {"y": rng.normal(np.exp(-3 + x / 2), 0.5), "x": x, "z": z, "g": np.arange(ROWS) // 90}
        with suppress(glmgof.UnsupportedModelError, glmgof.NotApplicableError):
            model = glmgof.from_formula("y ~ x + z + C(g)", data, "gaussian", "log")
            found = quietly(analytic)(*prepare(model, "waves", None, None, 0), "auto")
            if isinstance(found, str):
                deferred.append(model)
            else:
                results.append(found)
    # No bootstrap gives a p-value under 0.001, so one stands for them all.
    results.append(glmgof.gof_test(deferred[0], "waves"))
    assert min(result.pvalue for result in results) > 1e-5
    assert {result.method for result in results} == {"corrected", "bootstrap"}
    assert "too uncertain" in results[-1].note
