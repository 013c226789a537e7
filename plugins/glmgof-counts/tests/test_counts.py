from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import glmgof
from glmgof.testing import check_family


def test_conformance():
    assert check_family("beta_binomial", trials=12, correlation=0.2, simulations=60)
    assert check_family("cmp", rate=8, nu=1.6, simulations=60)
    assert check_family("cmp", rate=1.2, nu=0.3, simulations=0)
    assert check_family("cmp", rate=1e6, nu=2, simulations=0)


def test_errors_of_rate_and_nu_that_offset_each_other_are_no_leverage():
    """Under the model the corrected statistic is standard normal, so a mean of 40 has the standard error 0.16."""
    rng, counts, found = np.random.default_rng(0), np.arange(400.0), []
    x = rng.uniform(-5, 7, 200)
    below = special.softmax(np.outer(x, counts) - 1.3 * special.gammaln(counts + 1), axis=1).cumsum(axis=1)
    for _ in range(40):
        model = glmgof.from_formula("y ~ x", {"y": (below < rng.random((200, 1))).sum(axis=1), "x": x}, "cmp")
        found.append(glmgof.gof_test(model, "curvature", method="corrected").statistic)
    assert abs(np.mean(found)) < 3 / np.sqrt(40)


@pytest.mark.filterwarnings("ignore::glmgof.GofWarning")
def test_a_level_whose_rate_and_nu_run_off_together_adds_no_misfit():
    """Its counts take two neighbouring values, which the family fits only in the limit."""
    narrow, ratios = np.arange(120) < 6, []
    for rng in map(np.random.default_rng, range(6)):
        x = rng.normal(size=120)
        y = np.where(narrow, rng.integers(1, 3, 120), rng.poisson(np.exp(1 + x / 3)))
        data = {"y": y, "x": x, "narrow": narrow}
        with suppress(glmgof.UnsupportedModelError):
            model = glmgof.from_formula("y ~ x + narrow", data, "cmp", formulas={"nu": "x + narrow"})
            ratios.append(glmgof.check(model).pvalue / glmgof.check(model, method="asymptotic").pvalue)
    assert min(ratios) > 1 / 20


def test_beta_binomial_fit_is_scipys_maximum():
    mice = glmgof.datasets.mice()
    model = glmgof.from_formula("events ~ group", mice, family="beta_binomial", trials="trials")

    def minus_log_likelihood(theta):
        p, total = special.expit(theta[0] + theta[1] * (mice.group == "treatment")), np.exp(-theta[2])
        return -stats.betabinom.logpmf(mice.events, mice.trials, p * total, (1 - p) * total).sum()

    best = optimize.minimize(minus_log_likelihood, np.zeros(3))
    assert model.log_likelihood == pytest.approx(-best.fun, abs=1e-7)
    assert pd.concat(model.coefficients).to_numpy() == pytest.approx(best.x, abs=1e-3)


def test_beta_binomial_on_underdispersed_data_is_at_its_boundary():
    with pytest.raises(glmgof.UnsupportedModelError, match="correlation, .*, is at the boundary"):
        glmgof.from_sample([4, 5, 6] * 20, "beta_binomial", trials=10)


def test_conway_maxwell_likelihood_is_the_plain_sum_and_it_mends_underdispersion():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=400)})
    counts = np.arange(200)

    def probabilities(rate, nu):
        return special.softmax(np.outer(np.log(rate), counts) - nu * special.gammaln(counts + 1), axis=1)

    data["y"] = [rng.choice(counts, p=p) for p in probabilities(np.exp(3 + 0.6 * data.x), 2)]
    model = glmgof.from_formula("y ~ x", data, family="cmp")
    plain = np.log(probabilities(model.at.rate, model.at.nu[0])[np.arange(400), data.y]).sum()
    assert model.log_likelihood == pytest.approx(plain, rel=1e-10)
    assert glmgof.check(glmgof.from_formula("y ~ x", data)).findings[0].kind == "underdispersion"
    assert glmgof.check(model, alpha=0.001).passed


def test_conway_maxwell_moments_are_those_of_the_plain_sum_for_laws_of_any_width():
    rate, nu = np.array([0.01, 0.9, 1.1, 0.9, 40, 3e5]), np.array([2, 0.01, 0.05, 0.01, 0.8, 2])
    counts, family = np.arange(3000.0), glmgof.lookup("family", "cmp")
    factorials, at = special.gammaln(counts + 1), glmgof.Parameters({"rate": rate, "nu": nu})
    chances = special.softmax(np.outer(np.log(rate), counts) - np.outer(nu, factorials), axis=1)
    assert family.score(np.zeros(6), at)[1] == pytest.approx(chances @ factorials, rel=1e-8)
    assert family.variance(at) == pytest.approx(chances @ counts**2 - (chances @ counts) ** 2, rel=1e-8)
