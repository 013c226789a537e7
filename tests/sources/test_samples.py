"""Single samples, cells, components and small samples, against the papers and closed forms."""

import numpy as np
import pytest
from examples import answers, frequencies, linear_cells, published_model
from scipy import stats

import glmgof

LINEAR_KNOWN = ("linear_cells", ".1 + b(i - 5.5), b = .02")
LINEAR_FITTED = ("linear_cells", ".1 + b(i - 5.5), b estimated")
FIVE_CELLS = ("five_cells", ".05 .3 .3 .3 .05")


def asymptotic(model, statistic):
    return glmgof.gof_test(model, statistic, process="untransformed", method="asymptotic")


@pytest.mark.parametrize("k", [3, 4, 7, 12, 40])
def test_choulakians_eigenvalues(k):
    model, i = glmgof.from_cells(np.arange(k) + 5), np.arange(1, k)
    cosine = 1 / (2 * k**2 * (1 - np.cos(i * np.pi / k)))
    paired = np.append(np.repeat(cosine[1::2], 2), [1 / (4 * k**2)] * (k % 2 == 0))
    for statistic, wanted in {"W2": cosine, "U2": paired, "A2": 1 / (i * (i + 1))}.items():
        assert asymptotic(model, statistic).null.weights == pytest.approx(wanted, rel=1e-9)


def test_components_on_a_circle_come_in_pairs_whatever_the_origin():
    counts = frequencies("births")["count"].to_numpy()
    for shift in (0, 5):
        parts = asymptotic(glmgof.from_cells(np.roll(counts, shift)), "U2").components
        assert list(parts.df) == [2, 2, 2, 2, 2, 1]
        assert list(parts.value) == pytest.approx([6.636, 3.489, 1.136, 1.375, 1.637, 4.455], abs=0.0015)
        assert list(parts.pvalue.iloc[[0, -1]]) == pytest.approx([0.036, 0.035], abs=0.0005)
        assert parts.value.sum() == pytest.approx(stats.chisquare(counts).statistic)


@pytest.mark.parametrize(
    ("statistic", "eigenvalues", "values"),
    [
        ("A2", [0.515, 0.258, 0.133, 0.044], [0.369, 1.506, 4.397, 0.229]),
        ("Am2", [1.834, 0.987, 0.757, 0.422], [0.239, 1.313, 0.261, 4.687]),
    ],
)
def test_components_of_choulakians_example_3(statistic, eigenvalues, values):
    test = asymptotic(published_model(*FIVE_CELLS), statistic)
    assert list(test.components.eigenvalue) == pytest.approx(eigenvalues, abs=0.001)
    assert list(test.components.value) == pytest.approx(values, abs=0.001)
    assert test.components.value.sum() == pytest.approx(6.5)
    assert test.components.eigenvalue @ test.components.value == pytest.approx(test.statistic)


@pytest.mark.parametrize(
    ("model", "statistic", "printed"),
    [
        (LINEAR_KNOWN, "Wd2", [1030, 271, 132, 83, 56, 35, 19, 8, 1]),
        (LINEAR_KNOWN, "Ud2", [280, 262, 93, 76, 49, 31, 17, 7, 1]),
        (LINEAR_KNOWN, "Ad2", [5000, 1667, 833, 500, 333, 238, 179, 139, 111]),
        (LINEAR_FITTED, "Wd2", [456, 173, 92, 62, 45, 32, 20, 11]),
        (LINEAR_FITTED, "Ud2", [271, 169, 80, 61, 43, 30, 19, 10]),
        (LINEAR_FITTED, "Ad2", [2403, 959, 531, 342, 240, 179, 139, 111]),
    ],
)
def test_lockharts_table_1(model, statistic, printed):
    # Within one in the last digit: the paper rounds its fitted probabilities first.
    assert 1e4 * asymptotic(published_model(*model), statistic).null.weights == pytest.approx(printed, abs=1)


