"""The curvature H = A'WA + I of random effects, factored for many W at once.

Each row of A has one entry for each effect. The columns of one effect share no row, so they are eliminated together,
as one stage of an LDL' factorisation. With nested groupings that leaves nothing. With crossed ones it ties the other
groupings' columns together, and what is left is inverted as a dense matrix. Takahashi's recurrence then runs the stages
backward, and gives the inverse of H wherever the factor has an entry.

Arrays here run over entries, columns or rows, and then over sets of weights.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from glmgof.arrays import Array
from glmgof.errors import UnsupportedModelError

# Limits on memory: the side of the dense matrix, and the products in one stage.
MOST_DENSE, MOST_PAIRS = 7000, 20_000_000
# An indexed product takes as long as this many in a dense inversion.
INDEXING_COST = 20


def _adder(places: Array, size: int, weights: Array | None = None) -> sparse.csc_array:
    """The matrix that adds each value to its place."""
    weights = np.ones(len(places)) if weights is None else weights
    return sparse.csc_array((weights, places, np.arange(len(places) + 1)), shape=(size, len(places)))


def _union(*keys: Array) -> Array:
    """The distinct keys in order. A sort is several times faster here than the hashing of `np.unique`."""
    ordered = np.sort(np.concatenate(keys, axis=None))
    return ordered[np.diff(ordered, prepend=-1) != 0]


@dataclass(eq=False)
class Stage:
    """Columns that are eliminated together. A link is an entry between one of them, its pivot, and a later column."""

    columns: slice
    diagonal: Array
    links: Array
    pivot: Array
    later: Array
    #: Each pair of links with one pivot changes the entry between their later columns.
    first: Array
    second: Array
    changed: Array

    def number(self, keys: Array, size: int) -> None:
        """Turn the keys of entries into their places."""
        self.diagonal, self.links, self.changed = map(keys.searchsorted, (self.diagonal, self.links, self.changed))
        self.to_changed, self.to_later = _adder(self.changed, len(keys)), _adder(self.later, size)
        self.to_pivot, self.to_first = _adder(self.pivot, len(self.diagonal)), _adder(self.first, len(self.links))
        self.to_second = _adder(self.second, len(self.links), 1.0 * (self.first != self.second))


class Pattern:
    """Where H and its factor have entries. `groups` has each row's group for each effect, and `sizes` their numbers."""

    def __init__(self, groups: list[Array], sizes: list[int]):
        starts = np.cumsum([0, *sizes])
        self.size, self.stages = int(starts[-1]), []
        self.columns = np.column_stack(groups) + starts[:-1]
        self.pairs = np.triu_indices(len(sizes))
        of_rows, every = self._key(*(self.columns[:, each] for each in self.pairs)), np.arange(self.size)
        left, dense = _union(of_rows, self._key(every, every)), np.ones(self.size, dtype=bool)
        keys = [left]
        for effect in np.argsort(np.negative(sizes), kind="stable"):
            columns = slice(starts[effect], starts[effect + 1])
            if stage := self._stage(left, columns, int(dense.sum())):
                left = _union(np.setdiff1d(left, np.r_[stage.links, stage.diagonal], True), stage.changed)
                dense[columns] = False
                keys.append(left)
                self.stages.append(stage)
        if dense.sum() > MOST_DENSE:
            raise UnsupportedModelError(
                f"Beside the largest grouping, {dense.sum():,} random effects are crossed; the limit is {MOST_DENSE:,}."
            )
        known = _union(*keys)
        for stage in self.stages:
            stage.number(known, self.size)
        self.entries, self.of_rows = len(known), known.searchsorted(of_rows)
        self.diagonal = known.searchsorted(self._key(every, every))
        self.dense, self.dense_entries = np.flatnonzero(dense), known.searchsorted(left)
        self.dense_rows, self.dense_columns = (self.dense.searchsorted(each) for each in np.divmod(left, self.size))
        #: How many numbers one factorisation holds at once.
        self.numbers = max([self.entries, len(self.dense) ** 2, *(len(stage.changed) for stage in self.stages)])

    def _key(self, a: Array, b: Array) -> Array:
        return np.minimum(a, b) * self.size + np.maximum(a, b)

    def _stage(self, keys: Array, columns: slice, left: int) -> Stage | None:
        """None if the columns are tied to each other, or if they cost less as part of the dense matrix."""
        a, b = np.divmod(keys, self.size)
        has_a, has_b = ((columns.start <= each) & (each < columns.stop) for each in (a, b))
        if (has_a & has_b & (a != b)).any():
            return None
        linked = np.flatnonzero(has_a != has_b)
        linked = linked[np.argsort(np.where(has_a, a, b)[linked], kind="stable")]
        pivot, later = np.where(has_a, a, b)[linked] - columns.start, np.where(has_a, b, a)[linked]
        partners = pivot.searchsorted(pivot, side="right") - np.arange(len(pivot))
        saved = left**3 - (left - int(columns.stop - columns.start)) ** 3
        if partners.sum() > min(MOST_PAIRS, saved / INDEXING_COST + len(pivot)):
            return None
        first = np.repeat(np.arange(len(pivot)), partners)
        second = first + np.arange(len(first)) - (np.cumsum(partners) - partners)[first]
        changed = self._key(later[first], later[second])
        return Stage(columns, keys[has_a & has_b], keys[linked], pivot, later, first, second, changed)

    def matrices(self, loadings: Array) -> tuple[sparse.csr_array, sparse.csr_array]:
        """A, and the matrix of each row's part in each entry of A'A."""
        products = loadings[:, self.pairs[0]] * loadings[:, self.pairs[1]]
        return _by_rows(loadings, self.columns, self.size), _by_rows(products, self.of_rows, self.entries)


