"""The plots that show a finding: observed against fitted, by range or level of its variables."""

from dataclasses import replace

import numpy as np

from glmgof.arrays import Array, quietly, rank_with_ties, ratio
from glmgof.diagnosis.calibration import smooth_curve
from glmgof.diagnosis.cells import FITTED_MEAN, RANGES, Axis, Cells, cells, fitted_mean, trials, value_of
from glmgof.diagnosis.marks import Panel, layer, ticks
from glmgof.errors import GofError, NotApplicableError
from glmgof.model.snapshot import Model, is_binary, is_prediction, moments

MOST_LEVELS, MOST_SERIES, MOST_PLACES = 20, 4, 8
# Levels are listed down the side if there are more of them, or if their names have more letters in all.
LEVELS_THAT_FIT, LETTERS_THAT_FIT = 12, 45
FEWEST_IN_CELL = 5
# Bars shorter than this share of the plot's height are hidden by their points.
SHORTEST_BAR = 0.1
# Ranges are spaced evenly, with a few of them marked, if their median gap is under this share of their mean gap.
BUNCHED, MOST_MARKED = 0.4, 5
RISK_BINS = 50
ERRORS = "±2 standard errors"


def ranges_for(model: Model) -> int:
    return int(np.clip(np.sqrt(model.n_observations), 8, RANGES))


def _places(axis: Axis, scores: Array, most: int) -> tuple[list[int], Array, dict[str, float]]:
    """The ranges, or the levels of the highest scores, with their x and their ticks. A NaN marks one with no rows."""
    present = np.flatnonzero(np.isfinite(scores))
    if not axis.variable.levels:
        x = axis.middle[present]
        if len(x) < 4 and np.array_equal(axis.low, axis.high):
            return present.tolist(), x, {value_of(axis.variable, value): float(value) for value in x}
        if len(x) < 4 or np.median(np.diff(x)) > BUNCHED * np.diff(x).mean():
            return present.tolist(), x, ticks(axis.variable, x)
        marked = np.unique(np.linspace(0, len(x) - 1, MOST_MARKED).round().astype(np.intp))
        return present.tolist(), np.arange(len(x)), {value_of(axis.variable, x[at]): float(at) for at in marked}
    places = axis.chosen(np.nan_to_num(scores, nan=-1), min(most, len(present)))
    return places, np.arange(len(places)), {axis.label(place): float(x) for x, place in enumerate(places)}


def _cut_short(axis: Axis, shown: int) -> str:
    levels = len(axis.variable.levels)
    return f" Of the {levels:,} levels of {axis.variable.name}, these {shown} stray most." if shown < levels else ""


def _unclustered(model: Model) -> str:
    return "" if model.structure.clusters is None else " The errors take the rows as independent, so may be too small."


def _is_crowded(axis: Axis, marks: dict[str, float]) -> bool:
    return bool(axis.variable.levels) and (len(marks) > LEVELS_THAT_FIT or len("".join(marks)) > LETTERS_THAT_FIT)


def _hides_its_bars(fitted: Array, error: Array) -> bool:
    return bool(len(fitted) and 4 * np.median(error) < SHORTEST_BAR * np.ptp(fitted))


def against_fitted(axis: Axis, seen: Array, fitted: Array, error: Array, ylabel: str, caption: str) -> Panel:
    """Points that should lie in their bars. Where the trend would dwarf the bars, it is taken out."""
    scores = np.where(np.isfinite(seen + fitted + error), ratio(np.abs(seen - fitted), error), np.nan)
    places, x, marks = _places(axis, scores, MOST_LEVELS)
    seen, fitted, error = seen[places], fitted[places], error[places]
    floor = 0 if np.all(np.minimum(seen, fitted) >= 0) else -np.inf
    if _hides_its_bars(fitted, error):
        seen, fitted, floor, ylabel = seen - fitted, np.zeros(len(x)), -np.inf, f"{ylabel}, less fitted"
    layers = [
        layer("ranges", "expected", x, fitted + 2 * error, np.maximum(fitted - 2 * error, floor), ERRORS),
        layer("points" if axis.variable.levels and np.ptp(fitted) else "line", "expected", x, fitted, label="fitted"),
        layer("points", "observed", x, seen, label="observed"),
    ]
    name = axis.variable.name
    xlabel = name.removeprefix("the ") if name == FITTED_MEAN else name
    caption += _cut_short(axis, len(places))
    return Panel(
        f"Observed and fitted by {xlabel}", caption, xlabel, ylabel, layers, marks, horizontal=_is_crowded(axis, marks)
    )


