"""The figures of performance, against scikit-learn, statsmodels and plain loops."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import special, stats
from sklearn import metrics

import glmgof
import glmgof.checking.predictions  # now, or it would keep the size of sample that a test patches in
from glmgof.diagnosis.calibration import smooth_curve
from glmgof.diagnosis.performance import performance
from glmgof.sources import sampling


def values(model):
    return {name: figure["value"] for name, figure in performance(glmgof.as_model(model))["figures"].items()}


@pytest.fixture(scope="module")
def data():
    """The risks are rounded, so that many are tied."""
    rng, n = np.random.default_rng(0), 600
    x, years, claims = rng.normal(size=n).round(1), rng.uniform(0.2, 3, n), rng.integers(1, 6, n)
    frame = pd.DataFrame(
        {"x": x, "years": years, "claims": claims, "risk": special.expit(x - 1), "site": np.arange(n) // 10}
    )
    frame["event"] = rng.binomial(1, frame.risk)
    frame["count"] = rng.poisson(years * np.exp(0.6 * x) * rng.gamma(2, 0.5, n))
    frame["cost"] = rng.gamma(2 * claims, np.exp(0.4 * x) / claims)
    return frame.assign(rate=np.exp(0.6 * x), level=x + rng.normal(size=n))


def lorenz_gini(response, prediction, size):
    totals = pd.DataFrame({"response": response, "size": size}).groupby(np.round(np.asarray(prediction), 10)).sum()
    x, y = (np.append(0, totals[name].cumsum()) / totals[name].sum() for name in ("size", "response"))
    return 1 - 2 * metrics.auc(x, y)


@pytest.mark.parametrize("weights", [{}, {"repeats": "claims"}, {"sampling_weights": "years"}])
def test_a_risk_score_has_the_figures_of_scikit_learn(data, weights):
    found = glmgof.check_predictions(data, "event", "binomial", mean="risk", **weights).performance
    scored = {"sample_weight": data[next(iter(weights.values()))] if weights else None}
    c = metrics.roc_auc_score(data.event, data.risk, **scored)
    null = np.full(len(data), np.average(data.event, weights=scored["sample_weight"]))
    explained = 1 - metrics.log_loss(data.event, data.risk, **scored) / metrics.log_loss(data.event, null, **scored)
    wanted = [c, 2 * c - 1, metrics.brier_score_loss(data.event, data.risk, **scored), explained]
    assert [found[name]["value"] for name in ("c_statistic", "gini", "brier", "deviance_explained")] == pytest.approx(
        wanted
    )
    assert ("interval_coverage" in found) == ("sampling_weights" not in weights)


def test_the_intervals_are_delongs_and_the_brier_scores_own(data):
    found = glmgof.check_predictions(data, "event", "binomial", mean="risk").performance
    wins = (1 + np.sign(data.risk[data.event == 1].to_numpy()[:, None] - data.risk[data.event == 0].to_numpy())) / 2
    errors = {
        "c_statistic": np.hypot(stats.sem(wins.mean(axis=0)), stats.sem(wins.mean(axis=1))),
        "brier": stats.sem((data.event - data.risk) ** 2),
    }
    for name, error in errors.items():
        assert found[name]["high"] - found[name]["low"] == pytest.approx(2 * 1.96 * error, rel=0.005)


def test_copies_of_a_row_in_one_cluster_do_not_narrow_the_intervals(data):
    def c_statistic(frame, **options):
        return glmgof.check_predictions(frame, "event", "binomial", mean="risk", **options).performance["c_statistic"]

    thrice = pd.concat([data.assign(person=data.index.astype(str))] * 3, ignore_index=True)
    assert c_statistic(thrice, scope="mean", groups="person") == pytest.approx(c_statistic(data))


def test_successes_in_trials_are_scored_as_their_single_trials(data):
    grouped = data.groupby("x").event.agg(["sum", "size"]).reset_index()
    fit = sm.GLM(
        np.c_[grouped["sum"], grouped["size"] - grouped["sum"]], sm.add_constant(grouped.x), sm.families.Binomial()
    ).fit()
    found, single = values(fit), values(glmgof.from_formula("event ~ x", data, "binomial"))
    assert [found["c_statistic"], found["brier"]] == pytest.approx([single["c_statistic"], single["brier"]])
    assert found["deviance_explained"] == pytest.approx(1 - fit.deviance / fit.null_deviance)


def test_counts_are_ranked_and_weighed_by_their_exposure(data):
    fit = smf.glm("count ~ x", data, family=sm.families.Poisson(), exposure=data.years).fit()
    predicted = glmgof.check_predictions(data, "count", "poisson", mean="rate", exposure="years")
    for report, rate in ((glmgof.check(fit), fit.mu / data.years), (predicted, data.rate)):
        explained = metrics.d2_tweedie_score(data["count"] / data.years, rate, sample_weight=data.years, power=1)
        assert report.performance["deviance_explained"]["value"] == pytest.approx(explained)
        assert report.performance["gini"]["value"] == pytest.approx(lorenz_gini(data["count"], rate, data.years))
        assert report.model["in_sample"] == ("are in-sample" in report.to_markdown()) == (report is not predicted)
    lift = pd.DataFrame(performance(glmgof.as_model(fit))["lift"])
    assert lift.share @ lift.observed == pytest.approx(data["count"].sum() / data.years.sum())
    assert lift.expected.is_monotonic_increasing and lift.share.between(0.06, 0.14).all()


def test_means_of_several_claims_count_by_their_weights(data):
    fit = smf.glm("cost ~ x", data, family=sm.families.Gamma(sm.families.links.Log()), var_weights=data.claims).fit()
    found = values(fit)
    assert found["deviance_explained"] == pytest.approx(
        metrics.d2_tweedie_score(data.cost, fit.mu, sample_weight=data.claims, power=2)
    )
    assert found["gini"] == pytest.approx(lorenz_gini(data.cost * data.claims, fit.mu, data.claims))
    report = glmgof.check_predictions(data.assign(mu=fit.mu), "cost", "gamma", mean="mu", var_weights="claims")
    for name in ("deviance_explained", "gini"):
        assert report.performance[name]["value"] == pytest.approx(found[name])


@pytest.mark.parametrize("role", ["var_weights", "exposure"])
def test_partitions_of_amounts_count_by_their_weights_or_exposure(data, role, monkeypatch):
    monkeypatch.setattr(sampling, "SAMPLE_ROWS", 400)
    frame = data.assign(y=data.cost * (data.claims if role == "exposure" else 1))
    explained = metrics.d2_tweedie_score(data.cost, data.rate, sample_weight=data.claims, power=2)
    options = {"mean": "rate", "shape": 2.0, role: "claims", "progress": False}
    for rows in (frame, dd.from_pandas(frame, npartitions=2)):
        found = glmgof.check_predictions(rows, "y", "gamma", **options).performance
        assert found["deviance_explained"]["value"] == pytest.approx(explained, abs=1e-3)
        gini = lorenz_gini(data.cost * data.claims, data.rate, data.claims)
        # In partitions, a prediction that the sample lacks is ranked with its nearest.
        assert found["gini"]["value"] == pytest.approx(gini, abs=1e-9 if rows is frame else 1e-4)


def test_the_null_model_of_a_negative_binomial_is_refitted_with_its_exposure(data):
    fit = smf.glm("count ~ x", data, family=sm.families.NegativeBinomial(alpha=0.5), exposure=data.years).fit()
    assert values(fit)["deviance_explained"] == pytest.approx(1 - fit.deviance / fit.null_deviance)


def test_least_squares_has_its_r_squared_and_the_share_inside_its_intervals(data):
    fit = smf.ols("level ~ x", data).fit()
    found, ranks = values(fit), stats.rankdata
    assert found["deviance_explained"] == pytest.approx(fit.rsquared)
    assert found["interval_coverage"] == pytest.approx(np.mean(np.abs(fit.resid) < 1.959964 * np.std(fit.resid)))
    assert found["gini"] == pytest.approx(
        np.cov(data.level, ranks(data.x))[0, 1] / np.cov(data.level, ranks(data.level))[0, 1]
    )


def test_overdispersed_counts_fall_outside_their_intervals(data):
    y, mean = data["count"].to_numpy(), (data.rate * data.years).to_numpy()
    under, upto = stats.poisson.cdf(y - 1, mean), stats.poisson.cdf(y, mean)
    inside = (np.minimum(upto, 0.975) - np.maximum(under, 0.025)).clip(0) / (upto - under).clip(1e-300)
    found = values(glmgof.from_predictions(y, "poisson", mean=mean))["interval_coverage"]
    assert found == pytest.approx(inside.mean()) and found < 0.9


def test_partitions_have_the_figures_of_all_the_rows(monkeypatch):
    monkeypatch.setattr(sampling, "SAMPLE_ROWS", 2000)
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"risk": rng.beta(2, 5, 12_000)})
    frame["event"] = rng.binomial(1, frame.risk**0.8)
    whole = performance(glmgof.from_predictions(frame.event, "binomial", mean=frame.risk))["figures"]
    parts = glmgof.check_predictions(
        dd.from_pandas(frame, npartitions=3), "event", "binomial", mean="risk", progress=False
    )
    for name, figure in whole.items():
        assert parts.performance[name]["value"] == pytest.approx(figure["value"], abs=5e-5)
        assert parts.performance[name] == pytest.approx(figure, abs=1e-3)


def test_the_smooth_curve_follows_the_true_risk():
    rng = np.random.default_rng(2)
    risk = rng.uniform(0.05, 0.9, 20_000)
    x, y, low, high = smooth_curve(glmgof.from_predictions(rng.binomial(1, risk**2), "binomial", mean=risk))
    assert y == pytest.approx(x**2, abs=0.02) and np.all((low < y) & (y < high) & (high - low < 0.06))


def test_a_score_with_no_events_has_no_c_statistic(data):
    report = glmgof.check_predictions(data.assign(event=0), "event", "binomial", mean="risk")
    assert report.performance["brier"]["value"] == pytest.approx(np.mean(data.risk**2))
    assert "c_statistic" not in report.performance and "nan" not in report.to_markdown().split()
