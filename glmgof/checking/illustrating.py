"""Choose a report's plots: for its findings, its steps, its effects and its performance."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from glmgof.diagnosis import panels
from glmgof.diagnosis.finding_panels import ERRORS, calibration, mean_along
from glmgof.diagnosis.marks import Panel, layer
from glmgof.diagnosis.performance import Z
from glmgof.diagnosis.records import Row
from glmgof.errors import GofError
from glmgof.model.snapshot import Model, is_binary
from glmgof.repairs.findings import Diagnosis
from glmgof.report import wording
from glmgof.report.telling import Telling

MOST_PLOTTED, MOST_EFFECTS = 12, 20


def illustrations(
    told: Telling, model: Model, rows: list[Row], diagnoses: list[Diagnosis], steps: list[Diagnosis]
) -> list[Panel]:
    """No plot is given twice, unless as one of a step's pair."""
    causes = [each for each in diagnoses if not each.finding.symptom][:MOST_PLOTTED]
    found = [
        replace(panel, title=f"{number}. {told.title(each.finding)}", topic=f"finding {number}")
        for number, each in enumerate(causes, 1)
        if (panel := _attempt(each.check.plot, each.evidence))
    ]
    performance = [replace(panel, topic="performance") for panel in _of_performance(model, told["validation"])]
    # The calibration of a 0/1 response is the first of the general plots, and is shown under performance.
    general = [
        next((each for each in performance if each.layers == panel.layers), panel)
        for panel in panels.suited_to(model, rows)
    ]
    found += [*general, *_of_effects(told), *performance]
    distinct = [
        panel for place, panel in enumerate(found) if all(panel.layers != each.layers for each in found[:place])
    ]
    return [panel for number, step in enumerate(steps[:MOST_PLOTTED], 1) for panel in _of_step(step, number)] + distinct


def _attempt(draw: Callable[..., Panel | None], *arguments: Any) -> Panel | None:
    try:
        return draw(*arguments)
    except GofError:
        return None


def _general(model: Model) -> Panel:
    if model.scope == "mean" or is_binary(model) or not model.structure.holds_all_rows:
        return mean_along(model, ())
    return panels.rootogram(model) if model.family.discrete else panels.qq(model)


def _of_step(step: Diagnosis, number: int) -> Iterator[Panel]:
    """The finding's plot before and after, or a general one if it cannot be drawn for both models."""
    first, repaired = step.evidence.model, step.finding.repair.model if step.finding.repair else None
    if repaired is None:
        return
    # Tests are of the first model, so a plot that is drawn from them comes out the same for both.
    before, after = _attempt(step.check.plot, step.evidence), None
    if set(step.evidence.variables) <= set(repaired.variables):
        after = _attempt(step.check.plot, replace(step.evidence, model=repaired))
    if not (before and after and before.layers != after.layers):
        before, after = before or _attempt(_general, first), _attempt(_general, repaired)
    span = []
    if before and after and before.ylabel == after.ylabel:
        marks = [each for each in before.layers + after.layers if each.mark != "density"]
        values = [value for each in marks for value in each.y + each.low]
        span = [min(values), max(values)]
    for when, panel in {"before": before, "after": after}.items():
        if panel:
            yield replace(
                panel, title=f"Step {number}, {when}: {panel.title}", span=span, topic=f"step {number} {when}"
            )


def _of_effects(told: Telling) -> list[Panel]:
    known = [row for row in told["effects"] or [] if row["estimate"] is not None and row["se"]]
    if not (rows := wording.leading_effects(known, MOST_EFFECTS)):
        return []
    pairs = {"your model": ("estimate", "se")} | (
        {told.reference: ("repaired", "repaired_se")} if told.reference else {}
    )
    values, errors = np.array(
        [[[row[name] for row in rows] for name in pair] for pair in pairs.values()], float
    ).swapaxes(0, 1)
    scale, places = np.nanmax(np.abs(values) + Z * errors, axis=0), np.arange(len(rows))
    layers = [layer("line", "expected", [-0.5, len(rows) - 0.5], [0, 0], series=5)]
    for series, (label, value, error) in enumerate(zip(pairs, values / scale, Z * errors / scale, strict=True)):
        shown = np.isfinite(value + error)
        x, value, error = places[shown] + 0.3 * (series - (len(pairs) - 1) / 2), value[shown], error[shown]
        layers.append(layer("ranges", "observed", x, value + error, value - error, series=series))
        layers.append(layer("points", "observed", x, value, label=label if told.reference else "", series=series))
    ticks = {wording.level_label(row): float(place) for place, row in enumerate(rows)}
    caption = "Average effects with 95% intervals. Each row is on a scale of its own, and the line marks no effect."
    return [Panel("Average effects", caption, "", "", layers, ticks, horizontal=True, topic="effects")]


def _of_performance(model: Model, validation: dict[str, Any] | None) -> Iterator[Panel]:
    if validation is None or len(validation["lift"]) < 2:
        return
    by = validation["by"]
    if is_binary(model):
        yield calibration(model)
    else:
        seen, fitted, error = (
            np.array([row[name] for row in validation["lift"]], float) for name in ("observed", "expected", "se")
        )
        x = np.arange(1, len(seen) + 1)
        layers = [
            layer("line", "expected", x, fitted, label="predicted"),
            layer("points", "observed", x, seen, label="observed"),
        ]
        if model.scope != "mean":
            layers.insert(0, layer("ranges", "expected", x, fitted + 2 * error, fitted - 2 * error, ERRORS))
        caption = f"Groups of like {'size' if by == 'rows' else by}, by prediction. A steeper line parts them better."
        yield Panel(
            "Lift",
            caption,
            "group, from the lowest predictions",
            "rate" if by == "exposure" else "mean response",
            layers,
        )
    chance = layer("line", "expected", [0, 1], [0, 1], label="chance")
    if curve := validation["roc"]:
        layers = [layer("line", "observed", curve["x"], curve["y"], label="the model"), chance]
        caption = "Rows are flagged from the highest risk down. The area under the curve is the c-statistic."
        yield Panel("ROC curve", caption, "share of non-events flagged", "share of events flagged", layers)
    if curve := validation["lorenz"]:
        layers = [layer("line", "observed", curve["x"], curve["y"], label="the model"), chance]
        caption = "The further the curve sags below the diagonal, the better the model ranks the rows."
        yield Panel("Lorenz curve", caption, f"share of {by}, by rising prediction", "share of the response", layers)
