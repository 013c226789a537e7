"""What R users type means what it means in R, or is refused with a cure. Expected values are computed by hand."""

import random
import re
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import patsy
import pytest

import glmgof
from glmgof.cli.files import formula_columns
from glmgof.specification.language import functions

ROWS = 80
rng = np.random.default_rng(0)
x, z, t = rng.uniform(0.5, 2, ROWS), rng.normal(size=ROWS), rng.uniform(1, 3, ROWS)
k, s, f, i, j = (rng.integers(0, top, ROWS) for top in (6, 5, 7, 2, 2))
g, b, y = rng.choice(list("abc"), ROWS), rng.random(ROWS) < 0.5, rng.poisson(4, ROWS)
f += 1
zeros = rng.poisson(5, ROWS) * (rng.random(ROWS) < 0.6)
DATA = pd.DataFrame(
    {"y": y, "x": x, "z": z, "t": t, "k": k, "s": s, "f": f, "n": s + f, "i": i, "j": j, "g": g, "b": b}
)
DATA = DATA.assign(
    zeros=zeros,
    small=(30 * k - 60).astype("int8"),
    unsigned=k.astype("uint32"),
    holed=np.where(np.arange(ROWS) < 5, np.nan, z),
    day=pd.Timestamp("2020-01-01") + pd.to_timedelta(k, "D"),
    one="a",
    **dict.fromkeys(["class", "in", "C"], g),
    **dict.fromkeys(
        ["body mass", "x.size", "Sepal.Length", "lambda", "it's", "µg", "inf", "exp", "np", "Q", "a~b|c^"], z
    ),
)


def fit(formula, family="poisson", data=DATA, **options):
    return glmgof.from_formula(formula, data, family, **options)


def spans(model, columns):
    """Whether the design holds the intercept and these columns, and nothing more."""
    design, wanted = model.predictors[0].design, np.column_stack([np.ones(len(columns[0])), *columns])
    return np.linalg.matrix_rank(np.hstack([design, wanted]), tol=1e-7) == design.shape[1] == wanted.shape[1]


def natural_spline(values, knots):
    """The truncated-power basis of Hastie, Tibshirani and Friedman, section 5.2.1."""
    d = [((values - each).clip(0) ** 3 - (values - knots[-1]).clip(0) ** 3) / (knots[-1] - each) for each in knots[:-1]]
    return [values, *(each - d[-1] for each in d[:-1])]


LEVELS = [g == "b", g == "c"]
MEANINGS = {
    "I(k^2)": [k**2],
    "I(-k^2 + 2^k^.5)": [2 ** np.sqrt(k) - k**2],
    "I(f^-1) + I(f^30 / 1e25)": [1 / f, f**30.0 / 1e25],
    "I(small^2) + I(unsigned - 3 > 0)": [(30 * k - 60) ** 2, k > 3],
    "(x + z + t)^2": [x, z, t, x * z, x * t, z * t],
    "log(x) + sqrt(t) + exp(z) + log1p(k)": [np.log(x), np.sqrt(t), np.exp(z), np.log(k + 1)],
    "I(x * log(t, 2) + log(x, base=10))": [x * np.log2(t) + np.log10(x)],
    "log(x^2 + 1):log(t)": [np.log(x**2 + 1) * np.log(t)],
    "pmin(x, 1) + ifelse(z > 0, z, 0) + ceiling(t)": [x.clip(None, 1), z.clip(0), np.ceil(t)],
    "I((x - mean(x, na.rm=TRUE))^2 + sd(z) * z)": [(x - x.mean()) ** 2 + z.std(ddof=1) * z],
    "sin(2*pi*x)": [np.sin(2 * np.pi * x)],
    "factor(k)": [k == level for level in range(1, 6)],
    "as.factor(i) * x": [i, x, i * x],
    "relevel(factor(g), ref='b')": LEVELS,
    "factor(g, levels=c('c', 'a', 'b'))": LEVELS,
    "as.numeric(day) + as.numeric(factor(g)) + as.integer(t)": [k, (g == "b") + 2 * (g == "c"), np.floor(t)],
    "g + x %in% g": [*LEVELS, *(x * (g == level) for level in "abc")],
    "I(g %in% c('a', 'b'))": [g == "c"],
    "I(x > 1 & z > 0 | !b)": [(x > 1) & (z > 0) | ~b],
    "I(b & k > 2)": [b & (k > 2)],
    "I(!k == 1 && b == TRUE)": [(k != 1) & b],
    "I(i | j) + I(!i)": [np.maximum(i, j), 1 - i],
    "I((x > 1) ^ b)": [(x > 1) != b],
    "is.na(holed)": [np.arange(ROWS) < 5],
    "poly(x, 3)": [x, x**2, x**3],
    "poly(x, degree=2L, raw=T)": [x, x**2],
    "ns(x, 1)": [x],
    "splines::ns(x, df=3)": natural_spline(x, np.quantile(x, [0, 1 / 3, 2 / 3, 1])),
    "ns(x, knots=c(1, 1.4), Boundary.knots=c(.7, 1.8))": natural_spline(x, [0.7, 1, 1.4, 1.8]),
    "class + lambda": [*LEVELS, z],
    "in:x": [x * (g == level) for level in "abc"],
    "C(C) + log(exp + 9) + I(np^2) + I(Q * `body mass`^2)": [*LEVELS, np.log(z + 9), z**2, z**3],
    "x + x.size + I(Sepal.Length.abs())": [x, z, np.abs(z)],
    **{name: [z] for name in ("`it's`", "µg", "inf", "`a~b|c^`")},
}


