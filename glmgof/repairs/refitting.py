"""Refit the candidates that the checks offer, and keep each finding's best."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice, zip_longest

import numpy as np
from scipy import special

from glmgof.diagnosis.base import Check, Evidence
from glmgof.diagnosis.cells import cells
from glmgof.errors import GofError, UnsupportedModelError
from glmgof.fitting import validation
from glmgof.fitting.candidates import Candidate, changed
from glmgof.model.snapshot import Model
from glmgof.registry.loading import lookup

# Refits are counted by the numbers in their designs, so that large data get the most promising few.
MOST_REFITS, FEWEST_REFITS = 60, 6
MOST_NUMBERS_REFITTED = 8e6


@dataclass(frozen=True)
class Tried:
    """A candidate and its fit."""

    candidate: Candidate
    model: Model
    #: The candidate's description, with anything else that the fit changed.
    words: str
    #: The fall in AIC.
    gain: float | None
    #: The likelihood ratio as a chi-square on one degree of freedom, less 2 log of the choices within its finding.
    merit: float
    #: The likelihood ratio, less log N for each added parameter and the same for the choices.
    schwarz: float


def refits_allowed(model: Model) -> int:
    numbers = len(model.response) * (model.n_parameters + 1) * model.structure.cost
    return int(np.clip(MOST_NUMBERS_REFITTED / numbers, FEWEST_REFITS, MOST_REFITS))


def best_repairs(evidence: Sequence[tuple[Check, Evidence]]) -> list[Tried | None]:
    """The findings take turns in the order given, each with its next candidate, until the refits run out."""
    offered = [
        [(place, candidate) for candidate in check.repairs(item) or ()] for place, (check, item) in enumerate(evidence)
    ]
    turns = (pair for pair in chain.from_iterable(zip_longest(*offered)) if pair)
    model = evidence[0][1].model
    fitted: list[list[Tried]] = [[] for _ in evidence]
    for place, candidate in islice(turns, refits_allowed(model)):
        fitted[place] += filter(None, [tried(model, candidate, len(offered[place]))])
    return [_simplest(found) if found else None for found in fitted]


def _simplest(found: list[Tried]) -> Tried:
    """The best by Schwarz's criterion, so that a log can beat a spline. The finding ranks by the best merit."""
    return replace(max(found, key=lambda each: round(each.schwarz, 4)), merit=max(each.merit for each in found))


def tried(model: Model, candidate: Candidate, rivals: int = 1) -> Tried | None:
    """None if the refit fails, or is no better."""
    require_known(candidate)
    try:
        repaired = _refitted(model, candidate)
        if candidate.mends and not candidate.mends(repaired):
            return None
    except (GofError, np.linalg.LinAlgError):
        return None
    repaired._cache.clear()
    words = candidate.description
    if model.structure.random_effects and not repaired.structure.random_effects:
        words += f", after which the variance between groups of {model.structure.random_effects[0].groups.name} is zero"
    if repaired.scope != model.scope:  # it claims less, and is the last resort
        return Tried(candidate, repaired, words, None, -np.inf, -np.inf)
    ratio, added = 2 * (repaired.log_likelihood - model.log_likelihood), repaired.n_estimated - model.n_estimated
    if model.scope == "mean":  # a quasi-likelihood, which ranks the candidates but has no AIC
        ratio /= cells(model, ())["squares"].sum() / model.repeats.sum()
    if not 0 < ratio - 2 * added < np.inf:
        return None
    choices, gain = 2 * np.log(rivals * candidate.choices), None if model.scope == "mean" else ratio - 2 * added
    merit, schwarz = on_one_degree(ratio, max(added, 1)), ratio - added * np.log(model.n_observations)
    return Tried(candidate, repaired, words, gain, float(merit - choices), float(schwarz - choices))


def require_known(candidate: Candidate) -> None:
    """A misspelt name must not pass for a refit that failed."""
    for kind in ("family", "link"):
        if (name := getattr(candidate, kind)) is not None:
            lookup(kind, name)


def _refitted(model: Model, candidate: Candidate) -> Model:
    family = lookup("family", candidate.family or model.family)
    start = changed(model.structure.fixed(model), candidate, family, lambda link: lookup("link", link))
    if start.n_parameters > start.n_observations - (not family.discrete):
        raise UnsupportedModelError("The repair has more parameters than the rows allow.")
    if candidate.fit:
        return candidate.fit(start)
    repaired = model.structure.refit(model, start)
    validation.refuse_complete_separation(repaired)
    return repaired


def on_one_degree(chi_square: float, df: int) -> float:
    """The chi-square on one degree of freedom with the same p-value.

    A penalty of log N for each parameter would price a factor's many levels out of the ranking.
    """
    if (pvalue := special.chdtrc(df, max(chi_square, 0))) > 1e-200:
        return float(special.chdtri(1, pvalue))
    return float(chi_square - (df - 1) * np.log(chi_square / 2) + 2 * (special.gammaln(df / 2) - special.gammaln(0.5)))
