"""How close each pair of rows is, as a matrix K with a zero diagonal that is never formed.

A kernel takes the rows in its own `order`, along the last axis of an array.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse, spatial
from scipy.linalg import lapack

from glmgof.arrays import Array

NEIGHBOURS = 8
# Triangles set only the skewness, which is slight on many places, so no more than these are counted.
MOST_PLACES_COUNTED = 20_000


@dataclass(frozen=True, eq=False)
class Kernel:
    order: Array

    def times(self, values: Array) -> Array:
        raise NotImplementedError

    def power(self, exponent: int) -> "Kernel":
        """The kernel with each entry raised to a power."""
        raise NotImplementedError

    def triangles(self, v: Array) -> float:
        """The trace of (K diag(v))^3."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Chain(Kernel):
    """Rows in a line. K is the product of the links between two rows: 1 within a group, or a decay in time."""

    links: Array

    def _reaching(self, values: Array, forward: bool) -> Array:
        """The sum over earlier rows, or over later ones, which is a recursion of one step."""
        band = np.zeros((2, len(self.order)), order="F")
        band[1, :-1] = -self.links
        columns = np.atleast_2d(values).T
        total = lapack.dtbtrs(band, columns, uplo="L", trans="N" if forward else "T", diag="U")[0]
        return np.subtract(total, columns, out=total).T.reshape(values.shape)

    def times(self, values: Array) -> Array:
        if not values.size:
            return values
        total = self._reaching(values, True)
        return np.add(total, self._reaching(values, False), out=total)

    def power(self, exponent: int) -> "Chain":
        return replace(self, links=self.links**exponent)

    def triangles(self, v: Array) -> float:
        squared = self.power(2)  # for i < j < k, K_ij K_jk = K_ik
        return float(6 * v @ (squared._reaching(v, True) * squared._reaching(v, False)))


def within_groups(groups: Array) -> Chain:
    order = np.argsort(groups)
    return Chain(order, 1.0 * (np.diff(groups[order]) == 0))


def gaps_in_time(time: Array, groups: Array | None) -> tuple[Array, Array]:
    """The rows in order, and the gaps between them in units of the median gap. Between groups they are infinite."""
    order = np.argsort(time) if groups is None else np.lexsort((time, groups))
    gaps = np.diff(time[order])
    if groups is not None:
        gaps[np.diff(groups[order]) != 0] = np.inf
    usual = gaps[(gaps > 0) & (gaps < np.inf)]
    return order, gaps / np.median(usual) if len(usual) else np.full(len(gaps), np.inf)


@dataclass(frozen=True, eq=False)
class Neighbours(Kernel):
    """K is 1 for rows at one place. For two places it is a half for each that has the other among its nearest."""

    #: Where each place's rows start, and K between the places.
    starts: Array
    between: sparse.csr_array

    def _totals(self, values: Array) -> Array:
        return values if len(self.starts) == len(self.order) else np.add.reduceat(values, self.starts, axis=-1)

    def times(self, values: Array) -> Array:
        totals = self._totals(values)
        near = (self.between @ totals.T).T
        if totals is values:
            return near
        return np.repeat(near + totals, np.diff(self.starts, append=len(self.order)), axis=-1) - values

    def power(self, exponent: int) -> "Neighbours":
        return replace(self, between=self.between.power(exponent))

    def triangles(self, v: Array) -> float:
        s1, s2, s3 = (self._totals(v**k) for k in (1, 2, 3))
        step = len(s1) // MOST_PLACES_COUNTED + 1
        some = self.between[::step] * s1
        three_places = step * s1[::step] @ (some @ self.between).multiply(some).sum(axis=1)
        two_places = 3 * (s1**2 - s2) @ (self.between.power(2) @ s1)
        return float(three_places + two_places + np.sum(s1**3 - 3 * s1 * s2 + 2 * s3))


def nearest_neighbours(coordinates: list[Array], blocks: Array) -> Neighbours:
    """Sorting settles ties in distance whatever the order of the rows. Sorting by blocks makes the search fast."""
    order = np.lexsort((*coordinates, blocks))
    points = np.column_stack([values[order] for values in coordinates])
    starts = np.flatnonzero(np.append(True, np.diff(points, axis=0).any(axis=1)))
    places, count = points[starts], min(NEIGHBOURS, (len(starts) - 1) // 3)
    nearest = np.zeros((len(places), 0), dtype=np.intp)
    if count:
        nearest = spatial.KDTree(places, balanced_tree=False).query(places, range(2, count + 2))[1]
    rows = count * np.arange(len(places) + 1)
    half = sparse.csr_array((np.full(nearest.size, 0.5), nearest.ravel(), rows), shape=(len(places),) * 2)
    return Neighbours(order, starts, (half + half.T).tocsr())
