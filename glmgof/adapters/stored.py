"""Copy what every statsmodels fit stores, without trusting what it caches.

Options come from the result and never from its model, which a later fit overwrites.
"""

import json
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from glmgof.adapters import names
from glmgof.adapters.base import DATA_OPTIONS, Declarations
from glmgof.adapters.classes import is_penalised, model_class, statsmodels_name
from glmgof.adapters.clusters import INDEPENDENT, declared_clusters
from glmgof.adapters.errors import errors_of
from glmgof.arrays import Array, is_whole
from glmgof.data.blocks import numbered
from glmgof.data.variables import Origin
from glmgof.errors import UnsupportedModelError, warn
from glmgof.families import links
from glmgof.families.base import Family
from glmgof.fitting import penalised, validation
from glmgof.fitting.weights import repeats_note
from glmgof.model.completion import with_columns
from glmgof.model.snapshot import Model, Predictor, describe
from glmgof.specification.base import Specification
from glmgof.specification.statement import Statement
from glmgof.structures.clustered.structure import ASKED, marginal
from glmgof.structures.independent import Independent

ROW_ARGUMENTS = ("offset", "exposure", "weights", "freq_weights", "var_weights")
FIXED_SCALE = ("fixed scale", "fixed_scale")
ROBUST = (
    "The fit uses robust standard errors, but the tests concern the whole distribution that it assumes. "
    "To test only its mean, pass scope='mean'."
)


def constant(link: links.Link, value: Any, rows: int, estimated: bool = True) -> Predictor:
    """A parameter with an intercept alone, or with nothing estimated."""
    return Predictor(
        link, link.link(np.broadcast_to(np.asarray(value, dtype=float), rows).copy()), np.ones((rows, int(estimated)))
    )


