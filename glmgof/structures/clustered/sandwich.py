"""The spread of sums of residuals, from the clusters themselves (Lin, Wei and Ying 2002).

Each row has a residual r = (y - mu) / sd and a gradient X = (d mu / d coefficients) / sd, both times the root of
any weight. With P the inverse of the working correlation, the estimating equations are X' P r = 0, and the
coefficients are scaled so that X' P X = I. A sum f r, with estimation allowed for, is

    U = sum over clusters of T        T = e r on the cluster's rows        e = f - f X X' P

and the sum of T T' estimates its covariance. Two things make that too small, and both are put right:

- Fitting shrinks each cluster's residuals. They are restored by (I - H)^(-1/2), where H is the cluster's block of
  X X' P (Bell and McCaffrey 2002).
- Where the variance grows with the mean, low residuals are also small ones: a cell with no events has almost no
  spread. What the working variance loses in moving from mu to y is added back.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np

from glmgof.arrays import Array, ratio, row_slices, total
from glmgof.caching import remembered
from glmgof.errors import NotApplicableError, UnsupportedModelError
from glmgof.model.snapshot import Model, moments, rises, slopes
from glmgof.nulls.flips import SignFlips
from glmgof.processes.cumulative import mean_slopes

if TYPE_CHECKING:
    from glmgof.structures.clustered.structure import Clustered

# Nearer to 1, the working correlation would be singular.
MOST_CORRELATION = 0.95
# Terms of the series for (I - H)^(-1/2). They restore nine tenths of a residual whose leverage is 0.9.
SERIES_TERMS = 12
# A numerical derivative cannot tell a direction this small from none.
LEAST_EIGENVALUE = 1e-11
# A variance this small beside the others', and beside the row's own squared residual, is that of a diverged fit.
NO_VARIANCE = 1e-12
# With few clusters no one test has a small p-value, and the verdict is calibrated by flipping for all tests at once.
MOST_CLUSTERS_TO_FLIP, FLIPS = 250, 2000


#: f on a run of rows, with a row for each sum.
Weights = Callable[["Run"], Array]


@dataclass(frozen=True, eq=False)
class Run:
    """Consecutive whole clusters. Arrays have the rows along their last axis."""

    rows: slice
    starts: Array
    sizes: Array
    #: The number of its first cluster.
    first: int

    def totals(self, values: Array) -> Array:
        return values if len(self.starts) == values.shape[-1] else np.add.reduceat(values, self.starts, axis=-1)

    def shared(self, values: Array) -> Array:
        """Each cluster's total, on each of its rows."""
        return np.repeat(self.totals(values), self.sizes, axis=-1)

    def correlated(self, values: Array, correlation: float) -> Array:
        return (1 - correlation) * values + correlation * self.shared(values) if correlation else values

    def decorrelated(self, values: Array, correlation: float) -> Array:
        if not correlation:
            return values
        share = np.repeat(correlation / (1 + correlation * (self.sizes - 1)), self.sizes)
        return (values - share * self.shared(values)) / (1 - correlation)


@dataclass(frozen=True)
class Sums:
    """Several sums U, their covariance, and the law of |U|²."""

    values: Array
    covariance: Array
    law: SignFlips


