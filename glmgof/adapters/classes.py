"""Which of statsmodels' classes a fit is made of.

Classes are matched by exact name: statsmodels' subclasses often mean another model.
"""

from typing import Any

from glmgof.errors import UnsupportedModelError
from glmgof.families import links

NAMED_LINKS = {link.name.replace("_", ""): link for link in links.LINKS} | {
    "inversepower": links.Power(-1.0, "inverse")
}
# These add a penalty to the class that follows them, and nothing else.
PENALTY_CLASSES = ("PenalizedMixin", "GLMGam", "LogitGam")


def unwrapped(fit: Any) -> Any:
    return getattr(fit, "_results", fit)


def _is_statsmodels(kind: type) -> bool:
    return kind.__module__.startswith("statsmodels.")


def statsmodels_name(thing: Any) -> str | None:
    """The name of the object's class, if statsmodels itself defines that class."""
    return type(thing).__name__ if _is_statsmodels(type(thing)) else None


def ancestors(thing: Any) -> set[str]:
    return {kind.__name__ for kind in type(thing).__mro__}


def model_class(source: Any) -> str | None:
    """The name of the statsmodels class that gives this model its likelihood, any penalty aside."""
    if "PenalizedMixin" not in ancestors(source):
        return statsmodels_name(source)
    # Users join the mixin to a model in a class of their own, which must add no methods.
    for kind in type(source).__mro__:
        if not _is_statsmodels(kind):
            if any(callable(member) for name, member in vars(kind).items() if not name.startswith("__")):
                return None
        elif kind.__name__ not in PENALTY_CLASSES:
            return kind.__name__
    return None


def is_penalised(result: Any) -> bool:
    name = type(result).__name__
    marked = "Regularized" in name or name.startswith("L1") or getattr(result, "regularized", False)
    # GEE.fit_regularized leaves no mark, but lacks what GEE.fit records.
    marked = marked or (name == "GEEResults" and not hasattr(result, "score_norm"))
    return marked or "PenalizedMixin" in ancestors(result.model)


def read_link(link: Any) -> links.Link:
    name = (statsmodels_name(link) or "").lower().replace("_", "")
    if name in ("probit", "cauchy", "cdflink"):
        return distribution_link(link.dbn)
    if name == "power" and link.power:
        return links.Identity() if link.power == 1 else links.Power(float(link.power), f"power({link.power:g})")
    if name in ("negativebinomial", "nbinom"):
        return links.NegativeBinomialLink(float(link.alpha))
    if name in NAMED_LINKS:
        return NAMED_LINKS[name]
    raise UnsupportedModelError(
        f"The link {type(link).__name__} is unknown. Write it as a glmgof.Link and fit with from_formula."
    )


def distribution_link(distribution: Any) -> links.Link:
    name = {"norm_gen": "probit", "logistic_gen": "logit", "cauchy_gen": "cauchy"}.get(type(distribution).__name__)
    return NAMED_LINKS[name] if name else links.DistributionLink(distribution, "cdf")
