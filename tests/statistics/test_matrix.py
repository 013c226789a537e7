"""Every statistic under every structure, on a right model and on one with the misfit that it is for."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import glmgof
from glmgof import NotApplicableError, PlannedTest
from glmgof.arrays import quietly, total
from glmgof.diagnosis.verdict import run
from glmgof.model.options import with_options
from glmgof.statistics import STATISTICS
from glmgof.statistics.dependence import SerialDependence
from glmgof.structures.partitioned import Partitioned

SITES, SIZE = 40, 10
ROWS = SITES * SIZE
INDEPENDENT, CLUSTERED, MIXED, PARTITIONED = STRUCTURES = ("independent", "clustered", "mixed", "partitioned")
# A level of 5% for the hundred or so tests of right models together.
SMALL = 0.0005
DISTRIBUTION = (INDEPENDENT, MIXED, PARTITIONED)


class Cube(glmgof.ScoreTest):
    name, takes_by, signed, alternative = "cube", True, True, "two-sided"

    def term(self, model, variable):
        return glmgof.Term(direction=lambda rows: rows.values(variable) ** 3)


class Threes(glmgof.ScoreTest):
    name = "threes"

    def term(self, model, variable):
        return glmgof.Term(lambda seen: (seen.y == 3) - np.exp(seen.family.logpdf(3 + 0 * seen.y, seen.at)))


class RelativeError(glmgof.ScoreTest):
    """A score of its own that needs only the mean."""

    name, takes_by, signed = "relative_error", True, True

    def term(self, model, variable):
        return glmgof.Term(lambda seen: seen.y / seen.at.mean - 1, lambda rows: rows.scaled(variable) ** 2, "mean")


def wave(rng, sign):
    """An autoregression within each site."""
    noise = rng.normal(size=(SITES, SIZE))
    for t in range(1, SIZE):
        noise[:, t] = sign * 0.8 * noise[:, t - 1] + 0.6 * noise[:, t]
    return 0.6 * noise.ravel()


SHIFTS = {
    "bend up": lambda d, rng: 0.3 * d.x**2,
    "bend down": lambda d, rng: -0.4 * d.x**2,
    "cube": lambda d, rng: 0.3 * d.x**3,
    "log": lambda d, rng: 0.9 * np.log(d.w),
    "omitted": lambda d, rng: 0.3 * d.z,
    "product": lambda d, rng: 0.5 * d.x * (d.w - 1.5),
    "noise": lambda d, rng: rng.normal(0, 0.5, ROWS),
    "noise along x": lambda d, rng: rng.normal(0, 0.7, ROWS) * (d.x > 0),
    "raters": lambda d, rng: rng.normal(0, 0.4, 13)[d.rater],
    "runs": lambda d, rng: wave(rng, 1),
    "zigzags": lambda d, rng: wave(rng, -1),
    "patches": lambda d, rng: 0.6 * np.sin(7 * d.east),
    "slopes": lambda d, rng: rng.normal(0, 0.4, SITES)[d.site] * d.x,
    "two kinds": lambda d, rng: 4.0 * (d.site % 2) - 1,
}
CHANGES = {
    "narrow": lambda y, mean, rng: np.round(mean + (y - mean) / 2),
    "zeros": lambda y, mean, rng: y * (rng.random(ROWS) > 0.2),
    "no zeros": lambda y, mean, rng: np.maximum(y, 1),
    "threes": lambda y, mean, rng: np.where(np.isin(y, (2, 4)) & (rng.random(ROWS) < 0.5), 3, y),
    "outlier": lambda y, mean, rng: y + 40 * (np.arange(ROWS) == 7),
}


@cache
def model_of(structure, misfit):
    rng, site = np.random.default_rng(0), np.repeat(np.arange(SITES), SIZE)
    d = pd.DataFrame({"site": site, "t": np.tile(np.arange(SIZE), SITES), "rater": rng.integers(13, size=ROWS)})
    d["x"], d["z"], d["w"], d["east"] = rng.uniform([-1.7, -1.7, 0.05, 0], [1.7, 1.7, 3, 1], (ROWS, 4)).T
    eta = (0.3 if misfit == "no zeros" else 1.3) + 0.4 * d.x + 0.1 * d.w
    if structure in (CLUSTERED, MIXED):
        eta += rng.normal(0, 0.35, SITES)[site]
    mean = np.exp(eta + SHIFTS.get(misfit, lambda *_: 0)(d, rng))
    d["y"] = CHANGES.get(misfit, lambda y, *_: y)(rng.poisson(mean), mean, rng)
    if structure == PARTITIONED:
        return in_halves(
            with_options(glmgof.from_predictions(d.y, "poisson", mean=np.exp(eta), covariates=d.drop(columns="y")))
        )
    model = glmgof.from_formula("y ~ x + w + (1|site)" if structure == MIXED else "y ~ x + w", d)
    options = {"groups": "site"} if structure == CLUSTERED else {}
    model = glmgof.as_model(model, scope="mean") if structure == CLUSTERED else model
    return with_options(model, others=["z", "rater", "t", "east", *([] if options else ["site"])], **options)


def in_halves(whole):
    halves = [whole._take(rows) for rows in np.array_split(np.arange(ROWS), 2)]

    def over_parts(function):
        first, second = map(function, halves)
        return {key: tuple(map(total, zip(first[key], second[key], strict=True))) for key in first}

    return replace(whole, structure=Partitioned(over_parts, ROWS, ROWS, 0))


def along(statistic, *variables, process=None):
    return PlannedTest(statistic, variables, process)


CURVES = ("W2", "U2", "A2", "D", "D+", "D-")
#: A test, the misfit that it must find, the sign of its value there, and the structures that run it.
MATRIX = [
    (along("curvature", "x"), "bend up", 1, STRUCTURES),
    (along("curvature", "x"), "bend down", -1, STRUCTURES),
    (along("waves", "x"), "bend up", 1, STRUCTURES),
    (along("W2", "x", process="cumulative"), "bend up", 1, (INDEPENDENT, CLUSTERED, MIXED)),
    (along("logarithm", "w"), "log", 1, STRUCTURES),
    (along("added_variable", "z"), "omitted", 1, STRUCTURES),
    (along("interaction", "x", "w"), "product", 1, STRUCTURES),
    (along("calibration"), "bend up", 1, (PARTITIONED,)),
    (along(Cube(), "x"), "cube", 1, STRUCTURES),
    (along(RelativeError(), "x"), "bend up", 1, STRUCTURES),
    (along(Threes()), "threes", 1, DISTRIBUTION),
    (along("overdispersion"), "noise", 1, DISTRIBUTION),
    (along("underdispersion"), "narrow", -1, DISTRIBUTION),
    (along("dispersion"), "narrow", -1, DISTRIBUTION),
    (along("unequal_spread", "x"), "noise along x", 1, DISTRIBUTION),
    (along("variance_trend"), "noise along x", 1, DISTRIBUTION),
    (along("excess_zeros"), "zeros", 1, DISTRIBUTION),
    (along("zeros"), "zeros", 1, DISTRIBUTION),
    (along("too_few_zeros"), "no zeros", -1, DISTRIBUTION),
    (along("outlier"), "outlier", 1, DISTRIBUTION),
    *((along(name, process="pit"), "narrow", 1, DISTRIBUTION) for name in CURVES),
    *(
        (along(name, process="untransformed"), "zeros", 1, (INDEPENDENT, MIXED))
        for name in ("Wd2", "Ud2", "Ad2", "Wm2")
    ),
    (along("clustering", "rater"), "raters", 1, (INDEPENDENT, MIXED)),
    (along("serial_dependence", "t", "site"), "runs", 1, (INDEPENDENT, MIXED)),
    (along(SerialDependence(("site",), 1.0, "less"), "t"), "zigzags", -1, (INDEPENDENT, MIXED)),
    (along("spatial_dependence", "east"), "patches", 1, (INDEPENDENT, MIXED)),
    (along("random_slope", "x"), "slopes", 1, (MIXED,)),
    (along("random_effect_shape"), "two kinds", 1, (MIXED,)),
]
# These need another family, or a bootstrap. Those of independent rows alone have tests against published values.
ELSEWHERE = {"Am2", "X2", "G2", "pearson", "deviance", "pile", "influence", "non_proportional_odds"}


@cache
def outcomes(structure, misfit):
    """By place in the matrix. The right model gets every test, and a wrong one those that are for its misfit."""
    places = [
        place for place, (_, own, _, runs) in enumerate(MATRIX) if misfit == own or (not misfit and structure in runs)
    ]
    plan = [MATRIX[place][0] for place in places]
    found = quietly(run)(model_of(structure, misfit), plan, "asymptotic", np.random.default_rng(0))
    return dict(zip(places, found, strict=True))


def name_of(test):
    return getattr(test.statistic, "name", test.statistic)


@pytest.mark.parametrize(
    ("place", "structure"),
    [
        pytest.param(place, structure, id=f"{name_of(test)}, {misfit}, {structure}")
        for place, (test, misfit, _, structures) in enumerate(MATRIX)
        for structure in structures
    ],
)
def test_it_passes_the_right_model_and_finds_its_misfit(place, structure):
    _, misfit, sign, _ = MATRIX[place]
    right, wrong = outcomes(structure, None)[place], outcomes(structure, misfit)[place]
    assert right.pvalue > SMALL > wrong.pvalue and np.sign(wrong.statistic) == sign


@pytest.mark.parametrize("structure", DISTRIBUTION)
@pytest.mark.parametrize(("name", "changed", "sign"), [("excess_full_counts", 4, 1), ("too_few_full_counts", 3, -1)])
def test_full_counts(structure, name, changed, sign):
    rng, site = np.random.default_rng(0), np.repeat(np.arange(SITES), SIZE)
    x = rng.normal(size=ROWS)
    y = rng.binomial(4, expit(0.5 + x / 2 + (rng.normal(0, 0.6, SITES)[site] if structure == MIXED else 0)))
    data = pd.DataFrame({"x": x, "site": site, "right": y, "wrong": np.where((y >= 3) & (x % 0.1 < 0.08), changed, y)})

    def tested(response):
        if structure == PARTITIONED:
            given = glmgof.from_predictions(data[response], "binomial", mean=expit(0.5 + x / 2), trials=4)
            return glmgof.gof_test(in_halves(with_options(given)), name)
        terms = "x + (1|site)" if structure == MIXED else "x"
        return glmgof.gof_test(glmgof.from_formula(f"{response} ~ {terms}", data, "binomial", trials=4), name)

    right, wrong = tested("right"), tested("wrong")
    assert right.pvalue > SMALL > wrong.pvalue and np.sign(wrong.statistic) == sign


def test_a_fit_of_the_mean_alone_declines_the_rest():
    plan = [test for test, *_, structures in MATRIX if CLUSTERED not in structures]
    found = quietly(run)(model_of(CLUSTERED, None), plan, "auto", np.random.default_rng(0))
    assert all(isinstance(outcome, NotApplicableError) for outcome in found)


@pytest.mark.parametrize("structure", [INDEPENDENT, MIXED])
@pytest.mark.parametrize(
    ("term", "cause"),
    [
        (None, "must be a glmgof.Term"),
        (glmgof.Term(lambda seen: seen.y == 1), "mean zero"),
        (glmgof.Term(lambda seen: np.ones(3)), "for each observation"),
        (glmgof.Term(direction=lambda rows: np.log(rows.values("x"))), "finite on every row"),
        (glmgof.Term(direction=lambda rows: np.ones((len(rows), 2))), "last axis"),
        (glmgof.Term(direction=lambda rows: rows.values("age")), "no variable called 'age'"),
    ],
)
def test_a_faulty_term_is_refused(structure, term, cause):
    class Faulty(glmgof.ScoreTest):
        name = "faulty"

        def term(self, model, variable):
            return term

    with pytest.raises(glmgof.GofError, match=cause):
        glmgof.gof_test(model_of(structure, None), Faulty())


def test_every_statistic_is_accounted_for():
    covered = {name_of(test) for test, *_ in MATRIX} | {"excess_full_counts", "too_few_full_counts"}
    assert {statistic.name for statistic in STATISTICS} - covered == ELSEWHERE


def test_tests_of_opposite_sides_do_not_count_as_one():
    class BothSides(glmgof.Check):
        name = "both_sides"

        def tests(self, model):
            return [along(SerialDependence(("site",), 1.0, side), "t") for side in ("greater", "less")]

    report = glmgof.check(model_of(INDEPENDENT, "zigzags"), include=BothSides())
    assert "both_sides" in {finding.kind for finding in report.findings}
