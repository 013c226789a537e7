"""What each test of a mixed model adds up: a term for every row, averaged over the posterior of the random effects."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from scipy import special

from glmgof.arrays import Array, rank_with_ties, ratio
from glmgof.errors import GofError, NotApplicableError
from glmgof.families import numerical
from glmgof.fitting.posterior import Posterior
from glmgof.model.snapshot import Model, moments, remembered, rises
from glmgof.model.variables import values_along
from glmgof.processes import grid
from glmgof.processes.cumulative import Cumulative
from glmgof.processes.empirical import Pit, Transformed, Untransformed
from glmgof.statistics.base import Statistic, Subject
from glmgof.statistics.bases import Bases, Rows
from glmgof.statistics.dependence import Clustering, PairTest
from glmgof.statistics.dispersion import Dispersion, EvenDispersion
from glmgof.statistics.outliers import Outlier
from glmgof.statistics.piles import Piled
from glmgof.statistics.random_effects import OfRandomEffects
from glmgof.statistics.score_tests import ScoreTest, solve_together
from glmgof.statistics.zeros import Zeros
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
        self.plain = {id(each): Subject(self.fixed, None, each.variable, each.rng) for _, each in self.tests}
        solve_together((statistic, self.plain[id(subject)]) for statistic, subject in self.tests)

    def by_batch(self, rows: Array) -> Array:
        return np.add.reduceat(rows, self.starts, axis=-1)

    def groups_by_batch(self, groups: Array) -> Array:
        return np.add.reduceat(groups, self.effects.group[self.starts], axis=-1)

    def times(self, term: Callable[[Posterior], Array], direction: Array | float = 1.0, **more: Any) -> Sum:
        return Sum(lambda posterior: self.by_batch(term(posterior)[:, None] * direction), **more)


def sum_for(layout: Layout, statistic: Statistic, subject: Subject) -> Sum | None:
    """None for a test of single rows, which takes the predicted effects as given. They make it err on the safe side."""
    plain = layout.plain[id(subject)]
    if subject.process is not None:
        return _of_process(layout, subject.process, subject.variable)
    if isinstance(statistic, Outlier | Piled):
        return None
    if isinstance(statistic, ScoreTest):
        direction = statistic.solution(plain).axes @ statistic.direction(layout.rows, subject.variable)
        if (weights := statistic.score(layout.fixed).weights) is None:
            return layout.times(_even_squares, direction)
        return layout.times(lambda posterior: np.tensordot(weights, posterior.row_scores, 1), direction)
    if isinstance(statistic, OfRandomEffects):
        terms = statistic.terms(layout.rows, layout.effects, subject.variable)
        return Sum(lambda posterior: layout.groups_by_batch(terms(posterior)))
    if isinstance(statistic, PairTest):
        return _of_pairs(layout, statistic, plain)
    if isinstance(statistic, Dispersion | EvenDispersion | Zeros):
        statistic.null(plain)
        if isinstance(statistic, Zeros):
            return layout.times(lambda posterior: _zeros(posterior, statistic))
        return layout.times(_weighted_squares if isinstance(statistic, Dispersion) else _even_squares)
    raise NotApplicableError(f"{statistic.name} is not available for a mixed model.")


@remembered
def _second_polynomial(given: Any) -> tuple[Array, Array]:
    """z^2 - 1 less its part along z, and the skewness that an exponential family of this variance would have."""
    (mean, variance), (mean_rise, variance_rise) = moments(given), rises(given)
    sd = np.sqrt(variance)
    z, skewness = (given.response - mean) / sd, variance_rise / mean_rise / sd
    return z * (z - skewness) - 1, skewness


def _even_squares(posterior: Posterior) -> Array:
    squares, skewness = _second_polynomial(posterior.given)
    return posterior.average(squares / (1 + skewness**2))


def _weighted_squares(posterior: Posterior) -> Array:
    given = posterior.given
    return posterior.average(
        _second_polynomial(given)[0] * given.family.dispersion_weight(given.at) * moments(given)[1]
    )


@remembered
def _end(given: Any, highest: bool) -> tuple[Array, Array]:
    end = np.broadcast_to(given.family.support(given.at)[highest], len(given.response)).astype(float)
    return given.response == end, np.exp(given.family.logpdf(end, given.at))


def _zeros(posterior: Posterior, test: Zeros) -> Array:
    at_end, chance = _end(posterior.given, test.highest)
    return posterior.average(test.weight_of(chance, len(posterior.fixed.response)) * (at_end - chance))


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
    return Sum(lambda found: _steps(layout, found, process.position(_tails(found)).start, special.logit(t)), t)


def _quantiles(values: Array) -> Array:
    return np.unique(np.quantile(values, grid.PROBABILITIES, method="inverted_cdf"))


def _residuals(posterior: Posterior) -> Array:
    return posterior.average(posterior.given.response - moments(posterior.given)[0])


def _tails(posterior: Posterior) -> Tails:
    given = posterior.given
    if "tails" not in given._cache:
        family, y = given.family, given.response
        below = np.nan_to_num(numerical.below(family, y, given.at))
        has_mass = family.discrete or (family.atom and y == family.support(given.at)[0])
        mass = np.minimum(np.where(has_mass, np.nan_to_num(np.exp(posterior.log_density)), 0), below)
        given._cache["tails"] = Tails(below - mass, mass, 1 - below)
    return given._cache["tails"]


def _steps(layout: Layout, posterior: Posterior, position: Array, t: Array) -> Array:
    """The posterior number of rows whose position is at most t."""
    sets, batches = len(posterior.responses), layout.batch[-1] + 1
    cell = (np.arange(sets)[:, None] * (len(t) + 1) + posterior.shaped(np.searchsorted(t, position))) * batches
    counts = np.bincount((cell + layout.batch).ravel(), posterior.row_weights.ravel(), sets * (len(t) + 1) * batches)
    return np.cumsum(counts.reshape(sets, -1, batches), axis=1)[:, :-1, layout.batch[layout.starts]]


def _ramps(layout: Layout, posterior: Posterior, t: Array) -> Array:
    seen = _tails(posterior)
    return np.stack(
        [layout.by_batch(posterior.average(grid.reached(each, seen.under, seen.mass))) for each in t], axis=1
    )
