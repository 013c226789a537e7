"""Trials, repeats and rates, in each of the ways that statsmodels lets them be written."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from examples import answers, binomial_fit, poisson_fit, refused, regression
from scipy import special

import glmgof

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels")

rng, X, eta = regression(150, intercept=0.2)
TRIALS, REPEATS = rng.integers(1, 50, 150), rng.integers(0, 4, 150)
WINS, EVENTS, COUNTS = (
    rng.binomial(TRIALS, special.expit(eta)),
    rng.binomial(1, special.expit(eta)),
    rng.poisson(3, 150),
)
COLUMNS, ROWS = np.column_stack([WINS, TRIALS - WINS]), np.repeat(np.arange(150), REPEATS)


def test_every_way_of_writing_trials_gives_one_answer():
    data = pd.DataFrame({"k": WINS, "f": TRIALS - WINS, "n": TRIALS, "a": X[:, 1], "b": X[:, 2]})
    ways = [
        binomial_fit(WINS / TRIALS, X, var_weights=TRIALS),
        binomial_fit((WINS / TRIALS).astype(np.float32), X, var_weights=TRIALS),
        binomial_fit(WINS / TRIALS, X, freq_weights=TRIALS),
        binomial_fit(WINS / TRIALS, X, n_trials=TRIALS),
        smf.glm("k + f ~ a + b", data, family=sm.families.Binomial()).fit(),
        glmgof.from_formula("k + f ~ a + b", data, "binomial"),
        glmgof.from_formula("k ~ a + b", data, "binomial", trials="n"),
    ]
    assert [answers(fit) for fit in ways] == [answers(binomial_fit(COLUMNS, X))] * len(ways)
    assert all(np.array_equal(glmgof.as_model(fit).response, WINS) for fit in ways)
    assert f"{TRIALS.sum():,} trials" in glmgof.as_model(ways[0]).notes[0]
    assert "read as numbers of trials" in glmgof.as_model(ways[2]).notes[0]


def test_a_family_object_shared_by_two_models():
    family = sm.families.Binomial()
    first = sm.GLM(EVENTS, X, family=family).fit()
    sm.GLM(COLUMNS, X, family=family)
    assert answers(first) == answers(sm.Logit(EVENTS, X).fit(disp=0))


@pytest.mark.parametrize(("fit", "y"), [(poisson_fit, COUNTS), (binomial_fit, EVENTS), (binomial_fit, COLUMNS)])
def test_frequency_weights_are_repeated_rows(fit, y):
    wanted = answers(fit(y[ROWS], X[ROWS]))
    assert answers(fit(y, X, freq_weights=REPEATS)) == wanted
    assert answers(fit(y, X, var_weights=REPEATS), weights="repeats") == wanted


def test_ambiguous_weights_can_be_declared():
    all_or_none = np.column_stack([EVENTS * TRIALS, (1 - EVENTS) * TRIALS])
    assert answers(binomial_fit(EVENTS, X, var_weights=TRIALS), weights="trials") == answers(
        binomial_fit(all_or_none, X)
    )
    rates = poisson_fit(COUNTS, X, var_weights=REPEATS + 1)
    assert answers(rates, weights="exposure") == answers(poisson_fit(COUNTS * (REPEATS + 1), X, exposure=REPEATS + 1))


REFUSALS = {
    "0/1 with var_weights": (lambda: binomial_fit(EVENTS, X, var_weights=TRIALS), "ambiguous"),
    "counts with var_weights": (lambda: poisson_fit(COUNTS, X, var_weights=TRIALS), "ambiguous"),
    "trials twice": (lambda: binomial_fit(COLUMNS, X, var_weights=TRIALS), "twice"),
    "coded 1 and 2": (lambda: binomial_fit(EVENTS + 1, X), r"outside \[0, 1\]"),
    "rates that are no counts": (lambda: poisson_fit(COUNTS / 7, X, var_weights=TRIALS), "not an integer"),
    "negative binomial rates": (
        lambda: sm.GLM(COUNTS / TRIALS, X, family=sm.families.NegativeBinomial(alpha=1.0), var_weights=TRIALS).fit(),
        "exposure=",
    ),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("case", REFUSALS)
def test_weights_with_no_distribution_are_refused(case):
    refused(REFUSALS[case][0](), REFUSALS[case][1])


def test_a_declaration_that_does_not_apply_is_refused():
    with pytest.raises(glmgof.UnsupportedModelError, match="do not apply"):
        glmgof.as_model(poisson_fit(COUNTS, X), estimated=["alpha"])


@pytest.mark.parametrize("kind", [bool, np.int8, np.float32])
def test_small_types(kind):
    assert answers(binomial_fit(EVENTS.astype(kind), X)) == answers(binomial_fit(EVENTS, X))


def test_the_event_of_a_labelled_response_is_reported():
    data = pd.DataFrame({"y": np.where(EVENTS, "yes", "no"), "x": X[:, 1]}).astype({"y": object})
    model = glmgof.as_model(smf.glm("y ~ x", data, family=sm.families.Binomial()).fit())
    assert np.array_equal(model.response, 1 - EVENTS)
    assert model.notes == ("The event modelled is y[no].",)
    model = glmgof.as_model(smf.glm("I(y == 'yes') ~ x", data, family=sm.families.Binomial()).fit())
    assert np.array_equal(model.response, 1 - EVENTS)
    assert "[False]" in model.notes[0]


@pytest.mark.filterwarnings("ignore:unknown kwargs", "ignore:Weights are not supported")
@pytest.mark.parametrize(
    ("fit", "argument"),
    [
        (lambda **given: poisson_fit(COUNTS, X, **given), "weights"),
        (lambda **given: sm.Poisson(COUNTS, X, **given).fit(disp=0), "freq_weights"),
        (lambda **given: sm.Logit(EVENTS, X, **given).fit(disp=0), "exposure"),
        (lambda **given: sm.OLS(eta + COUNTS, X, **given).fit(), "weights"),
        (lambda **given: sm.OLS(eta + COUNTS, X, **given).fit(), "offset"),
    ],
)
def test_an_argument_that_statsmodels_ignored_is_ignored_with_a_warning(fit, argument):
    with pytest.warns(glmgof.GofWarning, match=f"ignored the argument {argument}="):
        model = glmgof.as_model(fit(**{argument: TRIALS}))
    assert answers(model) == answers(fit())
