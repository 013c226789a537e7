"""Tests of a model that claims only its mean: the cumulative process, and the score tests of the mean.

Both are sums of residuals. `sandwich.py` gives their covariance, and flipping the clusters' signs their law.
"""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from glmgof.arrays import Array, rank_with_ties, renumber, total
from glmgof.caching import remembered
from glmgof.errors import NotApplicableError
from glmgof.fitting.newton import with_etas
from glmgof.model.snapshot import Model, moments, require_distribution
from glmgof.nulls.flips import SignFlips
from glmgof.processes.base import Covariance, Curve, Request
from glmgof.processes.cumulative import Cumulative, mean_slopes
from glmgof.processes.shortcuts.blocks import Blocks, Projection
from glmgof.statistics.base import Statistic, Subject
from glmgof.statistics.bases import Bases, Rows
from glmgof.statistics.quadratic import QuadraticStatistic
from glmgof.statistics.score_sums import LEAST_SHARE_LEFT, Solution, root_of_what_is_left
from glmgof.statistics.score_tests import ScoreTest, checked_term, conclude
from glmgof.statistics.terms import MEAN_SCORE, Observations, Score, Term
from glmgof.structures.clustered.reweighting import NOTE, to_be_tested
from glmgof.structures.clustered.sandwich import Equations, Run, Sums, equations, inverse_root
from glmgof.structures.results import Solved, Test, by_own_law, each_or_why_not

# The cumulative sum is taken at this many quantiles. Its covariance costs their square for every cluster.
POINTS = 64
# The step in an eta of a central difference.
STEP = 1e-5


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
    return each_or_why_not(_noted, tests)


def _noted(statistic: Statistic, subject: Subject) -> Solved:
    tested = _as_tested(subject)
    solved = _solved(statistic, tested)
    return solved if tested.model is subject.model else solved._replace(note=NOTE)


@remembered
def _as_tested(subject: Subject) -> Subject:
    return replace(subject, model=to_be_tested(subject.model))


def _solved(statistic: Statistic, subject: Subject) -> Solved:
    if subject.process is not None:
        return _of_curve(statistic, _with_curve(subject))
    term = checked_term(statistic, subject) if isinstance(statistic, ScoreTest) else None
    if term is None or term.scope != "mean":
        require_distribution(subject.model, f"The {statistic.name} test")
    assert isinstance(statistic, ScoreTest) and term is not None
    sums = (_sums_of_residuals if term.score == MEAN_SCORE else _sums_of_scores)(statistic, term, subject.model)
    if not sums.law.mean > 0:
        raise NotApplicableError(f"The rows that bear on this {statistic.feature} are fitted exactly.")
    # Scaled to have the mean of a chi-square, as the statistic has for other models.
    width = len(sums.values)
    unit = sums.law.mean / width
    flipped = None if sums.law.flipped is None else sums.law.flipped / unit
    law = SignFlips(width, sums.law.variance / unit**2, sums.law.third / unit**3, flipped=flipped)
    return conclude(statistic, subject, Solution(sums.values / np.sqrt(unit), law, replace(law, signed=True)))


@remembered
def _with_curve(subject: Subject) -> Subject:
    assert subject.process is not None
    if type(subject.process) is not Cumulative:
        require_distribution(subject.model, f"The {subject.process.name} process")
    return replace(subject, _curve=ClusteredCumulative().curve(subject.model, Request(subject.rng, subject.by)))


def _of_curve(statistic: Statistic, subject: Subject) -> Solved:
    solved = by_own_law(statistic, subject)  # it also tells whether there is anything to test
    if not isinstance(statistic, QuadraticStatistic):
        return solved
    walk, weights = cast(ClusteredWalk, subject.curve.covariance), np.asarray(statistic.weights(subject), dtype=float)
    return solved._replace(null=walk.law_of_squares(weights, statistic.centred))


def _sums_of_residuals(test: ScoreTest, term: Term, model: Model) -> Sums:
    """The parts of the direction that estimation leaves, each of unit variance under the working model."""
    solved, bases = equations(model), Bases(model)

    def change(run: Run) -> Array:
        return term._direction_on(Rows(bases, cast(slice, solved.order[run.rows]))) * solved.slope[run.rows]

    def weights(run: Run) -> Array:
        return run.decorrelated(change(run), solved.working)

    known = total((change(run) * solved.count[run.rows]) @ weights(run).T for run in solved.runs)
    standard, absorbed = inverse_root(known), solved.absorbed(weights)
    shares, axes = np.linalg.eigh(np.eye(len(standard)) - (standard @ absorbed) @ (standard @ absorbed).T)
    kept = shares > LEAST_SHARE_LEFT
    if not kept.any():
        raise NotApplicableError(f"The model already holds this {test.feature}, so there is nothing to test.")
    root = (axes[:, kept] / np.sqrt(shares[kept])).T @ standard
    return solved.sums(lambda run: root @ weights(run), root @ absorbed)


def _sums_of_scores(test: ScoreTest, term: Term, given: Model) -> Sums:
    """Any other score has no moments that the fit claims, so its pull on the coefficients is taken from the data."""
    solved = equations(given)
    model = solved.model
    z = term._direction_on(Rows(Bases(given), cast(slice, solved.order))) * (model.repeats / solved.count)
    pulls = [(z * solved.count * _slope(term.score, model, a)) @ model.predictors[a].design for a in mean_slopes(model)]
    pull = np.hstack([np.zeros((len(z), 0)), *pulls]) @ solved.root.T
    own = z * term.score(Observations(model))
    terms = own + pull @ (solved.solved * solved.scale * (model.response - moments(model)[0]))
    known, left = ((each * solved.count) @ each.T for each in (own, terms))
    root = root_of_what_is_left(known[None], left[None], np.array([LEAST_SHARE_LEFT]))[0]
    if not root.any():
        raise NotApplicableError(f"The model already holds this {test.feature}, so there is nothing to test.")
    return solved.sums_of_terms(root[root.any(axis=1)] @ terms)


def _slope(score: Score, model: Model, index: int) -> Array:
    """The derivative of each row's score in one of its etas."""

    def moved(step: float) -> Array:
        etas = [each.eta + step * (place == index) for place, each in enumerate(model.predictors)]
        return score(Observations(with_etas(model, etas)))

    step = STEP * (np.std(model.predictors[index].eta) or 1.0)
    return (moved(step) - moved(-step)) / (2 * step)
