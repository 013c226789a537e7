"""Mixed models with several terms or slopes: their tests and repairs, and MixedLM's ways to write them."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.base._penalties import L2, PSD

import glmgof

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels", "ignore:The MLE may be on the boundary")
CROSSED = "(1|subject) + (1|item)"


def trials(seed=0, subjects=20, items=10, square=0.0, item_slope=0.0, site_sd=0.0, row_sd=0.0, levels=None):
    rng, (subject, item) = np.random.default_rng(seed), np.divmod(np.arange(subjects * items), items)
    x, site = rng.uniform(-2, 2, len(item)), subject // 4
    eta = 1 + 0.3 * x + square * x**2 + (0.5 * rng.normal(size=subjects) if levels is None else levels)[subject]
    eta += (0.4 * rng.normal(size=items))[item] + item_slope * x * rng.normal(size=items)[item]
    eta += site_sd * rng.normal(size=subjects)[site] + row_sd * rng.normal(size=len(x))
    columns = {"x": x, "subject": subject, "item": item, "site": site, "seat": subject % 4}
    return pd.DataFrame(columns | {"real": rng.normal(eta, 0.5), "y": rng.poisson(np.exp(eta))})


@pytest.mark.parametrize("square", [-0.1, 0.1])
def test_with_a_normal_response_a_score_test_is_that_of_generalized_least_squares(square):
    data = trials(square=square)
    model = glmgof.from_formula(f"real ~ x + {CROSSED}", data, "gaussian")
    covariance = model.family.variance(model.at)[0] * np.eye(len(data))
    for each in model.structure.random_effects:
        covariance += each.sd[0] ** 2 * np.equal.outer(each.group, each.group)
    fit = smf.gls("real ~ x + I(x**2)", data, sigma=covariance).fit()
    wanted = fit.tvalues.iloc[2] * np.sqrt(fit.scale)
    assert glmgof.gof_test(model, "curvature", by="x").statistic == pytest.approx(wanted, rel=0.12)


def test_results_depend_on_neither_order_nor_seed():
    data = trials(subjects=10, items=6, row_sd=0.6)
    first, second = (
        glmgof.check(glmgof.from_formula(f"y ~ x + {CROSSED} + (1|row_number())", rows), rng=seed).to_frame().pvalue
        for seed, rows in enumerate([data, data.sample(frac=1, random_state=0)])
    )
    assert first.to_numpy() == pytest.approx(second, rel=1e-3, nan_ok=True)


def test_a_slope_is_found_in_its_own_grouping_and_repaired():
    data = trials(item_slope=0.3)
    model = glmgof.from_formula(f"y ~ x + {CROSSED}", data)
    first = glmgof.check(model).findings[0]
    assert (first.kind, first.variables) == ("random_slope", ("x",)) and "groups of item" in first.message
    assert "(1|subject) + (1 + x|item)" in first.repair.code
    assert model.aic - eval(first.repair.code, {"glmgof": glmgof, "data": data}).aic == pytest.approx(
        first.repair.gain, abs=1e-3
    )
    by_item, by_subject = (glmgof.gof_test(model, "random_slope", by=("x", name)) for name in ("item", "subject"))
    assert by_item.pvalue < 1e-4 < 0.05 < by_subject.pvalue
    with pytest.raises(glmgof.GofError, match="no random effects for site"):
        glmgof.gof_test(model, "random_slope", by=("x", "site"))


def test_the_shape_is_tested_for_each_grouping():
    data = trials(subjects=60, items=6, levels=np.resize([-1.0, 1.0], 60))
    model = glmgof.from_formula(f"real ~ x + {CROSSED}", data, "gaussian")
    first = glmgof.check(model).findings[0]
    assert first.kind == "random_effect_shape" and "groups of subject" in first.message
    assert glmgof.gof_test(model, "random_effect_shape", by="item").pvalue > 0.05


def test_an_outer_level_is_sized_by_the_correlation_of_the_inner_effects():
    data = trials(subjects=120, items=4, site_sd=0.5).assign(
        real=lambda f: f.real - f.groupby("item").real.transform("mean")
    )
    report = glmgof.check(glmgof.from_formula("real ~ x + (1|subject)", data, "gaussian"), groups="site")
    first = report.findings[0]
    # Half of the effects' variance is the site's, and their predictions have a reliability of 0.89.
    assert first.kind == "clustering" and first.effect == pytest.approx(0.44, abs=0.2)
    assert "random effects of subject" in first.message and "(1|subject) + (1|site)" in first.repair.code
    assert first.pvalue < 1e-3 and "groups differ more than by chance" in report.to_html()


def test_mend_adds_each_of_several_groupings():
    report = glmgof.mend(glmgof.from_formula("real ~ x", trials(), "gaussian"), groups=["subject", "item"])
    assert report.passed and {step.variables for step in report.steps} == {("subject",), ("item",)}
    wanted = glmgof.from_formula(f"real ~ x + {CROSSED}", trials(), "gaussian")
    assert report.repair.model.aic == pytest.approx(wanted.aic, abs=1e-3)


def test_an_effect_for_each_row_repairs_overdispersion_within_the_family():
    model = glmgof.from_formula("y ~ x + (1|subject)", trials(subjects=12, row_sd=0.6))
    first = glmgof.mend(model, keep=["family"], max_steps=1).steps[0]
    assert first.kind == "overdispersion" and "(1|subject) + (1|row_number())" in first.repair.code


@pytest.mark.parametrize(
    ("options", "terms"),
    [
        ({"groups": "site", "re_formula": "1", "vc_formula": {"a": "0 + C(seat)"}}, "(1|site) (1|site:seat)"),
        ({"groups": "site", "vc_formula": {"a": "0 + C(subject)"}}, "(1|subject)"),
        ({"groups": "all", "vc_formula": {"a": "0 + C(item)", "b": "0 + C(subject)"}}, "(1|item) (1|subject)"),
        ({"groups": "subject", "re_formula": "1", "vc_formula": {"a": "0 + x"}}, "(1|subject) (0 + x|subject)"),
        ({"groups": "subject", "re_formula": "~side"}, "(1 + side|subject)"),
    ],
)
def test_mixedlm_is_read_in_the_users_columns(options, terms):
    data = trials(subjects=16, items=6, site_sd=1).sample(frac=1, random_state=0)
    data = data.assign(
        all=1, real=data.real + data.x * np.cos(data.subject) / 2, side=np.where(data.x > 0, "up", "down")
    )
    fit = smf.mixedlm("real ~ x", data, **options).fit(reml=False)
    model = glmgof.as_model(fit)
    assert " ".join(str(each.term) for each in model.structure.random_effects) == terms
    assert model.log_likelihood == pytest.approx(fit.llf, abs=1e-2)


def test_a_component_of_several_columns_on_one_row_is_refused():
    fit = smf.mixedlm("real ~ x", trials(subjects=6), groups="subject", vc_formula={"a": "1 + x"}).fit()
    with pytest.raises(glmgof.UnsupportedModelError, match="'a' gives a row several effects"):
        glmgof.as_model(fit)


@pytest.mark.parametrize(
    "penalised",
    [
        lambda source: source.fit(fe_pen=L2(np.array([0, 5000.0])), method="powell"),
        lambda source: source.fit(cov_pen=PSD(0.5)),
        lambda source: source.fit_regularized(alpha=5.0),
    ],
)
def test_a_penalty_is_never_passed_in_silence(penalised):
    data = trials(subjects=8, items=5)
    source = sm.MixedLM(data.real.to_numpy(), sm.add_constant(data.x.to_numpy()), data.subject.to_numpy())
    plain = source.fit()
    before, fit = glmgof.as_model(plain), penalised(source)
    with pytest.raises(glmgof.UnsupportedModelError, match="penalised"):
        glmgof.as_model(fit)
    assert glmgof.as_model(plain).aic == before.aic and not any("penal" in note for note in before.notes)
    source.fit()
    try:
        assert any("penalised" in note for note in glmgof.as_model(fit).notes)
    except glmgof.UnsupportedModelError as error:
        assert "penalised" in str(error)


@pytest.mark.parametrize("in_design", [True, False])
def test_a_slope_given_as_an_array_is_kept_by_a_repair(in_design):
    data = trials(square=0.3, item_slope=0.5).assign(w=lambda frame: frame.x if in_design else frame.x + frame.seat / 9)
    x, w = (sm.add_constant(data[name].to_numpy()) for name in "xw")
    repair = glmgof.check(sm.MixedLM(data.real.to_numpy(), x, data.item.to_numpy(), exog_re=w).fit()).findings[0].repair
    wanted = glmgof.from_formula("real ~ x + I(x**2) + (w|item)", data, "gaussian")
    assert repair.model.aic == pytest.approx(wanted.aic, abs=1e-3)
