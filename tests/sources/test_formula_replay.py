"""A factor on new rows keeps what it learnt on the model's rows, and random terms are read as lme4 reads them."""

import numpy as np
import pandas as pd
import patsy
import pytest

from glmgof import GofError
from glmgof.specification.language.evaluation import Evaluator
from glmgof.specification.language.spelling import Names
from glmgof.specification.language.terms import read_formula

rng = np.random.default_rng(1)
DATA = pd.DataFrame(
    {
        "x": rng.uniform(1, 3, 60),
        "z": rng.normal(size=60),
        "k": rng.integers(0, 4, 60),
        "g": rng.choice(list("abc"), 60),
        "c": pd.Categorical(rng.choice(list("uvw"), 60), list("wvu")),
        "day": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 400, 60), "D"),
        "a b": rng.normal(size=60),
    },
    index=np.arange(60)[::-1] + 100,
)
NEW = pd.DataFrame(
    {"x": [1.5, 2.5], "z": [0.1, 0.2], "k": [2, 3], "g": ["c", "b"], "c": ["u", "v"], "day": ["2020-01-11"] * 2}
)
x, new = DATA.x.to_numpy(), NEW.x.to_numpy()
CALLER = {"np": np, "shifted": lambda v: v - v.min(), "twice": lambda v: 2 * v, "outside": x, "cut": 2}


def evaluator(python=False, caller=CALLER):
    return Evaluator(DATA, Names(dict(DATA.dtypes), caller), python)


def side(text):
    return read_formula(text, Names(dict(DATA.dtypes), CALLER)).sides[0]


def on_new_rows(term, rows=NEW):
    return np.asarray(evaluator().on(rows).factor(side(term).factors[0]).values, float)


@pytest.mark.parametrize("python", [False, True])
@pytest.mark.parametrize(
    "code",
    [
        "bs(x, df=5)",
        "bs(center(x), knots=[0], degree=2, include_intercept=True)",
        "cr(x, knots=[1.5, 2], constraints='center')",
        "cc(x, df=4, constraints='center')",
        "te(cr(x, df=3), cc(z, df=3), constraints='center')",
        "standardize(np.log(x + 0.5), ddof=1)",
        "np.sin(2 * np.pi * twice(k) / 12)",
    ],
)
def test_transforms_agree_with_patsy_on_new_rows(code, python):
    design = patsy.dmatrix(f"0 + {code}", DATA, eval_env=patsy.EvalEnvironment([CALLER]))
    (wanted,) = patsy.build_design_matrices([design.design_info], NEW)
    assert np.asarray(evaluator(python).on(NEW).factor(code).values).reshape(2, -1) == pytest.approx(np.asarray(wanted))


@pytest.mark.parametrize(
    ("term", "wanted"),
    {
        "I((x - x.mean()) / np.std(x))": (new - x.mean()) / x.std(),
        "I(x - mean(x[x > 2]))": new - x[x > 2].mean(),
        "np.digitize(x, np.quantile(x, [0.1, 0.5]))": [1, 2],
        "np.vstack([x, k]).max(axis=0)": [2, 3],
        "g.map(x.groupby(g).mean())": [x[DATA.g == level].mean() for level in "cb"],
        "x.apply(lambda v: np.log(v) * cut)": 2 * np.log(new),
        "as.numeric(factor(g))": [3, 2],
        "as.numeric(c)": [3, 2],
        "c.cat.codes": [2, 1],
        "day.dt.day": [11, 11],
        "I((day - np.datetime64('2020-01-01')) / np.timedelta64(1, 'D'))": [10, 10],
    }.items(),
)
def test_summaries_and_codes_are_those_of_the_models_rows(term, wanted):
    assert on_new_rows(term) == pytest.approx(wanted)


def test_polynomials_and_an_end_piece_go_on_as_the_same_cubics():
    beyond = pd.DataFrame({"x": [0.0, 5.0]})
    for term in ("poly(x, 3)", "bs(x, df=3)"):
        cubics = np.polyfit(x, evaluator().factor(term).values, 3)
        assert on_new_rows(term, beyond) == pytest.approx(np.vander(beyond.x, 4) @ cubics)


