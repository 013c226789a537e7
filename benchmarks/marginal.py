"""Level and power of `check` on fits that claim only a mean: python benchmarks/marginal.py [level] [power] [sets]"""

from functools import partial

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from running import heading, main, marked, percent, repeat, row
from scipy import signal, stats
from scipy.special import expit

import glmgof

FAMILIES = {"binomial": sm.families.Binomial, "poisson": sm.families.Poisson}


def with_copula(family, eta, normal):
    """Responses with exactly the stated distribution on each row, as dependent as the normal scores are."""
    u = stats.norm.cdf(normal)
    return 1 * (u < expit(eta)) if family == "binomial" else stats.poisson.ppf(u, np.exp(0.7 + eta))


def glm(family, data, formula="y ~ x + z", **options):
    return smf.glm(formula, data, family=FAMILIES[family](), **options)


def sites(family, count, size, rng, square=0.0):
    """One data set, fitted with clustered errors and by an exchangeable GEE."""
    site, rows = np.repeat(np.arange(count), size), count * size
    x, z = 0.7 * rng.normal(size=count)[site] + 0.7 * rng.normal(size=rows), rng.normal(size=rows)
    normal = 0.3**0.5 * rng.normal(size=count)[site] + 0.7**0.5 * rng.normal(size=rows)
    data = pd.DataFrame({"y": with_copula(family, 0.5 * x - 0.3 * z + square * x**2, normal), "x": x, "z": z})
    gee = smf.gee("y ~ x + z", site, data, family=FAMILIES[family](), cov_struct=sm.cov_struct.Exchangeable())
    return glm(family, data).fit(cov_type="cluster", cov_kwds={"groups": site}), gee.fit()


def rare_events(rng):
    """Skewed covariates, and factors of the site with thin cells."""
    site = np.repeat(np.arange(60), rng.geometric(0.1, 60))
    data = pd.DataFrame({"x": rng.lognormal(0, 0.7, len(site)), "z": rng.choice(4, 60, p=[0.5, 0.3, 0.1, 0.1])[site]})
    normal = 0.3**0.5 * rng.normal(size=60)[site] + 0.7**0.5 * rng.normal(size=len(site))
    data = data.assign(w=rng.random(len(site)) < 0.3, y=with_copula("binomial", 0.3 * data.x - 3, normal))
    return [glm("binomial", data, "y ~ x + C(z) + w").fit(cov_type="cluster", cov_kwds={"groups": site})]


def series(rng):
    x, noise = signal.lfilter([0.8], [1, -0.6], rng.normal(size=(2, 250)))[:, 50:]
    data = pd.DataFrame({"x": x, "z": np.linspace(-1, 1, 200)})
    data["y"] = with_copula("poisson", 0.5 * data.x - 0.3 * data.z, noise)
    return [glm("poisson", data).fit(cov_type="HAC", cov_kwds={"maxlags": 4})]


def independent(kind, rng):
    data = pd.DataFrame({"x": rng.normal(size=200), "z": rng.exponential(size=200)})
    eta = 0.5 * data.x - 0.3 * data.z
    if kind == "quasi":
        return [glm("poisson", data.assign(y=rng.poisson(np.exp(1 + eta) * rng.gamma(1, 1, 200)))).fit(scale="X2")]
    if kind == "fractions":
        return [glm("binomial", data.assign(y=rng.beta(3 * expit(eta), 3 * expit(-eta)))).fit()]
    return [glm("binomial", data.assign(y=rng.binomial(1, expit(eta))), var_weights=rng.lognormal(0, 0.7, 200)).fit()]


def gravity(noise, rng, square=0.0, countries=25):
    """Flows between countries, fitted by Poisson pseudo-likelihood with effects of origin and destination."""
    pairs = [(i, j) for i in range(countries) for j in range(countries) if i != j]
    data = pd.DataFrame(pairs, columns=["origin", "to"])
    size, place = rng.normal(0, 1.3, countries), rng.uniform(size=(countries, 2))
    data["x"] = np.log(np.linalg.norm(place[data.origin] - place[data.to], axis=1) + 0.03)
    data["z"] = rng.integers(0, 2, len(data))
    eta = size[data.origin] + size[data.to] - data.x + 0.3 * data.z + square * (data.x + 1) ** 2
    data["y"] = NOISE[noise](np.exp(eta), rng)
    return [glmgof.as_model(glm("poisson", data, "y ~ x + z + C(origin) + C(to)").fit(cov_type="HC1"), scope="mean")]


