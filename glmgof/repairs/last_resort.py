"""Where no family fits, the honest end is to claim only the mean, with robust standard errors."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from glmgof.data.blocks import is_nested
from glmgof.data.variables import Dependence
from glmgof.families.base import Family
from glmgof.families.links import Link
from glmgof.families.neighbours import in_words
from glmgof.model.snapshot import Model, is_prediction, moments
from glmgof.registry.loading import lookup
from glmgof.repairs.bias import estimates_the_mean
from glmgof.repairs.trials import is_repairable
from glmgof.specification.candidates import Candidate
from glmgof.specification.changes import differ
from glmgof.tables.information import row_information

WORDS = "claim only the mean, with robust standard errors"
# Cook's distance beyond which rows bend the mean itself, and not only the distribution.
INFLUENTIAL = 1.0

Working = tuple[str | Family, str | Link]


def last_resorts(path: Sequence[Model]) -> Iterator[tuple[int, Candidate]]:
    """`path` has the user's model and then each step's. A candidate comes with the place of the model that it changes.

    That is the model before the first step which it would undo, since later steps rest on a claim that is given up.
    """
    last, named = path[-1], _dependence(path[-1])
    if named is None or path[0].structure.random_effects or not _has_a_mean(last):
        return
    words = f"{WORDS} clustered by {named.groups}" if named.groups else WORDS
    consistent = next(filter(None, map(_working_family, reversed(path))), None) or _standard_family(last)
    own = last.family, last.specification.link
    for family, link in [own] if consistent in (None, own) else filter(None, [consistent, own]):
        has_it = [not differ(each.family, lookup("family", family)) for each in path]
        undone = (place for place, pair in enumerate(pairwise(path)) if _is_undone(*pair, has_it[place + 1]))
        place = next(undone, len(path) - 1)
        why = ", since no distribution that was tried fits" if path[place] is not last else ""
        if has_it[place]:
            yield place, Candidate(words + why, robust=named)
        else:
            yield place, Candidate(f"use the {in_words(family)} family, and {words}{why}", family, link, robust=named)


def _working_family(model: Model) -> Working | None:
    """One that claims no shape, and keeps the model's scale."""
    if model.family.logs_response:
        return _standard_family(model)
    return (model.family, model.specification.link) if estimates_the_mean(model) else None


def _standard_family(model: Model) -> Working | None:
    """That of a GLM for the same continuous range."""
    low, high = model.family.support(model.at)
    if model.family.discrete or model.family.atom or np.isfinite(high).any():
        return None
    return ("gamma", "log") if np.all(low == 0) else ("gaussian", model.specification.link)


def _has_a_mean(model: Model) -> bool:
    """Whether there is a mean to fall back on."""
    if model.scope == "mean" or model.family.categorical or is_prediction(model) or not is_repairable(model):
        return False
    return bool(np.isfinite(moments(model)[0]).all())


def _is_undone(before: Model, after: Model, keeps_its_family: bool) -> bool:
    """Whether a step has no place in a model of the mean alone."""
    old, new = before.specification, after.specification
    if differ(old.family, new.family):
        return not keeps_its_family
    if old.set_aside != new.set_aside:
        return _cooks_distance(before, after) < INFLUENTIAL
    return old.random != new.random or any(old.sides[name] != new.sides[name] for name in list(new.sides)[1:])


def _cooks_distance(before: Model, after: Model) -> float:
    """Of the rows that a step sets aside."""
    weight, first = after.repeats * row_information(after)[:, 0, 0], before.predictors[0]
    weight[list(after.specification.set_aside)] = 0
    return float(weight @ (after.predictors[0].eta - first.eta) ** 2 / max(first.design.shape[1], 1))


def _dependence(model: Model) -> Dependence | None:
    """Clusters must hold all the groups of any random effects that earlier steps added, which are dropped."""
    grouped = [each for each in model.structure.random_effects if each.term.groups]
    for outer in grouped:
        if len(outer.term.groups) == 1 and all(is_nested(each.group, outer.group) for each in grouped):
            return Dependence(groups=outer.term.groups[0])
    return None if grouped else Dependence()
