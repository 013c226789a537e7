"""The response varies more, or less, than the model allows."""

from collections.abc import Iterable

import numpy as np

from glmgof.diagnosis.base import BuiltInCheck, Description, Evidence, Shares
from glmgof.diagnosis.cells import cells
from glmgof.diagnosis.checks.neighbours import as_binary, dispersion_formulas, freed, other_families, try_one_of
from glmgof.diagnosis.checks.row_effect import row_effect
from glmgof.diagnosis.finding_panels import spread_along
from glmgof.diagnosis.marks import Panel
from glmgof.model.snapshot import Model, degrees_used
from glmgof.specification.candidates import Candidate
from glmgof.statistics.dispersion import weighted_dispersion


def dispersion_ratio(model: Model) -> float:
    """Pearson's X2 over its degrees of freedom."""
    return float(cells(model, ())["squares"].sum() / max(model.n_observations - degrees_used(model), 1))


def gain_of_free_scale(model: Model, ratio: float) -> float:
    """Twice the log-likelihood that a normal response would gain, if its variance were off by this ratio."""
    return float((model.n_observations - model.n_parameters) * (ratio - 1 - np.log(ratio)))


class _Dispersion(BuiltInCheck):
    no_effect, topic = 1.0, "dispersion"
    over: bool
    #: The neighbours to try, and what else may be the cause.
    role: str
    otherwise: str

    def _ratio(self, model: Model) -> tuple[float, str]:
        ratio = dispersion_ratio(model)
        if (ratio > 1) == self.over:
            return ratio, "The dispersion ratio is"
        # Pearson's ratio is swayed by rows that the test counts for little.
        return weighted_dispersion(model, self.over), "On the rows that show it best, the dispersion ratio is"

    def describe(self, evidence: Evidence) -> Description:
        ratio, lead = self._ratio(evidence.model)
        seen = f"The response varies {'more' if self.over else 'less'} than the model allows"
        advice = try_one_of(evidence.model, self.role, otherwise=self.otherwise)
        return Description(ratio, seen, advice, f"{lead} {ratio:.3g}.")

    def plot(self, evidence: Evidence) -> Panel:
        return spread_along(evidence.model, ())

    def repairs(self, evidence: Evidence) -> Iterable[Candidate]:
        model = evidence.model
        held = list(freed(model))
        return [
            *held,
            *as_binary(model),
            *other_families(model, self.role),
            *(row_effect(model) if self.over else ()),
            *(() if held else dispersion_formulas(model)),
        ]

    def gain(self, evidence: Evidence) -> float:
        """That of a free scale, which the score statistic far exceeds at large ratios."""
        model, ratio = evidence.model, np.clip(self._ratio(evidence.model)[0], 1e-12, 1e12)
        scaled = gain_of_free_scale(model, ratio)
        return (
            scaled
            if evidence.result.n_resamples
            else min(scaled, max(evidence.chi_square, evidence.result.statistic**2))
        )


class Overdispersion(_Dispersion):
    name = statistic = "overdispersion"
    over, role, opposite, inflates_other_tests = True, "wider", "underdispersion", True
    otherwise = "look for a missing covariate, or for rows that come in groups"
    shares = Shares(counts=27, binary=0, ordered=0, continuous=15)
    sizes = (1.1, 1.5)


class Underdispersion(_Dispersion):
    name = statistic = "underdispersion"
    over, role, opposite = False, "narrower", "overdispersion"
    otherwise = "check for a cap on the counts, or for trials that are not independent and alike"
    shares = Shares(counts=16, binary=0, ordered=0, continuous=15)
    sizes = (1 / 1.1, 1 / 1.5)
