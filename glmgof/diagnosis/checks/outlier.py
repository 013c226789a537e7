"""A few rows are too improbable under the model, or one lies so far out that it drags the fit to itself."""

from collections.abc import Iterable, Iterator

import numpy as np

from glmgof.arrays import Array
from glmgof.data.variables import Variable
from glmgof.diagnosis.base import SMALLEST_PVALUE, BuiltInCheck, Description, Evidence, PlannedTest, Shares
from glmgof.diagnosis.cells import fitted_mean, number, value_of
from glmgof.diagnosis.checks.neighbours import other_families
from glmgof.diagnosis.marks import Panel, layer
from glmgof.model.snapshot import Model, is_prediction, moments
from glmgof.model.variables import terms_of
from glmgof.specification.candidates import Candidate
from glmgof.statistics.directions import Influence, influential_row
from glmgof.statistics.outliers import two_sided_tails
from glmgof.tables.observed import outcomes
from glmgof.tables.perturbations import hat_values

# More improbable rows than this are a matter of the distribution, not of single rows.
MOST_SET_ASIDE = 3
MOST_LABELLED, MOST_POINTS = 5, 400
NEARLY_ALL = 0.9


class Outlier(BuiltInCheck):
    name, topic = "outlier", "outliers"
    shares = Shares(counts=3, binary=2, ordered=2, continuous=9)
    sizes = (0.0, 10.0)

    def tests(self, model: Model) -> Iterable[PlannedTest]:
        return [PlannedTest("outlier"), *[PlannedTest("influence")] * (influential_row(model) is not None)]

    def describe(self, evidence: Evidence) -> Description:
        model, (rows, residuals) = evidence.model, _improbable(evidence)
        if (far := _far_row(evidence)) is not None:
            label, variable = model.origin.labels[far], _furthest_variable(model, far)
            seen = f"Row {label} lies so far from the rest that it pulls the fit toward itself"
            whose = (
                f", whose {variable.name} of {value_of(variable, variable.values[far])} is far out" if variable else ""
            )
            effect = next(np.sqrt(result.statistic) for result in evidence.results if result.name == Influence.name)
            return Description(
                float(effect), seen, f"check the data of row {label}", f"It is row {label}{whose}." * bool(whose)
            )
        row, digits = rows[0], 15 if model.family.discrete else 4
        label, expected = model.origin.labels[row], number(moments(model)[0][row], 4)
        seen = f"Row {label} has {model.response[row]:,.{digits}g} where the model expects {expected}"
        detail = (
            f"It is the worst of {'' if model.structure.holds_all_rows else 'at least '}{len(rows):,} improbable rows."
        )
        detail *= len(rows) > 1
        return Description(float(abs(residuals[row])), seen, f"check the data of row {label}", detail)

    def plot(self, evidence: Evidence) -> Panel:
        model, (rows, residuals), far = evidence.model, _improbable(evidence), _far_row(evidence)
        named = rows[:MOST_LABELLED].tolist() if far is None else [far]
        x, xlabel = (fitted_mean(model), "fitted mean") if is_prediction(model) else (hat_values(model), "leverage")
        shown = np.lexsort((residuals, x))[:: len(x) // MOST_POINTS + 1]
        labels = [str(label) for label in model.origin.labels[named]]
        layers = [
            layer("points", "observed", x[shown], residuals[shown]),
            layer("points", "expected", x[named], residuals[named], texts=labels),
        ]
        caption = "Rows far from zero are improbable. Those of high leverage also pull the fit toward themselves."
        return Panel("Residuals and influence", caption, xlabel, "Pearson residual", layers)

    def gain(self, evidence: Evidence) -> float:
        """Where the tail underflows, the squared residual tells how far out the row is."""
        if evidence.result.pvalue > SMALLEST_PVALUE:
            return evidence.chi_square
        return max(evidence.chi_square, float(np.max(_improbable(evidence)[1] ** 2)))

    def _is_beyond_doubt(self, evidence: Evidence) -> bool:
        """One row that holds nearly all of Pearson's statistic drags the fit, and makes the others improbable too."""
        squares = evidence.model.repeats * _improbable(evidence)[1] ** 2
        return bool(squares.max() > NEARLY_ALL * squares.sum())

    def repairs(self, evidence: Evidence) -> Iterator[Candidate]:
        model, far = evidence.model, _far_row(evidence)
        rows = _improbable(evidence)[0].tolist() if far is None else [far]
        rows = rows[:1] if self._is_beyond_doubt(evidence) else rows
        room, count = MOST_SET_ASIDE - len(model.specification.set_aside), len(model.response)
        if far is None and len(rows) > 1:
            yield from other_families(model, "shape")
        if len(rows) > room or is_prediction(model):
            return
        for chosen in [rows[:1], rows][: 1 + (len(rows) > 1)]:
            labels = ", ".join(str(label) for label in model.origin.labels[chosen])
            words = f"row {labels}, and set it" if len(chosen) == 1 else f"rows {labels}, and set them"
            # The influential row is known from the design, so it was not picked from among the others.
            choices = count ** len(set(chosen) - {influential_row(model)})
            words = f"check the data of {words} aside only if they are wrong"
            yield Candidate(words, set_aside=tuple(chosen), choices=choices)


def _far_row(evidence: Evidence) -> int | None:
    """The influential row, if its test rejects at least as strongly as the others."""
    return influential_row(evidence.model) if evidence.result.name == Influence.name else None


def _improbable(evidence: Evidence) -> tuple[Array, Array]:
    """The rows that would each reject alone, or else the least probable, the worst first; and every row's residual."""
    model, (mean, variance) = evidence.model, moments(evidence.model)
    pvalues = model.n_observations * two_sided_tails(model)[outcomes(model).of_row]
    residuals = np.nan_to_num((model.response - mean) / np.sqrt(variance))
    rows = np.flatnonzero(pvalues <= max(evidence.threshold, pvalues.min()))
    return rows[np.lexsort((-np.abs(residuals[rows]), pvalues[rows]))], residuals


def _furthest_variable(model: Model, row: int) -> Variable | None:
    numbers = [variable for variable in terms_of(model) if not variable.levels]
    return max(numbers, key=lambda each: abs(each.used[row] - each.used.mean()) / each.used.std(), default=None)
