"""Rows of one group are alike."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from glmgof.arrays import Array, ratio
from glmgof.data.variables import Dependence, Variable
from glmgof.diagnosis.base import Description, Evidence, PlannedTest
from glmgof.diagnosis.checks.dependence import DependenceCheck, allowing_for, mean_residuals, source
from glmgof.diagnosis.checks.forms import with_terms
from glmgof.diagnosis.marks import Panel, against_normal
from glmgof.model.snapshot import Model, is_prediction
from glmgof.specification.candidates import Candidate
from glmgof.specification.random_terms import RandomTerm
from glmgof.statistics.dependence import observations
from glmgof.structures.random_effects.refusals import lies_within
from glmgof.structures.random_effects.sizes import inner_term, likeness, mean_effects

# With fewer groups, their variance is too poorly known to be worth estimating.
FEWEST_GROUPS_FOR_A_VARIANCE = 5


class Clustering(DependenceCheck):
    name = "clustering"

    def tests(self, model: Model) -> Iterator[PlannedTest]:
        for name in model.dependence.groupings:
            yield PlannedTest(self.name, (name,))

    def unchecked(self, model: Model) -> str:
        if model.dependence.names or model.structure.random_effects:
            return ""
        return "dependence between rows (give groups=, time= or coordinates=)"

    def describe(self, evidence: Evidence) -> Description:
        (name,), (test, subject) = evidence.variables, source(evidence.result)
        advice = f"allow for {name} by a random intercept, a GEE or clustered standard errors"
        if evidence.model.structure.random_effects:
            advice = f"add a random intercept for {name}"
        elif is_prediction(evidence.model):
            advice = f"give the model an effect for each {name}"
        correlation, what = likeness(subject, test)
        detail = f"Within one {name}, the {what} have a correlation of {correlation:.2g}."
        return Description(correlation, f"Rows of one {name} are alike", advice, detail)

    def plot(self, evidence: Evidence) -> Panel:
        model, groups = evidence.model, evidence.model.variables[evidence.variables[0]]
        if (place := inner_term(model, [groups])) is None:
            what, values = "residual", mean_residuals(model, observations(model, groups.values.astype(np.intp)))
        else:
            what, values = "random effect", _mean_of_inner_effects(model, place, groups)
        caption = (
            "One point for each group. If they rise more steeply than the line, groups differ more than by chance."
        )
        title, ylabel = f"{what.capitalize()}s by {groups.name}", f"{what} of each {groups.name}, in standard errors"
        return Panel(title, caption, "normal quantile", ylabel, against_normal(values, groups.levels))

    def repairs(self, evidence: Evidence) -> Iterator[Candidate]:
        model, (name,) = evidence.model, evidence.variables
        groups = model.variables[name]
        if len(groups.levels) < FEWEST_GROUPS_FOR_A_VARIANCE:
            yield with_terms(model, f"add {name} as a factor", groups.term, form=("factor", (name,)))
            return
        yield Candidate(f"add a random intercept for {name}", random=(*model.specification.random, RandomTerm((name,))))
        # Clustered errors take the place of the random effects, so the clusters must hold their groups.
        if all(lies_within(each.group, groups.values) for each in model.structure.random_effects):
            yield allowing_for(Dependence(groups=name), f"cluster the standard errors by {name}")

    def rank(self, evidence: Evidence, repaired: float | None) -> float:
        """Its repair has a likelihood, so no guess is needed."""
        return self.gain(evidence) if repaired is None or np.isinf(repaired) else repaired


def _mean_of_inner_effects(model: Model, place: int, groups: Variable) -> Array:
    """The mean of the predicted effects that lie within each group, in standard errors."""
    effects = model.structure.random_effects[place]
    inner, first = np.unique(effects.group, return_index=True)
    outer, values = groups.values[first].astype(np.intp), mean_effects(effects, model.structure.modes[place])[inner]
    return ratio(np.bincount(outer, stats.zscore(values)), np.sqrt(np.bincount(outer)))
