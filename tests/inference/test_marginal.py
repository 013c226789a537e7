"""The tests of a fit that claims only its mean, against dense computations and enumeration."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import linalg, stats

import glmgof
from glmgof.diagnosis.simes import joined
from glmgof.nulls.flips import SignFlips

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels")
POISSON = sm.families.Poisson()


def sites(count=30, size=6, square=0.0, seed=0):
    rng, site = np.random.default_rng(seed), np.repeat(np.arange(count), size)
    x, z = rng.normal(size=(2, len(site)))
    mean = np.exp(1 + 0.4 * x + square * x**2) * rng.gamma(4, 0.25, count)[site]
    return pd.DataFrame({"y": rng.poisson(mean), "x": x, "z": z, "site": site})


def clustered(data, family=POISSON):
    return smf.glm("y ~ x + z", data, family=family).fit(cov_type="cluster", cov_kwds={"groups": data.site})


def dense_terms(fit, site, weights, working):
    """The total and the clusters' terms of weights @ (y - mean) for a Gaussian fit, by rows-by-rows matrices."""
    design, precision = fit.model.exog, np.linalg.inv(working)
    hat = design @ np.linalg.solve(design.T @ precision @ design, design.T @ precision)
    left, residual = weights - weights @ hat, fit.model.endog - hat @ fit.model.endog
    blocks = [np.flatnonzero(site == each) for each in np.unique(site)]
    restore = [linalg.fractional_matrix_power(np.eye(len(b)) - hat[np.ix_(b, b)], -0.5).real for b in blocks]
    return left @ residual, np.array([left[..., b] @ r @ residual[b] for b, r in zip(blocks, restore, strict=True)])


def test_the_cumulative_process_has_the_sandwich_covariance():
    data = sites(12, 5)
    fit = clustered(data, sm.families.Gaussian())
    path = glmgof.residual_process(fit, "cumulative", by="x")
    reached = (data.x.to_numpy() <= path.t[:, None]) / np.sqrt(60)
    values, terms = dense_terms(fit, data.site, reached, np.eye(60))
    assert path.values == pytest.approx(values, abs=1e-8)
    assert path.covariance() == pytest.approx(terms.T @ terms, abs=1e-6)


def test_a_score_test_uses_the_working_correlation_of_a_gee():
    data = sites()
    fit = smf.gee("y ~ x", "site", data, cov_struct=sm.cov_struct.Exchangeable()).fit()
    same = data.site.to_numpy() == data.site.to_numpy()[:, None]
    working = np.where(np.eye(180), 1, fit.cov_struct.dep_params * same)
    total, terms = dense_terms(fit, data.site, np.linalg.solve(working, data.z), working)
    found = glmgof.gof_test(fit, "added_variable", by="z")
    assert found.statistic == pytest.approx(total**2 / np.sum(terms**2), rel=0.01)


def test_the_law_has_the_cumulants_of_every_flip_of_the_signs():
    terms = np.random.default_rng(0).normal(size=(12, 2))
    squares = ((np.array(list(product([-1, 1], repeat=12))) @ terms) ** 2).sum(axis=1)
    length = (terms**2).sum(axis=1)
    law = SignFlips.of(terms.T @ terms, (terms.T * length) @ terms, np.sum(length**3))
    assert [law.mean, law.variance, law.third] == pytest.approx([squares.mean(), *stats.moment(squares, [2, 3])])
    assert law.sf(np.quantile(squares, 0.95)) == pytest.approx(0.05, abs=0.01)


def test_the_verdict_is_the_share_of_joint_flips_that_are_as_extreme():
    fit = clustered(sites(12, 10, square=-0.1))
    results = [glmgof.gof_test(fit, name, by=by) for name in ("curvature", "waves", "W2") for by in ("x", "z")]

    def simes(pvalues):
        return min(6 * pvalue / rank for rank, pvalue in enumerate(sorted(pvalues), 1))

    alone = simes([each.pvalue for each in results])
    flips = zip(*(each.null.flipped_pvalues() for each in results), strict=True)
    wanted = np.mean([simes(flip) <= alone for flip in flips])
    assert joined(results, np.ones(6)).min() == pytest.approx(wanted, abs=0.02) and wanted < alone - 0.04


def test_the_answer_depends_on_no_seed_order_or_label():
    data = sites()
    shuffled = data.sample(frac=1, random_state=0).assign(site=lambda frame: 100 - frame.site)
    wanted = glmgof.check(clustered(data)).pvalue
    assert glmgof.check(clustered(shuffled), rng=1).pvalue == pytest.approx(wanted, rel=1e-5)


def test_runs_of_rows_join_up(monkeypatch):
    fit = smf.gee("y ~ x + z", "site", sites(), family=POISSON, cov_struct=sm.cov_struct.Exchangeable()).fit()
    wanted = glmgof.check(fit).pvalue
    monkeypatch.setattr(
        "glmgof.structures.clustered.sandwich.row_slices", lambda rows, _: map(slice, range(0, rows, 50), [0] * 4)
    )
    assert glmgof.check(fit).pvalue == pytest.approx(wanted)


