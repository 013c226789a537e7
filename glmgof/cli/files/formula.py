"""Find the data columns that a patsy formula uses."""

import ast
import tokenize
from collections.abc import Iterator

import patsy

from glmgof.errors import GofError

_MODULES = {"np", "numpy"}
_CONTRASTS = {"Treatment", "Sum", "Poly", "Helmert", "Diff"}
_TYPES = {"int", "float", "str", "bool"}


def formula_columns(formula: str) -> list[str]:
    """The columns in order of first use, the response first."""
    try:
        description = patsy.ModelDesc.from_formula(formula)
        expressions = [
            ast.parse(factor.code.strip(), mode="eval")
            for term in description.lhs_termlist + description.rhs_termlist
            for factor in term.factors
        ]
    except (patsy.PatsyError, SyntaxError, tokenize.TokenError, ValueError, RecursionError) as error:
        cause = getattr(error, "message", None) or getattr(error, "msg", None) or error
        raise GofError(f"The formula {formula!r} is malformed: {cause}.") from error
    except AssertionError as error:  # patsy asserts on some tokens that it does not expect.
        raise GofError(f"The formula {formula!r} is malformed.") from error
    return list(dict.fromkeys(name for expression in expressions for name in _columns(expression)))


def _columns(node: ast.AST) -> Iterator[str]:
    match node:
        case ast.Name(id=name):
            yield name
        case ast.Attribute(value=ast.Name(id=name)) if name in _MODULES:
            pass
        case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str(name))]):
            yield name
        case ast.Call(func=ast.Name(id="Q")):
            raise GofError('In a formula, Q takes one column name in quotes, as in Q("body mass").')
        case ast.Call():
            yield from _call_columns(node)
        case _:
            for child in ast.iter_child_nodes(node):
                yield from _columns(child)


def _call_columns(call: ast.Call) -> Iterator[str]:
    arguments = [*call.args, *(keyword.value for keyword in call.keywords)]
    match call.func:
        case ast.Name(id="C"):
            contrasts = call.args[1:2] + [item.value for item in call.keywords if item.arg == "contrast"]
            arguments = [item for item in arguments if not (item in contrasts and _is_name_in(item, _CONTRASTS))]
        case ast.Attribute(attr="astype"):
            arguments = [call.func, *(item for item in arguments if not _is_name_in(item, _TYPES))]
        case ast.Name():
            pass
        case _:
            arguments.insert(0, call.func)
    for argument in arguments:
        yield from _columns(argument)


def _is_name_in(node: ast.AST, names: set[str]) -> bool:
    return isinstance(node, ast.Name) and node.id in names
