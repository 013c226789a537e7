"""An estimator taken apart: its transformers and its last step, however pipelines and searches are nested."""

from dataclasses import dataclass
from typing import Any

from glmgof import UnsupportedModelError

# Classes, of scikit-learn and category_encoders, that code a level by the responses of its rows.
TARGET_ENCODERS = {"TargetEncoder", "SupervisedTransformerMixin"}


@dataclass(frozen=True, eq=False)
class Steps:
    transformers: tuple[Any, ...]
    last: Any
    #: Code that reaches each of them from the name `estimator`.
    transformers_code: tuple[str, ...]
    last_code: str

    @classmethod
    def of(cls, estimator: Any, code: str = "estimator") -> "Steps":
        if hasattr(estimator, "best_estimator_"):
            return cls.of(estimator.best_estimator_, f"{code}.best_estimator_")
        if not (isinstance(getattr(estimator, "steps", None), list) and hasattr(estimator, "get_params")):
            return cls((), estimator, (), code)
        rest = cls.of(estimator[-1], f"{code}[-1]")
        if all(step in (None, "passthrough") for _, step in estimator.steps[:-1]):
            return rest
        return cls(
            (estimator[:-1], *rest.transformers), rest.last, (f"{code}[:-1]", *rest.transformers_code), rest.last_code
        )

    def transform(self, X: Any) -> Any:
        for transformer in self.transformers:
            X = transformer.transform(X)
        return X

    def require_fitted(self) -> None:
        from sklearn.exceptions import NotFittedError
        from sklearn.utils.validation import check_is_fitted

        name = type(self.last).__name__
        try:
            check_is_fitted(self.last)
        except NotFittedError:
            raise UnsupportedModelError(f"This {name} is not fitted. Call .fit() first.") from None
        if hasattr(self.last, "cv_results_") and not self.last.refit:
            raise UnsupportedModelError(f"This {name} has refit=False, so it holds no model. Fit it with refit=True.")

    def refuse_target_encoding(self) -> None:
        for part in (part for each in self.transformers for part in each.get_params(deep=True).values()):
            if TARGET_ENCODERS & {kind.__name__ for kind in type(part).__mro__}:
                raise UnsupportedModelError(
                    f"The pipeline's {type(part).__name__} builds columns from the training responses, so those rows "
                    "cannot test it. Give other rows, with held_out=True."
                )
