"""Time and memory beside the statsmodels fit and beside checkmodel: python benchmarks/speed.py [FAMILY...]"""

import gc
import subprocess
import sys
import time
import tracemalloc
import warnings

import checkmodel
import numpy as np
import statsmodels.api as sm
from running import heading, marked, row
from scipy.special import expit

import glmgof

FAMILIES = ("Poisson", "logistic", "binomial", "negative binomial")


def problem(family, rows, size=None):
    """A function that fits 10 columns to fresh or fixed data. `size` is the mean, or the trials."""
    rng = np.random.default_rng(0)
    design = sm.add_constant(rng.standard_normal((rows, 9)))
    eta = design[:, 1:].sum(axis=1) / 6
    mean, trials = (size or 4) * np.exp(eta - 0.125), size or 10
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


def measure(family):
    """Each ratio, with its target and whether that is a ceiling."""
    fitting, test, check, printed, memory = {}, {}, {}, {}, {}
    for rows in (10**5, 10**6):
        refit = problem(family, rows)
        fit, runs = refit(), 5 if rows < 10**6 else 2
        fitting[rows] = seconds(refit, runs)
        test[rows] = seconds(lambda fit=fit: glmgof.gof_test(fit), runs)
        check[rows] = seconds(lambda fit=fit: glmgof.check(fit), runs)
        printed[rows] = seconds(lambda fit=fit: str(glmgof.check(fit)), runs)
        memory[rows] = megabytes(lambda fit=fit: str(glmgof.check(fit)))
    large, small, base = (problem(family, rows)() for rows in (10**5, 1000, 2000))
    tiny = problem(family, 200)
    resampled = tiny()
    peer = {fit: seconds(lambda fit=fit: checkmodel.check_model(fit), runs) for fit, runs in ((large, 1), (small, 15))}
    bootstrap = seconds(lambda: glmgof.gof_test(resampled, method=glmgof.Bootstrap(progress=False), rng=0), 3)
    figures = {
        "`gof_test` / fit, 10⁵ rows": (test[10**5] / fitting[10**5], 0.4),
        "`gof_test` / fit, 10⁶ rows": (test[10**6] / fitting[10**6], 0.2),
        "`check` / fit, 10⁶ rows": (check[10**6] / fitting[10**6], 1),
        "the same, printed": (printed[10**6] / fitting[10**6], 1),
        "`check` printed, MB above the fit, 10⁶ rows": (memory[10**6], 400),
        "`check` / checkmodel, 10⁵ rows": (check[10**5] / peer[large], 0.1),
        "the same at 10⁵, printed": (printed[10**5] / peer[large], 0.1),
        "`check` / checkmodel, 1,000 rows": (seconds(lambda: glmgof.check(small), 15) / peer[small], 2),
        "the same at 1,000, printed": (seconds(lambda: str(glmgof.check(small)), 15) / peer[small], 2),
        "bootstrap / 999 fits, 200 rows": (bootstrap / seconds(lambda: [tiny() for _ in range(999)], 3), 1),
        "`check` time, 10⁶ / 10⁵ rows": (check[10**6] / check[10**5], 12),
        "`check` memory, 10⁶ / 10⁵ rows": (memory[10**6] / memory[10**5], 12),
    }
    if family != "logistic":
        huge = problem(family, 2000, 10**6)()
        for name, work in (("gof_test", glmgof.gof_test), ("check", glmgof.check)):
            ratio = seconds(lambda work=work: work(huge), 3) / seconds(lambda work=work: work(base))
            figures[f"`{name}`, size 10⁶ / base, 2,000 rows"] = (ratio, 10)
    print(
        f"{family}: fit {fitting[10**6]:.2f} s, gof_test {test[10**6]:.2f} s, check {check[10**6]:.2f} s at 10⁶ rows",
        file=sys.stderr,
    )
    return figures


def heavy_imports_of_help():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "glmgof", "--help"], capture_output=True, text=True, check=True
    )
    return [name for name in ("statsmodels", "pandas", "matplotlib") if name in run.stderr]


def main():
    warnings.simplefilter("ignore")
    results = {family: measure(family) for family in sys.argv[1:] or FAMILIES}
    heading("Measure", "At most", *results)
    for name, (_, target) in next(iter(results.values())).items():
        values = [figures.get(name, (None,))[0] for figures in results.values()]
        cells = [
            "" if value is None else marked(f"{value:.{2 if value < 10 else 3}g}", value <= target) for value in values
        ]
        row(name, target, *cells)
    print(
        "\n`glmgof --help` imports: "
        f"{', '.join(heavy_imports_of_help()) or 'none of statsmodels, pandas and matplotlib'}"
    )


if __name__ == "__main__":
    main()
