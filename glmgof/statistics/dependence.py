"""Tests that close rows have like residuals: in one group, near in time, or near in space.

With s the score for the mean and K a kernel, the statistic is the standardized sum of K_ij s_i s_j over pairs. With
standardized scores r that is r' B r, where B is K times both rows' standard deviations. Fitting turns r into M r, with
M = I - H H', which makes the mean of the sum negative. Its first three cumulants come from the traces of (M B)^k.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from glmgof.arrays import Array, ratio
from glmgof.caching import remembered
from glmgof.data.blocks import blocks_of_space
from glmgof.data.variables import Dependence, Variable
from glmgof.errors import GofError, NotApplicableError
from glmgof.model.snapshot import Model, coefficient_slices, estimated
from glmgof.nulls.base import Normal, Null
from glmgof.statistics import kernels
from glmgof.statistics.base import Statistic, Subject
from glmgof.statistics.row_scores import parameter_score
from glmgof.tables import information

# A mean this near to minus the sum of squares shows that the model holds the groups.
HELD = 0.02
MOST_REPEATED_ROWS = 20_000_000


class Standardized(NamedTuple):
    value: float
    skewness: float


@dataclass(repr=False, eq=False)
class PairTest(Statistic):
    #: The variables after the subject's own.
    further: tuple[str, ...] = ()

    processes = ()
    takes_by = _needs_variables = True
    #: The most variables that `by` can name, and what it should be.
    most, example = 1, ""

    def kernel(self, subject: Subject) -> kernels.Kernel:
        raise NotImplementedError

    def named(self, dependence: Dependence) -> list[str] | None:
        """Its variables, among those that the options of `check` name."""
        raise NotImplementedError

    def _along(self, names: tuple[str, ...]) -> Statistic:
        if len(names) > self.most:
            raise GofError(f"{self.name} needs {self.example}.")
        return replace(self, further=names[1:]) if names[1:] else self

    def _label(self, subject: Subject) -> str:
        return ":".join(variable.name for variable in self.along(subject))

    def along(self, subject: Subject) -> list[Variable]:
        if subject.variable is None:
            raise NotApplicableError(f"{self.name} needs {self.example}.")
        return [subject.model.variables[name] for name in (subject.variable, *self.further)]

    def _standardized(self, subject: Subject) -> Standardized:
        return _of_subject(subject, self)

    def value(self, subject: Subject) -> float:
        return self._standardized(subject).value

    def null(self, subject: Subject) -> Null:
        return Normal(self._standardized(subject).skewness)

    def correlation(self, subject: Subject) -> float:
        """Between the residuals of the pairs that the kernel weighs."""
        return correlation(subject.model, self.kernel(subject))


@remembered
def _of_subject(subject: Subject, test: PairTest) -> Standardized:
    return _standardized(subject.model, test.kernel(subject))


class Clustering(PairTest):
    """The score test for the variance of a random intercept."""

    name, example = "clustering", "the groups, as in by='site'"

    def named(self, dependence: Dependence) -> list[str] | None:
        return [dependence.groups] if dependence.groups else None

    def kernel(self, subject: Subject) -> kernels.Kernel:
        return kernels.within_groups(observations(subject.model, self.along(subject)[0].values))


@dataclass(repr=False, eq=False)
class SerialDependence(PairTest):
    """K falls by a factor e over `reach` median gaps. With groups, only their own rows are compared."""

    reach: float = 3.0
    #: With "less" it looks for neighbours that are unlike.
    alternative: str = "greater"

    name, example = "serial_dependence", "the times and any groups, as in by='week' or by=('week', 'site')"
    most = 2

    def named(self, dependence: Dependence) -> list[str] | None:
        return [dependence.time, *filter(None, [dependence.groups])] if dependence.time else None

    def _label(self, subject: Subject) -> str:
        label = " within ".join(variable.name for variable in self.along(subject)) + f", reach {self.reach:g}"
        return f"{label}, negative" if self.alternative == "less" else label

    def gaps(self, subject: Subject) -> tuple[Array, Array]:
        time, *groups = self.along(subject)
        if time.levels and not time.ordered:
            raise GofError(f"{time.name} holds labels, whose order in time is not known. Give numbers or dates.")
        return _gaps(subject.model, time, *groups)

    def kernel(self, subject: Subject) -> kernels.Kernel:
        order, gaps = self.gaps(subject)
        return kernels.Chain(order, np.exp(-gaps / self.reach))


@remembered
def _gaps(model: Model, time: Variable, groups: Variable | None = None) -> tuple[Array, Array]:
    times = observations(model, time.used if time.levels else time.values)
    return kernels.gaps_in_time(times, None if groups is None else observations(model, groups.values))


@dataclass(repr=False, eq=False)
class SpatialDependence(PairTest):
    """Between nearest neighbours or, with `blocks`, between rows in one cell of a grid, which looks further."""

    blocks: bool = False

    name, example = "spatial_dependence", "up to three coordinates, as in by=('east', 'north')"
    most = 3

    def named(self, dependence: Dependence) -> list[str] | None:
        return list(dependence.coordinates) or None

    def _label(self, subject: Subject) -> str:
        return super()._label(subject) + (", in blocks" if self.blocks else "")

    def kernel(self, subject: Subject) -> kernels.Kernel:
        variables = self.along(subject)
        if any(variable.levels for variable in variables):
            raise GofError("Coordinates must be numbers.")
        coordinates, blocks = spatial_blocks(subject.model, *variables)
        return kernels.within_groups(blocks) if self.blocks else kernels.nearest_neighbours(coordinates, blocks)


@remembered
def spatial_blocks(model: Model, *variables: Variable) -> tuple[list[Array], Array]:
    coordinates = [observations(model, variable.values) for variable in variables]
    return coordinates, blocks_of_space(coordinates)


def observations(model: Model, values: Array) -> Array:
    """Values along the last axis for each observation, since the repeats of a row are as close as can be."""
    if model.n_observations == len(model.response):
        return values
    if model.n_observations > MOST_REPEATED_ROWS:
        raise NotApplicableError(f"A test of dependence takes each repeat, and the limit is {MOST_REPEATED_ROWS:,}.")
    return np.repeat(values, model.repeats.astype(np.intp), axis=-1)


def _scores(model: Model, kernel: kernels.Kernel) -> list[Array]:
    """s with its second, third and fourth cumulants, in the kernel's order.

    A continuous response's are standardized, or the rows fitted most closely would drown the rest.
    """
    score = parameter_score(model, 0)
    found = [score.observed, score.variance, *score.cumulants()[:2]]
    if not (model.family.discrete or model.family.atom):
        found = [ratio(each, np.sqrt(score.variance) ** power) for power, each in enumerate(found, 1)]
    return [observations(model, each)[kernel.order] for each in found]


def correlation(model: Model, kernel: kernels.Kernel) -> float:
    """Each pair weighs by K and by both rows' standard deviations, so that rare events do not decide."""
    s, v, *_ = _scores(model, kernel)
    return float(ratio(s @ kernel.times(s), ratio(s * s, np.sqrt(v)) @ kernel.times(np.sqrt(v))))