def test_lockharts_other_figures():
    known, fitted = published_model(*LINEAR_KNOWN), published_model(*LINEAR_FITTED)
    assert fitted.coefficients["theta_0"]["Intercept"] == pytest.approx(0.0128444, abs=1e-6)
    values = [asymptotic(model, name).statistic for model in (known, fitted) for name in ("D+", "D-", "D")]
    assert values == pytest.approx([1.202, 0, 1.202, 0.570, 0.157, 0.570], abs=0.001)
    assert asymptotic(known, "X2").statistic == pytest.approx(14.732, abs=0.001)
    # The paper's 9.499 is not the X2 of its own estimate, which is 9.504.
    pearson = stats.chisquare(frequencies("linear_cells")["count"], 50 * linear_cells(0.0128444), ddof=1)
    test = asymptotic(fitted, "X2")
    assert (test.statistic, test.pvalue) == pytest.approx(tuple(pearson), abs=1e-4)


@pytest.mark.parametrize("statistic", ["Wd2", "Ud2", "Ad2"])
def test_reversing_the_cells_changes_nothing(statistic):
    counts, chances = np.array([3, 14, 9, 20, 4]), np.array([0.1, 0.2, 0.15, 0.3, 0.25])
    forward, backward = (asymptotic(glmgof.from_cells(counts[::s], chances[::s]), statistic) for s in (1, -1))
    assert (forward.statistic, forward.pvalue) == pytest.approx((backward.statistic, backward.pvalue))


@pytest.mark.parametrize(("statistic", "power"), [("X2", 1), ("G2", 0)])
def test_grouped_normal_data_lose_two_degrees_of_freedom(statistic, power):
    def chances(theta):
        return np.diff(stats.norm.cdf([-np.inf, 8, 9, 10, 11, 12, np.inf], theta[0], np.exp(theta[1])))

    counts = np.array([14, 30, 61, 48, 35, 12])
    model = glmgof.from_cells(counts, chances, start=[9, 0])
    fitted = chances([series.iloc[0] for series in model.coefficients.values()])
    wanted, test = (stats.power_divergence(counts, 200 * fitted, ddof=2, lambda_=power), asymptotic(model, statistic))
    assert (test.statistic, test.pvalue) == pytest.approx((wanted.statistic, wanted.pvalue), rel=1e-5)


def test_a_frequency_table_is_its_raw_values_and_g_is_untransformed():
    table = frequencies("sparrows")
    raw = glmgof.from_sample(np.repeat(table.value, table["count"]), "poisson")
    assert answers(raw) == answers(published_model("sparrows", "Poisson, mean estimated"))
    on_g, plain = glmgof.gof_test(raw, method="asymptotic"), asymptotic(raw, "A2")
    assert (on_g.statistic, on_g.pvalue) == pytest.approx((plain.statistic, plain.pvalue), rel=1e-6)


def test_am2_is_bootstrapped_or_refused():
    assert glmgof.gof_test(published_model(*FIVE_CELLS), "Am2").method == "bootstrap"
    with pytest.raises(glmgof.NotApplicableError, match="infinite support"):
        glmgof.gof_test(published_model("sparrows", "Poisson, mean estimated"), "Am2")


def standard_normal(n, seed=0):
    values = np.random.default_rng(seed).normal(0.1, size=n)
    return values, glmgof.from_sample(values, "normal", known={"mean": 0, "sd": 1})


@pytest.mark.parametrize("n", [5, 40, 3000])
def test_known_parameters_give_scipys_statistics(n):
    values, model = standard_normal(n)
    test, wanted = glmgof.gof_test(model, "W2"), stats.cramervonmises(values, "norm")
    assert test.statistic == pytest.approx(wanted.statistic, rel=1e-9)
    assert test.method == "finite"
    u, i = np.sort(stats.norm.cdf(values)), np.arange(1, n + 1)
    anderson = -n - np.mean((2 * i - 1) * np.log(u * (1 - u[::-1])))
    assert glmgof.gof_test(model, "A2").statistic == pytest.approx(anderson, rel=1e-4)
    largest, gap = glmgof.gof_test(model, "D"), np.sqrt(n) * stats.kstest(values, "norm").statistic
    assert largest.statistic == pytest.approx(gap, rel=1e-7)
    if n > 10:
        assert test.pvalue == pytest.approx(wanted.pvalue, abs=0.002)
        assert largest.pvalue == pytest.approx(stats.kstwobign.sf(gap), abs=0.006)


def test_the_classical_eigenvalues():
    model, k = standard_normal(50)[1], np.arange(1, 6)
    for statistic, wanted in {"W2": 1 / (k * np.pi) ** 2, "A2": 1 / (k * (k + 1))}.items():
        weights = glmgof.gof_test(model, statistic, method="asymptotic").null.weights
        assert weights[:5] == pytest.approx(wanted, rel=0.005)


