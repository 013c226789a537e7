"""The most improbable observation, with Bonferroni's allowance for their number."""

from dataclasses import dataclass

import numpy as np

from glmgof.arrays import Array
from glmgof.model.snapshot import Model
from glmgof.nulls.base import Null
from glmgof.statistics.base import Statistic, Subject
from glmgof.tables.observed import DEEPEST_TAIL, tails


def two_sided_tails(model: Model) -> Array:
    """Twice the smaller tail of each outcome, the outcome itself included."""
    seen = tails(model)
    return np.clip(2 * (np.minimum(seen.under, seen.over) + seen.mass), DEEPEST_TAIL, 1)


@dataclass(frozen=True)
class Bonferroni(Null):
    """A bound on the law of -log10 of the smallest of `n` p-values."""

    n: int

    def tail(self, x: float, upper: bool) -> float:
        above = min(self.n * 10.0 ** -max(x, 0), 1.0)
        return above if upper else 1 - above


class Outlier(Statistic):
    name = "outlier"
    processes = ()

    def value(self, subject: Subject) -> float:
        return float(-np.log10(two_sided_tails(subject.model).min()))

    def null(self, subject: Subject) -> Null:
        return Bonferroni(subject.model.n_observations)
