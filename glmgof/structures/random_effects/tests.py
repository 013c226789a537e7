"""Tests of a mixed model, from responses drawn at its estimates. Nothing is refitted.

A term with mean zero given the random effects keeps it when averaged over their posterior. Many draws give the joint
covariance of a test's sum T and the likelihood's score S, and the regression of T on S allows for estimation:

    U = T - C J^-1 S        V = cov(T) - C J^-1 C'        C = cov(T, S)        J = cov(S)

Blocks of rows that share no effect are independent, so each counts as a draw of its own. Crossed groupings make one
block, and the law then allows for the error of V, as Hotelling's does.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np
from scipy import special

from glmgof.arrays import Array
from glmgof.errors import NotApplicableError
from glmgof.fitting.posterior import Posterior
from glmgof.model.snapshot import estimated
from glmgof.nulls.base import Normal
from glmgof.nulls.squares import SumOfSquares
from glmgof.processes.base import GivenCovariance
from glmgof.processes.grid import grid_curve
from glmgof.statistics.base import Statistic, Subject
from glmgof.statistics.score_sums import MOST_KURTOSIS, Solution, root_of_what_is_left
from glmgof.statistics.score_tests import ScoreTest, conclude, solutions
from glmgof.structures.random_effects.layout import Layout
from glmgof.structures.random_effects.terms import Sum, sum_for
from glmgof.structures.results import Solved, Test, by_own_law, each_or_why_not
from glmgof.tables import information

# Draws are as many as give this number of blocks in all, which puts a variance within about 2%.
BLOCKS_DRAWN, FEWEST_DRAWS, MOST_DRAWS = 8000, 60, 500
# With Laplace's method the law allows for their error, so fewer serve: at most this many, or this many rows in all.
MOST_LAPLACE_DRAWS, ROWS_DRAWN = 300, 2_000_000
# But the regression always gets this many blocks, and more for each score.
SPARE_BLOCKS, BLOCKS_PER_SCORE = 80, 4
# Under this many rows, a test of pairs across blocks gets the most draws.
FEW_ROWS = 3000
LEAST_SHARE_LEFT = 1e-3


def solve(tests: list[Test]) -> list[Solved | NotApplicableError]:
    layout = Layout(tests[0][1].model)
    # What has nothing to test without the random effects, or rests on a few rows, is so with them too.
    plain = [(each, Subject(layout.fixed, None, subject.variable, subject.rng)) for each, subject in tests]
    asked = [(layout, *test, own, found) for test, (_, own), found in zip(tests, plain, solutions(plain), strict=True)]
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
    #: How many independent blocks the draws amount to, if their own error is to be allowed for.
    blocks: float = np.inf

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
        k = e.shape[2]
        skew = max(skew - k * (k + 2) * (4 * k + 16) / self.blocks, 0)  # what normal draws would show (Mardia 1970)
        parts = _as_if_known(e[0].sum(axis=0), self.blocks - self.scores.shape[2] - k)
        return parts, SumOfSquares(k, fourth, 12 * fourth + skew), float(third[0, 0, 0])


def _as_if_known(parts: Array, df: float) -> Array:
    """Parts whose covariance was estimated, shrunk so that their squares follow a chi-square, not Hotelling's law."""
    k, squares = len(parts), parts @ parts
    if np.isinf(df) or not squares:
        return parts
    tail = special.fdtrc(k, df, squares * df / (k * (df + k - 1)))
    known = special.chdtri(k, tail) if tail > 1e-300 else (df + k / 2) * np.log1p(squares / df)
    return parts * np.sqrt(known / squares)


def _covariance(first: Array, second: Array) -> Array:
    """Of two totals over the batches, from their centred parts in the draws."""
    return np.tensordot(first[1:], second[1:], axes=([0, 1], [0, 1])) / (len(first) - 2)


def _regressions(layout: Layout, sums: list[Sum]) -> list[Regression]:
    if not sums:
        return []
    sizes = np.bincount(layout.block if layout.scalar else layout.batch)
    blocks = sizes.sum() ** 2 / (sizes @ sizes)
    draws = _draws(layout, blocks, any(each.across_groups for each in sums))
    parts = [[_scores(layout, found), *(each.terms(found) for each in sums)] for found in layout.posteriors(draws)]
    scores, *terms = (np.concatenate(each).mT for each in zip(*parts, strict=True))
    scores = scores - scores[1:].mean(axis=0)
    whitened, totals = _whitened(scores), scores.sum(axis=1, keepdims=True)

    def regression(wanted: Sum, own: Array) -> Regression:
        if not wanted.across_groups:
            return Regression(own, whitened, np.inf if layout.scalar else draws * blocks)
        # Pairs of rows in two blocks make the batches dependent, so only their total is used.
        return Regression(own, _whitened(totals), draws)

    return list(map(regression, sums, terms))


def _draws(layout: Layout, blocks: float, across: bool) -> int:
    rows, alone = len(layout.batch), 1 if across else blocks
    draws = np.clip(BLOCKS_DRAWN / (alone if rows < FEW_ROWS else blocks), FEWEST_DRAWS, MOST_DRAWS)
    needed = (SPARE_BLOCKS + BLOCKS_PER_SCORE * layout.conditional.n_estimated) / alone
    if layout.scalar:
        return int(max(draws, needed) if across else draws)
    return int(max(min(draws, MOST_LAPLACE_DRAWS, ROWS_DRAWN / rows), needed, FEWEST_DRAWS))


def _whitened(scores: Array) -> Array:
    return scores @ information.inverse_root(_covariance(scores, scores))


def _scores(layout: Layout, posterior: Posterior) -> Array:
    designs = {index: layout.fixed.predictors[index].design.T for index in estimated(layout.fixed)}
    parts = [layout.by_batch(posterior.row_scores[index], design) for index, design in designs.items()]
    return np.concatenate([*parts, np.add.reduceat(posterior.root_scores, layout.starts, axis=-1)], axis=1)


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
