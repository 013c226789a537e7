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
    """The rows too improbable for a sample of this size, by label, the worst first.

    `pvalue` is twice the row's smaller tail probability, times the number of observations.
    `position` counts the rows of the data as given, from 0.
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
    """Dunn and Smyth's randomised residuals, by row label; a repeated row has one for each repeat.

    They are standard normal if the model and its parameters are right. Estimation makes them look
    more so than they should, so test with `gof_test`, not with a test of normality.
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
