"""In a mixed model, the groups' effects are not normal."""

from collections.abc import Iterator
from typing import cast

import numpy as np
from scipy import stats

from glmgof.arrays import Array
from glmgof.diagnosis.base import Check, Description, Evidence, PlannedTest
from glmgof.diagnosis.marks import Panel, against_normal
from glmgof.model.snapshot import Model
from glmgof.structures.random_effects.structure import Mixed


class RandomEffectShape(Check):
    name, topic, share = "random_effect_shape", "shape of the random effects", 6.0
    sizes, part_of = (0.02, 0.1), "shape"

    def tests(self, model: Model) -> Iterator[PlannedTest]:
        if model.structure.random_effects:
            yield PlannedTest(self.name)

    def describe(self, evidence: Evidence) -> Description:
        """The effect is the largest gap in probability between the predicted effects and a normal law."""
        effects, groups = _standardized(evidence), evidence.model.structure.random_effects[0].groups
        return Description(
            float(stats.kstest(effects, "norm").statistic),
            f"The effects of the groups of {groups.name} are not normal",
            f"look for a missing variable that describes each {groups.name}, or for groups that stand apart",
            f"The predicted ones have skewness {stats.skew(effects):.2g} and excess kurtosis "
            f"{stats.kurtosis(effects):.2g}; the furthest is that of {groups.levels[int(np.abs(effects).argmax())]}.",
        )

    def plot(self, evidence: Evidence) -> Panel:
        layers = against_normal(_standardized(evidence), evidence.model.structure.random_effects[0].groups.levels)
        caption = "One point for each group. Normal effects follow the line; a step in it suggests two kinds of group."
        return Panel("Predicted random effects", caption, "normal quantile", "standardized effect", layers)

    def is_omnibus(self, evidence: Evidence) -> bool:
        return True


def _standardized(evidence: Evidence) -> Array:
    """The predicted effects, of the kind that is furthest from normal."""
    columns = [stats.zscore(each) for each in cast(Mixed, evidence.model.structure).modes[0].T if np.ptp(each) > 0]
    return max(columns, key=lambda each: stats.kstest(each, "norm").statistic)