class Equations:
    """A model's estimating equations. `model` has its rows in order of their clusters, as has every array."""

    def __init__(self, given: Model):
        structure = cast("Clustered", given.structure)
        rows, clusters = len(given.response), structure.clusters
        self.order = np.arange(rows) if clusters is None else np.argsort(clusters, kind="stable")
        self.model = model = given if clusters is None else given._take(self.order)
        self.runs = list(_runs(self.order if clusters is None else clusters[self.order]))
        # Copies of an independent row are clusters of their own; within a cluster they only add weight.
        self.count = structure.copies if clusters is None else np.ones(rows)
        mean, variance = moments(model)
        if not np.isfinite(variance.sum()):
            raise NotApplicableError("The fitted distribution has no finite variance, so residuals cannot be added.")
        if np.any(variance < NO_VARIANCE * np.minimum((model.response - mean) ** 2, variance.mean())):
            raise UnsupportedModelError(
                "The fit is certain of a value that was not observed. It has diverged, as it may when a factor "
                "level has only zeros (separation). Merge or drop such levels, and refit."
            )
        weight = model.repeats / self.count
        self.scale, self.unscale = np.sqrt(ratio(weight, variance)), np.sqrt(weight * variance)
        residual = self.scale * (model.response - mean)
        self.dispersion = np.average(residual**2, weights=self.count)
        self.correlation = self._correlation(residual)
        self.working = self.correlation if structure.exchangeable else 0.0

        gradient = np.vstack(
            [np.zeros((0, rows))]
            + [self.scale * slope * model.predictors[index].design.T for index, slope in mean_slopes(model).items()]
        )
        if not np.isfinite(gradient).all():
            raise UnsupportedModelError("Some fitted means are too near the end of their range. Try another link.")
        solved = np.hstack([run.decorrelated(gradient[:, run.rows], self.working) for run in self.runs])
        root = inverse_root((gradient * self.count) @ solved.T)
        self.root, self.gradient, self.solved = root, root @ gradient, root @ solved
        # One step onto the solution, for estimates that came from other equations.
        self.residual = residual - (self.solved @ (self.count * residual)) @ self.gradient
        self.restored = np.concatenate([self._restored(run) for run in self.runs])

        self.variance_is_fitted = structure.variance_is_fitted

        mean_rise, variance_rise = rises(model)
        #: The derivative of the mean in the first eta, on the scale of the residuals.
        self.slope = self.scale * mean_rise * slopes(model)[0]
        self.variance_lost = -ratio(variance_rise * mean_rise * (model.response - mean), variance * mean_rise**2)

    def _correlation(self, residual: Array) -> float:
        pairs = sum(run.sizes @ (run.sizes - 1) for run in self.runs)
        products = sum(np.sum(run.totals(residual[run.rows]) ** 2) for run in self.runs) - residual @ residual
        return float(np.clip(products / pairs / self.dispersion, 0, MOST_CORRELATION)) if pairs else 0.0

    def _restored(self, run: Run) -> Array:
        term = series = self.residual[run.rows]
        for k in range(1, SERIES_TERMS):
            term = (1 - 0.5 / k) * (self.gradient[:, run.rows] * run.shared(self.solved[:, run.rows] * term)).sum(0)
            series = series + term
        return series

    def absorbed(self, weights: Weights) -> Array:
        """f X, through which estimation takes up part of each sum."""
        return total((weights(run) * self.count[run.rows]) @ self.gradient[:, run.rows].T for run in self.runs)

    def sums(self, weights: Weights, absorbed: Array) -> Sums:
        values, covariance, fourth, sixth, lost, working, flipped = (
            total(parts) for parts in zip(*(self._parts(run, weights(run), absorbed) for run in self.runs), strict=True)
        )
        sizes, axes = np.linalg.eigh(self.dispersion * (lost + lost.T) / 2)
        whole = covariance + (axes * np.maximum(sizes, 0)) @ axes.T
        # With long tails, a sample that lacks its few large values has both a low sum and a small sandwich.
        least = working * np.average(self.restored**2, weights=self.count)
        whole = whole * max(float(ratio(least, np.trace(whole))), 1)
        # The flips are of the residuals as they are, whose sum is the one observed, with the lost variance added.
        squares = (flipped**2).sum(axis=0) * ratio(np.trace(whole), np.trace(covariance)) if flipped.size else None
        return Sums(values, whole, SignFlips.of(whole, fourth, float(sixth), squares))

    def sums_of_terms(self, terms: Array) -> Sums:
        """The same for terms that are given on every row, with estimation already allowed for."""
        terms = np.hstack([run.totals(terms[:, run.rows]) for run in self.runs])
        count = np.concatenate([self.count[run.rows][run.starts] for run in self.runs])
        length, covariance = (terms**2).sum(axis=0), (terms * count) @ terms.T
        squares = ((terms @ self.signs) ** 2).sum(axis=0) if self.signs.size else None
        law = SignFlips.of(covariance, (terms * (count * length)) @ terms.T, float(count @ length**3), squares)
        return Sums(terms @ count, covariance, law)

    @cached_property
    def signs(self) -> Array:
        """Flips for each cluster, if they are few. They go by its residuals' rank, so that row order is immaterial."""
        totals = np.concatenate([run.totals(self.residual[run.rows] ** 2) for run in self.runs])
        flips = FLIPS if len(totals) <= MOST_CLUSTERS_TO_FLIP and self.count.max() == 1 else 0
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (len(totals), flips))
        return signs[np.argsort(np.argsort(totals))] if flips else signs

    def _parts(self, run: Run, f: Array, absorbed: Array) -> tuple[Array, ...]:
        rows, e = run.rows, f - absorbed @ self.solved[:, run.rows]
        terms, count = run.totals(e * self.restored[rows]), self.count[rows][run.starts]
        length, correlated = (terms**2).sum(axis=0), run.correlated(e, self.correlation)
        return (
            e @ (self.count[rows] * self.residual[rows]),
            (terms * count) @ terms.T,
            (terms * (count * length)) @ terms.T,
            count @ length**3,
            (e * (self.count[rows] * self.variance_lost[rows])) @ correlated.T,
            np.vdot(e * self.count[rows], correlated) if self.variance_is_fitted else np.zeros(()),
            run.totals(e * self.residual[rows]) @ self.signs[run.first : run.first + len(run.starts)],
        )


@remembered
def equations(model: Model) -> Equations:
    return Equations(model)


def inverse_root(matrix: Array) -> Array:
    """R with R M R' the identity, on the directions in which M is not next to nothing."""
    scale = ratio(1, np.sqrt(np.diag(matrix)))
    sizes, axes = np.linalg.eigh(matrix * np.outer(scale, scale))
    kept = sizes > LEAST_EIGENVALUE
    return (axes[:, kept] / np.sqrt(sizes[kept])).T * scale


def _runs(clusters: Array) -> Iterator[Run]:
    edges = np.append(np.flatnonzero(np.diff(clusters, prepend=-1)), len(clusters))
    wanted = [chunk.start for chunk in row_slices(len(clusters), 16)]
    cuts = np.unique(np.searchsorted(edges, [*wanted, len(clusters)]))
    for first, last in zip(cuts[:-1], cuts[1:], strict=True):
        own = edges[first : last + 1]
        yield Run(slice(own[0], own[-1]), own[:-1] - own[0], np.diff(own), first)
