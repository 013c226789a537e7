"""Time and memory, as ratios within one run: python benchmarks/speed.py [families] [others]"""

import gc
import time
import tracemalloc
import warnings
from dataclasses import replace
from functools import partial

import checkmodel
import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from mixed import sites
from running import heading, main, marked, row
from scipy.special import expit

import glmgof

FAMILIES = ("Poisson", "logistic", "binomial", "negative binomial")


def problem(family, rows, square=0.0, seed=0):
    """A function that fits 10 columns. With a `square`, the model is wrong."""
    rng = np.random.default_rng(seed)
    design = sm.add_constant(rng.standard_normal((rows, 9)))
    eta = design[:, 1:].sum(axis=1) / 6 + square * design[:, 1] ** 2
    mean, trials = 4 * np.exp(eta - 0.125), 10
    if family == "Poisson":
        y, kind = rng.poisson(mean), sm.families.Poisson
    elif family == "negative binomial":
        y, kind = rng.negative_binomial(4, 4 / (4 + mean)), lambda: sm.families.NegativeBinomial(alpha=0.25)
    elif family == "logistic":
        y, kind = rng.binomial(1, expit(2 * eta)), sm.families.Binomial
    else:
        successes = rng.binomial(trials, expit(2 * eta))
        y, kind = np.column_stack([successes, trials - successes]), sm.families.Binomial
    return lambda: sm.GLM(y, design, family=kind()).fit()


def seconds(work, runs=5):
    """The least of several runs, which is the one that the machine disturbed least."""
    times = []
    for _ in range(runs):
        gc.collect()
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def megabytes(work):
    gc.collect()
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def printed(fit, **options):
    return str(glmgof.check(fit, **options))


def over_checkmodel(fit, runs):
    return seconds(partial(printed, fit), 5) / seconds(partial(checkmodel.check_model, fit), runs)


def by_family(family):
    """Each ratio, with its ceiling."""
    # One right model in twenty is rejected and repaired, so the median of five is taken.
    small = np.median([over_checkmodel(problem(family, 1000, seed=seed)(), 5) for seed in range(5)])
    huge, bent = problem(family, 10**6), problem(family, 10**5, square=0.03)
    fit, fitting = huge(), seconds(huge, 2)
    return {
        "Printed `check` / checkmodel, 1,000 rows": (small, 2),
        "The same, 10⁵ rows": (over_checkmodel(problem(family, 10**5)(), 1), 0.1),
        "`check` / fit, 10⁶ rows": (seconds(partial(glmgof.check, fit), 2) / fitting, 1),
        "Its memory, MB": (megabytes(partial(glmgof.check, fit)), 400),
        "`gof_test` / fit, 10⁶ rows": (seconds(partial(glmgof.gof_test, fit), 2) / fitting, 0.2),
        "A rejected model, printed with its repairs / fit, 10⁵ rows": (
            seconds(partial(printed, bent()), 2) / seconds(bent),
            10,
        ),
    }


def families(*_):
    results = {family: by_family(family) for family in FAMILIES}
    heading("Measure", "At most", *results)
    for name, (_, target) in results[FAMILIES[0]].items():
        row(name, target, *(figure(figures[name][0], target) for figures in results.values()))


def figure(value, target):
    return marked(f"{value:.{2 if value < 10 else 3}g}", value <= target)


def dose_table():
    rng, dose = np.random.default_rng(0), np.linspace(-2, 2, 9)
    killed = rng.binomial(50, expit(dose))
    table = sm.GLM(np.column_stack([killed, 50 - killed]), sm.add_constant(dose), family=sm.families.Binomial())
    return seconds(partial(printed, table.fit())) / (999 * seconds(table.fit, 50))


def tweedie():
    rng = np.random.default_rng(0)
    design, weights = sm.add_constant(rng.standard_normal((1000, 4))), rng.uniform(0.2, 2, 1000)
    mean, log = np.exp(design[:, 1:].sum(axis=1) / 4), sm.families.links.Log()
    amounts = rng.gamma(rng.poisson(2 * weights * np.sqrt(mean)), np.sqrt(mean) / weights / 2)
    cases = (
        (amounts, sm.families.Tweedie(var_power=1.5)),
        (rng.gamma(2 * weights, mean / weights / 2), sm.families.Gamma(log)),
    )
    slow, quick = (
        seconds(partial(glmgof.check, sm.GLM(y, design, kind, var_weights=weights).fit())) for y, kind in cases
    )
    return slow / quick


def predictions(rows):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.standard_normal(rows), "z": rng.random(rows)})
    frame["mu"] = np.exp(frame.x / 2 + frame.z)
    frame["y"] = rng.poisson(frame.mu)
    return seconds(lambda: glmgof.check_predictions(frame, "y", "poisson", mean="mu", covariates=["x", "z"]), 2)


def dependence():
    rng, refit, rows = np.random.default_rng(0), problem("Poisson", 10**6), 10**6
    fitting, model = seconds(refit, 2), glmgof.as_model(refit())
    options = {
        "groups": rng.integers(rows // 20, size=rows),
        "time": rng.permutation(rows),
        "coordinates": rng.random((rows, 2)),
    }
    plain = seconds(lambda: glmgof.check(replace(model)), 2)
    for (name, values), target in zip(options.items(), (1, 1, 3), strict=True):
        more = seconds(partial(lambda **option: glmgof.check(replace(model), **option), **{name: values}), 2) - plain
        yield f"What `{name}=` adds to `check` / fit, 10⁶ rows", more / fitting, target


def mixed():
    data = sites("poisson", np.random.default_rng(0), count=1000, size=10)
    plain = seconds(lambda: smf.glm("y ~ x + z", data, family=sm.families.Poisson()).fit())
    return seconds(lambda: glmgof.check(glmgof.from_formula("y ~ x + z + (1|site)", data)), 2) / plain


def others(*_):
    heading("Measure", "At most", "Ratio")
    figures = [
        ("Printed `check` of a dose table of 9 rows / 999 fits", dose_table(), 1),
        ("Tweedie `check` / gamma `check`, 1,000 weighted rows", tweedie(), 10),
        ("`check_predictions`, 10⁷ rows / 10⁶", predictions(10**7) / predictions(10**6), 13),
        ("A mixed model of 10⁴ rows, fitted and checked / its plain GLM's fit", mixed(), 500),
        *dependence(),
    ]
    for name, value, target in figures:
        row(name, target, figure(value, target))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(families, others)
