"""The tests of dependence against dense matrices, and on the rows that users have."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import signal, spatial

import glmgof
from glmgof.cli import main
from glmgof.statistics import kernels


def rows(count=120, seed=0, sites=0.0, drift=0.0, field=0.0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.normal(size=count), "site": rng.integers(count // 8, size=count)})
    data["week"] = rng.integers(count, size=count)  # with ties and gaps
    data[["east", "north"]] = rng.random((count, 2))
    eta = (
        1
        + data.x / 2
        + sites * rng.normal(size=count)[data.site]
        + field * np.sin(9 * data.east) * np.sin(7 * data.north)
    )
    eta += drift * signal.lfilter([0.45], [1, -0.9], rng.normal(size=count))[data.week]
    return data.assign(y=rng.poisson(np.exp(eta)))


def fit(data, formula="y ~ x", **options):
    return smf.glm(formula, data, family=sm.families.Poisson(), **options).fit(tol=1e-12)


def dense_kernel(data, name, by):
    same = data.site.to_numpy()[:, None] == data.site.to_numpy()
    if name == "clustering":
        return 1.0 * same
    if name == "serial_dependence":
        gaps = data.sort_values("week").groupby("site" if len(by) > 1 else lambda _: 0).week.diff()
        decay = np.exp(-np.abs(np.subtract.outer(*[data.week.to_numpy()] * 2)) / (3 * gaps[gaps > 0].median()))
        return decay * same if len(by) > 1 else decay
    nearest = spatial.distance_matrix(*[data[by].to_numpy()] * 2).argsort(axis=1).argsort(axis=1) <= 8
    return (1.0 * nearest + nearest.T) / 2


TESTS = [
    ("clustering", ["site"]),
    ("serial_dependence", ["week"]),
    ("serial_dependence", ["week", "site"]),
    ("spatial_dependence", ["east", "north"]),
]


@pytest.mark.parametrize(("name", "by"), TESTS)
def test_the_statistic_and_its_skewness_are_those_of_the_dense_matrices(name, by):
    data = rows(sites=0.2)
    result, kernel = fit(data), dense_kernel(data, name, by)
    np.fill_diagonal(kernel, 0)
    mu, s, sd = result.mu, data.y.to_numpy() - result.mu, np.sqrt(result.mu)
    basis = np.linalg.qr(result.model.exog * sd[:, None])[0]
    m = np.eye(len(mu)) - basis @ basis.T
    a = m @ (kernel * np.outer(sd, sd)) @ m
    variance = 2 * np.trace(a @ a) + np.diag(a) ** 2 @ (1 / mu)
    value = (s @ kernel @ s / max(s @ s / (mu @ np.diag(m)), 1) - np.trace(a)) / np.sqrt(variance)
    found = glmgof.gof_test(result, name, by=by)
    assert found.statistic == pytest.approx(value, rel=1e-5)
    assert found.null.skewness == pytest.approx(
        (8 * np.trace(a @ a @ a) + 4 * mu @ kernel**3 @ mu) / variance**1.5, rel=1e-5
    )


def test_rows_at_one_place_are_neighbours():
    rng = np.random.default_rng(0)
    kernel = kernels.nearest_neighbours(list(rng.integers(6, size=(2, 90)).astype(float)), np.zeros(90, int))
    dense, v = kernel.times(np.eye(90)), rng.random(90)
    assert np.diag(dense) == pytest.approx(0) and dense == pytest.approx(dense.T)
    assert kernel.triangles(v) == pytest.approx(np.trace(np.linalg.matrix_power(dense * v, 3)))
    assert kernel.power(2).times(v) == pytest.approx(dense**2 @ v)


ALL = {"groups": "site", "time": "week", "coordinates": ("east", "north")}


def test_order_seed_repeats_and_dates_change_nothing():
    data = rows(sites=0.15).assign(w=lambda frame: 1 + frame.index % 2)
    dated = data.assign(week=(pd.Timestamp("2020-01-06") + pd.to_timedelta(7 * data.week, "D")).dt.strftime("%Y-%m-%d"))
    first, *others = (
        glmgof.check(model, rng=seed, **ALL).to_frame().query("statistic.str.contains('dependence|clustering')").pvalue
        for seed, model in enumerate(
            [fit(each, freq_weights=each.w) for each in (data, data.sample(frac=1, random_state=0), dated)]
            + [fit(data.loc[data.index.repeat(data.w)].reset_index(drop=True))]
        )
    )
    assert len(first) == 7 and all(other.to_numpy() == pytest.approx(first, rel=1e-5) for other in others)


@pytest.mark.parametrize(
    ("kind", "fault"),
    [("clustering", {"sites": 0.5}), ("serial_dependence", {"drift": 0.7}), ("spatial_dependence", {"field": 0.8})],
)
def test_dependence_is_named_before_the_overdispersion_that_it_causes(kind, fault):
    data = rows(500, **fault)
    report = glmgof.check(fit(data), **ALL)
    first = report.findings[0]
    assert first.kind == kind and "overdispersion" in [finding.kind for finding in report.findings]
    assert 0.2 < first.effect < 1 and report.panels[0].title.startswith("1. ")
    repaired = glmgof.as_model(
        eval(first.repair.code, {"smf": smf, "sm": sm, "np": np, "glmgof": glmgof, "data": data})
    )
    assert (type(repaired), repaired.scope) == (
        type(first.repair.model),
        "distribution" if kind == "clustering" else "mean",
    )
    assert repaired.log_likelihood == pytest.approx(first.repair.model.log_likelihood)


def test_overdispersion_is_not_taken_for_dependence():
    rng, data = np.random.default_rng(0), rows(200)
    models = (fit(data.assign(y=rng.negative_binomial(1, 0.15, 200))) for _ in range(100))
    assert np.mean([glmgof.gof_test(model, "clustering", groups="site").pvalue < 0.05 for model in models]) < 0.12


def test_a_trend_is_the_repair_if_it_leaves_no_dependence():
    data = rows(200)
    data["y"] = np.random.default_rng(1).poisson(np.exp(1 + data.week / 150))
    for frame in (data, data.assign(week=pd.Timestamp("2020") + pd.to_timedelta(data.week, "D"))):
        result = fit(frame)
        repair = glmgof.check(result, time="week").findings[0].repair
        assert repair.description == "Add a trend in week."
        assert result.aic - eval(repair.code, {"smf": smf, "sm": sm, "np": np, "data": frame}).aic == pytest.approx(
            repair.gain
        )


@pytest.mark.parametrize(
    ("formula", "groups", "why"),
    [("y ~ x", np.arange(120), "no two rows are close"), ("y ~ x", np.zeros(120), "already allow")],
)
def test_groups_with_nothing_to_test_are_listed_as_not_checked(formula, groups, why):
    assert why in " ".join(glmgof.check(fit(rows(), formula), groups=groups).model["unchecked"])


def test_groups_that_are_a_factor_of_the_model_leave_nothing_to_test():
    with pytest.raises(glmgof.NotApplicableError, match="already allow"):
        glmgof.gof_test(fit(rows(), "y ~ x + C(site)"), "clustering", by="site")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"groups": "sight"}, "Did you mean 'site'"),
        ({"time": np.resize(["Jan", "Feb"], 120)}, "whose order is not known"),
        ({"time": np.where(np.arange(120) == 5, np.nan, 1)}, "missing in 1 of"),
        ({"coordinates": ["east", np.resize(["a", "b"], 120)]}, "columns of numbers"),
        ({"groups": [1, 2, 3]}, "a value for each"),
    ],
)
def test_bad_options_name_their_cause(options, cause):
    with pytest.raises(glmgof.GofError, match=cause):
        glmgof.check(fit(rows()), **options)


def test_a_repair_of_the_mean_keeps_the_clusters_that_were_named():
    data = rows(400, sites=0.3).assign(x=lambda frame: np.exp(frame.x))
    report = glmgof.check(fit(data), groups="site", scope="mean")
    repair = report.findings[0].repair
    again = glmgof.check(eval(repair.code, {"smf": smf, "sm": sm, "np": np, "data": data}))
    assert again.pvalue == pytest.approx(repair.pvalue, rel=1e-3) and "in 50 clusters" in report.model["notes"][-1]
    assert repair.flags.endswith("--scope mean --groups site")


def test_the_command_line_reads_dates_for_time(tmp_path, capsys):
    data = rows(300, drift=0.7)
    data.assign(week=(pd.Timestamp("2020") + pd.to_timedelta(data.week, "D")).dt.strftime("%d/%m/%Y")).to_csv(
        tmp_path / "a.csv"
    )
    assert main(["check", str(tmp_path / "a.csv"), "--formula", "y ~ x", "--time", "week", "--json", "-"]) == 1
    report = glmgof.Report.from_json(capsys.readouterr().out)
    assert (
        report.pvalue == pytest.approx(glmgof.check(fit(data), time="week").pvalue, rel=1e-3)
        and not report.model["notes"]
    )