@pytest.mark.parametrize("terms", MEANINGS)
def test_terms_mean_what_they_mean_in_r(terms):
    model = fit(f"y ~ {terms}", "normal")
    assert spans(model, MEANINGS[terms])
    # The command line reads just the columns that it finds, and a repair starts from the stored formula.
    again = fit(model.statement.formulas["mean"], "normal", DATA[formula_columns(f"y ~ {terms}")])
    assert list(again.covariates) == list(model.covariates)
    assert again.log_likelihood == pytest.approx(model.log_likelihood)


@pytest.mark.parametrize(
    "terms",
    [
        "x*g + b - 1",
        'C(g, Treatment(reference="b")) / np.log( x+1 )',
        "C(k, Poly) + bs(x,df=4) + cr(z, df=3, constraints='center') + scale(t)",
        'Q("body mass"):C(k**2) + I((x>1)&(z>0)) + I(i|j) + I(~b) + I((x>1)^b)',
        "x.values + day.dt.day + np.where(g=='a.b^`', 0, z) + np.where(np.isnan(holed), 0, holed > 0)",
        "squared(x) + sqrt(t) + weights",
    ],
)
def test_patsys_formulas_keep_their_columns_and_names(terms):
    sqrt, squared, weights = np.sqrt, np.square, z**3  # noqa: F841
    wanted = patsy.dmatrix(terms, DATA[["x", "z", "t", "k", "i", "j", "g", "b", "day", "holed", "body mass"]])
    model = glmgof.from_formula(f"y ~ {terms}", DATA, "normal")
    assert list(model.coefficients["mean"].index) == wanted.design_info.column_names
    assert np.column_stack(list(model.covariates.values())) == pytest.approx(np.asarray(wanted))


def test_poly_has_rs_scale_and_sign():
    wanted = np.array([[-2, -1, 0, 1, 2], [2, -1, -2, -1, 2], [-1, 2, 0, -2, 1]]) / np.sqrt([[10], [14], [10]])
    assert functions.FUNCTIONS["poly"](pd.Series(np.arange(2001.0, 2006)), 3).to_numpy() == pytest.approx(wanted.T)


@pytest.mark.parametrize(
    "term", ["I(holed > 0)", "ifelse(holed, 1, x)", "scale(holed)", "bs(holed, 4)", "poly(holed, 2)"]
)
def test_a_missing_value_drops_its_row_and_no_other(term):
    model, wanted = fit(f"y ~ {term}"), fit(f"y ~ {term}", data=DATA[5:])
    assert "5 of 80 rows were dropped for missing values." in model.notes
    assert model.log_likelihood == pytest.approx(wanted.log_likelihood)


@pytest.mark.parametrize("left", ["cbind(s, f)", "cbind(s, n - s)", "s/n", "s/(s + f)", "s + f", "cbind(yes=s, no=f)"])
def test_successes_and_trials(left):
    model = fit(f"{left} ~ x", "binomial")
    for each in (model, fit(model.statement.formulas["mean"], "binomial", trials="n")):
        assert (list(each.response), list(each.constants["trials"])) == (list(s), list(s + f))


