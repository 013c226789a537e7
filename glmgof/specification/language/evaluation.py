"""Compute a formula's factors on a frame. Python's operators are used only where they mean what R's do."""

import ast
import builtins
import math
import operator
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from glmgof.errors import GofError, suggestion
from glmgof.specification.language.functions import FUNCTIONS, is_marked
from glmgof.specification.language.spelling import MODULES, R_FUNCTIONS, Names, parsed
from glmgof.specification.language.terms import require_column

_LOGIC: dict[str, Any] = {
    "BitAnd": operator.and_,
    "BitOr": operator.or_,
    "BitXor": operator.xor,
    "Invert": operator.invert,
}
_SHIFTS = ("LShift", "RShift")
# A factor that calls one of these decides for itself what a missing value means.
_TESTS_FOR_MISSING = {"isna", "isnan", "isnull", "notna", "notnull", "isfinite"}
_LARGEST_EXACT_INTEGER = 2**53
_SPLINE = "Write a spline as ns(x, df=4) or bs(x, df=4)."
#: Functions of R that are not offered, and what to write for them.
_INSTEAD = {
    **dict.fromkeys(("s", "lo", "rcs", "pspline"), _SPLINE),
    "cut": "Write C(np.digitize(x, [10, 20], right=True)).",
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


class Evaluator:
    """Computes each factor once, on every row of the data, and keeps track of what is missing."""

    def __init__(self, data: pd.DataFrame, names: Names):
        self.data, self.names = data, names
        #: The columns that were read, with rows numbered from 0.
        self.used: dict[Any, Any] = {}
        #: The rows where a condition met a missing value, to which Python would have answered "False".
        self.undecided = np.zeros(len(data), dtype=bool)
        self._factors: dict[str, Factor] = {}

    def factor(self, code: str) -> Factor:
        if code not in self._factors:
            self._factors[code] = self._evaluated(code)
        return self._factors[code]

    def __getitem__(self, name: Any) -> Any:
        """What a name stands for, when it is not called."""
        if name == "__evaluator__":
            return self
        if name in self.data.columns:
            if name not in self.used:
                self.used[name] = _plain(self.data[name].reset_index(drop=True))
            return self.used[name]
        known: tuple[Mapping[str, Any], ...] = (
            self.names.caller,
            dict.fromkeys(MODULES, np),
            FUNCTIONS,
            vars(builtins),
        )
        for namespace in known:
            if name in namespace:
                return namespace[name]
        return require_column(name, self.names)

    def _evaluated(self, code: str) -> Factor:
        tree = parsed(code)
        mentioned = {getattr(node, "attr", None) or getattr(node, "id", None) for node in ast.walk(tree)}
        guarded = _Guards(watch_conditions=not mentioned & _TESTS_FOR_MISSING).visit(tree)
        try:
            factor = Factor(code, eval(ast.unparse(guarded), {}, self))  # type: ignore[arg-type]
            if np.shape(factor.values if factor.labels is None else factor.labels)[:1] != (len(self.data),):
                if callable(factor.values) and code.isidentifier():
                    require_column(code, Names(self.names.columns))
                raise ValueError(f"it must have a value for each of the {len(self.data):,} rows")
            if not factor.width:
                raise ValueError("it has no values")
        except GofError:
            raise
        except Exception as error:  # A formula is code, and may raise anything.
            raise GofError(f"In the formula, {code} cannot be computed: {str(error).rstrip('.')}.") from error
        return factor

    def function(self, name: str) -> Any:
        """Functions have names of their own, as in R, so a column called C or scale hides none."""
        if name == "Q":
            return self.__getitem__
        if found := self.names.function(name) or FUNCTIONS.get(name) or vars(builtins).get(name):
            return found
        cure = _INSTEAD.get(name) or suggestion(name, [*R_FUNCTIONS, *FUNCTIONS])
        raise GofError(f"A formula has no function {name!r}. {cure}")

    def numpy(self) -> Any:
        return np

    def condition(self, values: Any) -> Any:
        if np.shape(values) == self.undecided.shape:
            self.undecided |= np.asarray(pd.isna(values))
        return values

    def logic(self, code: str, kind: str, *operands: Any) -> Any:
        """And, or and not, on conditions or on 0 and 1. On other numbers Python would work bit by bit."""
        if kind in _SHIFTS or not all(np.all(pd.isna(each) | (each == 0) | (each == 1)) for each in operands):
            raise GofError(f"In the formula, {code} needs conditions, not numbers. Write them as in (a > 0) & (b > 0).")
        answer = _LOGIC[kind](*(np.equal(each, 1) for each in operands))
        return answer if all(np.asarray(each).dtype.kind in "bO" for each in operands) else answer * 1

    def power(self, base: Any, exponent: Any) -> Any:
        """Integers would overflow without a word, and take no negative power."""
        powers = np.power(base * 1.0, exponent * 1.0)
        whole = all(np.asarray(each).dtype.kind == "i" for each in (base, exponent)) and np.all(exponent >= 0)
        return base**exponent if whole and np.all(np.abs(powers) < _LARGEST_EXACT_INTEGER) else powers


class _Guards(ast.NodeTransformer):
    """Routes functions, conditions and the treacherous operators through the `Evaluator`."""

    def __init__(self, watch_conditions: bool):
        self.watch_conditions = watch_conditions

    def visit_Call(self, call: ast.Call) -> ast.expr:
        is_choice = ast.unparse(call.func) in (f"{module}.where" for module in MODULES)
        self.generic_visit(call)
        if isinstance(call.func, ast.Name):
            call.func = _guard("function", ast.Constant(call.func.id))
        if is_choice:
            call.args[:1] = map(self._condition, call.args[:1])
        return call

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if isinstance(node.value, ast.Name) and node.value.id in MODULES:
            return ast.Attribute(_guard("numpy"), node.attr, ast.Load())
        return self.generic_visit(node)

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        left, *others = (self._condition(self.visit(each)) for each in (node.left, *node.comparators))
        return ast.Compare(left, node.ops, others)

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        if isinstance(node.op, ast.Pow):
            return _guard("power", self.visit(node.left), self.visit(node.right))
        return self._logic(node, node.left, node.right)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        return self._logic(node, node.operand)

    def _logic(self, node: ast.BinOp | ast.UnaryOp, *operands: ast.expr) -> ast.AST:
        if (kind := type(node.op).__name__) not in (*_LOGIC, *_SHIFTS):
            return self.generic_visit(node)
        code = ast.Constant(ast.unparse(node))
        return _guard("logic", code, ast.Constant(kind), *(self._condition(self.visit(each)) for each in operands))

    def _condition(self, node: ast.expr) -> ast.expr:
        return _guard("condition", node) if self.watch_conditions else node


def _guard(method: str, *arguments: ast.expr) -> ast.Call:
    return ast.Call(parsed(f"__evaluator__.{method}"), list(arguments), [])


def _plain(column: Any) -> Any:
    """A column in a type that patsy reads, and in which arithmetic does not wrap around."""
    if column.ndim > 1 or isinstance(kind := column.dtype, pd.CategoricalDtype):
        return column
    if isinstance(kind, pd.api.extensions.ExtensionDtype) or pd.api.types.infer_dtype(column) == "decimal":
        plain = float if pd.api.types.is_numeric_dtype(kind) or kind == np.dtype(object) else object
        return pd.Series(column.to_numpy(dtype=plain, na_value=np.nan), dtype=plain)
    return column.astype(np.int64) if kind.kind in "iu" and column.max() < 2**63 else column
