import numpy as np
import pytest
import statsmodels.api as sm
from glmgof_tweedie import FreePowerTweedie, Tweedie
from scipy import stats

import glmgof
from glmgof.testing import check_adapter, check_family, check_link


def tweedie_fit(power=1.5, dropped_share=0.0, rows=300):
    rng = np.random.default_rng(0)
    x = rng.normal(size=rows)
    mean = np.exp(0.3 + 0.4 * x)
    y = rng.gamma(rng.poisson(2 * mean**0.5), 0.5 * mean**0.5) * (rng.random(rows) >= dropped_share)
    return sm.GLM(y, sm.add_constant(x), family=sm.families.Tweedie(var_power=power)).fit()


@pytest.mark.parametrize(("power", "mean", "dispersion"), [(1.5, 2, 1), (1.2, 0.5, 2), (1.7, 30, 0.01)])
def test_conformance(power, mean, dispersion):
    assert check_family(Tweedie(power), mean=mean, dispersion=dispersion, simulations=0)


def test_adapter_gives_the_likelihood_of_the_plain_series():
    fit = tweedie_fit()
    dispersion, y, amounts = (glmgof.as_model(fit).at.dispersion[0], fit.model.endog, np.arange(1, 200)[:, None])
    rate, scale = 2 * fit.mu**0.5 / dispersion, 0.5 * dispersion * fit.mu**0.5
    density = (stats.poisson.pmf(amounts, rate) * stats.gamma.pdf(y, amounts, scale=scale)).sum(axis=0)
    assert check_adapter("statsmodels-glm-tweedie", fit, log_likelihood=np.where(y > 0, np.log(density), -rate).sum())
    assert dispersion == pytest.approx(1, abs=0.2)


def test_a_right_model_passes_and_extra_zeros_do_not():
    assert glmgof.check(tweedie_fit(), alpha=0.001).passed
    assert glmgof.gof_test(tweedie_fit(dropped_share=0.3, rows=3000)).pvalue < 0.001


@pytest.mark.parametrize(("process", "side"), [("f", 1), ("g", 0)])
def test_the_atom_counts_at_its_top_in_f_and_its_bottom_in_g(process, side):
    model = glmgof.from_predictions([0, 0, 1.0, 3.0], "tweedie", mean=1.0, dispersion=2.0)
    path, atom = glmgof.residual_process(model, process), np.exp(-1)
    assert path.expected == pytest.approx(np.where(path.t < atom, atom * (1 - side), path.t), abs=1e-9)
    assert path.observed[path.t < atom - 1e-6] == pytest.approx(0.5 * (1 - side))


def test_other_powers_are_refused():
    with pytest.raises(glmgof.UnsupportedModelError, match="between 1 and 2"):
        glmgof.check(tweedie_fit(power=1))


@pytest.mark.parametrize("points", [300, 4000], ids=["series", "spline"])
@pytest.mark.parametrize(("power", "dispersion"), [(1.03, 1), (1.3, 4), (1.5, 1), (1.5, 0.03), (1.9, 1)])
def test_tails_and_quantiles_are_those_of_the_plain_series(power, dispersion, points):
    rng, family = np.random.default_rng(0), Tweedie(power)
    mean = rng.uniform(0.7, 2, points)
    at = glmgof.Parameters({"mean": mean, "dispersion": np.full(points, float(dispersion))})
    rate, scale = mean ** (2 - power) / dispersion / (2 - power), dispersion * (power - 1) * mean ** (power - 1)
    u = np.exp(-rate) - np.expm1(-rate) * stats.norm.cdf(rng.uniform(-5, 5, points))
    y, some, amounts = family.ppf(u, at), slice(300), np.arange(1, 300)[:, None]
    chances = stats.poisson.pmf(amounts, rate[some])
    given = stats.gamma(amounts * (2 - power) / (power - 1), scale=scale[some])
    below, above = np.exp(-rate[some]) + (chances * given.cdf(y[some])).sum(0), (chances * given.sf(y[some])).sum(0)
    tolerance = {"rel": 1e-11 if points == 300 else 1e-6, "abs": 0}
    assert family.cdf(y, at)[some] == pytest.approx(below, **tolerance)
    assert family.sf(y, at)[some] == pytest.approx(above, **tolerance)
    assert np.exp(family.logpdf(y, at))[some] == pytest.approx((chances * given.pdf(y[some])).sum(0), rel=1e-10, abs=0)
    assert np.minimum(below, above) == pytest.approx(np.minimum(u, 1 - u)[some], rel=1e-6, abs=0)


