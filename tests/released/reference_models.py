"""One report for each kind of model. To store their tests, put a release on the path and run this file."""

import json
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.special import expit

import glmgof

VALUES = Path(__file__).with_name("values.json")
POISSON = sm.families.Poisson()
DEPENDENCE = {"groups": "site", "time": "t", "coordinates": ["east", "north"]}


def sites(count=30, size=6):
    rng, site = np.random.default_rng(1), np.repeat(np.arange(count), size)
    rows = len(site)
    data = pd.DataFrame({"site": site, "t": np.tile(np.arange(size), count), "x": rng.normal(size=rows)})
    data["w"], data["east"], data["north"] = rng.uniform(0.5, 2, (3, rows))
    data["arm"], data["region"] = rng.choice(list("abc"), rows), site // 3
    eta, effect = 0.4 * data.x + 0.2 * (data.arm == "b"), rng.normal(0, 0.5, count)[site]
    return data.assign(
        mean=np.exp(1 + eta),
        counts=rng.poisson(np.exp(1 + eta)),
        wide=rng.negative_binomial(2, 2 / (2 + np.exp(1 + eta))),
        event=rng.binomial(1, expit(eta)),
        events=rng.binomial(6, expit(eta)),
        amount=rng.gamma(3, np.exp(eta) / 3),
        real=rng.normal(eta),
        grade=np.digitize(rng.logistic(eta), [-1, 0, 1]),
        site_counts=rng.poisson(np.exp(0.5 + eta + effect)),
        site_events=rng.binomial(6, expit(eta + effect)),
        site_amount=rng.gamma(3, np.exp(eta + effect) / 3),
        site_real=rng.normal(eta + effect * (1 + data.x)),
    )


def formula(response, family, more="", rows=None, constants=None, **options):
    model = glmgof.from_formula(f"{response} ~ x + w + arm{more}", sites()[:rows], family, **(constants or {}))
    return glmgof.check(model, **options)


def glm(response, family=POISSON, **fitting):
    return smf.glm(f"{response} ~ x + w + arm", sites(), family=family).fit(**fitting)


def gee():
    exchangeable = sm.cov_struct.Exchangeable()
    return smf.gee("site_counts ~ x + w + arm", "site", sites(), family=POISSON, cov_struct=exchangeable).fit()


def predictions(frame):
    return glmgof.check_predictions(frame, "counts", "poisson", mean="mean", covariates=["x", "arm"], progress=False)


def partitioned():
    import dask.dataframe as dd

    # The sample is chosen by the rows' hashes, and the last bit of exp differs between processors.
    rows = sites(20_000, 6)[["counts", "mean", "x", "arm"]].round(6)
    return predictions(dd.from_pandas(rows, npartitions=3))


REPORTS = {
    "poisson": lambda: glmgof.check(glm("counts"), **DEPENDENCE),
    "poisson, few rows": partial(formula, "counts", "poisson", rows=14),
    "poisson, many rows": lambda: glmgof.check(glmgof.from_formula("counts ~ x", sites(4000, 6)), exclude="shape"),
    "negative binomial": partial(formula, "wide", "negative_binomial", others=["east"]),
    "hurdle": partial(formula, "wide", "hurdle_poisson"),
    "logistic": partial(formula, "event", "binomial", **DEPENDENCE),
    "binomial": partial(formula, "events", "binomial", constants={"trials": 6}),
    "gamma": partial(formula, "amount", "gamma", time="t"),
    "gaussian": partial(formula, "real", "gaussian", groups="site"),
    "ordinal": partial(formula, "grade", "ordinal"),
    "quasi": lambda: glmgof.check(glm("wide", scale="X2")),
    "quasi, in time": lambda: glmgof.check(glm("wide", scale="X2"), time="east"),
    "clustered": lambda: glmgof.check(glm("site_counts", cov_type="cluster", cov_kwds={"groups": sites().site})),
    "gee": lambda: glmgof.check(gee()),
    "mixed poisson": partial(formula, "site_counts", "poisson", " + (1|site)", **DEPENDENCE | {"groups": "region"}),
    "mixed binomial": partial(formula, "site_events", "binomial", " + (1|site)", constants={"trials": 6}),
    "mixed gamma": partial(formula, "site_amount", "gamma", " + (1|site)"),
    "MixedLM": lambda: glmgof.check(smf.mixedlm("site_real ~ x + w", sites(), groups="site").fit()),
    "predictions": lambda: predictions(sites()),
    "partitioned": partitioned,
}


def values(name):
    """Each test's statistic and p-value, under its statistic, process and variable."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        rows = [row for row in REPORTS[name]().tests if row.pvalue is not None]
    found = {}
    for row in rows:
        key = " | ".join(filter(None, [row.statistic, row.process, row.variable]))
        found.setdefault(key, []).append([float(f"{number:.12g}") for number in (row.value, row.pvalue)])
    return found


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(values(name))}" for name in REPORTS)
    VALUES.write_text("{\n" + ",\n".join(lines) + "\n}\n")
