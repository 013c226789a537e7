"""The law of a quadratic statistic: chi-square variables, weighted by the eigenvalues of the weighted covariance.

With up to 200 points that is exact. With more, it is computed on blocks: see `processes.shortcuts.blocks`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from glmgof.arrays import Array
from glmgof.caching import remembered
from glmgof.errors import GofError, NotApplicableError
from glmgof.nulls.mixture import ChiSquareMixture
from glmgof.processes.base import Covariance, Curve
from glmgof.processes.shortcuts.blocks import LEAST_VARIANCE_LEFT, Blocks, Projection
from glmgof.statistics.base import Subject, nothing_to_test

# Enough for 0.002 in a p-value, with eigenvalues that cost a millisecond or two.
MOST_UNMERGED_POINTS = 200
BLOCKS = 96
# The remainder ignores estimation, so with fewer rows than this to a parameter the blocks are halved.
ROWS_PER_PARAMETER_FOR_BLOCKS = 15
# What is left within a block is like a Brownian bridge's square, which has about 3 degrees of freedom.
REMAINDER_DF = 3
# Shares of the total variance with nothing estimated, below which an eigenvalue or a remainder is rounding.
NEGLIGIBLE_EIGENVALUE, NEGLIGIBLE_REMAINDER = 1e-11, 1e-12
# One row can at most add this many times the statistic's mean: past every critical value, more changes nothing.
LARGEST_CONTRIBUTION = 3
# Eigenvalues this close are tied. Blocks blur a tie more than rounding does.
TIE, TIE_ON_BLOCKS = 1e-8, 2e-3


@dataclass(eq=False)
class Spectrum:
    """A quadratic form on blocks of a curve. Its eigenvalues are the weights of its limit."""

    blocks: Blocks
    #: The square root of each block's weight.
    root: Array
    centred: bool
    projection: Projection
    #: The leverage correction's factor on the covariance.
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
        if not eigenvalues.max(initial=0) > LEAST_VARIANCE_LEFT * scale > 0:
            raise nothing_to_test()
        return eigenvalues > NEGLIGIBLE_EIGENVALUE * scale

    @cached_property
    def remainder(self) -> Array:
        """Equal weights with the mean and variance of what the blocks leave out."""
        left = self.inflation * self.root**2 * self.projection.remainder
        left = left[left > NEGLIGIBLE_REMAINDER * np.trace(self.matrix)]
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

    def with_sample_variance(self, covariance: Covariance) -> ChiSquareMixture:
        """The limit, with weight moved onto its first term until it has the variance of this sample.

        Where few events are expected, one row can move the statistic far, which the limit misses.
        """
        weights, extra = self.null.weights, 0.0
        mean = weights.sum()
        terms = covariance.kurtosis_terms(self.blocks, self.projection, lambda rows: (self.weigh(rows.T) ** 2).sum(0))
        for term in terms:
            capped = np.minimum(term.mean, LARGEST_CONTRIBUTION * mean / np.maximum(term.kurtosis, 1))
            extra += term.rows @ (term.kurtosis * capped**2)
        direction = np.append(mean - weights[0], -weights[1:])
        if not extra > 0 < direction[0]:
            return self.null
        # The variance is twice the sum of squared weights, so the share to move solves a quadratic.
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
        tolerance = TIE if len(self.blocks.share) == self.blocks.count else TIE_ON_BLOCKS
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


@remembered
def spectrum(subject: Subject, weights: bytes, centred: bool) -> Spectrum:
    """The weights come as bytes, so that statistics with equal weights share the work."""
    crowded = subject.model.n_observations < ROWS_PER_PARAMETER_FOR_BLOCKS * subject.model.n_parameters
    # Runs of counts are read at a block's centre, not averaged over it, and need more blocks too.
    finer = crowded or (subject.curve.smoothed_out is not None and np.any(subject.curve.smoothed_out))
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
