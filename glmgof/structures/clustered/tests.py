"""Tests of a model that claims only its mean: the cumulative process, and the score tests of the mean.

Both are sums of residuals. `sandwich.py` gives their covariance, and flipping the clusters' signs their law.
"""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from glmgof.arrays import Array, rank_with_ties, renumber, total
from glmgof.errors import NotApplicableError
from glmgof.model.snapshot import Model, require_distribution
from glmgof.nulls.base import Null
from glmgof.nulls.flips import SignFlips
from glmgof.nulls.squares import SumOfSquares
from glmgof.processes.base import Covariance, Curve, Request
from glmgof.processes.cumulative import Cumulative
from glmgof.processes.shortcuts.blocks import Blocks, Projection
from glmgof.statistics.base import Statistic, Subject
from glmgof.statistics.bases import Bases, Rows
from glmgof.statistics.directions import Influence
from glmgof.statistics.quadratic import QuadraticStatistic
from glmgof.statistics.row_scores import parameter_score
from glmgof.statistics.score_tests import LEAST_SHARE_LEFT, ScoreTest, Solution
from glmgof.structures.clustered.sandwich import Equations, Run, Sums, equations, inverse_root
from glmgof.structures.results import Solved, Test, by_own_law, each_or_why_not

# The cumulative sum is taken at this many quantiles. Its covariance costs their square for every cluster.
POINTS = 64


class ClusteredCumulative(Cumulative):
    def curve(self, model: Model, request: Request) -> Curve:
        rank = rank_with_ties(request.by)
        if rank.max() >= POINTS:
            share = np.bincount(rank, model.repeats) / model.repeats.sum()
            rank = renumber((POINTS * (np.cumsum(share) - share / 2)).astype(np.intp))[1][rank]
        tops = np.full(rank.max() + 1, -np.inf)
        np.maximum.at(tops, rank, request.by)
        curve = super().curve(model, replace(request, by=tops[rank]))
        solved = equations(model)
        covariance = ClusteredWalk(solved, rank[solved.order], len(tops))
        values = covariance.sums.values
        expected = curve.observed - values / np.sqrt(model.n_observations)
        return replace(curve, values=values, expected=expected, covariance=covariance, drift=None)


@dataclass(eq=False)
class ClusteredWalk(Covariance):
    solved: Equations
    place: Array
    points: int

    def __post_init__(self) -> None:
        self.absorbed = self.solved.absorbed(self._reached)
        self.sums = self.solved.sums(self._reached, self.absorbed)

    def _reached(self, run: Run) -> Array:
        size = self.solved.unscale[run.rows] / np.sqrt(self.solved.model.n_observations)
        return (self.place[run.rows] <= np.arange(self.points)[:, None]) * size

    def project(self, blocks: Blocks) -> Projection:
        loadings = np.sqrt(self.solved.dispersion) * blocks.average(self.absorbed)
        estimated = blocks.average(blocks.average(self.sums.covariance).T)
        return Projection(estimated + loadings @ loadings.T, loadings, np.zeros(blocks.count))

    def law_of_squares(self, weights: Array, centred: bool) -> SignFlips:
        root = np.sqrt(weights)[:, None] * (np.eye(self.points) - centred * weights / weights.sum())
        return self.solved.sums(lambda run: root @ self._reached(run), root @ self.absorbed).law


def solve(tests: list[Test]) -> list[Solved | NotApplicableError]:
    return each_or_why_not(_solved, tests)


def _solved(statistic: Statistic, subject: Subject) -> Solved:
    if subject.process is not None and "curve" not in vars(subject):
        if type(subject.process) is not Cumulative:
            require_distribution(subject.model, f"The {subject.process.name} process")
        subject._set_curve(ClusteredCumulative().curve(subject.model, Request(subject.rng, subject.by)))
    null = _null(statistic, subject)
    return Solved(statistic.value(subject), null)


def _null(statistic: Statistic, subject: Subject) -> Null:
    """The statistic's law. A score test is solved here too, so that its value is on the scale of this law."""
    if subject.process is not None:
        null = by_own_law(statistic, subject).null  # it also tells whether there is anything to test
        if not isinstance(statistic, QuadraticStatistic):
            return null
        walk = cast(ClusteredWalk, subject.curve.covariance)
        return walk.law_of_squares(np.asarray(statistic.weights(subject), dtype=float), statistic.centred)
    if not _is_of_the_mean(statistic, subject.model):
        require_distribution(subject.model, f"The {statistic.name} test")
    sums = _score_sums(cast(ScoreTest, statistic), subject)
    # Scaled to have the mean of a chi-square, as the statistic has for other models.
    width = len(sums.values)
    unit = sums.law.mean / width
    subject._cache[statistic] = Solution(sums.values / np.sqrt(unit), SumOfSquares(width))
    signed = cast(Null, statistic.null(subject)).lowest < 0
    flipped = None if sums.law.flipped is None else sums.law.flipped / unit
    return SignFlips(width, sums.law.variance / unit**2, sums.law.third / unit**3, signed, flipped)


def _is_of_the_mean(statistic: Statistic, model: Model) -> bool:
    """One row's own term is left out, since a single residual tells nothing of its spread."""
    scored = isinstance(statistic, ScoreTest) and statistic.score(model) is parameter_score(model, 0)
    return scored and not isinstance(statistic, Influence)


def _score_sums(test: ScoreTest, subject: Subject) -> Sums:
    """The parts of the direction that estimation leaves, each of unit variance under the working model."""
    solved, bases = equations(subject.model), Bases(subject.model)

    def change(run: Run) -> Array:
        return (
            test.direction(Rows(bases, cast(slice, solved.order[run.rows])), subject.variable) * solved.slope[run.rows]
        )

    def weights(run: Run) -> Array:
        return run.decorrelated(change(run), solved.working)

    known = total((change(run) * solved.count[run.rows]) @ weights(run).T for run in solved.runs)
    standard, absorbed = inverse_root(known), solved.absorbed(weights)
    shares, axes = np.linalg.eigh(np.eye(len(standard)) - (standard @ absorbed) @ (standard @ absorbed).T)
    kept = shares > LEAST_SHARE_LEFT
    if not kept.any():
        raise NotApplicableError(f"The model already holds this {test.feature}, so there is nothing to test.")
    root = (axes[:, kept] / np.sqrt(shares[kept])).T @ standard
    sums = solved.sums(lambda run: root @ weights(run), root @ absorbed)
    if not sums.law.mean > 0:
        raise NotApplicableError(f"The rows that bear on this {test.feature} are fitted exactly.")
    return sums
