"""Time and memory, as ratios within one run: python benchmarks/speed.py [families] [others] [real] [growth]"""

import gc
import resource
import time
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context

import applied_cases
import checkmodel
import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
import working_cases
from mixed import sites
from running import heading, main, marked, row
from scipy.special import expit

import glmgof

FAMILIES = ("Poisson", "logistic", "binomial", "negative binomial")
MOST_SECONDS, MOST_BYTES = 120, 2 * 10**9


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


def over_checkmodel(fit, runs, our_runs=5):
    return seconds(partial(printed, fit), our_runs) / seconds(partial(checkmodel.check_model, fit), runs)


def by_family(family):
    """Each ratio, with its ceiling."""
    # One right model in twenty is rejected and repaired, so the median of five is taken.
    small = np.median([over_checkmodel(problem(family, 1000, seed=seed)(), 5) for seed in range(5)])
    huge, bent = problem(family, 10**6), problem(family, 10**5, square=0.03)
    fit, fitting = huge(), seconds(huge, 2)
    return {
        "Printed `check` / checkmodel, 1,000 rows": (small, 1.5),
        "The same, 10⁵ rows": (over_checkmodel(problem(family, 10**5)(), 1), 0.1),
        "`check` / fit, 10⁶ rows": (seconds(partial(glmgof.check, fit), 2) / fitting, 0.5),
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


def panel():
    """With two periods a unit's residuals mirror each other, so that no approximate law holds."""
    rng, times = np.random.default_rng(0), {}
    for periods in (2, 4):
        data = pd.DataFrame({"unit": np.repeat(np.arange(60), periods), "x": rng.normal(size=60 * periods)})
        data["y"] = rng.normal(data.x + rng.normal(size=60)[data.unit])
        times[periods] = seconds(partial(glmgof.check, smf.ols("y ~ x + C(unit)", data).fit()), 3)
    return times[2] / times[4]


def others(*_):
    heading("Measure", "At most", "Ratio")
    figures = [
        ("Printed `check` of a dose table of 9 rows / 999 fits", dose_table(), 1),
        ("Tweedie `check` / gamma `check`, 1,000 weighted rows", tweedie(), 10),
        ("`check_predictions`, 10⁷ rows / 10⁶", predictions(10**7) / predictions(10**6), 13),
        ("A mixed model of 10⁴ rows, fitted and checked / its plain GLM's fit", mixed(), 500),
        ("A panel of two periods with unit effects / one of four", panel(), 5),
        *dependence(),
    ]
    for name, value, target in figures:
        row(name, target, figure(value, target))


def over_verdict(model, options):
    def checked():
        # A copy of a model has none of its remembered work.
        return glmgof.check(replace(model) if isinstance(model, glmgof.Model) else model, **options)

    return seconds(lambda: str(checked()), 2) / seconds(checked, 2)


def real(*_):
    heading("Data", "Printed `check` / checkmodel", "`mend` / boosting")
    ratios = []
    for case in working_cases.CASES:
        fit = case.fit()
        ratios.append([over_checkmodel(fit, 2, 2), seconds(partial(glmgof.mend, fit), 1) / seconds(case.boosted, 2)])
        row(case.source, *(f"{each:.1f}" for each in ratios[-1]))
    row("median", *map(figure, np.median(ratios, axis=0), (6, 10)))
    heading("Data", "Printed `check` / its verdict", "The same, for its repair")
    ratios = []
    for case in applied_cases.CASES:
        fit = case.fit(case.load())
        first = glmgof.check(fit, **case.options).first_finding
        repair = first and first.repair
        ratios.append([over_verdict(each, case.options) for each in [fit, *([repair.model] if repair else [])]])
        row(case.name, *(figure(each, 20) for each in ratios[-1]))
    every = np.concatenate(ratios)
    row("median; largest", f"{np.median(every):.1f}", figure(every.max(), 20))


def grown(rows=10_000, variables=3, levels=10):
    """A function that fits counts which are overdispersed, and bend in one variable."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(rows, variables))).add_prefix("x")
    eta = data.sum(axis=1) / (2 * np.sqrt(variables)) + data.x0**2 / 8
    data["level"] = pd.Categorical(rng.integers(levels, size=rows))
    formula = "y ~ " + " + ".join(data)
    data["y"] = rng.poisson(rng.gamma(3, np.exp(1 + eta + rng.normal(0, 0.3, levels)[data.level]) / 3))
    return lambda: smf.glm(formula, data, family=sm.families.Poisson()).fit()


def capped_costs(sizes):
    resource.setrlimit(resource.RLIMIT_CPU, (MOST_SECONDS, MOST_SECONDS))
    resource.setrlimit(resource.RLIMIT_DATA, (MOST_BYTES, MOST_BYTES))
    fitting = grown(**sizes)
    fit = fitting()
    return np.array(
        [[seconds(work, 2), megabytes(work)] for work in (fitting, partial(printed, fit), partial(glmgof.mend, fit))]
    )


def costs(**sizes):
    """In a process of their own, which dies if it passes either cap."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(capped_costs, sizes).result()


def growth(*_):
    heading(
        "Ten times the", *(f"{work}, {cost}" for work in ("Fit", "`check`", "`mend`") for cost in ("time", "memory"))
    )
    first = costs()
    for name, size in {"rows": 100_000, "variables": 30, "levels": 100}.items():
        fit, *ours = costs(**{name: size}) / first
        row(
            name,
            *(f"{each:.1f}" for each in fit),
            *(figure(x, most) for each in ours for x, most in zip(each, fit, strict=True)),
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(families, others, real, growth)
