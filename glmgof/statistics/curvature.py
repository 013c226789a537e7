"""The score test for a missing square. Along the linear predictor it is a test of the link."""

from contextlib import suppress

import numpy as np

from glmgof.arrays import Array
from glmgof.errors import NotApplicableError
from glmgof.model import information
from glmgof.model.groups import table_groups
from glmgof.model.perturbations import change_in_expectation, leverage
from glmgof.model.snapshot import Model, remembered, scores
from glmgof.model.tables import node_tables
from glmgof.nulls.base import Normal, Null
from glmgof.statistics.base import Statistic, Subject

# The square stops growing this many standard deviations out, so that no one row decides the test.
REACH = 3.0


class Curvature(Statistic):
    name = "curvature"
    processes = ()
    alternative = "two-sided"
    takes_by = True

    def value(self, subject: Subject) -> float:
        return _standardized(subject)[0]

    def null(self, subject: Subject) -> Null:
        return Normal(_standardized(subject)[1])


def inflation(subject: Subject) -> float:
    """How much more the scores vary than the model says, once it is given the square; at least 1."""
    model = subject.model
    score, expected = scores(model)[0], information.row_information(model)[:, 0, 0]
    weights = [model.repeats]
    with suppress(NotApplicableError):
        _, left, variance = _square(subject)
        score = score - expected * left * (model.repeats * left @ score) / variance
        weights.append(model.repeats * left**2)
    return max(1.0, *(float(weight @ score**2 / (weight @ expected)) for weight in weights))


def _square(subject: Subject) -> tuple[Array, Array, float]:
    """The square on each row, the part of it that the design lacks, and its score's variance."""
    model, per_row = subject.model, information.row_information(subject.model)
    # Weighing by information keeps rows that are fitted with certainty from setting the scale.
    weight = model.repeats * per_row[:, 0, 0]
    x = subject.by - weight @ subject.by / weight.sum()
    spread = np.sqrt(weight @ x**2 / weight.sum())
    if not spread > 1e-12 * np.abs(subject.by).max():
        raise NotApplicableError("The variable is constant.")
    square = np.minimum((x / spread) ** 2, REACH**2) - 1
    known = weight @ square**2
    explained = information.onto_coefficients(model, list(square * per_row[:, 0].T)) @ information.whitener(model)
    variance = known - explained @ explained
    if not variance > 1e-6 * weight.sum():
        raise NotApplicableError("The model already holds this square, so there is nothing to test.")
    return square, square - information.eta_steps(model, information.whitener(model) @ explained)[0], variance


@remembered
def _standardized(subject: Subject) -> tuple[float, float]:
    """The standardized score and its skewness."""
    model, (square, left, variance) = subject.model, _square(subject)
    residual = scores(model)[0] - (_score_bias(model) if subject.corrected and model.n_parameters else 0)
    third = (model.repeats * _third_moments(model)) @ (left * left * left)
    return float((model.repeats * square) @ residual / np.sqrt(variance * subject._inflation)), float(
        third / variance**1.5
    )


@remembered
def _score_bias(model: Model) -> Array:
    return change_in_expectation(model, leverage(model), lambda table: table.scores[0])


@remembered
def _third_moments(model: Model) -> Array:
    groups = table_groups(model)
    third = np.empty(len(groups))
    for table in node_tables(groups):
        third[table.members] = table.expect(table.scores[0] ** 2 * table.scores[0])
    return third[groups.of_row]
