"""Frames of predictions, in memory and in partitions."""

import json
from functools import wraps

import dask.dataframe as dd
import jsonschema
import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
from scipy import special, stats

import glmgof
from glmgof.checking import predictions
from glmgof.cli import main
from glmgof.data import partitions
from glmgof.sources import sampling

ALONG = ["x", "region", "day"]


def scored(rows, family="poisson", seed=0, bend=0.0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"x": rng.lognormal(0, 0.7, rows), "region": rng.choice(list("nsew"), rows)})
    frame["day"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(700, size=rows), "D")
    eta = 0.5 * np.log(frame.x) + rng.normal(0, 0.5, rows)
    true = eta + bend * (frame.region == "s")
    draw = {
        "poisson": lambda: rng.poisson(np.exp(true)),
        "binomial": lambda: rng.binomial(1, special.expit(true)),
        "gamma": lambda: rng.gamma(2, np.exp(true) / 2),
    }
    return frame.assign(mu=special.expit(eta) if family == "binomial" else np.exp(eta), y=draw[family]())


def checked(frame, family="poisson", **options):
    options = {"shape": 2} | options if family == "gamma" else options
    return glmgof.check_predictions(frame, "y", family, mean="mu", covariates=ALONG, **options)


@pytest.fixture
def small_sample(monkeypatch):
    for module in (sampling, predictions):
        monkeypatch.setattr(module, "SAMPLE_ROWS", 4000)
    monkeypatch.setattr(partitions, "ROWS_AT_ONCE", 7000)


def test_a_frame_gives_what_its_arrays_give():
    frame = scored(800)
    wanted = glmgof.check(glmgof.from_predictions(frame.y, "poisson", mean=frame.mu, covariates=frame[ALONG])).pvalue
    for other in (frame, pl.from_pandas(frame), pl.from_pandas(frame).to_arrow(), dd.from_pandas(frame, npartitions=3)):
        assert checked(other).pvalue == pytest.approx(wanted)


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_calibration_is_that_of_a_regression_on_the_predictions(family):
    frame = scored(3000, family, bend=0.5)
    found, kind = checked(frame, family).calibration, getattr(sm.families, family.title())()
    eta = kind.link(frame.mu)
    fits = {
        "intercept": sm.GLM(frame.y, np.ones(3000), kind, offset=eta).fit(cov_type="HC0"),
        "slope": sm.GLM(frame.y, sm.add_constant(eta), kind).fit(cov_type="HC0"),
    }
    for name, fit in fits.items():
        wanted = [fit.params.iloc[-1], *fit.conf_int().iloc[-1]]
        assert list(found[name].values()) == pytest.approx(wanted, abs=1e-4)
    totals = frame.groupby("region")[["y", "mu"]].sum()
    by_level = {row["level"]: row["ratio"]["estimate"] for row in found["levels"] if row["variable"] == "region"}
    assert by_level == pytest.approx((totals.y / totals.mu).to_dict())
    assert found["overall"]["ratio"]["estimate"] == pytest.approx(frame.y.sum() / frame.mu.sum())


@pytest.mark.parametrize("family", ["poisson", "binomial", "gamma"])
def test_partitions_change_nothing_and_each_test_is_the_whole_datas(family, small_sample):
    frame = scored(20_000, family)
    one = checked(frame, family)
    assert one.model["rows"] == 20_000
    for other in (frame, frame.sort_values("region")):
        parts = checked(dd.from_pandas(other.reset_index(drop=True), npartitions=7), family)
        assert parts.to_frame().pvalue.to_numpy() == pytest.approx(one.to_frame().pvalue, abs=2e-3, nan_ok=True)
        assert parts.provenance["fingerprint"] == one.provenance["fingerprint"]
    given = {"shape": 2} if family == "gamma" else {}
    whole = glmgof.from_predictions(frame.y, family, mean=frame.mu, covariates=frame[ALONG], **given)
    both = one.to_frame().merge(glmgof.check(whole).to_frame(), on=["statistic", "process", "variable"])
    both = both.dropna(subset=["pvalue_x", "pvalue_y"])
    # The directions come from a sample of only 4,000 here, so they differ a little.
    assert len(both) >= 12 and both.pvalue_x.to_numpy() == pytest.approx(both.pvalue_y, abs=0.08)


