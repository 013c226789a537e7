"""What validators ask of predictions: observed over expected, and the calibration intercept and slope (Cox 1958)."""

from functools import partial
from typing import Any

import numpy as np
from scipy import special

from glmgof.arrays import Array, ratio
from glmgof.caching import remembered
from glmgof.diagnosis.cells import cells, fitted_mean, tabulate, trials
from glmgof.families.links import LINKS, Link
from glmgof.model.snapshot import Model, is_prediction

# The predictions are summed in this many bins of the link's scale, which gives the slope to about six digits.
BINS = 4096
MOST_LEVELS, RANGES = 50, 5
MOST_ITERATIONS = 100
# The quantiles at which the smooth curve has its knots, for few events and for many.
KNOTS = {False: (0.1, 0.5, 0.9), True: (0.05, 0.275, 0.5, 0.725, 0.95)}
MANY_EVENTS, CURVE_POINTS = 100, 60
Z = float(special.ndtri(0.975))


def calibration(model: Model) -> dict[str, Any] | None:
    """None for a fitted model, whose own rows tell nothing of this, and where the response has no mean."""
    if not is_prediction(model) or model.family.categorical:
        return None
    tabulate(model, [(), *((name,) for name in model.variables)])
    whole = {name: totals.sum() for name, totals in cells(model, ()).totals.items()}
    if not np.isfinite(whole["variance"]):
        return None
    (link, power), sums = _scale(model), _bins(model)
    return {
        "scale": link.name,
        "overall": _ratio(whole),
        "intercept": _line(sums, link, power, free_slope=False),
        "slope": _line(sums, link, power, free_slope=True) if np.ptp(link.link(fitted_mean(model))) > 1e-9 else None,
        "levels": by_level(model),
    }


def by_level(model: Model) -> list[dict[str, Any]]:
    """Observed over expected in each level or fifth of each variable."""
    names = [name for name, variable in model.variables.items() if variable.columns]
    tabulate(model, [(name,) for name in names])
    return [row for name in names for row in _levels(model, name)]


def smooth_curve(model: Model) -> tuple[Array, Array, Array, Array] | None:
    """Predictions, and the mean response at each with its 95% limits, from a natural spline on the link's scale."""
    (link, power), sums = _scale(model), _bins(model)
    size, eta, events = sums[0], sums[1] / sums[0], min(sums[2].sum(), (sums[0] - sums[2]).sum())
    shares = (np.cumsum(size) - size / 2) / size.sum()
    knots = np.unique(np.interp(KNOTS[events >= MANY_EVENTS], shares, eta))
    if len(eta) <= len(knots) or len(knots) < 3:
        return None
    fit = _refit(sums, link, power, _natural_spline(eta, knots))
    if fit is None:
        return None
    ends = link.inverse(np.interp([0.002, 0.998], shares, eta))
    grid = link.link(np.linspace(ends[0], ends[1], CURVE_POINTS))
    design, (change, covariance) = _natural_spline(grid, knots), fit
    centre, error = grid + change @ design, np.sqrt(np.einsum("an,ab,bn->n", design, covariance, design).clip(0))
    return link.inverse(grid), link.inverse(centre), link.inverse(centre - Z * error), link.inverse(centre + Z * error)


def _natural_spline(x: Array, knots: Array) -> Array:
    """A basis in rows: cubic between the knots, and straight beyond them."""
    x, knots = ((values - knots[0]) / np.ptp(knots) for values in (x, knots))
    cubes = (np.maximum(x - knots[:-1, None], 0) ** 3 - np.maximum(x - 1, 0) ** 3) / (1 - knots[:-1, None])
    return np.vstack([np.ones(len(x)), x, cubes[:-1] - cubes[-1]])


