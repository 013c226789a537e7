"""In an ordinal model, a variable's effect differs between the cuts."""

from collections.abc import Iterable

import numpy as np

from glmgof.arrays import Array, ratio
from glmgof.diagnosis.base import BuiltInCheck, Description, Evidence, PlannedTest, Shares
from glmgof.diagnosis.cells import Cells, cell_of_row, cells
from glmgof.diagnosis.checks.forms import present_form, with_terms
from glmgof.diagnosis.contrasts import apart
from glmgof.diagnosis.marks import Panel, layer, ticks
from glmgof.model.snapshot import Model
from glmgof.model.variables import terms_of
from glmgof.specification.candidates import Candidate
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
        parts, seen, fitted = _by_level(evidence, 3)
        level, cell = np.unravel_index(ratio((seen - fitted) ** 2, fitted).argmax(), seen.shape)
        shares = 100 * np.array([seen[level, cell], fitted[level, cell]]) / parts["rows"][cell]
        observed, expected = apart(*shares)
        return Description(
            float(abs(shares[0] - shares[1]) / 100),
            f"The effect of {evidence.variables[0]} differs between the cuts, so the odds are not proportional",
            f"let the cuts depend on {evidence.variables[0]}, or fit a multinomial model",
            f"Where {parts.where(int(cell))}, level {level + 1} of {len(seen)} has {observed}% of the rows "
            f"against {expected}% fitted.",
        )

    def plot(self, evidence: Evidence) -> Panel:
        parts, *counts = _by_level(evidence, 5)
        seen, fitted = (ratio(np.cumsum(count, axis=0), parts["rows"])[:-1] for count in counts)
        axis, layers = parts.axes[0], []
        for cut in range(len(seen)):
            layers.append(layer("line", "expected", axis.middle, fitted[cut], series=cut))
            layers.append(layer("line", "observed", axis.middle, seen[cut], label=f"cut {cut + 1}", series=cut))
        caption = "The share of rows below each cut. Solid lines are observed, and dashed ones fitted."
        name = axis.variable.name
        return Panel(
            f"Cuts by {name}",
            caption,
            name,
            "share below the cut (dashed: fitted)",
            layers,
            ticks(axis.variable, axis.middle),
        )

    def repairs(self, evidence: Evidence) -> Iterable[Candidate]:
        variable = evidence.model.variables[evidence.variables[0]]
        gaps = tuple(parameter.name for parameter in evidence.model.family.parameters[1:])
        if codes := present_form(evidence.model, variable):
            description = f"let the gaps between the cuts depend on {variable.name}"
            yield with_terms(evidence.model, description, *codes, parameters=gaps)


def _by_level(evidence: Evidence, ranges: int) -> tuple[Cells, Array, Array]:
    """The cells, and the rows seen and fitted in each, with a row for each level of the response."""
    model, parts = evidence.model, cells(evidence.model, evidence.variables, ranges)
    cell, (low, high) = cell_of_row(model, evidence.variables, parts.axes), model.family.support(model.at)
    seen, fitted = [], []
    for level in np.arange(low, high + 1.0):
        chance = np.exp(model.family.logpdf(np.full(len(cell), level), model.at))
        seen.append(np.bincount(cell, model.repeats * (model.response == level), len(parts["rows"])))
        fitted.append(np.bincount(cell, model.repeats * chance, len(parts["rows"])))
    return parts, np.array(seen), np.array(fitted)
