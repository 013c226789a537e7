"""Tests of predictions held in parts. The sample fixes what is added up, and one pass adds it over all rows."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, cast

import numpy as np

from glmgof.arrays import Array, row_slices
from glmgof.caching import remembered
from glmgof.errors import NotApplicableError
from glmgof.model.snapshot import Model
from glmgof.nulls.base import Normal
from glmgof.processes import grid
from glmgof.processes.base import GivenCovariance
from glmgof.processes.empirical import Pit
from glmgof.statistics import moments
from glmgof.statistics.base import Statistic, Subject
from glmgof.statistics.bases import Bases, Rows
from glmgof.statistics.directions import MOST_LEVELS
from glmgof.statistics.outliers import Outlier
from glmgof.statistics.row_scores import row_score
from glmgof.statistics.score_tests import ScoreTest, Solution, conclude, solutions
from glmgof.statistics.tabulated import observed_sum
from glmgof.structures.independent import Independent
from glmgof.structures.results import Solved, Test, by_own_law, each_or_why_not
from glmgof.tables.observed import outcomes, tails

# The cosine of a variable's rank is interpolated between this many of the sample's values.
KNOTS = 512
#: A test's sums on one part.
Sums = Callable[[Model, Bases], Any]


@dataclass(frozen=True, eq=False)
class Partitioned(Independent):
    """Independent rows, more than are held at once. The model's own are a sample, and the least probable of all."""

    #: Applies a function to the model of each part, and adds up what it gives.
    over_parts: Callable[[Callable[[Model], Any]], Any]
    all_rows: int
    all_observations: int
    #: The sum of the hashes of all the rows.
    digest: int

    method, words, holds_all_rows = "asymptotic", "predictions in partitions", False

    def n_rows(self, model: Model) -> int:
        return self.all_rows

    def n_observations(self, model: Model) -> int:
        return self.all_observations

    def add_up(self, model: Model, function: Callable[[Model], Any]) -> Any:
        return self.over_parts(function)

    def fingerprint(self, model: Model) -> list[Any]:
        return [str(self.digest).encode()]

    def solve(self, tests: list[Test]) -> list[Solved | NotApplicableError]:
        return solve(tests)


@dataclass
class Fixed:
    """What the sample's bases are made from, by variable."""

    scales: dict[tuple[str | None, bool], tuple[float, float]] = field(default_factory=dict)
    cosines: dict[str | None, tuple[Array, Array]] = field(default_factory=dict)
    levels: dict[str, tuple[Array, Array]] = field(default_factory=dict)

    @classmethod
    def of(cls, bases: Bases) -> "Fixed":
        fixed = cls()
        for name in [None, *bases.model.variables]:
            with suppress(NotApplicableError):
                if bases.is_factor(name):
                    fixed.levels[str(name)] = bases.largest_levels(str(name), MOST_LEVELS)
                fixed.scales[name, False] = bases.scale(name, False)
                values, first = np.unique(bases.values(name), return_index=True)
                knots = np.unique(np.linspace(0, len(values) - 1, KNOTS).round().astype(np.intp))
                fixed.cosines[name] = values[knots], bases.cosine(name)[first[knots]]
                if name and bases.model.variables[name].values.min() > 0:
                    fixed.scales[name, True] = bases.scale(name, True)
        return fixed


class _PartBases(Bases):
    def __init__(self, model: Model, fixed: Fixed):
        super().__init__(model)
        self.fixed = fixed

    def scale(self, name: str | None, log: bool) -> tuple[float, float]:
        if (name, log) not in self.fixed.scales:
            raise NotApplicableError("The variable is constant.")
        return self.fixed.scales[name, log]

    @remembered
    def cosine(self, name: str | None) -> Array:
        return np.interp(self.values(name), *self.fixed.cosines[name])

    def largest_levels(self, name: str, most: int) -> tuple[Array, Array]:
        codes, shares = self.fixed.levels[name]
        return codes[: most - 1], shares[: most - 1]


