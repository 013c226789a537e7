"""Counts heaped on multiples of five, as people report cigarettes, days or ages.

Each count from 3 up lies in a run of five around a round number: 3 to 7, 8 to 12, and so on. Given its run, the
model gives it a chance of being the round one. Such a comparison of neighbours hardly depends on the estimates, or
on whether the rest of the distribution is right.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

import glmgof

__all__ = ["Heaping", "MultiplesOfFive"]

Array = NDArray[Any]
BASE = 5
OFFSETS = np.arange(BASE) - BASE // 2


@dataclass(frozen=True)
class Runs(glmgof.Null):
    """The counts seen and expected at each place of a run. As a law, that of the standardized number at its middle."""

    seen: Array
    expected: Array
    lowest = -np.inf

    @classmethod
    def of(cls, model: glmgof.Model) -> "Runs":
        family = model.family
        rows = np.flatnonzero(model.response > BASE // 2)
        if not family.discrete or family.categorical or not len(rows):
            raise glmgof.NotApplicableError("Heaping concerns counts, and some of them must reach 3.")
        y, at, repeats = model.response[rows], model.at[rows], model.repeats[rows]
        (low, high), middle = family.support(at), BASE * np.round(y / BASE)
        log = np.array([family.logpdf(np.clip(middle + offset, low, high), at) for offset in OFFSETS])
        possible = (middle + OFFSETS[:, None] >= low) & (middle + OFFSETS[:, None] <= high)
        chances = special.softmax(np.where(possible, np.nan_to_num(log), -np.inf), axis=0)
        runs = cls((y - middle == OFFSETS[:, None]) @ repeats, chances @ repeats)
        if not runs.sd > 0:
            raise glmgof.NotApplicableError("No count could have been a multiple of five.")
        return runs

    @property
    def sd(self) -> float:
        return float(np.sqrt(self.expected[BASE // 2] * (1 - self.expected[BASE // 2] / self.seen.sum())))

    @property
    def excess(self) -> float:
        return float(self.seen[BASE // 2] - self.expected[BASE // 2])

    def tail(self, x: float, upper: bool) -> float:
        """The binomial at the mean chance, which errs on the safe side (Hoeffding 1956)."""
        rows, expected = round(self.seen.sum()), self.expected[BASE // 2]
        count = np.ceil(expected + x * self.sd - 1e-6)
        above = float(special.bdtrc(min(count - 1, rows), rows, expected / rows))
        return above if upper else 1 - above


class MultiplesOfFive(glmgof.Statistic):
    name, processes = "multiples_of_five", ()

    def value(self, subject: glmgof.Subject) -> float:
        runs = Runs.of(subject.model)
        return runs.excess / runs.sd

    def null(self, subject: glmgof.Subject) -> glmgof.Null:
        return Runs.of(subject.model)


class Heaping(glmgof.Check):
    name, statistic = "heaping", "multiples_of_five"
    sizes = (0.05, 0.2)

    def describe(self, evidence: glmgof.Evidence) -> glmgof.Description:
        """The effect is the share of the other counts that were rounded."""
        runs = Runs.of(evidence.model)
        seen, expected = runs.seen[BASE // 2], runs.expected[BASE // 2]
        return glmgof.Description(
            effect=runs.excess / (runs.seen.sum() - expected),
            seen="Counts heap on multiples of five",
            advice="treat the round counts as intervals, or check only the mean with scope='mean'",
            detail=f"There are {seen:,.0f} against {expected:,.1f} expected from their neighbours.",
        )

    def plot(self, evidence: glmgof.Evidence) -> glmgof.Panel:
        runs, x = Runs.of(evidence.model), [float(offset) for offset in OFFSETS]
        layers = [
            glmgof.Layer("bars", "observed", x, runs.seen.tolist(), [0.0] * BASE, "observed"),
            glmgof.Layer("points", "expected", x, runs.expected.tolist(), label="expected"),
        ]
        caption = "Rounding moves rows from the outer bars to the middle one."
        return glmgof.Panel("Heaping", caption, "distance from a multiple of five", "rows", layers)


@glmgof.hookimpl
def glmgof_statistics() -> list[glmgof.Statistic]:
    return [MultiplesOfFive()]


@glmgof.hookimpl
def glmgof_checks() -> list[glmgof.Check]:
    return [Heaping()]