def test_a_finding_in_partitions_has_the_figures_of_all_the_rows(small_sample):
    frame = scored(20_000, bend=0.1)
    frame.loc[12_345, "y"] = 40
    frame.loc[:9, "x"] = np.nan
    report, south = checked(dd.from_pandas(frame, npartitions=5)), frame.dropna().query("region == 's'")
    messages = {finding.variable or finding.kind: finding.message for finding in report.findings}
    assert f"is s, the response averages {south.y.mean():.3g} against {south.mu.mean():.3g}" in messages["region"]
    assert "Row 12345 has 40" in messages["outlier"] and "10 of 20,000 rows were dropped" in report.model["notes"][0]
    jsonschema.validate(json.loads(report.to_json()), glmgof.Report.schema())
    assert "Observed and expected" in report.to_html()


def test_few_distinct_rows_are_counted_exactly(small_sample):
    frame = scored(20_000).assign(x=1.0, day=0, mu=lambda frame: 1 + (frame.region == "n") / 50)
    whole = glmgof.from_predictions(frame.y, "poisson", mean=frame.mu, covariates=frame[ALONG])
    assert checked(dd.from_pandas(frame, npartitions=4)).pvalue == pytest.approx(glmgof.check(whole).pvalue, rel=1e-5)


def test_a_missing_dispersion_is_estimated_and_rounded_scores_are_taken():
    report = glmgof.check_predictions(scored(2000, "gamma"), "y", "gamma", mean="mu")
    assert float(report.model["notes"][0].rstrip(".").split()[-1]) == pytest.approx(2, abs=0.15)
    frame = scored(500, "binomial").assign(mu=lambda frame: frame.mu.where(frame.index != frame.y.idxmin(), 0))
    assert "1 predictions at an end" in checked(frame, "binomial").model["notes"][0]


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (lambda frame: frame.drop(columns="mu"), {}, "no column called 'mu'"),
        (lambda frame: frame.assign(mu=100 * frame.mu), {}, "divide them by 100"),
        (lambda frame: frame.assign(y="yes"), {}, "must hold numbers"),
        (lambda frame: frame.assign(y=np.nan), {}, "No rows are left"),
        (lambda frame: frame, {"exposure": "x"}, "multiplies a predicted rate"),
        (lambda frame: frame, {"sd": 1}, "has no 'sd'"),
        (lambda frame: frame.assign(w=-1), {"sampling_weights": "w"}, "cannot be negative, but w is -1"),
        (lambda frame: frame.assign(w="a"), {"var_weights": "w"}, "must hold numbers"),
        (lambda frame: frame, {"var_weights": np.ones(50)}, "name of a column"),
        (lambda frame: dd.from_pandas(frame, npartitions=2), {"groups": "region"}, "needs all the rows at once"),
    ],
)
def test_bad_input_names_its_cause(change, options, cause):
    with pytest.raises(glmgof.GofError, match=cause):
        checked(change(scored(50, "binomial")), "binomial", **options)


def test_the_command_line_takes_a_file_a_folder_and_a_batch_key(tmp_path, capsys):
    frame = scored(1500, bend=0.4).assign(zone=lambda frame: frame.region.map({"n": 1, "s": 2, "e": 3, "w": 4}))
    frame.to_csv(tmp_path / "scores.csv", index=False)
    dd.from_pandas(frame, npartitions=3).to_parquet(tmp_path / "scores")
    wanted = glmgof.check_predictions(frame, "y", "poisson", mean="mu", covariates=["x"], factors=["zone"])
    for source in ("scores.csv", "scores"):
        options = ["--formula", "y ~ x + C(zone)", "--predicted", "mu", "--json", str(tmp_path / "a.json")]
        assert main(["check", str(tmp_path / source), *options]) == 1
        assert "Where zone is 2" in " ".join(capsys.readouterr().out.split())
        assert glmgof.Report.from_json(tmp_path / "a.json").pvalue == pytest.approx(wanted.pvalue)
    (tmp_path / "b.toml").write_text('[[models]]\ndata = "scores.csv"\nformula = "y ~ C(zone)"\npredicted = "mu"')
    assert main(["batch", str(tmp_path / "b.toml")]) == 1


