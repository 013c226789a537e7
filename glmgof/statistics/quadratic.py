"""Weighted sums of a process's squares, whose limits are chi-square mixtures."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from glmgof.arrays import Array, ratio
from glmgof.errors import GofError, NotApplicableError
from glmgof.model.snapshot import remembered
from glmgof.nulls.base import Null
from glmgof.nulls.finite import FiniteSample
from glmgof.nulls.mixture import ChiSquareMixture
from glmgof.processes.base import Blocks, Covariance, Curve, Projection
from glmgof.statistics.base import Statistic, Subject, nothing_to_test

MOST_UNMERGED_POINTS = 200
BLOCKS = 96
# What is left within a block is like a Brownian bridge's square, which has about 3 degrees of freedom.
REMAINDER_DF = 3
LONGEST_LEAP = 3


@dataclass(eq=False)
class Spectrum:
    """A quadratic form on blocks of a curve. Its eigenvalues are the weights of its limit."""

    blocks: Blocks
    root: Array
    centred: bool
    projection: Projection
    inflation: float

    def weigh(self, values: Array) -> Array:
        """Block averages (or columns of them), scaled so that the statistic is their sum of squares."""
        weighted = (self.root * values.T).T
        if self.centred:
            weighted = weighted - np.multiply.outer(self.root, self.root @ weighted) / (self.root @ self.root)
        return weighted

    @cached_property
    def matrix(self) -> Array:
        return self.inflation * self.weigh(self.weigh(self.projection.estimated).T)

    def _kept(self, eigenvalues: Array) -> Array:
        scale = self.root**2 @ np.diag(self.projection.known)
        if not eigenvalues.max(initial=0) > 1e-7 * scale > 0:
            raise nothing_to_test()
        return eigenvalues > 1e-11 * scale

    @cached_property
    def remainder(self) -> Array:
        """Equal weights with the mean and variance of what the blocks leave out."""
        left = self.inflation * self.root**2 * self.projection.remainder
        left = left[left > 1e-12 * np.trace(self.matrix)]
        if not len(left):
            return left
        if not left.sum() < np.trace(self.matrix):
            raise NotApplicableError("The weights are too uneven for the statistic's law to be computed.")
        df = round(REMAINDER_DF / np.sum((left / left.sum()) ** 2))
        return np.full(df, left.sum() / df)

    @cached_property
    def null(self) -> ChiSquareMixture:
        eigenvalues = np.linalg.eigvalsh(self.matrix)
        return ChiSquareMixture(np.sort(np.append(eigenvalues[self._kept(eigenvalues)], self.remainder))[::-1])

    def lengthened(self, covariance: Covariance) -> ChiSquareMixture:
        """The limit, with weight moved onto its first term until it has the variance of this sample.

        Where few events are expected, one row can move the statistic far, which the limit misses.
        """
        weights, extra = self.null.weights, 0.0
        mean = weights.sum()
        leaps = covariance.leaps(self.blocks, self.projection, lambda rows: (self.weigh(rows.T) ** 2).sum(axis=0))
        for count, kurtosis, size in leaps:
            # A leap far past every critical value counts no more than one just past them.
            extra += count @ (kurtosis * np.minimum(size, LONGEST_LEAP * mean / np.maximum(kurtosis, 1)) ** 2)
        direction = np.append(mean - weights[0], -weights[1:])
        if not extra > 0 < direction[0]:
            return self.null
        slope, bend = weights @ direction, direction @ direction
        share = (np.sqrt(slope**2 + bend * extra / 2) - slope) / bend
        return ChiSquareMixture(weights + min(share, 1) * direction)

    @cached_property
    def eigenpairs(self) -> tuple[Array, Array]:
        """Eigenvalues in falling order, and eigenvectors whose first sizeable entry is positive."""
        values, vectors = np.linalg.eigh(self.matrix)
        kept = np.flatnonzero(self._kept(values))[::-1]
        values, vectors = values[kept], vectors[:, kept]
        leading = (np.abs(vectors) > 0.1 * np.abs(vectors).max(axis=0)).argmax(axis=0)
        return values, vectors * np.sign(vectors[leading, np.arange(len(values))])

    def coordinates(self, values: Array) -> Array:
        """A curve's standardized coordinate along each eigenvector."""
        eigenvalues, vectors = self.eigenpairs
        return self.weigh(self.blocks.average(values)) @ vectors / np.sqrt(eigenvalues)

    @cached_property
    def _component(self) -> Array:
        """Each eigenvector's component, from 0. Tied eigenvalues fix only a sum, so they share one."""
        eigenvalues = self.eigenpairs[0]
        tolerance = 1e-8 if len(self.blocks.share) == self.blocks.count else 2e-3
        return np.cumsum(np.append(0, eigenvalues[1:] < (1 - tolerance) * eigenvalues[:-1]))

    def pattern(self, values: Array, component: int) -> Array:
        """The weights on the blocks by which a component, numbered from 1, reads the curve."""
        tied = self._component == component - 1
        coordinates = self.coordinates(values)[tied]
        return self.root * (self.eigenpairs[1][:, tied] @ (coordinates if coordinates.any() else 1 + coordinates))

    def components(self, values: Array) -> pd.DataFrame:
        """The independent chi-square parts of the statistic."""
        eigenvalues, tie = self.eigenpairs[0], self._component
        df, value = np.bincount(tie), np.bincount(tie, self.coordinates(values) ** 2)
        columns = {
            "eigenvalue": np.bincount(tie, eigenvalues) / df,
            "value": value,
            "df": df,
            "pvalue": special.chdtrc(df, value),
        }
        return pd.DataFrame(columns, index=pd.RangeIndex(1, len(df) + 1, name="component"))


