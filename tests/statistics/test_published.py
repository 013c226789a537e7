"""The papers' examples and tables."""

import numpy as np
import pandas as pd
import pytest
from examples import PUBLISHED, published_model

import glmgof

EXAMPLES = pd.read_csv(PUBLISHED / "examples.csv", dtype={"printed_value": str, "printed_pvalue": str})
POINTS = pd.read_csv(PUBLISHED / "percentage-points.csv", dtype={"parameter": str}).fillna({"size": 0, "parameter": ""})


@pytest.mark.parametrize(
    "row", list(EXAMPLES.itertuples()), ids=lambda r: f"{r.data}-{r.model}-{r.process}-{r.statistic}"
)
def test_example(row):
    test = glmgof.gof_test(
        published_model(row.data, row.model), row.statistic, process=row.process, method="asymptotic"
    )
    assert test.statistic == pytest.approx(row.value, rel=1e-4)
    assert test.pvalue == pytest.approx(row.pvalue, abs=min(0.002, 0.03 * row.pvalue))
    if row.printed_pvalue[0] == "<":
        assert test.pvalue < float(row.printed_pvalue[1:])
    elif row.printed_pvalue[0] == ">":
        assert test.pvalue > float(row.printed_pvalue[1:])
    else:
        assert test.pvalue == pytest.approx(float(row.printed_pvalue), abs=0.04)


def table_model(family, size, parameter, estimated):
    if family == "uniform":
        return glmgof.from_cells(np.ones(int(size)))
    trials = {"trials": size} if family == "binomial" else {}
    return glmgof.hypothetical(
        family, mean=np.array(parameter.split(), float), estimated=["mean"] * bool(estimated), **trials
    )


@pytest.mark.parametrize("table", POINTS.table.unique())
def test_percentage_points(table):
    cases = POINTS[POINTS.table == table].groupby(["family", "size", "parameter", "estimated", "process", "statistic"])
    for (*model, process, statistic), rows in cases:
        points = glmgof.critical_values(table_model(*model), statistic, process=process, alpha=rows.alpha)
        # The file has five decimals, which is coarser than 0.5% for its smallest points.
        assert points == pytest.approx(rows.recomputed.to_numpy(), rel=0.005, abs=5e-6), (model, process, statistic)


@pytest.mark.parametrize(
    ("data", "model", "plain", "corrected"),
    [
        ("mice", "treatment rows, 1", (2.57, 0.010), (2.82, 0.005)),
        ("mice", "control rows, 1", (0.24, 0.81), (0.48, 0.63)),
        ("mice", "1", (3.88, 0.0001), (4.05, 0.0001)),
        ("mice", "group", (2.49, 0.013), (2.80, 0.005)),  # table 5.14 prints 2.01, which is Dean's N_B
        ("bladder", "1", (None, 0.002), (None, 0.0005)),
        ("bladder", "C(age)", (None, 0.227), (None, 0.029)),
        ("bladder", "exposure", (None, 0.026), (None, 0.012)),
        ("bladder", "C(age) + exposure", (None, 0.335), (None, 0.871)),
    ],
)
def test_deans_statistics_in_tables_5_12_to_5_16(data, model, plain, corrected):
    for method, (value, pvalue) in {"asymptotic": plain, "corrected": corrected}.items():
        test = glmgof.gof_test(published_model(data, model), "dispersion", method=method)
        assert test.pvalue == pytest.approx(pvalue, abs=0.005 if pvalue in (0.81, 0.63) else 0.001)
        assert value is None or test.statistic == pytest.approx(value, abs=0.006)
