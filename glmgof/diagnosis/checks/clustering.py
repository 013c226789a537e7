"""Rows of one group are alike."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from glmgof.data.variables import Dependence
from glmgof.diagnosis.base import Description, Evidence, PlannedTest
from glmgof.diagnosis.checks.dependence import DependenceCheck, allowing_for, mean_residuals
from glmgof.diagnosis.checks.mean import columns_of
from glmgof.diagnosis.marks import Panel, against_normal
from glmgof.model.snapshot import Model, is_prediction
from glmgof.specification.candidates import Candidate
from glmgof.statistics.dependence import observations
from glmgof.structures.random_effects.structure import with_random_intercept

# With fewer groups, their variance is too poorly known to be worth estimating.
FEWEST_GROUPS_FOR_A_VARIANCE = 5


class Clustering(DependenceCheck):
    name = "clustering"

    def tests(self, model: Model) -> Iterator[PlannedTest]:
        if model.dependence.groups:
            yield PlannedTest(self.name, (model.dependence.groups,))

    def unchecked(self, model: Model) -> str:
        if model.dependence.names or model.structure.random_effects:
            return ""
        return "dependence between rows (give groups=, time= or coordinates=)"

    def describe(self, evidence: Evidence) -> Description:
        (name,), correlation = evidence.variables, self.correlation(evidence)
        advice = f"allow for {name} by a random intercept, a GEE or clustered standard errors"
        if evidence.model.structure.random_effects:
            advice = f"add a second random effect, for {name}, with a program that fits several, such as lme4"
        elif is_prediction(evidence.model):
            advice = f"give the model an effect for each {name}"
        detail = f"Their residuals have a correlation of {correlation:.2g}, so standard errors are too small."
        return Description(correlation, f"Rows of one {name} are alike", advice, detail)

    def plot(self, evidence: Evidence) -> Panel:
        model, groups = evidence.model, evidence.model.variables[evidence.variables[0]]
        residuals = mean_residuals(model, observations(model, groups.values.astype(np.intp)))
        caption = (
            "One point for each group. If they rise more steeply than the line, groups differ more than by chance."
        )
        ylabel = f"residual of each {groups.name}, in standard errors"
        return Panel(
            f"Residuals by {groups.name}", caption, "normal quantile", ylabel, against_normal(residuals, groups.levels)
        )

    def repairs(self, evidence: Evidence) -> Iterator[Candidate]:
        model, (name,) = evidence.model, evidence.variables
        groups = model.variables[name]
        if model.structure.random_effects:
            return
        if len(groups.levels) < FEWEST_GROUPS_FOR_A_VARIANCE and (columns := columns_of(groups)) is not None:
            yield Candidate(f"add {name} as a factor", terms={groups.term: columns}, form=("factor", (name,)))
        else:
            yield Candidate(f"add a random intercept for {name}", fit=partial(with_random_intercept, groups=groups))
            yield allowing_for(Dependence(groups=name), f"cluster the standard errors by {name}")

    def rank(self, evidence: Evidence, repaired: float | None) -> float:
        """Its repair has a likelihood, so no guess is needed."""
        return self.gain(evidence) if repaired is None or np.isinf(repaired) else repaired
