"""A better working variance, for fits on which the user's own would bias the tests.

Under the right variance the residuals are uncorrelated with the fitted values. Under a wrong one they are not, so a
sum of residuals along the fitted predictor is biased by about p c / sqrt(n) standard deviations. Here p counts the
coefficients, and c is the coefficient of variation of the true variance over the working one. A Poisson fit to trade
flows, whose variance grows as the squared mean, has both large. A few of its largest rows also outweigh all the others.

The claim about the mean is the same under any working variance. So the ratio of the variances is estimated as
log-linear in the predictor, the estimating equations are solved again with it, and that fit is tested.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from glmgof.arrays import Array, ratio
from glmgof.caching import remembered
from glmgof.fitting import newton
from glmgof.model.snapshot import Model, is_binary, moments
from glmgof.processes.cumulative import mean_slopes
from glmgof.tables.information import inverse_root

if TYPE_CHECKING:
    from glmgof.structures.clustered.structure import Clustered

# The fit is tested as it is while p c / sqrt(n) is under this.
LARGEST_BIAS = 0.5
# The ratio is taken as constant beyond these quantiles of the linear predictor, where few rows inform it.
ENDS = (0.01, 0.99)
# The ratio is estimated again at the new fit, whose residuals show it better.
ROUNDS = 2
MOST_STEPS, SHORTEST_STEP = 60, 1e-3
# A fit has converged when its next step is this short, in standard errors. `Equations` takes that step.
LAST_STEP = 1e-3
NOTE = "The residuals' spread does not follow the working variance, so the rows were reweighted for this test."

#: The true variance over the working one, on each row of a fit.
Ratio = Callable[[Model], Array]


def to_be_tested(model: Model) -> Model:
    """The model itself or, if its working variance would bias the tests, its fit under a better one."""
    return _reweighted(model) or model


@remembered
def _reweighted(model: Model) -> Model | None:
    fixed_variance = is_binary(model) and not np.any(model.response % 1)
    if fixed_variance or list(mean_slopes(model)) != [0] or not np.ptp(model.predictors[0].eta) > 0:
        return None
    least_spread = LARGEST_BIAS * np.sqrt(model.n_observations) / model.n_parameters
    if least_spread > ENDS[0] ** -0.5:  # c is at its largest if the rows at one end have all the variance
        return None
    variance_ratio = _variance_ratio(model, model.repeats)
    ratios, copies = variance_ratio(model), _structure(model).copies
    ratios = ratios / np.average(ratios, weights=copies)
    if not np.average((ratios - 1) ** 2, weights=copies) > least_spread**2:
        return None
    fit = _solved(model, model.repeats, variance_ratio)
    for _ in range(ROUNDS - 1):
        fit = fit and (_solved(fit, model.repeats, _variance_ratio(fit, model.repeats)) or fit)
    return fit and replace(fit, structure=replace(_structure(fit), variance_is_fitted=True))


def _structure(model: Model) -> "Clustered":
    return cast("Clustered", model.structure)


def _variance_ratio(model: Model, weights: Array) -> Ratio:
    """By a gamma regression of the residuals' sizes on the predictor. Their squares would follow a few large rows."""
    (mean, variance), eta, copies = moments(model), model.predictors[0].eta, _structure(model).copies
    squares = ratio((model.response - mean) ** 2, variance)
    # Rows of a level that has only zeros are fitted exactly, and say nothing.
    used = (squares > 1e-8 * squares.mean()) & (weights > 0)
    if not used.any():
        return lambda fit: np.ones(len(eta))
    low, high = np.quantile(eta[used], ENDS, weights=copies[used], method="inverted_cdf")

    def basis(eta: Array) -> Array:
        return np.vander(ratio(2 * np.clip(eta, low, high) - low - high, high - low), 2)

    x, squares, copies = basis(eta[used]), squares[used], copies[used]
    projection = np.linalg.pinv((x.T * copies) @ x) @ (x.T * copies)
    coefficients = np.array([0, np.log(np.average(np.sqrt(squares), weights=copies))])
    for _ in range(MOST_STEPS):
        step = projection @ (np.sqrt(squares) * np.exp(-x @ coefficients) - 1)
        coefficients += step / max(np.abs(step).sum(), 1)
        if np.abs(step).sum() < LAST_STEP:
            break
    scale, whole = np.average(squares * np.exp(-2 * x @ coefficients), weights=copies), not np.any(model.response % 1)

    def variance_ratio(fit: Model) -> Array:
        found = scale * np.exp(2 * basis(fit.predictors[0].eta) @ coefficients)
        # A rare count varies as much as its mean, though most of its residuals are small.
        return np.maximum(found, 1 / np.maximum(moments(fit)[1], 1)) if whole else found

    return variance_ratio


def _solved(start: Model, weights: Array, variance_ratio: Ratio) -> Model | None:
    """Fisher's scoring for the quasi-likelihood with this variance, or None if it does not converge."""
    design, further = start.predictors[0].design, [predictor.eta for predictor in start.predictors[1:]]

    def at(eta: Array) -> tuple[Model, Array, float]:
        """The model, its step in eta, and the squared length of that step in standard errors."""
        model = newton.with_etas(start, [eta, *further])
        if not newton.in_domain(model):
            return model, eta, np.inf
        weighted = weights / variance_ratio(model)
        model = replace(model, repeats=weighted * weights.sum() / weighted.sum())
        (mean, variance), slope = moments(model), mean_slopes(model)[0]
        precision, residual = ratio(model.repeats, variance), model.response - mean
        root = inverse_root((design.T * (precision * slope**2)) @ design)
        score = (precision * slope * residual) @ design @ root
        return model, design @ (root @ score), float(score @ score / np.mean(precision * residual**2))

    model, step, distance = at(start.predictors[0].eta)
    share = 1.0
    for _ in range(MOST_STEPS):
        if distance < LAST_STEP**2:
            return model
        moved, next_step, left = at(model.predictors[0].eta + share * step)
        if left < distance or (share < SHORTEST_STEP and np.isfinite(left)):
            model, step, distance, share = moved, next_step, left, min(2 * share, 1.0)
        else:
            share /= 2
    return None
