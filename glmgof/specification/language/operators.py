"""Operators with R's meaning: conditions count as 0 and 1, and a missing value leaves a condition undecided.

`Guarded` sends every operator, attribute and call of an expression to `Operators`.
"""

import ast
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from patsy.builtins import C, I

from glmgof.specification.language.spelling import MODULES, parsed
from glmgof.specification.language.values import (
    as_dates,
    as_labels,
    as_numbers,
    is_marked,
    is_nullable,
    kind_of,
    with_missing,
)

#: For each of Python's operators that is accepted, the method of `Operators` and the function that it applies.
_OPERATORS: dict[type, tuple[str, str]] = {
    ast.Add: ("arithmetic", "add"),
    ast.Sub: ("arithmetic", "sub"),
    ast.Mult: ("arithmetic", "mul"),
    ast.Div: ("arithmetic", "truediv"),
    ast.Pow: ("arithmetic", "pow"),
    ast.FloorDiv: ("arithmetic", "floordiv"),
    ast.Mod: ("arithmetic", "mod"),
    ast.MatMult: ("arithmetic", "matmul"),
    ast.USub: ("arithmetic", "neg"),
    ast.UAdd: ("arithmetic", "pos"),
    ast.Eq: ("compare", "eq"),
    ast.NotEq: ("compare", "ne"),
    ast.Lt: ("compare", "lt"),
    ast.LtE: ("compare", "le"),
    ast.Gt: ("compare", "gt"),
    ast.GtE: ("compare", "ge"),
    ast.BitAnd: ("logic", "and_"),
    ast.BitOr: ("logic", "or_"),
    ast.BitXor: ("logic", "xor"),
    ast.Invert: ("logic", "invert"),
}
_NEEDS_CONDITIONS = "it needs conditions, not numbers. Write them as in (a > 0) & (b > 0)"
_AMBIGUOUS = "rows that may be meant by label or by position"
_LARGEST_EXACT_INTEGER = 2**53
# These take a condition as the numbers 0 and 1, and deal with its missing values themselves.
_SUMMARIES = (np.nanmean, np.nanmedian, np.nanstd, np.nanvar, abs, round)
# These look a column up by its labels, which must then stay as they are.
_LOOKUPS = ("map", "replace", "reindex")


