"""The columns that a formula's terms make, on the rows that were fitted or on others."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import patsy

from glmgof.arrays import Array
from glmgof.errors import GofError
from glmgof.specification.language.evaluation import Evaluator
from glmgof.specification.language.spelling import Names
from glmgof.specification.sides import Term, terms_in


@dataclass(frozen=True, eq=False)
class Opaque:
    """Columns that no formula states, such as a pipeline's."""

    values: Array
    #: Gives them on other rows, from the columns `reads`.
    compute: Callable[[pd.DataFrame], Array | None] | None = None
    reads: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Labels:
    """A categorical factor. A code is the place of a row's level, or -1 if it is missing."""

    codes: Array
    levels: tuple[Any, ...]
    contrast: Any = None


@dataclass(frozen=True, eq=False)
class Coding:
    """How a side's terms become columns."""

    names: list[str]
    #: Each term's columns, and its parts. A part multiplies factors, each with its contrast matrix or None.
    slices: dict[Term, slice]
    parts: dict[Term, list[list[tuple[str, Array | None]]]]


class Data:
    """A model's rows, on which each factor is computed once."""

    def __init__(self, frame: pd.DataFrame, evaluator: Evaluator, opaque: Mapping[str, Opaque]):
        self.frame, self.evaluator, self.opaque = frame, evaluator, opaque
        self._factors: dict[str, Array | Labels] = {}
        self._codings: dict[str, Coding] = {}

    @classmethod
    def of(
        cls, frame: pd.DataFrame, caller: Mapping[str, Any], python: bool, opaque: Mapping[str, Opaque] | None = None
    ) -> "Data":
        """With `python`, a formula means what it does in statsmodels, and otherwise what it does in `from_formula`."""
        return cls(frame, Evaluator(frame, Names(dict(frame.dtypes), caller), python=python), opaque or {})

    def reads(self, code: str) -> tuple[str, ...]:
        """The columns behind a factor."""
        return self.opaque[code].reads if code in self.opaque else self.evaluator.columns(code)

    def factor(self, code: str) -> Array | Labels:
        """Numbers have a row for each of the frame's, and one column or more."""
        if code not in self._factors:
            self._factors[code] = self._computed(code)
        return self._factors[code]

    def _computed(self, code: str) -> Array | Labels:
        if code in self.opaque:
            return self.opaque[code].values
        factor = self.evaluator.factor(code)
        if factor.labels is None:
            return np.asarray(factor.values, dtype=float).reshape(len(self.frame), -1)
        levels = factor.stated_levels
        if levels is None and np.asarray(factor.labels[:1]).dtype == bool and not hasattr(factor.labels, "cat"):
            levels = [False, True]
        levels = pd.Index(pd.Categorical(factor.labels).categories if levels is None else levels)
        return Labels(_places(factor.labels, levels), tuple(levels), getattr(factor.values, "contrast", None))

    def numbers(self, code: str) -> Array:
        values = self.factor(code)
        if isinstance(values, Labels):
            if values.levels != (False, True):
                raise GofError(f"{code} must hold numbers.")
            return np.where(values.codes < 0, np.nan, values.codes)
        return values[:, 0]

    def coding(self, side: str) -> Coding:
        if side not in self._codings:
            self._codings[side] = _coding(terms_in(side), self.factor)
        return self._codings[side]

    def columns(self, coding: Coding, term: Term) -> Array:
        """One term's columns, in patsy's order: those of the first factor change fastest."""
        return np.hstack([np.zeros((len(self.frame), 0)), *map(self._product, coding.parts[term])])

    def plain_columns(self, term: Term) -> Array:
        """The columns that a term adds to its margins, found without the cost of coding a whole side."""
        return self._product([(code, None) for code in term])

    def width(self, term: Term) -> int:
        factors = map(self.factor, term)
        return math.prod(len(each.levels) - 1 if isinstance(each, Labels) else each.shape[1] for each in factors)

    def _product(self, part: list[tuple[str, Array | None]]) -> Array:
        block = np.ones((len(self.frame), 1))
        for code, contrast in part:
            values = self.factor(code)
            if isinstance(values, Labels):
                contrast = np.eye(len(values.levels))[:, 1:] if contrast is None else contrast
                values = np.vstack([contrast, np.full(contrast.shape[1], np.nan)])[values.codes]
            block = (values[:, :, None] * block[:, None]).reshape(len(block), -1)
        return block

    def matrix(self, coding: Coding) -> Array:
        design = np.empty((len(self.frame), len(coding.names)), order="F")
        for term, place in coding.slices.items():
            design[:, place] = self.columns(coding, term)
        return design

    def design(self, side: str) -> Array:
        return self.matrix(self.coding(side))

    def with_opaque(self, opaque: Mapping[str, Opaque]) -> "Data":
        return self if opaque.keys() == self.opaque.keys() else Data(self.frame, self.evaluator, opaque)

    def on(self, frame: pd.DataFrame) -> "Data":
        """Other rows, with the knots, centres and levels of these."""
        return _OtherRows(self, frame)

    def changed(self, column: str, values: Any) -> "Data":
        """The same rows with other values in one column."""
        frame = self.frame.copy(deep=False)
        frame[column] = values
        return _OtherRows(self, frame, column)


