"""A formula's terms as a step of a pipeline. It has scikit-learn's interface, and does not need that library."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from glmgof.arrays import quietly
from glmgof.data.frames import as_frame, is_frame
from glmgof.errors import GofError
from glmgof.specification.design import Data
from glmgof.specification.sides import INTERCEPT, factors_in


class FormulaColumns:
    """A transformer that makes the columns of a formula's terms. A repair's line for an estimator uses it.

    Knots, centres and levels are learnt by `fit`, which keeps a copy of the columns that the terms read. A missing
    number counts as its column's median in those rows, and a missing label as the level "missing".

    Parameters
    ----------
    terms : str
        A right-hand side as statsmodels reads it. The intercept gets no column. An array has columns x0, x1, ...
    drop : list of int
        The places of columns to leave out, such as those that the rest of the pipeline gives already.
    passthrough : bool
        Whether the result begins with the columns of `X`, unchanged.
    prefix : str, optional
        With it, the columns are named by their places, as in "added0", and not after their terms.

    Examples
    --------
    >>> import pandas as pd, glmgof
    >>> X = pd.DataFrame({"age": [1.0, 2.0, 3.0], "sex": ["f", "m", "m"]})
    >>> glmgof.FormulaColumns("I(age**2) + age:sex", drop=[1]).fit_transform(X)
       I(age ** 2)  age:sex[m]
    0          1.0         0.0
    1          4.0         2.0
    2          9.0         3.0
    """

    def __init__(self, terms: str, *, drop: Sequence[int] = (), passthrough: bool = False, prefix: str | None = None):
        self.terms, self.drop, self.passthrough, self.prefix = terms, drop, passthrough, prefix

    @quietly
    def fit(self, X: Any, y: Any = None) -> "FormulaColumns":
        frame = _named(X)
        everything = Data.of(_filled(frame, frame), {"np": np}, python=True)
        read = dict.fromkeys(name for code in factors_in(self.terms) for name in everything.reads(code))
        self.rows_, self.columns_ = frame[list(read)].copy(), list(frame.columns)
        vars(self).pop("_data", None)
        return self

    @quietly
    def transform(self, X: Any) -> pd.DataFrame:
        if not hasattr(self, "rows_"):
            raise GofError("These FormulaColumns are not fitted. Call .fit(X) first.")
        frame, places = _named(X), self._places()
        if lacking := [name for name in self.rows_ if name not in frame]:
            raise GofError(f"X needs the column {lacking[0]!r}, for the terms {self.terms}.")
        values = self._data.on(_filled(frame, self.rows_)).design(self.terms)[:, list(places.values())]
        made = pd.DataFrame(values, index=frame.index, columns=list(places))
        return frame.assign(**{name: values[:, j] for j, name in enumerate(places)}) if self.passthrough else made

    def fit_transform(self, X: Any, y: Any = None) -> pd.DataFrame:
        return self.fit(X).transform(X)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        own = self.columns_ if self.passthrough else []
        return np.array(list(dict.fromkeys([*own, *self._places()])), dtype=object)

    def _places(self) -> dict[str, int]:
        """Each column's name, and its place in the design."""
        coding = self._data.coding(self.terms)
        first = int(INTERCEPT in coding.slices)
        return {
            f"{self.prefix}{place}" if self.prefix else name: first + place
            for place, name in enumerate(coding.names[first:])
            if place not in self.drop
        }

    @cached_property
    def _data(self) -> Data:
        return Data.of(_filled(self.rows_, self.rows_), {"np": np}, python=True)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {"terms": self.terms, "drop": self.drop, "passthrough": self.passthrough, "prefix": self.prefix}

    def set_params(self, **parameters: Any) -> "FormulaColumns":
        if unknown := parameters.keys() - self.get_params().keys():
            raise GofError(f"FormulaColumns has no parameter {min(unknown)!r}.")
        vars(self).update(parameters)
        return self

    def set_output(self, *, transform: Any = None) -> "FormulaColumns":
        """The result is a pandas frame in any case."""
        return self

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import Tags, TargetTags, TransformerTags

        return Tags(None, TargetTags(required=False), transformer_tags=TransformerTags())

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_data"}

    def __repr__(self) -> str:
        options = [f"{name}={value!r}" for name, value in self.get_params().items() if value and name != "terms"]
        return f"FormulaColumns({', '.join([repr(self.terms), *options])})"


def _filled(frame: pd.DataFrame, fitted_rows: pd.DataFrame) -> pd.DataFrame:
    columns = {}
    for name, fitted in fitted_rows.items():
        column = frame[name]
        if fitted.dtype.kind in "iufmM":
            column = column.astype(float) if column.dtype.kind in "iu" else column
            column = column.fillna(fitted.median()) if column.hasnans else column
        elif fitted.hasnans or column.hasnans:
            column = column.astype(object).fillna("missing").astype(str)
        columns[name] = column.array
    return pd.DataFrame(columns, index=frame.index)


def _named(X: Any) -> pd.DataFrame:
    if isinstance(X, pd.DataFrame) or is_frame(X):
        return as_frame(X, "X").rename(columns=str)
    return pd.DataFrame(X).infer_objects().add_prefix("x")