@pytest.mark.parametrize(
    ("statistic", "n", "x", "printed"),
    [
        ("W2", 2, 0.48901, 0.9769954760),
        ("W2", 2, 0.55058, 0.9881409934),
        ("W2", 3, 0.8224, 0.9981970834),
        ("W2", 3, 0.6398, 0.9910413971),
        ("W2", 6, 0.69443, 0.9904452092),
        ("W2", 7, 0.34397, 0.9002770924),
        ("W2", 8, 0.7072, 0.9903136860),
        ("W2", 10, 0.3450, 0.9001813058),
        ("U2", 6, 0.2087, 0.9745433154),
        ("U2", 6, 0.2450, 0.9900560198),
        ("U2", 8, 0.2121, 0.9748605892),
        ("U2", 8, 0.2513, 0.9900534859),
        ("U2", 9, 0.2532, 0.9900191083),
        ("U2", 10, 0.2548, 0.9900143789),
        ("U2", 10, 0.1164, 0.8001599380),
    ],
)
def test_castano_martinez_tables_1_and_2(statistic, n, x, printed):
    # Two figures of table 2 are those of degree 2, to all ten digits; degree 4 gives 0.9761 and 0.9758.
    degree = 2 if x in (0.2087, 0.2121) else 4
    assert glmgof.FiniteSample(statistic, n, degree=degree).cdf(x) == pytest.approx(printed, abs=1e-6)


@pytest.mark.parametrize("statistic", ["W2", "U2"])
@pytest.mark.parametrize("n", [2, 3, 10, 1000])
def test_finite_laws_are_monotone_probabilities(statistic, n):
    tail = glmgof.FiniteSample(statistic, n).sf(np.append(0, np.geomspace(1e-3, 30, 400)))
    assert tail[0] == 1 and tail[-1] >= 0
    assert (np.diff(tail) <= 0).all()


@pytest.mark.parametrize("n", [3, 5, 12])
def test_the_finite_law_holds_its_level(n):
    u = np.sort(np.random.default_rng(0).random((400_000, n)), axis=1)
    values = 1 / (12 * n) + np.sum((u - (np.arange(n) + 0.5) / n) ** 2, axis=1)
    tails = glmgof.FiniteSample("W2", n).sf(np.quantile(values, [0.9, 0.95, 0.99]))
    assert tails == pytest.approx([0.1, 0.05, 0.01], abs=0.005)


def test_the_random_process_of_known_counts_uses_the_finite_law():
    model = glmgof.from_sample([0, 2, 1, 4, 1], "poisson", known={"mean": 1.5})
    assert glmgof.gof_test(model, "U2", process="random", rng=0).method == "finite"
    assert glmgof.gof_test(model, "U2", process="g").method != "finite"


@pytest.mark.parametrize(("shape", "point"), [(0.5, 0.1466), (1, 0.1362), (2, 0.1309), (20, 0.1265)])
def test_martynovs_gamma_points(shape, point):
    model = glmgof.hypothetical("gamma", mean=3, shape=shape, estimated=["mean", "shape"])
    assert glmgof.critical_values(model, "W2") == pytest.approx(point, abs=1e-4)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: glmgof.from_cells([3, 4], [0.5, 0.6]), "sum to 1"),
        (lambda: glmgof.from_cells([3, 4.5]), "whole numbers"),
        (lambda: glmgof.from_cells([3, 4, 5], lambda theta: theta), "start"),
        (lambda: glmgof.from_cells(np.ones(100_001)), "limit of 100,000"),
        (lambda: glmgof.from_sample([], "poisson"), "non-empty"),
        (lambda: glmgof.from_sample([1, np.nan], "poisson"), "position 1"),
        (lambda: glmgof.from_sample([1, 2], "poisson", known={"rate": 1}), "no 'rate'"),
        (lambda: glmgof.from_sample([2.0, 2.0, 2.0], "gamma"), "same"),
        (lambda: glmgof.check(glmgof.hypothetical("poisson", mean=1)), "no data"),
        (lambda: glmgof.FiniteSample("A2", 5), "W2"),
        (lambda: glmgof.FiniteSample("W2", 0), "at least 2"),
    ],
)
def test_bad_input_names_its_cause(make, cause):
    with pytest.raises(glmgof.GofError, match=cause):
        make()
