"""The evidence for the rule of `auto`, as levels of A2 on the g process: python benchmarks/methods.py"""

from functools import partial

from running import heading, percent, repeat, row
from scenarios import Scenario

import glmgof

# Rows and parameters of a Poisson regression with means near 3, on both sides of each threshold.
SIZES = [(4000, 3), (1000, 3), (1000, 11), (200, 11), (100, 21), (30, 3), (30, 9), (15, 3), (30, 16), (8, 3)]


def pvalues(scenario, bootstrap, rng):
    model = glmgof.as_model(scenario.fit(rng))
    methods = ["asymptotic", "corrected"] + [glmgof.Bootstrap(n_resamples=39)] * bootstrap
    return [glmgof.gof_test(model, method=method, rng=rng).pvalue for method in methods]


if __name__ == "__main__":
    heading("Rows", "Parameters", "`asymptotic`", "`corrected`", "`bootstrap`", "`auto` takes")
    for rows, parameters in SIZES:
        scenario, name = Scenario(rows, parameters - 1, 1), f"{rows} {parameters}"
        rates = list(map(percent, repeat(partial(pvalues, scenario, rows <= 100), 1000, name).T <= 0.05))
        choice = repeat(lambda rng, scenario=scenario: glmgof.gof_test(scenario.fit(rng)).method, 1, name)[0]
        row(f"{rows:,}", parameters, *(*rates, "")[:3], choice)
