"""Turn the tests that reject into findings: sized, put in plain words, and ranked causes first."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from glmgof.errors import GofError
from glmgof.inference import GofResult
from glmgof.model import Model, is_binary, moments
from glmgof.nulls.mixture import ChiSquareMixture
from glmgof.report.records import Finding
from glmgof.residuals import outliers
from glmgof.statistics.base import Subject
from glmgof.statistics.classical import pearson
from glmgof.statistics.curvature import inflation
from glmgof.statistics.scores import chance_of_zero
from glmgof.tables.groups import table_groups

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


@dataclass(frozen=True)
class Evidence:
    """A test of the verdict that rejects."""

    kind: str
    result: GofResult
    subject: Subject
    adjusted: float
    #: The p-value below which it would reject alone.
    threshold: float

    @property
    def strength(self) -> float:
        """Its distance from the model in standard errors, which still orders p-values that underflow."""
        null = self.result.null
        if self.result.process is None:
            return abs(self.result.statistic)
        # A statistic that looks in all directions yields to one that names the direction.
        scale = null.weights.max() if isinstance(null, ChiSquareMixture) else null.isf(0.3) if null else 1
        return 0.7 * float(np.sqrt(self.result.statistic / scale))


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
                f"The tolerance for {kind} is the furthest effect to accept, such as {SIZES[kind][1]:.2g}; {limit!r} is not one."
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
        variable = item.result.variable or (
            "linear predictor" if item.result.name == "variance_trend" else None
        )
        if known := found.get((item.kind, variable)):
            found[item.kind, variable] = replace(known, pvalue=min(known.pvalue, item.adjusted))
            continue
        effect, seen, advice = _describe(model, item)
        small, large = (_within(item.kind, effect, limit) for limit in SIZES[item.kind])
        size: Literal["small", "moderate", "large"] = "small" if small else "moderate" if large else "large"
        first = next(iter(found.values()), None)
        # A small symptom of a tolerated cause is tolerated with it.
        tolerated = (
            _within(item.kind, effect, tolerances[item.kind])
            if item.kind in tolerances
            else bool(small and first and first.tolerated)
        )
        message = f"{seen}, a {size} effect; {'this may only follow from the first finding, but if it stays, ' if first else ''}{advice}."
        found[item.kind, variable] = Finding(
            item.kind, variable, effect, message, size, item.adjusted, tolerated
        )
    return list(found.values())


def _place(model: Model, item: Evidence) -> int:
    """Wild rows explain everything, a wrong mean explains a wrong spread, and the rest go by strength."""
    if item.kind == "outlier":
        mean, variance = moments(model)
        squares = np.sort(model.repeats * (model.response - mean) ** 2 / variance)
        excess = max(squares.sum() - model.n_observations, 0.2 * model.n_observations)
        return 0 if squares[-1 - len(squares) // 500 :].sum() > 0.6 * excess else 4
    if item.kind not in ("link", "nonlinearity"):
        return 2
    if is_binary(model) or item.result.null is None:
        return 1
    # A bend that accounts for next to none of the extra variance is not its cause.
    rows = model.n_observations
    if item.strength**2 < 0.03 * (pearson(model) - rows - 3 * np.sqrt(2 * rows)):
        return 3
    # Extra variance inflates every test of the mean, so a cause must survive allowing for it.
    factor = inflation(item.subject)
    if item.result.process is None:
        robust = item.result.null.pvalue(item.result.statistic / np.sqrt(factor), "two-sided")
    else:
        robust = item.result.null.sf(item.result.statistic / factor)
    return 1 if robust <= item.threshold else 3


def _describe(model: Model, item: Evidence) -> tuple[float, str, str]:
    """The effect, what was seen, and what to try."""
    rows, kind, result = model.n_observations, item.kind, item.result
    if kind in ("overdispersion", "underdispersion"):
        ratio = pearson(model) / (rows - model.n_parameters)
        seen = f"The response varies {'more' if kind == 'overdispersion' else 'less'} than the model allows (dispersion ratio {ratio:.3g})"
        return ratio, seen, _dispersion_advice(model, kind)
    if kind in ("excess_zeros", "too_few_zeros"):
        zeros, expected = (
            model.repeats[model.response == 0].sum(),
            max(table_groups(model).count @ chance_of_zero(model), 1e-12),
        )
        advice = (
            "try a zero-inflated or hurdle model"
            if kind == "excess_zeros"
            else "try a hurdle or zero-truncated model"
        )
        return (
            float(zeros / expected),
            f"There are {zeros:,.0f} zeros where the model expects {expected:,.1f}",
            advice,
        )
    if kind == "outlier":
        worst = outliers(model, alpha=1 - 1e-9)
        worst = worst[worst.pvalue <= max(item.threshold, worst.pvalue.min())]
        if len(worst):
            row, others = (
                worst.iloc[0],
                f" (the worst of {len(worst):,} improbable rows)" if len(worst) > 1 else "",
            )
            seen = f"Row {worst.index[0]} has {row.observed:,.7g} where the model expects {row.expected:,.4g}{others}"
            return min(abs(float(row.residual)), 1e300), seen, "check that row's data"
        return (
            0.0,
            "The most extreme row is more so than in data drawn from the model",
            "look at quantile_residuals",
        )
    if result.name == "variance_trend":
        # For a normal response, the gap in probability that this trend makes at either end.
        gap = min(0.3 * abs(result.statistic) / np.sqrt(rows), 1.0)
        seen = f"The spread {'grows' if result.statistic > 0 else 'shrinks'} along the linear predictor against the model's (gap in probability {gap:.2g})"
        return (
            float(gap),
            seen,
            "try a family with another variance function, or a formula for the dispersion",
        )
    if kind == "shape":
        gap = np.abs(item.subject.curve.values).max() / np.sqrt(rows)
        seen = f"The distribution has another shape than the model's (largest gap in probability {gap:.2g})"
        return float(gap), seen, "look at the plots for heaping, skew or long tails, and try another family"
    bend = float(item.strength / (0.7 if result.process else 1) / np.sqrt(rows))
    seen = f"The mean strays from the fit along {result.variable if kind == 'nonlinearity' else 'the linear predictor'} (by {bend:.2g} standard deviations of the response)"
    if not model.n_parameters:
        return bend, seen, "recalibrate the predictions"
    return (
        bend,
        seen,
        "try another link, or an interaction"
        if kind == "link"
        else f"try a square or a spline of {result.variable}",
    )


def _dispersion_advice(model: Model, kind: str) -> str:
    if not model.family.discrete or len(model.predictors) > 1:
        return f"try a {'larger' if kind == 'overdispersion' else 'smaller'} dispersion, or estimate it"
    bounded = np.isfinite(model.family.support(model.at)[1]).all()
    if kind == "overdispersion":
        return f"try a {'beta-binomial' if bounded else 'negative binomial'} family, or look for a missing covariate"
    return (
        "check whether the trials are independent and alike"
        if bounded
        else "try a Conway-Maxwell-Poisson family, or check for a cap on the counts"
    )
