"""Turn what R users type into Python that means the same, and leave alone what is Python already."""

import ast
import keyword
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from glmgof.errors import GofError
from glmgof.specification.language.r_functions import R_FUNCTIONS

#: Stands for R's `.` until the other columns are known.
OTHER_COLUMNS = "__other_columns__"
MODULES = ("np", "numpy")

_TOKEN = re.compile(
    r"""(?P<text>  [rf]? (?: '(?:\\.|[^'\\])*' | "(?:\\.|[^"\\])*" ) )
      | (?P<quoted> `[^`]+` )
      | (?P<comment> \#.* )
      | (?P<number> \.?\d[\w.]* )
      | (?P<package> (?:base|stats|splines):: )
      | (?P<name> (?:[\w.]|[^\x00-\x7f\s])+ )
      | %in% | %% | %/% | && | \|\| | != | \s+ | .""",
    re.VERBOSE,
)
# R's 1:3, where it is a whole argument. Text, quoted names, slices and dictionaries are matched to be passed over.
_RANGE = re.compile(
    r"""'(?:\\.|[^'\\])*' | "(?:\\.|[^"\\])*" | `[^`]+` | \[[^]]*] | \{[^}]*}
      | (?P<before> (?:[=,]|%in%|\bc\() \s* ) (?P<first> -?\d{1,4} ) : (?P<last> -?\d{1,4} ) (?=\s*[,)&|])""",
    re.VERBOSE,
)
_OPERATORS = {"^": "**", "!": " not ", "&&": "&", "%in%": " in "}
_REFUSED_OPERATORS = {
    "%%": "Write a remainder as I(x % 7).",
    "%/%": "Write a whole quotient as I(x // 7).",
    "$": "Name a column alone, as x and not data$x.",
}
_CONSTANTS = {"TRUE": "True", "FALSE": "False"}
# These could as well be columns, so each is a constant only in the arguments of the functions that need it.
_CONSTANTS_WITHIN = {
    **{name: {"pi": "np.pi"} for name in ("sin", "cos", "tan")},
    **{name: {"NA": "np.nan", "Inf": "np.inf"} for name in ("c", "ifelse")},
}
# A file's header is unknown when its columns are chosen. These endings are then pandas', not part of a dotted name.
_ACCESSOR = re.compile(r"\.(values|cat\.codes|(dt|str)\.\w+)$")


@dataclass(frozen=True)
class Names:
    """What a formula can refer to: the columns with their types (None if not yet known), and the caller's names."""

    columns: Mapping[Any, Any] | None = None
    caller: Mapping[str, Any] = field(default_factory=dict)

    def __contains__(self, name: str) -> bool:
        return name in (self.columns or ()) or name in self.caller or name in MODULES

    def function(self, name: str) -> Any:
        """The caller's own function of this name, if it has one. Those of `math` take no columns."""
        found = self.caller.get(name)
        package = str(getattr(found, "__module__", "")).partition(".")[0]
        return found if callable(found) and package not in ("math", "patsy") else None


def spelled(column: Any) -> str:
    """A column's name as a formula writes it."""
    plain = isinstance(column, str) and column.isidentifier() and unicodedata.is_normalized("NFKC", column)
    return column if plain and not keyword.iskeyword(column) else f"Q({column!r})"


def python_tokens(formula: str, names: Names) -> Iterator[str]:
    """The formula in pieces, with every name and operator as Python writes it."""
    after_operand = False
    for match in _TOKEN.finditer(formula := _RANGE.sub(_listed, formula)):
        token, kind, rest = match[0], match.lastgroup, formula[match.end() : match.end() + 20].lstrip()
        if token.isspace() or kind in ("package", "comment"):
            yield " "
            continue
        if token in _REFUSED_OPERATORS:
            raise GofError(f"A formula cannot hold {token}. {_REFUSED_OPERATORS[token]}")
        starts_function = token == "lambda" and rest[:1].isidentifier() and not re.match(r"(in|and|or|if)\b", rest)
        is_operator = token == "not" or starts_function or (after_operand and keyword.iskeyword(token))
        if kind == "quoted":
            token = spelled(token[1:-1])
        elif kind == "name" and not after_operand and not is_operator:
            token = _name(token, rest, names)
        elif kind == "number":
            token = token.removesuffix("L")
        yield _OPERATORS.get(token, token)
        after_operand = (kind is not None and not is_operator) or token in (")", "]", "}")


