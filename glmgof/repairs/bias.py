"""Whether a family's fitted means can be trusted when its shape is wrong."""

import numpy as np

from glmgof.model.snapshot import Model, moments, slopes
from glmgof.tables.information import row_information

# Fitted means are biased if they are off by more than this many standard deviations, and this many standard errors.
SMALL_BIAS, CLEAR_BIAS = 0.05, 3.0
# A fitted mean is wild if it is this many times the largest response.
WILD = 10
ROWS_TRIED = 200


def estimates_the_mean(model: Model) -> bool:
    """Whether its terms give the mean, and its score is linear in the response. The distribution is then immaterial."""
    rows = np.argsort(model.response, kind="stable")[:: len(model.response) // ROWS_TRIED + 1]
    y, mean, at = model.response[rows], moments(model)[0][rows], model.at[rows]
    if not np.allclose(mean, getattr(at, model.specification.first) * getattr(at, "trials", 1)):
        return False
    other = np.clip(y[::-1], *model.family.support(at))
    rates = [model.family.score(each, at)[0] / (each - mean) for each in (y, other)]
    gaps = np.abs(rates[0] / rates[1] - 1)
    return not (np.isnan(gaps).all() or (gaps > 1e-4).any())


def misses_the_mean(fit: Model) -> bool:
    """A symmetric family, given a skewed response, finds its middle. Its effects are then no effects on the mean."""
    if np.isfinite(fit.family.support(fit.at)[0]).any() or estimates_the_mean(fit):
        return False
    residuals = (fit.response - moments(fit)[0]) * np.sqrt(row_information(fit)[:, 0, 0]) / np.abs(slopes(fit)[0])
    bias, square = (np.average(each, weights=fit.repeats) for each in (residuals, residuals**2))
    return not abs(bias) <= np.sqrt(square) * max(SMALL_BIAS, CLEAR_BIAS / np.sqrt(fit.n_observations))


def runs_wild(fit: Model, before: Model) -> bool:
    """The likelihood pays little for a huge mean in one row, as where a log-normal's sigma is extrapolated."""
    largest = np.abs(moments(fit)[0]).max()
    return not (largest <= WILD * np.abs(fit.response).max() or largest <= WILD * np.abs(moments(before)[0]).max())
