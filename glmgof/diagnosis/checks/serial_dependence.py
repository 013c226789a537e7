"""Rows that are near in time are alike."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from glmgof.arrays import rank_with_ties, renumber
from glmgof.data.variables import Dependence, Variable, quoted
from glmgof.diagnosis.base import Description, Evidence, PlannedTest
from glmgof.diagnosis.checks.cycles import cycles
from glmgof.diagnosis.checks.dependence import DependenceCheck, allowing_for, mean_residuals, source, trends
from glmgof.diagnosis.checks.forms import days_in, splines
from glmgof.diagnosis.marks import Panel, layer, ticks
from glmgof.model.snapshot import Model
from glmgof.specification.candidates import Candidate
from glmgof.specification.changes import form_of
from glmgof.statistics import dependence
from glmgof.structures.random_effects.sizes import Likeness, likeness

# In median gaps: between neighbours, and over a slow drift. The last reaches little beyond the next row.
NEAR, FAR, NEXT = 1.0, 8.0, 0.3
# Residuals that alternate are rare, and come from differencing or from a correction of the last row's error.
WEIGHT_OF_ALTERNATION = 0.2
MOST_POINTS = 50
ROWS_PER_DEGREE_OF_TREND = 5


class SerialDependence(DependenceCheck):
    name = "serial_dependence"

    def tests(self, model: Model) -> Iterator[PlannedTest]:
        time, groupings = model.dependence.time, _groupings(model)
        if not time:
            return
        for within in [groupings[place : place + 1] for place in range(max(len(groupings), 1))]:
            yield PlannedTest(dependence.SerialDependence(within, NEAR), (time,))
            yield PlannedTest(dependence.SerialDependence(within, FAR), (time,))
            yield PlannedTest(dependence.SerialDependence(within, NEXT, "less"), (time,), weight=WEIGHT_OF_ALTERNATION)
        if groupings:  # what all groups meet at one time
            yield PlannedTest(dependence.SerialDependence((), dependence.SerialDependence.reach), (time,))

    def unchecked(self, model: Model) -> str:
        time = model.dependence.time
        if time and not _groupings(model) and len(np.unique(model.variables[time].values)) <= len(model.response) / 2:
            return "serial dependence within units that share their times (give groups=)"
        return ""

    def likeness(self, evidence: Evidence) -> Likeness:
        """Between successive rows or, where noise hides that, over the reach of the test."""
        test, subject = source(evidence.result)
        assert isinstance(test, dependence.SerialDependence)
        if test.alternative == "less":
            return likeness(subject, test)
        return max(likeness(subject, replace(test, reach=NEXT)), likeness(subject, test))

    def describe(self, evidence: Evidence) -> Description:
        (time,), groups = evidence.variables, source(evidence.result)[0].further
        correlation, what = self.likeness(evidence)
        how = "are alike" if correlation > 0 else "alternate"
        seen = f"Rows {f'of one {groups[0]} ' if groups else ''}that are near in {time} {how}"
        detail = f"Between neighbours, the {what} have a correlation of {correlation:.2g}."
        advice = "look for a trend or a season, add the previous response as a term, or use HAC standard errors"
        return Description(abs(correlation), seen, advice, detail)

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
        variable = model.variables[time]
        code = quoted(time) if variable.start is None else days_in(model, variable)
        if code and not variable.levels:
            yield from cycles(model, variable, code)
            yield from trends(evidence, dict(_trends(model, variable, code)))


def _groupings(model: Model) -> tuple[str, ...]:
    """Those that the user named, and those of the model's own random effects."""
    return tuple(dict.fromkeys([*model.dependence.groupings, *model.dependence.own_groups]))


def _trends(model: Model, time: Variable, code: str) -> Iterator[tuple[str, tuple[str, ...]]]:
    if not form_of(model.specification, time.name, model.specification.first):  # else its bends are another check's
        yield f"add a trend in {time.name}", (code if time.start is None else f"I({code})",)
        most = len(np.unique(time.values)) / ROWS_PER_DEGREE_OF_TREND
        for words, codes, _ in splines(model, time.name, code, time.values):
            if model.specification.rows.width(codes) <= most:
                yield words.replace("use ", "add ", 1), codes
