"""Counts heaped on multiples of five, as people report cigarettes, days or ages.

Each count from 3 up lies in a run of five around a round number: 3 to 7, 8 to 12, and so on. Given its run, the
model gives it a chance of being the round one. Such a comparison of neighbours hardly depends on the estimates, or
on whether the rest of the distribution is right.

A fit that claims only a mean gives no such chances. There the test assumes only that the probabilities of a run lie
close to a cubic, so that their fourth difference is zero.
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
FOURTH_DIFFERENCE = np.array([1.0, -4, 6, -4, 1])
# With a mean this near to an end of their range, the probabilities of counts fall too steeply for a cubic.
LEAST_ROOM = 3


def _nearest_round(y: Array) -> Array:
    return BASE * np.round(y / BASE)


def _chances(family: glmgof.Family, y: Array, at: glmgof.Parameters) -> Array:
    """The chance of each place in the run of y, given that run, along the first axis."""
    (low, high), places = family.support(at), [_nearest_round(y) + offset for offset in OFFSETS]
    log = [
        np.where((low <= place) & (place <= high), np.nan_to_num(family.logpdf(np.clip(place, low, high), at)), -np.inf)
        for place in places
    ]
    return np.nan_to_num(special.softmax(log, axis=0))


def _excess_of_round(observations: glmgof.Observations) -> Array:
    y = observations.y
    chance = _chances(observations.family, y, observations.at)[BASE // 2]
    return np.where(y > BASE // 2, (y == _nearest_round(y)) - chance, 0)


def _fourth_difference(observations: glmgof.Observations) -> Array:
    family, y, at = observations.family, observations.y, observations.at
    (low, high), mean, middle = family.support(at), family.mean(at), _nearest_round(y)
    whole_run = (middle + OFFSETS[0] >= low) & (middle + OFFSETS[-1] <= high)
    weight = np.clip(np.minimum(mean - low, high - mean) - LEAST_ROOM, 0, 1)
    return whole_run * weight * FOURTH_DIFFERENCE[(y - middle - OFFSETS[0]).astype(int)]


def _require_counts(model: glmgof.Model) -> None:
    family, y = model.family, model.response
    if not family.discrete or family.categorical or np.any(y % 1) or not np.any(y > BASE // 2):
        raise glmgof.NotApplicableError("Heaping concerns counts, and some of them must reach 3.")


@dataclass(frozen=True)
class Runs(glmgof.Null):
    """The counts seen and expected at each place of a run. As a law, that of the standardized number at its middle."""

    seen: Array
    expected: Array
    lowest = -np.inf

    @classmethod
    def of(cls, model: glmgof.Model) -> "Runs":
        _require_counts(model)
        rows = np.flatnonzero(model.response > BASE // 2)
        y, repeats = model.response[rows], model.repeats[rows]
        seen = (y - _nearest_round(y) == OFFSETS[:, None]) @ repeats
        if model.scope == "mean":
            return cls(seen, np.full(BASE, seen.mean()))
        runs = cls(seen, _chances(model.family, y, model.at[rows]) @ repeats)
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


class MultiplesOfFive(glmgof.ScoreTest):
    """Independent rows have an exact law, which `value` and `null` give. Other models add up the term."""

    name, feature = "multiples_of_five", "heaping"

    def term(self, model: glmgof.Model, variable: str | None) -> glmgof.Term:
        _require_counts(model)
        if model.scope == "distribution":
            return glmgof.Term(_excess_of_round)
        if not _fourth_difference(glmgof.Observations(model)).any():
            raise glmgof.NotApplicableError("With no distribution to compare with, heaping needs means above 3.")
        return glmgof.Term(_fourth_difference, scope="mean")

    def value(self, subject: glmgof.Subject) -> float:
        runs = Runs.of(subject.model)
        return runs.excess / runs.sd

    def null(self, subject: glmgof.Subject) -> glmgof.Null:
        return Runs.of(subject.model)


class Heaping(glmgof.Check):
    name, statistic = "heaping", "multiples_of_five"
    sizes, scopes = (0.05, 0.2), ("distribution", "mean")

    def describe(self, evidence: glmgof.Evidence) -> glmgof.Description:
        """The effect is the share of the other counts that were rounded."""
        runs = Runs.of(evidence.model)
        seen, expected = runs.seen[BASE // 2], runs.expected[BASE // 2]
        return glmgof.Description(
            effect=runs.excess / (runs.seen.sum() - expected),
            seen="Counts heap on multiples of five",
            advice="treat the round counts as intervals, or rely only on the model's mean",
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
