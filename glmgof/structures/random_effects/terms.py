"""What each test of a mixed model adds up: a term for every row, averaged over the posterior of the random effects."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from scipy import special

from glmgof.arrays import Array, rank_with_ties, ratio
from glmgof.errors import GofError, NotApplicableError
from glmgof.families import numerical
from glmgof.fitting.posterior import Posterior
from glmgof.model.snapshot import Model, moments, remembered
from glmgof.model.variables import values_along
from glmgof.processes import grid
from glmgof.processes.cumulative import Cumulative
from glmgof.processes.empirical import Pit, Transformed, Untransformed
from glmgof.statistics.base import Statistic, Subject
from glmgof.statistics.bases import Bases, Rows
from glmgof.statistics.dependence import Clustering, PairTest
from glmgof.statistics.outliers import Outlier
from glmgof.statistics.piles import Piled
from glmgof.statistics.random_effects import OfRandomEffects
from glmgof.statistics.score_tests import ScoreTest, Solution, solutions
from glmgof.statistics.terms import EtaScore, Observations, Score
from glmgof.structures.results import Test
from glmgof.tables.observed import Tails

if TYPE_CHECKING:
    from glmgof.structures.random_effects.structure import Mixed

# Groups are added up in this many batches at most, which are as independent as they are.
MOST_BATCHES = 200
MOST_ROWS = 5_000_000


@dataclass(eq=False)
class Sum:
    #: Its parts, by set of responses, number and batch.
    terms: Callable[[Posterior], Array]
    #: For a process: its points and, unless it is the expected curve, how its variance rises along them.
    t: Array | None = None
    below: Array | None = None
    note: str = ""
    across_groups: bool = False
    #: Whether it is a score times a direction, whose parts are dropped if they rest on a few groups.
    directed: bool = False


@dataclass(eq=False)
class Layout:
    """One row for each observation, in order of group and then of the design."""

    model: Model
    tests: list[Test]
    _cache: dict[object, object] = field(default_factory=dict)

    def __post_init__(self) -> None:
        model, structure = self.model, cast("Mixed", self.model.structure)
        (effects,) = structure.random_effects
        if model.n_observations > MOST_ROWS:
            raise GofError(f"The tests of a mixed model draw every observation, and the limit is {MOST_ROWS:,}.")
        keys = [p.design @ np.sqrt(np.arange(2, 2 + p.design.shape[1])) for p in model.predictors]
        keys += [*model.constants.values(), *(each.values for each in model.variables.values()), structure.fixed_eta]
        order = np.lexsort([*map(rank_with_ties, keys), effects.group])
        order = np.repeat(order, model.repeats[order].astype(np.intp))
        self.fixed, self.effects = structure.fixed(model)._take(order, repeats=np.ones(len(order))), effects.take(order)
        self.conditional = model._take(order)
        self.modes, self.rows = structure.modes[0], Rows(Bases(self.fixed), slice(None))
        groups = len(self.effects.groups.levels)
        self.batch = self.effects.group * min(MOST_BATCHES, groups) // groups
        self.starts = np.flatnonzero(np.diff(self.batch, prepend=-1))
        # What has nothing to test without the random effects, or rests on a few rows, is so with them too.
        self.plain = [(each, Subject(self.fixed, None, subject.variable, subject.rng)) for each, subject in self.tests]
        self.solutions = solutions(self.plain)

    def by_batch(self, rows: Array) -> Array:
        return np.add.reduceat(rows, self.starts, axis=-1)

    def groups_by_batch(self, groups: Array) -> Array:
        return np.add.reduceat(groups, self.effects.group[self.starts], axis=-1)

    def times(self, term: Callable[[Posterior], Array], direction: Array | float = 1.0, **more: Any) -> Sum:
        return Sum(lambda posterior: self.by_batch(term(posterior)[:, None] * direction), **more)


def sum_for(
    layout: Layout, statistic: Statistic, subject: Subject, plain: Subject, solution: Solution | None
) -> Sum | None:
    """None for a test of single rows, which takes the predicted effects as given. They make it err on the safe side.

    `plain` is the subject without random effects, and `solution` its sums there if its term has a direction.
    """
    if subject.process is not None:
        return _of_process(layout, subject.process, subject.variable)
    if isinstance(statistic, Outlier | Piled):
        return None
    if isinstance(statistic, ScoreTest):
        if solution is None:
            statistic.null(plain)  # it tells whether there is anything to test
        term = statistic.term(subject.model, subject.variable)
        direction = 1.0 if solution is None else solution.axes @ term._direction_on(layout.rows)
        return layout.times(partial(_averaged, term.score), direction, directed=solution is not None)
    if isinstance(statistic, OfRandomEffects):
        terms = statistic.terms(layout.rows, layout.effects, subject.variable)
        return Sum(lambda posterior: layout.groups_by_batch(terms(posterior)))
    if isinstance(statistic, PairTest):
        return _of_pairs(layout, statistic, plain)
    raise NotApplicableError(f"{statistic.name} is not available for a mixed model: it states no term.")


def _averaged(score: Score, posterior: Posterior) -> Array:
    if isinstance(score, EtaScore):  # these averages are at hand
        return score.combine(posterior.row_scores)
    return posterior.average(score(Observations(posterior.given)))


def _of_pairs(layout: Layout, test: PairTest, plain: Subject) -> Sum:
    own = layout.effects.group
    if isinstance(test, Clustering):
        pairs = np.unique(np.column_stack([own, test.along(plain)[0].values]), axis=0)
        if len(pairs) == len(np.unique(own)) == len(np.unique(pairs[:, 1])):
            raise NotApplicableError("The model already has a random effect for these groups.")
    kernel = test.kernel(plain)

    def products(posterior: Posterior) -> Array:
        score = posterior.row_scores[0][:, kernel.order]
        return (score * kernel.times(score)).sum(axis=1)[:, None, None]

    return Sum(products, across_groups=True)


@remembered
def _of_process(layout: Layout, process: Any, variable: str | None) -> Sum:
    family = layout.fixed.family
    if type(process) is Cumulative:
        x, variance = values_along(layout.fixed, variable), moments(layout.fixed)[1]
        t = _quantiles(x)
        reached = x <= t[:, None]
        return layout.times(_residuals, reached, t=t, below=ratio(reached @ variance, variance.sum()))
    if isinstance(process, Untransformed) and family.discrete:
        t = _quantiles(family.sample(layout.conditional.at, np.random.default_rng(0)))
        return Sum(lambda posterior: _steps(layout, posterior, posterior.given.response, t), t)
    if not isinstance(process, Transformed):
        raise NotApplicableError(f"The {process.name} process is not available for this mixed model.")
    t = grid.PROBABILITIES
    if isinstance(process, Pit) and (family.discrete or family.atom):
        note = "With random effects, the randomisation is averaged out, as in the pit process." * process.random
        return Sum(lambda posterior: _ramps(layout, posterior, t), t, note=note)
    return Sum(lambda found: _steps(layout, found, process.position(_tails(found.given)).start, special.logit(t)), t)


def _quantiles(values: Array) -> Array:
    return np.unique(np.quantile(values, grid.PROBABILITIES, method="inverted_cdf"))


def _residuals(posterior: Posterior) -> Array:
    return posterior.average(posterior.given.response - moments(posterior.given)[0])


@remembered
def _tails(given: Model) -> Tails:
    family, y = given.family, given.response
    below = np.nan_to_num(numerical.below(family, y, given.at))
    has_mass = family.discrete or (family.atom and y == family.support(given.at)[0])
    density = np.nan_to_num(np.exp(family.logpdf(y, given.at))) if np.any(has_mass) else 0
    mass = np.minimum(np.where(has_mass, density, 0), below)
    return Tails(below - mass, mass, 1 - below)


def _steps(layout: Layout, posterior: Posterior, position: Array, t: Array) -> Array:
    """The posterior number of rows whose position is at most t."""
    sets, batches = len(posterior.responses), layout.batch[-1] + 1
    cell = (np.arange(sets)[:, None] * (len(t) + 1) + posterior.shaped(np.searchsorted(t, position))) * batches
    counts = np.bincount((cell + layout.batch).ravel(), posterior.row_weights.ravel(), sets * (len(t) + 1) * batches)
    return np.cumsum(counts.reshape(sets, -1, batches), axis=1)[:, :-1, layout.batch[layout.starts]]


def _ramps(layout: Layout, posterior: Posterior, t: Array) -> Array:
    seen = _tails(posterior.given)
    return np.stack(
        [layout.by_batch(posterior.average(grid.reached(each, seen.under, seen.mass))) for each in t], axis=1
    )
