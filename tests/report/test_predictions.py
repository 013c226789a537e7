"""Frames of predictions, in memory and in partitions."""

import json

import dask.dataframe as dd
import jsonschema
import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
from scipy import special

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
        assert "Where zone is 2" in capsys.readouterr().out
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
