"""The bootstrap's shortcuts: resamples refitted and scored as one array, and stopping early."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import glmgof
from glmgof.inference import bootstrap
from glmgof.statistics import together

pytestmark = pytest.mark.filterwarnings("ignore::glmgof.GofWarning")


def small(family, draw, formula="y ~ x", rows=9, seed=0, **options):
    rng, x = np.random.default_rng(seed), np.linspace(1, 5, rows)
    data = pd.DataFrame({"x": x, "z": rng.normal(size=rows), "g": np.resize(list("abc"), rows), "y": draw(rng, x - 3)})
    return glmgof.from_formula(formula, data, family, **options)


def doses(trials, bend=0.0):
    return lambda rng, x: rng.binomial(trials, special.expit(x + bend * (x * x - 2)))


MODELS = {
    "dose table": lambda: small("binomial", doses(50), trials=50),
    "a factor and cloglog": lambda: small("binomial", doses(8), "y ~ x + g", 12, trials=8, link="cloglog"),
    "0/1, often separated": lambda: small("binomial", doses(1), "y ~ x + z", 30),
    "Poisson": lambda: small("poisson", lambda rng, x: rng.poisson(np.exp(1 + x / 2)), "y ~ x + z", 26),
    "Poisson near its boundary": lambda: small("poisson", lambda rng, x: rng.poisson(9 + 3.5 * x), link="identity"),
    "gamma": lambda: small("gamma", lambda rng, x: rng.gamma(3, np.exp(x / 2)), rows=12),
    "normal": lambda: small("gaussian", lambda rng, x: rng.normal(x), "y ~ x + g", 12),
}


def draws_of_every_test(model, monkeypatch):
    """The recipes and draws behind the whole table of a report."""
    seen = []

    def spy(*arguments):
        values, causes = bootstrap.resample(*arguments)
        seen.extend(zip(arguments[1], values.T, strict=True))
        return values, causes

    monkeypatch.setattr("glmgof.inference.single.resample", spy)
    glmgof.check(model, method=glmgof.Bootstrap(n_resamples=12)).to_frame()
    return seen


@pytest.mark.parametrize("name", MODELS)
def test_together_is_one_at_a_time(name, monkeypatch):
    used = []

    def spy(*arguments):
        used.append((values := together.values_together(*arguments)) is not None)
        return values

    monkeypatch.setattr(bootstrap, "values_together", spy)
    monkeypatch.setattr(bootstrap, "REFIT_TOLERANCE", 1e-14)
    at_once = draws_of_every_test(MODELS[name](), monkeypatch)
    assert sum(used) >= 4
    monkeypatch.setattr(bootstrap, "MOST_ROWS_TOGETHER", 0)
    for (recipe, found), (_, wanted) in zip(at_once, draws_of_every_test(MODELS[name](), monkeypatch), strict=True):
        assert found == pytest.approx(wanted, rel=1e-5, abs=1e-6, nan_ok=True), recipe


def test_a_plain_verdict_stops_early_and_a_small_p_value_gets_every_draw():
    results = [run for bend in (0, 0.3) for run in glmgof.check(small("binomial", doses(200, bend), trials=200)).tests]
    results = [run for run in results if run.weight and 0 < run.monte_carlo_error < 1 and run.statistic != "curvature"]
    draws = {run.pvalue: run.pvalue * (1 - run.pvalue) / run.monte_carlo_error**2 for run in results}
    assert draws[1 / 1000] == pytest.approx(999) and all(count < 110 for p, count in draws.items() if p > 0.2)
    assert any(p > 0.2 for p in draws)