def test_losing_a_worker_gives_the_same_report(tmp_path):
    from distributed import Client, LocalCluster

    def lose_a_worker(part, marker):
        import os

        if part.index[0] > 60_000 and not marker.exists():
            marker.touch()
            os._exit(1)
        return part

    frame = dd.from_pandas(scored(120_000), npartitions=6)
    risky = frame.map_partitions(lose_a_worker, tmp_path / "lost", meta=frame._meta)
    with LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as cluster, Client(cluster):
        text = checked(risky).to_json()
    assert (tmp_path / "lost").exists() and text == checked(frame).to_json()


def test_a_certain_prediction_that_fails_leaves_the_interval_sound():
    frame = scored(400, "binomial").assign(mu=lambda frame: frame.mu.where(frame.index != frame.y.idxmax(), 0))
    found = checked(frame, "binomial").calibration["overall"]["ratio"]
    assert found["high"] - found["low"] == pytest.approx(
        4 * np.sqrt(frame.mu @ (1 - frame.mu)) / frame.mu.sum(), rel=0.1
    )


def model_of(monkeypatch, frame, family, **options):
    """The model that `check_predictions` hands to `check`."""
    seen, check = [], predictions.check
    monkeypatch.setattr(predictions, "check", wraps(check)(lambda model, **_: seen.append(model)))
    glmgof.check_predictions(frame, "y", family, mean="mu", **options)
    return seen[0]


def weighted(rows=300, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"mu": rng.uniform(0.2, 0.8, rows), "t": rng.integers(1, 9, rows)})
    return frame.assign(y=rng.gamma(3 * frame.t, frame.mu / 3), events=rng.binomial(frame.t, frame.mu))


@pytest.mark.parametrize(
    ("family", "given", "law_of_total"),
    [
        ("gamma", {"shape": 3}, lambda mu, t: stats.gamma(3 * t, scale=mu / 3)),
        ("gaussian", {"sd": 3}, lambda mu, t: stats.norm(t * mu, 3 * np.sqrt(t))),
        ("inverse_gaussian", {"shape": 3}, lambda mu, t: stats.invgauss(mu / (3 * t), scale=3 * t**2)),
    ],
)
def test_amounts_add_up_over_an_exposure_and_average_over_weights(monkeypatch, family, given, law_of_total):
    frame = weighted()
    wanted = law_of_total(frame.mu, frame.t).cdf(frame.y)
    for rows, option in ((frame, "exposure"), (frame.assign(y=frame.y / frame.t), "var_weights")):
        model = model_of(monkeypatch, rows, family, **given, **{option: "t"})
        assert model.family.cdf(model.response, model.at) == pytest.approx(wanted)


def test_counts_keep_their_further_parameters_and_their_means_become_totals(monkeypatch):
    frame = weighted().assign(y=lambda frame: frame.events)
    model = model_of(monkeypatch, frame, "negative_binomial", alpha=0.5, exposure="t")
    assert model.log_likelihood == pytest.approx(stats.nbinom.logpmf(frame.y, 2, 2 / (2 + frame.mu * frame.t)).sum())
    laws = {"poisson": stats.poisson(frame.mu * frame.t), "binomial": stats.binom(frame.t, frame.mu)}
    for family, law in laws.items():
        model = model_of(monkeypatch, frame.assign(y=frame.y / frame.t), family, var_weights="t")
        assert model.log_likelihood == pytest.approx(law.logpmf(frame.y).sum())
    with pytest.raises(glmgof.GofError, match="takes no var_weights"):
        model_of(monkeypatch, frame, "negative_binomial", var_weights="t")


