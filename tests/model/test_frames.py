"""pandas, polars and Arrow give one answer."""

import subprocess
import sys
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import glmgof
from glmgof.data.frames import as_frame

ROWS = 60
GRADES = ["low", "middle", "high"]
rng = np.random.default_rng(0)
COLUMNS = {
    "y": rng.poisson(3, ROWS).tolist(),
    "x": rng.normal(size=ROWS).tolist(),
    "k": [None, *rng.integers(0, 9, ROWS - 1).tolist()],
    "flag": [True, None, *(rng.random(ROWS - 2) < 0.5).tolist()],
    "word": ["b", "a", None, *rng.choice(list("abc"), ROWS - 3).tolist()],
    "kind": rng.choice(["v", "u", "w"], ROWS).tolist(),
    "grade": rng.choice(GRADES, ROWS).tolist(),
    "day": [date(2020, 1, 1) + timedelta(days=int(days)) for days in rng.permutation(ROWS)],
    "wait": [timedelta(hours=int(hours)) for hours in rng.integers(1, 99, ROWS)],
    "years": [Decimal(int(tenths)) / 10 for tenths in rng.integers(5, 30, ROWS)],
}
PANDAS = pd.DataFrame(COLUMNS).astype(
    {"k": "Int64", "flag": "boolean", "kind": "category", "grade": pd.CategoricalDtype(GRADES, ordered=True)}
)
POLARS = pl.DataFrame(COLUMNS, schema_overrides={"kind": pl.Categorical, "grade": pl.Enum(GRADES)})
ARROW = pa.Table.from_pandas(PANDAS).replace_schema_metadata()
PANDAS = PANDAS.astype({"years": float})
EAGER = {"polars": POLARS, "arrow": ARROW, "batch": ARROW.to_batches()[0]}
EAGER["pandas on arrow"] = ARROW.to_pandas(types_mapper=pd.ArrowDtype)
FRAMES = EAGER | {"lazy": POLARS.lazy(), "columns": POLARS.to_dict()}


def each(frames):
    return pytest.mark.parametrize("frame", frames.values(), ids=frames)


@each(FRAMES)
def test_formulas(frame):
    formula = "y ~ x + k + flag + word + kind + grade"
    got, wanted = (glmgof.from_formula(formula, data, exposure="years") for data in (frame, PANDAS))
    pd.testing.assert_series_equal(got.coefficients["mean"], wanted.coefficients["mean"])
    assert got.n_observations == ROWS - 3


@each(FRAMES)
def test_an_ordered_response_keeps_its_order(frame):
    model = glmgof.from_formula("grade ~ x", frame, "ordinal")
    assert list(model.response) == [GRADES.index(grade) for grade in COLUMNS["grade"]]


@each(EAGER)
def test_columns_are_matched_by_position(frame):
    shuffled = PANDAS.set_axis(np.arange(ROWS)[::-1])
    by_position = not isinstance(frame, pd.DataFrame)
    model = glmgof.from_formula("y ~ k", shuffled if by_position else PANDAS, exposure=frame["years"])
    wanted = glmgof.from_formula("y ~ k", PANDAS, exposure="years")
    assert model.log_likelihood == pytest.approx(wanted.log_likelihood)
    for name in ("x", "day", "wait", "grade", "kind"):
        curves = glmgof.residual_process(model, "cumulative", by=frame[name])
        assert curves.values == pytest.approx(glmgof.residual_process(wanted, "cumulative", by=name).values)


@each(EAGER)
def test_predictions_estimates_and_samples(frame):
    def models(data):
        covariates = {name: data[name] for name in ("x", "grade", "day", "wait")}
        fitted = glmgof.Predictor(glmgof.lookup("link", "log"), np.log(np.mean(COLUMNS["y"])), np.ones((ROWS, 1)))
        yield glmgof.from_predictions(data["y"], "poisson", mean=data["years"], covariates=covariates)
        yield glmgof.from_estimates(data["y"], "poisson", {"mean": fitted}, covariates=covariates)
        yield glmgof.from_sample(data["years"], "gamma", counts=data["y"])
        yield glmgof.from_cells(data["y"])

    for got, wanted in zip(models(frame), models(PANDAS), strict=True):
        assert got.log_likelihood == pytest.approx(wanted.log_likelihood)
        pd.testing.assert_frame_equal(pd.DataFrame(got.covariates), pd.DataFrame(wanted.covariates))


@each(EAGER)
def test_a_missing_value_is_found(frame):
    with pytest.raises(glmgof.GofError, match="missing or infinite value at position 1"):
        glmgof.from_sample(frame["flag"], "binomial")


def test_awkward_columns_do_not_stop_the_others():
    moment = pd.Timestamp("2020-06-01 12:00", tz="Asia/Tokyo")
    columns = {"id": [2**60 + 1, None], "at": [moment.to_pydatetime(), None], "list": [[1], []], "void": [None, None]}
    for frame in (pl.DataFrame(columns), pa.table(columns)):
        assert list(as_frame(frame).iloc[0]) == [2.0**60, moment, [1], None]


def test_polars_needs_no_pyarrow():
    program = """
import datetime, sys
sys.modules["pyarrow"] = None
import polars as pl
from glmgof.data.frames import as_frame
columns = {"k": [1, None], "s": ["a", None], "e": ["a", "b"], "c": ["a", "b"], "d": [datetime.date(2020, 1, 1), None]}
frame = as_frame(pl.DataFrame(columns, schema_overrides={"e": pl.Enum(["b", "a"]), "c": pl.Categorical}))
assert [kind.kind for kind in frame.dtypes] == list("fOOOM") and list(frame.e.cat.codes) == [1, 0]
"""
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize("data", ["data.csv", {"y": [1, 2], "x": [1]}])
def test_what_is_no_frame_is_refused(data):
    with pytest.raises(glmgof.GofError, match="must be a data frame"):
        glmgof.from_formula("y ~ x", data)
