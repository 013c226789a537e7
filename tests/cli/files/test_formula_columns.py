"""The columns that a formula uses."""

import pytest

from glmgof.cli.files import formula_columns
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
    ],
)
def test_columns(formula, columns):
    assert formula_columns(formula) == columns


@pytest.mark.parametrize("formula", ["y ~ x +", "y ~ (x", "y ~ a b", "y ~ 'x", "y ~ x ~ z", "y ~ Q(x)", "y ~ $x"])
def test_malformed_formulas(formula):
    with pytest.raises(GofError, match="formula"):
        formula_columns(formula)
