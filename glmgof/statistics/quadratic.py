"""Weighted sums of a process's squares, whose limits are chi-square mixtures."""

from dataclasses import dataclass

import numpy as np

from glmgof.arrays import Array, ratio
from glmgof.errors import NotApplicableError
from glmgof.nulls.base import Null
from glmgof.nulls.finite import FiniteSample
from glmgof.statistics.base import Statistic, Subject
from glmgof.statistics.spectrum import Spectrum, spectrum


class QuadraticStatistic(Statistic):
    """The sum of `weights` times the squared process. Subclasses give `name` and `weights`."""

    #: Whether the weighted mean is taken off the process first.
    centred: bool = False

    def weights(self, subject: Subject) -> Array:
        """A non-negative weight for each point of `subject.curve`."""
        raise NotImplementedError

    def value(self, subject: Subject) -> float:
        weights, values = self.weights(subject), subject.curve.values
        if self.centred:
            values = values - weights @ values / weights.sum()
        lost = subject.curve.smoothed_out
        return float(weights @ (values**2 if lost is None else values**2 + lost))

    def null(self, subject: Subject) -> Null | None:
        return self._spectrum(subject).null

    def _spectrum(self, subject: Subject) -> Spectrum:
        return spectrum(subject, np.asarray(self.weights(subject), dtype=float).tobytes(), self.centred)


@dataclass(repr=False)
class CramerVonMises(QuadraticStatistic):
    """W2 and its kin: Watson's if `centred`, Anderson and Darling's if `standardized`."""

    name: str
    centred: bool = False
    standardized: bool = False

    def _measure(self, subject: Subject) -> Array:
        return subject.curve.measure

    def weights(self, subject: Subject) -> Array:
        curve, measure = subject.curve, self._measure(subject)
        return ratio(measure, curve.below * curve.above) if self.standardized else measure

    def null(self, subject: Subject) -> Null | None:
        if self.standardized and subject.corrected:
            return self._spectrum(subject).with_sample_variance(subject.curve.covariance)
        return super().null(subject)

    def small_sample_null(self, subject: Subject) -> Null | None:
        model = subject.model
        if self.standardized or model.n_parameters or model.n_observations < 2 or not subject.curve.uniform:
            return None
        return FiniteSample("U2" if self.centred else "W2", subject.model.n_observations)


class Reversible(CramerVonMises):
    """Lockhart, Spinelli and Stephens's weights, which reversing the order of the cells leaves alone."""

    processes = ("untransformed",)

    def _measure(self, subject: Subject) -> Array:
        return (subject.curve.measure + np.roll(subject.curve.measure, -1)) / 2


class Modified(CramerVonMises):
    """Every count weighs the same."""

    processes = ("untransformed",)

    def _measure(self, subject: Subject) -> Array:
        model, t = subject.model, subject.curve.t
        if self.standardized:
            low, high = model.family.support(model.at)
            if np.isinf(high).any():
                raise NotApplicableError(
                    "Am2 is infinite on an infinite support: each count adds about 1. Use A2 or Wm2."
                )
            inner = (subject.curve.below * subject.curve.above)[:-1]
            if len(t) != np.max(high) - np.min(low) + 1 or not (inner > 0).all():
                raise NotApplicableError(
                    "Am2 needs every cell, and some here are too improbable to compute. Use A2 or Wm2."
                )
        return np.diff(t, append=t[-1] + 1)

    def doubt(self, subject: Subject) -> str:
        slow = self.standardized or subject.curve.merged  # merged cells in a long tail weigh most
        return f"{self.name} approaches its limit very slowly here." if slow else ""