def _listed(match: re.Match[str]) -> str:
    if match["first"] is None:
        return match[0]
    first, last = int(match["first"]), int(match["last"])
    step = 1 if first <= last else -1
    return f"{match['before']}c({', '.join(map(str, range(first, last + step, step)))})"


def _name(name: str, rest: str, names: Names) -> str:
    called, is_argument = rest.startswith("("), re.match("=(?!=)", rest)
    if is_argument or (called and name.startswith(("as.", "is."))):
        return name.replace(".", "_")
    if name == ".":
        return OTHER_COLUMNS
    if name in ("True", "False", "None") or (name in _CONSTANTS and name not in names):
        return _CONSTANTS.get(name, name)
    # The column is the longest start of a dotted name that the data have. The rest are its attributes.
    parts = name.split(".")
    starts = [".".join(parts[:count]) for count in range(len(parts) - called, 0, -1)]
    column = next((start for start in starts if start in names), None)
    if column is None:
        column = name[: accessor.start()] if (accessor := _ACCESSOR.search(name)) else next(iter(starts), name)
    return spelled(column) + name[len(column) :]


def python_expression(code: str, names: Names) -> str:
    """One factor with R's functions and logic translated. If it has none, its text stays, as it names a column."""
    tree = _Translator(names).visit(parsed_as_in_r(code))
    with suppress(SyntaxError):  # `a & not b` is no Python
        if ast.dump(tree) == ast.dump(parsed(code)):
            return code.strip()
    return as_factor(tree)


def parsed_as_in_r(code: str) -> ast.expr:
    """R's & and | bind less tightly than a comparison, as `and` and `or` do."""
    return parsed(_TOKEN.sub(lambda match: {"&": " and ", "|": " or ", "||": " or "}.get(match[0], match[0]), code))


def parsed(code: str) -> ast.expr:
    return ast.parse(code.strip(), mode="eval").body


def as_factor(tree: ast.expr) -> str:
    """An expression's text, inside I() if its operators would be read as the formula's."""
    code = ast.unparse(tree)
    return code if isinstance(tree, ast.Name | ast.Call | ast.Attribute | ast.Subscript) else f"I({code})"


class _Translator(ast.NodeTransformer):
    def __init__(self, names: Names):
        self.names = names
        self.constants: dict[str, str] = {}

    def visit_Call(self, call: ast.Call) -> ast.expr:
        name = call.func.id if isinstance(call.func, ast.Name) else ""
        outer, self.constants = self.constants, self.constants | _CONSTANTS_WITHIN.get(name, {})
        self.generic_visit(call)
        self.constants = outer
        if name == "round" and not self.names.function(name):
            for option in call.keywords:
                option.arg = "ndigits" if option.arg == "digits" else option.arg
        if name not in R_FUNCTIONS or self.names.function(name):
            return call
        options = {str(option.arg): ast.unparse(option.value) for option in call.keywords}
        try:
            return parsed(R_FUNCTIONS[name](*map(ast.unparse, call.args), **options))
        except TypeError:
            raise GofError(f"In {ast.unparse(call)}, {name} does not take these arguments here.") from None

    def visit_Name(self, name: ast.Name) -> ast.expr:
        if name.id == OTHER_COLUMNS:
            raise GofError("In a formula, . stands for the other columns, and can only be a term on the right.")
        return parsed(self.constants[name.id]) if name.id in self.constants and name.id not in self.names else name

    def visit_keyword(self, option: ast.keyword) -> ast.AST:
        if isinstance(value := option.value, ast.Name) and value.id in ("T", "F") and value.id not in self.names:
            option.value = ast.Constant(value.id == "T")
        return self.generic_visit(option)

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        symbol = " & " if isinstance(node.op, ast.And) else " | "
        return parsed(symbol.join(f"({ast.unparse(self.visit(value))})" for value in node.values))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        return ast.UnaryOp(ast.Invert() if isinstance(node.op, ast.Not) else node.op, self.visit(node.operand))

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        node.left, node.right = self._vector(node.left), self._vector(node.right)
        if isinstance(node.op, ast.Pow) and self._is_logical(node.left) and self._is_logical(node.right):
            node.op = ast.BitXor()  # Between two conditions, ^ can only be meant as "exclusive or".
        return node

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        left, right = node.left, node.comparators[-1]
        # R's %in% binds more tightly than any arithmetic but a power, and Python's `in` less so.
        is_ambiguous = (isinstance(left, ast.BinOp) and left.col_offset == node.col_offset) or (
            isinstance(right, ast.BinOp) and right.end_col_offset == node.end_col_offset
        )
        self.generic_visit(node)
        if [type(operator) for operator in node.ops] != [ast.In]:
            return node
        member = parsed(f"({ast.unparse(node.left)}).isin({ast.unparse(node.comparators[0])})")
        if is_ambiguous:
            raise GofError(
                f"Arithmetic beside %in% needs brackets. Without them it would be read as {ast.unparse(member)}."
            )
        return member

    def _vector(self, node: ast.expr) -> ast.expr:
        """An operand. Arithmetic on R's c() works value by value, where a list would be joined or repeated."""
        is_vector = isinstance(node, ast.Call) and ast.unparse(node.func) == "c"
        node = self.visit(node)
        return parsed(f"np.array({ast.unparse(node)})") if is_vector and isinstance(node, ast.List) else node

    def _is_logical(self, node: ast.expr) -> bool:
        if isinstance(node, ast.BinOp):
            return isinstance(node.op, ast.BitAnd | ast.BitOr | ast.BitXor)
        return isinstance(node, ast.Compare) or (self.names.columns or {}).get(column_of(node)) == "bool"


