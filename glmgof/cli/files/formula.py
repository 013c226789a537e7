"""Find the columns that a formula uses, before the file is read."""

import ast
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from glmgof.cli.files.dates import ISO_DATE
from glmgof.specification.language.spelling import OTHER_COLUMNS, Names, column_of, columns_in, parsed
from glmgof.specification.language.terms import Formula, Side, factor_column, read_formula


def formula_columns(formula: str) -> list[str]:
    """The columns in order of first use, the response first. R's `.` is listed as "."."""
    read = _read(formula)
    return _columns(
        _expressions(formula), [name for side in read.sides for term in side.random for name in term.groups]
    )


def term_columns(formula: str) -> list[str]:
    """The columns of the terms on the right, without those that serve only as offsets or groups."""
    return _columns(parsed(code) for side in _read(formula).sides for code in side.factors)


def formula_response(formula: str) -> str | None:
    """The response's column, if the left side is nothing else."""
    response = _read(formula).response
    return None if response is None else column_of(response)


def formula_factors(formula: str) -> list[str]:
    """The columns that serve only as factors: as the argument of C() or factor(), or as groups."""
    otherwise = _columns(tree for tree in _expressions(formula) if factor_column(tree) is None)
    return [column for column in formula_columns(formula) if column not in otherwise]


def date_columns(formula: str) -> list[str]:
    """The columns that are used as dates are: under as.numeric(), in a difference, with .dt, or in a comparison."""
    found = [column for column, _ in compared_texts(formula, ast.Lt | ast.LtE | ast.Gt | ast.GtE)]
    found += [column for column, text in compared_texts(formula) if ISO_DATE.fullmatch(text)]
    for node in _nodes(formula):
        match node:
            case ast.Call(func=ast.Name(id="as_numeric"), args=[column]) | ast.Attribute(value=column, attr="dt"):
                found.append(column_of(column))
            case ast.BinOp(op=ast.Sub(), left=left, right=right) | ast.Compare(left=left, comparators=[right]):
                if _may_be_date(left) and _may_be_date(right):
                    found += [column_of(left), column_of(right)]
    return [name for name in dict.fromkeys(found) if name is not None]


def _may_be_date(node: ast.expr) -> bool:
    match node:
        case ast.Call(func=ast.Attribute(attr="datetime64")):
            return True
    return column_of(node) is not None


def compared_texts(formula: str, operators: Any = ast.cmpop) -> list[tuple[str, str]]:
    """Each column that one of these operators compares with text in quotes, and that text."""
    found = []
    for node in _nodes(formula):
        if isinstance(node, ast.Compare) and isinstance(node.ops[0], operators):
            sides = [node.left, *node.comparators]
            texts = [side.value for side in sides if isinstance(side, ast.Constant) and isinstance(side.value, str)]
            found += [(name, text) for name in map(column_of, sides) if name is not None for text in texts]
    return found


def text_columns(formula: str) -> list[str]:
    """The columns that are taken apart as text, as by day.str.slice(0, 4)."""
    accessed = [node.value for node in _nodes(formula) if isinstance(node, ast.Attribute) and node.attr == "str"]
    return _columns(accessed)


def _nodes(formula: str) -> list[ast.AST]:
    return [node for tree in _expressions(formula) for node in ast.walk(tree)]


@lru_cache
def _read(formula: str) -> Formula:
    return read_formula(formula, Names())


@lru_cache
def _expressions(formula: str) -> tuple[ast.expr, ...]:
    read = _read(formula)
    slopes = [Side(term.effects) for side in read.sides for term in side.random]
    right = tuple(parsed(code) for side in (*read.sides, *slopes) for code in (*side.factors, *side.offsets))
    return right if read.response is None else (read.response, *right)


def _columns(expressions: Iterable[ast.expr], more: Iterable[str] = ()) -> list[str]:
    names = [name for tree in expressions for name in columns_in(tree)] + list(more)
    return list(dict.fromkeys("." if name == OTHER_COLUMNS else str(name) for name in names))
