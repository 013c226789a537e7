"""Level, power and diagnosis of `check`: python benchmarks/verdict.py [level] [power] [diagnosis] [sets]"""

from functools import partial

import numpy as np
from running import heading, main, marked, percent, repeat, row
from scenarios import FURTHER_RIGHT, FURTHER_WRONG, RIGHT, WRONG

import glmgof


def pvalues(scenario, rng):
    model = glmgof.as_model(scenario.fit(rng))
    return glmgof.check(model).pvalue, glmgof.gof_test(model).pvalue


def first_finding(scenario, rng):
    findings = glmgof.check(scenario.fit(rng)).findings
    return findings[0].kind if findings else ""


def level(sets=2000):
    heading("Right model", "`check` 5%", "`check` 1%", "`gof_test` 5%", "`gof_test` 1%")
    for name, scenario in (RIGHT | FURTHER_RIGHT).items():
        cells = []
        for found in repeat(partial(pvalues, scenario), sets, name).T:
            cells.append(marked(percent(found <= 0.05), 0.025 <= np.mean(found <= 0.05) <= 0.07))
            cells.append(marked(percent(found <= 0.01), np.mean(found <= 0.01) <= 0.02))
        row(name + "*" * (name not in RIGHT), *cells)


def power(sets=1000):
    heading("Wrong model", "`check`", "`gof_test`", "DHARMa", "checkmodel")
    rates = []
    for name, scenario in WRONG.items():
        found = 100 * np.mean(repeat(partial(pvalues, scenario), sets, name) <= 0.05, axis=0)
        rates.append([*found, *scenario.peers])
        row(name, marked(f"{found[0]:.1f}", found[0] >= max(scenario.peers) - 10), f"{found[1]:.1f}", *scenario.peers)
    mean, *others = np.mean(rates, axis=0)
    row("mean", marked(f"{mean:.1f}", mean >= 70), *(f"{other:.1f}" for other in others))


def diagnosis(sets=400):
    heading("Wrong model", "Rows", "Rejected", "Cause named first")
    larger = {name: scenario.larger(5) for name, scenario in WRONG.items() if scenario.cause}
    for name, scenario in (larger | FURTHER_WRONG).items():
        kinds = repeat(partial(first_finding, scenario), sets, name)
        named = kinds[kinds != ""] == scenario.cause
        title = name + "*" * (name not in WRONG)
        row(title, f"{scenario.rows:,}", percent(kinds != ""), marked(percent(named), named.mean() >= 0.85))


if __name__ == "__main__":
    main(level, power, diagnosis)