def _mean_label(model: Model) -> str:
    return "share of successes" if is_binary(model) or np.any(trials(model) != 1) else "mean response"


@quietly
def _means(model: Model, parts: Cells) -> tuple[Array, Array, Array]:
    """The observed and fitted mean of each cell, and the standard error."""
    variance = np.where(np.isfinite(parts["variance"]), parts["variance"], parts["errors"])
    seen, fitted, error = (each / parts["size"] for each in (parts["seen"], parts["fitted"], np.sqrt(variance)))
    if model.scope == "mean":
        error = error * np.sqrt(parts["squares"].sum() / model.repeats.sum())
    return seen, fitted, error


def mean_along(model: Model, names: tuple[str, ...]) -> Panel:
    if not names and is_binary(model) and is_prediction(model):
        return calibration(model)
    parts = cells(model, names, ranges_for(model))
    caption = "Each point averages the rows of one range or level, and should lie within its bar."
    caption += _unclustered(model)
    return against_fitted(parts.axes[0], *_means(model, parts), _mean_label(model), caption)


def spread_along(model: Model, names: tuple[str, ...]) -> Panel:
    parts = cells(model, names, ranges_for(model) * 2 // 3)
    spread, error = np.sqrt(parts["squares"] / parts["rows"]), np.sqrt(0.5 / parts["rows"])
    caption = "The residuals' standard deviation over the fitted one. Above the line, rows vary too much."
    # Predicted random effects take up some of the residuals.
    expected = np.sqrt(1 - model.structure.effects_df / model.n_observations)
    panel = against_fitted(
        parts.axes[0], spread, np.full(len(spread), expected), expected * error, "relative spread", caption
    )
    return replace(panel, title=f"Spread by {panel.xlabel}")


def share_at_end(model: Model, end: str, what: str) -> Panel:
    parts = cells(model, (), ranges_for(model) * 2 // 3)
    seen, fitted = parts[end] / parts["rows"], parts[f"{end} fitted"] / parts["rows"]
    caption = f"The share of {what} among rows of like fitted mean, against the share that the model expects."
    error = np.sqrt(fitted * (1 - fitted) / parts["rows"])
    return against_fitted(parts.axes[0], seen, fitted, error, f"share of {what}", caption)


def mean_by_both(model: Model, names: tuple[str, ...]) -> Panel:
    """Along the first variable, with a series for each level or range of the second."""
    parts = cells(model, names, 5, 3)
    (along, by), (seen, fitted, error), size = parts.axes, _means(model, parts), parts["size"]
    # On small data every cell is thin, and the plot must still show the larger half.
    fewest = min(FEWEST_IN_CELL, np.median(size[size > 0]))
    misfit = np.where(size >= fewest, ratio((seen - fitted) ** 2, error**2), np.nan)
    columns = _places(by, _added(misfit, axis=0), MOST_SERIES)[0]
    rows, x, marks = _places(along, _added(misfit[:, columns], axis=1), MOST_PLACES)
    seen, fitted, error, misfit = (each[np.ix_(rows, columns)] for each in (seen, fitted, error, misfit))
    shown, ylabel = np.isfinite(misfit), _mean_label(model)
    caption = f"Points are observed, with {ERRORS}. Each should reach the dashed line of its colour, which is fitted."
    if flat := _is_crowded(along, marks) or _hides_its_bars(fitted[shown], error[shown]):
        seen, ylabel = seen - fitted, f"{ylabel}, less fitted"
        caption = f"Points are observed less fitted, with {ERRORS}. Each should reach zero."
    apart = (np.diff(x).min() if len(x) > 1 else 1) * 0.12 * (np.arange(len(columns)) - (len(columns) - 1) / 2)
    layers = [layer("line", "expected", [x[0] + apart[0], x[-1] + apart[-1]], [0, 0], series=5)] if flat else []
    for series, (column, held) in enumerate(zip(columns, shown.T, strict=True)):
        at, y, reach = x[held] + apart[series], seen[held, series], 2 * error[held, series]
        high = np.minimum(y + reach, 1) if ylabel == "share of successes" else y + reach
        low = np.maximum(y - reach, 0) if not flat and model.response.min() >= 0 else y - reach
        layers += [] if flat else [layer("line", "expected", at, fitted[held, series], series=series)]
        layers.append(layer("ranges", "observed", at, high, low, series=series))
        joined = flat and (along.variable.ordered or not along.variable.levels)
        layers.append(layer("line" if joined else "points", "observed", at, y, label=by.label(column), series=series))
    caption += _unclustered(model) + _cut_short(along, len(rows)) + _cut_short(by, len(columns))
    if ((size > 0) & (size < fewest)).any():
        caption += f" Cells of under {fewest:g} observations are left out."
    title = f"Observed and fitted by {' and '.join(names)}"
    ylabel += "" if flat else " (dashed: fitted)"
    return Panel(title, caption, names[0], ylabel, layers, marks, names[1], _is_crowded(along, marks))


def _added(values: Array, axis: int) -> Array:
    return np.where(np.isnan(values).all(axis=axis), np.nan, np.nansum(values, axis=axis))


def calibration(model: Model, bins: int = 10) -> Panel:
    """The share of events against the fitted probability: in groups, and as a smooth curve."""
    if not is_binary(model):
        raise NotApplicableError("A calibration curve is for a 0/1 response.")
    if not 2 <= bins <= 1000:
        raise GofError(f"bins must be from 2 to 1,000, not {bins}.")
    lowest = model.family.support(model.at)[0]
    risk, ranks = moments(model)[0] - lowest, rank_with_ties(fitted_mean(model))
    weight = np.bincount(ranks, model.repeats)
    group = (bins * (np.cumsum(weight) - weight / 2) / weight.sum()).astype(int)[ranks]
    totals: list[Array] = [
        np.bincount(np.unique(group, return_inverse=True)[1], model.repeats * values)
        for values in (1, risk, model.response - lowest)
    ]
    if not model.structure.holds_all_rows:
        totals = [cells(model, (), bins)[name] for name in ("rows", "fitted", "seen")]
    count, (fitted, seen) = totals[0], np.divide(totals[1:], totals[0])
    curve = None if model.family.categorical else smooth_curve(model)
    top = max(fitted.max(), curve[0][-1] if curve else risk.max())
    rows, edges = np.histogram(risk.clip(max=top), RISK_BINS, (0, top), weights=model.repeats)
    layers = [
        layer("points", "observed", fitted, seen, label="groups of rows"),
        layer("density", "observed", (edges[1:] + edges[:-1]) / 2, rows / rows.sum()),
    ]
    if curve:
        x, y, low, high = curve
        layers += [layer("envelope", "observed", x, high, low), layer("line", "observed", x, y, label="smooth curve")]
        caption = "The smooth curve's 95% band should hold the diagonal."
    else:
        error = 2 * np.sqrt(fitted * (1 - fitted) / count)
        layers.append(layer("ranges", "expected", fitted, (fitted + error).clip(0, 1), (fitted - error).clip(0, 1)))
        caption = f"Each group's share of events should lie within its bar of {ERRORS}."
    layers.append(layer("line", "expected", [0, top], [0, top], label="perfect"))
    caption += _unclustered(model)
    caption += " Above the diagonal, risks are too low. The histogram at the foot shows where the rows lie."
    return Panel("Calibration", caption, "fitted probability", "share of events", layers)
