"""Why a fit that no adapter takes cannot be tested."""

from collections.abc import Collection
from typing import Any

from glmgof.adapters.base import Declarations
from glmgof.adapters.classes import ancestors, model_class, statsmodels_name, unwrapped
from glmgof.errors import UnsupportedModelError

HELD_OUT = "Its predictions on held-out, independent rows can be tested with from_predictions."
# By ancestor class; the first that matches gives the reason.
REASONS = {
    "OrdinalGEE": "It models dependent rows through a copy of each for every cut of the response.",
    "NominalGEE": "The response is unordered, and the tests need an order.",
    "_BayesMixedGLM": "Random effects must be fitted by maximum likelihood, as from_formula does with (1|site).",
    "RLM": "A robust fit is not maximum likelihood.",
    "QuantReg": "Quantile regression names no distribution.",
    "GLS": "Generalized least squares may have correlated rows; use WLS if they are independent.",
    "MNLogit": "The response is unordered, and the tests need an order.",
}
# The plugin for each library's estimators. glum's derive from scikit-learn's, so it comes first.
PLUGINS = {"glum": "glmgof-glum", "sklearn": "glmgof-sklearn"}


def refusal(fit: Any, declared: Declarations, packages: Collection[str]) -> UnsupportedModelError:
    """`packages` are those whose adapters were tried."""
    last = fit.steps[-1][1] if isinstance(getattr(fit, "steps", None), list) else fit  # of a pipeline
    libraries = {kind.__module__.partition(".")[0] for each in (fit, last) for kind in type(each).__mro__}
    if plugin := next((plugin for library, plugin in PLUGINS.items() if library in libraries), None):
        return _estimator_refusal(type(fit).__name__, declared, None if plugin in packages else plugin)
    source: Any = getattr(unwrapped(fit), "model", None)
    if not hasattr(source, "endog"):
        hint = "Call .fit() on it first." if hasattr(fit, "fit") and statsmodels_name(fit) else HELD_OUT
        return UnsupportedModelError(f"This {type(fit).__name__} is not a fitted statsmodels model. {hint}")
    reason = next((reason for name, reason in REASONS.items() if name in ancestors(source)), None)
    if reason is None and model_class(source) in ("GLM", "GEE"):
        family = type(source.family).__name__
        cure = "Install the plugin glmgof-tweedie." if family == "Tweedie" else "A plugin can add it."
        return UnsupportedModelError(f"The GLM family {family} is unsupported. {cure}")
    reason = reason or "No adapter knows this class, and a subclass may change the likelihood."
    return UnsupportedModelError(f"{type(source).__name__} cannot be tested. {reason} {HELD_OUT}")


def _estimator_refusal(name: str, declared: Declarations, missing_plugin: str | None) -> UnsupportedModelError:
    call = (
        "glmgof.check(glmgof.as_model(estimator, X=X, y=y)), with the rows that it was fitted to and any "
        "sample_weight= or offset=. For other rows add held_out=True."
    )
    if missing_plugin:
        needed = dict.fromkeys([PLUGINS["sklearn"], missing_plugin])
        return UnsupportedModelError(
            f"A {name} needs the plugin {missing_plugin}. In a copy of glmgof's repository, run "
            f"`pip install {' '.join(f'./plugins/{each}' for each in needed)}`. Then call {call}"
        )
    if declared.X is None or declared.y is None:
        return UnsupportedModelError(f"A {name} keeps no data. Call {call}")
    return UnsupportedModelError(f"No adapter knows a {name}. {HELD_OUT}")
