"""The time of a Tweedie `gof_test` on weighted rows, half of them zero: python benchmarks/tweedie.py"""

import time

import numpy as np
import statsmodels.api as sm
from running import heading, marked, row

import glmgof

ROWS, COLUMNS, SETS, MOST = 1000, 10, 7, 10
LOG = sm.families.links.Log()


def seconds(job, fit):
    start = time.process_time()
    job(fit)
    return time.process_time() - start


def ratios(power, rng):
    """Over the `check` of a gamma fit without weights, and with the same ones."""
    design, weights = sm.add_constant(rng.standard_normal((ROWS, COLUMNS - 1))), rng.uniform(0.2, 2, ROWS)
    mean = np.exp(0.15 * design[:, 1:].sum(axis=1))
    number = 0.7 * weights * mean ** (2 - power)
    shape = (2 - power) / (power - 1)
    amounts = rng.gamma(shape * rng.poisson(number), mean / (shape * number))
    slow = seconds(glmgof.gof_test, sm.GLM(amounts, design, sm.families.Tweedie(LOG, power), var_weights=weights).fit())
    gammas = [
        sm.GLM(rng.gamma(2 * each, mean / each / 2), design, sm.families.Gamma(LOG), var_weights=each).fit()
        for each in (np.ones(ROWS), weights)
    ]
    return [slow / seconds(glmgof.check, fit) for fit in gammas]


if __name__ == "__main__":
    heading("Power", "Over a gamma `check`", "Over a weighted gamma `check`")
    for power in (1.2, 1.5, 1.8):
        found = np.median([ratios(power, np.random.default_rng(seed)) for seed in range(SETS)], axis=0)
        row(str(power), *(marked(f"{each:.1f}", each <= MOST) for each in found))
