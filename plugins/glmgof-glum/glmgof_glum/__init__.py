"""glum's GLMs, alone or at the end of a scikit-learn pipeline."""

from collections.abc import Iterator
from typing import Any

import narwhals as nw
import numpy as np
from glmgof_sklearn import EstimatorAdapter, Form, Settings, Writer
from numpy.typing import NDArray

import glmgof

Array = NDArray[Any]
LINKS = {"IdentityLink": "identity", "LogLink": "log", "LogitLink": "logit", "CloglogLink": "cloglog"}
POWERS = {"NormalDistribution": 0, "PoissonDistribution": 1, "GammaDistribution": 2, "InverseGaussianDistribution": 3}
FAMILIES: dict[float | None, str] = {0: "normal", 1: "poisson", 2: "gamma", 3: "inverse.gaussian"}
SETTINGS = Settings(
    model="fit_intercept family link formula drop_first cat_missing_method",
    penalty="alpha l1_ratio P1 P2 scale_predictors alpha_search alphas n_alphas min_alpha min_alpha_ratio cv",
    constraints="lower_bounds upper_bounds A_ineq b_ineq monotonic_constraints",
    solver="solver max_iter max_inner_iter gradient_tol step_size_tol hessian_approx warm_start start_params selection "
    "random_state copy_X check_input verbose force_all_finite n_jobs robust expected_information "
    "interaction_separator categorical_format cat_missing_name",
    plain={"gradient_tol": 1e-8, "solver": "auto", "start_params": None},
)


class GlumWriter(Writer):
    # tabmat says so of any frame whose numbers pandas holds in several blocks.
    harmless_warnings = ("Input array is not contiguous",)

    def restated(self, form: Form) -> dict[str, Any]:
        if form.alpha is not None:
            return {"family": f"negative.binomial ({form.alpha})", "link": form.link}
        family = "binomial" if form.binomial else FAMILIES.get(form.power, f"tweedie ({form.power})")
        return {"family": family, "link": form.link}

    def attempts(self, changes: dict[str, Any]) -> Iterator[str]:
        """glum codes categoricals and formulas within itself, so it must be given a frame."""
        changes = changes | ({"alphas": [0]} if hasattr(self.last, "cv") else {})
        if not nw.dependencies.is_into_dataframe(self.steps.transform(self.statement.X)):
            yield from super().attempts(changes)
            return
        coded = changes | ({"drop_first": True} if self.aliased[0] else {})
        if self.last.formula is None or not self.terms:
            yield self.written(self.widened('.set_output(transform="pandas")'), coded)
            yield from super().attempts(changes)
        elif not self.steps.transformers:
            yield self.written([], coded | {"formula": f"{self.last.formula} + {self.terms}"})
            columns = glmgof.FormulaColumns(self.terms, drop=self.aliased[1], prefix="added").fit(self.statement.X)
            formula = " + ".join([str(self.last.formula), *columns.get_feature_names_out()])
            yield self.written([self.added(passthrough=True, prefix="added")], coded | {"formula": formula})


class GlumAdapter(EstimatorAdapter):
    name = "glum"
    writer = GlumWriter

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


@glmgof.hookimpl
def glmgof_adapters() -> list[glmgof.Adapter]:
    return [GlumAdapter()]
