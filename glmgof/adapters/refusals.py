"""Why a fit that no adapter takes cannot be tested."""

from typing import Any

from glmgof.adapters.stored import statsmodels_name
from glmgof.errors import UnsupportedModelError

HELD_OUT = "Its predictions on held-out, independent rows can be tested with from_predictions."
# By ancestor class; the first that matches gives the reason.
REASONS = {
    "GEE": "GEE models dependent rows and names no full distribution, while the tests assume independent rows.",
    "PenalizedMixin": "The fit is penalised, so its estimates are not maximum likelihood.",
    "MixedLM": "Random effects make the rows dependent.",
    "_BayesMixedGLM": "Random effects make the rows dependent.",
    "RLM": "A robust fit is not maximum likelihood.",
    "QuantReg": "Quantile regression names no distribution.",
    "GLS": "Generalized least squares may have correlated rows; use WLS if they are independent.",
    "MNLogit": "The response is unordered, and the tests need an order.",
}


def refusal(fit: Any) -> UnsupportedModelError:
    source: Any = getattr(getattr(fit, "_results", fit), "model", None)
    if not hasattr(source, "endog"):
        hint = "Call .fit() on it first." if hasattr(fit, "fit") and statsmodels_name(fit) else HELD_OUT
        return UnsupportedModelError(f"This {type(fit).__name__} is not a fitted statsmodels model. {hint}")
    ancestors = {ancestor.__name__ for ancestor in type(source).__mro__}
    reason = next((reason for name, reason in REASONS.items() if name in ancestors), None)
    if reason is None and statsmodels_name(source) == "GLM":
        family = type(source.family).__name__
        cure = "Install the plugin glmgof-tweedie." if family == "Tweedie" else "A plugin can add it."
        return UnsupportedModelError(f"The GLM family {family} is unsupported. {cure}")
    reason = reason or "No adapter knows this class, and a subclass may change the likelihood."
    return UnsupportedModelError(f"{type(source).__name__} cannot be tested. {reason} {HELD_OUT}")
