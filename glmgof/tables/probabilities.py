"""Tables of probabilities, a chunk of groups at a time.

A column of a table is a single count or, where counts are too many to list or the response is
continuous, a run of values up to a knot. Either way its probability is exact. Listed counts leave
out tails of 1e-12, or less where a rarer count was observed.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain

import numpy as np

from glmgof.arrays import Array, ratio, sum_after
from glmgof.caching import remembered
from glmgof.families import numerical, quadrature
from glmgof.families.base import Family
from glmgof.families.parameters import Parameters
from glmgof.families.quadrature import NEGLIGIBLE_TAIL
from glmgof.model.snapshot import estimated
from glmgof.tables.groups import Groups

# Larger tables are made again each time that they are read, so that memory stays bounded.
MOST_KEPT_CELLS = 3_000_000
MOST_KEPT_GROUPS, MOST_KEPT_WIDE_GROUPS = 10_000, 2000
# A value this improbable is padding, whose powers must not overflow.
LEAST_MASS = 1e-100
# Above this probability a distribution function is taken from its upper tail, which has the better digits.
UPPER_TAIL_FROM = 0.999
# The step of a central difference, as a share of how far an eta can move.
DIFFERENCE_STEP = 1e-3
# One knot to a block of the covariance.
KNOTS = 96
# A continuous response has this many knots over all groups, within these limits for each, out to this normal score.
CONTINUOUS_KNOTS, KNOTS_IN_GROUP, FARTHEST_SCORE = 10_000, (120, 800), 6.5


@dataclass(eq=False)
class Table:
    """Values `y` and their probabilities `mass`, with a row for each of the groups in `members`."""

    groups: Groups
    members: Array
    at: Parameters
    y: Array
    mass: Array
    _cache: dict[object, object] = field(default_factory=dict)

    @cached_property
    def count(self) -> Array:
        """The observations in each group, as a column."""
        return self.groups.count[self.members, None]

    def design_sums(self, parameter: int) -> Array:
        """The design rows of a parameter, added up within each group."""
        return self.groups.design_sums[parameter][self.members]

    @cached_property
    def below(self) -> Array:
        """The probability up to and including each column."""
        return np.cumsum(self.mass, axis=1)

    @cached_property
    def above(self) -> Array:
        """The probability beyond each column."""
        return sum_after(self.mass)

    @cached_property
    def z(self) -> Array:
        """The standardized residual of each value that has any probability."""
        z = (self.y - self.groups.mean[self.members, None]) / self.groups.sd[self.members, None]
        return np.where(self.mass > LEAST_MASS, z, 0)

    @cached_property
    def sizes(self) -> Array:
        """How many values each column holds."""
        return np.ones((1, 1))

    @cached_property
    def scores(self) -> list[Array]:
        natural = self.groups.model.family.score(self.y, self.at)
        slopes = self.groups.slopes[self.members]
        return [np.where(self.mass > 0, s * slopes[:, [index]], 0) for index, s in enumerate(natural)]

    @cached_property
    def derivatives(self) -> dict[int, Array]:
        """The derivative of `mass` in each estimated eta."""
        return {index: self.mass * self.scores[index] for index in estimated(self.groups.model)}

    @cached_property
    def _logpdf(self) -> Array:
        return self.groups.model.family.logpdf(self.y, self.at)

    def change(self, steps: Array) -> Array:
        """How much `mass` changes when the etas move by `steps`."""
        moved = self.groups.model.family.logpdf(self.y, self.groups.moved(self.members, steps))
        return np.where(self.mass > 0, self.mass * np.expm1(moved - self._logpdf), 0)

    def expect(self, values: Array) -> Array:
        return (self.mass * values).sum(axis=1)


class Runs(Table):
    """Column j holds the values above knot j - 1, up to knot j. The last knot tops the support."""

    def __init__(self, groups: Groups, members: Array, knots: Array):
        family, at = groups.model.family, groups.at[members, None]
        self._knots = knots
        below = numerical.below(family, knots, at)
        self._split = int((below.max(axis=0) < UPPER_TAIL_FROM).sum())
        top = family.support(at)[1] + np.zeros((len(members), 1))
        mass = self._masses(family, at, below[:, : self._split])
        super().__init__(groups, members, at, np.hstack([knots, top]), mass)

    def _masses(self, family: Family, at: Parameters, below: Array | None = None) -> Array:
        lower, upper = self._knots[:, : self._split], self._knots[:, self._split :]
        zeros = np.zeros((len(lower), 1))
        if below is None:
            below = numerical.below(family, lower, at) if lower.size else lower
        above = numerical.above(family, upper, at) if upper.size else upper
        rise = np.diff(np.hstack([zeros, below, -above, zeros]), axis=1)
        rise[:, self._split] += 1
        return np.maximum(rise, 0)

    @cached_property
    def sizes(self) -> Array:
        family = self.groups.model.family
        if family.discrete:
            return np.diff(self.y, axis=1, prepend=family.support(self.at)[0] - np.ones_like(self.count))
        sizes = np.full(self.y.shape, np.inf)
        sizes[:, 0] = 1 if family.atom else np.inf
        return sizes

    @cached_property
    def derivatives(self) -> dict[int, Array]:
        reach, found = self.groups.reach[self.members], {}
        for index in estimated(self.groups.model):
            steps = DIFFERENCE_STEP * reach * (np.arange(reach.shape[1]) == index)
            found[index] = (self.change(steps) - self.change(-steps)) / (2 * steps[:, [index]])
        return found

    def change(self, steps: Array) -> Array:
        return self._masses(self.groups.model.family, self.groups.moved(self.members, steps)) - self.mass

    @cached_property
    def middles(self) -> Array:
        """A value in the middle of each run; the open runs at the ends take their one knot."""
        ends = np.hstack([self._knots[:, :1], self._knots, self._knots[:, -1:]])
        half = np.ceil(np.diff(ends) / 2) if self.groups.model.family.discrete else np.diff(ends) / 2
        return np.where(self.sizes == 1, self.y, ends[:, :-1] + half)

    @cached_property
    def cell_mass(self) -> Array:
        """The mean probability of one value in each run, kept small against both tails."""
        room = np.minimum(self.below - self.mass, self.above)
        return np.where(self.sizes == 1, self.mass, np.minimum(ratio(self.mass, self.sizes), np.abs(room)))


@remembered
def windows(groups: Groups, tail: float) -> quadrature.Windows:
    return quadrature.windows(groups.model.family, groups.at, tail)


def cell_tables(groups: Groups, tail: float = NEGLIGIBLE_TAIL, knots: int = KNOTS) -> Iterable[Table]:
    """Every group's cells, with about `knots` runs for a group whose values cannot be listed."""
    if not groups.model.family.discrete:
        return _continuous_tables(groups)
    wide = np.count_nonzero(~windows(groups, tail).listed)
    runs = _kept_runs if wide <= MOST_KEPT_WIDE_GROUPS else _runs
    return chain(listed_tables(groups, tail), runs(groups, tail, knots))


