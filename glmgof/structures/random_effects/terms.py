"""What each test of a mixed model adds up: a term for every row, averaged over the posterior of the random effects."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from glmgof.arrays import Array, ratio, total
from glmgof.caching import remembered
from glmgof.errors import NotApplicableError
from glmgof.families import numerical
from glmgof.fitting.posterior import Posterior
from glmgof.model.snapshot import Model, moments
from glmgof.model.variables import values_along
from glmgof.processes import grid
from glmgof.processes.cumulative import Cumulative
from glmgof.processes.empirical import Pit, Transformed, Untransformed
from glmgof.statistics.base import Statistic, Subject
from glmgof.statistics.dependence import Clustering, PairTest
from glmgof.statistics.outliers import Outlier
from glmgof.statistics.piles import Piled
from glmgof.statistics.random_effects import OfRandomEffects, spans
from glmgof.statistics.score_sums import Solution
from glmgof.statistics.score_tests import ScoreTest
from glmgof.statistics.terms import EtaScore, Observations, Score
from glmgof.structures.random_effects.layout import Layout
from glmgof.structures.random_effects.refusals import coincide
from glmgof.tables.observed import Tails

# A narrower interval of probability counts as this wide, or its slope would swamp the sums.
LEAST_MASS = 1e-7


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


def _times(layout: Layout, term: Callable[[Posterior], Array], direction: Array | None = None, **more: Any) -> Sum:
    z = np.ones((1, len(layout.batch))) if direction is None else 1.0 * direction
    return Sum(lambda posterior: layout.by_batch(term(posterior), z), **more)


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
        direction = None if solution is None else solution.axes @ term._direction_on(layout.rows)
        return _times(layout, partial(_averaged, term.score), direction, directed=solution is not None)
    if isinstance(statistic, OfRandomEffects):
        terms = statistic.terms(layout.rows, layout.effects, subject.variable)
        return Sum(
            lambda posterior: total(layout.groups_by_batch(place, each(posterior)) for place, each in terms.items())
        )
    if isinstance(statistic, PairTest):
        return _of_pairs(layout, statistic, plain)
    raise NotApplicableError(f"{statistic.name} is not available for a mixed model: it states no term.")


def _averaged(score: Score, posterior: Posterior) -> Array:
    if isinstance(score, EtaScore):  # these averages are at hand
        return score.combine(posterior.row_scores)
    return posterior.average(score(Observations(posterior.given)))


def _of_pairs(layout: Layout, test: PairTest, plain: Subject) -> Sum:
    intercepts = [each.group for each in layout.effects if spans(each.design, np.ones((len(each.group), 1)))]
    if isinstance(test, Clustering) and any(coincide(own, test.along(plain)[0].values) for own in intercepts):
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
        return _times(layout, _residuals, reached, t=t, below=ratio(reached @ variance, variance.sum()))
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


def _up_to(layout: Layout, posterior: Posterior, t: Array, cell: Array, values: Array | float = 1.0) -> Array:
    """The posterior sum of values over the rows whose cell is at most that of each t."""
    sets, batches = len(posterior.responses), layout.batch[-1] + 1
    cell = (np.arange(sets)[:, None] * (len(t) + 1) + posterior.shaped(cell)) * batches + layout.batch
    sums = np.bincount(cell.ravel(), posterior.row_weights.ravel() * values, sets * (len(t) + 1) * batches)
    return np.cumsum(sums.reshape(sets, -1, batches), axis=1)[:, :-1, layout.batch[layout.starts]]


def _steps(layout: Layout, posterior: Posterior, position: Array, t: Array) -> Array:
    """The posterior number of rows whose position is at most t."""
    return _up_to(layout, posterior, t, np.searchsorted(t, position))


def _ramps(layout: Layout, posterior: Posterior, t: Array) -> Array:
    """The same for rows spread evenly over their intervals of probability. Each rises between two cells."""
    seen, up_to = _tails(posterior.given), partial(_up_to, layout, posterior, t)
    first, last = np.searchsorted(t, seen.under), np.searchsorted(t, seen.under + seen.mass)
    slope = (first < last) / np.maximum(seen.mass, LEAST_MASS)
    start = slope * seen.under
    return t[:, None] * (up_to(first, slope) - up_to(last, slope)) - up_to(first, start) + up_to(last, start + 1)
