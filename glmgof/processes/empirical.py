"""The empirical processes: untransformed, f, g, pit and random.

A process gives every response a position on its axis. The event {y_i <= k_i(t)} is that the
position of y_i is at most t, and a_i(t) is its probability. With means over the N observations,

    w(t)      = mean of a_i(t)
    Y(t)      = sqrt(N) mean of (1{y_i <= k_i(t)} - a_i(t))
    g(t)      = mean of the derivative of a_i(t) in the coefficients, with k_i(t) held fixed
    cov(s, t) = min(w(s), w(t)) - mean of a_i(s) a_i(t) - g(s)' J^-1 g(t)

For pit the indicator is a share of the response's interval, and min(w(s), w(t)) gives way to the mean of the
expected product of two such shares.

`empirical_curve` has the first two, and `EmpiricalCovariance.project` the others. The processes
follow them. A `Layout` supplies the points t and the probabilities; the approximations are all there.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from glmgof.arrays import Array
from glmgof.caching import remembered
from glmgof.errors import NotApplicableError
from glmgof.model.snapshot import Model, coefficient_slices
from glmgof.processes.base import Covariance, Curve, KurtosisTerm, Process, QuadraticForm, Request, estimation_loadings
from glmgof.processes.kurtosis import terms_of_cells
from glmgof.processes.randomising import draw_positions
from glmgof.processes.shortcuts.blocks import Blocks, Projection
from glmgof.processes.shortcuts.counts import CountLayout
from glmgof.processes.shortcuts.layout import Layout
from glmgof.processes.shortcuts.linear import LinearLayout
from glmgof.processes.shortcuts.logits import cdf, cdf_before
from glmgof.processes.shortcuts.points import Position, RunningSum
from glmgof.processes.shortcuts.steps import step_layout
from glmgof.tables.groups import fine_groups
from glmgof.tables.observed import Outcomes, Tails
from glmgof.tables.perturbations import Perturbation
from glmgof.tables.probabilities import Table

# With fewer rows than this bearing on a count, their sum is far from normal.
FEWEST_NEIGHBOURS = 8


def empirical_curve(model: Model, layout: Layout) -> Curve:
    n = model.n_observations
    w, observed = RunningSum(layout.points), RunningSum(layout.points)
    for rows in layout.chunks():
        w.add(rows.possible, rows.expected_count / n)  # w(t), the mean of a_i(t)
        observed.add(rows.observed, rows.observed_count / n)  # the mean of 1{y_i <= k_i(t)}
    y = np.sqrt(n) * observed.minus(w)  # Y(t)

    def change_in_w(perturbation: Perturbation) -> Array:
        change = RunningSum(layout.points)
        for table in layout.tables_to_perturb():
            change.add(layout.position(table), table.count * perturbation(table) / n)
        return change.as_change_in(w)

    return layout.curve(observed, w, y, EmpiricalCovariance(model, layout), change_in_w)


@dataclass(eq=False)
class EmpiricalCovariance(Covariance):
    model: Model
    layout: Layout

    def project(self, blocks: Blocks) -> Projection:
        """For s <= t, min(w(s), w(t)) - mean of a_i(s) a_i(t) is the mean of a_i(s) (1 - a_i(t)).

        That form is used, since nothing cancels in its tails. Here s and t are blocks of points. `overcount`
        corrects it where one response counts in part toward both, and `remainder` is the variance within blocks.
        """
        n, coefficients = self.model.n_observations, coefficient_slices(self.model)
        known, remainder = np.zeros((blocks.count, blocks.count)), np.zeros(blocks.count)
        g = np.zeros((blocks.count, self.model.n_parameters))
        for cells in self.layout.covariance_cells():
            table, a = cells.table, cells.on(blocks)
            known += ((table.count * a.probability).T @ a.complement - a.overcount) / n  # cov(s, t), nothing estimated
            for parameter, slope in a.derivatives.items():
                g[:, coefficients[parameter]] += slope.T @ table.design_sums(parameter) / n  # g(t), by the chain rule
            remainder += a.remainder / n
        known = np.triu(known) + np.triu(known, 1).T
        loadings = estimation_loadings(self.model, g)  # their products are g(s)' J^-1 g(t)
        return Projection(known, loadings, remainder)  # cov(s, t) = known - loadings(s)' loadings(t)

    def kurtosis_terms(self, blocks: Blocks, projection: Projection, form: QuadraticForm) -> Iterator[KurtosisTerm]:
        return terms_of_cells(self.model, self.layout, blocks, projection, form)


class Untransformed(Process):
    """A response counts from t = y on, so k_i(t) = t."""

    name = "untransformed"
    axis = "response"

    @staticmethod
    def position(response: Table | Outcomes) -> Position:
        return Position(response.y)

    def curve(self, model: Model, request: Request) -> Curve:
        return count_curve(model)

    def doubt(self, model: Model) -> str:
        return "The rows' distributions hardly overlap, so few rows bear on any one count." if isolated(model) else ""


class Transformed(Process):
    """A process on the probability scale, where a response y has the interval from F_i(y - 1) to F_i(y)."""

    axis = "probability"

    def position(self, response: Tails) -> Position:
        raise NotImplementedError

    def curve(self, model: Model, request: Request) -> Curve:
        layout = step_layout if model.family.discrete else LinearLayout
        return empirical_curve(model, layout(model, self.position))


class F(Transformed):
    """A response counts from t = F_i(y) on."""

    name = "f"

    def position(self, response: Tails) -> Position:
        return Position(cdf(response))


class G(Transformed):
    """A response counts from t = F_i(y - 1) on."""

    name = "g"

    def position(self, response: Tails) -> Position:
        return Position(cdf_before(response))


class Pit(Transformed):
    """A response is spread evenly between the two, so a_i(t) = t."""

    name = "pit"

    def position(self, response: Tails) -> Position:
        return Position(cdf_before(response), cdf(response))

    def curve(self, model: Model, request: Request) -> Curve:
        return empirical_curve(model, LinearLayout(model, self.position))


class Random(Pit):
    """An observed response counts from one point, drawn evenly between the two. Again a_i(t) = t."""

    name = "random"
    random = True

    def curve(self, model: Model, request: Request) -> Curve:
        drawn = draw_positions(model, request.rng)[0] if model.family.discrete or model.family.atom else None
        return empirical_curve(model, LinearLayout(model, self.position, drawn))


@remembered
def count_curve(model: Model) -> Curve:
    """The untransformed process, which several tests and plots share."""
    if not model.family.discrete:
        raise NotApplicableError("The untransformed process is for counts and categories; use the g process.")
    return empirical_curve(model, CountLayout(model, Untransformed.position))


@remembered
def isolated(model: Model) -> bool:
    """Whether most rows have few others with a mean within their own standard deviation."""
    groups = fine_groups(model)
    order = np.argsort(groups.mean)
    mean, count, reach = groups.mean[order], groups.count[order], np.maximum(groups.sd[order], 1)
    running = np.cumsum(np.append(0, count))
    near = running[np.searchsorted(mean, mean + reach)] - running[np.searchsorted(mean, mean - reach)]
    return bool(np.average(near < FEWEST_NEIGHBOURS, weights=count) > 0.5)
