"""glum's GLMs, alone or at the end of a scikit-learn pipeline."""

from dataclasses import dataclass
from typing import Any

import narwhals as nw
import numpy as np
from glmgof_sklearn import EstimatorAdapter, Form, Settings
from glmgof_sklearn.steps import Steps
from numpy.typing import NDArray

import glmgof

Array = NDArray[Any]
LINKS = {"IdentityLink": "identity", "LogLink": "log", "LogitLink": "logit", "CloglogLink": "cloglog"}
POWERS = {"NormalDistribution": 0, "PoissonDistribution": 1, "GammaDistribution": 2, "InverseGaussianDistribution": 3}
SETTINGS = Settings(
    model="fit_intercept family link formula drop_first cat_missing_method",
    penalty="alpha l1_ratio P1 P2 scale_predictors alpha_search alphas n_alphas min_alpha min_alpha_ratio cv",
    constraints="lower_bounds upper_bounds A_ineq b_ineq monotonic_constraints",
    solver="solver max_iter max_inner_iter gradient_tol step_size_tol hessian_approx warm_start start_params selection "
    "random_state copy_X check_input verbose force_all_finite n_jobs robust expected_information "
    "interaction_separator categorical_format cat_missing_name",
)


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
        penalty = last.alpha_ if hasattr(last, "alpha_") else last.alpha
        penalised = bool(SETTINGS.constraints_set(last) or getattr(last, "alpha_search", False) or np.any(penalty))
        return Form(LINKS[link], penalised=penalised, **known[kind])

    def settings(self, last: Any) -> Settings:
        return SETTINGS

    def own_response(self, last: Any, X: Any) -> tuple[Array, set[str]] | None:
        if (left := getattr(last, "y_model_spec_", None)) is None:
            return None
        return left.get_model_matrix(X).toarray().ravel(), {str(name) for name in left.variables}

    def design(self, last: Any, features: Any) -> Array:
        """glum codes categoricals and formulas within itself, and has no public way to show the result."""
        if nw.dependencies.is_into_dataframe(features):
            coded = getattr(last, "_convert_from_df", None) or last._convert_from_pandas
            features = coded(features)
        return np.asarray(features.toarray() if hasattr(features, "toarray") else features, dtype=float)

    def offset_options(self, offset: Array | None) -> dict[str, Array]:
        return {} if offset is None else {"offset": offset}

    def statement(self, steps: Steps, declared: glmgof.Declarations) -> glmgof.Statement:
        estimator = steps.last
        if steps.transformers or not hasattr(declared.X, "assign"):
            return super().statement(steps, declared)
        if estimator.formula is not None:  # it would ignore further columns
            return glmgof.Statement("glum", editable=False)
        given = [name for name in ("sample_weight", "offset") if getattr(declared, name) is not None]
        return FrameStatement("glum", editable=False, options="".join(f", {name}={name}" for name in given))


@glmgof.hookimpl
def glmgof_adapters() -> list[glmgof.Adapter]:
    return [GlumAdapter()]
