"""Interactions, bends, omitted variables and dependence: python benchmarks/structure.py [level] [power] [sets]"""

from functools import partial

import numpy as np
from running import heading, main, marked, percent, repeat, row
from structure_cases import FURTHER_WRONG, RIGHT, WRONG

import glmgof


def pvalue(draw, rng):
    case = draw(rng)
    return glmgof.check(case.fit(), **case.options).pvalue


def outcome(draw, rng):
    """Whether the model is rejected, and whether the first finding has the true kind and variables."""
    case = draw(rng)
    findings = glmgof.check(case.fit(), **case.options).findings
    return bool(findings), any(
        (first.kind, {*first.variables}) == (case.kind, {*case.variables}) for first in findings[:1]
    )


def level(sets=1000):
    heading("Right model", "5%", "1%")
    for name, draw in RIGHT.items():
        found = repeat(partial(pvalue, draw), sets, name)
        row(name, marked(percent(found <= 0.05), 0.025 <= np.mean(found <= 0.05) <= 0.07), percent(found <= 0.01))


def power(sets=300):
    heading("Wrong model", "Rejected", "Cause named first")
    cases = list(WRONG.items())
    for title, part, target in (("of the mean", cases[:9], 0.75), ("of dependence", cases[9:], 0.7)):
        rejected, named = np.vstack([_row(name, draw, sets) for name, draw in part]).T
        first = named[rejected]
        row(
            f"**all {title}**",
            marked(percent(rejected), rejected.mean() >= target),
            marked(percent(first), first.mean() >= 0.85),
        )
    for name, draw in FURTHER_WRONG.items():
        _row(name, draw, sets)


def _row(name, draw, sets):
    found = repeat(partial(outcome, draw), sets, name)
    row(name, marked(percent(found[:, 0]), found[:, 0].mean() >= 0.55), percent(found[found[:, 0], 1]))
    return found


if __name__ == "__main__":
    main(level, power)
