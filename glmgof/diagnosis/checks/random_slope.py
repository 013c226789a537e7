"""In a mixed model, a variable's effect differs between the groups."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from glmgof.adapters.calls import fits_random_slopes
from glmgof.arrays import Array, ratio
from glmgof.diagnosis.base import Check, Description, Evidence, PlannedTest
from glmgof.diagnosis.checks.mean import columns_of
from glmgof.diagnosis.marks import Panel, against_normal
from glmgof.fitting.posterior import RandomEffects
from glmgof.model.snapshot import Model
from glmgof.model.variables import terms_of
from glmgof.specification.candidates import Candidate
from glmgof.statistics.row_scores import parameter_score
from glmgof.structures.random_effects.structure import with_random_effects


class RandomSlope(Check):
    name, topic, share = "random_slope", "random slopes", 15.0
    sizes = (0.1, 0.3)

    def tests(self, model: Model) -> Iterator[PlannedTest]:
        for variable in terms_of(model) if model.structure.random_effects else ():
            yield PlannedTest(self.name, (variable.name,))

    def describe(self, evidence: Evidence) -> Description:
        """The effect is what the slopes add to a row's spread, in standard deviations of the response."""
        model, (name,) = evidence.model, evidence.variables
        slopes, groups = _slopes(evidence), model.structure.random_effects[0].groups.name
        effect = np.sqrt(max(np.sum(slopes**2) - np.count_nonzero(slopes), 0) / model.n_observations)
        advice = f"add a random slope for {name}, with a program that fits ({name}|{groups}), such as lme4"
        return Description(float(effect), f"The slope of {name} differs between the groups of {groups}", advice)

    def plot(self, evidence: Evidence) -> Panel:
        groups, (name,) = evidence.model.structure.random_effects[0].groups, evidence.variables
        caption = (
            "One point for each group. If they rise more steeply than the line, slopes differ more than by chance."
        )
        layers = against_normal(_slopes(evidence), groups.levels)
        return Panel(f"Slopes of {name}", caption, "normal quantile", "slope of residuals, in standard errors", layers)

    def repairs(self, evidence: Evidence) -> Iterator[Candidate]:
        model, variable = evidence.model, evidence.model.variables[evidence.variables[0]]
        effects, columns = model.structure.random_effects[0], columns_of(variable)
        # A slope is offered only where statsmodels can fit it.
        if columns is not None and len(variable.levels) <= 2 and fits_random_slopes(model):
            term = replace(effects.term, effects=f"{effects.term.effects} + {variable.term}")
            design, names = np.column_stack([effects.design, columns[:, -1]]), (*effects.names, variable.term)
            fit = partial(with_random_effects, effects=[RandomEffects(effects.groups, design, names, term=term)])
            yield Candidate(f"add a random slope for {variable.name}", fit=fit)


def _slopes(evidence: Evidence) -> Array:
    """Each group's slope of its residuals, in standard errors. For a factor, that of its commonest level."""
    model, variable = evidence.model, evidence.model.variables[evidence.variables[0]]
    score, group, x = parameter_score(model, 0), model.structure.random_effects[0].group, variable.used
    if variable.levels:
        x = 1.0 * (variable.values == np.bincount(variable.values.astype(np.intp)).argmax())
    weight = model.repeats * score.variance
    x = x - ratio(np.bincount(group, weight * x), np.bincount(group, weight))[group]
    x = np.where(np.abs(x) > 1e-9 * np.abs(x).max(), x, 0)
    return ratio(np.bincount(group, model.repeats * x * score.observed), np.sqrt(np.bincount(group, weight * x * x)))
