"""Rows that are near in space are alike."""

from collections.abc import Iterator

import numpy as np

from glmgof.data.variables import Dependence, quoted
from glmgof.diagnosis.base import Description, Evidence, PlannedTest
from glmgof.diagnosis.checks.dependence import DependenceCheck, allowing_for, mean_residuals, source, trends
from glmgof.diagnosis.marks import Panel, layer
from glmgof.model.snapshot import Model
from glmgof.specification.candidates import Candidate
from glmgof.statistics import dependence
from glmgof.structures.random_effects.sizes import Likeness, likeness


class SpatialDependence(DependenceCheck):
    name = "spatial_dependence"

    def tests(self, model: Model) -> Iterator[PlannedTest]:
        if names := model.dependence.coordinates:
            yield PlannedTest(dependence.SpatialDependence(), names, weight=2)
            yield PlannedTest(dependence.SpatialDependence(blocks=True), names)

    def likeness(self, evidence: Evidence) -> Likeness:
        return max(likeness(subject, test) for test, subject in map(source, evidence.results))

    def describe(self, evidence: Evidence) -> Description:
        correlation, what = self.likeness(evidence)
        return Description(
            correlation,
            f"Rows that are near in {' and '.join(evidence.variables)} are alike",
            "look for a missing variable that varies in space, or fit a spatial model",
            f"Between neighbours, the {what} have a correlation of {correlation:.2g}.",
        )

    def plot(self, evidence: Evidence) -> Panel:
        model, names = evidence.model, evidence.variables
        coordinates, block = dependence.spatial_blocks(model, *(model.variables[name] for name in names))
        residuals = mean_residuals(model, block)
        x, y, *_ = *(np.bincount(block, values) / np.bincount(block) for values in coordinates), residuals
        kinds = {"above the fit": residuals > 1, "below the fit": residuals < -1, "near it": np.abs(residuals) <= 1}
        layers = [
            layer("points", "observed", x[shown], y[shown], label=label, series=series)
            for series, (label, shown) in zip((0, 1, 5), kinds.items(), strict=True)
            if shown.any()
        ]
        caption = "Each point is a block of rows, coloured if it is over a standard error off. Patches show dependence."
        return Panel("Residuals in space", caption, names[0], (*names, "standard errors")[1], layers)

    def repairs(self, evidence: Evidence) -> Iterator[Candidate]:
        names, where = evidence.variables, " and ".join(evidence.variables)
        yield allowing_for(Dependence(coordinates=names), f"cluster the standard errors by blocks of {where}")
        plane = tuple(map(quoted, names))
        curved = tuple(f"I({a}**2)" if a == b else f"{a}:{b}" for place, a in enumerate(plane) for b in plane[place:])
        yield from trends(
            evidence, {f"add a trend in {where}": plane, f"add a curved trend in {where}": plane + curved}
        )