def test_the_report_names_its_columns_and_the_dispersion_of_one_unit():
    frame = weighted(3000).assign(w=lambda frame: 1.0 * (frame.index >= 10))
    report = glmgof.check_predictions(frame, "y", "gamma", mean="mu", exposure="t", var_weights="w")
    assert report.model["description"].startswith("predictions of y by mu, with exposure t and variance weights w (")
    assert "10 of 3,000 rows were dropped for missing values or a weight of 0" in report.model["notes"][0]
    assert float(report.model["notes"][-1].rstrip(".").split()[-1]) == pytest.approx(3, abs=0.25)


def test_partitions_take_variance_weights(small_sample):
    frame = weighted(9000).assign(y=lambda frame: frame.y / frame.t)
    options = {"mean": "mu", "shape": 3, "var_weights": "t"}
    parts = glmgof.check_predictions(dd.from_pandas(frame, npartitions=3), "y", "gamma", **options).to_frame()
    whole = glmgof.check(glmgof.from_predictions(frame.y, "gamma", mean=frame.mu, shape=3 * frame.t)).to_frame()
    both = parts.merge(whole, on=["statistic", "process", "variable"]).dropna(subset=["pvalue_x", "pvalue_y"])
    assert len(both) >= 4 and both.pvalue_x.to_numpy() == pytest.approx(both.pvalue_y, abs=0.08)


def test_sampling_weights_undo_a_case_control_sample():
    frame = scored(12_000, "binomial")
    frame = frame[(frame.y == 1) | (frame.index % 5 == 0)].assign(w=lambda frame: 5 - 4 * frame.y)
    report = checked(frame, "binomial", sampling_weights="w")
    assert report.passed and report.model["scope"] == "mean" and not checked(frame, "binomial").passed
    assert report.calibration["overall"]["ratio"]["estimate"] == pytest.approx(frame.w @ frame.y / (frame.w @ frame.mu))
    assert not checked(frame.assign(mu=frame.mu**1.3), "binomial", sampling_weights="w").passed


def test_the_mean_alone_may_be_of_a_response_that_is_not_whole():
    frame = scored(1000, "gamma")
    assert checked(frame, scope="mean").passed and not checked(frame.assign(y=1.3 * frame.y), scope="mean").passed


@pytest.mark.parametrize("parts", [0, 3])
def test_counts_that_are_not_proportional_to_their_exposure_are_found(parts, small_sample):
    frame, rng = weighted(9000 if parts else 3000), np.random.default_rng(1)
    for power, passes in ((1, True), (0.7, False)):
        frame["y"] = rng.poisson(frame.mu * 5 * (frame.t / 5) ** power)
        given = dd.from_pandas(frame, npartitions=parts) if parts else frame
        tests = glmgof.check_predictions(given, "y", "poisson", mean="mu", exposure="t").to_frame()
        assert (tests.query("variable == 't'").pvalue.min() > 1e-3) == passes


def test_mending_recalibrates_predictions_and_keeps_their_exposure():
    frame = weighted(2000).assign(y=lambda frame: np.random.default_rng(0).poisson(1.4 * frame.mu * frame.t))
    report = glmgof.check_predictions(frame, "y", "poisson", mean="mu", exposure="t", mend=True, max_steps=1)
    assert report.passed and report.repair.model.at.mean.sum() == pytest.approx(frame.y.sum())
    refitted = eval(report.repair.code, {"glmgof": glmgof, "np": np, "data": frame, "frame": frame})
    assert refitted.at.mean == pytest.approx(report.repair.model.at.mean)


def test_repeats_that_go_with_the_response_get_a_note():
    frame = scored(600, "binomial").assign(w=lambda frame: 5 - 4 * frame.y)
    assert "sampling_weights in place of repeats" in checked(frame, "binomial", repeats="w").model["notes"][0]
