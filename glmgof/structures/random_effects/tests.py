"""Tests of a mixed model, from responses drawn at its estimates. Nothing is refitted.

A term with mean zero given the random effects keeps it when averaged over their posterior. Groups are independent,
so a test's sum T and the likelihood's score S are sums of independent parts. The parts of many draws give their
joint covariance, and the regression of T on S allows for estimation:

    U = T - C J^-1 S        V = cov(T) - C J^-1 C'        C = cov(T, S)        J = cov(S)

The rows are put in a fixed order and the draws have a fixed seed, so results depend on neither.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from glmgof.arrays import Array
from glmgof.errors import NotApplicableError
from glmgof.fitting import newton
from glmgof.fitting.posterior import REACH, Posterior
from glmgof.model.snapshot import estimated
from glmgof.nulls.base import Normal
from glmgof.nulls.squares import SumOfSquares
from glmgof.processes.base import GivenCovariance
from glmgof.processes.grid import grid_curve
from glmgof.statistics.base import Statistic, Subject
from glmgof.statistics.score_tests import MOST_KURTOSIS, ScoreTest, Solution, conclude, root_of_what_is_left
from glmgof.structures.random_effects.terms import Layout, Sum, sum_for
from glmgof.structures.results import Solved, Test, by_own_law, each_or_why_not
from glmgof.tables import information

# Draws are as many as give this number of groups in all, which puts a variance within about 2%.
GROUPS_DRAWN, FEWEST_DRAWS, MOST_DRAWS = 8000, 60, 500
# Terms are centred on their means over the draws, so the quadrature's own error does no harm.
NODES = 7
ROWS_AT_ONCE = 30_000
LEAST_SHARE_LEFT = 1e-3


def solve(tests: list[Test]) -> list[Solved | NotApplicableError]:
    layout = Layout(tests[0][1].model, tests)
    asked = [
        (layout, *test, plain, own) for test, (_, plain), own in zip(tests, layout.plain, layout.solutions, strict=True)
    ]
    planned = each_or_why_not(sum_for, asked)
    sums = list(dict.fromkeys(each for each in planned if isinstance(each, Sum)))
    drawn: dict[Sum | None, Regression] = dict(zip(sums, _regressions(layout, sums), strict=True))

    def finish(statistic: Statistic, subject: Subject, wanted: Sum | None) -> Solved:
        if wanted is None:
            return by_own_law(statistic, subject)
        if wanted.t is not None:
            return _of_curve(statistic, subject, wanted, drawn[wanted])
        return _of_parts(statistic, subject, wanted, *drawn[wanted].standardized())

    return each_or_why_not(finish, [(*test, wanted) for test, wanted in zip(tests, planned, strict=True)])


@dataclass
class Regression:
    """A sum's parts and the whitened score's, by set of responses, batch and number. The first set is the data."""

    terms: Array
    scores: Array

    def __post_init__(self) -> None:
        self.draws = len(self.terms) - 1
        self.expected = self.terms[1:].mean(axis=0).sum(axis=0)
        self.terms = self.terms - self.terms[1:].mean(axis=0)
        self.loadings = _covariance(self.terms, self.scores)
        self.residuals = self.terms - self.scores @ self.loadings.T

    @cached_property
    def inflation(self) -> float:
        """For the error of the draws' mean, and for what the regression overfits."""
        return (1 + 1 / self.draws) / (1 - self.scores.shape[2] / self.terms[1:, :, 0].size)

    def standardized(self) -> tuple[Array, SumOfSquares, float]:
        """The uncorrelated parts of the sum, the law of their squares, and the skewness of the first."""
        left = self.inflation * _covariance(self.residuals, self.residuals)
        known = _covariance(self.terms, self.terms)
        root = root_of_what_is_left(known[None], left[None], np.array([LEAST_SHARE_LEFT]))[0]
        e = self.residuals @ root[root.any(axis=1)].T
        if not e.shape[2]:
            raise NotApplicableError("The model already holds what this test looks for.")
        drawn, length = e[1:], (e[1:] ** 2).sum(axis=2)
        own = np.einsum("sma,smb->mab", drawn, drawn) / self.draws
        fourth = float((length**2).mean(axis=0).sum() - (length.mean(axis=0) ** 2).sum() - 2 * (own**2).sum())
        flat = drawn.reshape(-1, e.shape[2])
        third = np.array([(flat * column[:, None]).T @ flat for column in flat.T]) / self.draws
        skew = 4 * (third**2).sum() + 6 * (np.einsum("aab->b", third) ** 2).sum()
        return e[0].sum(axis=0), SumOfSquares(e.shape[2], fourth, 12 * fourth + skew), float(third[0, 0, 0])


