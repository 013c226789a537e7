"""Two tests of a mixed model's random effects. Each gives a term for every group, with mean zero under the model."""

from collections.abc import Callable

import numpy as np
from scipy import special

from glmgof.arrays import Array, ratio
from glmgof.errors import NotApplicableError
from glmgof.fitting.posterior import Posterior, RandomEffects
from glmgof.fitting.validation import full_rank
from glmgof.model.snapshot import scores
from glmgof.statistics.base import Statistic, Subject
from glmgof.statistics.bases import Rows
from glmgof.statistics.directions import MOST_LEVELS_IN_PRODUCT

#: Gives the terms by set of responses, number and group.
GroupTerms = Callable[[Posterior], Array]


class OfRandomEffects(Statistic):
    processes = ()

    def terms(self, rows: Rows, effects: RandomEffects, variable: str | None) -> GroupTerms:
        raise NotImplementedError

    def value(self, subject: Subject) -> float:
        raise NotApplicableError(f"{self.name} is a test of a model with random effects.")

    def doubt(self, subject: Subject) -> str:
        return str(self.value(subject))


class RandomSlope(OfRandomEffects):
    """The score for the variance of a slope: the sum of x_i x_j s_i s_j over the pairs of rows in a group."""

    name = "random_slope"
    takes_by = _needs_variables = True

    def terms(self, rows: Rows, effects: RandomEffects, variable: str | None) -> GroupTerms:
        columns, weight = rows.linear(variable, MOST_LEVELS_IN_PRODUCT), rows.bases.weight
        own = columns if rows.bases.is_factor(variable) else rows.scaled(variable)
        held = np.column_stack([np.ones(len(weight)), effects.design])
        if full_rank(np.hstack([held, own.T])).shape[1] == full_rank(held).shape[1]:
            raise NotApplicableError("The model already has this random slope.")
        totals = np.array([np.bincount(effects.group, weight * column) for column in columns])
        x = columns - ratio(totals, np.bincount(effects.group, weight))[:, effects.group]
        if not np.abs(x).max() > 1e-8:
            raise NotApplicableError("The variable is constant within each group, so it has no slope there.")

        def pairs(posterior: Posterior) -> Array:
            score = np.nan_to_num(posterior.shaped(scores(posterior.given)[0]))
            products = (posterior.group_totals(a * score) ** 2 - posterior.group_totals((a * score) ** 2) for a in x)
            return (posterior.weights * sum(products)).sum(axis=0)[:, None]

        return pairs


class RandomEffectShape(OfRandomEffects):
    """Skew and tails of the effects, by Neyman's smooth test: Legendre's polynomials 3 and 4 of their quantiles."""

    name = "random_effect_shape"

    def terms(self, rows: Rows, effects: RandomEffects, variable: str | None) -> GroupTerms:
        def polynomials(posterior: Posterior) -> Array:
            centred = 2 * special.ndtr(posterior.nodes) - 1
            values = np.concatenate([special.eval_legendre(degree, centred) for degree in (3, 4)], axis=-1)
            return np.einsum("ksg,ksga->sag", posterior.weights, values)

        return polynomials
