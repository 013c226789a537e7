"""An estimator with its data, as a model.

On its training rows the estimator is restated as a statsmodels GLM, which glmgof reads with all its rules for weights,
scales and penalties. Both libraries are imported only then, since every use of glmgof loads its plugins.
"""

import copy
import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

import glmgof
from glmgof import UnsupportedModelError
from glmgof_sklearn.columns import as_frame, coded_numbers, looking_along, used_columns, with_factors
from glmgof_sklearn.forms import Form, form_of
from glmgof_sklearn.held_out import held_out_model, inside_range
from glmgof_sklearn.lines import Writer
from glmgof_sklearn.rank import independent_columns
from glmgof_sklearn.roles import held_out_roles, trained_roles
from glmgof_sklearn.rows import Array, Rows
from glmgof_sklearn.settings import SETTINGS, Settings
from glmgof_sklearn.statement import EstimatorStatement
from glmgof_sklearn.steps import Steps

# A refit on the training rows repeats the estimates. One on as many other rows moves each by 1.4 standard errors.
MOST_STANDARD_ERRORS = 0.5
CLASS_WEIGHT = "class_weight makes the estimator's probabilities wrong on purpose."
UNKNOWN = "The tests take no account of the estimator's {}. They concern its terms, fitted by maximum likelihood."
SHORT_OF_MAXIMUM = (
    "The estimator has no penalty, but lies {:.2g} standard errors from the maximum of the likelihood, and the tests "
    "concern that maximum. Scale its columns, or refit it with a smaller tolerance and a larger max_iter."
)


