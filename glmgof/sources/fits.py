"""Models from other libraries' fits."""

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np

from glmgof.adapters.base import Declarations
from glmgof.adapters.refusals import refusal
from glmgof.arrays import quietly
from glmgof.errors import GofError, PluginError, UnsupportedModelError
from glmgof.model.snapshot import Model
from glmgof.registry.loading import registry
from glmgof.structures.clustered.structure import ASKED, marginal, require_enough_clusters


@quietly
def as_model(
    fit: Any,
    *,
    weights: Literal["repeats", "trials", "exposure", "sampling"] | None = None,
    estimated: Iterable[str] = (),
    scope: Literal["distribution", "mean"] | None = None,
    X: Any = None,
    y: Any = None,
    sample_weight: Any = None,
    offset: Any = None,
    held_out: bool = False,
) -> Model:
    """Take a snapshot of a fit, which is left unchanged. Tests of one snapshot share their work.

    Parameters
    ----------
    fit : statsmodels result, estimator or Model
        The fitted model. An estimator of scikit-learn or glum needs its plugin.
    weights : {"repeats", "trials", "exposure", "sampling"}, optional
        What the fit's weights mean, where that is ambiguous.
    estimated : list of str
        Parameters that the fit holds fixed but that came from the same data, such as a negative binomial GLM's "alpha".
    scope : {"distribution", "mean"}, optional
        With "mean" only the mean is tested, as it is anyway for a fit that claims no more.
    X, y, sample_weight, offset : optional
        The data that an estimator was fitted to, since it keeps none.
    held_out : bool
        If true, those data are other rows, and the estimator's predictions are tested as they stand.

    Returns
    -------
    Model

    Raises
    ------
    UnsupportedModelError
        If the fit cannot be tested. The message gives the cause.

    Examples
    --------
    >>> import glmgof, statsmodels.formula.api as smf
    >>> model = glmgof.as_model(smf.logit("survived ~ sex + age", glmgof.datasets.titanic()).fit(disp=0))
    >>> model.family.name, model.n_observations, model.n_parameters
    ('binomial', 1046, 3)
    """
    if weights not in (None, "repeats", "trials", "exposure", "sampling"):
        raise GofError(f"weights must be 'repeats', 'trials', 'exposure' or 'sampling', not {weights!r}.")
    if scope not in (None, "distribution", "mean"):
        raise GofError(f"scope must be 'distribution' or 'mean', not {scope!r}.")
    if not isinstance(held_out, bool | np.bool_):
        raise GofError(
            f"held_out must be True or False, not a {type(held_out).__name__}. Give the held-out rows as X= and y=."
        )
    estimated = (estimated,) if isinstance(estimated, str) else tuple(estimated)
    declared = Declarations(weights, estimated, X, y, sample_weight, offset, bool(held_out), scope)
    model = _adapted(fit, declared)
    if scope in (None, model.scope):
        return model
    if scope == "mean":
        return require_enough_clusters(marginal(model, ASKED))
    raise UnsupportedModelError(
        "The fit claims only a mean, so it has no distribution to test. Leave out scope, or refit it as a likelihood "
        "of independent rows."
    )


def _adapted(fit: Any, declared: Declarations) -> Model:
    if isinstance(fit, Model):
        if declared.given:
            raise GofError(f"The options {', '.join(declared.given)} apply to a fit, not to a Model.")
        return fit
    failures, adapters = [], [entry for entry in registry().entries if entry.kind == "adapter"]
    # Plugins come before the built-in adapters, so that they can take over a class.
    for entry in reversed(adapters):
        try:
            model = entry.item.adapt(fit, declared)
        except Exception as error:
            if isinstance(error, GofError | Warning | MemoryError) or entry.package == "glmgof":
                raise
            failures.append((f"The adapter {entry.name!r} of the plugin {entry.package} failed: {error!r}", error))
            continue
        if model is not None:
            return model
    if failures:
        raise PluginError(failures[0][0]) from failures[0][1]
    raise refusal(fit, declared, {entry.package.replace("_", "-") for entry in adapters})
