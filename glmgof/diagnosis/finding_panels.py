"""The plots that show a finding: observed against fitted, by range or level of its variables."""

import numpy as np

from glmgof.arrays import Array, ratio
from glmgof.diagnosis.cells import FITTED_MEAN, RANGES, Axis, cells, trials
from glmgof.diagnosis.marks import Panel, layer, ticks
from glmgof.model.snapshot import Model, is_binary

MOST_SERIES = 6
ERRORS = "±2 standard errors"


def ranges_for(model: Model) -> int:
    return int(np.clip(np.sqrt(model.n_observations), 8, RANGES))


def against_fitted(axis: Axis, seen: Array, fitted: Array, error: Array, ylabel: str, caption: str) -> Panel:
    """Points that should lie in their bars. A NaN marks a level with no rows."""
    shown = np.isfinite(seen + fitted + error)
    x, seen, fitted, error = axis.middle[shown], seen[shown], fitted[shown], error[shown]
    layers = [
        layer("ranges", "expected", x, fitted + 2 * error, fitted - 2 * error, ERRORS),
        layer("points" if axis.variable.levels else "line", "expected", x, fitted, label="fitted"),
        layer("points", "observed", x, seen, label="observed"),
    ]
    name = axis.variable.name
    xlabel = name.removeprefix("the ") if name == FITTED_MEAN else name
    return Panel(f"Observed and fitted by {xlabel}", caption, xlabel, ylabel, layers, ticks(axis.variable, x))


def _mean_label(model: Model) -> str:
    return "share of successes" if is_binary(model) or np.any(trials(model) != 1) else "mean response"


def mean_along(model: Model, names: tuple[str, ...]) -> Panel:
    parts = cells(model, names, ranges_for(model))
    seen, fitted, error = (
        total / parts["size"] for total in (parts["seen"], parts["fitted"], np.sqrt(parts["variance"]))
    )
    if model.scope == "mean":
        error = error * np.sqrt(parts["squares"].sum() / model.repeats.sum())
    caption = "Each point averages the rows of one range or level. A run of points on one side of the fit is misfit."
    return against_fitted(parts.axes[0], seen, fitted, error, _mean_label(model), caption)


def spread_along(model: Model, names: tuple[str, ...]) -> Panel:
    parts = cells(model, names, ranges_for(model) * 2 // 3)
    spread, error = np.sqrt(parts["squares"] / parts["rows"]), np.sqrt(0.5 / parts["rows"])
    caption = "The residuals' standard deviation over the fitted one. Above 1, rows vary more than the model allows."
    return against_fitted(parts.axes[0], spread, np.ones(len(spread)), error, "relative spread", caption)


def share_at_end(model: Model, end: str, what: str) -> Panel:
    parts = cells(model, (), ranges_for(model) * 2 // 3)
    seen, fitted = parts[end] / parts["rows"], parts[f"{end} fitted"] / parts["rows"]
    caption = f"The share of {what} among rows of like fitted mean, against the share that the model expects."
    error = np.sqrt(fitted * (1 - fitted) / parts["rows"])
    return against_fitted(parts.axes[0], seen, fitted, error, f"share of {what}", caption)


def mean_by_both(model: Model, names: tuple[str, ...]) -> Panel:
    """Along the first variable, with a series for each level or range of the second."""
    parts = cells(model, names, 5, 3)
    along, by = parts.axes
    seen, fitted = (ratio(parts[name], parts["size"]) for name in ("seen", "fitted"))
    misfit = ratio((parts["seen"] - parts["fitted"]) ** 2, parts["variance"]).sum(axis=0)
    layers = []
    for series, column in enumerate(sorted(np.argsort(-misfit, kind="stable")[:MOST_SERIES])):
        shown = parts["rows"][:, column] > 0
        x = along.middle[shown]
        layers += [
            layer("line", "expected", x, fitted[shown, column], series=series),
            layer("line", "observed", x, seen[shown, column], label=by.label(column), series=series),
        ]
    caption = f"One colour for each {by.variable.name}. Solid lines are observed, and dashed ones fitted."
    title = f"Observed and fitted by {' and '.join(names)}"
    return Panel(
        title, caption, names[0], f"{_mean_label(model)} (dashed: fitted)", layers, ticks(along.variable, along.middle)
    )