@remembered
def _kept_runs(groups: Groups, tail: float, knots: int) -> list[Table]:
    return list(_runs(groups, tail, knots))


def _runs(groups: Groups, tail: float, knots: int) -> Iterator[Table]:
    window = windows(groups, tail)
    for members in quadrature.chunks(np.flatnonzero(~window.listed), np.full(len(groups), knots)):
        count = quadrature.KNOTS_FROM_BOTTOM if window.at_bottom[members].any() else knots
        yield Runs(groups, members, window.knots(members, count))


def listed_tables(groups: Groups, tail: float) -> Iterable[Table]:
    window = windows(groups, tail)
    if window.width[window.listed].sum() > MOST_KEPT_CELLS:
        return _list_cells(groups, window)
    return _kept_cells(groups, tail)


@remembered
def _kept_cells(groups: Groups, tail: float) -> list[Table]:
    return list(_list_cells(groups, windows(groups, tail)))


def _list_cells(groups: Groups, window: quadrature.Windows) -> Iterator[Table]:
    for members in quadrature.chunks(np.flatnonzero(window.listed), window.width):
        nodes = quadrature.listed_nodes(groups.model.family, groups.at, window, members)
        yield Table(groups, members, nodes.at, nodes.y, nodes.mass)


@remembered
def _continuous_tables(groups: Groups) -> list[Table]:
    knots = int(np.clip(CONTINUOUS_KNOTS // len(groups), *KNOTS_IN_GROUP))
    z = np.sinh(np.linspace(-1, 1, knots) * np.arcsinh(FARTHEST_SCORE))
    family = groups.model.family
    return [
        Runs(groups, members, quadrature.quantile_knots(family, groups.at[members, None], z)[0])
        for members in quadrature.chunks(np.arange(len(groups)), np.full(len(groups), knots))
    ]


def node_tables(groups: Groups) -> Iterable[Table]:
    """Tables on which a weighted sum gives the expectation of any smooth function of y."""
    if groups.model.family.discrete and windows(groups, NEGLIGIBLE_TAIL).listed.all():
        return listed_tables(groups, NEGLIGIBLE_TAIL)
    return _node_tables(groups) if len(groups) <= MOST_KEPT_GROUPS else _sample_nodes(groups)


@remembered
def _node_tables(groups: Groups) -> list[Table]:
    return list(_sample_nodes(groups))


def _sample_nodes(groups: Groups) -> Iterator[Table]:
    for nodes in quadrature.nodes(groups.model.family, groups.at):
        yield Table(groups, nodes.members, nodes.at, nodes.y, nodes.mass)
