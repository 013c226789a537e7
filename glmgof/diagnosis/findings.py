"""Turn the tests that reject into findings: sized, put in plain words, and ranked causes first."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

from glmgof.diagnosis.evidence import Evidence, described
from glmgof.diagnosis.records import Finding
from glmgof.errors import GofError
from glmgof.inference.residuals import outliers
from glmgof.model.columns import LINEAR_PREDICTOR
from glmgof.model.snapshot import Model, is_binary, moments
from glmgof.statistics.curvature import inflation
from glmgof.statistics.scores import extra_variance

# The effects that are still small, and those that are large. Ratios count by their distance from 1.
SIZES = {
    "overdispersion": (1.1, 1.5),
    "underdispersion": (1 / 1.1, 1 / 1.5),
    "excess_zeros": (1.1, 1.5),
    "too_few_zeros": (1 / 1.1, 1 / 1.5),
    "shape": (0.02, 0.1),
    "link": (0.05, 0.25),
    "nonlinearity": (0.05, 0.25),
    "outlier": (0.0, 10.0),
}
SHORTFALLS = ("underdispersion", "too_few_zeros")
RATIOS = ("overdispersion", "excess_zeros", *SHORTFALLS)
Tolerances = Mapping[str, float] | Literal["small"] | None


def read_tolerances(tolerances: Tolerances) -> dict[str, float]:
    if tolerances == "small":
        return {kind: small for kind, (small, _) in SIZES.items() if small}
    if not isinstance(tolerances, Mapping | None):
        raise GofError(f"tolerances must be 'small' or map kinds of finding to effects, not {tolerances!r}.")
    for kind, limit in (tolerances or {}).items():
        if kind not in SIZES:
            raise GofError(f"There is no kind of finding called {kind!r}. Choose from: {', '.join(SIZES)}.")
        low, high = (0, 1) if kind in SHORTFALLS else (1 if kind in RATIOS else 0, 1e300)
        if not (isinstance(limit, int | float) and low <= limit <= high):
            raise GofError(
                f"The tolerance for {kind} is the furthest effect to accept, such as {SIZES[kind][1]:.2g}; "
                f"{limit!r} is not one."
            )
    return {kind: float(limit) for kind, limit in (tolerances or {}).items()}


def _within(kind: str, effect: float, limit: float) -> bool:
    return effect >= limit if kind in SHORTFALLS else effect <= limit


def findings(model: Model, evidence: list[Evidence], tolerances: dict[str, float]) -> list[Finding]:
    places = [_place(model, item) for item in evidence]
    # Rounding lets equal tests tie, as the link's and a lone covariate's do; the covariate then leads.
    order = sorted(
        range(len(evidence)),
        key=lambda i: (places[i], -float(f"{evidence[i].strength:.6g}"), evidence[i].kind == "link"),
    )
    found: dict[tuple[str, str | None], Finding] = {}
    for item in (evidence[index] for index in order):
        along = item.kind == "link" or item.result.name == "variance_trend"
        variable = LINEAR_PREDICTOR if along else item.result.variable
        if known := found.get((item.kind, variable)):
            found[item.kind, variable] = replace(known, pvalue=min(known.pvalue, item.adjusted))
            continue
        effect, seen, advice, slight = described(model, item)
        small, moderate = (_within(item.kind, effect, limit) for limit in SIZES[item.kind])
        small = small or (moderate and slight)
        size: Literal["small", "moderate", "large"] = "small" if small else "moderate" if moderate else "large"
        first = next(iter(found.values()), None)
        if (limit := tolerances.get(item.kind)) is None:  # a small symptom of a tolerated cause goes with it
            tolerated = bool(small and first and first.tolerated)
        else:
            tolerated = _within(item.kind, effect, limit) or (small and _within(item.kind, SIZES[item.kind][0], limit))
        caveat = "if it outlasts the first finding, " if first else ""
        message = f"{seen}, a {size} effect; {caveat}{advice}."
        found[item.kind, variable] = Finding(item.kind, variable, effect, message, size, item.adjusted, tolerated)
    return list(found.values())


def _place(model: Model, item: Evidence) -> int:
    """A wrong mean explains wild rows, both explain a wrong spread, and the rest go by strength."""
    if item.kind == "outlier":
        mean, variance = moments(model)
        squares = np.sort(model.repeats * (model.response - mean) ** 2 / variance)
        excess = max(squares.sum() - model.n_observations, 0.6 * model.n_observations)
        few = int(np.clip(len(outliers(model)), 1, 1 + len(squares) // 500))
        return 1 if squares[-few:].sum() > 0.4 * excess else 4
    if item.kind not in ("link", "nonlinearity"):
        return 2
    if is_binary(model) or item.result.null is None:
        return 0
    # A bend that accounts for next to none of the extra variance is not its cause.
    if np.isfinite(moments(model)[1].sum()) and item.strength**2 < 0.03 * extra_variance(model):
        return 3
    # Extra variance inflates every test of the mean, so a cause must survive allowing for it.
    factor = inflation(item.subject)
    if item.result.process is None:
        robust = item.result.null.pvalue(item.result.statistic / np.sqrt(factor), "two-sided")
    else:
        robust = item.result.null.sf(item.result.statistic / factor)
    return 0 if robust <= item.threshold else 3
