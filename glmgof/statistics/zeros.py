"""Score tests for the share of rows at either end of the response's range: zeros, and rows of all successes."""

from dataclasses import dataclass, replace

import numpy as np

from glmgof.arrays import Array
from glmgof.errors import NotApplicableError
from glmgof.families.base import Family
from glmgof.families.parameters import Parameters
from glmgof.model.snapshot import Model
from glmgof.statistics.base import Subject
from glmgof.statistics.moments import Cumulants, MomentTest
from glmgof.statistics.tabulated import on_groups
from glmgof.statistics.terms import Observations, Score
from glmgof.tables.groups import table_groups

# The tables leave out values less likely than this.
RAREST = 1e-12
# A free dispersion takes up most of the variance of the count of zeros, yet what it leaves is near normal.
LEAST_SHARE_LEFT_BY_A_DISPERSION = 0.02


@dataclass(repr=False, eq=False)
class Zeros(MomentTest):
    """Zeros seen less zeros expected, with more weight on rows where a zero is less likely.

    The plain test weighs by 1/p, as the score for inflation does (van den Broek 1995). The others
    weigh by the log-likelihood ratio of an inflation large enough to be seen, which is bounded.
    """

    #: Whether it counts the highest value instead, which is a zero count of failures.
    highest: bool = False
    feature = "share of zeros"

    def _weights(self, model: Model) -> Array:
        return self._weight_of(chance_of_end(model, self.highest), model.n_observations)

    def _weight_of(self, chance: Array, rows: int) -> Array:
        chance = np.maximum(chance, RAREST)
        if self.plain:
            return 1 / chance
        return np.ones_like(chance) if self.alternative == "less" else np.log1p(rows**-0.5 / chance)

    def score(self, model: Model) -> Score:
        _require_an_end(model, self.highest)

        def excess(observations: Observations) -> Array:
            end, chance = (observations._of_distribution(each, self.highest) for each in (_end, _chance))
            return self._weight_of(chance, model.n_observations) * ((observations.y == end) - chance)

        return excess

    def _least_share_left(self, model: Model) -> float:
        further = {parameter.name for parameter in model.family.parameters[1:]}
        if further == {model.family.dispersion}:
            return LEAST_SHARE_LEFT_BY_A_DISPERSION
        return super()._least_share_left(model)

    def _adjusted(self, model: Model, found: Cumulants) -> Cumulants:
        """Add the zeros that are too improbable to be in the tables."""
        rare = chance_of_end(model, self.highest) < RAREST
        weight, chance = self._weights(model)[rare], RAREST * table_groups(model).count[rare]
        return replace(
            found,
            variance=found.variance + chance @ weight**2,
            third=found.third + chance @ weight**3,
            share_left=1 if rare.all() else found.share_left,
        )

    def doubt(self, subject: Subject) -> str:
        skewed = self.plain and self._cumulants(subject.model).skewness > 1
        return "A few rows on which a zero is improbable dominate the score." if skewed else ""


def _require_an_end(model: Model, highest: bool) -> None:
    family, end = model.family, on_groups(model, _end, highest)
    if highest and not (family.discrete and np.isfinite(end).all()):
        raise NotApplicableError(f"The {family.name} family has no highest count.")
    if not highest and (not (family.discrete or family.atom) or end.any()):
        raise NotApplicableError(
            f"Zero is not the lowest value of the {family.name} family, with a probability of its own."
        )


def _end(family: Family, at: Parameters, highest: bool) -> Array:
    return family.support(at)[highest] + np.zeros_like(getattr(at, family.parameters[0].name), dtype=float)


def _chance(family: Family, at: Parameters, highest: bool) -> Array:
    return np.exp(family.logpdf(_end(family, at, highest), at))


def chance_of_end(model: Model, highest: bool) -> Array:
    """The probability of a zero, or of the highest count, in each table group."""
    return on_groups(model, _chance, highest)