class _OtherRows(Data):
    def __init__(self, fitted: Data, frame: pd.DataFrame, changed: str | None = None):
        super().__init__(frame, fitted.evaluator.on(frame), fitted.opaque)
        self.fitted, self.changed_column = fitted, changed

    def coding(self, side: str) -> Coding:
        return self.fitted.coding(side)

    def _computed(self, code: str) -> Array | Labels:
        fitted = self.fitted.factor(code)
        if self.changed_column is not None and self.changed_column not in self.fitted.reads(code):
            return fitted
        if code in self.opaque:
            compute = self.opaque[code].compute
            if (values := compute and compute(self.frame)) is None:
                raise GofError("No formula states this model's design, so it cannot be made for other rows.")
            return np.asarray(values, dtype=float)
        factor = self.evaluator.factor(code)
        if not isinstance(fitted, Labels):
            try:
                return np.asarray(factor.values, dtype=float).reshape(len(self.frame), -1)
            except (TypeError, ValueError) as error:
                raise GofError(f"{code} must hold numbers, as it did when the model was fitted.") from error
        labels = factor.values if factor.labels is None else factor.labels
        codes = _places(labels, pd.Index(fitted.levels))
        new = np.asarray(pd.notna(labels)) & ~np.isin(codes, np.flatnonzero(np.bincount(fitted.codes + 1)[1:]))
        if new.any():
            level = np.asarray(labels, dtype=object)[new.argmax()]
            raise GofError(
                f"{code} has the level {level!r} in row {self.frame.index[new.argmax()]}, which the model was not "
                "fitted to. Drop such rows, or merge the level with another."
            )
        return Labels(codes, fitted.levels)


def _places(labels: Any, levels: pd.Index) -> Array:
    codes, found = pd.factorize(labels if isinstance(labels, pd.Series) else np.asarray(labels))
    return np.append(levels.astype(object).get_indexer(pd.Index(found).astype(object)), -1)[codes]


def _coding(terms: tuple[Term, ...], factor: Callable[[str], Array | Labels]) -> Coding:
    """patsy chooses the contrasts and the names. One row tells it all that it needs."""
    sample: dict[str, Any] = {}
    for code in {code for term in terms for code in term}:
        values = factor(code)
        if isinstance(values, Labels):
            sample[code] = patsy.builtins.C([values.levels[0]], values.contrast, levels=list(values.levels))
        else:
            sample[code] = np.zeros((1, values.shape[1]))
    described = [patsy.Term([patsy.LookupFactor(code) for code in term]) for term in terms]
    try:
        (info,) = patsy.design_matrix_builders([described], lambda: iter([sample]), patsy.EvalEnvironment([]))
    except patsy.PatsyError as error:
        raise GofError(f"The formula's terms cannot be coded: {error.message}.") from error
    slices, parts = {}, {}
    for term, place in info.term_slices.items():
        key = tuple(each.name() for each in term.factors)
        slices[key] = place
        parts[key] = [
            [(each.name(), getattr(part.contrast_matrices.get(each), "matrix", None)) for each in part.factors]
            for part in info.term_codings[term]
        ]
    return Coding(info.column_names, slices, parts)
