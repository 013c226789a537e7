"""Every shortcut against the plain computation: within 0.002 in p, and 10% of a small p."""

from functools import lru_cache

import numpy as np
import pytest
import statsmodels.api as sm
from examples import binomial_fit, poisson_fit, regression
from plain import Plain
from scipy import special, stats

import glmgof
from glmgof.registry.loading import lookup

LEVELS = np.array([0.95, 0.7, 0.5, 0.3, 0.1, 0.05, 0.01, 1e-3, 1e-5, 1e-8])


def counts(rows, intercept, **options):
    rng, design, eta = regression(rows, intercept=intercept, **options)
    return poisson_fit(rng.poisson(np.exp(eta)), design)


def successes(rows, most_trials):
    rng, design, eta = regression(rows, intercept=-0.5, slope=1)
    trials = rng.integers(1, most_trials + 1, rows)
    wins = rng.binomial(trials, special.expit(eta))
    return binomial_fit(np.column_stack([wins, trials - wins]), design)


def long_tailed(rows, alpha):
    rng, design, eta = regression(rows, intercept=3.5, slope=0.2)
    y = rng.negative_binomial(1 / alpha, 1 / (1 + alpha * np.exp(eta)))
    return sm.GLM(y, design, family=sm.families.NegativeBinomial(alpha=alpha)).fit()


# Each fit is there for the shortcuts in its name.
FITS = {
    "blocks of steps": lambda: counts(60, 1),
    "blocks, few rows to a parameter": lambda: counts(60, 1, columns=10),
    "sparse": lambda: counts(800, -2),
    "coarse groups": lambda: counts(1500, 1.4),
    "fine groups and a grid": lambda: counts(9000, 1.4),
    "runs of counts": lambda: counts(600, 11, slope=0.05),
    "runs after single counts": lambda: long_tailed(400, 7.0),
    "0/1": lambda: successes(300, 1),
    "0/1, fine groups": lambda: successes(20_000, 1),
    "unequal trials": lambda: successes(6000, 40),
}


@lru_cache(maxsize=1)
def both_ways(name):
    fit = FITS[name]()
    return glmgof.as_model(fit), Plain(fit)


def agree(test, value, null):
    assert test.pvalue == pytest.approx(null.sf(value), abs=0.002)
    found = null.sf(test.null.isf(LEVELS))
    assert found == pytest.approx(LEVELS, abs=0.002)
    assert found == pytest.approx(LEVELS, rel=0.1, abs=0)


@pytest.mark.parametrize(
    ("name", "process"), [(name, process) for name in FITS for process in ("g", "f", "untransformed")]
)
def test_stepped_processes(name, process):
    fit, plain = both_ways(name)
    if process == "untransformed" and name.startswith("0/1"):
        with pytest.raises(glmgof.NotApplicableError, match="forces this process to zero"):
            glmgof.gof_test(fit, process=process)
        return
    if process == "untransformed" and name.startswith("runs"):  # a note says that its cells were merged
        test, t = (
            glmgof.gof_test(fit, "W2", process=process, method="asymptotic"),
            glmgof.residual_process(fit, process).t,
        )
        w, seen = (
            plain.totals(process, t, mass).mean(axis=0) for mass in (plain.mass, plain.counts == plain.y[:, None])
        )
        cells = np.diff(w, prepend=0).clip(min=0)
        eigenvalues = np.linalg.eigvalsh(np.sqrt(np.outer(cells, cells)) * plain.covariance(process, t))
        assert "merged" in test.note
        agree(test, plain.n * cells @ (seen - w) ** 2, glmgof.ChiSquareMixture(eigenvalues.clip(min=0)))
        return
    for statistic in ("A2", "W2", "U2") if process == "g" else ("A2",):
        agree(glmgof.gof_test(fit, statistic, process=process, method="asymptotic"), *plain.test(statistic, process))


@pytest.mark.parametrize("family", ["zip", "hurdle_poisson"])
def test_runs_of_counts_beyond_a_gap(family, monkeypatch):
    rng, design, eta = regression(300, intercept=9.5, slope=0.02)
    data = {"y": rng.poisson(np.exp(eta)) * (rng.random(300) > 0.2), "a": design[:, 1], "b": design[:, 2]}
    test = glmgof.gof_test(glmgof.from_formula("y ~ a + b", data, family), method="asymptotic")
    monkeypatch.setattr("glmgof.families.quadrature.LISTED_BUDGET", 10**8)
    listed = glmgof.gof_test(glmgof.from_formula("y ~ a + b", data, family), method="asymptotic")
    agree(test, listed.statistic, listed.null)


@pytest.mark.parametrize("rows", [80, 700])
def test_pit_and_random(rows):
    fit = counts(rows, 0.7)
    plain, edges = Plain(fit), np.sin(np.linspace(0, np.pi / 2, 1201)) ** 2
    t = (edges[1:] + edges[:-1]) / 2
    weights, bottom = np.diff(edges) / (t * (1 - t)), plain.top - plain.mass
    values, second, slopes = np.zeros(len(t)), np.zeros((len(t), len(t))), np.zeros((rows, len(t)))
    for count in range(plain.mass.shape[1]):
        mass = plain.mass[:, [count]]
        ramp = np.clip((t - bottom[:, [count]]) / np.maximum(mass, 1e-300), 0, 1)
        values += (plain.y == count) @ (ramp - t) / np.sqrt(rows)
        weighted = np.sqrt(mass / rows) * ramp
        second += weighted.T @ weighted
        slopes += ramp * mass * plain.residual[:, [count]]
    g = slopes.T @ plain.design / rows
    for process, moment in {"pit": second, "random": np.minimum.outer(t, t)}.items():
        covariance = moment - np.outer(t, t) - g @ plain.inverse @ g.T
        eigenvalues = np.linalg.eigvalsh(np.sqrt(np.outer(weights, weights)) * covariance)
        test = glmgof.gof_test(fit, process=process, method="asymptotic", rng=0)
        value = weights @ values**2 if process == "pit" else test.statistic
        agree(test, value, glmgof.ChiSquareMixture(eigenvalues[eigenvalues > 1e-12]))


