"""Find the columns that a formula uses, before the file is read."""

import ast
from collections.abc import Iterable

from glmgof.specification.language.spelling import OTHER_COLUMNS, Names, column_of, columns_in, parsed
from glmgof.specification.language.terms import Formula, factor_column, read_formula


def formula_columns(formula: str) -> list[str]:
    """The columns in order of first use, the response first. R's `.` is listed as "."."""
    read = read_formula(formula, Names())
    return _columns(_expressions(read), [side.groups for side in read.sides])


def term_columns(formula: str) -> list[str]:
    """The columns of the terms on the right, without those that serve only as offsets or groups."""
    return _columns(parsed(code) for side in read_formula(formula, Names()).sides for code in side.factors)


def formula_response(formula: str) -> str | None:
    """The response's column, if the left side is nothing else."""
    response = read_formula(formula, Names()).response
    return None if response is None else column_of(response)


def formula_factors(formula: str) -> list[str]:
    """The columns that serve only as factors: as the argument of C() or factor(), or as groups."""
    read = read_formula(formula, Names())
    otherwise = _columns(tree for tree in _expressions(read) if factor_column(tree) is None)
    return [column for column in formula_columns(formula) if column not in otherwise]


def _expressions(formula: Formula) -> list[ast.expr]:
    right = [parsed(code) for side in formula.sides for code in (*side.factors, *side.offsets)]
    return right if formula.response is None else [formula.response, *right]


def _columns(expressions: Iterable[ast.expr], more: Iterable[str | None] = ()) -> list[str]:
    names = [name for tree in expressions for name in columns_in(tree)] + [name for name in more if name]
    return list(dict.fromkeys("." if name == OTHER_COLUMNS else str(name) for name in names))
