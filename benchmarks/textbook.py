"""Real models from textbooks: python benchmarks/textbook.py [diagnosis] [level] [sets]"""

import warnings
from functools import partial

import numpy as np
from running import heading, main, marked, percent, redrawn, repeat, row
from textbook_cases import CASES

import glmgof


def diagnosis(*_):
    heading("Data", "p", "First finding", "Verdict right", "First finding right")
    totals = np.zeros(2, dtype=int)
    for case in CASES:
        report = glmgof.check(case.fit(case.load()), **case.options)
        first, fits = next(iter(report.findings), None), "none" in case.truth
        right = fits if first is None else first.kind in case.truth
        if first and first.kind in ("nonlinearity", "interaction"):
            right = right and set(first.variables) <= case.variables
        totals += (verdict := report.passed == fits), right
        named = f"{first.kind} {', '.join(first.variables)}" if first else ""
        row(case.name, f"{report.pvalue:.2g}", named, *("yes" if each else "**no**" for each in (verdict, right)))
    row(f"all {len(CASES)}", "", "", *totals)


def level(sets=400):
    heading("Design", "Rows", "5%", "1%")
    pooled = []
    for case in CASES:
        for name, fit in {case.name: case.fit, f"{case.name}, repaired": case.better}.items():
            model = fit and glmgof.as_model(fit(case.load()))
            if model and not any(test.method == "bootstrap" for test in glmgof.check(model)._first_tests):
                pooled.append(found := repeat(partial(redrawn, model, case.options), sets, name))
                rate = marked(percent(found <= 0.05), np.mean(found <= 0.05) <= 0.085)
                row(name, f"{model.n_observations:,}", rate, percent(found <= 0.01))
    found = np.concatenate(pooled)
    row(
        f"all {len(pooled)}",
        "",
        percent(found <= 0.05),
        marked(percent(found <= 0.01), np.mean(found <= 0.01) <= 0.013),
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(diagnosis, level)