@pytest.mark.parametrize(("power", "dispersion"), [(1.2, 2), (1.5, 0.2), (1.8, 30)])
def test_a_matrix_of_values_and_the_information_agree_with_each_row_alone(power, dispersion):
    family, mean = Tweedie(power), np.exp(np.linspace(-2, 2, 400))
    at = glmgof.Parameters({"mean": mean, "dispersion": np.full(400, float(dispersion))})
    atom, some = np.exp(family.logpdf(np.zeros(400), at))[:, None], slice(None, None, 57)
    u = atom + (1 - atom) * stats.norm.cdf(np.linspace(-4, 4, 21))
    y = family.ppf(u, at[:, None])
    assert family.sf(y[some], at[some, None]) == pytest.approx(1 - u[some], rel=1e-6)
    assert family.cdf(y, at[:, None])[some] == pytest.approx(family.cdf(y[some], at[some, None]), rel=1e-6)
    assert family.information(at)[some] == pytest.approx(glmgof.Family.information(family, at[some]), 1e-5, 1e-5)


def test_the_deviance_is_that_of_statsmodels():
    fit = tweedie_fit(power=1.3)
    model = glmgof.as_model(fit)
    assert model.family.deviance(model.response, model.at) @ model.at.dispersion == pytest.approx(fit.deviance)


def test_a_total_over_an_exposure_is_a_sum_of_that_many_units():
    rng = np.random.default_rng(0)
    years, rate = rng.uniform(0.05, 1, 1500), rng.uniform(1, 4, 1500)
    paid = rng.gamma(rng.poisson(2 * years * np.sqrt(rate)), np.sqrt(rate) / 2)
    data = {"years": years, "rate": rate, "paid": paid, "premium": years * rate}
    assert glmgof.check_predictions(data, "paid", "tweedie", mean="rate", dispersion=1, exposure="years").passed
    assert not glmgof.check_predictions(data, "paid", "tweedie", mean="premium").passed
    with pytest.raises(glmgof.GofError, match="depends on the power"):
        glmgof.check_predictions(data, "paid", "free_power_tweedie", mean="rate", exposure="years")


def test_a_far_upper_tail_keeps_its_digits():
    at, amounts = glmgof.Parameters({"mean": np.ones(1), "dispersion": np.ones(1)}), np.arange(1, 200)
    plain = stats.poisson.pmf(amounts, 2) @ stats.gamma.sf(150, amounts, scale=0.5)
    assert Tweedie().sf(np.array([150.0]), at) == pytest.approx(plain, rel=1e-10, abs=0)


@pytest.mark.parametrize(("power", "mean", "dispersion"), [(1.5, 2, 1), (1.25, 0.5, 2), (1.7, 150, 10)])
def test_conformance_with_a_free_power(power, mean, dispersion):
    assert check_family("free_power_tweedie", mean=mean, dispersion=dispersion, power=power, simulations=0)
    assert check_link(FreePowerTweedie.parameters[2].link)


def claims(power=1.6, dispersion=25, rows=600):
    rng = np.random.default_rng(0)
    x = rng.normal(size=rows)
    mean = np.exp(5 + 0.3 * x)
    number = rng.poisson(mean ** (2 - power) / dispersion / (2 - power))
    return {"x": x, "y": rng.gamma(number * (2 - power) / (power - 1), dispersion * (power - 1) * mean ** (power - 1))}


def test_a_free_power_is_the_peak_of_the_profile_likelihood():
    free = glmgof.from_formula("y ~ x", claims(), "free_power_tweedie")
    power = free.at.power[0]
    lower, same, higher = (
        glmgof.from_formula("y ~ x", claims(), Tweedie(power + step)).log_likelihood for step in (-0.005, 0, 0.005)
    )
    assert power == pytest.approx(1.6, abs=0.05)
    assert lower < same == pytest.approx(free.log_likelihood, abs=1e-6) and higher < same
    assert glmgof.gof_test(free).pvalue > 0.001


@pytest.mark.filterwarnings("ignore::glmgof.GofWarning")
@pytest.mark.parametrize("seed", range(4))
def test_a_level_without_claims_changes_no_test(seed):
    rng = np.random.default_rng(seed)
    x, empty = rng.normal(size=200), np.arange(200) < 30
    data = {"y": rng.gamma(rng.poisson(np.exp(0.2 * x)), np.exp(0.2 * x)) * ~empty, "x": x, "empty": empty}
    whole = glmgof.from_formula("y ~ x + empty", data, "tweedie")
    rest = glmgof.from_formula("y ~ x", {name: values[~empty] for name, values in data.items()}, "tweedie")
    ours, expected = (glmgof.gof_test(each, "underdispersion", method="corrected") for each in (whole, rest))
    assert ours.statistic == pytest.approx(expected.statistic, abs=0.05)
