"""The verdict's statistics on many resamples at once, for the bootstrap of a small model.

Each function is its statistic's `value` with an axis for the resamples in front, and gives NaN where
that would raise. Whatever concerns single rows is the statistic's own code, run on the pooled rows.
tests/inference/test_together.py holds the two forms equal. Any other statistic is computed one
resample at a time.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, cast

import numpy as np

from glmgof.arrays import Array, rank_with_ties, ratio, sum_after
from glmgof.caching import remembered
from glmgof.errors import NotApplicableError
from glmgof.fitting.refits import Refits
from glmgof.model.snapshot import estimated
from glmgof.processes.base import Process
from glmgof.processes.empirical import F, G, Transformed
from glmgof.processes.shortcuts.logits import FARTHEST, length
from glmgof.processes.shortcuts.runs import position_of_columns
from glmgof.statistics import directions, dispersion, moments, score_sums, score_tests, zeros
from glmgof.statistics.base import Statistic
from glmgof.statistics.bases import Bases, Rows
from glmgof.statistics.outliers import Outlier, two_sided_tails
from glmgof.statistics.quadratic import CramerVonMises
from glmgof.statistics.row_scores import row_score
from glmgof.statistics.tabulated import on_outcomes, on_table
from glmgof.tables.groups import fine_groups
from glmgof.tables.information import row_information
from glmgof.tables.observed import columns_observed, tail_to_tabulate
from glmgof.tables.probabilities import listed_tables, node_tables, windows


def values_together(
    refits: Refits, statistic: Statistic, process: Process | None, variable: str | None
) -> Array | None:
    """The statistic on each resample, or None if it has no such form here."""
    # Exact types, since a subclass may compute anything.
    function = _FORMS.get(type(statistic))
    try:
        return function(refits, statistic, process, variable) if function else None
    except NotApplicableError:
        return None


def _outlier(refits: Refits, *_: Any) -> Array:
    return -np.log10(refits.split(two_sided_tails(refits.pooled)).min(axis=1))


def _quadratic(refits: Refits, statistic: CramerVonMises, process: Process, _: Any) -> Array | None:
    if type(process) not in (F, G) or not refits.template.family.discrete:
        return None
    if (steps := _steps(refits, cast(Transformed, process))) is None:
        return None
    values, measure, variance = steps
    weights = ratio(measure, variance) if statistic.standardized else measure
    if statistic.centred:
        values = values - np.average(values, axis=1, weights=weights, keepdims=True)
    return (weights * values**2).sum(axis=1)


@remembered
def _steps(refits: Refits, process: Transformed) -> tuple[Array, Array, Array] | None:
    """Y(t), dt and w(t) (1 - w(t)) on each step of f or g, if every count can be listed."""
    pooled, n = refits.pooled, refits.template.n_observations
    groups, tail = fine_groups(pooled), tail_to_tabulate(pooled)
    if not windows(groups, tail).listed.all():
        return None
    # Rows are padded to one width with steps of no height.
    position, expected, observed = np.zeros((3, len(groups), int(windows(groups, tail).width.max())))
    for table in listed_tables(groups, tail):
        own = table.members, slice(table.mass.shape[1])
        position[own], expected[own] = position_of_columns(table, process.position).start, table.mass / n
        rows, _, column = columns_observed(table)
        observed[np.arange(len(groups))[rows], column] = 1 / n
    order = np.argsort(position.reshape(len(refits), -1), axis=1)
    position, expected, observed = (
        np.take_along_axis(each.reshape(order.shape), order, axis=1) for each in (position, expected, observed)
    )
    w, beyond = np.cumsum(expected, axis=1), sum_after(expected)
    values = np.where(w < 0.5, np.cumsum(observed, axis=1) - w, beyond - sum_after(observed))
    # Before its first step the process is zero, which counts in Watson's centring.
    position, values, w, beyond = (
        np.pad(each, [(0, 0), (1, 0)], constant_values=start)
        for each, start in ((position, -FARTHEST), (values, 0), (w, 0), (beyond, 1))
    )
    following = np.column_stack([position[:, 1:], np.full(len(refits), FARTHEST)])
    return np.sqrt(n) * values, length(position, following), w * beyond


def _moment_test(refits: Refits, test: moments.MomentTest, *_: Any) -> Array:
    pooled, own = refits.pooled, test.score(refits.pooled)
    variance, covariance = np.empty(len(pooled.response)), np.empty((len(pooled.response), len(pooled.predictors)))
    for table in node_tables(fine_groups(pooled)):
        values = on_table(table, own)
        variance[table.members] = table.expect((values - table.expect(values)[:, None]) ** 2)
        covariance[table.members] = np.transpose([table.expect(values * score) for score in table.scores])
    explained = refits.through_designs(covariance).sum(axis=1)[:, None] @ refits.whitener
    left = np.maximum(refits.split(variance).sum(axis=1) - (explained**2).sum(axis=(1, 2)), 0)
    by_first = ratio(covariance[:, 0] ** 2, row_information(pooled)[:, 0, 0]) * (0 in estimated(pooled))
    beyond_first = refits.split(np.maximum(variance - by_first, 0)).sum(axis=1)
    enough = left > test._least_share_left(pooled) * beyond_first
    if isinstance(test, zeros.Zeros):  # with those too rare to be in the tables
        rare = refits.split(zeros.chance_of_end(pooled, test.highest) < zeros.RAREST)
        left = left + zeros.RAREST * (rare * refits.split(test._weights(pooled)) ** 2).sum(axis=1)
        enough |= rare.all(axis=1)
    total = refits.split(on_outcomes(pooled, own)).sum(axis=1)
    return np.where(enough & (left > 0), total / np.sqrt(left), np.nan)


def _score_test(refits: Refits, test: score_tests.ScoreTest, _: Any, variable: str | None) -> Array:
    term = test.term(refits.pooled, variable)
    score, z = row_score(refits.pooled, term.score), refits.split(term._direction_on(_rows(refits)).T).mT
    variance, fourth = refits.split(score.variance)[:, None], refits.split(np.maximum(score.cumulants()[1], 0))[:, None]
    shared = refits.through_designs(score.covariance) @ refits.whitener
    c, known = z @ shared, (z * variance) @ z.mT
    total = z @ refits.split(score.observed)[:, :, None] - c @ refits.whitener.mT @ refits.score[:, :, None]
    least = np.full(len(refits), test._least_share or score_sums.LEAST_SHARE_LEFT)
    root = score_sums.root_of_what_is_left(known, known - c @ c.mT, least)
    # As there, the parts that rest on a few rows are dropped.
    e = root @ (z - c @ ratio(shared.mT, variance))
    kurtosis = (e * fourth * (e * e).sum(axis=1, keepdims=True)) @ e.mT
    sizes, axes = np.linalg.eigh(np.nan_to_num(kurtosis) - np.eye(z.shape[1]) * ~np.any(root, axis=2, keepdims=True).mT)
    alive = (sizes > -0.5) & (sizes <= score_sums.MOST_KURTOSIS)
    parts = (axes.mT @ root @ total)[:, :, 0] * alive
    value = parts[:, 0] if test.signed else (parts**2).sum(axis=1)
    return np.where(alive.any(axis=1), value, np.nan)


@remembered
def _rows(refits: Refits) -> Rows:
    return Rows(_PooledBases(refits), slice(None))


class _PooledBases(Bases):
    """Each resample's own centres, scales, ranks and levels, on its part of the pooled rows."""

    def __init__(self, refits: Refits):
        super().__init__(refits.pooled)
        self.refits = refits

    @cached_property
    def weight(self) -> Array:
        weight = self.refits.split(row_information(self.model)[:, 0, 0])
        return weight / weight.sum(axis=1, keepdims=True)

    def _on_rows(self, each: Array) -> Array:
        return np.repeat(each, self.weight.shape[1], axis=-1)

    @remembered
    def scale(self, name: str | None, log: bool) -> tuple[Any, Any]:
        values = self.refits.split(self.values(name, log))
        centre = (self.weight * values).sum(axis=1)
        spread = np.sqrt((self.weight * (values - centre[:, None]) ** 2).sum(axis=1))
        if not (spread > 1e-12 * np.abs(centre)).all():
            raise NotApplicableError("A resample's linear predictor is constant.")
        return self._on_rows(centre), self._on_rows(spread)

    @remembered
    def cosine(self, name: str | None) -> Array:
        self.scale(name, False)
        # Ranks over the pooled rows, with each resample's kept apart from the others'.
        ranks = rank_with_ties(self.values(name))
        resample = self._on_rows(np.arange(len(self.refits)))
        cell = np.unique(resample * len(ranks) + ranks, return_inverse=True)[1]
        share = np.bincount(cell, self.weight.ravel())
        return np.cos(np.pi * ((np.cumsum(share) - share / 2)[cell] - resample))

    @remembered
    def largest_levels(self, name: str, most: int) -> tuple[Array, Array]:
        levels = self.refits.template.variables[name].values
        share = self.weight @ (levels[:, None] == np.arange(levels.max() + 1))
        codes = np.argsort(-share.round(12), axis=1, kind="stable")[:, : min(len(set(levels)), most) - 1]
        return self._on_rows(codes.T), self._on_rows(np.take_along_axis(share, codes, axis=1).T)


_FORMS: dict[type, Callable[..., Array | None]] = {
    Outlier: _outlier,
    CramerVonMises: _quadratic,
    **dict.fromkeys([dispersion.Dispersion, dispersion.EvenDispersion, zeros.Zeros], _moment_test),
    **dict.fromkeys(
        [
            directions.Curvature,
            directions.Waves,
            directions.Logarithm,
            directions.AddedVariable,
            directions.Interaction,
            directions.UnequalSpread,
            directions.NonProportionalOdds,
        ],
        _score_test,
    ),
}
