"""The columns that a formula uses."""

import pytest

from glmgof.cli.files import formula_columns
from glmgof.cli.files.formula import formula_factors, formula_response, term_columns
from glmgof.errors import GofError


@pytest.mark.parametrize(
    ("formula", "columns"),
    [
        ("y ~ b * a + b - 1", ["y", "b", "a"]),
        ("events + I(trials - events) ~ 1", ["events", "trials"]),
        ("y ~ np.log(x + np.pi) + numpy.sqrt(z)", ["y", "x", "z"]),
        ("y ~ C + I + scale + center(center)", ["y", "C", "I", "scale", "center"]),
        ("y ~ C(g, Treatment(reference='a')) + C(h, Sum) + C(k, contrast=Poly)", ["y", "g", "h", "k"]),
        ("Sum ~ C(Treatment, Treatment)", ["Sum", "Treatment"]),
        ("y ~ bs(x, df=4) + z.astype(float)", ["y", "x", "z"]),
        ("Q('odd name') ~ np.log(Q(\"a.b\"))", ["odd name", "a.b"]),
        ("yield ~ log(body.size) + `a b`:class + day.dt.year", ["yield", "body.size", "a b", "class", "day"]),
        ("cbind(s, f) ~ . + offset(log(t)) + (1|site) | z", ["s", "f", ".", "t", "z", "site"]),
        ("y ~ poly(T, 2, raw=T) + I(b == TRUE) + sin(pi * x)", ["y", "T", "b", "x"]),
        (
            "y ~ x + (1 + log(t) | site/plot) + (0 + z || item:wave)",
            ["y", "x", "t", "z", "site", "plot", "item", "wave"],
        ),
        ("x + z", ["x", "z"]),
    ],
)
def test_columns(formula, columns):
    assert formula_columns(formula) == columns


def test_the_roles_of_columns():
    formula = "`my y` ~ factor(g) * x + C(k) + log(k) + offset(t) + (1 + u|site) + (1|k)"
    assert formula_response(formula) == "my y"
    assert term_columns(formula) == ["g", "x", "k"]
    assert formula_factors(formula) == ["g", "site"]
    assert [formula_response(each) for each in ("log(y) ~ x", "s/n ~ x", "x")] == [None] * 3


@pytest.mark.parametrize("formula", ["y ~ x +", "y ~ (x", "y ~ a b", "y ~ 'x", "y ~ x ~ z", "y ~ Q(x)", "y ~ $x"])
def test_malformed_formulas(formula):
    with pytest.raises(GofError, match="formula"):
        formula_columns(formula)
