"""Run a factor's code once, and keep what it learnt from the rows, so that it can be run on other rows.

In `bs(x - x.mean(), df=4)` the mean is kept as a number, and the spline with its knots. Only `x` is read again.
"""

import ast
import copy
from collections.abc import Callable
from functools import cached_property
from types import CodeType
from typing import Any

import numpy as np
import pandas as pd

from glmgof.specification.language.transforms import learner

_TABLES = (np.ndarray, pd.Series, pd.DataFrame, pd.Index, pd.api.extensions.ExtensionArray)
# The parts of these run many times, or later, so they have no one value to keep.
_SCOPES = (ast.Lambda, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp, ast.JoinedStr)
_COMPUTED = (ast.Call, ast.Attribute, ast.Subscript, ast.BinOp)


class Recording:
    """An expression, with the summaries and the fitted transforms of its first run under their nodes' numbers."""

    def __init__(self, tree: ast.expr, rows: int):
        self._tree, self._rows = tree, rows
        self.kept: dict[int, Any] = {}
        for number, node in enumerate(node for node in ast.walk(tree) if isinstance(node, ast.expr)):
            node.number = number  # type: ignore[attr-defined]

    def run(self, lookup: Callable[[str], Any]) -> Any:
        return eval(_compiled(_Watched().visit(copy.deepcopy(self._tree))), _Scope(self, lookup))

    def replay(self, lookup: Callable[[str], Any]) -> Any:
        return eval(self._frozen, _Scope(self, lookup))

    @cached_property
    def _frozen(self) -> CodeType:
        return _compiled(_Frozen(self.kept).visit(copy.deepcopy(self._tree)))

    def value(self, number: int, value: Any) -> Any:
        if _is_summary(value, self._rows):
            self.kept[number] = value
        return value

    def function(self, number: int, function: Any) -> Any:
        if (transform := learner(function)) is None:
            return function

        def learn(*arguments: Any, **options: Any) -> Any:
            transform.memorize_chunk(*arguments, **options)
            transform.memorize_finish()
            self.kept[number] = transform.transform
            return transform.transform(*arguments, **options)

        return learn


def _is_summary(value: Any, rows: int) -> bool:
    """Whether this is data, and not one value a row. A method or an accessor, such as `day.dt`, is not data."""
    if isinstance(value, _TABLES):
        return rows not in value.shape
    if isinstance(value, dict | set):
        return all(_is_summary(each, rows) for each in (value.values() if isinstance(value, dict) else value))
    if isinstance(value, list | tuple):
        return len(value) != rows and all(_is_summary(each, rows) for each in value)
    return bool(pd.api.types.is_scalar(value))


class _Scope(dict):
    """Global names that are looked up when the code asks for them."""

    def __init__(self, recording: Recording, lookup: Callable[[str], Any]):
        super().__init__(__recording__=recording)
        self.lookup = lookup

    def __missing__(self, name: str) -> Any:
        return self.lookup(name)


class _Watched(ast.NodeTransformer):
    """Shows the recording each value that is computed, and each function before it is called."""

    def visit(self, node: Any) -> Any:
        if isinstance(node, _SCOPES):
            return node
        function = node.func.number if isinstance(node, ast.Call) else None  # type: ignore[attr-defined]
        self.generic_visit(node)
        if function is not None:
            node.func = ast.Call(_member("function"), [ast.Constant(function), node.func], [])
        if isinstance(node, _COMPUTED):
            return ast.Call(_member("value"), [ast.Constant(node.number), node], [])  # type: ignore[union-attr]
        return node


class _Frozen(ast.NodeTransformer):
    """Puts what was kept in the place of the code that computed it."""

    def __init__(self, kept: dict[int, Any]):
        self.kept = kept

    def visit(self, node: Any) -> Any:
        if isinstance(node, ast.expr) and node.number in self.kept:  # type: ignore[attr-defined]
            return ast.Subscript(_member("kept"), ast.Constant(node.number), ast.Load())  # type: ignore[attr-defined]
        return self.generic_visit(node)


def _member(name: str) -> ast.expr:
    return ast.Attribute(ast.Name("__recording__", ast.Load()), name, ast.Load())


def _compiled(tree: ast.expr) -> CodeType:
    return compile(ast.fix_missing_locations(ast.Expression(tree)), "<formula>", "eval")
