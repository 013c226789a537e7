"""An estimator with its data, as a model.

On its training rows the estimator is restated as a statsmodels GLM, which glmgof reads with all its rules for weights,
scales and penalties. Both libraries are imported only then, since every use of glmgof loads its plugins.
"""

from dataclasses import replace
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd
from scipy import linalg, sparse

import glmgof
from glmgof import UnsupportedModelError
from glmgof_sklearn.forms import Form, form_of
from glmgof_sklearn.held_out import held_out_model
from glmgof_sklearn.rows import Array, Rows
from glmgof_sklearn.statement import PipelineStatement, is_pipeline

# A refit on the training rows repeats the estimates. One on as many other rows moves each by 1.4 standard errors.
MOST_STANDARD_ERRORS = 0.5
MOST_COLUMNS = 200
ROWS_TO_PROBE = 300
CLASS_WEIGHT = "class_weight makes the estimator's probabilities wrong on purpose."


class EstimatorAdapter(glmgof.Adapter):
    """A subclass for another library with scikit-learn's interface gives the first five methods."""

    name = "sklearn"

    def takes(self, last: Any) -> bool:
        """Whether it knows the last step of a pipeline."""
        libraries = {kind.__module__.partition(".")[0] for kind in type(last).__mro__}
        return "sklearn" in libraries and "glum" not in libraries

    def form(self, last: Any) -> Form | None:
        return form_of(last)

    def design(self, last: Any, features: Any) -> Array:
        """The columns that `coef_` multiplies."""
        return np.asarray(features.toarray() if sparse.issparse(features) else features, dtype=float)

    def offset_options(self, offset: Array | None) -> dict[str, Array]:
        """How `fit` and `predict` take an offset."""
        if offset is not None:
            raise UnsupportedModelError(
                "scikit-learn's estimators take no offset. For an exposure, fit the rate y / exposure with "
                "sample_weight=exposure, and give the same two here."
            )
        return {}

    def statement(self, estimator: Any, declared: glmgof.Declarations) -> glmgof.Statement:
        return PipelineStatement.of(estimator, declared)

    def adapt(self, fit: Any, declared: glmgof.Declarations) -> glmgof.Model | None:
        estimator = getattr(fit, "best_estimator_", fit)
        steps, last = _split(estimator)
        if not self.takes(last) or declared.X is None or declared.y is None:
            return None
        _require_fitted(last)
        form = self._known_form(last, declared.held_out)
        rows = Rows.of(last, declared)
        self.offset_options(rows.offset)
        if form.power == 1 and rows.weights is None and declared.scope != "mean" and np.any(rows.y % 1):
            raise UnsupportedModelError(
                "y is not a count. If it is a rate, give its exposure as sample_weight=. Else pass scope='mean'."
            )
        try:
            features = _transformed(steps, declared.X)
            mean = self._predicted(last, features, rows)
        except (ValueError, TypeError, KeyError) as error:
            raise UnsupportedModelError(f"The estimator cannot predict from this X: {error}") from error
        if declared.held_out:
            model, used = held_out_model(form, mean, rows, declared.weights), None
        else:
            self._require_training_rows(last, features, rows, mean, form)
            model = self._trained_model(last, features, form, rows, declared)
            used = _used_columns(lambda X: self.design(last, _transformed(steps, X)), declared.X)
        if getattr(last, "class_weight", None) is not None:
            note = CLASS_WEIGHT + " The model was refitted without it, which moved them too." * (not declared.held_out)
            model = replace(model, notes=(note, *model.notes))
        title = type(last).__name__ + " on held-out rows" * declared.held_out
        model = replace(
            model,
            description=f"{title} ({model.description.rpartition(' (')[2]}",
            statement=self.statement(estimator, declared),
        )
        return model.looking_along(_as_frame(declared.X, len(mean)), used)

    def _known_form(self, last: Any, held_out: bool) -> Form:
        form, name = self.form(last), type(last).__name__
        if form is None:
            raise UnsupportedModelError(
                f"A {name} names no distribution. Put its predictions for held-out rows in a frame, and call "
                "glmgof.check_predictions(frame, 'y', family, mean='predicted')."
            )
        if not (form.linear or held_out):
            raise UnsupportedModelError(
                f"A {name} is no GLM, so its own training rows cannot test it. Give other rows, with held_out=True."
            )
        return form

    def _predicted(self, last: Any, features: Any, rows: Rows) -> Array:
        if hasattr(last, "predict_proba"):
            return np.asarray(last.predict_proba(features), dtype=float)[:, 1]
        mean = np.asarray(last.predict(features, **self.offset_options(rows.offset)), dtype=float)
        if mean.size != len(mean):
            raise UnsupportedModelError("The estimator predicts several responses. Fit one at a time.")
        return mean.ravel()

    def _trained_model(self, last: Any, features: Any, form: Form, rows: Rows, declared: Any) -> glmgof.Model:
        from statsmodels.base.elastic_net import RegularizedResults
        from statsmodels.genmod.generalized_linear_model import GLM

        design, estimates = self.design(last, features), np.ravel(last.coef_)
        if last.fit_intercept:
            design, estimates = np.column_stack([np.ones(len(design)), design]), np.append(last.intercept_, estimates)
        design = design if form.penalised else _independent_columns(design)
        glm = GLM(rows.y, design, form.statsmodels_family(), offset=rows.offset, var_weights=rows.weights)
        # With no penalty it is fitted anew, since its solver may stop further from the maximum than tests allow.
        result = RegularizedResults(glm, estimates.astype(float)) if form.penalised else glm.fit()
        return glmgof.as_model(result, weights=declared.weights, estimated=declared.estimated, scope=declared.scope)

    def _require_training_rows(self, last: Any, features: Any, rows: Rows, mean: Array, form: Form) -> None:
        from sklearn.base import clone

        again = clone(last)
        if hasattr(last, "alpha_") and "alphas" in last.get_params():  # no need to choose the penalty again
            again.set_params(alphas=[last.alpha_])
        again.fit(features, rows.labels, sample_weight=rows.weights, **self.offset_options(rows.offset))
        weights = 1 if rows.weights is None else rows.weights
        precision = weights / form.statsmodels_family().variance(mean).clip(min=1e-300)
        scale = np.mean(precision * (rows.y - mean) ** 2)
        distance = np.sqrt(np.sum(precision * (self._predicted(again, features, rows) - mean) ** 2) / scale)
        if distance > MOST_STANDARD_ERRORS:
            raise UnsupportedModelError(
                f"These are not the rows that the estimator was fitted to: fitting it to them moves it by "
                f"{distance:.2g} standard errors. Give the training rows with any sample_weight and offset, or add "
                "held_out=True. If they are the training rows, its solver is far from converged."
            )


