"""The verdict's level where rows are few for the design: python benchmarks/levels.py [awkward] [panels] [sets]"""

import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from running import heading, main, marked, percent, repeat, row

import glmgof

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from awkward_designs import DESIGNS, FAMILIES, pvalues  # noqa: E402


def level(found):
    return marked(percent(found <= 0.05), np.mean(found <= 0.05) <= 0.075)


def awkward(sets=1000):
    warnings.simplefilter("ignore", glmgof.GofWarning)
    heading("Design", *FAMILIES)
    for design in DESIGNS:
        row(design, *(level(pvalues(design, family, sets)) for family in FAMILIES))


def panel(periods, square, rng):
    data = pd.DataFrame({"unit": np.repeat(np.arange(60), periods), "x": rng.normal(size=60 * periods)})
    data["y"] = data.x + square * data.x**2 + rng.normal(size=60)[data.unit] + rng.normal(size=len(data))
    return glmgof.check(smf.ols("y ~ x + C(unit)", data).fit()).pvalue


def panels(sets=1000):
    heading("Least squares with effects of 60 units", "Right, 5%", "Right, 1%", "A square, 5%")
    for periods in (2, 4):
        right = repeat(partial(panel, periods, 0.0), sets, "panel")
        wrong = repeat(partial(panel, periods, 0.35), sets // 5, "panel")
        row(f"{periods} periods", level(right), percent(right <= 0.01), percent(wrong <= 0.05))


if __name__ == "__main__":
    main(awkward, panels)