def test_repeats_are_repeated_rows_and_weights_have_no_scale():
    data = sites().assign(n=np.tile([1, 2, 3], 60))
    source = smf.glm("y ~ x + z", data, family=POISSON, freq_weights=data.n)
    repeated = smf.glm("y ~ x + z", data.loc[data.index.repeat(data.n)], family=POISSON)
    assert glmgof.check(source.fit(scale="X2")).pvalue == pytest.approx(glmgof.check(repeated.fit(scale="X2")).pvalue)
    scaled = smf.glm("y ~ x + z", data, family=POISSON, var_weights=data.n / 7).fit()
    sampled = glmgof.as_model(source.fit(), weights="sampling")
    assert glmgof.check(scaled).pvalue == pytest.approx(glmgof.check(sampled).pvalue)


def test_a_thin_cell_with_no_events_is_no_evidence():
    """A plain sandwich gives these 40 rows, which expect one event, a z of 6."""
    data = pd.DataFrame({"y": np.append(np.zeros(40), np.arange(2000) % 40 == 0), "cell": 1.0 * (np.arange(2040) < 40)})
    model = glmgof.as_model(smf.logit("y ~ 1", data).fit(disp=0), scope="mean")
    assert glmgof.gof_test(model, "added_variable", by=data.cell == 1).pvalue > 0.2


def flows(seed, square=0.0):
    """A gravity model whose variance grows as the squared mean."""
    rng, (origin, to) = np.random.default_rng(seed), np.divmod(np.arange(400), 20)
    size, x = rng.normal(0, 1.3, 20), rng.uniform(-1.5, 1.5, 400)
    y = np.exp(3 + size[origin] + size[to] - x + square * x**2) * rng.lognormal(-0.5, 1, 400)
    data = pd.DataFrame({"y": y, "x": x, "origin": origin, "to": to})
    return smf.glm("y ~ x + C(origin) + C(to)", data, family=POISSON)


def test_many_effects_and_a_wrong_working_variance_do_not_bend_the_link():
    """Tested at the Poisson weights, this statistic averages 1.8."""
    found = [glmgof.gof_test(flows(seed).fit(cov_type="HC1"), "curvature") for seed in range(25)]
    assert abs(np.mean([each.statistic for each in found])) < 0.6 and "reweighted" in found[0].note


def test_the_reweighted_test_is_near_that_of_the_family_with_the_right_variance():
    source = flows(0, square=0.4)
    right = sm.GLM(source.endog, source.exog, sm.families.Gamma(sm.families.links.Log())).fit()
    x = source.data.frame.x.to_numpy()
    wanted = glmgof.gof_test(glmgof.as_model(right, scope="mean"), "curvature", by=x)
    found = glmgof.gof_test(source.fit(cov_type="HC1"), "curvature", by=x)
    assert wanted.statistic > 3 and found.statistic == pytest.approx(wanted.statistic, rel=0.15)


def test_a_bend_is_found_and_mended_with_no_claim_of_an_aic():
    data = sites(60, square=-0.3)
    report = glmgof.check(clustered(data))
    finding = report.findings[0]
    assert (report.model["scope"], finding.kind, finding.variables) == ("mean", "nonlinearity", ("x",))
    assert "not the distribution" in str(report)
    assert finding.repair.gain is None
    assert "AIC" not in str(report)
    assert finding.repair.model.scope == "mean"
    assert glmgof.Report.from_json(report.to_json()).to_html() == report.to_html()


@pytest.mark.parametrize(
    "call",
    [
        glmgof.gof_test,
        glmgof.outliers,
        glmgof.quantile_residuals,
        glmgof.residual_process,
        glmgof.critical_values,
        glmgof.plots.rootogram,
        lambda fit: glmgof.gof_test(fit, "overdispersion"),
        lambda fit: glmgof.gof_test(fit, "unequal_spread", by="x"),
        lambda fit: glmgof.gof_test(fit, "curvature", method="bootstrap"),
    ],
)
def test_what_needs_a_distribution_declines(call):
    data = sites(10)
    with pytest.raises(glmgof.NotApplicableError, match="only a mean"):
        call(clustered(data.assign(y=data.y / 3)))


@pytest.mark.parametrize("coefficient", [30, 600])
def test_a_fit_that_diverged_is_refused(coefficient):
    """Its gradient vanishes on the rows that it gets wholly wrong, so statsmodels calls it converged."""
    data = sites().assign(z=lambda frame: 1.0 * (frame.z > 1.5), y=lambda frame: 1 * (frame.y > 2) * (1 - frame.z))
    fit = smf.gee("y ~ x + z", "site", data, family=sm.families.Binomial()).fit(maxiter=5)
    fit.params["z"] = fit._results.params[-1] = coefficient
    with pytest.raises(glmgof.UnsupportedModelError, match="diverged"):
        glmgof.check(fit)
