"""A repaired model as a line of code: the user's estimator with more columns, and without its penalty.

Solvers and transformers fail in too many ways to foresee, so a line is run before it is given. The plainest that fits
the repaired model is the one.
"""

import json
import warnings
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

import glmgof
from glmgof_sklearn.forms import Form, form_of_model
from glmgof_sklearn.rank import independent_columns
from glmgof_sklearn.statement import EstimatorStatement
from glmgof_sklearn.steps import Steps

# How near a line's fitted values must come, relative to each and to their spread.
RELATIVE, OF_SPREAD = 2e-4, 1e-5


class Writer:
    """A subclass for another library gives `restated` and may add to `attempts`."""

    def __init__(self, statement: EstimatorStatement, model: glmgof.Model):
        self.statement, self.model, self.steps = statement, model, statement.steps
        self.last, self.terms = self.steps.last, model.specification.added_terms

    def restated(self, form: Form) -> dict[str, Any] | None:
        """The parameters that give the estimator another family or link, if it has any."""
        if type(self.last).__name__ == "TweedieRegressor" and form.power is not None:
            return {"power": form.power, "link": form.link}
        return None

    def attempts(self, changes: dict[str, Any]) -> Iterator[str]:
        own, _ = self.aliased
        steps = self.widened()
        steps += [f'make_column_transformer(("drop", {own}), remainder="passthrough")'] if own else []
        # Newton's method gives up on columns of very unlike sizes.
        for scaling in ([], ["StandardScaler()"], ["StandardScaler(with_mean=False)"]):
            yield self.written(steps + scaling, changes)

    def line(self) -> str | None:
        statement, form = self.statement, form_of_model(self.model)
        if form is None or self.model.scope != statement.scope:
            return None
        own = statement.adapter.form(self.last)
        changes = {} if own and own.same_law(form) else self.restated(form)
        if changes is None:
            return None
        plain = statement.adapter.settings(self.last).without_penalty(self.last)
        try:
            return next(filter(self._fits_the_model, self.attempts(plain | changes)), None)
        except glmgof.GofError:  # a term needs more than the columns of X
            return None

    @cached_property
    def aliased(self) -> tuple[list[int], list[int]]:
        """The places of the estimator's columns, and of the added ones, that earlier columns give already."""
        X = self.statement.X
        own = self._design(self.steps)
        added = glmgof.FormulaColumns(self.terms).fit_transform(X).to_numpy() if self.terms else own[:, :0]
        kept = independent_columns(np.hstack([own, added]))
        lost, start = np.setdiff1d(np.arange(own.shape[1] + added.shape[1]), kept), own.shape[1]
        return (lost[lost < start] - int(self.last.fit_intercept)).tolist(), (lost[lost >= start] - start).tolist()

    def added(self, **options: Any) -> str:
        options = ({"drop": self.aliased[1]} if self.aliased[1] else {}) | options
        return f"glmgof.FormulaColumns({', '.join([_literal(self.terms), *_keywords(options)])})"

    def widened(self, ending: str = "") -> list[str]:
        """The steps that make all the columns. `ending` follows a union."""
        own = [f"clone({code})" for code in self.steps.transformers_code]
        if not self.terms:
            return own
        if not own:
            return [self.added(passthrough=True)]
        together = own[0] if len(own) == 1 else f"make_pipeline({', '.join(own)})"
        return [f"make_union({together}, {self.added()}){ending}"]

    def written(self, steps: list[str], changes: dict[str, Any]) -> str:
        rows, last = self.statement.rows, f"clone({self.steps.last_code})"
        last += f".set_params({', '.join(_keywords(changes))})" if changes else ""
        prefix = f"{type(self.last).__name__.lower()}__" if steps else ""
        given = {"sample_weight": rows.weights, "offset": rows.offset}
        arguments = ["X"] if rows.labels is None else ["X", "y"]
        arguments += [f"{prefix}{name}={name}" for name, values in given.items() if values is not None]
        whole = f"make_pipeline({', '.join([*steps, last])})" if steps else last
        return f"{whole}.fit({', '.join(arguments)})"

    def _design(self, steps: Steps) -> np.ndarray:
        design = self.statement.adapter.design(steps.last, steps.transform(self.statement.X))
        return np.column_stack([np.ones(len(design)), design]) if steps.last.fit_intercept else design

    def _fits_the_model(self, line: str) -> bool:
        from sklearn import base, compose, pipeline, preprocessing

        statement, rows = self.statement, self.statement.rows
        names = {**vars(compose), **vars(pipeline), **vars(preprocessing), "clone": base.clone}
        names |= {"np": np, "glmgof": glmgof, "estimator": statement.estimator, "X": statement.X, "y": rows.labels}
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            for message in self.harmless_warnings:
                warnings.filterwarnings("ignore", message)
            try:
                steps = Steps.of(eval(line, names | {"sample_weight": rows.weights, "offset": rows.offset}))
                mean = statement.adapter.predicted(steps.last, steps.transform(statement.X), rows)
                design = self._design(steps)
            except MemoryError:
                raise
            except Exception:  # each library and transformer has errors of its own
                return False
        model, exposure = self.model, rows.exposure(self.model)
        mean = (mean if exposure is None else mean * exposure)[model.origin.positions]
        near = np.allclose(mean, model.at.mean, rtol=RELATIVE, atol=OF_SPREAD * model.at.mean.std())
        return near and len(independent_columns(design)) == design.shape[1]

    #: The starts of warnings that the user's own fit gives as well.
    harmless_warnings: tuple[str, ...] = ()


def _keywords(values: dict[str, Any]) -> list[str]:
    return [f"{name}={_literal(value)}" for name, value in values.items()]


def _literal(value: Any) -> str:
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    return "np.inf" if isinstance(value, float) and value == np.inf else repr(value)
