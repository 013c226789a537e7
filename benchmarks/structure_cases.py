"""Right and wrong models as users write them: a data frame, a formula and a family.

A scenario maps a NumPy Generator to a `Case`. `kind` and `variables` are the true cause, and
`options` go to `check`. Every frame has the numbers a, b and c, a factor g, a 0/1 column s, a
`site` and a `week`, and a column `extra` that the formula leaves out.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.signal import lfilter
from scipy.special import expit

FAMILIES = {
    "binary": sm.families.Binomial(),
    "poisson": sm.families.Poisson(),
    "gamma": sm.families.Gamma(sm.families.links.Log()),
    "gaussian": sm.families.Gaussian(),
}


@dataclass
class Case:
    data: pd.DataFrame
    formula: str
    family: str
    kind: str | None = None
    variables: tuple[str, ...] = ()
    options: dict = field(default_factory=dict)

    def fit(self, **options):
        return smf.glm(self.formula, self.data, family=FAMILIES[self.family]).fit(**options)


def frame(rng, rows, sites):
    a = rng.normal(size=rows)
    return pd.DataFrame(
        {
            "a": a,
            "b": 0.3 * a + rng.normal(size=rows),
            "c": rng.lognormal(0, 0.6, rows),
            "g": rng.choice(list("pqrt"), rows),
            "s": rng.integers(0, 2, rows),
            "extra": rng.normal(size=rows),
            "site": np.arange(rows) % sites,
            "week": rng.permutation(rows),
        }
    )


def respond(rng, family, eta):
    if family == "binary":
        return rng.binomial(1, expit(eta))
    if family == "poisson":
        return rng.poisson(np.exp(0.8 + 0.5 * eta))
    if family == "gamma":
        return rng.gamma(4, np.exp(0.5 * eta) / 4)
    return rng.normal(eta)


def scenario(family, rows, kind=None, variables=(), missing=lambda d, rng: 0, sites=40, **options):
    def draw(rng, times=1):
        d = frame(rng, times * rows, sites)
        eta = 0.5 * d.a - 0.4 * d.b + 0.3 * (d.c - 1) + 0.4 * (d.g == "q") - 0.3 * d.s
        d["y"] = respond(rng, family, eta + missing(d, rng))
        return Case(d, "y ~ a + b + c + g + s", family, kind, variables, options)

    return draw


def site_effect(sd):
    return lambda d, rng: rng.normal(0, sd, d.site.nunique())[d.site]


def slow_drift(sd, correlation=0.9):
    def drift(d, rng):
        return lfilter([sd * np.sqrt(1 - correlation**2)], [1, -correlation], rng.normal(size=len(d)))[d.week]

    return drift


def in_space(family, rows, sd=0.0):
    """Rows scattered over a square, with a smooth random field of that standard deviation in their eta."""

    def draw(rng):
        places = rng.random((rows, 2))
        waves = np.cos(places @ rng.normal(0, 8, (2, 50)) + rng.uniform(0, 2 * np.pi, 50)).sum(axis=1) / 5
        kind = "spatial_dependence" if sd else None
        case = scenario(family, rows, kind, ("east", "north"), lambda d, r: sd * waves, coordinates=("east", "north"))(
            rng
        )
        case.data[["east", "north"]] = places
        return case

    return draw


ALL = {"groups": "site", "time": "week", "others": ["extra"]}
RIGHT = {
    "binary, 800 rows": scenario("binary", 800),
    "binary, 150 rows": scenario("binary", 150),
    "poisson, 60 rows": scenario("poisson", 60),
    "gamma, 100 rows": scenario("gamma", 100),
    "binary, all options": scenario("binary", 400, **ALL),
    "poisson, all options": scenario("poisson", 200, **ALL),
    "gaussian, all options, 6 sites": scenario("gaussian", 60, sites=6, **ALL),
    "poisson, in space": in_space("poisson", 300),
    "binary, in space": in_space("binary", 400),
}

WRONG = {
    "binary a:b": scenario("binary", 800, "interaction", ("a", "b"), lambda d, r: 0.35 * d.a * d.b),
    "binary a:s": scenario("binary", 800, "interaction", ("a", "s"), lambda d, r: 0.8 * d.a * d.s),
    "binary g:s": scenario("binary", 800, "interaction", ("g", "s"), lambda d, r: 1.8 * (d.g == "r") * d.s),
    "poisson a:s": scenario("poisson", 400, "interaction", ("a", "s"), lambda d, r: 0.55 * d.a * d.s),
    "gamma a:g": scenario("gamma", 300, "interaction", ("a", "g"), lambda d, r: 0.65 * d.a * (d.g == "p")),
    "binary wave": scenario("binary", 800, "nonlinearity", ("a",), lambda d, r: 0.6 * np.sin(2.5 * d.a)),
    "binary step": scenario("binary", 800, "nonlinearity", ("a",), lambda d, r: 1.2 * (d.a > 0.3)),
    "poisson log": scenario("poisson", 400, "nonlinearity", ("c",), lambda d, r: 1.2 * np.log(d.c) - 0.6 * d.c),
    "binary, variable left out": scenario(
        "binary", 800, "omitted_variable", ("extra",), lambda d, r: 0.3 * d.extra, others=["extra"]
    ),
    "binary, sites": scenario("binary", 800, "clustering", ("site",), site_effect(0.55), groups="site"),
    "poisson, sites": scenario("poisson", 400, "clustering", ("site",), site_effect(0.4), groups="site"),
    "binary, drift": scenario("binary", 800, "serial_dependence", ("week",), slow_drift(0.7), time="week"),
    "poisson, drift": scenario("poisson", 400, "serial_dependence", ("week",), slow_drift(0.45), time="week"),
}
FURTHER_WRONG = {"poisson, field in space": in_space("poisson", 400, 0.45)}
