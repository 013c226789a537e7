"""Copy what every statsmodels fit stores, without trusting what it caches.

Classes are matched by exact name: statsmodels' subclasses often mean another model.
"""

import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from glmgof.adapters.base import Declarations
from glmgof.arrays import Array
from glmgof.errors import GofWarning, UnsupportedModelError
from glmgof.families import links
from glmgof.families.base import Family
from glmgof.model import validation
from glmgof.model.snapshot import Model, Origin, Predictor, Statement, describe

NAMED_LINKS = {link.name.replace("_", ""): link for link in links.LINKS} | {
    "inversepower": links.Power(-1.0, "inverse")
}
ROW_ARGUMENTS = ("offset", "exposure", "weights", "freq_weights", "var_weights")


def statsmodels_name(thing: Any) -> str | None:
    """The name of the object's class, if statsmodels itself defines that class."""
    return type(thing).__name__ if type(thing).__module__.startswith("statsmodels.") else None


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


def constant(link: links.Link, value: Any, rows: int, estimated: bool = True) -> Predictor:
    """A parameter with an intercept alone, or with nothing estimated."""
    return Predictor(
        link, link.link(np.broadcast_to(np.asarray(value, dtype=float), rows).copy()), np.ones((rows, int(estimated)))
    )


@dataclass
class Fit:
    """A statsmodels result, unwrapped, with copies of its arrays."""

    result: Any
    honoured: tuple[str, ...]
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.source = source = self.result.model
        _refuse_untestable(self.result)
        self.params = np.array(self.result.params, dtype=float)
        self.y = np.array(source.endog, dtype=float)
        self.rows = len(self.y)
        self.design = np.zeros((self.rows, 0)) if source.exog is None else np.array(source.exog, dtype=float)
        self.columns = self.design.shape[1]
        if not np.isfinite(self.params).all() and np.ptp(self.y) == 0:
            raise validation.constant_response(self.y[0])
        if not np.isfinite(self.params).all() or not np.isfinite(self.y).all():
            raise UnsupportedModelError(
                "The estimates or the response are not finite. Refit with missing='drop', and with covariates on "
                "like scales. If a negative binomial's alpha is at its boundary, Poisson serves."
            )
        if str(getattr(self.result, "cov_type", "")).upper().startswith("HC"):
            self.notes.append(
                "The fit uses robust standard errors. The tests concern the distribution that it assumes."
            )
        # A GLM keeps its working weights as `weights`, so only its arguments show what it was given.
        given = getattr(source, "_init_keys", ()) if "var_weights" in self.honoured else ROW_ARGUMENTS
        for name in ROW_ARGUMENTS:
            value = getattr(source, name, None) if name in given and name not in self.honoured else None
            if value is not None and np.any(np.asarray(value) != (name not in ("offset", "exposure"))):
                self.notes.append(f"statsmodels ignored the argument {name}= of this model, and so do the tests.")
                warnings.warn(self.notes[-1], GofWarning, stacklevel=2)

    def column(self, name: str, default: float) -> Array:
        value = getattr(self.source, name, None) if name in self.honoured else None
        return (
            np.full(self.rows, default) if value is None else np.broadcast_to(np.array(value, dtype=float), self.rows)
        )

    def linear(self, link: links.Link, start: int = 0) -> Predictor:
        """The predictor of the main design, whose coefficients begin at `start`."""
        # statsmodels stores the exposure already logged.
        eta = (
            self.design @ self.params[start : start + self.columns]
            + self.column("offset", 0)
            + self.column("exposure", 0)
        )
        if not hasattr(self.result, "k_constr"):
            return Predictor(link, eta, self.design)
        self.notes.append("The fit has linear constraints; only the free directions count as estimated.")
        norms = np.linalg.norm(self.design, axis=0).clip(min=1e-300)
        constraints = np.atleast_2d(self.result.constraints.coefs) / norms
        return Predictor(
            link,
            eta,
            self.design / norms @ linalg.null_space(constraints / np.abs(constraints).max(axis=1, keepdims=True)),
        )

    def origin(self) -> Origin:
        data = self.source.data
        dropped = np.asarray(getattr(data, "missing_row_idx", None) or [], dtype=np.intp)
        total = len(data.endog) + len(dropped)
        positions = np.delete(np.arange(total), dropped)
        frame = getattr(data, "frame", None)
        frame = frame.copy(deep=False) if isinstance(frame, pd.DataFrame) and len(frame) == total else None
        labels = data.row_labels
        origin = Origin(
            pd.Index(positions if labels is None or len(labels) != len(positions) else labels), positions, total, frame
        )
        if len(dropped):
            self.notes.append(f"{len(dropped):,} of {total:,} rows were dropped for missing values.")
        if len(positions) > self.rows:  # a truncated model drops rows without a record
            return origin.take(np.flatnonzero(np.ravel(data.endog) > self.source.trunc))
        return origin

    def model(self, family: Family, predictors: list[Predictor], *, names_from: int = 0, **changes: Any) -> Model:
        """The snapshot, with its data checked. `changes` replace the response, repeats or constants."""
        names = [str(name).removeprefix("zm_") for name in (self.source.exog_names or [])[names_from:]]
        unique = [name if name not in names[:index] else f"{name}.{index}" for index, name in enumerate(names)]
        label = self.source.endog_names
        origin = self.origin()
        if np.array_equal(changes.get("response", self.y), self.y) and not family.categorical:
            origin = replace(origin, response_name=str(label))
        formula, offset = getattr(self.source, "formula", None), self.column("offset", 0) + self.column("exposure", 0)
        fields: dict[str, Any] = {
            "response": self.y,
            "repeats": np.ones(self.rows),
            "constants": {},
            "covariates": dict(zip(unique, self.design.T, strict=False)),
            "description": describe(formula or str(label), family, predictors[0].link),
            "offset": offset if offset.any() else None,
            "statement": Statement("statsmodels", {family.parameters[0].name: str(formula)} if formula else {}),
            "notes": tuple(self.notes),
        }
        model = Model(family=family, predictors=tuple(predictors), origin=origin, **(fields | changes))
        return validation.with_full_rank(validation.checked_data(model))

    def checked(self, model: Model) -> Model:
        flags = getattr(self.result, "mle_retvals", {}).get("converged", getattr(self.result, "converged", True))
        stopped_early = not np.all(flags) and not hasattr(self.result, "k_constr")
        return validation.checked_estimates(model, near=validation.NEAR_MAXIMUM / (5 if stopped_early else 1))


def _refuse_untestable(result: Any) -> None:
    name = type(result).__name__
    if "Regularized" in name or name.startswith("L1") or getattr(result, "regularized", False):
        raise UnsupportedModelError(
            "The fit is penalised (fit_regularized), so its estimates are not maximum likelihood. "
            "Refit without the penalty, or test its predictions on held-out rows with from_predictions."
        )
    if result.model.endog is None:
        raise UnsupportedModelError("The fit's data were removed (remove_data). Refit, and test before removing them.")
    kind = str(getattr(result, "cov_type", "nonrobust"))
    if kind not in ("nonrobust", "fixed scale", "fixed_scale") and not kind.upper().startswith("HC"):
        raise UnsupportedModelError(
            f"cov_type={kind!r} declares that the rows are dependent (clustered or serially correlated), and the "
            "tests assume independent rows. Refit with the default cov_type only if they are independent."
        )


def refuse_declarations(declared: Declarations, **allowed: Any) -> None:
    """Refuse what was declared but does not apply, since ignoring it would hide a misunderstanding."""
    if replace(declared, **allowed) != Declarations(**allowed):
        raise UnsupportedModelError(f"The options {declared} do not apply to this fit. Leave them out.")
