"""What a model keeps of its estimator, to build its design on other rows and to write its repairs."""

import pickle
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import narwhals as nw
import pandas as pd

import glmgof
from glmgof_sklearn.rows import Array, Rows
from glmgof_sklearn.steps import Steps

if TYPE_CHECKING:
    from glmgof_sklearn.adapter import EstimatorAdapter


@dataclass(frozen=True, eq=False, kw_only=True)
class EstimatorStatement(glmgof.Statement):
    adapter: "EstimatorAdapter"
    estimator: Any
    X: Any
    rows: Rows
    #: What the estimator was declared to claim: "distribution" or "mean".
    scope: str
    #: The columns of X that the design reads, or None for all; and the values of those that hold labels.
    used: list[str] | None = None
    levels: Mapping[str, Any] = field(default_factory=dict)
    #: X in pandas, with the names that the model gives its columns.
    frame: pd.DataFrame

    @property
    def steps(self) -> Steps:
        return Steps.of(self.estimator)

    def line(self, model: glmgof.Model) -> str | None:
        return self.adapter.writer(self, model).line()

    def design(self, frame: pd.DataFrame) -> Array | None:
        if self.frame.columns.empty:  # sparse, wide or textual data
            return None
        X, steps = self._like_X(frame), self.steps
        try:
            return self.adapter.design(steps.last, steps.transform(X))
        except Exception as error:  # each library and transformer has errors of its own
            raise glmgof.GofError(f"The estimator cannot take these rows: {error}") from error

    def _like_X(self, frame: pd.DataFrame) -> Any:
        """The rows with the columns of X in their order, and in its kind of container."""
        columns = {}
        for name, own in self.frame.items():
            if self.used is not None and name not in self.used:
                columns[name] = own.iloc[[0] * len(frame)].array
                continue
            if name not in frame:
                raise glmgof.GofError(f"The frame needs the column {name!r}, which the estimator reads.")
            column = frame[name]
            if name in self.levels:
                if own.hasnans and "missing" not in self.levels[name]:  # the model's own word for a gap
                    column = column.astype(object).mask(column == "missing")
                if len(new := column[column.notna() & ~column.isin(self.levels[name])]):
                    raise glmgof.GofError(
                        f"{name} has the level {new.iloc[0]!r} in row {new.index[0]}, which the estimator was not "
                        "fitted to. Drop such rows, or merge the level with another."
                    )
                column = column.astype(object).astype(own.dtype)
            columns[name] = column.array
        rows = pd.DataFrame(columns)
        if isinstance(self.X, pd.DataFrame):
            return rows.set_axis(self.X.columns, axis=1)
        if isinstance(own_frame := nw.from_native(self.X, pass_through=True), nw.DataFrame):
            values = {name: column.tolist() for name, column in rows.items()}
            labels = {name: kind for name, kind in own_frame.schema.items() if not kind.is_numeric()}
            built = nw.from_dict(values, backend=own_frame.implementation)
            return built.with_columns(nw.col(name).cast(kind) for name, kind in labels.items()).to_native()
        return rows.to_numpy()

    def __reduce_ex__(self, protocol: Any) -> Any:
        """An estimator that cannot be pickled, as when it holds a lambda, stays behind."""
        try:
            pickle.dumps(self.estimator)
        except Exception:  # pickling runs the object's own code
            return glmgof.Statement, (self.library, {}, "", False)
        return super().__reduce_ex__(protocol)
