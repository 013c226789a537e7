from itertools import product

import numpy as np
import pytest
from glmgof_classic import Smooth
from scipy import integrate, special, stats

import glmgof
from glmgof.testing import check_statistic

SPARROWS = np.repeat(np.arange(5), [9, 22, 6, 2, 1])  # Zar (1974)
POLONIUM = np.repeat(np.arange(15), [57, 203, 383, 525, 532, 408, 273, 139, 45, 27, 10, 4, 0, 1, 1])  # Hoaglin (1980)


def value(statistic, y=SPARROWS, family="poisson", **options):
    model = glmgof.from_sample(y, family, **options)
    return glmgof.gof_test(model, statistic, method=glmgof.Bootstrap(n_resamples=1), rng=0).statistic


@pytest.mark.parametrize("statistic", ["S1", "S2", "S3", "S4", "P", "M", "T", "R"])
def test_conformance(statistic):
    def sampler(rng):
        if statistic == "M":
            return glmgof.from_sample(rng.binomial(5, 0.4, 60), "binomial", trials=5)
        return glmgof.from_sample(rng.poisson(3, 100), "poisson")

    assert check_statistic(statistic, sampler=sampler, simulations=40)


@pytest.mark.parametrize(("y", "printed", "pvalue"), [(SPARROWS, 1.59, 0.208), (POLONIUM, 2.71, 0.099)])
def test_the_first_smooth_component_in_tables_2_13_and_2_15(y, printed, pvalue):
    test = glmgof.gof_test(glmgof.from_sample(y, "poisson"), "S1")
    dispersion = ((y - y.mean()) ** 2).sum() / y.mean()
    assert test.statistic == pytest.approx((dispersion - len(y)) ** 2 / (2 * len(y)))
    assert test.statistic == pytest.approx(printed, abs=0.01)
    assert test.pvalue == pytest.approx(pvalue, abs=0.001)


def test_all_smooth_components_of_a_binomial_add_up_to_x2():
    options = {"family": "binomial", "trials": 6}
    assert value(Smooth(5), **options) == pytest.approx(value("X2", **options))


def test_p_and_m_are_their_integrals():
    y, mean = SPARROWS, SPARROWS.mean()
    p = integrate.quad(lambda t: (np.mean(t**y) - np.exp(mean * (t - 1))) ** 2, 0, 1)[0]
    m = integrate.quad(lambda t: (np.mean(np.exp(t * y)) - (1 + mean / 6 * np.expm1(t)) ** 6) ** 2, 0, 1)[0]
    assert value("P") == pytest.approx(40 * p)
    assert value("M", family="binomial", trials=6) == pytest.approx(40 * m)


def test_t_is_the_fourfold_sum():
    y = [0, 1, 1, 2, 4, 4, 7]
    total = sum(a * (a - b - 1) * c * (c - d - 1) for a, b, c, d in product(y, repeat=4) if a + b == c + d)
    assert value("T", y) == pytest.approx(total / len(y) ** 3)


def test_r_uses_the_expected_order_statistics():
    expected = np.sort(np.random.default_rng(0).poisson(SPARROWS.mean(), (100_000, 40))).mean(axis=0)
    assert value("R") == pytest.approx(40 * (1 - stats.pearsonr(SPARROWS, expected)[0] ** 2), rel=0.01)


def test_regression_and_other_families_are_refused():
    with pytest.raises(glmgof.NotApplicableError, match="one sample"):
        glmgof.gof_test(glmgof.from_predictions(SPARROWS, "poisson", mean=special.expit(np.arange(40))), "S1")
    with pytest.raises(glmgof.NotApplicableError, match="Poisson"):
        value("T", family="binomial", trials=6)


def test_a_smooth_test_joins_the_verdict_by_name():
    flat = glmgof.from_sample(np.random.default_rng(0).integers(3, 13, 400), "poisson")
    assert "S3" in [finding.kind for finding in glmgof.check(flat, include=["S3"]).findings]
