"""How well the fitted means predict: deviance explained, ranking, the Brier score, and the cover of the intervals.

All are sums over the rows, so a model that is held in parts takes one pass. Its errors come from its sample.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from glmgof.arrays import Array, is_whole, rank_with_ties, ratio
from glmgof.diagnosis.cells import like_runs, trials
from glmgof.diagnosis.deviance import deviance_explained, deviance_sums, exposure, null_rate, variance_weights
from glmgof.model.snapshot import Model, is_binary, moments
from glmgof.processes.grid import reached
from glmgof.tables.observed import outcomes, tails

Z = float(special.ndtri(0.975))
LIFT_GROUPS = 10
CURVE_POINTS = 100
# Rows that are held in parts are ranked in at most this many bins, and tie within each.
RANKING_BINS = 8192
Figure = dict[str, float]


@dataclass(frozen=True)
class Ranking:
    """Totals for each distinct prediction, from the lowest. `size` is the exposure or trials, with any weights."""

    size: Array
    seen: Array
    fitted: Array
    variance: Array

    def concentration(self) -> float:
        """Twice the area between the Lorenz curve and the diagonal, times the total response."""
        return float(self.seen @ (2 * _share_below(self.size) - 1))


def performance(model: Model) -> dict[str, Any] | None:
    """The figures, the lift table and the ROC or Lorenz curve. None where the response has no mean."""
    mean = moments(model)[0]
    if not np.isfinite(mean).all():
        return None
    rate, rank = _rates(model), rank_with_ties(_rates(model))
    values = np.empty(rank.max() + 1)
    values[rank] = rate
    if not model.structure.holds_all_rows and len(values) > RANKING_BINS:
        values = np.unique(np.quantile(rate, np.linspace(0, 1, RANKING_BINS)))
    edges = (values[1:] + values[:-1]) / 2
    sums = model._summed(partial(_sums, edges, null_rate(model)))
    ranking = Ranking(*sums["ranking"])
    figures, kind = deviance_explained(model, sums["deviance"])
    if _has_events(model):
        figures |= _of_events(model, ranking, np.searchsorted(edges, rate), sums["brier"])
    elif (gini := _gini(model, ranking)) is not None:
        figures["gini"] = {"value": gini}
    if model.scope != "mean":
        share = sums["covered"] / model.n_observations
        figures["interval_coverage"] = _interval(share, _error(model, [(1.0, _covered(model) - share)]))
    scaled = _has_events(model) or not _is_amount(model)
    return {
        "figures": figures,
        "deviance": kind,
        "scaled_gini": scaled,
        "by": "exposure" if np.ndim(exposure(model)) else "weight" if np.ptp(_sizes(model)) else "rows",
        "lift": _lift(ranking),
        "roc": _roc(ranking) if "c_statistic" in figures else None,
        "lorenz": _curve(ranking.size, ranking.seen) if "gini" in figures and not scaled else None,
    }


def _rates(model: Model) -> Array:
    return moments(model)[0] / (trials(model) * exposure(model))


def _sizes(model: Model) -> Array:
    return variance_weights(model) * trials(model) * exposure(model) * np.ones(len(model.response))


def _has_events(model: Model) -> bool:
    """Whether the response counts successes, in one trial or in several."""
    of_trials = "trials" in model.constants or (is_binary(model) and model.response.max() <= 1)
    return of_trials and bool(is_whole(model.response).all())


def _is_amount(model: Model) -> bool:
    return not model.family.categorical and model.response.min() >= 0


def _ranking(model: Model, place: Array, bins: int) -> Array:
    (mean, variance), weights = moments(model), variance_weights(model)
    columns = (_sizes(model), weights * model.response, weights * mean, weights**2 * np.nan_to_num(variance, posinf=0))
    return np.array([np.bincount(place, model.repeats * each, bins) for each in columns])


def _sums(edges: Array, null: float, model: Model) -> dict[str, Any]:
    y, n, p = model.response, trials(model), _rates(model)
    return {
        "ranking": _ranking(model, np.searchsorted(edges, p), len(edges) + 1),
        "deviance": deviance_sums(model, null),
        "brier": model.repeats @ (y * (1 - p) ** 2 + (n - y) * p**2),
        "covered": 0.0 if model.scope == "mean" else model.repeats @ _covered(model),
    }


def _covered(model: Model) -> Array:
    """How much of each response's step in its distribution function lies between 2.5% and 97.5%."""
    seen = tails(model)
    return (reached(0.975, seen.under, seen.mass) - reached(0.025, seen.under, seen.mass))[outcomes(model).of_row]


