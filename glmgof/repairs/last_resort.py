"""Where no family fits, the honest end is to claim only the mean, with robust standard errors."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from glmgof.data.blocks import is_nested
from glmgof.data.variables import Dependence
from glmgof.diagnosis import survival
from glmgof.families.neighbours import in_words
from glmgof.model.snapshot import Model, is_prediction, moments
from glmgof.specification.candidates import Candidate
from glmgof.tables.information import row_information

WORDS = "claim only the mean, with robust standard errors"
# Cook's distance beyond which rows bend the mean itself, and not only the distribution.
INFLUENTIAL = 1.0


def last_resorts(path: Sequence[Model]) -> Iterator[tuple[int, Candidate]]:
    """`path` has the user's model and then each step's. A candidate comes with the place of the model that it changes.

    That is the model before the first step which it would undo, since later steps rest on a claim that is given up.
    """
    last, named = path[-1], _dependence(path[-1])
    if named is None or path[0].structure.random_effects or not _has_a_mean(last):
        return
    words = f"{WORDS} clustered by {named.groups}" if named.groups else WORDS
    # The gamma's estimating equations keep a log-normal's scale, and claim no shape.
    consistent = (each for each in reversed(path) if each.family.logs_response or _estimates_the_mean(each))
    for model in dict.fromkeys([next(consistent, last), last]):
        family, link = ("gamma", "log") if model.family.logs_response else (model.family, model.specification.link)
        name = getattr(family, "name", family)
        undone = (place for place, pair in enumerate(pairwise(path)) if _is_undone(*pair, str(name)))
        place = next(undone, len(path) - 1)
        why = ", since no distribution that was tried fits" if path[place] is not last else ""
        if path[place].family.name == name:
            yield place, Candidate(words + why, robust=named)
        else:
            yield place, Candidate(f"use the {in_words(family)} family, and {words}{why}", family, link, robust=named)


def _has_a_mean(model: Model) -> bool:
    """Whether there is a mean to fall back on."""
    if model.scope == "mean" or model.family.categorical or is_prediction(model) or survival.is_likely(model):
        return False
    return model.structure.holds_all_rows and bool(np.isfinite(moments(model)[0]).all())


def _is_undone(before: Model, after: Model, family: str) -> bool:
    """Whether a step has no place in a model of the mean alone, in this family."""
    old, new = before.specification, after.specification
    if old.family.name != new.family.name:
        return new.family.name != family
    if old.set_aside != new.set_aside:
        return _cooks_distance(before, after) < INFLUENTIAL
    return old.random != new.random or any(old.sides[name] != new.sides[name] for name in list(new.sides)[1:])


def _cooks_distance(before: Model, after: Model) -> float:
    """Of the rows that a step sets aside."""
    weight, first = after.repeats * row_information(after)[:, 0, 0], before.predictors[0]
    weight[list(after.specification.set_aside)] = 0
    return float(weight @ (after.predictors[0].eta - first.eta) ** 2 / max(first.design.shape[1], 1))


def _estimates_the_mean(model: Model) -> bool:
    """Whether its terms give the mean, and its score is linear in the response. The distribution is then immaterial."""
    y, mean = model.response[:200], moments(model)[0][:200]
    at, other = model.at[:200], np.roll(model.response[:200], 1)
    if not np.allclose(mean, getattr(at, model.specification.first) * getattr(at, "trials", 1)):
        return False
    other = np.clip(other, *model.family.support(at))
    slopes = [model.family.score(each, at)[0] / (each - mean) for each in (y, other)]
    gaps = np.abs(slopes[0] / slopes[1] - 1)
    return not (np.isnan(gaps).all() or (gaps > 1e-4).any())


def _dependence(model: Model) -> Dependence | None:
    """Clusters must hold all the groups of any random effects that earlier steps added, which are dropped."""
    grouped = [each for each in model.structure.random_effects if each.term.groups]
    for outer in grouped:
        if len(outer.term.groups) == 1 and all(is_nested(each.group, outer.group) for each in grouped):
            return Dependence(groups=outer.term.groups[0])
    return None if grouped else Dependence()
