"""Many models at once, in one process, in several, and on a Dask cluster."""

import json
import shutil
from functools import partial

import joblib
import numpy as np
import pandas as pd
import pytest
from examples import ROOT, poisson_fit, right_poisson, survey
from scipy import stats

import glmgof
from glmgof.cli import main


@pytest.fixture(scope="module")
def fits():
    right = right_poisson()
    return {
        "right": right,
        "<b>doubled</b>": poisson_fit(2 * right.model.endog, right.model.exog),
        "not counts": poisson_fit(right.model.endog + 0.5, right.model.exog),
        "index": partial(glmgof.from_formula, "y ~ x", survey()),
        "broken": lambda: 1 / 0,
    }


def test_one_failure_is_a_row_and_the_rest_finish(fits):
    table = glmgof.check_many(fits).to_frame()
    assert list(table.index) == list(fits)
    assert table.pvalue["right"] == glmgof.check(fits["right"]).pvalue
    assert "not an integer" in table.error["not counts"] and "ZeroDivisionError" in table.error["broken"]
    checked = table.dropna(subset="pvalue")
    assert list(checked.adjusted_pvalue) == pytest.approx(stats.false_discovery_control(checked.pvalue), abs=0)
    assert list(table.passed[:3]) == [True, False, False]


def test_the_index_links_each_report(fits, tmp_path):
    index = glmgof.check_many(fits).write(tmp_path).read_text()
    assert "<b>" not in index and "not an integer" in index
    for row in json.loads((tmp_path / "summary.json").read_text())["models"]:
        if row["report"]:
            assert glmgof.Report.from_json(tmp_path / row["report"]).pvalue == row["pvalue"]
            page = row["report"].replace(".json", ".html")
            assert f'href="{page}"' in index and 'id="verdict"' in (tmp_path / page).read_text()


def test_the_index_of_one_model_gives_its_formula_rows_and_result(tmp_path):
    model = glmgof.from_formula("survived ~ sex + age + ticket", glmgof.datasets.titanic(), "binomial")
    reports = {"only": glmgof.check(model, focus="sex")}
    index = glmgof.Comparison(reports, 0.05).write(tmp_path).read_text()
    assert "1 models" not in index and all(each in index for each in (model.description, "1,046", "effect of sex"))
    assert not reports["only"].matters and glmgof.Comparison(reports, 0.05, fail_on="matters")
    assert not glmgof.Comparison(reports, 0.05)


@pytest.fixture
def batch_file(tmp_path):
    for path in [ROOT / "tests" / "stored" / "batch-1.toml", *(ROOT / "glmgof" / "datasets").glob("*.csv")]:
        shutil.copy(path, tmp_path)
    return tmp_path / "batch-1.toml"


def test_a_batch_file_stored_in_format_1(batch_file, capsys):
    assert main(["batch", str(batch_file)]) == 2
    rows = json.loads((batch_file.parent / "out" / "summary.json").read_text())["models"]
    assert [row["error"] is None for row in rows] == [True, True, False]
    wanted = glmgof.from_formula("cases ~ exposure", glmgof.datasets.bladder(), exposure="person_years")
    assert rows[0]["pvalue"] == pytest.approx(glmgof.check(wanted).pvalue)
    assert "1 could not be checked" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[[models]\n", "not TOML"),
        ("version = 9", "later glmgof"),
        ("alpah = 0.1", "Did you mean 'alpha'"),
        ("alpha = 0.1", "lists no models"),
        ('[[models]]\nname = "a"\n[[models]]\nname = "a"', "Two models"),
    ],
)
def test_a_faulty_batch_file(tmp_path, capsys, text, cause):
    (tmp_path / "models.toml").write_text(text)
    assert main(["batch", str(tmp_path / "models.toml")]) == 2
    assert cause in capsys.readouterr().err


def test_a_dask_cluster_gives_the_serial_results(fits, batch_file):
    from distributed import Client, LocalCluster

    class Geometric(glmgof.ScipyFamily):  # known to this process alone
        name, discrete, parameters = "geometric", True, (glmgof.Parameter("mean"),)

        def distribution(self, at):
            return stats.geom(1 / (1 + at.mean), loc=-1)

    plugged = glmgof.from_formula("y ~ x", survey(60), Geometric())

    def results(n_jobs):
        table = glmgof.check_many(fits | {"plugged": plugged}, n_jobs=n_jobs).to_frame()
        settings = glmgof.Bootstrap(n_resamples=55, n_jobs=n_jobs)
        return table, [glmgof.gof_test(fit, method=settings, rng=3).null.sample for fit in (fits["right"], plugged)]

    serial = results(1)
    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **local) as cluster, Client(cluster) as client:
        with joblib.parallel_config(backend="dask"):
            parallel = results(-1)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) >= 3
        assert main(["batch", str(batch_file), "--dask", cluster.scheduler_address]) == 2
    pd.testing.assert_frame_equal(parallel[0], serial[0])
    np.testing.assert_array_equal(parallel[1], serial[1])
    assert len(list((batch_file.parent / "out").glob("*.html"))) == 3
