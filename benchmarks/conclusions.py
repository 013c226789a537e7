"""Does the misfit matter? python benchmarks/conclusions.py [coverage] [errors] [sentences] [sets]"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from applied_cases import CASES
from running import heading, main, marked, percent, repeat, row
from scipy.special import expit
from structure_cases import FAMILIES

import glmgof

ROWS, SITES = 1000, 50
NOISE = {
    "binary": lambda d, mean, rng: rng.binomial(1, mean),
    "poisson": lambda d, mean, rng: rng.poisson(mean),
    "gaussian": lambda d, mean, rng: rng.normal(mean),
}


def covariates(rng):
    return pd.DataFrame({"x": rng.uniform(-2, 2, ROWS), "z": rng.normal(size=ROWS), "site": np.arange(ROWS) % SITES})


@dataclass
class Scenario:
    """The model is y ~ s + x + z, and the effect of the treatment s is wanted."""

    family: str
    #: Whether the first model's interval is far off.
    matters: bool
    chance_of_treatment: Callable = lambda d: 0.5
    missing: Callable = lambda d: 0
    noise: Callable | None = None
    options: dict = field(default_factory=dict)

    def mean(self, d):
        return FAMILIES[self.family].link.inverse(0.2 + 0.4 * d.s + 0.3 * d.x - 0.3 * d.z + self.missing(d))

    def judged(self, rng):
        """Whether the first interval and the mended one hold the true effect, and whether `matters` is right."""
        d = covariates(rng)
        d["s"] = 1 * (rng.random(ROWS) < self.chance_of_treatment(d))
        d["y"] = (self.noise or NOISE[self.family])(d, self.mean(d), rng)
        truth = np.mean(self.mean(d.assign(s=1)) - self.mean(d.assign(s=0)))
        report = glmgof.mend(smf.glm("y ~ s + x + z", d, family=FAMILIES[self.family]).fit(), focus="s", **self.options)
        s = report.effects.set_index("variable").loc["s"]
        holds = abs(s.estimate - truth) < 1.96 * s.se, abs(s.repaired - truth) < 1.96 * s.repaired_se
        return *holds, report.matters == self.matters


SCENARIOS = {
    "right": Scenario("binary", False, lambda d: expit(d.x)),
    "bend, treated at random": Scenario("binary", False, missing=lambda d: 0.4 * (d.x**2 - 1.3)),
    "long tails": Scenario("gaussian", False, noise=lambda d, mean, rng: mean + rng.standard_t(10, ROWS)),
    "bend in a confounder": Scenario("binary", True, lambda d: expit(d.x**2 - 1.3), lambda d: 0.5 * (d.x**2 - 1.3)),
    "effect differs with a confounder": Scenario("gaussian", True, lambda d: expit(d.x - 1.5), lambda d: d.s * d.x / 2),
    "overdispersed": Scenario("poisson", True, noise=lambda d, mean, rng: rng.poisson(rng.gamma(0.7, mean / 0.7))),
    "the treated vary more": Scenario(
        "gaussian", True, lambda d: 0.15, noise=lambda d, mean, rng: rng.normal(mean, 1 + 2 * d.s)
    ),
    "whole sites are treated": Scenario(
        "gaussian",
        True,
        lambda d: d.site % 2,
        noise=lambda d, mean, rng: rng.normal(mean + rng.normal(0, 0.6, SITES)[d.site]),
        options={"groups": "site"},
    ),
}


def coverage(sets=200):
    heading("Scenario", "It matters", "First interval", "Mended interval", "`matters` is right")
    for name, scenario in SCENARIOS.items():
        first, *ours = repeat(scenario.judged, sets, name).T
        figures = (marked(percent(each), each.mean() >= 0.9) for each in ours)
        row(name, "yes" if scenario.matters else "no", percent(first), *figures)


def _eta(d):
    return 0.3 + 0.4 * d.s + np.sin(d.x) / 2 + d.s * d.z / 4


MODELS = {
    "logistic, with a spline and a product": (
        {"formula": "y ~ cr(x, df=4, constraints='center') + s * z", "family": "binomial"},
        lambda d, rng: rng.binomial(1, expit(_eta(d))),
    ),
    "zero-inflated, with a second formula": (
        {"formula": "y ~ np.sin(x) + s * z", "family": "zero_inflated_poisson", "formulas": {"inflation": "x + s"}},
        lambda d, rng: rng.poisson(3 * np.exp(_eta(d))) * (rng.random(ROWS) > expit(d.x / 2 - d.s / 2 - 1)),
    ),
    "log-normal, whose spread varies": (
        {"formula": "y ~ np.sin(x) + s * z", "family": "lognormal", "formulas": {"sigma": "s"}},
        lambda d, rng: rng.lognormal(_eta(d), 0.5 + d.s / 4),
    ),
    "counts, with a random intercept": (
        {"formula": "y ~ np.sin(x) + s * z + (1|site)", "family": "poisson"},
        lambda d, rng: rng.poisson(np.exp(_eta(d) + rng.normal(0, 0.5, SITES)[d.site])),
    ),
}


def _effects(d, options, draw, rng):
    return (
        glmgof.from_formula(data=d.assign(y=draw(d, rng)), **options).average_effects()[["estimate", "se"]].to_numpy()
    )


def errors(sets=400):
    """A parametric bootstrap on fixed rows: the standard error over the spread of the estimates."""
    heading("Model", "x", "s", "z")
    d = covariates(rng := np.random.default_rng(0)).assign(s=rng.integers(2, size=ROWS))
    for name, (options, draw) in MODELS.items():
        estimates, stated = repeat(partial(_effects, d, options, draw), sets, name).T
        row(name, *(f"{each:.2f}" for each in np.sqrt(np.mean(stated**2, axis=1)) / estimates.std(axis=1, ddof=1)))


def sentences(*_):
    """For reading: each real model's sentence above its table."""
    for case in CASES:
        report = glmgof.check(case.fit(case.load()), focus=case.focus, **case.options)
        effects = report.effects[report.effects.variable == case.focus]
        print(f"\n{case.name}\n{report}\n{effects.to_string(index=False)}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(coverage, errors, sentences)