def unlike_r(node: ast.AST, names: Names, is_multiple: bool = True) -> Iterator[str]:
    """Notes on what both languages can read, and R would fit otherwise. A constant multiple fits the same."""
    match node:
        case ast.Subscript(value=column, slice=ast.Constant(value=int(place))) if place > 0:
            if column_of(column) in (names.columns or ()):
                yield f"In {ast.unparse(node)}, rows count from 0 as in Python, and not from 1 as in R."
        case ast.Call(func=ast.Name(id="scale"), args=[_], keywords=options) if not is_multiple:
            is_also_r = all(ast.unparse(each) in ("center=True", "center=False") for each in options)
            if is_also_r and not names.function("scale"):
                yield f"{ast.unparse(node)} is patsy's, with a variance over n. For R's, add scale=TRUE."
        case ast.Call(func=ast.Name(id="I" | "poly")) | ast.BinOp(op=ast.Mult() | ast.Div()):
            pass
        case ast.BinOp(op=ast.Pow(), right=ast.Constant()):
            pass
        case _:
            is_multiple = False
    for child in ast.iter_child_nodes(node):
        yield from unlike_r(child, names, is_multiple)


def column_of(node: ast.AST) -> Any:
    """The column's name if the expression is nothing else, or None."""
    match node:
        case ast.Name(id=name) | ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=name)]):
            return name
    return None


def columns_in(node: ast.AST) -> Iterator[Any]:
    """The names in an expression that can only be columns or the caller's variables."""
    match node:
        case _ if (name := column_of(node)) is not None:
            yield name
        case ast.Attribute(value=ast.Name(id=name)) if name in MODULES:
            pass
        case ast.Call(func=ast.Name(id="Q")):
            raise GofError('In a formula, Q takes one column name in quotes, as in Q("body mass").')
        case _:
            for child in _operands(node) if isinstance(node, ast.Call) else ast.iter_child_nodes(node):
                yield from columns_in(child)


def _operands(call: ast.Call) -> list[ast.expr]:
    """What a call takes its values from, leaving out functions, contrasts and types."""
    arguments = [*call.args, *(option.value for option in call.keywords)]
    match call.func:
        case ast.Name(id="C"):
            return arguments[:1] + _without(arguments[1:], ("Treatment", "Sum", "Poly", "Helmert", "Diff"))
        case ast.Name():
            return arguments
        case ast.Attribute(attr="astype"):
            return [call.func, *_without(arguments, ("int", "float", "str", "bool"))]
    return [call.func, *arguments]


def _without(arguments: list[ast.expr], names: Collection[str]) -> list[ast.expr]:
    return [argument for argument in arguments if not (isinstance(argument, ast.Name) and argument.id in names)]
