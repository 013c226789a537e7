"""Compute a formula's factors on a frame. They can then be computed on other rows, with what was learnt here."""

import ast
import builtins
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from patsy.builtins import C

from glmgof.errors import GofError, suggestion
from glmgof.specification.language.functions import FUNCTIONS, PATSY_FUNCTIONS
from glmgof.specification.language.operators import Calls, Guarded, Operators
from glmgof.specification.language.r_functions import R_FUNCTIONS
from glmgof.specification.language.recording import Recording
from glmgof.specification.language.spelling import MODULES, Names, parsed
from glmgof.specification.language.terms import require_column
from glmgof.specification.language.values import (
    as_labels,
    as_numbers,
    column_like,
    is_marked,
    is_nullable,
    plain_column,
)

_TRIAL_ROWS = 500
_SPLINE = "Write a spline as ns(x, df=4) or bs(x, df=4)."
#: Functions of R that are not offered, and what to write for them.
_INSTEAD = {
    **dict.fromkeys(("s", "lo", "rcs", "pspline"), _SPLINE),
    "interaction": "Write C(a):C(b).",
    "cbind": "It is for the response, as in cbind(successes, failures) ~ x.",
    "offset": "An offset is a term with one argument, as in y ~ x + offset(log(t)).",
}


@dataclass(eq=False)
class Factor:
    """A factor with its values, behind patsy's interface for factors."""

    code: str
    values: Any
    origin = None

    @cached_property
    def labels(self) -> Any:
        """The values if they are categories, and None if they are numbers."""
        if is_marked(self.values):
            return self.values.data
        return None if np.asarray(self.values).dtype.kind in "iufc" and not hasattr(self.values, "cat") else self.values

    @property
    def stated_levels(self) -> Any:
        return self.values.levels if is_marked(self.values) else None

    @cached_property
    def width(self) -> int:
        """The number of levels, or of columns."""
        if self.labels is None:
            return math.prod(np.shape(self.values)[1:])
        return len(pd.Categorical(self.labels).categories if self.stated_levels is None else self.stated_levels)

    def name(self) -> str:
        return self.code

    def memorize_passes_needed(self, state: Any, environment: Any) -> int:
        return 0

    def eval(self, state: Any, data: Any) -> Any:
        return self.values


@dataclass
class _Learnt:
    """What a factor's first run read and learnt."""

    recording: Recording
    columns: list[Any] = field(default_factory=list)
    #: The other names and the functions, as they stood then.
    values: dict[Any, Any] = field(default_factory=dict)
    functions: dict[str, Any] = field(default_factory=dict)
    #: Whether a row's value follows from that row alone. None until other rows are asked for.
    is_rowwise: bool | None = None


class Evaluator:
    """Computes each factor once, on every row of the data.

    With `python`, the code means exactly what it means to patsy, as in a formula that statsmodels has fitted.
    """

    numpy = np

    def __init__(self, data: pd.DataFrame, names: Names, python: bool = False):
        self.data, self.names, self.python = data, names, python
        self.operators = Operators(data.index)
        #: The columns that were read, with rows numbered from 0.
        self.used: dict[Any, Any] = {}
        self._factors: dict[str, Factor] = {}
        self._learnt: dict[str, _Learnt] = {}

    def factor(self, code: str) -> Factor:
        if code not in self._factors:
            with _computing(code):
                self._factors[code] = self._evaluated(code)
        return self._factors[code]

    def columns(self, code: str) -> tuple[Any, ...]:
        """The columns of the data that the code reads."""
        return tuple(self._learnt_from(code).columns)

    def on(self, data: pd.DataFrame) -> "Evaluator":
        """An evaluator for other rows, with the knots, centres, codes and summaries that were learnt on these."""
        return _OtherRows(data, self)

    def _learnt_from(self, code: str) -> _Learnt:
        self.factor(code)
        return self._learnt[code]

    def _evaluated(self, code: str) -> Factor:
        tree = (Calls() if self.python else Guarded()).visit(parsed(code))
        self._running = self._learnt[code] = _Learnt(Recording(tree, len(self.data)))
        factor = self._as_factor(code, self._running.recording.run(self.__getitem__))
        if not factor.width:
            raise ValueError("it has no values")
        return factor

    def _as_factor(self, code: str, values: Any) -> Factor:
        factor = Factor(code, _renumbered(values if self.python else _for_patsy(code, self.operators.aligned(values))))
        if np.shape(factor.values if factor.labels is None else factor.labels)[:1] != (len(self.data),):
            if callable(factor.values) and code.isidentifier():
                require_column(code, Names(self.names.columns))
            raise ValueError(f"it must have a value for each of the {len(self.data):,} rows")
        return factor

    def __getitem__(self, name: Any) -> Any:
        """What a name stands for, when it is not called."""
        if name == "__evaluator__":
            return self
        if name in self.data.columns:
            if name not in self._running.columns:
                self._running.columns.append(name)
            return self._column(name)
        ours = PATSY_FUNCTIONS if self.python else FUNCTIONS
        for namespace in (self.names.caller, dict.fromkeys(MODULES, np), ours, vars(builtins)):
            if name in namespace:
                value = namespace[name] if self.python else self.operators.outside(namespace[name])
                return self._running.values.setdefault(name, value)
        return require_column(name, Names(self.names.columns))

    def _column(self, name: Any) -> Any:
        if name not in self.used:
            column = self._read(name).reset_index(drop=True)
            self.used[name] = column if self.python else plain_column(column)
        # patsy leaves the index on, and the caller's own series are matched by it.
        return self.used[name].set_axis(self.data.index) if self.python else self.used[name]

    def _read(self, name: Any) -> Any:
        return self.data[name]

    def function(self, name: str) -> Any:
        """Functions have names of their own, as in R, so a column called C or scale hides none."""
        if name == "Q":
            return self.__getitem__
        if name not in self._running.functions:
            self._running.functions[name] = self._function(name)
        return self._running.functions[name]

    def _function(self, name: str) -> Any:
        own = self.names.caller.get(name) if self.python else self.names.function(name)
        for found in (own, (PATSY_FUNCTIONS if self.python else FUNCTIONS).get(name), vars(builtins).get(name)):
            if callable(found):
                return found
        cure = _INSTEAD.get(name) or suggestion(name, [*R_FUNCTIONS, *FUNCTIONS])
        raise GofError(f"A formula has no function {name!r}. {cure}")


