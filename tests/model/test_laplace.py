"""Mixed models with several terms or slopes: their fit."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from examples import PUBLISHED
from scipy import optimize, stats

import glmgof
from glmgof.fitting.sparse import Factor, Pattern

FITS = json.loads((PUBLISHED / "mixed-fits.json").read_text())


def trials(seed=0, subjects=12, items=8, slope=0.0):
    rng, (subject, item) = np.random.default_rng(seed), np.divmod(np.arange(subjects * items), items)
    x, level = rng.normal(size=len(item)), rng.normal(size=subjects)[subject]
    eta = 1 + 0.3 * x + 0.6 * level + slope * level * x + 0.5 * rng.normal(size=items)[item]
    columns = {"x": x, "subject": subject, "item": item, "real": rng.normal(eta, 0.5), "y": rng.poisson(np.exp(eta))}
    return pd.DataFrame(columns)


def as_r_names(term):
    return re.sub(r"C\((\w+)\)|\[T\.|\]", r"\1", term).replace("Intercept", "(Intercept)").replace(" ** ", "^")


@pytest.mark.parametrize("fit", FITS, ids=lambda fit: f"{fit['data']}-{fit['family']}")
def test_the_fit_is_that_of_glmmtmb(fit):
    data = pd.read_csv(next(PUBLISHED.glob(f"{fit['data']}.csv*")))
    model = glmgof.from_formula(fit["formula"], data, fit["family"], link=fit["link"])
    assert model.log_likelihood == pytest.approx(fit["log_likelihood"], abs=0.01)
    table = model.estimates().query("parameter == 'mean'")
    assert len(table) == len(fit["coefficients"])
    for row in table.itertuples():
        estimate, se = fit["coefficients"][as_r_names(row.term)]
        assert row.estimate == pytest.approx(estimate, abs=se / 50) and row.se == pytest.approx(se, rel=0.02)
    effects = {frozenset(each.term.groups): each for each in model.structure.random_effects}
    for wanted in fit["random"]:
        own = effects[frozenset(wanted["group"].split(":"))]
        assert own.sd == pytest.approx(list(wanted["sd"].values()), rel=0.02)
        if "correlation" in wanted:
            assert own.root[0] @ own.root[1] / own.sd.prod() == pytest.approx(wanted["correlation"], abs=0.005)


@pytest.mark.parametrize("layout", ["crossed", "nested", "sparse", "slopes"])
def test_the_factorisation_is_that_of_the_dense_matrix(layout):
    rng, row = np.random.default_rng(0), np.arange(240)
    groups = {
        "crossed": [row // 8, row % 8],
        "nested": [row // 60, row, row // 4],
        "sparse": [row // 2, rng.permutation(row) // 3, row % 5],
        "slopes": [row // 4, row // 4, row % 6, row % 6],
    }[layout]
    pattern = Pattern(groups, [each.max() + 1 for each in groups])
    matrix, products = pattern.matrices(rng.normal(size=(240, len(groups))))
    weights, vectors, a = rng.uniform(size=(240, 2)), rng.normal(size=(pattern.size, 2)), matrix.toarray()
    factor = Factor(pattern, products.T @ weights)
    for each in range(2):
        dense = (a.T * weights[:, each]) @ a + np.eye(pattern.size)
        assert factor.log_determinant[each] == pytest.approx(np.linalg.slogdet(dense)[1])
        assert factor.solve(vectors)[:, each] == pytest.approx(np.linalg.solve(dense, vectors[:, each]))
        wanted = np.linalg.inv(dense)[*(pattern.columns[:, side] for side in pattern.pairs)]
        assert factor.inverse[pattern.of_rows, each] == pytest.approx(wanted)


def test_a_negative_binomial_fit_is_at_the_maximum_of_laplaces_formula():
    data = trials().assign(y=lambda frame: frame.y * (1 + frame.index % 3))
    model = glmgof.from_formula("y ~ x + (1|subject) + (1|item)", data, "negative_binomial")
    y, indicators = data.y.to_numpy(), [pd.get_dummies(data[name]).to_numpy(float) for name in ("subject", "item")]

    def likelihood(intercept, slope, alpha, *sds):
        a = np.hstack([sd * z for sd, z in zip(sds, indicators, strict=True)])

        def mean(v):
            return np.exp(intercept + slope * data.x.to_numpy() + a @ v)

        v = optimize.root(lambda v: a.T @ ((y - mean(v)) / (1 + alpha * mean(v))) - v, np.zeros(20), tol=1e-12).x
        curvature = (a.T * (mean(v) * (1 + alpha * y) / (1 + alpha * mean(v)) ** 2)) @ a + np.eye(20)
        joint = stats.nbinom.logpmf(y, 1 / alpha, 1 / (1 + alpha * mean(v))).sum() - v @ v / 2
        return joint - np.linalg.slogdet(curvature)[1] / 2

    best = np.r_[model.coefficients["mean"], model.at.alpha[0], *(each.sd for each in model.structure.random_effects)]
    assert model.log_likelihood == pytest.approx(likelihood(*best), abs=1e-4)
    assert all(likelihood(*(best + step)) < likelihood(*best) for step in np.vstack([np.eye(5), -np.eye(5)]) / 500)


def test_a_slope_depends_on_neither_origin_nor_units():
    data = pd.read_csv(PUBLISHED / "sleepstudy.csv")
    moved = data.assign(Days=data.Days + 2000, Reaction=data.Reaction * 1e4)
    first, second = (
        glmgof.from_formula("Reaction ~ Days + (Days|Subject)", each, "gaussian", link="log") for each in (data, moved)
    )
    assert second.log_likelihood + len(data) * np.log(1e4) == pytest.approx(first.log_likelihood, abs=1e-4)


def test_repeats_are_rows():
    data = trials().assign(n=lambda frame: 1 + frame.index % 3)
    formula = "y ~ x + (1|subject) + (1|item)"
    weighted, long = (
        glmgof.from_formula(formula, data, repeats="n"),
        glmgof.from_formula(formula, data.loc[data.index.repeat(data.n)]),
    )
    assert weighted.log_likelihood == pytest.approx(long.log_likelihood, abs=1e-5)
    assert weighted.estimates().se.to_numpy() == pytest.approx(long.estimates().se, rel=1e-3)


def test_a_variance_at_zero_is_dropped_and_the_rest_refitted():
    data = trials().assign(real=lambda frame: frame.real - frame.groupby("item").real.transform("mean"))
    model = glmgof.from_formula("real ~ 1 + (1|subject) + (1|item)", data, "gaussian")
    assert [each.groups.name for each in model.structure.random_effects] == ["subject"]
    assert any("groups of item is estimated at zero" in note for note in model.notes)
    assert model.aic == pytest.approx(glmgof.from_formula("real ~ 1 + (1|subject)", data, "gaussian").aic, abs=1e-6)


def test_a_correlation_at_one_loses_its_second_dimension():
    x, level, noise = np.tile([-1.0, -1, 1, 1], 10), np.repeat(np.linspace(-2, 2, 10), 4), np.tile([0.3, -0.3], 20)
    data = pd.DataFrame({"x": x, "g": np.repeat(np.arange(10), 4), "y": level * (1 - x / 2) + noise})
    model = glmgof.from_formula("y ~ x + (x|g)", data, "gaussian")
    (effects,) = model.structure.random_effects
    assert effects.root[1] == pytest.approx([-effects.root[0, 0] / 2, 0], abs=1e-3) and effects.rank == 1
    assert "correlation -1. That is a singular fit" in model.notes[-1] and model.n_estimated == 5
    assert np.isfinite(model.estimates().query("parameter == 'mean'").se).all()


@pytest.mark.parametrize(
    ("formula", "family", "cause"),
    [
        ("y ~ (1|subject) + (1|person)", "poisson", "subject and person coincide"),
        ("y ~ (1|subject) + (x|subject)", "poisson", "subject is repeated"),
        ("real ~ (x|pair)", "gaussian", "96 random effects for 96 rows"),
        ("y ~ (x + real|pair)", "poisson", "144 random effects for 96 rows"),
        ("real ~ (1|subject/item)", "gaussian", "has one row"),
        ("y ~ (x + I(2 * x)|subject)", "poisson", "collinear"),
        ("odd ~ x + (1|subject) + (1|item)", "binomial", "never varies within a group of subject"),
        ("exact ~ (1|subject) + (1|item)", "gaussian", "did not converge"),
    ],
)
def test_what_cannot_be_estimated_is_refused_by_name(formula, family, cause):
    data = trials()
    data = data.assign(
        odd=data.subject % 2, person=20 - data.subject, pair=data.index // 2, exact=data.subject + data.item**2
    )
    with pytest.raises(glmgof.UnsupportedModelError, match=cause):
        glmgof.from_formula(formula, data, family)


def test_the_modes_stay_where_the_mean_is_positive():
    rng, (a, b) = np.random.default_rng(0), np.divmod(np.arange(600), 30)
    y = np.clip(np.rint(3.2 + 0.3 * rng.normal(size=20)[a] + 0.4 * rng.normal(size=30)[b] + rng.normal(size=600)), 1, 5)
    data = pd.DataFrame({"y": y, "a": a, "b": b})
    model = glmgof.from_formula("y ~ (1|a) + (1|b)", data, "inverse_gaussian", link="identity")
    assert [each.sd[0] for each in model.structure.random_effects] == pytest.approx([0.3, 0.4], abs=0.15)


@pytest.mark.parametrize("terms", ["(1|subject)", "(1|subject) + (1|item)"])
def test_a_negative_binomial_that_is_poisson_is_noted_and_checked(terms):
    data = trials().assign(y=lambda frame: 2 + frame.subject + frame.item * ("item" in terms) + frame.index % 2)
    model = glmgof.from_formula(f"y ~ {terms}", data, "negative_binomial")
    assert "alpha is at the boundary" in model.notes[-1]
    poisson = glmgof.from_formula(f"y ~ {terms}", data)
    assert model.log_likelihood == pytest.approx(poisson.log_likelihood, abs=0.01)
    assert model.estimates().query("parameter != 'alpha'").se.to_numpy() == pytest.approx(
        poisson.estimates().se, rel=0.01
    )
    assert 0 <= glmgof.check(model).pvalue <= 1
