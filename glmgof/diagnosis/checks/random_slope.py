"""In a mixed model, a variable's effect differs between the groups."""

from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np

from glmgof.arrays import Array, ratio
from glmgof.diagnosis.base import Check, Description, Evidence, PlannedTest
from glmgof.diagnosis.marks import Panel, against_normal
from glmgof.fitting.posterior import INTERCEPT, RandomEffects
from glmgof.model.snapshot import Model
from glmgof.model.variables import terms_of
from glmgof.specification.candidates import Candidate
from glmgof.specification.random_terms import RandomTerm
from glmgof.statistics import random_effects
from glmgof.statistics.row_scores import parameter_score

# A factor's slopes have a covariance for each pair of its levels.
MOST_CORRELATED_LEVELS = 4


class RandomSlope(Check):
    name, topic, share = "random_slope", "random slopes", 15.0
    sizes = (0.1, 0.3)

    def tests(self, model: Model) -> Iterator[PlannedTest]:
        names = list(dict.fromkeys(each.groups.name for each in model.structure.random_effects if each.term.groups))
        for variable in terms_of(model) if names else ():
            for name in names:
                yield PlannedTest(random_effects.RandomSlope(name if len(names) > 1 else None), (variable.name,))

    def describe(self, evidence: Evidence) -> Description:
        """The effect is what the slopes add to a row's spread, in standard deviations of the response."""
        (name,), slopes, groups = evidence.variables, _slopes(evidence), _held(evidence).groups.name
        effect = np.sqrt(max(np.sum(slopes**2) - np.count_nonzero(slopes), 0) / evidence.model.n_observations)
        advice = f"add a random slope for {name} within {groups}"
        return Description(float(effect), f"The slope of {name} differs between the groups of {groups}", advice)

    def plot(self, evidence: Evidence) -> Panel:
        groups, (name,) = _held(evidence).groups, evidence.variables
        caption = (
            "One point for each group. If they rise more steeply than the line, slopes differ more than by chance."
        )
        layers = against_normal(_slopes(evidence), groups.levels)
        return Panel(f"Slopes of {name}", caption, "normal quantile", "slope of residuals, in standard errors", layers)

    def repairs(self, evidence: Evidence) -> Iterator[Candidate]:
        variable, held = evidence.model.variables[evidence.variables[0]], _held(evidence).term
        terms = tuple(each.term for each in evidence.model.structure.random_effects)
        if variable.start is None and len(variable.levels) <= MOST_CORRELATED_LEVELS:
            wider = replace(held, effects=f"{held.effects} + {variable.term}")
            within = f" within {held.grouping}" if len(terms) > 1 else ""
            random = tuple(wider if term == held else term for term in terms)
            yield Candidate(f"add a random slope for {variable.name}{within}", random=random)
        if len(variable.levels) > 2:
            cells = RandomTerm((*held.groups, variable.name))
            yield Candidate(f"add a random intercept for {cells.grouping}", random=(*terms, cells))


def _held(evidence: Evidence) -> RandomEffects:
    """The term that would take the slope: one with an intercept, if the grouping has one."""
    name = cast(random_effects.RandomSlope, evidence.statistic).grouping
    own = [
        each
        for each in evidence.model.structure.random_effects
        if each.term.groups and name in (None, each.groups.name)
    ]
    return max(own, key=lambda each: INTERCEPT in each.names)


def _slopes(evidence: Evidence) -> Array:
    """Each group's slope of its residuals, in standard errors. For a factor, that of its commonest level."""
    model, variable = evidence.model, evidence.model.variables[evidence.variables[0]]
    score, group, x = parameter_score(model, 0), _held(evidence).group, variable.used
    if variable.levels:
        x = 1.0 * (variable.values == np.bincount(variable.values.astype(np.intp)).argmax())
    weight = model.repeats * score.variance
    x = x - ratio(np.bincount(group, weight * x), np.bincount(group, weight))[group]
    x = np.where(np.abs(x) > 1e-9 * np.abs(x).max(), x, 0)
    return ratio(np.bincount(group, model.repeats * x * score.observed), np.sqrt(np.bincount(group, weight * x * x)))
