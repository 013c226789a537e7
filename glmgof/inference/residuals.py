"""What single rows show: outliers and quantile residuals."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from glmgof.arrays import Seed, check_level, generator, quietly
from glmgof.inference.single import with_data
from glmgof.model.snapshot import moments, require_distribution
from glmgof.processes.randomising import draw_positions
from glmgof.statistics.outliers import two_sided_tails
from glmgof.tables.observed import outcomes


@quietly
def outliers(fit: Any, *, alpha: float = 0.05) -> pd.DataFrame:
    """The rows that are too improbable for a sample of this size.

    Parameters
    ----------
    fit : statsmodels result or Model
        The fitted model.
    alpha : float
        The most chance that a right model has any row listed.

    Returns
    -------
    DataFrame
        The rows by their labels, the worst first. `position` counts the rows of the data as given, from 0.
        `residual` is `observed` less `expected`, in standard deviations. `pvalue` is twice the row's smaller tail
        probability, times the number of observations.

    Examples
    --------
    >>> import glmgof
    >>> model = glmgof.from_predictions([1, 2, 14, 3], "poisson", mean=2)
    >>> glmgof.outliers(model)[["observed", "expected"]]
       observed  expected
    2      14.0       2.0
    """
    check_level(alpha)
    model = with_data(fit)
    require_distribution(model, "The chance of a row")
    pvalues = np.minimum(model.n_observations * two_sided_tails(model), 1)[outcomes(model).of_row]
    rows = np.flatnonzero(pvalues <= alpha)
    mean, variance = (moment[rows] for moment in moments(model))
    residual = (model.response[rows] - mean) / np.sqrt(variance)
    columns = {
        "position": model.origin.positions[rows],
        "observed": model.response[rows],
        "expected": mean,
        "residual": residual,
        "pvalue": pvalues[rows],
    }
    # Tails that underflow tie, and the residual then decides.
    return pd.DataFrame(columns, index=model.origin.labels[rows]).iloc[np.lexsort((-np.abs(residual), pvalues[rows]))]


@quietly
def quantile_residuals(fit: Any, *, rng: Seed = None) -> pd.Series:
    """Dunn and Smyth's randomised quantile residuals, which are standard normal if the model is right.

    Estimation makes them look more normal than they should, so test with `gof_test`, not with a test of normality.

    Parameters
    ----------
    fit : statsmodels result or Model
        The fitted model.
    rng : int or Generator, optional
        The seed that places a count within its step of the distribution function.

    Returns
    -------
    Series
        The residuals by row label. A repeated row has one for each repeat.

    Examples
    --------
    >>> import glmgof
    >>> model = glmgof.from_predictions([8.0, 11.0], "gaussian", mean=10, sd=2)
    >>> glmgof.quantile_residuals(model).round(2).tolist()
    [-1.0, 0.5]
    """
    model = with_data(fit)
    require_distribution(model, "A quantile residual")
    logits = draw_positions(model, generator(rng))[0]
    rows = np.repeat(np.arange(len(model.response)), model.repeats.astype(np.intp))
    residuals = np.empty(len(rows))
    residuals[np.argsort(outcomes(model).of_row[rows], kind="stable")] = -np.sign(logits) * special.ndtri(
        special.expit(-np.abs(logits))
    )
    return pd.Series(residuals, index=model.origin.labels[rows], name="quantile residual")