def solve(tests: list[Test]) -> list[Solved | NotApplicableError]:
    model = tests[0][1].model
    sample = replace(model, structure=Independent(), repeats=model.repeats * model.n_observations / model.repeats.sum())
    on_sample = [Subject(sample, None, subject.variable, subject.rng) for _, subject in tests]
    found = solutions([(statistic, subject) for (statistic, _), subject in zip(tests, on_sample, strict=True)])
    planned = each_or_why_not(_plan, [(*test, *own) for test, *own in zip(tests, on_sample, found, strict=True)])
    wanted = {place: each for place, each in enumerate(planned) if callable(each)}
    sums = model._summed(partial(_sums, wanted, Fixed.of(Bases(sample)))) if wanted else {}
    finished = [(*test, found[place], sums.get(place, planned[place])) for place, test in enumerate(tests)]
    return each_or_why_not(_finish, finished)


def _plan(statistic: Statistic, subject: Subject, on_sample: Subject, solution: Solution | None) -> Sums | None:
    if isinstance(statistic, Outlier):  # the least probable rows are in the sample
        return None
    if solution is not None:
        return partial(_score_sums, cast(ScoreTest, statistic), subject.variable, np.asarray(solution.axes))
    if isinstance(statistic, ScoreTest):
        statistic.null(on_sample)  # it tells whether there is anything to test
        return partial(_moment_sums, statistic, subject.variable)
    if type(subject.process) is Pit:
        return _pit_sums
    raise NotApplicableError(f"{statistic.name} needs all the rows at once, and these are held in parts.")


def _sums(wanted: dict[int, Sums], fixed: Fixed, part: Model) -> dict[int, Any]:
    bases = _PartBases(part, fixed)
    found = {place: sums(part, bases) for place, sums in wanted.items()}
    bases._cache.clear()  # it refers back to the bases, and would wait for the garbage collector
    return found


def _score_sums(test: ScoreTest, variable: str | None, axes: Array, part: Model, bases: Bases) -> tuple[Array, Array]:
    """U and V."""
    term = test.term(part, variable)
    score, total, variance = row_score(part, term.score), 0.0, 0.0
    for chunk in row_slices(len(part.response), 8):
        z = term._direction_on(_rows(bases, chunk.start, chunk.stop))
        weighted = z * part.repeats[chunk]
        total, variance = total + weighted @ score.observed[chunk], variance + (weighted * score.variance[chunk]) @ z.T
    return axes @ total, axes @ variance @ axes.T


@remembered
def _rows(bases: Bases, start: int, stop: int) -> Rows:
    return Rows(bases, slice(start, stop))


def _moment_sums(test: ScoreTest, variable: str | None, part: Model, _: Bases) -> tuple[float, float, float]:
    score = test.term(part, variable).score
    found = moments.cumulants(part, score)
    if isinstance(test, moments.MomentTest):
        found = test._adjusted(part, found)
    return observed_sum(part, score), found.variance, found.third


def _pit_sums(part: Model, _: Bases) -> tuple[Array, Array]:
    """The sum of each row's deviation from the uniform, and of its square. On so many rows that is the covariance."""
    seen, count, t = tails(part), outcomes(part).count, grid.PROBABILITIES[:, None]
    total, squares = np.zeros(len(t)), np.zeros((len(t), len(t)))
    for chunk in row_slices(len(count), len(t)):
        deviation = grid.reached(t, seen.under[chunk], seen.mass[chunk]) - t
        total += deviation @ count[chunk]
        squares += (deviation * count[chunk]) @ deviation.T
    return total, squares


def _finish(statistic: Statistic, subject: Subject, on_sample: Solution | None, sums: Any) -> Solved:
    if on_sample is not None:
        sizes, axes = np.linalg.eigh(sums[1])
        parts = axes @ (axes.T @ sums[0] / np.sqrt(sizes))
        return conclude(cast(ScoreTest, statistic), subject, replace(on_sample, parts=parts))
    if isinstance(statistic, ScoreTest):
        total, variance, third = sums
        return Solved(total / np.sqrt(variance), Normal(third / variance**1.5))
    if sums is not None:
        rows, t = subject.model.n_observations, grid.PROBABILITIES
        covariance = GivenCovariance(sums[1] / rows, np.zeros((grid.POINTS, 0)))
        subject = replace(subject, _curve=grid.grid_curve(t, t, sums[0] / np.sqrt(rows), rows, covariance, t))
    return by_own_law(statistic, subject)
