"""`mend`, weights and the exit status, and that what a report prints can be run again."""

import hashlib
import json
import shlex

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from examples import ROOT

import glmgof
from glmgof.cli import main


def _data(n=300):
    rng = np.random.default_rng(0)
    x, site, claims = rng.uniform(-1, 1, n), np.arange(n) % 20, rng.integers(1, 9, n)
    data = pd.DataFrame({"x": x, "z": rng.normal(size=n), "site": site, "wave": np.arange(n) // 20, "claims": claims})
    bent = np.exp(1 + 0.5 * x + 1.2 * x**2)
    return data.assign(
        plain=rng.poisson(np.exp(1 + 0.5 * x)),
        bent=rng.poisson(bent),
        both=rng.negative_binomial(3, 3 / (3 + 3 * bent)),
        cost=rng.gamma(4 * claims, bent / (4 * claims)),
        sloped=rng.normal(size=20)[site] + rng.normal(1, 1, 20)[site] * x + rng.normal(0, 0.5, n),
        # A slight bend, beside an effect of z that it leaves alone.
        slight=x + 0.8 * x**2 + data.z + rng.normal(0, 1, n),
        wild=np.where(np.arange(n) == 17, 60, rng.poisson(np.exp(1 + 0.5 * x))),
        month=pd.date_range("2000-01-01", periods=n, freq="MS").strftime("%b %Y"),
        seasonal=rng.poisson(np.exp(2 + 0.4 * np.sin(np.arange(n) * np.pi / 6))),
        score=np.exp(0.3 + 0.5 * x),
    )


DATA = _data()


@pytest.fixture
def file(tmp_path):
    DATA.to_csv(tmp_path / "data.csv", index=False)
    return tmp_path / "data.csv"


@pytest.fixture
def reports(monkeypatch):
    """The reports as the command makes them, in which nothing is computed until it is read."""
    made = []

    def keep(report, *_):
        made.append(report)
        return 0

    monkeypatch.setattr("glmgof.cli.commands._emit", keep)
    return made


@pytest.fixture
def report_of(file, reports, capsys):
    def report_of(flags, command="check"):
        assert main([command, str(file), *shlex.split(flags)]) == 0, capsys.readouterr().err
        return reports[-1]

    return report_of


@pytest.mark.parametrize(
    ("flags", "word"),
    [
        ("--formula 'sloped ~ x + (1|site)' --family gaussian", "x|site"),
        ("--formula 'cost ~ x' --family gamma --link log --var-weights claims", "--var-weights claims"),
        ("--formula 'bent ~ x' --sampling-weights claims", "--sampling-weights claims"),
        ("--formula 'cost ~ x' --scope mean --groups site", "--scope mean"),
        ("--formula 'bent ~ x' --family nbinom2 --parameter alpha=0.01", "--parameter alpha=0.01"),
        ("--formula 'both ~ x' --family nbinom2 --link-for alpha=sqrt", "--link-for alpha=sqrt"),
        ("--formula 'seasonal ~ 1' --time month", "sin("),
        ("--formula 'wild ~ x' --omit-rows 3 4 --missing 0", "np.arange"),
    ],
)
def test_a_repairs_flags_fit_the_repaired_model(report_of, flags, word):
    repair = report_of(flags).first_finding.repair
    assert word in repair.flags.replace(" | ", "|")
    assert report_of(repair.flags).pvalue == pytest.approx(repair.pvalue, rel=0.01)


def test_a_whole_mending_can_be_run_again(report_of, file, reports):
    report = report_of("--formula 'both ~ x' --keep link --max-steps 4 --focus x", "mend")
    assert report.passed and len(report.steps) == 2 and "negative_binomial" in report.repair.flags
    assert report_of(report.repair.flags).pvalue == pytest.approx(report.pvalue, rel=0.01)
    assert report.source["sha256"] == hashlib.sha256(file.read_bytes()).hexdigest()
    main(shlex.split(report.source["command"])[1:])
    assert (reports[-1].source, reports[-1].repair.flags) == (report.source, report.repair.flags)


def test_mend_honours_its_flags(report_of):
    assert "negative" not in report_of("--formula 'both ~ x' --keep family --max-steps 1", "mend").repair.flags
    assert report_of("--formula 'plain ~ x'", "mend").provenance["tolerances"]
    assert not report_of("--formula 'plain ~ x' --tolerance none", "mend").provenance["tolerances"]


def test_predictions_can_be_mended(report_of):
    report = report_of("--formula 'plain ~ x' --predicted score", "mend")
    assert report.passed and len(report.steps) == 1


def test_weights_mean_what_they_do_in_statsmodels(report_of):
    family = sm.families.Gamma(sm.families.links.Log())
    fit = smf.glm("cost ~ x + I(x**2)", DATA, family=family, var_weights=DATA.claims).fit()
    found = report_of("--formula 'cost ~ x + I(x^2)' --family gamma --link log --var-weights claims")
    assert found.pvalue == pytest.approx(glmgof.check(fit).pvalue, rel=1e-3)


def test_several_groupings_and_a_file_that_follows_them(file, reports):
    for groups in (["site"], ["site", "wave"]):
        assert main(["check", "--formula", "plain ~ x", "--groups", *groups, str(file)]) == 0
        assert [row.variable for row in reports[-1]._first_tests if row.variable in ("site", "wave")] == groups


@pytest.mark.parametrize(
    ("command", "flags", "status"),
    [
        ("mend", "--formula 'bent ~ x'", 0),
        ("mend", "--formula 'bent ~ x' --max-steps 0", 1),
        ("mend", "--formula 'bent ~ x' --keep famly", 2),
        ("check", "--formula 'slight ~ x + z' --family gaussian --focus z", 1),
        ("check", "--formula 'slight ~ x + z' --family gaussian --focus z --fail-on matters", 0),
        ("check", "--formula 'plain ~ x' --scope distribution --fail-on matters", 0),
        ("check", "--formula 'both ~ x + I(x^2)' --fail-on matters", 1),
        ("check", "--formula 'plain ~ x' --predicted score --fail-on matters", 1),
    ],
)
def test_the_exit_status(file, command, flags, status):
    assert main([command, str(file), *shlex.split(flags)]) == status


def test_misfit_whose_effects_are_unknown_fails(tmp_path):
    DATA.to_parquet(tmp_path / "part.parquet")
    stored = json.loads((ROOT / "tests" / "stored" / "report-2.json").read_text(encoding="utf-8"))
    assert not stored["passed"]
    assert main(["show", str(ROOT / "tests" / "stored" / "report-2.json"), "--fail-on", "matters"]) == 1
    assert main(["check", str(tmp_path), "--formula", "plain ~ x", "--predicted", "score", "--fail-on", "matters"]) == 1
    assert main(["mend", str(tmp_path), "--formula", "plain ~ x", "--predicted", "score"]) == 2


def test_a_batch_mends_and_fails_on_what_matters(file, monkeypatch):
    monkeypatch.setattr(glmgof.Report, "to_html", lambda report: "")  # the pages are slow to draw
    (file.parent / "models.toml").write_text(
        """fail_on = "matters"
        [defaults]
        data = "data.csv"
        [[models]]
        name = "a"
        formula = "cost ~ x"
        family = "gamma"
        link = "log"
        var_weights = "claims"
        mend = true
        keep = "link"
        max_steps = 2
        [[models]]
        formula = "slight ~ x + z"
        family = "gaussian"
        focus = "z"
        [[models]]
        formula = "bent ~ x"
        keep = "link"
        """
    )
    assert main(["batch", str(file.parent / "models.toml")]) == 2
    rows = json.loads((file.parent / "reports" / "summary.json").read_text())["models"]
    assert [(row["passed"], row["steps"]) for row in rows] == [(True, 1), (True, 0), (False, 0)]
    assert rows[1]["adjusted_pvalue"] < 0.05 and "keep goes with mend = true" in rows[2]["error"]
    assert glmgof.Report.from_json(file.parent / "reports" / "a.json").source["command"] == (
        "glmgof mend data.csv --formula 'cost ~ x' --family gamma --link log --var-weights claims --keep link "
        "--max-steps 2"
    )


def test_check_many_mends():
    fits = {name: glmgof.from_formula(f"{name} ~ x", DATA) for name in ("plain", "bent")}
    compared = glmgof.check_many(fits, mend=True, keep=["family"], max_steps=2, focus="x")
    assert compared.passed and compared.to_frame().steps.tolist() == [0, 1]
    assert compared.reports["bent"].repair.code == glmgof.mend(fits["bent"], keep="family").repair.code
    for options, cause in [({"keep": "link"}, "mend=True"), ({"fail_on": "all"}, "'misfit' or 'matters'")]:
        with pytest.raises(glmgof.GofError, match=cause):
            glmgof.check_many(fits, **options)