def _share_below(totals: Array) -> Array:
    """Ties count half."""
    return (np.cumsum(totals) - totals / 2) / totals.sum()


def _gini(model: Model, ranking: Ranking) -> float | None:
    """Shares of a total mean nothing for levels or signed responses, so theirs is over that of a perfect ranking."""
    if _is_amount(model):
        return ranking.concentration() / ranking.seen.sum() if ranking.seen.sum() > 0 else None
    by_prediction, by_response = (
        Ranking(*_ranking(model, rank, rank.max() + 1)).concentration()
        for rank in map(rank_with_ties, (_rates(model), model.response / exposure(model)))
    )
    return by_prediction / by_response if by_response > 0 else None


def _of_events(model: Model, ranking: Ranking, place: Array, squared_errors: float) -> dict[str, Figure]:
    """The Brier score, and the c-statistic with the interval of DeLong, DeLong and Clarke-Pearson (1988)."""
    p, total, events, others = _rates(model), ranking.size.sum(), ranking.seen, ranking.size - ranking.seen
    brier, successes, failures = squared_errors / total, model.response, trials(model) - model.response
    found = {"brier": _interval(brier, _error(model, [(successes, (1 - p) ** 2 - brier), (failures, p**2 - brier)]))}
    if not min(events.sum(), others.sum()) > 1e-9 * total:
        return found
    outranked, outranking, share = _share_below(others), 1 - _share_below(events), events.sum() / total
    c = float(events @ outranked / events.sum())
    influences = [(successes, (outranked[place] - c) / share), (failures, (outranking[place] - c) / (1 - share))]
    concordance = _interval(c, _error(model, influences))
    return {"gini": {name: 2 * value - 1 for name, value in concordance.items()}, "c_statistic": concordance, **found}


def _error(model: Model, kinds: list[tuple[Any, Array]]) -> float:
    """The standard error of a mean. Each kind of unit, such as a success, has its count and influence on every row."""
    structure, size = model.structure, sum(np.sum(model.repeats * count) for count, _ in kinds)
    if structure.clusters is not None:
        totals = np.bincount(structure.clusters, model.repeats * sum(count * each for count, each in kinds))
        return float(np.linalg.norm(totals) / size)
    # A row of sampling weight w counts w² times in a variance, and each of its copies once.
    copies = structure.copies_in(model)
    variance = ratio(model.repeats**2, copies) @ sum(count * each**2 for count, each in kinds)
    return float(np.sqrt(variance * copies.sum() / model.n_observations) / size)


def _interval(value: float, error: float) -> Figure:
    return {
        "value": float(value),
        "low": max(float(value - Z * error), 0.0),
        "high": min(float(value + Z * error), 1.0),
    }


def _lift(ranking: Ranking) -> list[dict[str, float]]:
    """Groups of like size in the order of the predictions. Tied rows stay together."""
    starts = like_runs(ranking.size, LIFT_GROUPS)
    size, seen, fitted, variance = (np.add.reduceat(totals, starts) for totals in vars(ranking).values())
    return [
        {"share": n / size.sum(), "observed": y / n, "expected": mean / n, "se": np.sqrt(spread) / n}
        for n, y, mean, spread in zip(size, seen, fitted, variance, strict=True)
        if n > 0
    ]


def _roc(ranking: Ranking) -> dict[str, list[float]]:
    return _curve((ranking.size - ranking.seen).clip(0)[::-1], ranking.seen[::-1])


def _curve(across: Array, up: Array) -> dict[str, list[float]]:
    """One running share against another, at even steps along the curve."""
    x, y = (np.append(0, np.cumsum(totals)) / totals.sum() for totals in (across, up))
    steps = np.linspace(0, 2, CURVE_POINTS + 1)
    return {name: np.interp(steps, x + y, shares).round(6).tolist() for name, shares in {"x": x, "y": y}.items()}
