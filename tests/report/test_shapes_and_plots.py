"""What is said of a distribution's shape, and what the plots of findings show."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import glmgof
from glmgof.diagnosis.checks.shape import _advice
from glmgof.diagnosis.departures import departure
from glmgof.diagnosis.finding_panels import mean_along, mean_by_both
from glmgof.inference.single import with_data
from glmgof.model.options import with_options

EVEN = (np.arange(2000) + 0.5) / 2000


@pytest.mark.parametrize(
    ("y", "words"),
    [
        (stats.gamma(4).ppf(EVEN), "is more skewed to the right than"),
        (-stats.gamma(4).ppf(EVEN), "is more skewed to the left than"),
        (stats.t(4).ppf(EVEN), "has longer tails"),
        (EVEN, "has shorter tails than"),
    ],
)
def test_the_shape_is_named_with_the_shares_in_its_tails(y, words):
    found = departure(glmgof.from_sample(y, "gaussian"))
    expected, lower, upper = found.shares
    z, limit = stats.zscore(y), stats.norm.isf(expected)
    assert words in found.seen and (lower, upper) == pytest.approx((np.mean(z < -limit), np.mean(z > limit)))
    # The figures must bear the words out.
    assert {
        "right": upper > lower,
        "left": lower > upper,
        "longer": lower + upper > 2 * expected,
        "shorter": lower + upper < 2 * expected,
    }[next(word for word in ("right", "left", "longer", "shorter") if word in words)]


def test_a_right_shape_has_no_trait():
    assert departure(glmgof.from_sample(stats.norm.ppf(EVEN), "gaussian")) is None


def test_no_log_is_advised_for_a_response_that_is_logged():
    skewed = stats.lognorm(0.7).ppf(EVEN)
    logged = glmgof.from_formula("log(y) ~ 1", pd.DataFrame({"y": np.exp(skewed)}), "gaussian")
    plain = glmgof.from_formula("y ~ 1", pd.DataFrame({"y": skewed}), "gaussian")
    assert "log" not in _advice(logged, {"skew": 1}) and "the log of the response" in _advice(plain, {"skew": 1})


def variables_of(formula, data):
    return with_options(with_data(glmgof.from_formula(formula, data, "poisson")))


@pytest.fixture(scope="module")
def shops():
    rng = np.random.default_rng(0)
    number, x = rng.integers(1, 41, 4000), rng.normal(size=4000)
    data = pd.DataFrame({"shop": [f"s{each}" for each in number], "x": x, "kind": np.where(number % 2, "odd", "even")})
    data.loc[0, "kind"] = "lone"
    return data.assign(y=rng.poisson(np.exp(1 + 0.5 * x * (number == 33) + 0.6 * (number == 7))))


def test_many_levels_are_cut_to_the_worst_and_listed_in_the_order_of_their_numbers(shops):
    model = with_options(variables_of("y ~ x", shops), others=["shop"])
    panel = mean_along(model, ("shop",))
    numbers = [int(label[1:]) for label in panel.ticks]
    assert 7 in numbers and numbers == sorted(numbers) and panel.horizontal
    assert f"Of the 40 levels of shop, these {len(numbers)}" in panel.caption
    assert panel.layers[-1].y[numbers.index(7)] == pytest.approx(shops.y[shops.shop == "s7"].mean(), rel=1e-5)


def test_an_interaction_has_intervals_and_no_cells_of_one_row(shops):
    panel = mean_by_both(variables_of("y ~ x + shop", shops), ("x", "shop"))
    assert panel.legend == "shop" and "s33" in [each.label for each in panel.layers] and "Of the 40" in panel.caption
    model = variables_of("y ~ x + kind", shops)
    panel, rows = mean_by_both(model, ("x", "kind")), (shops.kind == "even") & (shops.x <= shops.x.quantile(0.2))
    assert [each.label for each in panel.layers if each.label] == ["even", "odd"] and "left out" in panel.caption
    bars = next(each for each in panel.layers if each.mark == "ranges")
    assert bars.y[0] - bars.low[0] == pytest.approx(4 * np.sqrt(model.at.mean[rows].sum()) / rows.sum(), rel=0.01)


def test_no_plot_is_shown_twice():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=500)})
    data["y"] = rng.negative_binomial(1, 1 / (1 + np.exp(1 + data.x)))
    report = glmgof.check(glmgof.from_predictions(data.y, "poisson", mean=np.exp(1 + data.x)))
    assert {"overdispersion", "unequal_spread"} <= {finding.kind for finding in report.findings}
    assert len({repr(panel.layers) for panel in report.panels}) == len(report.panels)
