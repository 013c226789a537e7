"""Random effects that no data could estimate."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from glmgof.arrays import Array
from glmgof.errors import UnsupportedModelError
from glmgof.fitting import newton
from glmgof.fitting.posterior import INTERCEPT, REACH, RandomEffects
from glmgof.fitting.validation import full_rank
from glmgof.model.snapshot import Model, is_binary

FEWEST_GROUPS = 3
# Memory grows with the square of this.
MOST_EFFECTS = 20


def lies_within(inner: Array, outer: Array) -> bool:
    """Whether all the rows of each inner group are in one outer group."""
    of_inner = np.zeros(int(inner.max()) + 1)
    of_inner[inner.astype(np.intp)] = outer
    return np.array_equal(of_inner[inner.astype(np.intp)], outer)


def coincide(first: Array, second: Array) -> bool:
    return lies_within(first, second) and lies_within(second, first)


def hides_row_effects(model: Model) -> bool:
    """Whether an effect for each row could not be told from the row's own scatter."""
    return bool(is_binary(model) or model.family.dispersion or model.family.categorical)


def refuse_unidentified(model: Model, effects: Sequence[RandomEffects]) -> None:
    for each in effects:
        _refuse_term(model, each)
        alike = [other for other in effects if coincide(each.group, other.group)]
        if len(alike) > 1 and not _are_distinct([other.design for other in alike]):
            names = " and ".join(dict.fromkeys(other.groups.name for other in alike))
            cause = f"The groupings {names} coincide" if " and " in names else f"A random effect of {names} is repeated"
            terms = " and ".join(str(other.term) for other in alike)
            raise UnsupportedModelError(f"{cause}, so the variances of {terms} cannot be told apart. Drop one.")


def _refuse_term(model: Model, effects: RandomEffects) -> None:
    name, sizes, width = effects.groups.name, np.bincount(effects.group, model.repeats), len(effects.names)
    groups, rows = np.count_nonzero(sizes), model.n_observations
    if width > MOST_EFFECTS:
        raise UnsupportedModelError(f"Each group of {name} has {width} random effects; the limit is {MOST_EFFECTS}.")
    if groups < FEWEST_GROUPS:
        raise UnsupportedModelError(
            f"A random effect needs {FEWEST_GROUPS} groups or more, and {name} has {groups}. "
            f"Make it a factor, {':'.join(f'C({column})' for column in effects.term.groups)}."
        )
    if not effects.term.groups and sizes.max() > 1:
        raise UnsupportedModelError("An effect for each row needs a row for each observation. Expand the repeats.")
    if sizes.max() == 1 and hides_row_effects(model):
        raise UnsupportedModelError(
            f"Every group of {name} has one row, so its random effect cannot be told from the row's own scatter."
        )
    if groups * width > rows or (groups * width == rows and hides_row_effects(model)):
        raise UnsupportedModelError(
            f"{effects.term} has {groups * width:,} random effects for {rows:,} rows, so they cannot be told from the "
            "rows' own scatter. It needs more rows than effects: drop a slope."
        )
    low, high = model.family.support(model.at)
    at_top = model.response == high
    at_ends = (at_top | (model.response == low)).all() and INTERCEPT in effects.names
    if at_ends and sizes.max() > 1 and lies_within(effects.group, at_top):
        raise UnsupportedModelError(
            f"The response never varies within a group of {name}, so their variance has no finite estimate. "
            f"Model one row for each {name}."
        )
    if full_rank(effects.design).shape[1] < width:
        raise UnsupportedModelError(
            f"The columns of {effects.term} are collinear or zero, so their variances cannot be told apart. Drop one."
        )


def _are_distinct(designs: list[Array]) -> bool:
    """Whether the terms of one grouping add linearly independent parts to the covariance of a group's rows."""
    basis = np.linalg.qr(full_rank(np.hstack(designs)))[0]
    parts = []
    for design in designs:
        own = np.linalg.qr(design)[0].T @ basis
        pairs = zip(*np.tril_indices(len(own)), strict=True)
        parts += [(np.outer(own[a], own[b]) + np.outer(own[b], own[a])).ravel() for a, b in pairs]
    return np.linalg.matrix_rank(np.array(parts), tol=1e-7) == len(parts)


def reach(effects: Sequence[RandomEffects]) -> Array:
    """How far the effects may move each row's eta."""
    return REACH * np.linalg.norm(np.hstack([each.loadings for each in effects]), axis=1)


def refuse_out_of_range(fixed: Model, effects: Sequence[RandomEffects]) -> None:
    (first, *further), parameter = fixed.predictors, fixed.family.parameters[0]
    for side in (-reach(effects), reach(effects)):
        if not newton.in_domain(replace(fixed, predictors=(replace(first, eta=first.eta + side), *further))):
            cure = f"Use the {parameter.link} link"
            if first.link.name == parameter.link:
                cure = "Their variance grows without bound, as when the groups predict the response exactly"
            raise UnsupportedModelError(
                f"Normal random effects take the {parameter.name} out of its range under the {first.link.name} link. "
                f"{cure}."
            )
