"""Two tests of a mixed model's random effects. Each gives a term for every group, with mean zero under the model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from glmgof.arrays import Array, ratio
from glmgof.errors import GofError, NotApplicableError
from glmgof.fitting.posterior import Posterior, RandomEffects
from glmgof.fitting.validation import full_rank
from glmgof.statistics.base import Statistic, Subject
from glmgof.statistics.bases import Rows
from glmgof.statistics.directions import MOST_LEVELS_IN_PRODUCT

#: Gives the terms by set of responses, number and group.
GroupTerms = Callable[[Posterior], Array]


def spans(design: Array, columns: Array) -> bool:
    return full_rank(np.hstack([design, columns])).shape[1] == full_rank(design).shape[1]


def groupings(effects: Sequence[RandomEffects]) -> dict[str, list[int]]:
    """The places of each grouping's terms."""
    places: dict[str, list[int]] = {}
    for place, each in enumerate(effects):
        places.setdefault(each.groups.name, []).append(place)
    return places


@dataclass(repr=False, eq=False)
class OfRandomEffects(Statistic):
    #: The grouping that it concerns. With None it adds up over all of them.
    grouping: str | None = None

    processes = ()
    takes_by = _needs_variables = True

    def terms(self, rows: Rows, effects: Sequence[RandomEffects], variable: str | None) -> dict[int, GroupTerms]:
        """The terms, under the place of a random term that has their groups."""
        raise NotImplementedError

    def _chosen(self, effects: Sequence[RandomEffects]) -> list[list[int]]:
        known = groupings(effects)
        if self.grouping is not None and self.grouping not in known:
            raise GofError(f"The model has no random effects for {self.grouping}. It has {', '.join(known)}.")
        return list(known.values()) if self.grouping is None else [known[self.grouping]]

    def value(self, subject: Subject) -> float:
        raise NotApplicableError(f"{self.name} is a test of a model with random effects.")

    def doubt(self, subject: Subject) -> str:
        return str(self.value(subject))


class RandomSlope(OfRandomEffects):
    """The score for the variance of a slope: the sum of x_i x_j s_i s_j over the pairs of rows in a group.

    `by` names the variable and then any one grouping, as in by=("x", "site").
    """

    name = "random_slope"

    def _along(self, names: tuple[str, ...]) -> Statistic:
        return replace(self, grouping=":".join(names[1:])) if names[1:] else self

    def _label(self, subject: Subject) -> str:
        return super()._label(subject) + (f" within {self.grouping}" if self.grouping else "")

    def terms(self, rows: Rows, effects: Sequence[RandomEffects], variable: str | None) -> dict[int, GroupTerms]:
        columns, weight = rows.linear(variable, MOST_LEVELS_IN_PRODUCT), rows.bases.weight
        own = columns if rows.bases.is_factor(variable) else rows.scaled(variable)
        found: dict[int, GroupTerms] = {}
        why = "The variable is constant within each group, so it has no slope there."
        for places in self._chosen(effects):
            first = effects[places[0]]
            x = columns - ratio(first.totals(weight * columns), first.totals(weight))[:, first.group]
            if spans(np.column_stack([np.ones(len(weight)), *(effects[place].design for place in places)]), own.T):
                why = "The model already has this random slope."
            elif np.abs(x).max() > 1e-8:
                found[places[0]] = partial(_pairs, places[0], x)
        if not found:
            raise NotApplicableError(why)
        return found


def _pairs(place: int, columns: Array, posterior: Posterior) -> Array:
    return posterior.pair_products(place, columns)[:, None]


class RandomEffectShape(OfRandomEffects):
    """Skew and tails of the effects, by Neyman's smooth test: Legendre's polynomials 3 and 4 of their quantiles."""

    name = "random_effect_shape"

    def _along(self, names: tuple[str, ...]) -> Statistic:
        return replace(self, grouping=":".join(names))

    def _label(self, subject: Subject) -> Any:
        return self.grouping

    def terms(self, rows: Rows, effects: Sequence[RandomEffects], variable: str | None) -> dict[int, GroupTerms]:
        every = [
            (place, column) for own in self._chosen(effects) for place in own for column in range(effects[place].rank)
        ]

        def polynomials(place: int, posterior: Posterior) -> Array:
            """Each effect has two numbers of its own, which are zero on the other terms' groups."""
            nodes, weights = posterior.effect_nodes(place)
            centred = 2 * special.ndtr(nodes) - 1
            values = np.zeros((nodes.shape[1], len(every), 2, nodes.shape[2]))
            for column in range(effects[place].rank):
                for own, degree in enumerate((3, 4)):
                    polynomial = special.eval_legendre(degree, centred[..., column])
                    values[:, every.index((place, column)), own] = (weights * polynomial).sum(axis=0)
            return values.reshape(len(values), -1, nodes.shape[2])

        return {place: partial(polynomials, place) for place, _ in every}
