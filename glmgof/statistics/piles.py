"""Rows piled on one value of a continuous response, as a floor, a cap or a code for "none" leaves them."""

from typing import NamedTuple

import numpy as np
from scipy import special

from glmgof.caching import remembered
from glmgof.errors import NotApplicableError
from glmgof.families import numerical
from glmgof.model.snapshot import Model
from glmgof.nulls.base import Null
from glmgof.statistics.base import Statistic, Subject
from glmgof.statistics.outliers import Bonferroni
from glmgof.tables.observed import DEEPEST_TAIL

# Rounding makes ties on every value. Only one that holds this share of the rows, and this many, can be a pile.
LEAST_SHARE = 0.05
FEWEST_ROWS = 5


class Pile(NamedTuple):
    pvalue: float
    value: float
    seen: float
    #: The rows expected anywhere between the next values on either side, which allows for any rounding.
    expected: float
    distinct_values: int


@remembered
def largest_pile(model: Model) -> Pile:
    family, y = model.family, model.response
    if family.discrete:
        raise NotApplicableError("Ties are no sign of misfit in a discrete family.")
    if model.n_observations == len(y):  # counting alone is much faster
        values, counts = np.unique(y, return_counts=True)
    else:
        values, which = np.unique(y, return_inverse=True)
        counts = np.bincount(which, model.repeats)
    piles = []
    for place in np.flatnonzero(counts >= max(FEWEST_ROWS, LEAST_SHARE * model.n_observations)):
        if family.atom and np.all(values[place] == family.support(model.at)[0]):
            continue
        under = numerical.below(family, np.full(len(y), values[place - 1]), model.at) if place else 0
        over = numerical.above(family, np.full(len(y), values[place + 1]), model.at) if place + 1 < len(values) else 0
        expected = float(np.sum(model.repeats * np.maximum(1 - under - over, 0)))
        pvalue = max(float(special.pdtrc(counts[place] - 1, expected)), DEEPEST_TAIL)
        piles.append(Pile(pvalue, float(values[place]), float(counts[place]), expected, len(values)))
    if not piles:
        raise NotApplicableError("No value holds many of the rows.")
    return min(piles)


class Piled(Statistic):
    name = "pile"
    processes = ()
    _resampled = False  # draws from the model are not rounded as the data are

    def value(self, subject: Subject) -> float:
        return float(-np.log10(largest_pile(subject.model).pvalue))

    def null(self, subject: Subject) -> Null:
        return Bonferroni(largest_pile(subject.model).distinct_values)