class Operators:
    """The operators on columns of a frame with this index. Their results have rows numbered from 0."""

    def __init__(self, index: pd.Index):
        self.index = index

    def arithmetic(self, name: str, *operands: Any) -> Any:
        operands = self._operands(operands)
        kinds = {kind_of(each) for each in operands}
        is_column = any(np.ndim(each) for each in operands if not isinstance(each, list | tuple))
        if is_column and "text" in kinds and name != "add":
            raise ValueError("text has no arithmetic. For a product with a factor, write x:g")
        numbers = [as_numbers(each) for each in operands]
        is_product = name in ("mul", "pow") and not any(isinstance(each, list | tuple | str) for each in numbers)
        answer = _without_overflow(name, *numbers) if is_product else getattr(operator, name)(*numbers)
        if name == "mul" and is_column and kinds == {"condition"}:  # NumPy's "and", which may go on to pick rows.
            return self.compare("eq", answer, 1)
        is_whole = name in ("add", "sub", "mul") and all(is_nullable(each) or _is_whole(each) for each in operands)
        if is_whole and _nullables(operands) and answer.abs().max() < _LARGEST_EXACT_INTEGER:
            return answer.astype("Int64")  # As levels, they are then written 1 and not 1.0.
        return answer

    def compare(self, name: str, *operands: Any) -> Any:
        left, right = self._operands([each.data if is_marked(each) else each for each in operands])
        _refuse_text_with_numbers(left, right)
        answer = getattr(operator, name)(as_numbers(left), as_numbers(right))
        return with_missing(answer, np.asarray(pd.isna(left)) | np.asarray(pd.isna(right)))

    def logic(self, name: str, *operands: Any) -> Any:
        """And, or and not, on conditions or on 0 and 1. On other numbers Python would work bit by bit."""
        operands = self._operands(operands)
        numbers = [as_numbers(each) for each in operands]
        if not all(np.all(pd.isna(each) | (each == 0) | (each == 1)) for each in numbers):
            raise ValueError(_NEEDS_CONDITIONS)
        answer = getattr(operator, name)(*(np.equal(each, 1) for each in numbers))
        missing = np.any(np.broadcast_arrays(*map(pd.isna, numbers)), axis=0)
        if name in ("and_", "or_"):  # One false part decides "and", and one true part decides "or".
            missing &= ~np.any(np.broadcast_arrays(*(each == (name == "or_") for each in numbers)), axis=0)
        stays_numbers = name != "invert" and all(kind_of(each) == "number" for each in operands)
        return with_missing(answer * 1 if stays_numbers else answer, missing)

    def member(self, value: Any, name: str) -> Any:
        """An attribute or method. R's is.na and %in% are spelt as methods, so any column has those."""
        if name in ("isna", "isnull", "notna", "notnull", "isin", "fillna"):
            value = value.data if is_marked(value) else value
            column = pd.Series(value) if isinstance(value, np.ndarray) else value
            return (
                partial(_is_in, column) if name == "isin" and isinstance(column, pd.Series) else getattr(column, name)
            )
        if not is_nullable(value):
            return getattr(value, name)
        found, missing = getattr(_decided(value), name), value.isna()
        if callable(found):
            return lambda *arguments, **options: with_missing(found(*arguments, **options), missing)
        return with_missing(found, missing)

    def item(self, value: Any, key: Any) -> Any:
        return value[_decided(key)]

    def adapted(self, function: Any) -> Any:
        """The function, made to take conditions that have missing values."""
        if function is I or hasattr(function, "__patsy_stateful_transform__"):
            return function
        return function if getattr(function, "__name__", "") in _LOOKUPS else partial(self._call, function)

    def _call(self, function: Callable[..., Any], /, *given: Any, **options: Any) -> Any:
        arguments = [self.aligned(each) for each in given]
        if function is C:
            return C(*map(as_labels, arguments), **options)
        if function is np.where and len(arguments) == 3:
            return _choose(*arguments)
        is_numeric = isinstance(function, np.ufunc) and not function.__name__.startswith(("logical", "bit", "invert"))
        if is_numeric or any(function is each for each in _SUMMARIES):
            return function(*map(as_numbers, arguments), **options)
        if function is np.digitize:  # It would put a missing value in the last bin.
            return with_missing(function(*map(as_numbers, arguments), **options), pd.isna(arguments[0]))
        # Any other function is shown "False" for an undecided condition, so its answer in that row does not count.
        missing = np.any([each.isna() for each in _nullables([*arguments, *options.values()])], axis=0)
        options = {name: _decided(self.aligned(each)) for name, each in options.items()}
        return with_missing(function(*map(_decided, arguments), **options), missing)

    def _operands(self, operands: Any) -> Any:
        aligned = [self.aligned(each) for each in operands]
        return [as_dates(each, beside) for each, beside in zip(aligned, aligned[::-1], strict=True)]

    def outside(self, value: Any) -> Any:
        """Marks a column of the caller's that is numbered from 0, if the frame has those labels in another order."""
        if not isinstance(value, pd.Series | pd.DataFrame) or not value.index.equals(pd.RangeIndex(len(self.index))):
            return value
        is_reordered = not value.index.equals(self.index) and value.index.isin(self.index).all()
        return value.rename_axis(_AMBIGUOUS) if is_reordered else value

    def aligned(self, value: Any) -> Any:
        """A column of the caller's still has the frame's labels, where ours are numbered from 0."""
        if not isinstance(value, pd.Series | pd.DataFrame) or len(value) != len(self.index):
            return value
        if value.index.equals(pd.RangeIndex(len(value))):
            if value.index.name == _AMBIGUOUS:
                raise ValueError(
                    "a column from outside the data has its rows in another order. Add it to the data, or pass an array"
                )
            return value
        if value.index.is_unique and self.index.isin(value.index).all():
            value = value.reindex(self.index)
        return value.reset_index(drop=True)


def _is_whole(values: Any) -> bool:
    return np.asarray(values).dtype.kind in "biu"


