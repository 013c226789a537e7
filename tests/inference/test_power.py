"""The thesis's tables of asymptotic power, and the power functions against simulation."""

import numpy as np
import pytest
from scipy import special, stats

import glmgof

# For each size of the model: the percent power of W2, U2 and A2.
TABLE_2_9 = "49 48 47, 41 36 40, 33 29 37, 28 27 37, 28 28 37, 28 29 38, 28 29 38"
SIZES = (2, 3, 4, 5, 6, 8, 10, 12, 20, 40, 50)
TABLE_3_7 = {
    0.1: "50 50 50, 48 47 47, 46 44 45, 43 41 43, 41 38 41, 36 34 40, 33 30 39, 31 30 38, 28 28 37, 28 28 37, 28 28 37",
    0.5: "50 50 50, 34 30 42, 30 29 39, 29 28 38, 29 28 38, 28 28 38, 28 28 38, 28 28 38, 28 28 38, 28 29 38, 28 29 38",
}
TABLE_4_1 = (
    "50 50 50, 48 40 48, 46 34 47, 45 31 46, 44 28 45, 43 25 45, 42 23 44, 42 23 44, 40 21 43, 40 20 42, 39 20 42"
)
TABLE_4_2 = "8 14 8, 10 25 11, 11 30 14, 12 33 15, 11 34 16, 11 33 16, 11 33 16, 10 31 16, 10 29 16, 10 29 15"
PEARSON_IN_TABLE_4_2 = {3: 14, 4: 22, 5: 24, 6: 24}


def rows(sizes, table):
    return list(zip(sizes, np.array([row.split() for row in table.split(",")], float), strict=True))


def powers(model, direction, information, process="untransformed"):
    """Against the alternative that the best test detects half the time."""
    options = {"delta": 1.96 / np.sqrt(information), "process": process}
    return [100 * glmgof.asymptotic_power(model, direction, statistic=name, **options) for name in ("W2", "U2", "A2")]


def towards_negative_binomial(y, at):
    return ((y - at.mean) ** 2 - y) / 2


@pytest.mark.parametrize(("mean", "printed"), rows((0.1, 0.5, 1, 2, 5, 10, 20), TABLE_2_9))
def test_table_2_9(mean, printed):
    model = glmgof.hypothetical("poisson", mean=mean, estimated="mean")
    assert powers(model, towards_negative_binomial, mean**2 / 2) == pytest.approx(printed, abs=2)


@pytest.mark.parametrize(
    ("chance", "k", "printed"), [(p, *row) for p in TABLE_3_7 for row in rows(SIZES, TABLE_3_7[p])]
)
def test_table_3_7(chance, k, printed):
    def towards_beta_binomial(y, at):
        return (y * (y - 1) / chance + (k - y) * (k - y - 1) / (1 - chance) - k * (k - 1)) / 2

    model = glmgof.hypothetical("binomial", mean=chance, trials=k, estimated="mean")
    assert powers(model, towards_beta_binomial, k * (k - 1) / 2) == pytest.approx(printed, abs=2)


@pytest.mark.parametrize(("k", "printed"), rows(SIZES, TABLE_4_1))
def test_table_4_1(k, printed):
    def lehmann(y, at):
        return special.xlogy(y, y / k) - special.xlogy(y - 1, (y - 1) / k)

    information = np.var(lehmann(np.arange(1.0, k + 1), None))
    assert powers(glmgof.from_cells(np.ones(k)), lehmann, information) == pytest.approx(printed, abs=2)


@pytest.mark.parametrize(("k", "printed"), rows(SIZES[1:], TABLE_4_2))
def test_table_4_2(k, printed):
    def towards_beta_binomial(y, at):
        return special.digamma(y) + special.digamma(k + 1 - y)

    information = np.var(towards_beta_binomial(np.arange(1.0, k + 1), None))
    if k in PEARSON_IN_TABLE_4_2:
        # These rows were computed for a nearer alternative than the text's. Pearson's test shows
        # it without this library: its printed power is not that of its noncentral chi-square.
        pearson, critical = PEARSON_IN_TABLE_4_2[k] / 100, stats.chi2.isf(0.05, k - 1)
        assert stats.ncx2.sf(critical, k - 1, 1.96**2) > pearson + 0.03
        information *= 1.96**2 / special.chndtrinc(critical, k - 1, 1 - pearson)
    found = powers(glmgof.from_cells(np.ones(k)), towards_beta_binomial, information)
    assert found == pytest.approx(printed, abs=2)


def test_the_continuous_rows_of_tables_4_1_and_4_2():
    uniform = glmgof.hypothetical("beta", mean=0.5, precision=2)
    assert powers(uniform, lambda y, at: np.log(y), 1, "g") == pytest.approx([39, 19, 41], abs=2)
    both = powers(uniform, lambda y, at: np.log(y * (1 - y)), 4 - np.pi**2 / 3, "g")
    assert both == pytest.approx([9, 25, 14], abs=2)


def test_the_sample_size_gives_its_power_in_simulation():
    model = glmgof.hypothetical("poisson", mean=3, estimated="mean")
    n = glmgof.sample_size(model, towards_negative_binomial, effect=0.01, power=0.6)

    def sampler(rng):
        values, counts = np.unique(rng.negative_binomial(100, 100 / 103, n), return_counts=True)
        return glmgof.from_sample(values, "poisson", counts=counts)

    simulated = glmgof.simulated_power(sampler, n_simulations=400, rng=0)
    assert simulated.monte_carlo_error == pytest.approx(np.sqrt(0.6 * 0.4 / 400), rel=0.1)
    assert simulated.power == pytest.approx(0.6, abs=3 * simulated.monte_carlo_error)


def test_a_departure_that_the_fit_absorbs_cannot_be_seen():
    model = glmgof.hypothetical("poisson", mean=3, estimated="mean")
    assert glmgof.asymptotic_power(model, lambda y, at: y, delta=5) == pytest.approx(0.05)
    with pytest.raises(glmgof.NotApplicableError, match="absorbs"):
        glmgof.sample_size(model, lambda y, at: y, effect=0.1)
