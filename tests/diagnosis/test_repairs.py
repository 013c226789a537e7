"""Each kind of fault is named in the user's terms, with a repair whose code runs and gives the stated AIC."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from examples import right_poisson
from scipy import special
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.othermod.betareg import BetaModel

import glmgof
from glmgof.cli import main
from glmgof.repairs import trials

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels", "ignore:.*fitted with certainty")
F, ROWS = sm.families, 900
rng = np.random.default_rng(0)
D = pd.DataFrame(
    {"x": rng.normal(size=ROWS), "dose": rng.lognormal(0, 1, ROWS), "class": rng.choice(list("abc"), ROWS)}
)
D = D.assign(t=rng.uniform(0.2, 5, ROWS), other=rng.normal(size=ROWS), site=rng.integers(30, size=ROWS))
ETA, B = 1 + D.x / 2 + (D["class"] == "b") / 3, 1.0 * (D["class"] == "b")
TERMS = "y ~ x + dose + Q('class')"


def glm(family=F.Poisson, **options):
    return lambda data: smf.glm(TERMS, data, family=family(), **{k: data[v] for k, v in options.items()}).fit()


def counts(eta):
    return rng.poisson(np.exp(eta))


def ols(data):
    return smf.ols(TERMS, data).fit()


def ordinal(data):
    return OrderedModel.from_formula(TERMS, data, distr="logit").fit(method="bfgs", maxiter=500, disp=0)


def with_wild_row(y):
    return np.where(np.arange(ROWS) == 17, 90, y)


LEVELS = (rng.random((ROWS, 1)) > special.expit([-1.5, 0, 1.5] - D[["x"]].to_numpy() + np.outer(B, [1, 0, -1]))).sum(1)
# The response, its fit, the options of check, the finding, and a word of the repair.
FAULTS = {
    "wider family": (
        rng.negative_binomial(3, 3 / (3 + np.exp(ETA))),
        glm(),
        {},
        ("overdispersion",),
        "negative binomial",
    ),
    "free alpha": (
        rng.negative_binomial(9, 9 / (9 + np.exp(ETA))),
        glm(lambda: F.NegativeBinomial(alpha=1)),
        {},
        ("underdispersion",),
        "Estimate alpha",
    ),
    "narrower family": (rng.binomial(40, np.exp(ETA / 3) / 8), glm(), {}, ("underdispersion",), "generalized Poisson"),
    "inflation": (counts(ETA + 1) * (rng.random(ROWS) > 0.2), glm(), {}, ("excess_zeros",), "zero inflated"),
    "link": (rng.normal((2 + D.x / 2 + B) ** 2, 0.3), ols, {}, ("link",), "link"),
    "square": (counts(ETA - D.x**2 / 5), glm(), {}, ("nonlinearity", "x"), "square"),
    "log": (counts(ETA + np.log(D.dose) / 2), glm(), {}, ("nonlinearity", "dose"), "log"),
    "spline": (counts(ETA + np.sin(2 * D.x) / 2), glm(), {}, ("nonlinearity", "x"), "spline"),
    "interaction": (counts(ETA - D.x * B / 2), glm(), {}, ("interaction", "class", "x"), "interaction"),
    "exposure": (counts(ETA + np.log(D.t)), glm(), {"others": ["t", "other"]}, ("omitted_variable", "t"), "exposure"),
    "omitted": (
        counts(ETA + D.other / 5),
        glm(),
        {"others": ["t", "other"]},
        ("omitted_variable", "other"),
        "Add other",
    ),
    "not proportional": (
        counts(ETA + np.log(D.t) / 2),
        glm(exposure="t"),
        {},
        ("nonlinearity", "t"),
        "beside its offset",
    ),
    "spread": (rng.normal(ETA, 1 + B), ols, {}, ("unequal_spread", "class"), "(sd) depend"),
    "shape": (rng.gamma(4, np.exp(ETA / 20)), ols, {}, ("shape",), "gamma"),
    "odds": (pd.Categorical(LEVELS, ordered=True), ordinal, {}, ("non_proportional_odds", "class"), "cuts"),
    "row": (with_wild_row(counts(ETA)), glm(), {}, ("outlier",), "row 17"),
    "random intercept": (
        counts(ETA + rng.normal(0, 0.4, 30)[D.site]),
        glm(),
        {"groups": "site"},
        ("clustering", "site"),
        "random",
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_the_cause_comes_first_and_each_repair_gives_its_aic(fault):
    y, fitter, options, (kind, *variables), word = FAULTS[fault]
    data = D.assign(y=y)
    fit = fitter(data)
    report = glmgof.check(fit, **options)
    first = report.findings[0]
    assert (first.kind, set(first.variables)) == (kind, set(variables)) and word in first.repair.description
    assert first.repair.pvalue > 1e-3 and report.panels[0].title.startswith("1. ")
    for repair in [finding.repair for finding in report.findings if finding.repair][:4]:
        names = {"smf": smf, "sm": sm, "np": np, "glmgof": glmgof, "data": data, "fit": fit, "report": report}
        repaired = glmgof.as_model(eval(repair.code, names))
        assert glmgof.as_model(fit).aic - repaired.aic == pytest.approx(repair.gain, abs=0.01), repair.code


def test_the_command_line_prints_flags_that_mend_the_model(tmp_path, capsys):
    D.assign(y=FAULTS["interaction"][0]).to_csv(tmp_path / "a.csv")
    assert main(["check", str(tmp_path / "a.csv"), "--formula", "y ~ x + class"]) == 1
    flags = next(line for line in capsys.readouterr().out.splitlines() if line.strip().startswith("--formula"))
    assert main(["check", str(tmp_path / "a.csv"), *shlex.split(flags), "--tests"]) == 0
    assert "Tests in the verdict" in capsys.readouterr().out


def test_symptoms_take_one_line_but_stay_in_the_findings():
    report = glmgof.check(glm()(D.assign(y=FAULTS["wider family"][0])))
    symptoms, text = [finding for finding in report.findings if finding.symptom], " ".join(str(report).split())
    assert len(symptoms) >= 2 and not any(finding.message in text for finding in symptoms)
    assert text.count("flatters") == 1 and len(str(report).splitlines()) < 24
    assert len(json.loads(report.to_json())["findings"]) == len(report.findings)


def test_repairs_wait_until_needed_and_a_failed_refit_leaves_the_advice(monkeypatch):
    def fail(*_):
        calls.append(1)
        raise glmgof.UnsupportedModelError("no maximum")

    calls, fit = [], glm()(D.assign(y=FAULTS["square"][0]))
    pvalue = glmgof.check(fit).pvalue
    monkeypatch.setattr(trials, "refitted", fail)
    report = glmgof.check(fit)
    assert "No misfit" in str(glmgof.check(right_poisson()))
    assert (report.pvalue, report.passed, calls) == (pvalue, False, [])
    assert all(finding.repair is None for finding in report.findings) and calls
    assert "try a spline of x" in next(finding.message for finding in report.findings if finding.variable == "x")


def test_a_spline_and_a_factor_are_one_variable_each():
    data = D.assign(y=np.random.default_rng(0).poisson(np.exp(ETA + np.sin(6 * D.x))))
    fit = smf.glm("y ~ bs(x, df=4) + C(site)", data, family=F.Poisson()).fit()
    assert {name for finding in glmgof.check(fit).findings for name in finding.variables} == {"x", "site"}


def test_a_bare_array_falls_back_on_columns_and_its_repair_runs():
    fit = sm.GLM(FAULTS["square"][0], sm.add_constant(D[["dose", "x", "t"]].to_numpy()), family=F.Poisson()).fit()
    first = glmgof.check(fit).findings[0]
    repaired = eval(first.repair.code, {"smf": smf, "sm": sm, "np": np, "glmgof": glmgof, "fit": fit})
    assert first.variables == ("x2",) and fit.aic - repaired.aic == pytest.approx(first.repair.gain)


@pytest.mark.parametrize("how", ["gee", "cluster", "quasi"])
def test_a_repair_of_the_mean_keeps_the_fits_allowance_for_dependence(how):
    data = D.assign(y=FAULTS["square"][0])
    options = {"cluster": {"cov_type": "cluster", "cov_kwds": {"groups": data.site}}, "quasi": {"scale": "X2"}}
    source = (
        smf.gee(TERMS, "site", data, family=F.Poisson()) if how == "gee" else smf.glm(TERMS, data, family=F.Poisson())
    )
    fit = source.fit(**options.get(how, {}))
    repair = glmgof.check(fit).findings[0].repair
    again = glmgof.check(eval(repair.code, {"smf": smf, "sm": sm, "np": np, "data": data, "fit": fit}))
    assert (repair.gain, again.model["scope"]) == (None, "mean") and again.pvalue == pytest.approx(
        repair.pvalue, abs=0.01
    )


def test_a_second_parameters_covariate_is_looked_along():
    rng = np.random.default_rng(0)
    data = D.assign(y=rng.poisson(np.exp(ETA + 1)) * (rng.random(ROWS) > special.expit(2 * D.other**2 - 2)))
    first = glmgof.check(glmgof.from_formula("y ~ x + class | other", data, "zero_inflated_poisson")).findings[0]
    assert (first.kind, first.variables) == ("nonlinearity", ("other",)) and "inflation" in first.message


def test_zeros_are_tested_in_a_negative_binomial():
    rng = np.random.default_rng(1)
    y = rng.negative_binomial(5, 5 / (5 + 3 * np.exp(ETA))) * (rng.random(ROWS) > 0.2)
    assert (
        glmgof.check(glmgof.from_formula("y ~ x + class", D.assign(y=y), "negative_binomial")).findings[0].kind
        == "excess_zeros"
    )


def test_swapping_successes_and_failures_changes_nothing():
    rng = np.random.default_rng(0)
    y = np.where(rng.random(ROWS) < 0.02, 8, rng.binomial(8, special.expit(D.x / 3)))
    full, empty = (
        glmgof.check(glmgof.from_formula("y ~ x", D.assign(y=each), "binomial", trials=8)) for each in (y, 8 - y)
    )
    assert full.pvalue == pytest.approx(empty.pvalue, rel=1e-4) and full.findings[0].kind == empty.findings[0].kind
    assert "rows of all successes" in str(full) and "more zeros" in str(empty)


def test_a_pile_on_one_value_is_named():
    y = np.random.default_rng(0).beta(8 * special.expit(D.x / 2), 8 * special.expit(-D.x / 2)).clip(max=0.7)
    fit = BetaModel.from_formula("y ~ x", D.assign(y=y)).fit(disp=0)
    assert "pile up on the value 0.7" in glmgof.check(fit).findings[0].message


def test_advice_is_true_of_the_model_in_hand():
    rng = np.random.default_rng(0)
    few = glmgof.check(
        glmgof.from_formula("y ~ x", D.assign(y=np.maximum(rng.poisson(np.exp(ETA - 1)), rng.random(ROWS) < 0.5)))
    )
    assert "fewer zeros" in str(few) and "truncated" not in str(few) and "more zeros" not in str(few)
    cubic = glmgof.from_formula("y ~ x + I(x**2)", D.assign(y=rng.poisson(np.exp(1 + np.sin(2 * D.x)))))
    assert "square" not in glmgof.check(cubic).findings[0].message
    death = rng.exponential(np.exp(1 - D.x / 2))
    survival = glmgof.from_formula("y ~ x", D.assign(y=1 * (death < 3), t=death.clip(max=3)), exposure="t")
    assert "time-to-event" in glmgof.check(survival).findings[0].message


def test_the_line_for_a_count_model_reaches_its_maximum_on_wild_scales():
    rng = np.random.default_rng(0)
    for shape in (0.1, 3):
        data = D.assign(y=rng.negative_binomial(shape, shape / (shape + np.exp(2 * ETA))), dose=1e4 * D.dose**3)
        repair = next(f.repair for f in glmgof.check(glm()(data)).findings if f.kind == "overdispersion")
        repaired = glmgof.as_model(eval(repair.code, {"smf": smf, "sm": sm, "glmgof": glmgof, "data": data}))
        assert repaired.aic == pytest.approx(repair.model.aic, abs=0.01)