class Fit:
    """A statsmodels result, unwrapped, with copies of its arrays.

    `honoured` names the row arguments, such as "offset", that the fit used.
    """

    def __init__(self, result: Any, honoured: tuple[str, ...], declared: Declarations):
        self.result, self.source, self.honoured, self.declared = result, result.model, honoured, declared
        self.notes: list[str] = []
        self.penalised = is_penalised(result)
        # fit_constrained gives its options to an inner fit, and returns a shell with the defaults.
        self.options = getattr(result, "results_constrained", None) or result
        self.cov_type = str(getattr(self.options, "cov_type", "nonrobust")).lower()
        self._refuse_untestable()
        self.params = np.array(result.params, dtype=float)
        self.y = np.array(self.source.endog, dtype=float)
        self.rows = len(self.y)
        exog = self.source.exog
        self.design = np.zeros((self.rows, 0)) if exog is None else np.array(exog, dtype=float)
        self.columns = self.design.shape[1]
        self.column_names = list(self.source.exog_names or [])
        self._refuse_impossible_numbers()
        #: Why the fit claims only a mean; empty if it claims a distribution.
        self.mean_only: list[str] = []
        #: Any sampling weights, the argument of a GLM that gave them, and any weights that divide the variance.
        self.weights: Array | None = None
        self.weights_argument = "var_weights"
        self.variance_weights: Array | None = None
        #: The weights of a rate, which are the exposure of its count.
        self.rate_exposure: Array | None = None
        self.clusters: Array | None = None
        self.exchangeable = self.quasi = False
        self._note_ignored_arguments()
        self._read_claims()

    def _refuse_untestable(self) -> None:
        if given := [name for name in self.declared.given if name in (*DATA_OPTIONS, "held_out")]:
            raise UnsupportedModelError(
                f"A statsmodels fit holds its own data, so leave out {', '.join(given)}. "
                "To test its predictions on other rows, use from_predictions."
            )
        if self.source.endog is None:
            raise UnsupportedModelError(
                "The fit's data were removed (remove_data). Refit, and test before removing them."
            )

    def _read_claims(self) -> None:
        if model_class(self.source) == "GEE":
            self.clusters = numbered(self.source.groups)
            self.exchangeable = statsmodels_name(self.source.cov_struct) != "Independence"
            self.mean_only.append(f"the fit is a GEE of {self.clusters.max() + 1:,} clusters")
            self.take_as_sampling("weights")
        elif self.cov_type not in INDEPENDENT:
            self.clusters, what = declared_clusters(self.cov_type, self.options.cov_kwds, self.rows)
            self.mean_only.append(f"the fit allows for dependent rows, taken as {self.clusters.max() + 1:,} {what}")
        if self.declared.weights == "sampling":
            self.take_as_sampling("weights", "var_weights", "freq_weights")
            if self.weights is None:
                raise UnsupportedModelError("The option weights='sampling' does not apply to a fit without weights.")
        if self.declared.scope == "mean" and not self.mean_only:
            self.mean_only.append(ASKED)

    def take_as_sampling(self, *arguments: str) -> None:
        """Read these arguments as weights of the estimating equations, which give the rows no distribution."""
        weights = np.prod([self.column(name, 1) for name in arguments], axis=0)
        if "freq_weights" in arguments and (self.column("freq_weights", 1) != 1).any():
            self.weights_argument = "freq_weights"
        self.honoured = tuple(name for name in self.honoured if name not in arguments)
        if (weights != 1).any():
            self.mean_only += ["the weights were read as sampling weights"] * (self.weights is None)
            self.weights = weights if self.weights is None else self.weights * weights

    @property
    def robust(self) -> bool:
        return self.cov_type.startswith("hc")

    def _refuse_impossible_numbers(self) -> None:
        if self.y.ndim != 1:
            raise UnsupportedModelError(
                f"The response has {self.y.shape[1]} columns, as when it is a list of variables or holds labels. "
                "Fit one numeric response at a time."
            )
        if not np.isfinite(self.params).all() and np.ptp(self.y) == 0:
            raise validation.constant_response(self.y[0])
        if not np.isfinite(self.params).all() or not np.isfinite(self.y).all():
            raise UnsupportedModelError(
                "The estimates or the response are not finite: the fit has not converged, or has missing values. "
                "Refit with missing='drop', and with covariates on like scales. If a negative binomial's alpha is "
                "at its boundary, Poisson serves."
            )

    def _note_ignored_arguments(self) -> None:
        # A GLM keeps its working weights as `weights`, so only its arguments show what it was given.
        given = getattr(self.source, "_init_keys", ()) if hasattr(self.source, "family") else ROW_ARGUMENTS
        for name in ROW_ARGUMENTS:
            value = getattr(self.source, name, None) if name in given and name not in self.honoured else None
            if value is not None and np.any(np.asarray(value) != (name not in ("offset", "exposure"))):
                self._warn(f"statsmodels ignored the argument {name}= of this model, and so do the tests.")

    def _warn(self, note: str) -> None:
        self.notes.append(note)
        warn(note, stacklevel=3)

    def allow(self, weights: tuple[str, ...] = (), estimated: tuple[str, ...] = ()) -> None:
        """Refuse any other declaration, since ignoring it would hide a misunderstanding."""
        declared = self.declared
        stray = [f"estimated={name!r}" for name in declared.estimated if name not in estimated]
        stray += [] if declared.weights in (None, "sampling", *weights) else [f"weights={declared.weights!r}"]
        if stray:
            cure = f"Only {estimated[0]!r} can be declared estimated." if estimated else "Leave them out."
            raise UnsupportedModelError(f"The options {', '.join(stray)} do not apply to this fit. {cure}")

    @property
    def converged(self) -> bool:
        """What the optimizer said, which is only a hint."""
        flags = (getattr(self.options, "mle_retvals", None) or {}).get("converged")
        return bool(np.all(getattr(self.options, "converged", True) if flags is None else flags))

    @property
    def given_scale(self) -> float | None:
        """The scale, if the user fixed it."""
        if self.cov_type in FIXED_SCALE:
            return float(self.options.cov_kwds["scale"])
        # A GLM's result has one trace of it: a given scale is an array of no dimensions, and an estimate a float.
        scale = getattr(self.options, "scale", None)
        return float(scale) if isinstance(scale, np.ndarray) else None

    def column(self, name: str, default: float) -> Array:
        value = getattr(self.source, name, None) if name in self.honoured else None
        return (
            np.full(self.rows, default) if value is None else np.broadcast_to(np.array(value, dtype=float), self.rows)
        )

    @property
    def offset(self) -> Array:
        if (constraint := getattr(self.source, "constraint", None)) is not None:
            # A constrained GEE adds to its offset in place.
            return self.source._offset_exposure - constraint.offset_increment()
        # statsmodels stores the exposure already logged.
        return self.column("offset", 0) + self.column("exposure", 0)

    def linear(self, link: links.Link, start: int = 0) -> Predictor:
        """The predictor of the main design, whose coefficients begin at `start`."""
        eta = self.design @ self.params[start : start + self.columns] + self.offset
        if isinstance(link, links.Power) and (1 / link.power) % 2 == 0 and eta.min() < 0:
            raise UnsupportedModelError(
                f"The linear predictor is negative in {(eta < 0).sum():,} rows, beyond the boundary of the {link.name} "
                "link. statsmodels folds their means back up, so that its estimates are not maximum likelihood. "
                "Refit with the log link."
            )
        of_gee = getattr(getattr(self.source, "constraint", None), "lhs", None)
        matrix = self.result.constraints.coefs if hasattr(self.result, "constraints") else of_gee
        if matrix is None:
            return Predictor(link, eta, self.design)
        norms = np.linalg.norm(self.design, axis=0).clip(min=1e-300)
        constraints = np.atleast_2d(matrix) / norms
        free = linalg.null_space(constraints / np.abs(constraints).max(axis=1, keepdims=True))
        return Predictor(link, eta, self.design / norms @ free)

    @cached_property
    def origin(self) -> Origin:
        data = self.source.data
        dropped = np.asarray(getattr(data, "missing_row_idx", None) or [], dtype=np.intp)
        total = len(data.endog) + len(dropped)
        positions, labels = np.delete(np.arange(total), dropped), data.row_labels
        labels = pd.Index(positions if labels is None or len(labels) != len(positions) else labels)
        frame = getattr(data, "frame", None)
        if model_class(self.source) == "GEE" and isinstance(frame, pd.DataFrame) and frame.index.is_unique:
            found = frame.index.get_indexer(labels)  # it keeps no record of the rows that it dropped
            positions, total = (found, len(frame)) if found.min() >= 0 else (positions, total)
        origin = Origin(labels, positions, total, _as_frame(frame, total))
        if total > len(positions):
            self.notes.append(f"{total - len(positions):,} of {total:,} rows were dropped for missing values.")
        if len(positions) > self.rows:  # a truncated model drops rows without a record
            return origin.take(np.flatnonzero(np.ravel(data.endog) > self.source.trunc))
        return origin

    @cached_property
    def covariates(self) -> dict[str, Array]:
        smoother = getattr(self.source, "smoother", None)
        if smoother is None:
            return names.by_name(self.column_names, self.design)
        # An additive model is looked along by its variables, and not by the columns of their splines.
        linear = self.columns - smoother.basis.shape[1]
        return names.by_name(
            [*self.column_names[:linear], *smoother.variable_names],
            np.column_stack([self.design[:, :linear], np.array(smoother.x, dtype=float)]),
        )

    def with_further(self, model: Model, parameter: str, given: Any, design: Array, prefix: str) -> Model:
        """The model with the named columns, and if it can be told the formula, of a further parameter."""
        if np.ptp(design, axis=0).max() == 0:
            return model
        frame, main = self.origin.frame, self.covariates
        rows = None if frame is None else frame.iloc[self.origin.positions]
        columns = names.further_columns(given, design, prefix, main, rows)
        formula = names.further_formula(given, columns, main, names.formula_of(self.source), rows)
        formulas = {**model.statement.formulas, **({parameter: formula} if formula else {})}
        return replace(
            model,
            further_covariates={**model.further_covariates, parameter: columns},
            statement=replace(model.statement, formulas=formulas),
            stated=replace(model.stated, sides={**model.stated.sides, **({parameter: formula} if formula else {})}),
        )

    def model(self, family: Family, predictors: list[Predictor], **changes: Any) -> Model:
        """The snapshot, with its data checked. `changes` replace the response, repeats, constants or offset."""
        label, origin, formula = self.source.endog_names, self.origin, names.formula_of(self.source)
        if np.array_equal(changes.get("response", self.y), self.y) and not family.categorical:
            origin = replace(origin, response_name=str(label))
        if formula and (terms := names.has_exclusive_or([*self.covariates, str(label)], origin.frame)):
            self._warn(f"In {terms[0]}, ^ was computed as exclusive or, not as a power. For a power write I(x**2).")
        if self.robust and family.discrete and not is_whole(changes.get("response", self.y)).all():
            self.mean_only = self.mean_only or ["the response is not a count, and the errors are robust"]
        if self.robust and not self.mean_only:
            self.notes.insert(0, ROBUST)
        fields: dict[str, Any] = {
            "response": self.y,
            "repeats": np.ones(self.rows),
            "constants": {},
            "covariates": self.covariates,
            "description": describe(formula or str(label), family, predictors[0].link),
            "offset": self.offset if self.offset.any() else None,
            "statement": Statement("statsmodels", {family.parameters[0].name: formula} if formula else {}),
            "stated": self._stated(family, formula),
            "structure": Independent(),
            "notes": tuple(self.notes),
        }
        model = Model(family=family, predictors=tuple(predictors), origin=origin, **(fields | changes))
        model = with_columns(model, **self._roles(model))
        if not self.mean_only and self.declared.weights is None:
            model = replace(
                model, notes=(*model.notes, *repeats_note(model, self.robust, "as_model(fit, weights='sampling')"))
            )
        if self.mean_only:
            reason = ", and ".join(self.mean_only)
            model = marginal(
                model, reason, weights=self.weights, clusters=self.clusters, exchangeable=self.exchangeable
            )
        return validation.with_full_rank(validation.checked_data(model))

    def _stated(self, family: Family, formula: str | None) -> Specification:
        left, _, right = (formula or "").partition("~")
        declared = {name: getattr(self.declared, name) for name in ("weights", "estimated", "scope")}
        options = "".join(f", {name}={json.dumps(value)}" for name, value in declared.items() if value)
        return Specification(
            family,
            left.strip(),
            {family.parameters[0].name: right.strip()} if right.strip() else {},
            errors=errors_of(self.result, self.options, self.quasi, self.weights_argument),
            python=True,
            caller=names.used_by(self.source),
            frame_code=names.frame_code(self.source, self.origin.source_rows),
            model_code=f"glmgof.as_model(fit{options})",
        )

    def _roles(self, model: Model) -> dict[str, Any]:
        """What the fit was given beside its formula, on the rows as they were given."""
        roles = {"sampling_weights": self.weights, "var_weights": self.variance_weights}
        roles["repeats"] = model.repeats
        if model.offset is not None and (self.rate_exposure is not None or np.array_equal(model.offset, self.offset)):
            exposure = np.exp(self.column("exposure", 0)) * (1 if self.rate_exposure is None else self.rate_exposure)
            roles |= {"exposure": exposure, "offset": model.offset - np.log(exposure)}
        neutral = {role: 0 if role == "offset" else 1 for role in roles}
        return {
            role: each
            for role, each in roles.items()
            if each is not None and not np.allclose(each, neutral[role], 1e-12, 1e-12)
        }

    def checked(self, model: Model) -> Model:
        if self.penalised:
            return penalised.unpenalised(model)
        if model_class(self.source) != "GEE":
            return validation.checked_estimates(model, near=validation.NEAR_MAXIMUM / (1 if self.converged else 5))
        # A GEE's estimates maximise no likelihood. Its score times a standard error bounds the steps that are left.
        validation.refuse_complete_separation(model)
        steps_left = self.result.score_norm * np.sqrt(np.diag(self.result.cov_naive)).max() / self.result.scale
        if not (self.converged or steps_left < validation.NEAR_MAXIMUM):
            raise UnsupportedModelError(
                "The GEE has not converged. Refit it, with a larger maxiter or a simpler cov_struct."
            )
        return model


def _as_frame(data: Any, rows: int) -> pd.DataFrame | None:
    """The data of a formula as a frame of our own, if they still have the rows that were fitted."""
    if isinstance(data, Mapping):
        data = pd.DataFrame({name: values for name, values in data.items() if np.shape(values) == (rows,)})
    return data.copy(deep=False) if isinstance(data, pd.DataFrame) and len(data) == rows else None
