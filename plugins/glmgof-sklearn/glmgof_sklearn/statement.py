"""Repairs in scikit-learn's words: the same estimator, with one more transformer beside its own."""

from dataclasses import dataclass
from typing import Any

import narwhals as nw
import numpy as np

import glmgof
from glmgof_sklearn.steps import Steps


@dataclass(frozen=True, eq=False)
class PipelineStatement(glmgof.Statement):
    #: Code for the present transformers and the last step, and for the further arguments of `fit`.
    transformers: str = ""
    last: str = ""
    options: str = ""
    #: How the column transformer is to name each column of X.
    columns: tuple[tuple[str, Any], ...] = ()

    @classmethod
    def of(cls, steps: Steps, declared: glmgof.Declarations) -> "PipelineStatement":
        step, before = type(steps.last).__name__.lower(), [f"clone({code})" for code in steps.transformers_code]
        given = [name for name in ("sample_weight", "offset") if getattr(declared, name) is not None]
        columns: list[tuple[str, Any]]
        frame = nw.from_native(declared.X, pass_through=True)
        if isinstance(frame, nw.DataFrame):
            columns = [
                (str(name), name if isinstance(name, str) else place) for place, name in enumerate(frame.columns)
            ]
        else:
            columns = [(f"x{place}", place) for place in range((*np.shape(declared.X), 0)[1])]
        return cls(
            "sklearn",
            editable=False,
            transformers=f"make_pipeline({', '.join(before)})" if before else '"passthrough"',
            last=f"clone({steps.last_code})",
            options="".join(f", {step}__{name}={name}" for name in given),
            columns=tuple(columns),
        )

    def code(self, model: glmgof.Model, candidate: glmgof.Candidate) -> str | None:
        columns = dict(self.columns)
        if candidate.form is None or not set(candidate.form[1]) <= set(columns):
            return None
        form, names = candidate.form
        transformer = _transformer(form, [model.variables[name] for name in names], candidate)
        added = f"make_column_transformer(({transformer}, {[columns[name] for name in names]!r}))"
        return f"make_pipeline(make_union({self.transformers}, {added}), {self.last}).fit(X, y{self.options})"


def _transformer(form: str, variables: list[glmgof.Variable], candidate: glmgof.Candidate) -> str:
    if form == "interaction":
        products = "PolynomialFeatures(interaction_only=True, include_bias=False)"
        factors = [place for place, variable in enumerate(variables) if variable.levels]
        coded = f'make_column_transformer((OneHotEncoder(drop="first"), {factors}), remainder="passthrough")'
        return f"make_pipeline({coded}, {products})" if factors else products
    if form == "spline":
        knots = np.shape(next(iter(candidate.terms.values())))[1] - 1
        return f'SplineTransformer(n_knots={knots}, knots="quantile", include_bias=False)'
    return {
        "linear": '"passthrough"',
        "square": "PolynomialFeatures(2, include_bias=False)",
        "log": f"FunctionTransformer(np.{'log' if variables[0].values.min() > 0 else 'log1p'})",
        "factor": 'OneHotEncoder(drop="first")',
    }[form]
