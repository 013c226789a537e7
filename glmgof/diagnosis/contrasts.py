"""Where the data and the fit part most, in words: "where age is 55 or more, the response averages ..."."""

import numpy as np

from glmgof.arrays import ratio
from glmgof.diagnosis.cells import RANGES, Cells, cells, number, trials
from glmgof.model.snapshot import Model


def apart(first: float, second: float) -> tuple[str, str]:
    """Two numbers, with the digits that it takes to show their difference."""
    gap = abs(first - second) / max(abs(first), abs(second), 1e-300)
    digits = int(np.clip(np.ceil(-np.log10(gap + 1e-12)) + 1, 2, 10))
    return number(first, digits), number(second, digits)


def _evidence(parts: Cells) -> float:
    """The largest gap, against the residuals' own spread if that is wider: a few rare events prove little."""
    spread = np.sqrt(np.maximum(parts["variance"], parts["errors"]))
    return float(np.abs(ratio(parts["seen"] - parts["fitted"], spread)).max())


def total_gap(model: Model) -> str:
    """Whether predictions add up to the responses. Totals that agree say nothing of a finding's size."""
    seen, predicted, variance = (cells(model, ())[name].sum() for name in ("seen", "fitted", "variance"))
    if not abs(seen - predicted) > 2 * np.sqrt(variance):
        return "Their total is about right."
    observed, expected = apart(seen, predicted)
    return f"The responses total {observed} for {expected} predicted."


def mean_gaps(model: Model, names: tuple[str, ...]) -> str:
    """The cells where the response lies furthest above its fit and below it, the further first."""
    # Fifths read best, but they can hide a misfit that lies at the very end of a range.
    choices = [(3, 3)] if len(names) > 1 else [(5,), (RANGES,)]
    parts = max((cells(model, names, *ranges) for ranges in choices), key=_evidence)
    seen, fitted, size, variance = (parts[name].ravel() for name in ("seen", "fitted", "size", "variance"))
    if not np.isfinite(variance.sum()):
        return ""
    gap = ratio(seen - fitted, np.sqrt(variance))
    first = int(np.abs(gap).argmax())
    second = int((-np.sign(gap[first]) * gap).argmax())
    if abs(gap[first]) < 1e-6:  # the model fits each cell's total
        return ""
    what = "the share of successes is" if np.any(trials(model) != 1) else "the response averages"
    what = "the response's level, counted from 0, averages" if model.family.categorical else what
    observed, expected = apart(seen[first] / size[first], fitted[first] / size[first])
    text = f"Where {parts.where(first)}, {what} {observed} against {expected} fitted"
    if gap[second] * gap[first] < 0 and abs(gap[second]) > abs(gap[first]) / 2 and len(names) < 2:
        observed, expected = apart(seen[second] / size[second], fitted[second] / size[second])
        text += f"; where it is {parts.axes[0].label(second)}, {observed} against {expected}"
    return f"{text}."
