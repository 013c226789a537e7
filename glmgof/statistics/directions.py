"""The score tests that look along variables. Each is a score and a direction, and nothing else."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from glmgof.arrays import Array
from glmgof.errors import GofError, NotApplicableError
from glmgof.model.snapshot import Model
from glmgof.statistics.base import Statistic, Subject
from glmgof.statistics.bases import Rows
from glmgof.statistics.dispersion import spread_score
from glmgof.statistics.score_tests import ScoreTest
from glmgof.statistics.terms import MEAN_SCORE, EtaScore, Score, Term
from glmgof.tables.perturbations import hat_values

# A factor's smallest levels are merged down to these numbers, alone and in a product.
MOST_LEVELS = 30
MOST_LEVELS_IN_PRODUCT = 8
ROWS_PER_COSINE = 4
# Huber's (1981) limit for the leverage of one row.
HIGH_LEVERAGE = 0.5


class Directed(ScoreTest):
    """Subclasses give `direction`, and `score` unless it is the first parameter's."""

    takes_by = _built_in = True

    def score(self, model: Model) -> Score:
        return MEAN_SCORE

    def direction(self, rows: Rows, variable: str | None) -> Array:
        raise NotImplementedError

    def term(self, model: Model, variable: str | None) -> Term:
        return Term(self.score(model), partial(self.direction, variable=variable))


@dataclass(repr=False, eq=False)
class _OfParameter(Directed):
    """A test of the formula of one of the family's parameters, given by its place."""

    parameter: int = 0

    def score(self, model: Model) -> Score:
        return EtaScore.of_parameter(self.parameter)

    def _label(self, subject: Subject) -> str:
        where = f" in {subject.model.family.parameters[self.parameter].name}" if self.parameter else ""
        return super()._label(subject) + where


class Curvature(_OfParameter):
    """A missing square. Along the linear predictor it is a test of the link. Its sign is the square's."""

    name, feature, alternative = "curvature", "square", "two-sided"
    signed, _needs_variables = True, False

    def direction(self, rows: Rows, variable: str | None) -> Array:
        return rows.capped(variable) ** 2 - 1


class Waves(_OfParameter):
    """Waves and steps, by the first cosines of the variable's ranks."""

    name, feature, orders = "waves", "curve", 6

    def direction(self, rows: Rows, variable: str | None) -> Array:
        if rows.bases.model.n_observations < ROWS_PER_COSINE * self.orders:
            raise NotApplicableError("On so few rows, waves cannot be told from scatter.")
        return rows.cosines(variable, self.orders)


class Logarithm(_OfParameter):
    name = feature = "logarithm"

    def direction(self, rows: Rows, variable: str | None) -> Array:
        known = rows.bases.model.variables.get(str(variable))
        if known is None or known.levels or not known.values[rows.rows].min() > 0:
            raise NotApplicableError("A logarithm is of a variable whose values are all positive.")
        return rows.scaled(variable, True)


class AddedVariable(_OfParameter):
    """The variable as a further term."""

    name, feature = "added_variable", "variable"

    def direction(self, rows: Rows, variable: str | None) -> Array:
        return rows.linear(variable, MOST_LEVELS)


class Calibration(Directed):
    """An intercept and a slope for the linear predictor (Cox 1958), for predictions that were not fitted here."""

    name, feature = "calibration", "line"
    takes_by = _needs_variables = False

    def direction(self, rows: Rows, variable: str | None) -> Array:
        eta = rows.values(None)
        try:
            return np.vstack([np.ones_like(eta), rows.capped(None)])
        except NotApplicableError:
            return np.ones((1, len(eta)))


@dataclass(repr=False, eq=False)
class Interaction(Directed):
    """The product of the variable and `second`. With `trend`, an ordered factor counts as a number."""

    second: str | None = None
    trend: bool = False
    name = feature = "interaction"

    def _along(self, names: tuple[str, ...]) -> Statistic:
        if len(names) != 2:
            raise GofError("An interaction is of two variables, such as by=('age', 'sex').")
        return Interaction(names[1], self.trend)

    def _label(self, subject: Subject) -> str:
        return f"{subject.variable}:{self.second}"

    def direction(self, rows: Rows, variable: str | None) -> Array:
        if variable is None or self.second is None:
            raise NotApplicableError("An interaction is of two variables, such as by=('age', 'sex').")
        first, second = (
            rows.capped(name)
            if self.trend and rows.bases.model.variables[name].ordered
            else rows.linear(name, MOST_LEVELS_IN_PRODUCT)
            for name in (variable, self.second)
        )
        return (first[:, None] * second).reshape(-1, first.shape[1])


class UnequalSpread(Directed):
    """A spread that differs between levels, or that rises or falls with the variable's rank."""

    name, feature = "unequal_spread", "change in the spread"

    def score(self, model: Model) -> Score:
        return spread_score(model)

    def direction(self, rows: Rows, variable: str | None) -> Array:
        return rows.linear(variable, MOST_LEVELS) if rows.bases.is_factor(variable) else rows.cosines(variable, 1)


@dataclass(repr=False, eq=False)
class NonProportionalOdds(Directed):
    """Gaps between the cuts of an ordinal model that change with the variable.

    Of `degree` 0 they all change alike, and of degree 1 the low ones widen as the high ones narrow.
    """

    degree: int = 0
    name, feature = "non_proportional_odds", "change in the cuts"

    def score(self, model: Model) -> Score:
        gaps = len(model.predictors) - 1
        if not model.family.categorical or gaps <= self.degree or not model.predictors[-1].design.size:
            raise NotApplicableError("Proportional odds concern an ordinal model with three levels or more.")
        return EtaScore((0.0, *np.linspace(-1, 1, gaps) ** self.degree))

    def direction(self, rows: Rows, variable: str | None) -> Array:
        return rows.linear(variable, MOST_LEVELS)


class Influence(Directed):
    """The row of highest leverage against the fit to the others, if it pulls the fit far enough to hide itself."""

    name, feature = "influence", "row's own term"
    takes_by = _needs_variables = False
    # Little is left of such a row by its nature, and what is left is spread over all the others.
    _least_share = 1e-9

    def term(self, model: Model, variable: str | None) -> Term:
        """A single residual tells nothing of its own spread, so the distribution must."""
        return replace(super().term(model, variable), scope="distribution")

    def direction(self, rows: Rows, variable: str | None) -> Array:
        model = rows.bases.model
        row = influential_row(model)
        if row is None:
            raise NotApplicableError("No row has a high leverage.")
        return 1.0 * (np.arange(*rows.rows.indices(len(model.response))) == row)[None]


def influential_row(model: Model) -> int | None:
    """The row of highest leverage short of 1, if that is high in itself and three times the mean."""
    if not model.n_parameters:
        return None
    leverage = np.where(hat_values(model) < 1 - 1e-8, hat_values(model), 0)
    high = max(HIGH_LEVERAGE, 3 * np.average(hat_values(model), weights=model.repeats))
    return int(leverage.argmax()) if leverage.max() > high else None
