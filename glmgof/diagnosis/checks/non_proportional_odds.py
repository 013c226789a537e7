"""In an ordinal model, a variable's effect differs between the cuts."""

from collections.abc import Iterable

import numpy as np

from glmgof.arrays import ratio
from glmgof.diagnosis.base import BuiltInCheck, Description, Evidence, PlannedTest, Shares
from glmgof.diagnosis.checks.mean import columns_of
from glmgof.diagnosis.contrasts import apart, cells
from glmgof.model.candidates import Candidate
from glmgof.model.snapshot import Model
from glmgof.model.variables import terms_of
from glmgof.statistics import directions


class NonProportionalOdds(BuiltInCheck):
    name, topic = "non_proportional_odds", "proportional odds"
    shares = Shares(counts=0, binary=0, ordered=30, continuous=0)
    sizes = (0.02, 0.1)

    def tests(self, model: Model) -> Iterable[PlannedTest]:
        degrees = range(min(len(model.predictors) - 1, 2))
        return [
            PlannedTest(directions.NonProportionalOdds(degree), (variable.name,), weight=2 - degree)
            for variable in terms_of(model)
            for degree in degrees
        ]

    def describe(self, evidence: Evidence) -> Description:
        """The effect is the gap in the share of one level, where that is most evident."""
        model, parts = evidence.model, cells(evidence.model, evidence.variables, 3)
        low, high = model.family.support(model.at)
        levels = np.arange(low, high + 1)
        seen = np.array([parts.total(model.response == level) for level in levels])
        chances = (
            np.exp(model.family.logpdf(np.full(len(model.response), float(level)), model.at)) for level in levels
        )
        fitted, rows = np.array([parts.total(chance) for chance in chances]), parts.total(1.0)
        level, cell = np.unravel_index(ratio((seen - fitted) ** 2, fitted).argmax(), seen.shape)
        shares = 100 * np.array([seen[level, cell], fitted[level, cell]]) / rows[cell]
        observed, expected = apart(*shares)
        return Description(
            float(abs(shares[0] - shares[1]) / 100),
            f"The effect of {evidence.variables[0]} differs between the cuts, so the odds are not proportional",
            f"let the cuts depend on {evidence.variables[0]}, or fit a multinomial model",
            f"Where {parts.where(int(cell))}, level {level + 1} of {len(levels)} has {observed}% of the rows "
            f"against {expected}% fitted.",
        )

    def repairs(self, evidence: Evidence) -> Iterable[Candidate]:
        variable = evidence.model.variables[evidence.variables[0]]
        gaps = tuple(parameter.name for parameter in evidence.model.family.parameters[1:])
        if (columns := columns_of(variable)) is not None:
            description = f"let the gaps between the cuts depend on {variable.name}"
            yield Candidate(description, terms={variable.term: columns}, parameters=gaps)
