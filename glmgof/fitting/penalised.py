"""A penalised fit is tested by its form: the same terms, refitted by maximum likelihood."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from glmgof.errors import UnsupportedModelError, warn
from glmgof.fitting import validation
from glmgof.model.snapshot import Model, moments

HELD_OUT = (
    "Test its predictions on rows that it was not fitted to: with from_predictions, "
    "or with as_model(estimator, X=X, y=y, held_out=True) for an estimator."
)
# With two rows to a coefficient, 0/1 data are separated half the time (Cover 1965); the refit is wild well before.
FEWEST_ROWS_PER_COEFFICIENT = 3
# The penalty is called heavy if it moves the predictions by this share of their spread, and also takes the
# estimates out of the refit's confidence region of this level. Either alone is usual: the first in small
# samples, and the second in large ones.
HEAVY_SHIFT, HEAVY_LEVEL = 0.05, 0.95


def _maximum(model: Model) -> Model:
    return validation.checked_estimates(model, near=np.inf)


def unpenalised(model: Model, refit: Callable[[Model], Model] = _maximum) -> Model:
    """The model refitted without its penalty, with a note on how far the penalty had moved the predictions."""
    if model.n_observations < FEWEST_ROWS_PER_COEFFICIENT * model.n_parameters:
        raise UnsupportedModelError(
            f"The fit is penalised, and {model.n_observations:,} rows are too few to refit its "
            f"{model.n_parameters:,} or more coefficients without the penalty. {HELD_OUT}"
        )
    try:
        refitted = refit(model)
    except UnsupportedModelError as error:
        raise UnsupportedModelError(
            f"The fit is penalised, and cannot be refitted without the penalty. {error} Or keep the fit. {HELD_OUT}"
        ) from error
    return replace(refitted, notes=(*refitted.notes, _note(model, refitted)))


def _note(penalised: Model, refitted: Model) -> str:
    mean, variance = moments(refitted)
    moves, repeats = moments(penalised)[0] - mean, refitted.repeats
    shift = np.sqrt(np.average(moves**2, weights=repeats))
    spread = np.sqrt(np.cov(mean, aweights=repeats, ddof=0))
    distance = np.sqrt(repeats @ np.where(variance > 0, moves**2 / variance, 0))
    note = (
        "The fit is penalised, so its terms were refitted by maximum likelihood, and the tests concern that refit. "
        f"The penalty moved the predictions by {shift:.2g} (root mean square)"
        + (f", or {shift / spread:.0%} of their spread." if spread > 1e-9 * np.abs(mean).max() else ".")
    )
    if shift > HEAVY_SHIFT * spread and distance**2 > special.chdtri(refitted.n_parameters, 1 - HEAVY_LEVEL):
        note += (
            f" That is a heavy penalty ({distance:.1f} standard errors): the fit's own predictions are biased, "
            "whatever the tests say. Unless you chose it on held-out rows, lower it."
        )
        warn(note)
    return note
