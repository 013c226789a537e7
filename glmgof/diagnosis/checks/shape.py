"""The distribution has another shape than the family's, or rows pile on one value."""

from collections.abc import Iterable

import numpy as np

from glmgof.arrays import is_whole
from glmgof.diagnosis import panels
from glmgof.diagnosis.base import BuiltInCheck, Description, Evidence, PlannedTest, Shares
from glmgof.diagnosis.cells import number
from glmgof.diagnosis.checks.neighbours import other_families, try_one_of
from glmgof.diagnosis.departures import departure
from glmgof.diagnosis.marks import Panel
from glmgof.inference.curves import path_of
from glmgof.model.effects import FEW_VALUES
from glmgof.model.snapshot import Model
from glmgof.processes.empirical import isolated
from glmgof.specification.candidates import Candidate
from glmgof.statistics.piles import Piled, largest_pile

MOST_VALUES = 20
# The log of a response is nearly a straight line unless its largest value is this many times its smallest.
SPAN_WORTH_A_LOG = 10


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
        effect, found = float(np.abs(gaps).max()), None if model.family.categorical else departure(model)
        advice = try_one_of(model, otherwise=_advice(model, found.traits if found else {}))
        if found:
            return Description(effect, found.seen, advice, found.detail)
        return Description(effect, "The distribution has another shape than the model's", advice, _worst_value(model))

    def plot(self, evidence: Evidence) -> Panel:
        model, source = evidence.model, evidence.result._source
        if not model.structure.holds_all_rows and source:
            return panels.band(path_of(source[1], panels.POINTS))
        return panels.rootogram(model) if model.family.discrete else panels.qq(model)

    def _is_piled(self, evidence: Evidence) -> bool:
        """A pile explains a wrong curve, so it is named if it is significant at all."""
        return any(result.name == Piled.name for result in evidence._rejecting)

    def repairs(self, evidence: Evidence) -> Iterable[Candidate]:
        return () if self._is_piled(evidence) else other_families(evidence.model, "shape")

    def is_omnibus(self, evidence: Evidence) -> bool:
        return not self._is_piled(evidence)

    def gain(self, evidence: Evidence) -> float:
        if not self._is_piled(evidence):
            return evidence.chi_square
        pile = largest_pile(evidence.model)
        return max(evidence.chi_square, 2 * pile.seen * np.log(pile.seen / max(pile.expected, 1e-300)))


def _worst_value(model: Model) -> str:
    """The value, among the commonest of a discrete response, whose count is furthest from the model's."""
    if not (model.family.discrete and model.structure.holds_all_rows):
        return ""
    values, place = np.unique(model.response, return_inverse=True)
    counts = np.bincount(place, model.repeats)
    common = np.argsort(-counts, kind="stable")[:MOST_VALUES]
    expected = np.array([_expected_rows(model, value) for value in values[common]])
    worst = int(np.abs(np.sqrt(counts[common]) - np.sqrt(expected)).argmax())
    what = (
        f"level {common[worst] + 1} of {len(values)}" if model.family.categorical else f"{values[common[worst]]:,.0f}"
    )
    return f"The response is {what} in {counts[common[worst]]:,.0f} rows, against {expected[worst]:,.1f} expected."


def _expected_rows(model: Model, value: float) -> float:
    (low, high), y = model.family.support(model.at), np.full(len(model.response), value)
    possible = (low <= y) & (y <= high)
    return float(model.repeats[possible] @ np.exp(model.family.logpdf(y[possible], model.at[possible])))


def _advice(model: Model, traits: dict[str, int]) -> str:
    if model.family.categorical:
        return "try another link, or effects that differ between the levels"
    if next(iter(traits), "") == "place":
        return "correct the mean first"
    if next(iter(traits), "") == "width":
        return "allow for another dispersion first"
    if model.family.discrete:
        return "look in the plots for heaping on round numbers, a cap, or a mixture of two kinds of row"
    y = model.response
    if is_whole(y).all() and 0 <= y.min() <= y.max() < 100:
        if len(np.unique(y)) <= FEW_VALUES:
            return "the response has few values, so try the ordinal family if they are ratings, or else one for counts"
        return "the response is a small count, so try a family for counts, such as the negative binomial"
    # A response that was logged beforehand spans too little.
    transformed = "(" in model.specification.response and not model.specification.response.startswith("Q(")
    if traits.get("skew", 0) > 0 and not transformed and 0 < SPAN_WORTH_A_LOG * y.min() < y.max():
        return "try the log of the response, or a family with a longer right tail"
    if "skew" in traits:
        return "try a family that allows for the skew, or claim only the mean, with robust standard errors"
    if traits.get("tails", 0) > 0:
        return "try a family with long tails, such as Student's t, or use robust standard errors"
    if "tails" in traits:
        return "look for bounds on the response, or for a missing variable that parts two kinds of row"
    return "look in the Q-Q plot for where the distribution departs"
