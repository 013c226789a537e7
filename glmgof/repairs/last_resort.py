"""Where no family fits, the honest end is to claim only the mean, with robust standard errors."""

from collections.abc import Sequence

import numpy as np

from glmgof.data.blocks import is_nested
from glmgof.data.variables import Dependence
from glmgof.diagnosis import survival
from glmgof.diagnosis.checks.neighbours import in_words
from glmgof.model.snapshot import Model, is_prediction, moments
from glmgof.specification.candidates import Candidate

WORDS = "claim only the mean, with robust standard errors"


def last_resort(path: Sequence[Model]) -> Candidate | None:
    """For the last of these models, each a repair of the one before. None if it has no mean to fall back on."""
    model = path[-1]
    if model.scope == "mean" or model.family.categorical or is_prediction(model) or survival.is_likely(model):
        return None
    if (named := _dependence(model)) is None or not np.isfinite(moments(model)[0]).all():
        return None
    words = f"{WORDS} clustered by {named.groups}" if named.groups else WORDS
    if model.family.logs_response:  # the gamma's estimating equations keep the log scale, and claim no shape
        return Candidate(f"use the gamma family, and {words}", "gamma", "log", robust=named)
    consistent = next((each for each in reversed(path) if _estimates_the_mean(each)), model)
    if consistent is model:
        return Candidate(words, robust=named)
    words = f"go back to the {in_words(consistent.family)} family, and {words}"
    return Candidate(words, consistent.family, consistent.predictors[0].link, robust=named)


def _estimates_the_mean(model: Model) -> bool:
    """Whether the score is linear in the response, so that the fitted mean is right whatever the distribution."""
    y, mean = model.response[:200], moments(model)[0][:200]
    at, other = model.at[:200], np.roll(model.response[:200], 1)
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
