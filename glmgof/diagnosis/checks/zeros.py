"""Too many or too few zeros. Where counts have a highest value, as successes do, both ends count alike."""

from collections.abc import Iterable

import numpy as np

from glmgof.diagnosis.base import BuiltInCheck, Description, Evidence, PlannedTest, Shares
from glmgof.diagnosis.cells import cells, number
from glmgof.diagnosis.checks.neighbours import as_binary, other_families, try_one_of
from glmgof.diagnosis.finding_panels import share_at_end
from glmgof.diagnosis.marks import Panel
from glmgof.model.snapshot import Model
from glmgof.specification.candidates import Candidate

# A gap of under this share of the rows is a small matter, whatever its ratio.
SLIGHT_SHARE = 0.005


class _Zeros(BuiltInCheck):
    no_effect, topic = 1.0, "zeros"
    excess: bool
    of_highest: str

    def tests(self, model: Model) -> Iterable[PlannedTest]:
        if not (model.family.discrete or model.family.atom):
            return []
        bounded = model.family.discrete and np.isfinite(model.family.support(model.at)[1]).all()
        return [PlannedTest(self.name), *[PlannedTest(self.of_highest)] * bool(bounded)]

    def _end(self, evidence: Evidence) -> tuple[str, str]:
        """The end that the finding concerns, and what its rows are called."""
        return ("highest", "rows of all successes") if evidence.result.name == self.of_highest else ("lowest", "zeros")

    def _counts(self, evidence: Evidence) -> tuple[float, float, str]:
        """Those seen and expected: on all rows or, if their total hides it, on the rows where they are least likely."""
        parts, end = cells(evidence.model, ()), self._end(evidence)[0]
        order = slice(None, None, -1 if end == "lowest" else 1)
        seen, expected = np.cumsum(parts[end][order]), np.maximum(np.cumsum(parts[f"{end} fitted"][order]), 1e-12)
        gap = (np.sqrt(seen) - np.sqrt(expected)) * (1 if self.excess else -1)
        if gap[-1] >= min(0.5, gap.max()):
            return seen[-1], expected[-1], "There are"
        best, axis = gap.argmax(), parts.axes[0]
        bound = f"{number(axis.low[order][best])} or more" if end == "lowest" else f"{number(axis.high[best])} or less"
        return seen[best], expected[best], f"Where the fitted mean is {bound}, there are"

    def describe(self, evidence: Evidence) -> Description:
        model, (seen, expected, lead), what = evidence.model, self._counts(evidence), self._end(evidence)[1]
        return Description(
            float(seen / expected),
            f"The data have {'more' if self.excess else 'fewer'} {what} than the model expects",
            self._advice(model, what),
            f"{lead} {seen:,.0f} against {f'{expected:,.1f}' if expected > 0.1 else f'{expected:.2g}'} expected.",
            slight=abs(seen - expected) < SLIGHT_SHARE * model.n_observations,
        )

    def plot(self, evidence: Evidence) -> Panel:
        return share_at_end(evidence.model, *self._end(evidence))

    def _advice(self, model: Model, what: str) -> str:
        raise NotImplementedError


class ExcessZeros(_Zeros):
    name, of_highest, excess, opposite = "excess_zeros", "excess_full_counts", True, "too_few_zeros"
    shares = Shares(counts=7, binary=0, ordered=0, continuous=10)
    sizes = (1.1, 1.5)

    def _advice(self, model: Model, what: str) -> str:
        return try_one_of(
            model, "inflated", otherwise=f"model the {what} apart from the other rows, in a two-part model"
        )

    def repairs(self, evidence: Evidence) -> Iterable[Candidate]:
        model = evidence.model
        yield from other_families(model, "inflated")
        if model.predictors[0].design.shape[1] > 1:
            yield from other_families(model, "inflated", full_formula=True)


class TooFewZeros(_Zeros):
    name, of_highest, excess, opposite = "too_few_zeros", "too_few_full_counts", False, "excess_zeros"
    shares = Shares(counts=2, binary=0, ordered=0, continuous=5)
    sizes = (1 / 1.1, 1 / 1.5)

    def _advice(self, model: Model, what: str) -> str:
        return try_one_of(model, "hurdle", otherwise=f"check whether some {what} went unrecorded")

    def repairs(self, evidence: Evidence) -> Iterable[Candidate]:
        model = evidence.model
        yield from as_binary(model)
        if model.response.all():
            yield from other_families(model, "truncated")
        else:
            yield from other_families(model, "hurdle", full_formula=model.predictors[0].design.shape[1] > 1)
