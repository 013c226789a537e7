"""The level in every family where some rows are extreme: python benchmarks/extremes.py [FAMILY...] [sets]

It needs the plugins. A numerical failure shows as a tiny p-value, so those are counted too.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from families import DRAWS, ROWS
from running import chosen, heading, marked, percent, redrawn, repeat, row

import glmgof
from glmgof.fitting.newton import with_etas

KEPT = 200
TINY = 1e-5
# What is added to the first linear predictor, and the formula for any further parameters.
DESIGNS = {
    "steep": (lambda data: 2.5 * data.a, None),
    "long tail": (lambda data: -np.exp(1.2 * data.z), None),
    "extreme level": (lambda data: -9.0 * (data.g == "c"), None),
    "further formulas": (lambda data: 0 * data.a, "a + g"),
}


def truth(family, design):
    """A fit to mild data, with its first linear predictor then moved."""
    rng, (shift, further) = np.random.default_rng(0), DESIGNS[design]
    a, z = rng.normal(size=(2, ROWS))
    data = pd.DataFrame({"a": a, "z": z, "g": rng.choice(list("abc"), ROWS, p=[0.65, 0.3, 0.05])})
    data["y"] = DRAWS[family](rng, np.exp(1 + 0.35 * a))
    options = {"trials": 10} if family in ("binomial", "beta_binomial") else {}
    names = [parameter.name for parameter in glmgof.from_formula("y ~ a", data, family, **options).family.parameters]
    options["formulas"] = dict.fromkeys(names[1:][-1:] if further else [], further)
    model = glmgof.from_formula("y ~ a + I(exp(1.2 * z)) + g", data, family, **options)
    first, *rest = (predictor.eta for predictor in model.predictors)
    return with_etas(model, [first + shift(data).to_numpy(), *rest])._take(np.arange(KEPT))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    families, sets = chosen(DRAWS, 100)
    heading("Family", *DESIGNS, "Tiny p")
    for family in families:
        found = [repeat(partial(redrawn, truth(family, design), {}), sets, family + design) for design in DESIGNS]
        tiny = int(np.sum(np.concatenate(found) < TINY))
        cells = [percent(each <= 0.05) + f" of {len(each)}" * (len(each) < sets) for each in found]
        row(f"`{family}`", *cells, marked(tiny, not tiny))
