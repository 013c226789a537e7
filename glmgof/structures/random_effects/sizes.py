"""How alike close rows are. In a mixed model the predicted effects take up much of it, so residuals understate it.

Where whole groups are close, as plots are within a site, the correlation is that of their effects. Otherwise it is that
of the residuals. Either is measured from its mean in responses drawn from the model, which is below zero.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from glmgof.arrays import Array, ratio
from glmgof.caching import remembered
from glmgof.data.variables import Variable
from glmgof.fitting.posterior import INTERCEPT, Posterior, RandomEffects
from glmgof.model.snapshot import Model
from glmgof.statistics.base import Subject
from glmgof.statistics.dependence import PairTest
from glmgof.structures.random_effects.layout import Layout
from glmgof.structures.random_effects.refusals import lies_within
from glmgof.tables import information

MOST_DRAWS, ROWS_DRAWN = 40, 200_000


class Likeness(NamedTuple):
    correlation: float
    #: What has it, such as "residuals" or "random effects of plot".
    of: str


def inner_term(model: Model, variables: Sequence[Variable]) -> int | None:
    """The place of the random intercept with the widest groups in which these variables are constant, if any."""
    effects = model.structure.random_effects
    inner = [
        place
        for place, each in enumerate(effects)
        if each.term.groups
        and INTERCEPT in each.names
        and all(lies_within(each.group, variable.values) for variable in variables)
    ]
    return min(inner, key=lambda place: len(effects[place].groups.levels), default=None)


def mean_effects(effects: RandomEffects, modes: Array) -> Array:
    """What each group's effects add to its rows, on average."""
    return ratio(effects.totals(effects.on_rows(modes)), effects.totals(np.ones(len(effects.group))))


@remembered
def likeness(subject: Subject, test: PairTest) -> Likeness:
    """The correlation between the pairs that the test's kernel weighs."""
    if not subject.model.structure.random_effects:
        return Likeness(test.correlation(subject), "residuals")
    layout, place = Layout(subject.model), inner_term(subject.model, test.along(subject))
    kernel = test.kernel(Subject(layout.fixed, None, subject.variable, subject.rng))
    sd = np.sqrt(information.row_information(layout.fixed)[kernel.order, 0, 0])

    def of_residuals(posterior: Posterior) -> Array:
        s = posterior.row_scores[0][:, kernel.order]
        return ratio((s * kernel.times(s)).sum(axis=1), ratio(s * s, sd) @ kernel.times(sd))

    def of_effects(posterior: Posterior, place: int) -> Array:
        effects = layout.effects[place]
        group = effects.group[kernel.order]
        u, mates = mean_effects(effects, posterior.modes[place])[:, group], np.bincount(group)[group] - 1
        return ratio(
            (u * (kernel.times(u) - mates * u)).sum(axis=1), u**2 @ (kernel.times(np.ones(len(group))) - mates)
        )

    posteriors = layout.posteriors(min(MOST_DRAWS, ROWS_DRAWN // len(sd) + 1))
    seen, *drawn = np.concatenate([of_residuals(p) if place is None else of_effects(p, place) for p in posteriors])
    what = "residuals" if place is None else f"random effects of {layout.effects[place].groups.name}"
    return Likeness(float(np.clip((seen - np.mean(drawn)) / (1 - np.mean(drawn)), -1, 1)), what)
