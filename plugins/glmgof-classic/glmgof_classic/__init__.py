"""The statistics that Spinelli (1994, sections 2.5.1 and 3.4.1) sets against his own."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

import glmgof
from glmgof import NotApplicableError, Subject

__all__ = ["Smooth"]
Array = NDArray[Any]
MOST_COUNTS = 20_000
MOST_ORDER_STATISTICS = 200_000


@dataclass
class Sample:
    """One sample of counts, with its observed and fitted share at each count `y`."""

    n: int
    y: Array
    observed: Array
    fitted: Array

    @classmethod
    def of(cls, subject: Subject) -> "Sample":
        model, at = subject.model, subject.model.at[:1]
        columns = [predictor.eta for predictor in model.predictors] + list(model.constants.values())
        if not model.family.discrete or any(np.ptp(column) > 1e-12 for column in columns):
            raise NotApplicableError("This statistic is for one sample of counts, all with the same distribution.")
        bottom, top = (np.max(end) for end in model.family.support(at))
        if top > 300:
            top = min(top, max(np.ceil(np.max(model.family.window(at, 1e-30)[1])), model.response.max()))
        if top - bottom > MOST_COUNTS:
            raise NotApplicableError(f"The counts spread beyond this statistic's limit of {MOST_COUNTS:,}.")
        y, n = np.arange(bottom, top + 1), model.n_observations
        observed = np.bincount((model.response - bottom).astype(int), model.repeats, len(y)) / n
        return cls(n, y, observed, np.exp(model.family.logpdf(y[None], at[:, None]))[0])


class _OnSample(glmgof.Statistic):
    processes = ()


class Smooth(_OnSample):
    """The sum of `order` squared components, past those that estimation sets to zero.

    The polynomials are orthonormal under the fitted law: Charlier's for Poisson, Krawtchouk's for binomial.
    """

    def __init__(self, order: int):
        self.name, self.order = f"S{order}", order

    def value(self, subject: Subject) -> float:
        sample, skipped = Sample.of(subject), subject.model.n_parameters
        if skipped + self.order >= len(sample.y):
            raise NotApplicableError(f"{len(sample.y)} cells have too few components for {self.name}.")
        previous, current, norm, means = np.zeros(len(sample.y)), np.ones(len(sample.y)), 0.0, []
        for _ in range(skipped + self.order):
            following = (sample.y - sample.fitted @ (sample.y * current**2)) * current - norm * previous
            norm = float(np.sqrt(sample.fitted @ following**2))
            previous, current = current, following / norm
            means.append(sample.observed @ current)
        return float(sample.n * np.sum(np.square(means[skipped:])))

    def null(self, subject: Subject) -> glmgof.Null | None:
        """Chi-square, provided that the score of whatever was estimated is linear in y."""
        model, sample = subject.model, Sample.of(subject)
        y = sample.y[sample.fitted > 1e-12]
        scores = model.family.score(y[None], model.at[:1, None])
        free = [score[0] for score, p in zip(scores, model.predictors, strict=True) if p.design.shape[1]]
        linear = all(np.abs(np.diff(score, 2)).max(initial=0) < 1e-6 * np.abs(score).max() for score in free)
        return glmgof.ChiSquare(self.order) if linear else None


@dataclass(repr=False)
class GeneratingDistance(_OnSample):
    """N times the squared distance, over t in [0, 1], between observed and fitted generating functions."""

    name: str
    of_moments: bool

    def value(self, subject: Subject) -> float:
        sample = Sample.of(subject)
        if self.of_moments and np.max(subject.model.family.support(subject.model.at)[1]) > 300:
            raise NotApplicableError("M is for at most 300 trials; beyond that, exp(y) overflows.")
        x, weights = np.polynomial.legendre.leggauss(64 if len(sample.y) < 100 else 256)
        t = (x[:, None] + 1) / 2
        gap = (np.exp(t * sample.y) if self.of_moments else t**sample.y) @ (sample.observed - sample.fitted)
        return float(sample.n * weights @ gap**2 / 2)


class LogLinearity(_OnSample):
    """Nakamura and Pérez-Abreu's T. A Poisson's generating function G has G G'' = G'^2.

    T is N times the sum of the squared coefficients of the difference, for the observed G.
    """

    name = "T"

    def value(self, subject: Subject) -> float:
        sample = Sample.of(subject)
        y, shares = sample.y, sample.observed
        if not np.allclose(
            sample.fitted, np.exp(special.xlogy(y, sample.fitted @ y) - sample.fitted @ y - special.gammaln(y + 1))
        ):
            raise NotApplicableError("T tests the Poisson distribution alone.")
        coefficients = np.convolve(shares, y * (y - 1) * shares) - np.convolve(y * shares, y * shares)
        return float(sample.n * coefficients @ coefficients)


class Correlation(_OnSample):
    """N (1 - r^2), where r is the correlation of the order statistics with their expectations."""

    name = "R"

    def value(self, subject: Subject) -> float:
        sample = Sample.of(subject)
        if sample.n > MOST_ORDER_STATISTICS:
            raise NotApplicableError(f"R is limited to {MOST_ORDER_STATISTICS:,} observations.")
        ordered, rank = (
            np.repeat(sample.y, np.rint(sample.n * sample.observed).astype(int)),
            np.arange(1, sample.n + 1),
        )
        above = 1 - np.cumsum(sample.fitted)
        expected = np.sum(
            [special.betainc(sample.n - rank + 1, rank, tail) for tail in above[(above > 1e-13) & (above < 1 - 1e-13)]],
            axis=0,
        )
        # Equal values have no correlation with anything.
        return float(sample.n * (1 - np.corrcoef(ordered, expected)[0, 1] ** 2)) if np.ptp(ordered) else float(sample.n)


@glmgof.hookimpl
def glmgof_statistics() -> list[glmgof.Statistic]:
    distances = [GeneratingDistance("P", of_moments=False), GeneratingDistance("M", of_moments=True)]
    return [*(Smooth(order) for order in (1, 2, 3, 4)), *distances, LogLinearity(), Correlation()]