@pytest.mark.parametrize(
    ("left", "wanted"),
    {"x/t": x / t, "x - 1": x - 1, "-x^2": -(x**2), "x + t": x + t, "log(x)*2": 2 * np.log(x), "lambda": z}.items(),
)
def test_the_left_side_is_arithmetic(left, wanted):
    assert fit(f"{left} ~ k", "normal").response == pytest.approx(wanted)


def test_a_factor_of_numbers_is_in_their_order():
    assert list(fit("factor(10 * k) ~ x", "ordinal").response) == list(k)


@pytest.mark.parametrize(
    ("formula", "stored", "offset"),
    [
        ("y ~ offset(log(t)) + log(x) * class", "y ~ np.log(x) * Q('class')", np.log(t)),
        ("y ~ offset(z/2) + offset(x) - 1 + g", "y ~ - 1 + g", z / 2 + x),
        ("y ~ offset(x)", "y ~ 1", x),
    ],
)
def test_offsets_leave_the_formula(formula, stored, offset):
    model = fit(formula)
    assert model.statement.formulas == {"mean": stored}
    assert model.offset == pytest.approx(offset)
    assert model.log_likelihood == pytest.approx(fit(stored, offset=offset).log_likelihood)


@pytest.mark.parametrize(
    ("family", "second"), [("zip", "inflation"), ("hurdle_poisson", "zero_mean"), ("normal", "sd")]
)
def test_a_second_part_is_the_last_parameters(family, second):
    model = fit("zeros ~ x | factor(i)", family)
    assert model.statement.formulas == {"mean": "zeros ~ x", second: "C(i)"}
    assert model.log_likelihood == pytest.approx(fit("zeros ~ x", family, formulas={second: "i"}).log_likelihood)


def test_a_second_part_has_its_own_offset():
    model = fit("z ~ 1 | offset(log(t))", "normal")
    mean = np.average(z, weights=t**-2)
    assert model.at.sd == pytest.approx(t * np.sqrt(np.mean(((z - mean) / t) ** 2)))


@pytest.mark.parametrize(
    ("formula", "options", "terms"),
    [
        ("y ~ .", {}, "x + Q('class') + t + s"),
        ("log(y + 1) ~ . - class - 1", {"family": "normal", "offset": "t"}, "0 + x + s"),
        ("cbind(y, s) ~ (. - t)^2", {"family": "binomial"}, "x + Q('class') + x:Q('class')"),
        ("y ~ . - t + offset(log(t)) + I(x^2)", {"repeats": "s"}, "x + Q('class') + I(x ** 2)"),
    ],
)
def test_a_dot_is_the_other_columns(formula, options, terms):
    model = fit(formula, data=DATA[["x", "y", "class", "t", "s"]], **options)
    assert model.statement.formulas["mean"].endswith(f" ~ {terms}")
    assert f"With . written out, the terms are {terms}." in model.notes


@pytest.mark.parametrize(
    ("terms", "note"),
    [
        ("x + one", "one is constant"),
        ("x + I(g == TRUE)", "I(g == True) is constant"),
        ("I(0 * x) + I(x/x)", "I(0 * x), I(x / x) are constant"),
        ("s + f + n", "n is determined by the other terms"),
        ("g + class", "Q('class') is determined by the other terms"),
        ("C(g, levels=['a', 'b', 'c', 'd'])", "[T.d] is constant"),
        ("x*x", "Its square is I(x**2)"),
        ("day", "as.numeric(day)"),
    ],
)
def test_nothing_is_dropped_in_silence(terms, note):
    assert note in " ".join(fit(f"y ~ {terms}").notes)


def test_two_offsets_are_noted_and_an_overlap_is_not():
    assert "both added" in fit("y ~ offset(log(t))", exposure="t").notes[0]
    assert not fit("y ~ cr(x, df=4) + g").notes