def _require_fitted(last: Any) -> None:
    from sklearn.exceptions import NotFittedError
    from sklearn.utils.validation import check_is_fitted

    try:
        check_is_fitted(last)
    except NotFittedError:
        raise UnsupportedModelError(f"This {type(last).__name__} is not fitted. Call .fit() first.") from None


def _independent_columns(design: Array) -> Array:
    """statsmodels may not converge on a column for every level beside an intercept."""
    triangle, order = linalg.qr(design / np.linalg.norm(design, axis=0).clip(min=1e-300), mode="r", pivoting=True)
    return design[:, np.sort(order[: np.sum(np.abs(np.diag(triangle)) > 1e-9)])]


def _split(estimator: Any) -> tuple[list[Any], Any]:
    """The transformers of a pipeline, however it is nested, and its last step."""
    if not is_pipeline(estimator):
        return [], estimator
    steps, last = _split(estimator[-1])
    return [estimator[:-1]] * (len(estimator) > 1) + steps, last


def _transformed(steps: list[Any], X: Any) -> Any:
    for step in steps:
        X = step.transform(X)
    return X


def _as_frame(X: Any, rows: int) -> Any:
    """The columns to look along. Sparse, wide or textual data have none."""
    if isinstance(nw.from_native(X, pass_through=True), nw.DataFrame):
        return X
    if sparse.issparse(X) or np.ndim(X) != 2 or np.shape(X)[1] > MOST_COLUMNS:
        return pd.DataFrame(index=range(rows))
    return pd.DataFrame(X).infer_objects().add_prefix("x")


def _used_columns(design_of: Any, X: Any) -> list[str] | None:
    """Those whose values matter to the design, since a pipeline may drop some."""
    frame = nw.from_native(X, pass_through=True)
    if not isinstance(frame, nw.DataFrame):
        return None
    some, used = frame[:: len(frame) // ROWS_TO_PROBE + 1], []
    design = design_of(some.to_native())
    for name in frame.columns:
        # One of two values must differ from a row's own, if the column has two.
        known = frame[name].drop_nulls().sort()
        probes = (some.with_columns(known[[end] * len(some)]).to_native() for end in (0, len(known) - 1) if len(known))
        if not all(np.allclose(design_of(probe), design, equal_nan=True) for probe in probes):
            used.append(str(name))
    return used
