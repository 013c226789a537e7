"""The distribution has another shape than the family's, or rows pile on one value."""

from collections.abc import Iterable

import numpy as np

from glmgof.arrays import is_whole
from glmgof.diagnosis import panels
from glmgof.diagnosis.base import BuiltInCheck, Description, Evidence, PlannedTest, Shares
from glmgof.diagnosis.cells import number
from glmgof.diagnosis.checks.neighbours import other_families, try_one_of
from glmgof.diagnosis.marks import Panel
from glmgof.fitting.candidates import Candidate
from glmgof.inference.curves import path_of
from glmgof.model.snapshot import Model
from glmgof.processes.empirical import isolated
from glmgof.statistics.piles import Piled, largest_pile


class Shape(BuiltInCheck):
    name = "shape"
    shares = Shares(counts=10, binary=0, ordered=20, continuous=26)
    sizes = (0.02, 0.1)

    def tests(self, model: Model) -> Iterable[PlannedTest]:
        if not model.structure.holds_all_rows:
            return [PlannedTest("A2", process="pit")]
        if not model.family.discrete:
            return [PlannedTest("A2", process="g", weight=9), PlannedTest("pile")]
        # Reversing a bounded response turns g into f, and must change nothing.
        bounded = np.isfinite(model.family.support(model.at)[1]).all()
        tests = [PlannedTest("A2", process=name, weight=3 / (1 + bounded)) for name in ("g", "f")[: 1 + int(bounded)]]
        if not isolated(model):
            tests.append(PlannedTest("Ad2" if bounded else "A2", process="untransformed", weight=2))
        return tests

    def describe(self, evidence: Evidence) -> Description:
        model = evidence.model
        if self._is_piled(evidence):
            pile = largest_pile(model)
            return Description(
                (pile.seen - pile.expected) / model.n_observations,
                f"Rows pile up on the value {number(pile.value, 4)}, which no continuous distribution allows",
                "look for a floor, a cap or a code for none, and model those rows apart",
                f"There are {pile.seen:,.0f}, where the model expects {pile.expected:,.1f} anywhere near it.",
            )
        assert evidence.result._source is not None
        curve = evidence.result._source[1].curve
        gaps = curve.values / np.sqrt(model.n_observations)
        worst = int(np.abs(gaps).argmax())
        share, expected = curve.expected[worst] + gaps[worst], curve.expected[worst]
        where = (
            f"have a response of at most {curve.t[worst]:,.0f}"
            if evidence.result.process == "untransformed"
            else f"lie below the {100 * curve.t[worst]:.0f}% point of their fitted distributions"
        )
        digits = int(np.clip(-np.log10(100 * abs(gaps[worst])) + 1, 0, 4))
        detail = f"{share:.{digits}%} of the rows {where}, against {expected:.{digits}%} expected."
        seen = "The distribution has another shape than the model's"
        return Description(float(abs(gaps[worst])), seen, try_one_of(model, otherwise=_advice(model)), detail)

    def plot(self, evidence: Evidence) -> Panel:
        model, source = evidence.model, evidence.result._source
        if not model.structure.holds_all_rows and source:
            return panels.band(path_of(source[1], panels.POINTS))
        return panels.rootogram(model) if model.family.discrete else panels.qq(model)

    def _is_piled(self, evidence: Evidence) -> bool:
        """A pile explains a wrong curve, so it is named if it is significant at all."""
        return any(result.name == Piled.name and result.pvalue <= evidence.threshold for result in evidence.results)

    def repairs(self, evidence: Evidence) -> Iterable[Candidate]:
        return () if self._is_piled(evidence) else other_families(evidence.model, "shape")

    def is_omnibus(self, evidence: Evidence) -> bool:
        return not self._is_piled(evidence)

    def gain(self, evidence: Evidence) -> float:
        if not self._is_piled(evidence):
            return evidence.chi_square
        pile = largest_pile(evidence.model)
        return max(evidence.chi_square, 2 * pile.seen * np.log(pile.seen / max(pile.expected, 1e-300)))


def _advice(model: Model) -> str:
    if model.family.categorical:
        return "try another link, or effects that differ between the levels"
    if model.family.discrete:
        return "look in the plots for heaping on round numbers, a cap, or a mixture of two kinds of row"
    if is_whole(model.response).all() and 0 <= model.response.min() <= model.response.max() < 100:
        return "the response is a small count, so try a family for counts, such as the negative binomial"
    return "look in the Q-Q plot for skew or long tails, which a transformed response or a robust fit may allow for"
