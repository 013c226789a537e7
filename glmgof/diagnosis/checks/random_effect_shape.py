"""In a mixed model, the groups' effects are not normal."""

from collections.abc import Iterator
from typing import cast

import numpy as np
from scipy import stats

from glmgof.arrays import Array
from glmgof.data.variables import Variable
from glmgof.diagnosis.base import Check, Description, Evidence, PlannedTest
from glmgof.diagnosis.marks import Panel, against_normal
from glmgof.model.snapshot import Model
from glmgof.statistics import random_effects


class RandomEffectShape(Check):
    name, topic, share = "random_effect_shape", "shape of the random effects", 6.0
    sizes, part_of = (0.02, 0.1), "shape"

    def tests(self, model: Model) -> Iterator[PlannedTest]:
        names = random_effects.groupings(model.structure.random_effects)
        for name in names:
            yield PlannedTest(random_effects.RandomEffectShape(name if len(names) > 1 else None))

    def describe(self, evidence: Evidence) -> Description:
        """The effect is the largest gap in probability between the predicted effects and a normal law."""
        effects, groups = _standardized(evidence)
        return Description(
            float(stats.kstest(effects, "norm").statistic),
            f"The effects of the groups of {groups.name} are not normal",
            f"look for a missing variable that describes each {groups.name}, or for groups that stand apart",
            f"The predicted ones have skewness {stats.skew(effects):.2g} and excess kurtosis "
            f"{stats.kurtosis(effects):.2g}; the furthest is that of {groups.levels[int(np.abs(effects).argmax())]}.",
        )

    def plot(self, evidence: Evidence) -> Panel:
        effects, groups = _standardized(evidence)
        caption = "One point for each group. Normal effects follow the line; a step in it suggests two kinds of group."
        layers = against_normal(effects, groups.levels)
        return Panel(
            f"Predicted random effects of {groups.name}", caption, "normal quantile", "standardized effect", layers
        )

    def is_omnibus(self, evidence: Evidence) -> bool:
        return True


def _standardized(evidence: Evidence) -> tuple[Array, Variable]:
    """The grouping's predicted effects, of the kind that is furthest from normal."""
    structure, name = evidence.model.structure, cast(random_effects.RandomEffectShape, evidence.statistic).grouping
    found = [
        (stats.zscore(column), each.groups)
        for each, modes in zip(structure.random_effects, structure.modes, strict=True)
        for column in modes.T
        if name in (None, each.groups.name) and np.ptp(column) > 0
    ]
    return max(found, key=lambda pair: stats.kstest(pair[0], "norm").statistic)
