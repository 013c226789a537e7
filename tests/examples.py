"""Fits and data that several test files use."""

import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import glmgof

ROOT = Path(__file__).parents[1]
PUBLISHED = ROOT / "tests" / "published"


def bladder_fit(terms="C(age) + exposure"):
    data = glmgof.datasets.bladder()
    return smf.glm(f"cases ~ {terms}", data, family=sm.families.Poisson(), exposure=data.person_years).fit()


def mice_fit(terms="group"):
    data = glmgof.datasets.mice().assign(failures=lambda frame: frame.trials - frame.events)
    if "rows" in terms:
        data, terms = data[data.group == terms.split()[0]], "1"
    return smf.glm(f"events + failures ~ {terms}", data, family=sm.families.Binomial()).fit()


def frequencies(name):
    return pd.read_csv(PUBLISHED / "samples.csv").query("data == @name")


def linear_cells(b):
    return 0.1 + b * (np.arange(1, 11) - 5.5)


@cache
def published_model(data, model):
    """The model of a row of examples.csv."""
    if data in ("bladder", "mice"):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", glmgof.GofWarning)
            return glmgof.as_model((bladder_fit if data == "bladder" else mice_fit)(model))
    table = frequencies(data)
    if model.startswith("Poisson"):
        return glmgof.from_sample(table.value, "poisson", counts=table["count"])
    if model.startswith("binomial"):
        known = None if "estimated" in model else {"mean": 1 / 3}
        return glmgof.from_sample(table.value, "binomial", counts=table["count"], known=known, trials=12)
    if "estimated" in model:
        return glmgof.from_cells(table["count"], linear_cells, start=[0.0])
    given = None if model == "uniform" else linear_cells(0.02) if "b" in model else np.array(model.split(), float)
    return glmgof.from_cells(table["count"], given)


def regression(rows, seed=0, columns=2, intercept=1.0, slope=0.5):
    """A generator, a design with an intercept, and a linear predictor."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(rows, columns))
    return rng, sm.add_constant(x), intercept + slope * x.sum(axis=1) / np.sqrt(columns)


def poisson_fit(y, design, **options):
    return sm.GLM(y, design, family=sm.families.Poisson(), **options).fit()


def binomial_fit(y, design, link=None, **options):
    return sm.GLM(y, design, family=sm.families.Binomial(link or sm.families.links.Logit()), **options).fit()


def right_poisson(rows=200, seed=0, **options):
    rng, design, eta = regression(rows, seed, **options)
    return poisson_fit(rng.poisson(np.exp(eta)), design)


def answers(fit, **options):
    """Statistics and p-values that depend on every part of the model."""
    model = glmgof.as_model(fit, **options)
    tests = [glmgof.gof_test(model, "A2", process=process) for process in ("f", "g", "pit")]
    return Close([number for test in tests for number in (test.statistic, test.pvalue)])


class Close(list):
    """A list of numbers that equals another to five digits."""

    def __eq__(self, other):
        return bool(np.allclose(list(self), list(other), rtol=1e-5, atol=1e-9))

    def __ne__(self, other):
        return not self == other


def refused(fit, cause):
    with pytest.raises(glmgof.UnsupportedModelError, match=cause):
        glmgof.check(fit)


def survey(rows=200, seed=0):
    """Poisson counts y that depend on x and on group, and not on z."""
    rng = np.random.default_rng(seed)
    columns = {"x": rng.normal(size=rows), "z": rng.normal(size=rows), "group": rng.integers(3, size=rows)}
    frame = pd.DataFrame(columns, index=[f"r{row}" for row in range(rows)])
    return frame.assign(y=rng.poisson(np.exp(1 + frame.x / 2 + frame.group / 4)))
