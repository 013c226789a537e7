"""The share of the deviance that the fitted means explain, against one rate for all rows."""

from collections.abc import Callable

import numpy as np

from glmgof.arrays import Array, ratio
from glmgof.caching import remembered
from glmgof.diagnosis.cells import trials
from glmgof.families.base import Family
from glmgof.families.continuous import Gaussian
from glmgof.families.counts import Binomial, Poisson
from glmgof.families.neighbours import in_words
from glmgof.families.parameters import Parameters
from glmgof.model.snapshot import Model, is_prediction, moments

MOST_ITERATIONS = 50


def exposure(model: Model) -> Array | float:
    """What the mean is in proportion to. Only under a log link is an offset such a thing."""
    if model.offset is None or model.predictors[0].link.name != "log" or "trials" in model.constants:
        return 1.0
    return np.exp(model.offset)


@remembered
def variance_weights(model: Model) -> Array | float:
    """How many observations each response is the mean of, up to a factor."""
    family = model.family
    if not family.weight_power or "var_weights" not in model.stated.columns:
        return 1.0
    if model.origin.frame is None and is_prediction(model):  # a partition keeps its weights only in its dispersion
        return getattr(model.at, str(family.dispersion)) ** (1 / family.weight_power)
    return model.specification.column("var_weights", model.specification.rows, 1.0)


def _measure(model: Model) -> tuple[Family, Callable[[Array], Parameters]]:
    """The family whose deviance is used, and its parameters at any means. One that has none borrows the plainest."""
    family, ones = model.family, np.ones(len(model.response))
    held = dict(model.at._values)
    if type(family).deviance is Family.deviance or family.parameters[0].name != "mean":
        counts = (family.discrete or family.atom) and np.all(family.support(model.at)[0] >= 0)
        family = Binomial() if "trials" in model.constants else Poisson() if counts else Gaussian()
    if family.weight_power and family.dispersion:  # rows count by their weights, whatever their fitted spread
        held[family.dispersion] = ones
    return family, lambda means: Parameters(held | {"mean": means / trials(model)})


@remembered
def _weights(model: Model) -> Array:
    """A predicted amount over an exposure is a sum of so many units, and is scored as their mean, with that weight."""
    weights, units = model.repeats * variance_weights(model), exposure(model)
    if not (model.family.weight_power and np.ndim(units) and (is_prediction(model) or model.stated.predicted)):
        return weights
    (family, at), mean = _measure(model), moments(model)[0]
    return weights * family.variance(at(mean)) / (units * family.variance(at(mean / units)))


def _score_of_rate(model: Model, rate: float) -> tuple[float, float]:
    """The quasi-score for one rate on all rows, and its information."""
    (family, at), size = _measure(model), trials(model) * exposure(model) * np.ones(len(model.response))
    weights = _weights(model) * ratio(size, family.variance(at(rate * size)))
    return float(weights @ (model.response - rate * size)), float(weights @ size)


def null_rate(model: Model) -> float:
    """The one rate that fits the model's own rows best."""
    weights = model.repeats * variance_weights(model)
    rate = float(weights @ model.response / np.sum(weights * trials(model) * exposure(model)))
    for _ in range(0 if model.family.categorical else MOST_ITERATIONS):
        score, information = _score_of_rate(model, rate)
        if not abs(score) > 1e-10 * abs(rate) * information:
            break
        rate += score / information
    return rate


def deviance_sums(model: Model, rate: float) -> Array:
    """The deviances of the fit and of this rate, with the rate's score and information."""
    y, weights = model.response, _weights(model)
    if model.family.categorical:  # the null model gives each level its share
        counts = np.bincount(np.unique(y, return_inverse=True)[1], weights)
        null = -2 * counts @ np.log(counts / counts.sum())
        return np.array([-2 * weights @ model.family.logpdf(y, model.at), null, 0, 0])
    family, at = _measure(model)
    means = moments(model)[0], rate * trials(model) * exposure(model) * np.ones(len(y))
    return np.array([*(weights @ family.deviance(y, at(each)) for each in means), *_score_of_rate(model, rate)])


def deviance_explained(model: Model, sums: Array) -> tuple[dict[str, dict[str, float]], str]:
    """The figure, unless the response does not vary, and the name of the deviance."""
    fitted, null, score, information = sums
    if information > 0:  # the rate of a sample is one Newton step from that of all the rows
        null -= score**2 / information
    figures = {"deviance_explained": {"value": float(1 - fitted / null)}} if null > 0 and np.isfinite(fitted) else {}
    return figures, "multinomial" if model.family.categorical else in_words(_measure(model)[0])