@pytest.mark.parametrize(
    "term",
    ["x.rank()", "x.shift(1)", "x.cumsum()", "np.arange(60)", "np.arange(len(x))", "shifted(k)", "I(x * outside)"]
    + ["g.astype('category').cat.codes", "x.groupby(g).transform('mean')", "shifted(1 * (k != 3))"],
)
def test_a_factor_that_depends_on_other_rows_is_refused(term):
    with pytest.raises(GofError, match="depends on the other rows"):
        on_new_rows(term, DATA)


def test_new_rows_need_only_the_columns_that_were_read():
    caller = dict(CALLER)
    parent, code = evaluator(caller=caller), "I(Q('a b') * cut + x - x.mean())"
    assert parent.columns(code) == ("a b", "x")
    caller["cut"] = 7
    rows = pd.DataFrame({"a b": [1.0], "x": x.mean(), "cut": 9})
    assert list(parent.on(rows).factor(code).values) == pytest.approx([2])
    with pytest.raises(GofError, match="no column 'a b'"):
        parent.on(NEW).factor(code)
    with pytest.raises(GofError, match="must hold numbers"):
        parent.on(rows.assign(x="high")).factor(code)
    with pytest.raises(GofError, match="d is not one of the factor's levels"):
        on_new_rows("as.numeric(factor(g))", NEW.assign(g="d"))


@pytest.mark.parametrize("term", ["bs(x, df=4)", "ns(x, 3)", "poly(x, 2)", "scale(x)"])
def test_a_new_row_with_a_missing_value_is_missing(term):
    assert np.isnan(on_new_rows(term, pd.DataFrame({"x": [np.nan]}))).all()


def test_numbers_stay_numbers_on_a_row_that_picks_a_condition():
    factor = evaluator().on(pd.DataFrame({"k": [2], "x": np.nan})).factor("np.where(k > 0, k > 1, x)")
    assert (factor.labels, list(factor.values)) == (None, [1])


def test_patsys_dialect_has_pythons_operators_and_matches_series_by_index():
    patsys = evaluator(python=True, caller={"w": DATA.z.sort_index()})
    assert list(patsys.factor("I(k ^ 1)").values) == [each ^ 1 for each in DATA.k]
    assert list(patsys.factor("I((k > 0) + (k > 1))").values) == list(DATA.k > 0)
    assert list(evaluator(True, {"w": DATA.z}).factor("I(x * w)").values) == list(DATA.x * DATA.z)


@pytest.mark.parametrize(
    ("terms", "wanted"),
    {
        "(1|g) + (1|factor(k)) + (1|g)": "(1|g) (1|k)",
        "(log(x)|g)": "(1 + np.log(x)|g)",
        "(x - 1|g) + (0 + factor(k)|`a b`)": "(0 + x|g) (0 + C(k)|Q('a b'))",
        "(1|g:k) + (1|k:g)": "(1|g:k)",
        "(1|g/k/c)": "(1|g) (1|g:k) (1|g:k:c)",
        "(1 + x + z||g)": "(1|g) (0 + x|g) (0 + z|g)",
        "(0 + x || g/k)": "(0 + x|g) (0 + x|g:k)",
        "(1|row_number())": "(1|row_number())",
    }.items(),
)
def test_random_terms(terms, wanted):
    read = side(f"y ~ z + {terms}")
    assert (read.text, " ".join(map(str, read.random))) == ("z", wanted)
    assert side(" + ".join(map(str, read.random))).random == read.random


@pytest.mark.parametrize("term", ["(0|g)", "(1|g + k)", "(1|log(k))", "(.|g)", "(1|g|k)", "(offset(x)|g)", "x:(1|g)"])
def test_other_random_terms_are_refused(term):
    with pytest.raises(GofError):
        side(f"y ~ z + {term}")


def test_a_dot_leaves_out_the_groups():
    assert side("y ~ . + (x|g/k)").expanded(Names(dict.fromkeys("yxgk")), ["y"]).text == "x"