class QuadraticStatistic(Statistic):
    """The sum of `weights` times the squared process. Subclasses give `name` and `weights`."""

    #: Whether the weighted mean is taken off the process first.
    centred: bool = False

    def weights(self, subject: Subject) -> Array:
        """A non-negative weight for each point of `subject.curve`."""
        raise NotImplementedError

    def value(self, subject: Subject) -> float:
        weights, values = self.weights(subject), subject.curve.values
        if self.centred:
            values = values - weights @ values / weights.sum()
        lost = subject.curve.smoothed_out
        return float(weights @ (values**2 if lost is None else values**2 + lost))

    def null(self, subject: Subject) -> Null | None:
        return self._spectrum(subject).null

    def _spectrum(self, subject: Subject) -> Spectrum:
        return spectrum(subject, np.asarray(self.weights(subject), dtype=float).tobytes(), self.centred)


@remembered
def spectrum(subject: Subject, weights: bytes, centred: bool) -> Spectrum:
    # The remainder ignores estimation, so it must be smaller where rows are few to a parameter.
    # Runs of counts are sampled within a block, not averaged over it, and need more blocks too.
    lost = subject.curve.smoothed_out
    finer = subject.model.n_observations < 15 * subject.model.n_parameters or (lost is not None and lost.any())
    blocks, root, projection = _project(subject.curve, weights, 2 * BLOCKS if finer else BLOCKS)
    return Spectrum(blocks, root, centred, projection, subject._inflation)


@remembered
def _project(curve: Curve, packed_weights: bytes, most: int) -> tuple[Blocks, Array, Projection]:
    weights = np.frombuffer(packed_weights)
    if not 0 <= weights.min() <= weights.max() < np.inf:
        raise GofError("The weights of a quadratic statistic must be finite, and none negative.")
    if not weights.any():
        raise nothing_to_test()
    label = np.arange(len(weights))
    if len(weights) > MOST_UNMERGED_POINTS:
        label = np.minimum(curve.progress(weights) * most, most - 1).astype(np.intp)
    # A block with no weight joins the one before it.
    weighty = np.bincount(label, weights) > 0
    of_point = np.maximum(np.cumsum(weighty) - 1, 0)[label]
    total = np.bincount(of_point, weights)
    blocks = Blocks(of_point, weights / total[of_point], len(total))
    return blocks, np.sqrt(total), curve.covariance.project(blocks)


@dataclass(repr=False)
class CramerVonMises(QuadraticStatistic):
    """W2 and its kin: Watson's if `centred`, Anderson and Darling's if `standardized`."""

    name: str
    centred: bool = False
    standardized: bool = False

    def _measure(self, subject: Subject) -> Array:
        return subject.curve.measure

    def weights(self, subject: Subject) -> Array:
        curve, measure = subject.curve, self._measure(subject)
        return ratio(measure, curve.below * curve.above) if self.standardized else measure

    def null(self, subject: Subject) -> Null | None:
        spectrum = self._spectrum(subject)
        return (
            spectrum.lengthened(subject.curve.covariance) if self.standardized and subject.corrected else spectrum.null
        )

    def small_sample_null(self, subject: Subject) -> Null | None:
        if (
            self.standardized
            or subject.model.n_parameters
            or not subject.curve.uniform
            or subject.model.n_observations < 2
        ):
            return None
        return FiniteSample("U2" if self.centred else "W2", subject.model.n_observations)


class Reversible(CramerVonMises):
    """Lockhart, Spinelli and Stephens's weights, which reversing the order of the cells leaves alone."""

    processes = ("untransformed",)

    def _measure(self, subject: Subject) -> Array:
        return (subject.curve.measure + np.roll(subject.curve.measure, -1)) / 2


class Modified(CramerVonMises):
    """Every count weighs the same."""

    processes = ("untransformed",)

    def _measure(self, subject: Subject) -> Array:
        model, t = subject.model, subject.curve.t
        if self.standardized:
            low, high = model.family.support(model.at)
            if np.isinf(high).any():
                raise NotApplicableError(
                    "Am2 is infinite on an infinite support: each count adds about 1. Use A2 or Wm2."
                )
            inner = (subject.curve.below * subject.curve.above)[:-1]
            if len(t) != np.max(high) - np.min(low) + 1 or not (inner > 0).all():
                raise NotApplicableError(
                    "Am2 needs every cell, and some here are too improbable to compute. Use A2 or Wm2."
                )
        return np.diff(t, append=t[-1] + 1)

    def doubt(self, subject: Subject) -> str:
        slow = self.standardized or subject.curve.note  # merged cells in a long tail weigh most
        return f"{self.name} approaches its limit very slowly here." if slow else ""