@pytest.mark.parametrize(
    ("formula", "options", "cure"),
    [
        ("y ~ x + x^2", {}, "I(x**2)"),
        ("y ~ log(x)^2", {}, "I(log(x)**2)"),
        *((f"y ~ I({term})", {}, "needs conditions") for term in ("k & 1", "k | s", "!k", "~k", "i << 1", "b & x")),
        ("y ~ I(k %% 2)", {}, "I(x % 7)"),
        ("y ~ I(k + 1 %in% c(1, 2))", {}, "(k + 1).isin([1, 2])"),
        ("y ~ x / 100", {}, "I(x / 100)"),
        ("y ~ data$x", {}, "column alone"),
        ("y ~ s(x)", {}, "ns(x, df=4)"),
        ("y ~ lgo(x)", {}, "Did you mean 'log'"),
        ("y ~ Sepal.Lenght", {}, "Did you mean 'Sepal.Length'"),
        ("y ~ id", {}, "'id', which is not a column"),
        ("y ~ . - clas", {}, "Did you mean 'class'"),
        ("y ~ log(.)", {}, "can only be a term"),
        ("y ~ pmin(x, z, t)", {}, "does not take these arguments"),
        ("y ~ relevel(factor(k), ref=2)", {}, "Treatment"),
        ("y ~ poly(i, 2)", {}, "number of distinct values"),
        ("y ~ ns(i, 4)", {}, "knots coincide"),
        ("y ~ x * offset(t)", {}, "y ~ x + offset(t)"),
        ("y ~ x - offset(t)", {}, "y ~ x + offset(t)"),
        ("y ~ offset(g)", {}, "one column of numbers"),
        ("s/n ~ x", {}, "n as its exposure"),
        ("cbind(s, f) ~ x", {}, "binomial"),
        ("s + f ~ x", {}, "I(s + f)"),
        ("s/n ~ x", {"family": "binomial", "trials": 20}, "Leave one out"),
        ("s/n ~ x", {"family": "binomial", "repeats": "n"}, "count again"),
        ("y ~ x | z", {}, "(1|site)"),
        ("y ~ x | z | t", {"family": "zip"}, "cannot hold"),
        ("y ~ x | z", {"family": "zip", "formulas": {"inflation": "t"}}, "only once"),
        ("y ~ x", {"formulas": {"mean": "z"}}, "only once"),
        ("y ~ x", {"link": "log", "links": {"mean": "sqrt"}}, "only one"),
        ("y ~ x | (1|g)", {"family": "zip"}, "only for mean"),
        ("y ~ .^9", {}, "Cross fewer"),
        ("~ x", {}, "response ~ terms"),
    ],
)
def test_refusals_name_the_cure(formula, options, cure):
    with pytest.raises(glmgof.GofError, match=re.escape(cure)):
        fit(formula, **options)


@pytest.mark.parametrize(
    ("terms", "rows", "cause"),
    [
        ("id", 20_000, "id has 20,000 levels"),
        ("factor(x)", 4000, r"C\(x\) has 4,000 levels, one for every row"),
        ("C(x // 100) * C(x % 100)", 20_000, r"C\(x // 100\):C\(x % 100\) has 20,000 levels"),
        ("C(x // 2) + C(x % 3000)", 8000, r"C\(x // 2\) alone has 4,000 levels"),
    ],
)
def test_levels_are_counted_before_the_design_is_built(terms, rows, cause):
    data = pd.DataFrame({"y": 1, "x": np.arange(rows), "id": [f"p{row}" for row in range(rows)]})
    tracemalloc.start()
    with pytest.raises(glmgof.GofError, match=cause):
        fit(f"y ~ {terms}", data=data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e7


VALID = [f"y ~ {terms}" for terms in MEANINGS] + ["cbind(s, f) ~ . - n", "s/n ~ offset(x) + (1|g)", "y ~ x | g"]
PIECES = [*"~+-*/:^|&!()[]{},.`'\"\\%$#=<>@ \n\x00é019xygbCIQ", "**", "in", "log(", "offset(", "(1|g)", "day", "None"]


def edited(formula, choose):
    for _ in range(choose.randint(1, 2)):
        pieces = re.findall(r"\w+|.", formula, re.DOTALL)
        place = choose.randrange(len(pieces))
        pieces[place : place + choose.randint(0, 2)] = choose.choice([[], [choose.choice(PIECES + pieces)]])
        formula = "".join(pieces) or "~"
    return formula


def test_random_edits_give_a_result_or_a_gof_error():
    choose, fitted = random.Random(0), 0
    for _ in range(300):
        formula = edited(choose.choice(VALID), choose)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", glmgof.GofWarning)
            warnings.simplefilter("ignore", SyntaxWarning)
            try:
                formula_columns(formula)
                fitted += np.isfinite(fit(formula, choose.choice(["poisson", "normal"])).log_likelihood)
            except glmgof.GofError:
                pass
    assert 30 < fitted < 270
