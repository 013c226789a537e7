"""glum's GLMs, alone or at the end of a scikit-learn pipeline."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from glmgof_sklearn import EstimatorAdapter, Form
from numpy.typing import NDArray

import glmgof

Array = NDArray[Any]
LINKS = {"IdentityLink": "identity", "LogLink": "log", "LogitLink": "logit", "CloglogLink": "cloglog"}
POWERS = {"NormalDistribution": 0, "PoissonDistribution": 1, "GammaDistribution": 2, "InverseGaussianDistribution": 3}
RESTRICTIONS = ("lower_bounds", "upper_bounds", "A_ineq")


@dataclass(frozen=True, eq=False)
class FrameStatement(glmgof.Statement):
    """A repair adds columns to the frame, which glum takes with its categoricals as they are."""

    options: str = ""

    def code(self, model: glmgof.Model, candidate: glmgof.Candidate) -> str | None:
        if candidate.form is None:
            return None
        terms = " + ".join(["0", *candidate.terms])
        return f'clone(estimator).fit(X.join(patsy.dmatrix({terms!r}, X, return_type="dataframe")), y{self.options})'


class GlumAdapter(EstimatorAdapter):
    name = "glum"

    def takes(self, last: Any) -> bool:
        return type(last).__module__.startswith("glum") and hasattr(last, "linear_predictor")

    def form(self, last: Any) -> Form:
        family, link = last.family_instance, type(last.link_instance).__name__
        kind = type(family).__name__
        known = {
            "BinomialDistribution": {},
            "TweedieDistribution": {"power": getattr(family, "power", None)},
            "NegativeBinomialDistribution": {"alpha": getattr(family, "theta", None)},
        } | {name: {"power": power} for name, power in POWERS.items()}
        if kind not in known or link not in LINKS:
            raise glmgof.UnsupportedModelError(f"glum's {link if kind in known else kind} is unsupported.")
        penalty = getattr(last, "alpha_", last.alpha)
        restricted = any(getattr(last, name, None) is not None for name in RESTRICTIONS)
        penalised = restricted or getattr(last, "alpha_search", False) or bool(np.any(penalty or 0))
        return Form(LINKS[link], penalised=penalised, **known[kind])

    def design(self, last: Any, features: Any) -> Array:
        """glum codes categoricals and formulas within itself, so each column is read off a unit coefficient."""
        probe, columns = copy.copy(last), []
        for unit in np.eye(len(last.coef_)):
            probe.coef_, probe.intercept_ = unit.astype(last.coef_.dtype), 0.0
            columns.append(probe.linear_predictor(features))
        return np.column_stack(columns).astype(float)

    def offset_options(self, offset: Array | None) -> dict[str, Array]:
        return {} if offset is None else {"offset": offset}

    def statement(self, estimator: Any, declared: glmgof.Declarations) -> glmgof.Statement:
        if not self.takes(estimator) or not hasattr(declared.X, "assign"):
            return super().statement(estimator, declared)
        if estimator.formula is not None:  # it would ignore further columns
            return glmgof.Statement("glum", editable=False)
        given = [name for name in ("sample_weight", "offset") if getattr(declared, name) is not None]
        return FrameStatement("glum", editable=False, options="".join(f", {name}={name}" for name in given))


@glmgof.hookimpl
def glmgof_adapters() -> list[glmgof.Adapter]:
    return [GlumAdapter()]
