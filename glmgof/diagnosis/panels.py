"""The numbers behind each plot. A panel stays small however many rows there are."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from glmgof.arrays import Array, Seed
from glmgof.diagnosis.cells import fitted_mean, number
from glmgof.diagnosis.finding_panels import calibration, mean_along
from glmgof.diagnosis.marks import Panel, layer, ticks
from glmgof.diagnosis.records import Row
from glmgof.errors import GofError, NotApplicableError
from glmgof.inference.curves import ResidualProcess, path_of
from glmgof.inference.residuals import quantile_residuals
from glmgof.inference.single import needs_correction, prepare
from glmgof.model.snapshot import Model, is_binary, is_prediction, require_distribution
from glmgof.processes.empirical import count_curve
from glmgof.processes.shortcuts.blocks import Blocks
from glmgof.statistics.base import nothing_to_test
from glmgof.statistics.quadratic import QuadraticStatistic

POINTS = 250
MOST_BARS = 40
# Rows crowd an axis if the middle 80% of them take less than this share of it.
CROWDED = 0.25


def path(model: Model, process: Any, by: Any = None, rng: Seed = 0) -> ResidualProcess:
    """The process as the default test sees it."""
    return path_of(prepare(model, "W2", process, by, rng)[1]._as(needs_correction(model)), POINTS)


def _visible(path: ResidualProcess) -> Array:
    """The points that are not far out in an empty tail."""
    if path.name != "untransformed":
        return np.arange(len(path.t))
    busy = np.flatnonzero(
        (np.diff(path.observed, prepend=0) > 0) | ((path.expected > 1e-3) & (path.expected < 1 - 1e-3))
    )
    return np.arange(busy.min(), busy.max() + 1) if len(busy) else np.arange(len(path.t))


def _spread_out(panel: Panel, x: Array) -> Panel:
    """With x in the order of these values, if most of them would crowd into a corner."""
    values = np.unique(x)
    if panel.ticks or np.ptp(np.quantile(x, [0.1, 0.9])) >= CROWDED * np.ptp(x):
        return panel
    ranks = np.arange(len(values))
    layers = [replace(each, x=np.interp(each.x, values, ranks).round(3).tolist()) for each in panel.layers]
    marks = {number(values[rank]): float(rank) for rank in np.linspace(0, ranks[-1], 5).astype(np.intp)}
    return replace(panel, xlabel=f"{panel.xlabel}, by rank", layers=layers, ticks=marks)


def curves(path: ResidualProcess) -> Panel:
    shown = _visible(path)
    layers = [
        layer("step", "expected", path.t[shown], path.expected[shown], label="expected"),
        layer("step", "observed", path.t[shown], path.observed[shown], label="observed"),
    ]
    caption = "The two curves lie together when the model fits; a gap shows where it puts too much or too little."
    return Panel(
        f"Observed and expected ({path.name})",
        caption,
        path.axis,
        "cumulative sum per row" if path.name == "cumulative" else "cumulative share",
        layers,
    )


def standardized(path: ResidualProcess) -> Panel:
    shown = _visible(path)
    t, two = path.t[shown], np.full(len(shown), 2)
    layers = [layer("band", "expected", t, two, -two, "±2"), layer("step", "observed", t, path.standardized[shown])]
    caption = "Each point is a gap in standard errors. A long run beyond ±2 marks where the misfit is."
    return Panel(f"Standardized process ({path.name})", caption, path.axis, "standard errors", layers)


def band(path: ResidualProcess, level: float = 0.95) -> Panel:
    shown, width = _visible(path), path.band(level=level)
    if not width.any():
        raise nothing_to_test()
    t = path.t[shown]
    layers = [
        layer("band", "expected", t, width[shown], -width[shown], f"{level:.0%} band"),
        layer("step", "observed", t, path.values[shown]),
    ]
    stays = f"If the model is right, the whole line stays inside the band {level:.0%} of the time."
    if path.name == "cumulative":
        caption = f"The line climbs where the model predicts too little, and falls where too much. {stays}"
        marks = ticks(path._subject.model.variables.get(path.axis), t)
        title = f"Cumulative residuals by {path.axis}"
        return _spread_out(Panel(title, caption, path.axis, "sum of residuals / √N", layers, marks), t)
    caption = f"Observed less expected share of rows up to each {path.axis}. {stays}"
    return Panel(f"Residual process ({path.name})", caption, path.axis, "√N (observed − expected)", layers)


def rootogram(model: Model) -> Panel:
    require_distribution(model, "A rootogram")
    curve, total = count_curve(model), model.n_observations
    busy = np.flatnonzero((np.minimum(curve.observed, curve.below) < 0.995) | (np.arange(len(curve.t)) == 0))
    first = int(np.argmax(np.maximum(curve.observed, curve.below) > 0.001))
    last = min(busy.max() + 2, len(curve.t) - 1)
    step = -(-(last - first + 1) // MOST_BARS)
    ends = np.arange(first + step - 1, last + step, step).clip(max=len(curve.t) - 1)
    observed, expected = (
        np.sqrt(np.maximum(total * np.diff(shares[ends], prepend=shares[first - 1] if first else 0), 0))
        for shares in (curve.observed, curve.below)
    )
    layers = [
        layer("bars", "observed", curve.t[ends], expected, expected - observed, "observed"),
        layer("line", "expected", curve.t[ends], expected, label="expected"),
    ]
    caption = (
        "Bars hang from the expected curve. One that ends below zero is a value seen too often; above, too seldom."
    )
    return Panel(
        "Hanging rootogram", caption, "response" if step == 1 else "response (top of each bin)", "√frequency", layers
    )


def pit_histogram(model: Model, bins: int = 10) -> Panel:
    if not 2 <= bins <= 1000:
        raise GofError(f"bins must be from 2 to 1,000, not {bins}.")
    curve, edges = prepare(model, "W2", "pit", None, 0)[1].curve, np.linspace(0, 1, bins + 1)
    shares = np.diff(np.interp(edges[1:-1], curve.t, curve.observed), prepend=0, append=1)
    nearest, place = np.unique(np.abs(curve.t - edges[1:-1, None]).argmin(axis=1), return_inverse=True)
    covariance = curve.covariance.project(Blocks.single(nearest, len(curve.t))).estimated[np.ix_(place, place)]
    variance = np.diag(np.diff(np.diff(np.pad(covariance, 1), axis=0), axis=1))
    error = np.repeat(2 * bins * np.sqrt(np.maximum(variance, 0) / model.n_observations), 2)
    layers = [
        layer("bars", "observed", (edges[1:] + edges[:-1]) / 2, bins * shares, np.zeros(bins), "observed"),
        layer("envelope", "expected", np.repeat(edges, 2)[1:-1], 1 + error, (1 - error).clip(0), "±2 standard errors"),
        layer("line", "expected", [0, 1], [1, 1]),
    ]
    caption = "Flat when the model fits. A U shape means more spread than the model allows, and a hump less."
    return Panel("PIT histogram", caption, "probability integral transform", "density", layers)


def qq(model: Model, rng: Seed = 0) -> Panel:
    residuals = np.sort(quantile_residuals(model, rng=rng).to_numpy())
    count = len(residuals)
    reach = -special.ndtri(0.5 / count)
    ranks = (
        np.arange(count)
        if count <= POINTS
        else np.unique((special.ndtr(np.linspace(-reach, reach, POINTS)) * count).astype(int))
    )
    normal = special.ndtri((ranks + 0.5) / count)
    low, high = (special.ndtri(special.betaincinv(ranks + 1, count - ranks, tail)) for tail in (0.025, 0.975))
    layers = [
        layer("line", "expected", normal[[0, -1]], normal[[0, -1]]),
        layer("points", "observed", normal, residuals[ranks]),
        layer("envelope", "expected", normal, high, low, "95% for each point"),
    ]
    caption = (
        "Points follow the line when the model fits. Ends that bend away show tails that are too long or too short. "
        "The band does not allow for estimation, so it is rather wide."
    )
    return Panel("Q-Q plot of quantile residuals", caption, "normal quantile", "quantile residual", layers)


def residuals_by_fitted(model: Model, rng: Seed = 0) -> Panel:
    fitted = np.repeat(fitted_mean(model), model.repeats.astype(np.intp))
    if not np.ptp(fitted) > 1e-9 * np.abs(fitted).max():
        raise NotApplicableError("Every row has the same fitted mean.")
    residuals = quantile_residuals(model, rng=rng).to_numpy()
    order = np.argsort(fitted, kind="stable")
    shown, runs = order[:: len(order) // (2 * POINTS) + 1], np.array_split(order, min(len(order) // 20 + 1, 8))
    layers = [layer("points", "observed", fitted[shown], residuals[shown])]
    quartiles = np.array([np.quantile(residuals[run], [0.25, 0.5, 0.75]) for run in runs])
    middles = [np.median(fitted[run]) for run in runs]
    layers += [
        layer("envelope", "expected", middles, quartiles[:, 2], quartiles[:, 0], "quartiles"),
        layer("line", "expected", middles, quartiles[:, 1], label="median"),
    ]
    caption = "When the model fits, the median stays near 0 and the quartiles near ±0.67, whatever the fitted mean."
    panel = Panel("Residuals against fitted values", caption, "fitted mean", "quantile residual", layers)
    return _spread_out(panel, fitted[shown])


def z_plot(model: Model, statistic: Any, process: Any, components: Sequence[int] | None) -> Panel:
    chosen, subject = prepare(model, statistic, process, None, 0)
    if not isinstance(chosen, QuadraticStatistic):
        raise NotApplicableError(f"{chosen.name} is not a quadratic statistic, so it has no components.")
    spectrum, curve, shown = chosen._spectrum(subject), subject.curve, path_of(subject, POINTS)
    table, visible = spectrum.components(curve.values), _visible(shown)
    numbers = table.pvalue.head(12).nsmallest(2).index if components is None else components
    if not set(numbers) <= set(table.index):
        raise GofError(f"components must be numbers from 1 to {len(table)}, not {components}.")
    t, z = shown.t[visible], np.sqrt(model.n_observations) * shown.values[visible]
    layers = [layer("points" if len(t) <= MOST_BARS else "step", "observed", t, z, label="Z")]
    positions = spectrum.blocks.average(curve.t)
    inside = (positions >= t[0] - 1e-9) & (positions <= t[-1] + 1e-9)
    # Cells show the paper's weights. Elsewhere those spike at the ends, so the shape that they pick out is shown.
    weights = 1 if shown.name == "untransformed" else spectrum.root**2
    for component in numbers:
        pattern = (spectrum.pattern(curve.values, component) / weights)[inside]
        scaled = pattern * np.abs(z).max() / np.abs(pattern).max()
        layers.append(layer("line", "expected", positions[inside], scaled, label=f"component {component}"))
    caption = "A component is large when the cumulative excess Z follows its line."
    return Panel(f"Z-plot ({chosen.name})", caption, shown.axis, "observed − expected, cumulative", layers)


def _cumulative(model: Model, variable: str | None) -> Panel:
    known = model.variables.get(variable or "")
    if known is not None and known.levels:
        return mean_along(model, (known.name,))
    return band(path(model, "cumulative", known.name if known else None))


def _of_the_distribution(model: Model) -> list[Callable[[], Panel]]:
    def process() -> Panel:
        return band(path(model, "g"))

    if model.scope == "mean":
        return [partial(mean_along, model, ())]
    if is_binary(model):  # its process is the cumulative residuals over again
        return [partial(calibration, model)]
    first = partial(rootogram if model.family.discrete else qq, model)
    return [first, partial(residuals_by_fitted, model), process, partial(pit_histogram, model)]


def suited_to(model: Model, rows: list[Row]) -> list[Panel]:
    """The plots for this kind of response, and the residuals along the variables that look worst."""
    terms = [name for name, variable in model.variables.items() if variable.columns]
    along = sorted((row.pvalue, row.variable) for row in rows if row.pvalue is not None and row.variable in terms)
    numbers = (str(name) for _, name in along if is_prediction(model) or not model.variables[str(name)].levels)
    worst = list(dict.fromkeys(numbers))[: 3 if is_binary(model) else 2]
    if not model.structure.holds_all_rows:  # only sums over the rows are at hand
        return [mean_along(model, names) for names in [(), *((name,) for name in worst)]]
    wanted: list[Callable[[], Panel]] = [
        *_of_the_distribution(model),
        *(partial(_cumulative, model, name) for name in [None, *worst]),
    ]
    panels = []
    for panel in wanted:
        with suppress(GofError):
            panels.append(panel())
    return panels