def _hat_root(model: Model, order: Array) -> Array:
    """H', with its columns in the kernel's order."""
    score, root, places = parameter_score(model, 0), information.whitener(model), coefficient_slices(model)
    rows, total = observations(model, np.arange(len(model.response)))[order], np.zeros((root.shape[1], len(order)))
    for a in estimated(model):
        part = root[places[a]].T @ model.predictors[a].design.take(rows, axis=0).T
        part *= ratio(score.covariance[:, a], np.sqrt(score.variance))[rows]
        total += part
    return total


def _standardized(model: Model, kernel: kernels.Kernel) -> Standardized:
    s, v, k3, k4 = _scores(model, kernel)
    sd, h = np.sqrt(v), _hat_root(model, kernel.order)

    def times_b(values: Array) -> Array:
        product = kernel.times(values * sd)
        return np.multiply(product, sd, out=product)

    bh = times_b(h)
    hbh, hb2h, known = h @ bh.T, bh @ bh.T, v @ kernel.power(2).times(v)
    if not known > 0:
        raise NotApplicableError("No two rows are close: none share a group, or all have one time.")
    first = -np.trace(hbh)
    second = known - 2 * np.trace(hb2h) + np.sum(hbh**2)
    third = kernel.triangles(v) - 3 * np.vdot(bh, times_b(bh)) + 3 * np.sum(hb2h * hbh) - np.sum(hbh @ hbh * hbh)
    diagonal = np.einsum("pi,pi->i", h, hbh @ h) - 2 * np.einsum("pi,pi->i", h, bh)
    # The scores' own variance is used if it is larger, so that overdispersion does not pass for dependence.
    spare = v @ (1 - np.einsum("pi,pi->i", h, h))
    scale = max(s @ s / spare, 1)
    # A model that holds the groups makes each one's scores add up to zero, which leaves minus the sum of squares.
    if abs(first + spare) < HELD * spare or not second > 1e-9 * known:
        raise NotApplicableError(
            "The model's own terms already allow for this dependence, so there is nothing to test."
        )
    variance = 2 * second + max(ratio(k4, v * v) @ diagonal**2, 0)
    skewness = (8 * third + 4 * k3 @ kernel.power(3).times(k3)) / variance**1.5
    pairs = s @ kernel.times(s)  # the sum of K_ij s_i s_j
    return Standardized(float((pairs / scale - first) / np.sqrt(variance)), float(skewness))
