"""What a test that rejects has seen: the effect, in a number and in words, and what to try."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from glmgof.inference.residuals import outliers
from glmgof.inference.single import GofResult
from glmgof.model.groups import table_groups
from glmgof.model.snapshot import Model, moments
from glmgof.nulls.mixture import ChiSquareMixture
from glmgof.statistics.base import Subject
from glmgof.statistics.classical import pearson
from glmgof.statistics.scores import chance_of_zero, weighted_dispersion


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
    def distance(self) -> float:
        """Its distance from the model in standard errors, which still orders p-values that underflow."""
        null = self.result.null
        if self.result.process is None:
            return abs(self.result.statistic)
        scale = null.weights.max() if isinstance(null, ChiSquareMixture) else null.isf(0.3) if null else 1
        return float(np.sqrt(self.result.statistic / scale))

    @property
    def strength(self) -> float:
        """A statistic that looks in all directions yields to one that names the direction."""
        return self.distance * (0.7 if self.result.process else 1)


class Description(NamedTuple):
    effect: float
    seen: str
    advice: str
    #: Whether it concerns so few of the rows that a moderate ratio is still a small matter.
    slight: bool = False


def described(model: Model, item: Evidence) -> Description:
    if item.result.name == "variance_trend":
        return _trend(model, item)
    describers = {"dispersion": _dispersion, "zeros": _zeros, "outlier": _outlier, "shape": _shape}
    found = next((describer for end, describer in describers.items() if item.kind.endswith(end)), _bend)(model, item)
    if item.kind in ("underdispersion", "too_few_zeros", "shape") and np.isin(model.response, (0, 1)).all():
        return found._replace(advice="the response is 0/1, so try the binomial family")
    return found


def _dispersion(model: Model, item: Evidence) -> Description:
    over, ratio = item.kind == "overdispersion", pearson(model) / (model.n_observations - model.n_parameters)
    bounded = np.isfinite(model.family.support(model.at)[1]).all()
    if not model.family.discrete or len(model.predictors) > 1:
        free = model.predictors[-1].design.shape[1]
        advice = "try another family" if free else f"estimate the dispersion, or {'raise' if over else 'lower'} it"
    elif over:
        advice = f"try a {'beta-binomial' if bounded else 'negative binomial'} family, or look for a missing covariate"
    elif bounded:
        advice = "check whether the trials are independent and alike"
    else:
        advice = "try a Conway-Maxwell-Poisson family, or check for a cap on the counts"
    where = ""
    if (ratio > 1) != over:  # Pearson's ratio is swayed by rows that the test counts for little
        ratio, where = weighted_dispersion(model, over), " on the rows that show it best"
    seen = (
        f"The response varies {'more' if over else 'less'} than the model allows (dispersion ratio {ratio:.3g}{where})"
    )
    return Description(ratio, seen, advice)


def _zeros(model: Model, item: Evidence) -> Description:
    zeros = model.repeats[model.response == 0].sum()
    expected = max(float(table_groups(model).count @ chance_of_zero(model)), 1e-12)
    seen = f"There are {zeros:,.0f} zeros where the model expects {expected:,.1f}"
    if abs(zeros - expected) < np.sqrt(expected) or (zeros > expected) != (item.kind == "excess_zeros"):
        seen += ", but on other rows than it expects them"
    other = "zero-inflated" if item.kind == "excess_zeros" else "zero-truncated"
    slight = abs(zeros - expected) < 0.005 * model.n_observations
    return Description(float(zeros / expected), seen, f"try a {other} or hurdle model", slight)


def _outlier(model: Model, item: Evidence) -> Description:
    worst = outliers(model, alpha=1 - 1e-9)
    if worst.empty:  # only a bootstrap can reject then
        seen = "The most extreme row is more so than in data drawn from the model"
        return Description(0.0, seen, "look at quantile_residuals")
    row, count = worst.iloc[0], int((worst.pvalue <= item.threshold).sum())
    digits = 15 if model.family.discrete else 4
    seen = f"Row {worst.index[0]} has {row.observed:,.{digits}g} where the model expects {row.expected:,.4g}"
    seen += f" (the worst of {count:,} improbable rows)" if count > 1 else ""
    return Description(min(abs(float(row.residual)), 1e300), seen, "check that row's data")


def _trend(model: Model, item: Evidence) -> Description:
    # For a normal response, the gap in probability that this trend makes at either end.
    gap = min(0.3 * item.distance / model.n_observations**0.5, 1.0)
    seen = (
        f"The spread {'grows' if item.result.statistic > 0 else 'shrinks'} along the linear predictor "
        f"against the model's (gap in probability {gap:.2g})"
    )
    if model.family.categorical:
        return Description(gap, seen, "try another link, or effects that differ between the levels")
    return Description(gap, seen, "try a family with another variance function, or a formula for the dispersion")


def _shape(model: Model, item: Evidence) -> Description:
    gap = float(np.abs(item.subject.curve.values).max() / np.sqrt(model.n_observations))
    seen = f"The distribution has another shape than the model's (largest gap in probability {gap:.2g})"
    return Description(gap, seen, "look at the plots for heaping, skew or long tails, and try another family")


def _bend(model: Model, item: Evidence) -> Description:
    mean, variance = moments(model)
    rows, family = model.n_observations, model.family
    bend, (low, high) = item.distance / rows**0.5, family.support(model.at)
    size = f"by {bend:.2g} standard deviations of the response"
    # A gross error in the rate of rare events is a small part of their standard deviation.
    rarity = np.sqrt(rows * model.repeats @ variance) / (model.repeats @ np.minimum(mean - low, high - mean))
    if (family.discrete or family.atom) and not family.categorical and rarity > 2:
        bend *= rarity / 2
        size = f"by about {200 * bend:.0f}% of the rate of the rare outcome"
    along = "the linear predictor" if item.kind == "link" else item.result.variable
    seen = f"The mean strays from the fit along {along}"
    if not model.n_parameters:
        totals = f"the responses total {model.repeats @ model.response:,.6g} for {model.repeats @ mean:,.6g} predicted"
        return Description(float(bend), f"{seen} ({size}; {totals})", "recalibrate the predictions")
    return Description(float(bend), f"{seen} ({size})", _bend_advice(model, item))


def _bend_advice(model: Model, item: Evidence) -> str:
    name, by = str(item.result.variable), item.subject.by
    squares = (by - np.median(by)) ** 2
    if len(by) >= 30 and squares.max() > 0.6 * model.repeats @ squares:
        row = squares.argmax()
        return f"check row {model.origin.labels[row]}, whose {name} of {by[row]:.4g} lies far from the rest"
    if item.kind == "link":
        return "try another link or an interaction, and check any offset"
    if set(name) & set("(:["):
        return "try a more flexible form of that term"
    return f"try a spline of {name}" if item.result.process else f"try a square or a spline of {name}"
