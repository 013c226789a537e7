"""Made-up formulas fit as they do in R. r_formulas/generate.py stored the answers, from R 4.2.2."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import glmgof
from glmgof.specification.language.evaluation import Evaluator
from glmgof.specification.language.spelling import Names
from glmgof.specification.language.terms import read_formula

FOLDER = Path(__file__).parent / "r_formulas"
DATA = pd.read_csv(FOLDER / "data.csv", parse_dates=["day"], dtype={"f": pd.CategoricalDtype(["low", "mid", "high"])})
ANSWERS = list(pd.read_csv(FOLDER / "answers.csv").itertuples())


def fit(terms, data=DATA):
    return glmgof.from_formula(f"y ~ {terms}", data, "normal")


def values_of(term, data=DATA, **caller):
    names = Names(dict(data.dtypes), caller)
    (code,) = read_formula(term, names).sides[0].factors
    return np.asarray(Evaluator(data, names).factor(code).values, float)


@pytest.mark.filterwarnings("ignore:.*the formula is undefined")
@pytest.mark.parametrize("answer", ANSWERS, ids=lambda answer: str(answer.Index))
def test_rows_rank_and_residuals_are_rs(answer):
    model = glmgof.from_formula(answer.formula, DATA, "normal", known={"sd": 1})
    assert model.predictors[0].design.shape == (answer.rows, answer.rank), answer.formula
    assert np.sum((model.response - model.at.mean) ** 2) == pytest.approx(answer.rss, rel=1e-8), answer.formula


@pytest.mark.parametrize(
    ("terms", "cure"),
    {
        "I(k == '1')": "text with numbers",
        "I(k %in% c('1', '2'))": "text with numbers",
        "I(k %in% c(1, 2) * 2)": "needs brackets",
        "g %in% c('a', 'b')": "I(g %in% c('a', 'b'))",
        "I(g * k)": "text has no arithmetic",
        "I(0 < x < 1)": "(a < x) & (x < b)",
        "!b + x": "I(!b)",
        "x + y": "response y is also a term",
        "x + hk - hkk": "Did you mean 'hk'",
        "poly(x, z)": "one variable",
        "ns(day, 3)": "as.numeric(day)",
        "ifelse(g, 1, 0)": "must be a condition",
        "ifelse(b, factor(g), 0)": "between factors",
        "as.numeric(as.Date(g))": "takes one date",
        "as.numeric(factor(cut(k, c(-2, -1, 2, 4))))": "levels that no row has",
        "cut(k, c(1, 1, 2))": "all different",
        "factor(k, labels=c('a', 'b'))": "factor does not take these arguments",
        "plogis(x)": "no function 'plogis'",
    }.items(),
)
def test_what_would_be_misread_is_refused_by_name(terms, cure):
    with pytest.raises(glmgof.GofError, match=re.escape(cure)):
        fit(terms)


@pytest.mark.parametrize(
    ("terms", "note"), {"I(x - x[1])": "count from 0", "exp(scale(x))": "add scale=TRUE", "I(scale(x)^2)": None}.items()
)
def test_patsys_meaning_is_noted_where_r_would_fit_otherwise(terms, note):
    notes = fit(terms).notes
    assert note in " ".join(notes) if note else not notes


ABOVE = (DATA.hx > 0).astype(float).mask(DATA.hx.isna())


@pytest.mark.parametrize(
    ("term", "wanted"),
    {
        "I((hx > 0).astype(int))": ABOVE,
        "pick(hx > 0, x)": ABOVE * DATA.x,
        "np.select([hx > 0], [x])": ABOVE * DATA.x,
        "np.digitize(hx, [0], right=True)": ABOVE,
        "np.where(hx.isna(), 2, (hx > 0).astype(int))": ABOVE.fillna(2),
        "I((hx > 0).fillna(True) * x)": ABOVE.fillna(1) * DATA.x,
        "I(hb.fillna(0) * x)": DATA.hb.eq(True) * DATA.x,
        "I(x - x[(hx > 0) * b].mean())": DATA.x - DATA.x[(DATA.hx > 0) & DATA.b].mean(),
        "sum([x, z])": DATA.x + DATA.z,
        "I((k * 10^9) * 10^9 * 10^9)": DATA.k * 1e27,
        "k.map({0:1, 1:2, 2:3, 3:4, 4:5})": DATA.k + 1,
        "x # + z": DATA.x,
    }.items(),
)
def test_pythons_own_calls_take_undecided_conditions(term, wanted):
    found = values_of(term, pick=lambda condition, x: np.where(condition, x, 0))
    assert found == pytest.approx(wanted.to_numpy(), nan_ok=True)


@pytest.mark.parametrize("term", ["I(x * own)", "I(x * own[::-1])", "np.multiply(x, own)", "I(x * own.values)"])
def test_a_callers_column_is_matched_to_its_rows(term):
    shuffled = DATA.sample(frac=1, random_state=0)
    assert values_of(term, shuffled, own=shuffled.z) == pytest.approx((shuffled.x * shuffled.z).to_numpy())


@pytest.mark.parametrize("term", ["own", "I(x * own.abs())", "np.maximum(x, frame.z)"])
def test_a_callers_column_is_refused_if_labels_and_positions_disagree(term):
    with pytest.raises(glmgof.GofError, match="rows in another order"):
        values_of(term, DATA.sort_values("x"), own=DATA.z, frame=DATA)


@pytest.mark.parametrize("day", [DATA.day, DATA.day.dt.date, DATA.day.dt.tz_localize("Asia/Tokyo")])
@pytest.mark.parametrize(
    "term", ["I((day - np.datetime64('2020-01-01')) / np.timedelta64(1, 'D'))", "I(day - as.Date('2020-01-01'))"]
)
def test_every_type_of_date_has_arithmetic(term, day):
    assert list(values_of(term, DATA.assign(day=day))) == list(DATA.day.dt.day - 1)


@pytest.mark.parametrize("terms", ["x:hb", "I(hb * x)", "I(!hb | b)"])
def test_true_and_false_mean_the_same_in_any_type(terms):
    found, wanted = (fit(terms, DATA.astype({"hb": kind})).coefficients["mean"] for kind in ("boolean", object))
    pd.testing.assert_series_equal(found, wanted)


@pytest.mark.parametrize("name", ["child's height (\")", "a\\'b\"", "'\" # 1:3, 2:4)", "x || z %in% \"'"])
def test_a_name_may_hold_any_quotes(name):
    data, wanted = DATA.rename(columns={"x": name}), fit("x + I(x^2):g").log_likelihood
    for written in (f"`{name}`", f"Q({name!r})"):
        terms = f"{written} + I({written}^2):g"
        assert fit(terms, data).log_likelihood == pytest.approx(wanted)
        names = Names(dict(data.dtypes))
        side = read_formula(f"{terms} + ({written}|{written})", names).sides[0]
        assert read_formula(f"{side.text} + {side.random[0]}", names).sides[0] == side
        assert Evaluator(data, names).columns(side.factors[1]) == side.random[0].groups == (name,)
