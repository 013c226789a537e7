"""Where each observation lies in its own fitted distribution."""

from dataclasses import dataclass

import numpy as np

from glmgof.arrays import Array, renumber, row_slices
from glmgof.caching import remembered
from glmgof.families import numerical
from glmgof.families.parameters import Parameters
from glmgof.families.quadrature import NEGLIGIBLE_TAIL
from glmgof.model.snapshot import Model
from glmgof.tables.groups import fine_groups
from glmgof.tables.probabilities import Runs, Table

# Just above underflow.
DEEPEST_TAIL = 1e-300
# Tables reach at least this far below the rarest observed probability, and further once they must be extended.
LEAST_MARGIN, EXTENDED_MARGIN = 1e-3, 1e-5


@dataclass(eq=False)
class Outcomes:
    """The distinct pairs of a group and a response, in order, and how often each occurs."""

    group: Array
    y: Array
    count: Array
    of_row: Array
    at: Parameters

    def within(self, table: Table) -> tuple[Array | slice, Array]:
        """The outcomes of a table's groups, and the table row of each."""
        if len(table.members) == len(table.groups) and (table.members[1:] > table.members[:-1]).all():
            return slice(None), self.group
        first = np.searchsorted(self.group, table.members)
        sizes = np.searchsorted(self.group, table.members, side="right") - first
        row = np.repeat(np.arange(len(first)), sizes)
        return np.arange(len(row)) + (first - np.cumsum(sizes) + sizes)[row], row


@dataclass
class Tails:
    """P(Y < y), P(Y = y) and P(Y > y), each accurate however small it is."""

    under: Array
    mass: Array
    over: Array


@remembered
def outcomes(model: Model) -> Outcomes:
    groups, y = fine_groups(model), model.response
    if len(groups) == len(y):
        order = np.empty(len(y), dtype=np.intp)
        order[groups.of_row] = np.arange(len(y))
        return Outcomes(np.arange(len(y)), y[order], model.repeats[order], groups.of_row, groups.at)
    if model.family.discrete:
        values, place = renumber((y - y.min()).astype(np.int64))
        values = values + y.min()
    else:
        values, place = np.unique(y, return_inverse=True)
    keys, of_row = renumber(groups.of_row * len(values) + place)
    group = keys // len(values)
    return Outcomes(group, values[keys % len(values)], np.bincount(of_row, model.repeats), of_row, groups.at[group])


@remembered
def columns_observed(table: Table) -> tuple[Array | slice, Array, Array]:
    """The outcomes of a table of fine groups, with the row and column of each. One beyond the table takes its edge."""
    seen = outcomes(table.groups.model)
    chosen, row = seen.within(table)
    y, columns = seen.y[chosen], table.mass.shape[1]
    if isinstance(table, Runs):
        column = np.concatenate([(table.y[row[part]] < y[part, None]).sum(1) for part in row_slices(len(y), columns)])
    else:
        column = y - table.y[row if len(table.y) > 1 else 0, 0]
    return chosen, row, np.minimum(np.maximum(column, 0), columns - 1).astype(np.intp)


@remembered
def tails(model: Model) -> Tails:
    family, seen = model.family, outcomes(model)
    over = numerical.above(family, seen.y, seen.at)
    if family.discrete:
        return Tails(numerical.below(family, seen.y - 1, seen.at), np.exp(_log_mass(model)), over)
    below = numerical.below(family, seen.y, seen.at)
    mass = np.where(family.atom & (seen.y == family.support(seen.at)[0]), below, 0)
    return Tails(below - mass, mass, over)


@remembered
def _log_mass(model: Model) -> Array:
    seen = outcomes(model)
    return model.family.logpdf(seen.y, seen.at)


@remembered
def rarest(model: Model) -> float:
    """The probability of the least likely count that was observed."""
    return float(np.exp(_log_mass(model).min()))


def tail_to_tabulate(model: Model) -> float:
    """A tail far thinner than any that was observed, since A2 divides by the tail."""
    if LEAST_MARGIN * rarest(model) > NEGLIGIBLE_TAIL:
        return NEGLIGIBLE_TAIL
    return max(EXTENDED_MARGIN * rarest(model), DEEPEST_TAIL)