class _OtherRows(Evaluator):
    """Runs the factors of `parent` again on other rows."""

    def __init__(self, data: pd.DataFrame, parent: Evaluator):
        super().__init__(data, parent.names, parent.python)
        self.parent = parent

    def on(self, data: pd.DataFrame) -> Evaluator:
        return self.parent.on(data)

    def _learnt_from(self, code: str) -> _Learnt:
        return self.parent._learnt_from(code)

    def _evaluated(self, code: str) -> Factor:
        learnt = self._learnt_from(code)
        if learnt.is_rowwise is None:
            learnt.is_rowwise = self._is_rowwise(code)
        if not learnt.is_rowwise:
            raise GofError(
                f"The formula's {code} cannot be computed for new rows, because its value in a row depends on the "
                "other rows or on values outside the data. Put it in a column of the data, and fit the model again."
            )
        for name in learnt.columns:
            if name not in self.data.columns:
                raise GofError(f"The new rows have no column {name!r}, which the formula's {code} needs.")
        return self._replayed(code)

    def _replayed(self, code: str) -> Factor:
        self._running = self._learnt_from(code)
        values = self._running.recording.replay(self.__getitem__)
        # On a few rows, a choice between a condition and a number may meet no number.
        return self._as_factor(code, as_numbers(values) if self.parent.factor(code).labels is None else values)

    def _is_rowwise(self, code: str) -> bool:
        """Whether the parent's rows keep their values in other company: shuffled, and each with itself alone."""
        whole, data = _table(self.parent.factor(code)), self.parent.data[list(self.columns(code))]
        order = np.random.default_rng(0).permutation(len(data))
        known = order[~pd.isna(whole).any(axis=1)[order]]
        # The extremes and the rarest levels show what the common values may hide.
        first = pd.Series(whole[known, 0], known)
        ranks = first.map(first.value_counts()) if whole.dtype == object else first
        alone = [*known[:2], ranks.idxmin(), ranks.idxmax()] if len(known) else []
        for rows in (order[: min(len(data) // 2 + 1, _TRIAL_ROWS)], *([row, row] for row in alone)):
            try:
                with np.errstate(all="ignore"):
                    part = _table(_OtherRows(data.iloc[rows].reset_index(drop=True), self.parent)._replayed(code))
            except Exception:  # The code may raise anything on rows that it was not written for.
                return False
            if not _agree(part, whole[rows]):
                return False
        return True

    def __getitem__(self, name: Any) -> Any:
        if name == "__evaluator__":
            return self
        return self._running.values[name] if name in self._running.values else self._column(name)

    def _read(self, name: Any) -> Any:
        return column_like(self.data[name], self.parent.data[name])


def _table(factor: Factor) -> Any:
    values = np.asarray(factor.values, float) if factor.labels is None else np.asarray(factor.labels, object)
    return values.reshape(len(values), -1)


def _agree(part: Any, whole: Any) -> bool:
    if part.shape != whole.shape or not np.array_equal(pd.isna(part), missing := pd.isna(whole)):
        return False
    part, whole = part[~missing], whole[~missing]
    if object in (part.dtype, whole.dtype):
        return bool(np.all(part == whole))
    return np.allclose(part, whole, rtol=1e-9, atol=1e-12 * np.abs(whole[np.isfinite(whole)]).max(initial=0))


def _for_patsy(code: str, values: Any) -> Any:
    """A factor's values in a type that patsy reads as R would."""
    if getattr(getattr(values, "dtype", None), "kind", "") == "m":
        return values / np.timedelta64(1, "D")
    match parsed(code):
        case ast.Call(func=ast.Name(id="I"), args=[ast.BinOp(op=ast.Mult())]):
            return as_numbers(values)
    if is_nullable(values) and values.dtype.kind == "b":
        return pd.Series(pd.Categorical.from_codes(values.to_numpy(int, na_value=-1), [False, True]))
    return as_numbers(values) if is_nullable(values) else as_labels(values)


def _renumbered(values: Any) -> Any:
    if is_marked(values):
        return C(_renumbered(values.data), values.contrast, values.levels)
    return values.reset_index(drop=True) if isinstance(values, pd.Series | pd.DataFrame) else values


@contextmanager
def _computing(code: str) -> Iterator[None]:
    try:
        yield
    except GofError:
        raise
    except Exception as error:  # A formula is code, and may raise anything.
        raise GofError(f"In the formula, {code} cannot be computed: {str(error).rstrip('.')}.") from error
