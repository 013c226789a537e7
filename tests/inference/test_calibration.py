"""The leverage correction, the bootstrap, and the choice between them."""

import numpy as np
import pytest
import statsmodels.api as sm
from examples import binomial_fit, poisson_fit, regression, right_poisson
from plain import Plain
from scipy import special, stats

import glmgof
from glmgof import Bootstrap


def test_the_correction_is_the_closed_form_for_poisson_log():
    fit = right_poisson(60, columns=5)
    plain, mean = Plain(fit), fit.fittedvalues[:, None]
    hat, z = fit.get_hat_matrix_diag(observed=False)[:, None], plain.residual / np.sqrt(mean)
    mass = plain.mass * (1 - hat * (z**2 - 1 - z / np.sqrt(mean)) / 2)
    path = glmgof.residual_process(fit, "untransformed", corrected=True)
    shift = plain.totals("untransformed", path.t, mass - plain.mass).mean(axis=0)
    found = path.expected - glmgof.residual_process(fit, "untransformed").expected
    # The closed form moves no mean; the general one moves them by as much as a refit cannot undo.
    assert found == pytest.approx(shift, abs=0.05 * np.abs(shift).max())


def test_the_correction_rescues_the_level_with_21_parameters_on_100_rows():
    models = [glmgof.as_model(right_poisson(100, seed, columns=20)) for seed in range(200)]
    rate = {
        method: np.mean([glmgof.gof_test(model, method=method).pvalue <= 0.05 for model in models])
        for method in ("asymptotic", "auto")
    }
    assert rate["asymptotic"] > 0.14 and rate["auto"] < 0.09


@pytest.mark.parametrize(
    ("rows", "columns", "method"),
    [(10_000, 2, "asymptotic"), (200, 2, "corrected"), (12, 2, "bootstrap"), (30, 12, "bootstrap")],
)
def test_auto_records_its_choice_and_repeats(rows, columns, method):
    fit = right_poisson(rows, columns=columns)
    test = glmgof.gof_test(fit)
    assert test.method == method and (method != "bootstrap" or "too few" in test.note)
    assert test.pvalue == glmgof.gof_test(fit, method=method, rng=0).pvalue


def test_the_bootstrap_depends_on_its_seed_alone():
    fit = right_poisson(60)
    order = np.random.default_rng(0).permutation(60)
    shuffled = poisson_fit(fit.model.endog[order], fit.model.exog[order])

    def draws(fit, n_jobs, rng):
        return glmgof.gof_test(fit, method=Bootstrap(n_resamples=60, n_jobs=n_jobs), rng=rng).null.sample

    assert np.array_equal(draws(fit, 1, 5), draws(fit, 2, 5))
    assert draws(shuffled, 1, 5) == pytest.approx(draws(fit, 1, 5), rel=1e-5)
    assert not np.allclose(draws(fit, 1, 5), draws(fit, 1, 6))


def test_the_bootstrap_is_statsmodels_refitted():
    fit, rng = right_poisson(40, columns=6), np.random.default_rng(1)
    plain = [poisson_fit(rng.poisson(fit.mu), fit.model.exog).pearson_chi2 for _ in range(300)]
    test = glmgof.gof_test(fit, "pearson", method="bootstrap", rng=0)
    assert stats.ks_2samp(plain, test.null.sample).pvalue > 0.01
    assert test.pvalue == (1 + np.sum(test.null.sample >= fit.pearson_chi2)) / 1000
    assert test.monte_carlo_error == pytest.approx(np.sqrt(test.pvalue * (1 - test.pvalue) / 999))


@pytest.mark.parametrize(
    "make",
    [
        lambda: right_poisson(300),
        lambda: glmgof.from_sample([0, 1, 2, 3, 4, 7], "nb2", counts=[400, 300, 160, 80, 50, 6]),
        lambda: glmgof.from_sample(np.random.default_rng(0).gamma(2, size=150), "gamma"),
    ],
)
def test_the_bootstrap_agrees_with_the_limit(make):
    sample = glmgof.gof_test(make(), method=Bootstrap(n_resamples=300), rng=0).null.sample
    assert stats.kstest(sample, glmgof.gof_test(make(), method="asymptotic").null.cdf).pvalue > 0.01


def test_failed_refits_are_counted():
    x = np.linspace(-1, 1, 10)
    fit = binomial_fit(np.array([0, 0, 0, 0, 1, 0, 1, 1, 1, 1]), sm.add_constant(x))
    with pytest.warns(glmgof.GofWarning, match="refits failed.*complete separation"):
        test = glmgof.gof_test(fit, "W2", method=Bootstrap(n_resamples=100), rng=0)
    assert test.n_failed > 10 and test.n_failed + len(test.null.sample) == test.n_resamples == 100


def test_pearson_and_deviance_have_a_chi_square_pvalue_only_where_it_holds():
    large, sparse = right_poisson(60, intercept=5), right_poisson(200, intercept=-1)
    for name, value in {"pearson": "pearson_chi2", "deviance": "deviance"}.items():
        assert glmgof.gof_test(large, name).pvalue == pytest.approx(stats.chi2.sf(getattr(large, value), 57))
        with pytest.warns(glmgof.GofWarning, match="No p-value"):
            test = glmgof.gof_test(sparse, name, method="asymptotic")
        assert np.isnan(test.pvalue) and test.statistic == pytest.approx(getattr(sparse, value))
    assert glmgof.gof_test(sparse, "deviance").method == "bootstrap"


def test_curvature_is_statsmodels_score_test():
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, 400)
    fit = binomial_fit(rng.binomial(1, special.expit(x + x**2 / 4)), sm.add_constant(x))
    wanted = fit.score_test(exog_extra=x[:, None] ** 2)[0]
    assert glmgof.gof_test(fit, "curvature", by="x1", method="asymptotic").statistic ** 2 == pytest.approx(wanted)


def test_outliers_are_adjusted_for_the_number_of_rows():
    rng, design, eta = regression(500)
    y = rng.poisson(np.exp(eta))
    y[9] = 30
    fit = poisson_fit(y, design)
    found = glmgof.outliers(fit)
    assert list(found.index) == [9]
    assert found.pvalue[9] == pytest.approx(500 * 2 * stats.poisson.sf(29, fit.mu[9]), rel=1e-4, abs=0)


def test_rows_that_hardly_overlap_take_the_untransformed_process_out_of_the_verdict():
    fit = right_poisson(40, intercept=7, slope=1.5)
    table = glmgof.check(fit).to_frame().query("process == 'untransformed'")
    assert not table.weight.any() and table.note.str.contains("may be inaccurate.*hardly overlap").all()
