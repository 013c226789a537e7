"""What the three checks of dependence share."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from glmgof.arrays import Array, ratio
from glmgof.data.variables import Dependence
from glmgof.diagnosis.base import Check, Evidence
from glmgof.diagnosis.checks.dispersion import dispersion_ratio, gain_of_free_scale
from glmgof.diagnosis.checks.forms import with_terms
from glmgof.errors import NotApplicableError
from glmgof.inference.single import GofResult
from glmgof.model.snapshot import Model, is_binary
from glmgof.specification.candidates import Candidate
from glmgof.statistics.base import Subject
from glmgof.statistics.dependence import PairTest, observations
from glmgof.statistics.row_scores import parameter_score
from glmgof.structures.random_effects.sizes import Likeness, likeness

# A trend counts as the repair if the tests of dependence then have p-values above this.
CLEARED = 0.05


class DependenceCheck(Check):
    share, inflates_other_tests = 30.0, True
    # Small correlations matter, since standard errors grow with the correlation times the number of neighbours.
    sizes = (0.02, 0.2)

    def likeness(self, evidence: Evidence) -> Likeness:
        test, subject = source(evidence.result)
        return likeness(subject, test)

    def gain(self, evidence: Evidence) -> float:
        """The test's own, and that of the overdispersion that the dependence accounts for."""
        model = evidence.model
        if is_binary(model) or model.family.categorical or (spread := dispersion_ratio(model)) <= 1:
            return evidence.chi_square
        left = max(spread * (1 - max(self.likeness(evidence).correlation, 0)), 1)
        return evidence.chi_square + gain_of_free_scale(model, spread) - gain_of_free_scale(model, left)

    def rank(self, evidence: Evidence, repaired: float | None) -> float:
        return max(self.gain(evidence), -np.inf if repaired is None else repaired)


def source(result: GofResult) -> tuple[PairTest, Subject]:
    assert result._source is not None and isinstance(result._source[0], PairTest)
    return result._source[0], result._source[1]


def trends(evidence: Evidence, forms: dict[str, tuple[str, ...]]) -> Iterator[Candidate]:
    """Terms under their descriptions. They are repairs only if they leave no dependence."""
    if not evidence.model.structure.random_effects:
        for words, terms in forms.items():
            yield with_terms(evidence.model, words, *terms, mends=partial(_leaves_none, evidence))


def _leaves_none(evidence: Evidence, repaired: Model) -> bool:
    for test, subject in map(source, evidence.results):
        again = Subject(repaired, None, subject.variable, subject.rng)
        try:
            if test.null(again).sf(test.value(again)) < CLEARED / len(evidence.results):
                return False
        except NotApplicableError:
            continue
    return True


def mean_residuals(model: Model, cell: Array) -> Array:
    """Each cell's sum of residuals in standard errors, given a cell for every observation."""
    score = parameter_score(model, 0)
    total, variance = (np.bincount(cell, observations(model, each)) for each in (score.observed, score.variance))
    return ratio(total, np.sqrt(variance))


def allowing_for(named: Dependence, words: str) -> Candidate:
    """The same estimates, with standard errors that allow for the dependence. Only the mean can then be tested."""
    return Candidate(f"{words}, and check only the mean", robust=named)