class EstimatorAdapter(glmgof.Adapter):
    """A subclass for another library with scikit-learn's interface gives the methods that come before `adapt`."""

    name = "sklearn"
    writer = Writer

    def takes(self, last: Any) -> bool:
        """Whether it knows the last step of a pipeline."""
        libraries = {kind.__module__.partition(".")[0] for kind in type(last).__mro__}
        return "sklearn" in libraries and "glum" not in libraries

    def form(self, last: Any) -> Form | None:
        return form_of(last)

    def settings(self, last: Any) -> Settings:
        return SETTINGS[type(last).__name__]

    def chosen_penalty(self, last: Any) -> dict[str, Any]:
        """Parameters that hold a cross-validated estimator to the penalty that it chose."""
        own = last.get_params(deep=False)
        choices = {"alphas": "alpha_", "Cs": "C_", "l1_ratio": "l1_ratio_", "l1_ratios": "l1_ratio_"}
        found = {
            name: np.asarray(getattr(last, chosen, None)).flat[0] for name, chosen in choices.items() if name in own
        }
        return {name: [value] for name, value in found.items() if value is not None}

    def own_response(self, last: Any, X: Any) -> tuple[Array, set[str]] | None:
        """The response and its columns, if the estimator reads it from X and takes no y."""
        return None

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

    def adapt(self, fit: Any, declared: glmgof.Declarations) -> glmgof.Model | None:
        steps = Steps.of(fit)
        last = steps.last
        if not self.takes(last) or declared.X is None:
            return None
        steps.require_fitted()
        form = self._known_form(last, declared.held_out)
        try:
            features = steps.transform(declared.X)
            own_response = self.own_response(last, features)
            if declared.y is None and own_response is None:
                return None
            rows = Rows.of(last, declared, None if own_response is None else own_response[0])
            mean = self.predicted(last, features, rows)
        except glmgof.GofError:
            raise
        except Exception as error:  # each library and transformer has errors of its own
            raise UnsupportedModelError(f"The estimator cannot predict from this X: {error}") from error
        if form.power == 1 and rows.weights is None and declared.scope != "mean" and np.any(rows.y % 1):
            raise UnsupportedModelError(
                "y is not a count. If it is a rate, give its exposure as sample_weight=. Else pass scope='mean'."
            )
        frame, title = as_frame(declared.X, len(mean)), type(last).__name__
        if declared.held_out:
            mean, notes = inside_range(form, mean)
            model, title = held_out_model(form, mean, rows, declared), f"{title} on held-out rows"
            notes = [CLASS_WEIGHT, *notes] if _has_class_weight(last) else notes
            used = None if own_response is None else [name for name in frame.columns if name not in own_response[1]]
        else:
            steps.refuse_target_encoding()
            self._require_training_rows(last, features, rows, mean, form)
            model, notes = self._trained_model(last, features, form, rows, declared)
            used = used_columns(lambda X: self.design(last, steps.transform(X)), declared.X)
        model = replace(
            model,
            description=f"{title} ({model.family.name.replace('_', ' ')}, {form.link} link)",
            notes=(*notes, *model.notes),
            statement=glmgof.Statement(self.name, editable=False),
        )
        model = looking_along(model, frame, used)
        if declared.held_out:
            return held_out_roles(model, rows, mean)
        statement = self._statement(fit, declared, rows, model, used)
        numbers = [name for name, each in model.variables.items() if each.columns and not each.levels]
        if factors := coded_numbers(statement.design, statement.frame, numbers):
            model = with_factors(model, factors, used)
            levels = {name: list(statement.frame[name].dropna().unique()) for name in factors}
            statement = replace(statement, levels={**statement.levels, **levels})
        return replace(trained_roles(model, rows), statement=statement)

    def _statement(
        self, fit: Any, declared: glmgof.Declarations, rows: Rows, model: glmgof.Model, used: list[str] | None
    ) -> EstimatorStatement:
        with suppress(TypeError):  # such as a search whose folds come from a generator
            fit = copy.deepcopy(fit)  # the user may fit it again
        frame = model.origin.frame
        assert frame is not None
        labelled = [name for name, variable in model.variables.items() if variable.levels and name in frame]
        return EstimatorStatement(
            self.name,
            editable=False,
            adapter=self,
            estimator=fit,
            X=declared.X,
            rows=rows,
            scope=model.scope,
            used=used,
            levels={name: list(frame[name].dropna().unique()) for name in labelled if frame[name].dtype.kind == "O"},
            frame=frame,
        )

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

    def predicted(self, last: Any, features: Any, rows: Rows) -> Array:
        options = self.offset_options(rows.offset)
        if hasattr(last, "predict_proba"):
            return np.asarray(last.predict_proba(features), dtype=float)[:, 1]
        mean = np.asarray(last.predict(features, **options), dtype=float)
        if mean.size != len(mean):
            raise UnsupportedModelError("The estimator predicts several responses. Fit one at a time.")
        return mean.ravel()

    def _trained_model(
        self, last: Any, features: Any, form: Form, rows: Rows, declared: Any
    ) -> tuple[glmgof.Model, list[str]]:
        """The maximum-likelihood fit of the estimator's terms, and notes on how the estimator differs from it."""
        from statsmodels.base.elastic_net import RegularizedResults
        from statsmodels.genmod.generalized_linear_model import GLM

        notes = self._setting_notes(last)
        if _has_class_weight(last):  # so that the penalty is measured alone
            notes.append(f"{CLASS_WEIGHT} The model was refitted without it, and the tests concern that refit.")
            last = self._refitted(last, features, rows, class_weight=None)
        design, estimates = self.design(last, features), np.ravel(last.coef_)
        if last.fit_intercept:
            design, estimates = np.column_stack([np.ones(len(design)), design]), np.append(last.intercept_, estimates)
        # statsmodels may not converge on a column for every level beside an intercept.
        design = design if form.penalised else design[:, independent_columns(design)]
        glm = GLM(rows.y, design, form.statsmodels_family(), offset=rows.offset, var_weights=rows.weights)
        # With no penalty it is fitted anew, since its solver may stop further from the maximum than tests allow.
        result = RegularizedResults(glm, estimates.astype(float)) if form.penalised else glm.fit()
        model = glmgof.as_model(result, weights=declared.weights, estimated=declared.estimated, scope=declared.scope)
        if not form.penalised:
            distance = _distance(form, rows, result.fittedvalues, self.predicted(last, features, rows))
            if distance > MOST_STANDARD_ERRORS:
                notes.append(_warned(SHORT_OF_MAXIMUM.format(distance)))
        return model, notes

    def _setting_notes(self, last: Any) -> list[str]:
        settings, notes = self.settings(last), []
        if names := settings.constraints_set(last):
            notes.append(f"The estimator is constrained by {' and '.join(names)}, which counts as a penalty here.")
        if names := settings.unknown(last):
            notes.append(_warned(UNKNOWN.format(" and ".join(names))))
        return notes

    def _refitted(self, last: Any, features: Any, rows: Rows, **changes: Any) -> Any:
        from sklearn.base import clone

        quiet = {"verbose": 0} if hasattr(last, "verbose") else {}
        again = clone(last).set_params(**self.chosen_penalty(last), **quiet, **changes)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the user has had them once
            return again.fit(features, rows.labels, sample_weight=rows.weights, **self.offset_options(rows.offset))

    def _require_training_rows(self, last: Any, features: Any, rows: Rows, mean: Array, form: Form) -> None:
        distance = _distance(form, rows, mean, self.predicted(self._refitted(last, features, rows), features, rows))
        if distance > MOST_STANDARD_ERRORS:
            raise UnsupportedModelError(
                f"These are not the rows that the estimator was fitted to: fitting it to them moves it by "
                f"{distance:.2g} standard errors. Give the training rows with any sample_weight and offset, or add "
                "held_out=True. If they are the training rows, its solver is far from converged."
            )


def _has_class_weight(last: Any) -> bool:
    return getattr(last, "class_weight", None) is not None


def _warned(note: str) -> str:
    warnings.warn(note, glmgof.GofWarning, stacklevel=2)
    return note


def _distance(form: Form, rows: Rows, mean: Array, other: Array) -> float:
    """How many standard errors lie between two fits' predictions."""
    precision = (1 if rows.weights is None else rows.weights) / form.statsmodels_family().variance(mean).clip(
        min=1e-300
    )
    return float(np.sqrt(np.sum(precision * (other - mean) ** 2) / np.mean(precision * (rows.y - mean) ** 2)))
