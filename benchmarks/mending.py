"""Where `mend` ends: python benchmarks/mending.py [real] [held_out] [right] [one_fault] [several_faults] [sets]"""

import warnings
from functools import partial

import applied_cases
import numpy as np
import scenarios
import structure_cases
import textbook_cases
import working_cases
from running import heading, main, marked, percent, repeat, row
from structure_cases import scenario, site_effect

import glmgof

# A lead under this share of the first model's loss is within the noise of one split.
LEAST_LEAD = 0.02


def real(*_):
    heading("Data", "Rows", "Steps", "Left, and more than small")
    ended = []
    for case in (*textbook_cases.CASES, *applied_cases.CASES):
        data = case.load()
        report = glmgof.mend(case.fit(data), **case.options)
        if report.steps or not report.passed:
            left = [f"{each.kind} {each.variable or ''}".strip() for each in report.findings if each.size != "small"]
            ended.append(not left)
            row(case.name, f"{len(data):,}", len(report.steps), "; ".join(left))
    row(f"all {len(ended)} that are rejected", "", "", marked(f"nothing in {sum(ended)}", np.mean(ended) >= 0.85))


def held_out(*_):
    heading("Data", "Rows", "Steps", "Mended", "Boosted")
    shares = []
    for case in working_cases.CASES:
        fit = case.fit()
        report = glmgof.mend(fit)
        model = report.repair.model if report.steps else fit
        first = case.loss(fit.predict(case.test))
        ours, rival = case.loss(model.predict(case.test)) / first, case.loss(case.boosted()) / first
        if rival < 1 - LEAST_LEAD:
            shares.append(np.clip((1 - ours) / (1 - rival), -1, 1.25))
        row(case.source, f"{len(case.train):,}", len(report.steps), marked(f"{ours:.3f}", ours <= 1.01), f"{rival:.3f}")
    row(
        f"share of boosting's lead, on {len(shares)}",
        "",
        "",
        marked(f"{np.mean(shares):.0%}", np.mean(shares) >= 0.8),
        "",
    )


def steps(draw, rng):
    """Each step's kind and variables, for a scenario of either module."""
    case = draw(rng) if callable(draw) else None
    report = glmgof.mend(case.fit(), **case.options) if case else glmgof.mend(draw.fit(rng))
    return [(step.kind, frozenset(step.variables)) for step in report.steps]


def is_changed(draw, rng):
    return bool(steps(draw, rng))


def right(sets=200):
    heading("Right model", "Changed")
    pooled = []
    for name, draw in (scenarios.RIGHT | structure_cases.RIGHT).items():
        pooled.append(found := repeat(partial(is_changed, draw), sets, name))
        row(name, marked(percent(found), found.mean() <= 0.06))
    row("all", percent(np.concatenate(pooled)))


def outcome(draw, faults, rng):
    """Whether every fault has a step, and whether there is no other step. A fault with no variables may name any."""
    taken = steps(draw, rng)
    meets = np.array([[kind == own and names in (None, named) for own, named in taken] for kind, names in faults], bool)
    found = meets.any(axis=1).all()
    return found, found and len(taken) == len(faults)


def one_fault(sets=100):
    heading("Wrong model, with four times the rows", "Found", "Exactly its repair")
    larger = {name: (each.larger(4), each.cause, None) for name, each in scenarios.WRONG.items() if each.cause}
    for name, draw in structure_cases.WRONG.items():
        case = draw(np.random.default_rng(0))
        larger[name] = partial(draw, times=4), case.kind, frozenset(case.variables)
    _table({name: (draw, [(kind, names)]) for name, (draw, kind, names) in larger.items()}, sets, target=0.8)


FAULTS = {
    "square": (("nonlinearity", frozenset("b")), lambda d, rng: 0.25 * d.b**2),
    "product": (("interaction", frozenset("as")), lambda d, rng: 0.7 * d.a * d.s),
    "variable": (("omitted_variable", frozenset(["extra"])), lambda d, rng: 0.35 * d.extra),
    "sites": (("clustering", frozenset(["site"])), site_effect(0.6)),
    "overdispersion": (("overdispersion", None), lambda d, rng: 2 * np.log(rng.gamma(4, 1 / 4, len(d)))),
}
DESIGNS = [
    ("binary", 2000, "square", "product"),
    ("gamma", 600, "square", "variable"),
    ("poisson", 1000, "overdispersion", "product"),
    ("gaussian", 600, "sites", "square"),
    ("binary", 2000, "square", "product", "variable"),
    ("poisson", 1500, "overdispersion", "square", "product"),
    ("gaussian", 600, "sites", "product", "variable"),
]


def missing(names, data, rng):
    return sum(FAULTS[name][1](data, rng) for name in names)


def several_faults(sets=100):
    heading("Wrong model", "All found", "Those and no others")
    cases = {}
    for family, rows, *names in DESIGNS:
        draw = scenario(family, rows, missing=partial(missing, names), groups="site", others=["extra"])
        cases[f"{family}, {rows:,} rows: {', '.join(names)}"] = draw, [FAULTS[name][0] for name in names]
    _table(cases, sets)


def _table(cases, sets, target=0.0):
    pooled = []
    for name, (draw, faults) in cases.items():
        pooled.append(found := repeat(partial(outcome, draw, faults), sets, name))
        row(name, percent(found[:, 0]), marked(percent(found[:, 1]), found[:, 1].mean() >= target))
    found, exactly = np.vstack(pooled).T
    row("all", percent(found), marked(percent(exactly), exactly.mean() >= target))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(real, held_out, right, one_fault, several_faults)
