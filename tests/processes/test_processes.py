"""The processes as objects, and their covariances against simulated, refitted data."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from examples import binomial_fit, poisson_fit, regression, right_poisson, survey
from plain import Plain
from scipy import stats

import glmgof

PROCESSES = ("untransformed", "f", "g", "random")
FAMILIES = {
    "Poisson-log": sm.families.Poisson(),
    "logit": sm.families.Binomial(),
    "cloglog": sm.families.Binomial(sm.families.links.CLogLog()),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_the_covariance_is_that_of_refitted_data(name):
    rows, runs, trials = 400, 1000, 4
    rng, design, eta = regression(rows, columns=1, intercept=0.2)
    family, counted = FAMILIES[name], name == "Poisson-log"
    law, constants = (stats.poisson, ()) if counted else (stats.binom, (trials,))

    def refitted_means(y, eta):
        """Fisher scoring, which is several times quicker written out than in statsmodels."""
        share, step = y if counted else y / trials, np.inf
        while np.abs(step).max() > 1e-8:
            mean, slope = family.link.inverse(eta), family.link.inverse_deriv(eta)
            weighted = design.T * slope / family.variance(mean)
            step = np.linalg.solve(weighted * slope @ design, weighted @ (share - mean))
            eta = eta + design @ step
        return family.link.inverse(eta)

    y = law.rvs(*constants, family.link.inverse(eta), random_state=rng)
    fit = sm.GLM(y if counted else np.column_stack([y, trials - y]), design, family=family).fit()
    assert refitted_means(y, eta) == pytest.approx(fit.mu, rel=1e-5)
    paths = {process: glmgof.residual_process(fit, process, rng=0) for process in PROCESSES}
    points = {
        process: np.arange(3) if process == "untransformed" else np.searchsorted(path.t, [0.3, 0.5, 0.7])
        for process, path in paths.items()
    }
    draws = {process: [] for process in PROCESSES}
    for _ in range(runs):
        y, counts = law.rvs(*constants, fit.mu, random_state=rng), np.arange(25 if counted else trials + 1)
        mass = law.pmf(counts, *constants, refitted_means(y, eta)[:, None])
        top = np.cumsum(mass, axis=1)
        for process, jumps in {"untransformed": counts + 0 * top, "f": top, "g": top - mass}.items():
            reached = jumps.ravel() <= paths[process].t[points[process], None]
            draws[process].append(reached @ ((counts == y[:, None]) - mass).ravel() / np.sqrt(rows))
        u, t = (top - rng.random((rows, 1)) * mass)[np.arange(rows), y], paths["random"].t[points["random"]]
        draws["random"].append(np.sqrt(rows) * ((u[:, None] <= t).mean(axis=0) - t))
    for process, path in paths.items():
        block, simulated = np.ix_(points[process], points[process]), np.cov(np.transpose(draws[process]))
        error = np.sqrt((np.outer(np.diag(simulated), np.diag(simulated)) + simulated**2) / runs)
        assert (np.abs(path.covariance()[block] - simulated) < 4 * error).all(), process
        assert (np.abs(path.covariance(estimated=False)[block] - simulated) > 4 * error).all(), process


@pytest.mark.parametrize("process", ["untransformed", "f", "g"])
def test_a_path_is_the_plain_one(process):
    fit = right_poisson(12)
    plain, path = Plain(fit), glmgof.residual_process(fit, process)
    inner = (path.expected > 1e-6) & (path.expected < 1 - 1e-6)
    t = path.t[inner]
    assert path.expected[inner] == pytest.approx(plain.totals(process, t, plain.mass).mean(axis=0), abs=1e-7)
    seen = plain.totals(process, t, plain.counts == plain.y[:, None]).mean(axis=0)
    assert path.observed[inner] == pytest.approx(seen)
    assert path.values == pytest.approx(np.sqrt(12) * (path.observed - path.expected), abs=1e-9)
    covariance = plain.covariance(process, t)
    assert path.covariance()[np.ix_(inner, inner)] == pytest.approx(covariance, abs=1e-7)
    assert path.standardized[inner] == pytest.approx(path.values[inner] / np.sqrt(np.diag(covariance)), rel=1e-4)


def test_the_random_process_follows_its_seed_and_pit_is_its_mean():
    model = glmgof.as_model(right_poisson(30))
    first, again, other = (glmgof.gof_test(model, process="random", rng=seed).statistic for seed in (1, 1, 2))
    assert first == again != other
    t = np.linspace(0.1, 0.9, 9)
    paths = [glmgof.residual_process(model, "random", rng=seed) for seed in range(300)]
    pit = glmgof.residual_process(model, "pit")
    mean = np.mean([np.interp(t, path.t, path.observed) for path in paths], axis=0)
    assert mean == pytest.approx(np.interp(t, pit.t, pit.observed), abs=0.01)


def test_components_of_a_regression_rebuild_the_statistic():
    test = glmgof.gof_test(right_poisson(), "W2", process="untransformed", method="asymptotic")
    assert test.components.eigenvalue @ test.components.value == pytest.approx(test.statistic, rel=1e-6)
    assert test.components.pvalue.to_numpy() == pytest.approx(stats.chi2.sf(test.components.value, 1))


@pytest.mark.parametrize("statistic", ["D", "D+", "D-"])
def test_kolmogorov_pvalues_allow_for_estimation(statistic):
    fit = right_poisson(40, intercept=0)
    plain, test = Plain(fit), glmgof.gof_test(fit, statistic, method="asymptotic")
    t, lengths, _, values = plain.steps("g")
    side = {"D": np.abs, "D+": np.positive, "D-": np.negative}[statistic]
    assert test.statistic == pytest.approx(side(values).max())
    eigenvalues, vectors = np.linalg.eigh(plain.covariance("g", t + lengths / 2))
    paths = np.random.default_rng(1).normal(size=(20_000, len(t))) @ (vectors * np.sqrt(eigenvalues.clip(0))).T
    assert test.null.sf(np.quantile(side(paths).max(axis=1), [0.5, 0.95])) == pytest.approx([0.5, 0.05], rel=0.1)


def test_the_band_holds_whole_paths():
    rng, design, eta = regression(300)
    inside = []
    for _ in range(100):
        path = glmgof.residual_process(poisson_fit(rng.poisson(np.exp(eta)), design), corrected=True, max_points=60)
        inside.append((np.abs(path.values) <= path.band(level=0.7)).all())
    assert np.mean(inside) == pytest.approx(0.7, abs=3 * np.sqrt(0.21 / 100))


def test_cumulative_residuals_keep_ties_together_and_align_by_index():
    data = survey().assign(z=lambda frame: frame.z.round())
    data.loc[["r0", "r5"], "x"] = np.nan
    fit = smf.poisson("y ~ x + C(group)", data).fit(disp=0)
    wanted = (data.y - fit.predict(data)).groupby(data.z).sum().cumsum() / np.sqrt(198)
    for by in ("z", data.z, data.z.iloc[::-1], data.z.to_numpy(), data.dropna().z.to_numpy()):
        path = glmgof.residual_process(fit, "cumulative", by=by)
        assert list(path.t) == list(wanted.index)
        assert path.values == pytest.approx(wanted.to_numpy(), abs=1e-7)
    for by, cause in [("zz", "Did you mean 'z'"), (data.z.iloc[9:], "cannot be aligned"), ([1, 2], "198 rows")]:
        with pytest.raises(glmgof.GofError, match=cause):
            glmgof.residual_process(fit, "cumulative", by=by)


def test_a_test_with_nothing_to_test_is_an_error_alone_and_a_row_in_a_report():
    rng, design, _ = regression(200)
    fit = binomial_fit(rng.integers(2, size=200), design)
    with pytest.raises(glmgof.NotApplicableError, match="nothing to test"):
        glmgof.gof_test(fit, process="untransformed")
    table = glmgof.check(fit).to_frame()
    assert tuple(table.iloc[0][["statistic", "process"]]) == ("W2", "g")
    rows = table[table.process == "untransformed"]
    assert len(rows) == 4 and rows.pvalue.isna().all() and rows.note.str.contains("nothing to test").all()


def test_quantile_residuals_lie_within_their_rows_cells():
    data = survey()
    fit = smf.poisson("y ~ x", data).fit(disp=0)
    residuals, law = glmgof.quantile_residuals(fit, rng=0), stats.poisson(fit.predict())
    pd.testing.assert_index_equal(residuals.index, data.index)
    place = (stats.norm.cdf(residuals) - law.cdf(data.y - 1)) / law.pmf(data.y)
    assert place.min() > 0 and place.max() < 1 and stats.kstest(place, "uniform").pvalue > 0.001


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"statistic": "A3"}, "no statistic called 'A3'"),
        ({"process": "h"}, "no process called"),
        ({"method": "exact"}, "method must be"),
        ({"statistic": "Wm2", "process": "g"}, "only on the untransformed"),
        ({"statistic": "zeros", "process": "g"}, "takes no process"),
        ({"process": "g", "by": "x1"}, "by= applies"),
        ({"rng": "seed"}, "rng must be"),
        ({"method": "finite"}, "nothing estimated"),
    ],
)
def test_bad_options_name_their_cause(options, cause):
    with pytest.raises(glmgof.GofError, match=cause):
        glmgof.gof_test(right_poisson(), **options)


@pytest.mark.parametrize("formula", ["y ~ x", "y ~ np.tanh(x)"])
def test_a_frame_sorted_after_fitting_is_never_misaligned(formula):
    data = survey().reset_index(drop=True)
    fit = smf.glm(formula, data, family=sm.families.Poisson()).fit()
    wanted = glmgof.gof_test(fit, "W2", by="z").statistic
    data.sort_values("x", inplace=True)
    assert glmgof.gof_test(fit, "W2", by="z").statistic == wanted
    data.reset_index(drop=True, inplace=True)
    with pytest.raises(glmgof.GofError, match="sorted or edited"):
        glmgof.gof_test(fit, "W2", by="z")


def test_one_seed_gives_each_data_set_its_own_draws():
    fits = [right_poisson(500, seed, intercept=-3) for seed in range(40)]
    pvalues = [glmgof.gof_test(fit, "W2", process="random", rng=0).pvalue for fit in fits]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.001
