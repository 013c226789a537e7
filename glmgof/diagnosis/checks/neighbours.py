"""Candidates that change the family, or free a parameter that was held fixed."""

from collections.abc import Iterator

import numpy as np

from glmgof.errors import GofError
from glmgof.families.base import Family
from glmgof.fitting.candidates import Candidate
from glmgof.model.snapshot import Model, is_prediction
from glmgof.registry.loading import lookup

# None is then seen with a chance under 5%.
EXPECTED_ABOVE_ONE = 3
PROPER_NAMES = ("Poisson", "Gaussian", "Weibull", "Tweedie", "Conway", "Maxwell")


def in_words(family: str | Family) -> str:
    words = (family if isinstance(family, str) else family.name).split("_")
    return " ".join(word.title() if word.title() in PROPER_NAMES else word for word in words)


def neighbours(model: Model, *roles: str) -> list[str | Family]:
    return [family for role in roles for family in model.family.neighbours.get(role, ())]


def other_families(model: Model, *roles: str, full_formula: bool = False) -> Iterator[Candidate]:
    """A candidate for each installed neighbour that can give this response."""
    for named in neighbours(model, *roles):
        try:
            family: Family = lookup("family", named)
        except GofError:
            continue
        added = [p.name for p in family.parameters if p.name not in {q.name for q in model.family.parameters}]
        if full_formula:
            yield Candidate(
                f"try the {in_words(family)} family, with the same terms for its {' and '.join(added)}",
                family,
                full_formula=True,
            )
        elif added and isinstance(named, Family):
            yield Candidate(f"estimate the {' and '.join(added)} of the {in_words(family)} family", family)
        else:
            yield Candidate(f"try the {in_words(family)} family", family)


def freed(model: Model) -> Iterator[Candidate]:
    """A candidate for each further parameter that was taken as known."""
    for parameter, predictor in list(zip(model.family.parameters, model.predictors, strict=True))[1:]:
        if not predictor.design.size:
            yield Candidate(f"estimate {parameter.name}, which the model holds fixed", free=(parameter.name,))


def as_binary(model: Model) -> Iterator[Candidate]:
    if is_zero_or_one(model) and model.family.discrete:
        for family in neighbours(model, "binary"):
            yield Candidate(f"the response is 0/1, so try the {in_words(family)} family", family)


def is_zero_or_one(model: Model) -> bool:
    """Counts of rare events are all 0 or 1 too, but then the model expects them to be."""
    if not (neighbours(model, "binary") and np.isin(model.response, (0, 1)).all()):
        return False
    above_one = model.repeats @ model.family.sf(np.ones(len(model.response)), model.at)
    return bool(not model.family.discrete or above_one > EXPECTED_ABOVE_ONE)


def try_one_of(model: Model, *roles: str, otherwise: str) -> str:
    """Advice that names the neighbours, whether installed or not."""
    if is_zero_or_one(model):
        return f"the response is 0/1, so try the {in_words(neighbours(model, 'binary')[0])} family"
    names = {family if isinstance(family, str) else family.name: family for family in neighbours(model, *roles)}
    missing = [in_words(family) for family in names.values() if not _is_installed(family)]
    if missing or (names and is_prediction(model)):
        plugin = ", which a plugin adds" * bool(missing)
        return f"try the {(missing or [in_words(name) for name in names])[0]} family{plugin}, or {otherwise}"
    return otherwise


def _is_installed(family: str | Family) -> bool:
    try:
        return bool(lookup("family", family))
    except GofError:
        return False
