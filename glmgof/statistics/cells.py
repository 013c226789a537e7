"""Pearson's X2 and the likelihood-ratio G2, on the cells of the untransformed process."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from glmgof.arrays import Array
from glmgof.errors import NotApplicableError
from glmgof.nulls.base import Null
from glmgof.nulls.mixture import ChiSquareMixture
from glmgof.processes.shortcuts.blocks import Blocks
from glmgof.statistics.base import Statistic, Subject, nothing_to_test

# The law needs the eigenvalues of a matrix of cells by cells.
MOST_CELLS = 2000
# The usual rule for a chi-square law to hold.
FEWEST_EXPECTED = 5
# Eigenvalues lie between 0 and 1; one this small is a direction that the fit has used up.
LEAST_EIGENVALUE = 1e-6


@dataclass(repr=False)
class CellStatistic(Statistic):
    name: str
    likelihood_ratio: bool
    processes = ("untransformed",)

    def value(self, subject: Subject) -> float:
        ends, expected = _cells(subject)
        excess = np.diff(subject.curve.values[ends], prepend=0, append=0) * np.sqrt(subject.model.n_observations)
        if self.likelihood_ratio:
            return float(2 * special.kl_div(np.maximum(expected + excess, 0), expected).sum())
        return float((excess**2 / expected).sum())

    def null(self, subject: Subject) -> Null:
        ends, expected = _cells(subject)
        covariance = subject.curve.covariance.project(Blocks.single(ends, len(subject.curve.t))).estimated
        of_cells = np.diff(np.diff(np.pad(covariance, 1), axis=0), axis=1)
        scale = np.sqrt(subject.model.n_observations / expected)
        eigenvalues = np.linalg.eigvalsh(scale[:, None] * of_cells * scale)[::-1]
        if not eigenvalues[0] > LEAST_EIGENVALUE:
            raise nothing_to_test()
        return ChiSquareMixture(subject._inflation * eigenvalues[eigenvalues > LEAST_EIGENVALUE])

    def doubt(self, subject: Subject) -> str:
        sparse = _cells(subject)[1].min() < FEWEST_EXPECTED - 1e-9  # rounding must not decide
        return f"Some cells expect fewer than {FEWEST_EXPECTED} observations." if sparse else ""


def _cells(subject: Subject) -> tuple[Array, Array]:
    """The points that end all cells but the last, and each cell's expected number.

    A finite list of cells is kept as it is. Otherwise counts are pooled from the bottom up.
    """
    model, curve = subject.model, subject.curve
    expected = model.n_observations * curve.measure
    low, high = model.family.support(model.at)
    ends = list(range(len(expected) - 1))
    if len(expected) != np.max(high) - np.min(low) + 1 or len(expected) > MOST_CELLS or not expected.all():
        ends = _pooled(np.cumsum(expected), max(FEWEST_EXPECTED, model.n_observations / MOST_CELLS))
    if not ends:
        raise NotApplicableError("There are too few observations to fill two cells.")
    return np.array(ends), np.add.reduceat(expected, np.append(0, np.array(ends) + 1))


def _pooled(running: Array, fewest: float) -> list[int]:
    """Ends of cells that each expect at least `fewest`, as does what is left after the last."""
    ends, end = [], int(np.searchsorted(running, fewest))
    while end < len(running) and running[-1] - running[end] >= fewest:
        ends.append(end)
        end = int(np.searchsorted(running, running[end] + fewest))
    return ends