def _ratio(totals: dict[str, Any]) -> dict[str, Any]:
    """The interval is from the model's variance, or from the residuals' if that is larger or the model has none."""
    seen, expected, rows = (float(totals[name]) for name in ("seen", "fitted", "rows"))
    error = np.sqrt(max(np.nan_to_num(totals["variance"], posinf=0), totals["errors"] - (seen - expected) ** 2 / rows))
    found = {"rows": round(rows), "observed": seen, "expected": expected, "ratio": None}
    if expected > 0 and seen >= 0:
        # On the scale of the square root a count's variance is steady, which suits a level with few events too.
        low, high = np.maximum(np.sqrt(seen / expected) + np.array([-Z, Z]) * error / expected / 2, 0) ** 2
        return found | {"ratio": {"estimate": seen / expected, "low": float(low), "high": float(high)}}
    return found


def _levels(model: Model, name: str) -> list[dict[str, Any]]:
    parts = cells(model, (name,), RANGES)
    largest = [place for place in parts.axes[0].chosen(parts["rows"], MOST_LEVELS) if parts["rows"][place]]
    return [
        {
            "variable": name,
            "level": parts.axes[0].label(place),
            **_ratio({k: v[place] for k, v in parts.totals.items()}),
        }
        for place in largest
    ]


def _scale(model: Model) -> tuple[Link, int]:
    """The link for this range of the response, and the power of the link's slope that stands for the variance."""
    family, (low, high) = model.family, model.family.support(model.at)
    name = "identity" if np.any(low < 0) else "logit" if np.all(high == trials(model)) else "log"
    return next(link for link in LINKS if link.name == name), 1 + (
        name == "log" and not (family.discrete or family.atom)
    )


@remembered
def _bins(model: Model) -> Array:
    link = _scale(model)[0]
    eta = _finite_eta(link, model)
    sums = model._summed(partial(_binned, link, eta.min(), np.ptp(eta)))
    return sums[:, sums[0] > 0]


def _finite_eta(link: Link, model: Model) -> Array:
    """A mean may have been rounded to an end of its range."""
    low, high = link.domain
    return link.link(np.clip(fitted_mean(model), low + 1e-300, np.nextafter(high, low)))


def _binned(link: Link, low: float, span: float, model: Model) -> Array:
    eta, y, n = _finite_eta(link, model), model.response, trials(model)
    place = np.clip((eta - low) * ratio(BINS, np.array(span)), 0, BINS).astype(np.intp)
    return np.array(
        [np.bincount(place, model.repeats * each, BINS + 1) for each in (n, n * eta, y, y * y, n * y, n * n)]
    )


def _line(sums: Array, link: Link, power: int, *, free_slope: bool) -> dict[str, float] | None:
    """The slope of the response on the predictions or, with that held at 1, the intercept."""
    centred = sums[1] / sums[0] - sums[1].sum() / sums[0].sum()
    fit = _refit(sums, link, power, np.array([np.ones(len(centred)), centred][: 1 + free_slope]))
    if fit is None:
        return None
    estimate, error = float(free_slope + fit[0][-1]), float(np.sqrt(max(fit[1][-1, -1], 0)))
    return {"estimate": estimate, "low": estimate - Z * error, "high": estimate + Z * error}


def _refit(sums: Array, link: Link, power: int, design: Array) -> tuple[Array, Array] | None:
    """The coefficients of terms added to the predictions, and their sandwich covariance."""
    size, eta, seen, squares, products, sizes_squared = sums[0], sums[1] / sums[0], *sums[2:]
    change = np.zeros(len(design))
    for _ in range(MOST_ITERATIONS):
        mean, slope = link.inverse(eta + change @ design), link.inverse_derivative(eta + change @ design)
        weight = slope ** (1 - power)
        bread = np.linalg.pinv(np.nan_to_num((design * size * weight * slope) @ design.T))
        step = bread @ design @ (weight * (seen - size * mean))
        longest = np.abs(step @ design).max()
        change = change + step / (1 if link.name == "identity" else max(longest / 2, 1))
        if longest < 1e-9 * (1 + np.abs(eta).max()):
            meat = (design * weight**2 * (squares - 2 * mean * products + mean**2 * sizes_squared)) @ design.T
            return change, bread @ meat @ bread
    return None  # no events, or the predictions separate them exactly
