"""Rows that are near in time are alike."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import patsy

from glmgof.arrays import Array, rank_with_ties, renumber
from glmgof.data.variables import Dependence, Variable, quoted
from glmgof.diagnosis.base import Description, Evidence, PlannedTest
from glmgof.diagnosis.checks.dependence import DependenceCheck, allowing_for, mean_residuals, source, trends
from glmgof.diagnosis.marks import Panel, layer, ticks
from glmgof.fitting.candidates import Candidate
from glmgof.model.snapshot import Model
from glmgof.statistics import dependence

# In median gaps: between neighbours, and over a slow drift. The last reaches little beyond the next row.
NEAR, FAR, NEXT = 1.0, 8.0, 0.3
MOST_POINTS = 50
ROWS_PER_DEGREE_OF_TREND = 5


class SerialDependence(DependenceCheck):
    name = "serial_dependence"

    def tests(self, model: Model) -> Iterator[PlannedTest]:
        time, groups = model.dependence.time, model.dependence.groups
        if time:
            within = (groups,) if groups else ()
            yield PlannedTest(dependence.SerialDependence(within, NEAR), (time,))
            yield PlannedTest(dependence.SerialDependence(within, FAR), (time,))
            if groups:  # what all groups meet at one time
                yield PlannedTest(dependence.SerialDependence((), dependence.SerialDependence.reach), (time,))

    def correlation(self, evidence: Evidence) -> float:
        """Between successive rows or, where noise hides that, over the reach of the test."""
        test, subject = source(evidence.result)
        assert isinstance(test, dependence.SerialDependence)
        return max(replace(test, reach=NEXT).correlation(subject), test.correlation(subject))

    def describe(self, evidence: Evidence) -> Description:
        (time,), correlation, groups = (
            evidence.variables,
            self.correlation(evidence),
            source(evidence.result)[0].further,
        )
        seen = f"Rows {f'of one {groups[0]} ' if groups else ''}that are near in {time} are alike"
        detail = (
            f"The residuals of neighbours have a correlation of {correlation:.2g}, so standard errors are too small."
        )
        advice = "look for a trend or a season, add the previous response as a term, or use HAC standard errors"
        return Description(correlation, seen, advice, detail)

    def plot(self, evidence: Evidence) -> Panel:
        model, time = evidence.model, evidence.model.variables[evidence.variables[0]]
        values = dependence.observations(model, time.values)
        rank = rank_with_ties(values)
        cell = renumber(rank * min(MOST_POINTS, rank.max() + 1) // (rank.max() + 1))[1]
        x = np.bincount(cell, values) / np.bincount(cell)
        layers = [
            layer("band", "expected", x, np.full(len(x), 2), np.full(len(x), -2), "±2"),
            layer("line", "observed", x, mean_residuals(model, cell)),
        ]
        caption = "Independent residuals cross zero at every other step. Long runs on one side show dependence."
        return Panel(f"Residuals by {time.name}", caption, time.name, "standard errors", layers, ticks(time, x))

    def repairs(self, evidence: Evidence) -> Iterator[Candidate]:
        model, (time,), groups = evidence.model, evidence.variables, source(evidence.result)[0].further
        if groups:
            yield allowing_for(Dependence(groups=groups[0]), f"cluster the standard errors by {groups[0]}")
        else:
            yield allowing_for(Dependence(time=time), "use standard errors that allow for autocorrelation (HAC)")
        yield from trends(evidence, dict(_trends(model.variables[time])))


def _trends(time: Variable) -> Iterator[tuple[str, dict[str, Array]]]:
    if time.levels:
        return
    term = quoted(time.name)
    if time.start is not None:
        term = f"({term} - {term}.min()) / np.timedelta64(1, 'D')"
    if not time.columns:
        yield f"add a trend in {time.name}", {term if time.start is None else f"I({term})": time.values}
    for df in (4, 8):
        if ROWS_PER_DEGREE_OF_TREND * df <= len(np.unique(time.values)):
            words = f"add a spline of {time.name} with {df} degrees of freedom"
            yield words, {f"bs({term}, df={df})": patsy.bs(time.values, df=df)}
