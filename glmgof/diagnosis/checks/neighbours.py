"""Candidates that change the family, or free a parameter that was held fixed."""

from collections.abc import Iterator, Sequence

import numpy as np

from glmgof.data.variables import Variable, distinct_values
from glmgof.diagnosis.checks.forms import form_in_dispersion, replacing, with_terms
from glmgof.errors import GofError
from glmgof.families.base import Family
from glmgof.families.neighbours import in_words
from glmgof.families.numerical import overrides
from glmgof.model.snapshot import Model
from glmgof.model.variables import terms_of
from glmgof.registry.loading import lookup
from glmgof.specification.candidates import Candidate

# None is then seen with a chance under 5%.
EXPECTED_ABOVE_ONE = 3
LARGEST_SUMMED_COUNT = 50
# A level's own dispersion needs this many rows; with fewer its likelihood can grow without bound.
FEWEST_ROWS_IN_LEVEL = 5


def neighbours(model: Model, *roles: str) -> list[str | Family]:
    return [family for role in roles for family in model.family.neighbours.get(role, ())]


def other_families(model: Model, *roles: str, full_formula: bool = False) -> Iterator[Candidate]:
    """A candidate for each installed neighbour that can give this response."""
    for named in neighbours(model, *roles):
        try:
            family: Family = lookup("family", named)
        except GofError:
            continue
        if _is_too_slow(model, family):
            continue
        added = [p.name for p in family.parameters if p.name not in {q.name for q in model.family.parameters}]
        if full_formula:
            yield Candidate(
                f"use the {in_words(family)} family, with the same terms for its {' and '.join(added)}",
                family,
                full_formula=True,
            )
        elif added and isinstance(named, Family):
            yield Candidate(f"estimate the {' and '.join(added)} of the {in_words(family)} family", family)
        else:
            yield Candidate(f"use the {in_words(family)} family", family)


def _is_too_slow(model: Model, family: Family) -> bool:
    """A mixed model's tests take the cdf on hundreds of drawn data sets. With no closed form, each is a long sum."""
    summed = family.discrete and not overrides(family, "cdf")
    return bool(summed and model.structure.random_effects and model.response.max() > LARGEST_SUMMED_COUNT)


def freed(model: Model) -> Iterator[Candidate]:
    """A candidate for each further parameter that was taken as known."""
    for parameter, predictor in list(zip(model.family.parameters, model.predictors, strict=True))[1:]:
        if not predictor.design.size:
            yield Candidate(f"estimate {parameter.name}, which the model holds fixed", free=(parameter.name,))


def as_binary(model: Model) -> Iterator[Candidate]:
    if is_zero_or_one(model) and model.family.discrete:
        for family in neighbours(model, "binary"):
            yield Candidate(f"the response is 0/1, so use the {in_words(family)} family", family)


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
    if missing or (names and not model.structure.holds_all_rows):
        plugin = ", which a plugin adds" * bool(missing)
        return f"try the {(missing or [in_words(name) for name in names])[0]} family{plugin}, or {otherwise}"
    return otherwise


def _is_installed(family: str | Family) -> bool:
    try:
        return bool(lookup("family", family))
    except GofError:
        return False


def dispersion_formulas(model: Model, variables: Sequence[Variable] = ()) -> Iterator[Candidate]:
    """Terms for the dispersion: in one of these variables or, with none given, in one or all of the model's."""
    if not (dispersion := model.family.dispersion):
        return
    named = dispersion if dispersion in ("dispersion", "scale", "precision") else f"dispersion ({dispersion})"
    wanted = [each for each in variables or terms_of(model) if not _has_thin_level(model, each)]
    usable = {each: form_in_dispersion(model, each) for each in wanted}
    for variable, codes in usable.items():
        words = f"let the {named} depend on {variable.name}"
        if codes:
            yield with_terms(model, words, *codes, parameters=(dispersion,), replaces=variable.name)
        if variables:
            yield from replacing(model, variable, dispersion, f" in a formula for the {named}")
    if not variables and len(usable) > 1:
        new = [codes for each, codes in usable.items() if dispersion not in each.columns]
        words = f"let the {named} depend on the model's variables"
        yield with_terms(model, words, *(code for codes in new for code in codes), parameters=(dispersion,))


def _has_thin_level(model: Model, variable: Variable) -> bool:
    if not variable.levels and distinct_values(variable.values) > 2:
        return False
    return bool(
        np.bincount(np.unique(variable.values, return_inverse=True)[1], model.repeats).min() < FEWEST_ROWS_IN_LEVEL
    )