def _without_overflow(name: str, left: Any, right: Any) -> Any:
    """A product or a power. Integers would overflow without a word, and take no negative power."""
    if name == "mul" and not (_is_whole(left) and _is_whole(right)):
        return left * right
    real = (np.multiply if name == "mul" else np.power)(left * 1.0, right * 1.0)
    is_whole = _is_whole(left) and _is_whole(right) and (name == "mul" or np.all(right >= 0))
    return getattr(operator, name)(left, right) if is_whole and np.all(np.abs(real) < _LARGEST_EXACT_INTEGER) else real


def _choose(test: Any, yes: Any, no: Any) -> Any:
    """R's ifelse. A row is missing if its test is, or if the value that it picks is."""
    test, kinds = as_numbers(test), {kind_of(each) for each in (yes, no) if not np.all(pd.isna(each))}
    if kind_of(test) == "text":
        raise ValueError("the test must be a condition, as in g == 'a'")
    if any(map(is_marked, (yes, no))):
        raise ValueError("it cannot choose between factors. Put factor() around the whole")
    chosen = np.where(test, *(np.asarray(each, object) if "text" in kinds else as_numbers(each) for each in (yes, no)))
    chosen = chosen if "text" in kinds else as_numbers(chosen)
    return with_missing(chosen == 1 if kinds == {"condition"} else chosen, pd.isna(test) | pd.isna(chosen))


def _is_in(column: pd.Series, values: Any) -> pd.Series:
    _refuse_text_with_numbers(column, values)
    values = [values] if pd.api.types.is_scalar(values) else values
    if kind_of(column) == "date":
        return as_dates(column, None).isin([as_dates(pd.Timestamp(each), column) for each in values])
    return as_numbers(column).isin(values)


def _refuse_text_with_numbers(left: Any, right: Any) -> None:
    """R would compare them as text, and Python finds them all unequal."""
    if {kind_of(each) for each in (left, right) if not np.all(pd.isna(each))} == {"text", "number"}:
        raise ValueError("it compares text with numbers. Put quotes around text, and none around numbers")


def _nullables(values: Any) -> list[pd.Series]:
    if isinstance(values, list | tuple):
        return [found for each in values for found in _nullables(each)]
    return [values] if is_nullable(values) else []


def _decided(value: Any) -> Any:
    """The value as NumPy would have it, where a comparison with a missing value is false."""
    if isinstance(value, list | tuple) and _nullables(value):
        return type(value)(map(_decided, value))
    if not is_nullable(value):
        return value
    return value.fillna(False).astype(bool) if value.dtype.kind == "b" else as_numbers(value)


class Calls(ast.NodeTransformer):
    """Has the evaluator find the functions, which have names of their own."""

    def visit_Call(self, call: ast.Call) -> ast.expr:
        self.generic_visit(call)
        if isinstance(call.func, ast.Name):
            call.func = _sent("function", ast.Constant(call.func.id))
        return call


class Guarded(Calls):
    def visit_Call(self, call: ast.Call) -> ast.expr:
        super().visit_Call(call)
        call.func = _sent("operators.adapted", call.func)
        return call

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        if isinstance(node.value, ast.Name) and node.value.id in MODULES:
            return parsed(f"__evaluator__.numpy.{node.attr}")
        return _sent("operators.member", self.visit(node.value), ast.Constant(node.attr))

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        self.generic_visit(node)
        return (
            node if isinstance(node.slice, ast.Slice | ast.Tuple) else _sent("operators.item", node.value, node.slice)
        )

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        if len(node.ops) > 1:
            raise ValueError("comparisons cannot be chained. Join them, as in (a < x) & (x < b)")
        return self._applied(node, node.ops[0], node.left, node.comparators[0])

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        return self._applied(node, node.op, node.left, node.right)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        return self._applied(node, node.op, node.operand)

    def _applied(self, node: ast.expr, symbol: ast.AST, *operands: ast.expr) -> ast.AST:
        if isinstance(symbol, ast.LShift | ast.RShift):
            raise ValueError(_NEEDS_CONDITIONS)
        if type(symbol) not in _OPERATORS:
            return self.generic_visit(node)
        method, name = _OPERATORS[type(symbol)]
        return _sent(f"operators.{method}", ast.Constant(name), *map(self.visit, operands))


def _sent(method: str, *arguments: ast.expr) -> ast.Call:
    return ast.Call(parsed(f"__evaluator__.{method}"), list(arguments), [])