def _by_rows(values: Array, places: Array, width: int) -> sparse.csr_array:
    starts = np.arange(0, values.size + 1, values.shape[1])
    return sparse.csr_array((values.ravel(), places.ravel(), starts), shape=(len(values), width))


class Factor:
    """H, from the entries of A'WA. It raises LinAlgError unless H is positive definite."""

    def __init__(self, pattern: Pattern, entries: Array):
        self.pattern, self._steps = pattern, []
        entries[pattern.diagonal] += 1
        self.log_determinant = np.zeros(entries.shape[1])
        for stage in pattern.stages:
            pivots, links = entries[stage.diagonal], entries[stage.links]
            if not (pivots > 0).all():
                raise np.linalg.LinAlgError("The curvature is not positive definite.")
            ratios = links / pivots[stage.pivot]
            entries -= stage.to_changed @ (ratios.take(stage.first, axis=0) * links.take(stage.second, axis=0))
            self.log_determinant += np.log(pivots).sum(axis=0)
            self._steps.append((stage, pivots, ratios))
        dense = np.zeros((entries.shape[1], len(pattern.dense), len(pattern.dense)))
        dense[:, pattern.dense_rows, pattern.dense_columns] = entries[pattern.dense_entries].T
        diagonals = np.ones(dense.shape[:2])
        for matrix, diagonal in zip(dense, diagonals, strict=True) if dense.size else ():
            root, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
            if failed:
                raise np.linalg.LinAlgError("The curvature is not positive definite.")
            diagonal[:] = root.diagonal()
            matrix[:] = lapack.dpotri(root, lower=True, overwrite_c=True)[0].T
        self.log_determinant += 2 * np.log(diagonals).sum(axis=1)
        self._dense_inverse = dense + np.triu(dense, 1).mT

    def solve(self, vectors: Array) -> Array:
        """H^-1 times a vector for each set, or times any number of vectors if there is one set."""
        x, dense = np.array(vectors), self.pattern.dense
        for stage, _, ratios in self._steps:
            x -= stage.to_later @ (ratios * x[stage.columns][stage.pivot])
        if len(self._dense_inverse) == 1:
            x[dense] = self._dense_inverse[0] @ x[dense]
        else:
            x[dense] = np.einsum("sab,bs->as", self._dense_inverse, x[dense])
        for stage, pivots, ratios in reversed(self._steps):
            x[stage.columns] = x[stage.columns] / pivots - stage.to_pivot @ (ratios * x[stage.later])
        return x

    @cached_property
    def inverse(self) -> Array:
        """The entries of H^-1 that the pattern has."""
        pattern = self.pattern
        inverse = np.zeros((pattern.entries, len(self._dense_inverse)))
        inverse[pattern.dense_entries] = self._dense_inverse[:, pattern.dense_rows, pattern.dense_columns].T
        for stage, pivots, ratios in reversed(self._steps):
            known = inverse.take(stage.changed, axis=0)
            links = stage.to_first @ (known * ratios.take(stage.second, axis=0))
            links += stage.to_second @ (known * ratios.take(stage.first, axis=0))
            inverse[stage.links] = -links
            inverse[stage.diagonal] = 1 / pivots + stage.to_pivot @ (ratios * links)
        return inverse
