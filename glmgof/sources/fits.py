"""Models from other libraries' fits."""

from collections.abc import Iterable
from typing import Any, Literal

from glmgof.adapters.base import Declarations
from glmgof.adapters.refusals import refusal
from glmgof.arrays import quietly
from glmgof.errors import GofError, PluginError
from glmgof.model.snapshot import Model
from glmgof.registry.loading import registry


@quietly
def as_model(
    fit: Any, *, weights: Literal["repeats", "trials", "exposure"] | None = None, estimated: Iterable[str] = ()
) -> Model:
    """Take a snapshot of a fit, which is left unchanged.

    `weights` says what ambiguous weights mean. `estimated` names parameters that the fit holds
    fixed but that came from the same data, such as a negative binomial GLM's "alpha".
    """
    if weights not in (None, "repeats", "trials", "exposure"):
        raise GofError(f"weights must be 'repeats', 'trials' or 'exposure', not {weights!r}.")
    declared = Declarations(weights, (estimated,) if isinstance(estimated, str) else tuple(estimated))
    if isinstance(fit, Model):
        if declared != Declarations():
            raise GofError("weights and estimated apply to a fit, not to a Model.")
        return fit
    failures = []
    # Plugins come before the built-in adapters, so that they can take over a class.
    for entry in reversed([entry for entry in registry().entries if entry.kind == "adapter"]):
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
    raise refusal(fit)