def panel(noise, units, periods, rng, square=0.0):
    """Effects of unit and period, with errors clustered by unit."""
    unit, period = np.divmod(np.arange(units * periods), periods)
    data = pd.DataFrame({"unit": unit, "period": period, "x": rng.normal(size=len(unit))})
    eta = 1 + rng.normal(0, 1.3, units)[unit] + rng.normal(0, 0.5, periods)[period] + 0.5 * data.x + square * data.x**2
    data["y"] = NOISE[noise](np.exp(eta), rng)
    return [glm("poisson", data, "y ~ x + C(unit) + C(period)").fit(cov_type="cluster", cov_kwds={"groups": unit})]


NOISE = {
    "log-normal": lambda mean, rng: mean * rng.lognormal(-0.5, 1, len(mean)),
    "counts": lambda mean, rng: rng.poisson(mean * rng.gamma(1, 1, len(mean))),
    "Poisson": lambda mean, rng: rng.poisson(mean),
    "zeros": lambda mean, rng: rng.gamma(rng.poisson(mean**0.4), mean**0.6),
}
RIGHT = {
    "0/1, 12 sites": partial(sites, "binomial", 12, 20),
    "counts, 12 sites": partial(sites, "poisson", 12, 20),
    "0/1, 40 sites": partial(sites, "binomial", 40, 10),
    "counts, 200 sites": partial(sites, "poisson", 200, 4),
    "rare events, 60 uneven sites": rare_events,
    "counts in time, HAC": series,
    "quasi-Poisson": partial(independent, "quasi"),
    "fractions": partial(independent, "fractions"),
    "sampling weights": partial(independent, "weights"),
    "gravity, log-normal": partial(gravity, "log-normal"),
    "gravity, overdispersed counts": partial(gravity, "counts"),
    "gravity, amounts with zeros": partial(gravity, "zeros"),
    "gravity, Poisson": partial(gravity, "Poisson"),
    "panel of 50 by 6, log-normal": partial(panel, "log-normal", 50, 6),
    "panel of 30 by 12, overdispersed counts": partial(panel, "counts", 30, 12),
}
WRONG = {
    "square, 0/1, 40 sites": partial(sites, "binomial", 40, 10, square=0.35),
    "square, counts, 40 sites": partial(sites, "poisson", 40, 10, square=-0.15),
}
WRONG_WITH_EFFECTS = {
    "square, gravity, log-normal": partial(gravity, "log-normal", square=-0.25),
    "square, gravity, amounts with zeros": partial(gravity, "zeros", square=-0.25),
    "square, panel of 30 by 12, overdispersed counts": partial(panel, "counts", 30, 12, square=-0.2),
}


def pvalues(draw, rng):
    return [glmgof.check(fit).pvalue for fit in draw(rng)]


def level(sets=1000):
    heading("Right mean", "GLM 5%", "GLM 1%", "GEE 5%", "GEE 1%")
    for name, draw in RIGHT.items():
        cells = []
        for found in repeat(partial(pvalues, draw), sets, name).T:
            cells += [marked(percent(found <= 0.05), 0.025 <= np.mean(found <= 0.05) <= 0.075), percent(found <= 0.01)]
        row(name, *cells, *[""] * (4 - len(cells)))


def power(sets=500):
    heading("Wrong mean", "GLM", "GEE")
    rates = []
    for name, draw in WRONG.items():
        rates.append(100 * np.mean(repeat(partial(pvalues, draw), sets, name) <= 0.05, axis=0))
        row(name, *(f"{rate:.1f}" for rate in rates[-1]))
    row("mean", *(marked(f"{rate:.1f}", rate >= 65) for rate in np.mean(rates, axis=0)))
    heading("Wrong mean, many effects", "GLM")
    for name, draw in WRONG_WITH_EFFECTS.items():
        row(name, percent(repeat(partial(pvalues, draw), sets, name) <= 0.05))


if __name__ == "__main__":
    main(level, power)