def _covariance(first: Array, second: Array) -> Array:
    """Of two totals over the batches, from their centred parts in the draws."""
    return np.tensordot(first[1:], second[1:], axes=([0, 1], [0, 1])) / (len(first) - 2)


def _regressions(layout: Layout, sums: list[Sum]) -> list[Regression]:
    if not sums:
        return []
    fixed, effects = layout.fixed, layout.effects
    sizes, rows = np.bincount(effects.group), len(fixed.response)
    groups = 1 if any(each.across_groups for each in sums) and rows < ROWS_AT_ONCE / 10 else rows**2 / (sizes @ sizes)
    draws = int(np.clip(GROUPS_DRAWN / groups, FEWEST_DRAWS, MOST_DRAWS))
    rng, parts = np.random.default_rng(0), []
    for count in [0, *np.diff(np.arange(0, draws, ROWS_AT_ONCE // rows + 1), append=draws)]:
        responses, start = _drawn(layout, count, rng) if count else (fixed.response[None], layout.modes)
        posterior = Posterior(fixed, effects, responses, NODES, start)
        parts.append([_scores(layout, posterior), *(each.terms(posterior) for each in sums)])
    scores, *terms = (np.concatenate(each).mT for each in zip(*parts, strict=True))
    scores = scores - scores[1:].mean(axis=0)
    scores = scores @ information.inverse_root(_covariance(scores, scores))
    # Pairs of rows in two groups make the batches dependent, so only their total is used.
    return [
        Regression(own.sum(axis=1, keepdims=True), scores.sum(axis=1, keepdims=True)[..., :0])
        if each.across_groups
        else Regression(own, scores)
        for each, own in zip(sums, terms, strict=True)
    ]


def _drawn(layout: Layout, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Sets of responses, and the standardized effects behind them."""
    fixed, v = layout.fixed, rng.standard_normal((count, *layout.modes.shape)).clip(-REACH, REACH)
    further = [predictor.eta for predictor in fixed.predictors[1:]]
    models = (
        newton.with_etas(fixed, [fixed.predictors[0].eta + shift, *further]) for shift in layout.effects.on_rows(v)
    )
    return np.array([fixed.family.sample(model.at, rng) for model in models], dtype=float), v


def _scores(layout: Layout, posterior: Posterior) -> Array:
    designs = {index: layout.fixed.predictors[index].design.T for index in estimated(layout.fixed)}
    parts = [layout.by_batch(posterior.row_scores[index][:, None] * design) for index, design in designs.items()]
    return np.concatenate([*parts, layout.by_batch(posterior.root_scores)], axis=1)


def _of_parts(
    statistic: Statistic, subject: Subject, wanted: Sum, parts: Array, law: SumOfSquares, skewness: float
) -> Solved:
    if wanted.directed:
        test = cast(ScoreTest, statistic)
        if law.excess_variance > 2 * MOST_KURTOSIS * law.df**2:
            raise NotApplicableError(f"This {test.feature} rests on too few rows or groups to be tested.")
        return conclude(test, subject, Solution(parts, law, Normal(skewness)))
    # A gamma's kurtosis is 1.5 times its squared skewness. A longer tail than that is allowed for on the tested side.
    side = -1 if statistic.alternative == "less" else 1
    unexplained = max(law.excess_variance - 1.5 * skewness**2, 0)
    return Solution(parts, law, Normal(skewness + side * unexplained / 3)).solved(signed=law.df == 1)


def _of_curve(statistic: Statistic, subject: Subject, wanted: Sum, found: Regression) -> Solved:
    assert wanted.t is not None
    rows = subject.model.n_observations
    scale = found.inflation / rows
    covariance = GivenCovariance(scale * _covariance(found.terms, found.terms), np.sqrt(scale) * found.loadings)
    expected, values = found.expected / rows, found.residuals[0].sum(axis=0) / np.sqrt(rows)
    curve = grid_curve(wanted.t, expected, values, rows, covariance, expected if wanted.below is None else wanted.below)
    return by_own_law(statistic, replace(subject, _curve=replace(curve, note=wanted.note)))
