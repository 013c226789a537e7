"""What must hold of any model."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st
from scipy import special

import glmgof

quick = settings(max_examples=12, derandomize=True, deadline=None, database=None)
pytestmark = pytest.mark.filterwarnings("ignore::glmgof.GofWarning")

DRAW = {
    "poisson": lambda rng, eta: rng.poisson(np.exp(eta)),
    "binomial": lambda rng, eta: rng.binomial(1, special.expit(eta / 2)),
    "negative_binomial": lambda rng, eta: rng.negative_binomial(1, special.expit(-eta)),
    "gamma": lambda rng, eta: rng.gamma(2, np.exp(eta)),
}


@st.composite
def problems(draw):
    rng, rows = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.integers(30, 120))
    family, digits = draw(st.sampled_from(list(DRAW))), draw(st.sampled_from([0, 1, 8]))
    data = pd.DataFrame(rng.normal(size=(rows, 2)).round(digits), columns=["a", "b"])
    eta = draw(st.floats(-1, 3)) + draw(st.floats(0.1, 1)) * data.a + draw(st.floats(-0.3, 0.3)) * data.b**2
    return data.assign(y=DRAW[family](rng, eta), w=rng.integers(1, 4, rows)), family


def fitted(data, family, formula="y ~ a + b", **options):
    try:
        return glmgof.from_formula(formula, data, family, **options)
    except glmgof.UnsupportedModelError:
        reject()


def same_pvalues(one, other, rows="statistic == statistic"):
    first, second = (glmgof.check(model).to_frame().query(rows).pvalue.to_numpy() for model in (one, other))
    assert first == pytest.approx(second, rel=1e-3, abs=1e-6, nan_ok=True)


@quick
@given(problems())
def test_row_order_changes_nothing(problem):
    data, family = problem
    same_pvalues(fitted(data, family), fitted(data.sample(frac=1, random_state=0), family))


@quick
@given(problems(), st.floats(-50, 50), st.floats(1e-3, 1e3))
def test_reparametrising_the_design_changes_nothing(problem, shift, scale):
    data, family = problem
    same_pvalues(fitted(data, family), fitted(data.assign(a=scale * (data.a + shift)), family))
    mixed = fitted(data.assign(a=data.a + data.b, b=data.a - 2 * data.b), family)
    same_pvalues(fitted(data, family), mixed, rows="variable not in ('a', 'b', 'a:b')")


@quick
@given(problems())
def test_weights_are_repeats(problem):
    data, family = problem
    same_pvalues(fitted(data, family, repeats="w"), fitted(data.loc[data.index.repeat(data.w)], family))


@quick
@given(problems(), st.sampled_from(["f", "g", "pit", "random", "cumulative"]))
def test_pvalues_are_probabilities_and_covariances_semidefinite(problem, process):
    model = fitted(*problem)
    report = glmgof.check(model)
    assert 0 <= report.pvalue <= 1 and report.to_frame().pvalue.dropna().between(0, 1).all()
    path = glmgof.residual_process(model, process, rng=0, max_points=80)
    for covariance in (path.covariance(), path.covariance(estimated=False)):
        eigenvalues = np.linalg.eigvalsh(covariance)
        assert eigenvalues[0] >= -1e-7 * eigenvalues[-1]