@pytest.mark.parametrize(("rows", "step"), [(150, 1), (1200, 1), (5000, 4), (60_000, 50)])
def test_cumulative(rows, step):
    fit = counts(rows, 1)
    order = np.argsort(fit.model.exog[:, 1])
    design, mean = fit.model.exog[order], fit.fittedvalues[order]
    values = np.cumsum(fit.model.endog[order] - mean) / np.sqrt(rows)
    w, g = (np.cumsum(each, axis=0)[step // 2 :: step] / rows for each in (mean, mean[:, None] * design))
    covariance = np.minimum.outer(w, w) - g @ np.linalg.solve((design.T * mean) @ design / rows, g.T)
    eigenvalues = np.linalg.eigvalsh(covariance) / len(w)
    test = glmgof.gof_test(fit, "W2", by="x1", method="asymptotic")
    agree(test, np.mean(values**2), glmgof.ChiSquareMixture(eigenvalues[eigenvalues > 1e-12]))


@pytest.mark.parametrize("rows", [300, 120_000])
def test_a_gamma_regression_has_the_law_of_a_gamma_sample(rows):
    rng, design, eta = regression(rows)
    data = {"y": rng.gamma(2, np.exp(eta) / 2), "a": design[:, 1], "b": design[:, 2]}
    model = glmgof.from_formula("y ~ a + b", data, "gamma")
    shape, t = model.at.shape[0], (np.arange(1500) + 0.5) / 1500
    u = np.sort(stats.gamma.cdf(data["y"], shape, scale=model.at.mean / shape))
    value = 1 / (12 * rows) + np.sum((u - (np.arange(rows) + 0.5) / rows) ** 2)
    x = stats.gamma.ppf(t, shape)
    by_shape = (stats.gamma.cdf(x, shape + 1e-5) - stats.gamma.cdf(x, shape - 1e-5)) / 2e-5
    g = np.column_stack([by_shape, -x * stats.gamma.pdf(x, shape)])
    information = [[special.polygamma(1, shape), 1], [1, shape]]
    covariance = np.minimum.outer(t, t) - np.outer(t, t) - g @ np.linalg.solve(information, g.T)
    null = glmgof.ChiSquareMixture(np.linalg.eigvalsh(covariance).clip(min=0) / len(t))
    agree(glmgof.gof_test(model, "W2", method="asymptotic"), value, null)


@pytest.mark.parametrize(("rows", "intercept"), [(200, 1), (40_000, 1), (3000, 12)])
def test_score_tests_are_deans_and_van_den_broeks(rows, intercept):
    fit = counts(rows, intercept)
    y, mean = fit.model.endog, fit.fittedvalues
    for method, hat in {"asymptotic": 0, "corrected": fit.get_hat_matrix_diag(observed=False)}.items():
        dean = np.sum((y - mean) ** 2 - y + hat * mean) / np.sqrt(2 * mean @ mean)
        pvalue = glmgof.gof_test(fit, "dispersion", method=method).pvalue
        assert pvalue == pytest.approx(2 * stats.norm.sf(abs(dean)), abs=0.002)
    if intercept == 1:
        fit = counts(rows, 0, slope=0.3)
        y, mean = fit.model.endog, fit.fittedvalues
        score = np.sum((y == 0) * np.exp(mean) - 1) / np.sqrt(np.sum(np.expm1(mean) - mean))
        pvalue = glmgof.gof_test(fit, "zeros", method="asymptotic").pvalue
        assert pvalue == pytest.approx(2 * stats.norm.sf(abs(score)), abs=0.002)


@pytest.mark.parametrize(
    "name, mean, trials",
    [("poisson", mean, None) for mean in (1e5, 1e7)]
    + [("binomial", p, n) for p, n in ((0.5, 20_001), (0.1, 1e5), (0.3, 1e6), (0.99, 1e6), (2e-5, 1e9))],
)
def test_tails_of_huge_counts_equal_sums_of_probabilities(name, mean, trials):
    law = stats.binom(int(trials), mean) if trials else stats.poisson(mean)
    y = np.arange(np.floor(law.mean() - 12 * law.std()), law.mean() + 12 * law.std())
    mass, inner = law.pmf(y), np.abs(y - law.mean()) < 7 * law.std()
    family, at = (
        lookup("family", name),
        glmgof.Parameters({"mean": np.array([mean]), "trials": np.array([trials or 1.0])}),
    )
    # The cube root is the rougher of the two formulas.
    tolerance = 1e-6 if trials else 1e-3
    assert family.cdf(y, at)[inner] == pytest.approx(np.cumsum(mass)[inner], rel=tolerance, abs=0)
    assert family.sf(y - 1, at)[inner] == pytest.approx(np.cumsum(mass[::-1])[::-1][inner], rel=tolerance, abs=0)


@pytest.mark.parametrize("p, below", [(1e-200, 1), (1e-9, 1), (1 - 1e-9, 0)])
def test_a_huge_count_far_from_its_binomial_mean_has_tails_of_0_and_1(p, below):
    family, y = lookup("family", "binomial"), np.array([2e4, 5e5])
    at = glmgof.Parameters({"mean": np.array([p]), "trials": np.array([1e6])})
    assert list(family.cdf(y, at)) == list(1 - family.sf(y, at)) == [below, below]
