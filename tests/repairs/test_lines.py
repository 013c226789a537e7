"""However a model was fitted, its line after two repairs gives the repaired model's fitted values, errors and AIC."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import special

import glmgof

F, ROWS = sm.families, 500
POISSON, BINOMIAL = {"family": F.Poisson()}, {"family": F.Binomial()}
# The response, the function and its arguments, those that are expressions in the columns, and the kinds of error.
WAYS = {
    "least squares": ("amount", smf.ols, {}, {}, ["nonrobust", "HC3", "cluster", "HAC"]),
    "weighted": ("amount", smf.wls, {}, {"weights": "w"}, ["nonrobust", "HC1"]),
    "exposure": ("count", smf.glm, POISSON, {"exposure": "t"}, ["nonrobust", "X2", "cluster"]),
    "offset": ("count", smf.glm, POISSON, {"offset": "log(t) + 1"}, ["nonrobust", "HC0"]),
    "rate": ("rate", smf.glm, POISSON, {"var_weights": "t"}, ["nonrobust"]),
    "gamma": ("cost", smf.glm, {"family": F.Gamma(F.links.Log())}, {"var_weights": "w"}, ["nonrobust"]),
    "trials": ("hits + misses", smf.glm, BINOMIAL, {}, ["nonrobust", "cluster"]),
    "labels": ("answer", smf.glm, BINOMIAL, {}, ["nonrobust"]),
    "probit": ("event", smf.probit, {}, {}, ["quiet"]),
}
CHOICES = ["all rows", "subset", "first rows", "missing"]


def rows(rng):
    d = pd.DataFrame(
        {"x": rng.uniform(-1.5, 1.5, ROWS), "z": rng.normal(size=ROWS), "g": rng.choice(list("abc"), ROWS)}
    )
    d = d.assign(t=rng.uniform(1, 3, ROWS), w=rng.integers(1, 5, ROWS), site=np.arange(ROWS) // 10)
    eta = 0.6 * np.sin(2.5 * d.x) + 0.4 * d.z * ((d.g == "b") - 0.5) * 2
    d = d.assign(count=rng.poisson(d.t * np.exp(1 + eta)), hits=rng.binomial(8, special.expit(eta)))
    d = d.assign(rate=d["count"] / d.t, misses=8 - d.hits, event=rng.binomial(1, special.ndtr(2 * eta)))
    d = d.assign(amount=rng.normal(eta, 0.4), cost=rng.gamma(4 * d.w, np.exp(eta) / 4 / d.w))
    return d.assign(answer=np.where(d.event, "yes", "no"), mixed=d.amount + rng.normal(0, 0.5, ROWS // 10)[d.site])


def assert_the_line_is_the_model(fit, data, capsys, steps=2, **options):
    report = glmgof.mend(glmgof.as_model(fit, **options), max_steps=steps, keep=["family", "link"])
    assert len(report.steps) == steps and report.repair.exact and "report" not in report.repair.code, report.repair.code
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        result = eval(report.repair.code, {"np": np, "sm": sm, "smf": smf, "glmgof": glmgof, "data": data, "fit": fit})
    repaired, again = report.repair.model, glmgof.as_model(result, **options)
    assert not capsys.readouterr().out
    assert again.family.mean(again.at) == pytest.approx(repaired.family.mean(repaired.at), abs=2e-3), report.repair.code
    assert again.scope == repaired.scope and (
        again.scope == "mean" or again.aic == pytest.approx(repaired.aic, abs=0.01)
    )
    table = repaired.estimates().query("parameter == parameter.iloc[0]")
    if not isinstance(result, glmgof.Model) and not repaired.specification.random:
        assert np.linalg.matrix_rank(result.model.exog) == len(table)
        assert sorted(table.se) == pytest.approx(sorted(result.bse), rel=2e-3), report.repair.code
    return report


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("choice", CHOICES)
def test_two_repairs_in_a_row(way, choice, capsys):
    rng = np.random.default_rng([list(WAYS).index(way), CHOICES.index(choice)])
    data, (left, source, arguments, columns, kinds) = rows(rng), WAYS[way]
    subset = {"subset": data.w > 1, "first rows": data.index < 400}.get(choice)
    if choice == "missing":
        data = data.assign(x=data.x.mask(rng.random(ROWS) < 0.1), z=data.z.mask(rng.random(ROWS) < 0.05))
    columns = {name: (data if subset is None else data[subset]).eval(code) for name, code in columns.items()}
    model = source(f"{left} ~ x + z + g", data, subset=subset, **arguments, **columns)
    kind = kinds[CHOICES.index(choice) % len(kinds)]
    keywords = {"cluster": {"groups": data.site[model.data.row_labels]}, "HAC": {"maxlags": 3}}.get(kind)
    options = {"X2": {"scale": "X2"}, "quiet": {"disp": 0}}.get(kind, {"cov_type": kind, "cov_kwds": keywords})
    assert_the_line_is_the_model(model.fit(**options), data, capsys)


def test_other_kinds_of_fit(capsys):
    data, terms = rows(np.random.default_rng(0)), " ~ x + z + g"
    working = sm.cov_struct.Autoregressive(grid=True)
    fits = [
        smf.gee("mixed" + terms, "site", data, time=np.arange(ROWS) % 10, cov_struct=working).fit(),
        smf.gee("count" + terms, "site", data, family=F.Poisson(), offset=np.log(data.t), weights=data.w).fit(),
        smf.mixedlm("mixed" + terms, data, groups=data.site.astype(str)).fit(),
        sm.GLM(
            data["count"],
            sm.add_constant(pd.get_dummies(data[["x", "z", "g"]], drop_first=True, dtype=float)),
            F.Poisson(),
            exposure=data.t,
        ).fit(),
        glmgof.from_formula("cost" + terms, data, "gamma", var_weights="w"),
        glmgof.from_formula("count ~ scale(x) + z + g + offset(log(t))", data, repeats=np.ones(ROWS) + (data.w > 3)),
        glmgof.from_formula("answer" + terms, data, "binomial", "probit", sampling_weights="t"),
    ]
    for fit in fits:
        assert_the_line_is_the_model(fit, data, capsys)
    assert_the_line_is_the_model(
        smf.wls("amount" + terms, data, weights=data.t).fit(cov_type="HC1"), data, capsys, weights="sampling"
    )


def test_a_model_that_no_line_states_says_so():
    data = rows(np.random.default_rng(0))
    fit = smf.glm("count ~ x + z", data, family=F.Poisson()).fit_constrained("z = 0.1")
    report = glmgof.check(fit)
    repair = report.findings[0].repair
    assert not repair.exact and eval(repair.code, {"report": report}) is repair.model
    slope = np.linalg.lstsq(
        sm.add_constant(np.column_stack([data.z, *repair.model.predictors[0].design.T])), repair.model.predictors[0].eta
    )[0]
    assert slope[1] == pytest.approx(0.1)


def test_a_term_that_means_something_else_in_the_other_library_is_not_carried_over():
    data = rows(np.random.default_rng(0)).assign(y=np.random.default_rng(1).standard_t(3, ROWS))
    repair = glmgof.check(smf.ols("y ~ I((x > 0) + (z > 0))", data).fit()).findings[0].repair
    assert repair.model.family.name == "student_t" and "from_formula" not in repair.code


def test_a_plugins_columns_are_fitted_even_if_its_code_is_wrong():
    data = rows(np.random.default_rng(0))

    class Wave(glmgof.Check):
        name, statistic = "wave", "waves"

        def __init__(self, code):
            self.code = code

        def tests(self, model):
            return [glmgof.PlannedTest("waves", ("x",))]

        def repairs(self, evidence):
            return [glmgof.Candidate("add a wave", terms={self.code: np.sin(2.5 * data.x)})]

    fit, right = (smf.ols(formula, data).fit() for formula in ("amount ~ x", "amount ~ x + np.sin(2.5 * x)"))
    for code, exact in [("np.sin(2.5 * x)", True), ("np.sin(x)", False), ("wave(", False)]:
        repair = next(each.repair for each in glmgof.check(fit, include=Wave(code)).findings if each.kind == "wave")
        assert repair.gain == pytest.approx(fit.aic - right.aic) and repair.exact == exact
