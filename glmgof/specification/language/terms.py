"""Take a formula apart: the response, the terms of each part, offsets and random effects."""

import ast
import re
import tokenize
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any

import patsy
from patsy.infix_parser import ParseNode

from glmgof.errors import GofError, suggestion
from glmgof.specification.language.algebra import (
    is_bar,
    is_bracketed,
    is_factor,
    nodes,
    summands,
    terms_of,
    text_of,
    tree_of,
    with_rs_intercept,
    without_nesting,
)
from glmgof.specification.language.spelling import (
    OTHER_COLUMNS,
    Names,
    as_factor,
    column_of,
    parsed,
    python_expression,
    python_tokens,
    spelled,
    unlike_r,
)
from glmgof.specification.random_terms import RandomTerm

_NESTING = dict.fromkeys("([{", 1) | dict.fromkeys(")]}", -1)


@dataclass(frozen=True)
class Side:
    """One parameter's right-hand side, in patsy's spelling."""

    #: The terms that have coefficients.
    text: str
    offsets: tuple[str, ...] = ()
    random: tuple[RandomTerm, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def terms(self) -> list[patsy.Term]:
        with _reading(self.text.replace(OTHER_COLUMNS, ".")):
            return terms_of(self.text)

    @property
    def factors(self) -> list[str]:
        return list(dict.fromkeys(factor.code for term in self.terms for factor in term.factors))

    def expanded(self, names: Names, taken: Collection[Any]) -> "Side":
        """With `.` written out as the columns that are not `taken` for something else."""
        if OTHER_COLUMNS not in self.text:
            return self
        _require_columns(tree_of(self.text), names)
        taken = [*taken, *(column for term in self.random for column in term.groups)]
        others = [column for column in names.columns or () if column not in taken]
        if not others:
            raise GofError("In a formula, . stands for the other columns, but the data have none.")
        written = " + ".join("Q('Intercept')" if column == "Intercept" else spelled(column) for column in others)
        terms = _side(self.text.replace(OTHER_COLUMNS, f"({written})"), names).terms
        named = [term.name() for term in terms if term.factors]
        text = " + ".join(named if patsy.INTERCEPT in terms else ["0", *named]) or "1"
        return replace(self, text=text, notes=(*self.notes, f"With . written out, the terms are {text}."))


@dataclass(frozen=True)
class Formula:
    #: A Python expression, or None for a right-hand side alone.
    response: ast.expr | None
    #: Two for "terms | terms", and else one.
    sides: tuple[Side, ...]


def read_formula(formula: Any, names: Names) -> Formula:
    """A formula in R's spelling or patsy's, with or without a response."""
    if not isinstance(formula, str):
        raise GofError(f"A formula is text that reads 'response ~ terms', not {formula!r}.")
    with _reading(formula):
        left, right = _halves(list(python_tokens(formula.strip(), names)))
        tree = tree_of(right)
        is_two_part = is_bar(tree) and not is_bracketed(tree)
        parts = [text_of(part) for part in tree.args] if is_two_part else [right.strip() or "1"]
        sides = tuple(_side(part, names) for part in parts)
        if left and not right.strip():
            raise GofError(f"The formula {formula!r} has no terms. Write ~ 1 for an intercept alone.")
        response = _response(left, names) if left else None
        if response is not None and (column := column_of(response)) is not None:
            code = spelled(column)
            if any(code in side.text and code in [term.name() for term in side.terms] for side in sides):
                raise GofError(f"The response {code} is also a term on the right. Leave it out there.")
        return Formula(response, sides)


def require_column(name: Any, names: Names) -> None:
    if name not in names:
        raise GofError(
            f"The formula names {name!r}, which is not a column. {suggestion(str(name), names.columns or ())}"
        )


def _require_columns(tree: ParseNode, names: Names) -> None:
    """A misspelt name after a minus would leave its column in the model."""
    for node in filter(is_factor, nodes(tree)):
        if (name := column_of(parsed(node.token.extra))) not in (None, OTHER_COLUMNS):
            require_column(name, names)


@contextmanager
def _reading(formula: str) -> Iterator[None]:
    try:
        yield
    except GofError:
        raise
    except (RecursionError, MemoryError):
        raise GofError("The formula has too many terms or brackets to be read.") from None
    # patsy asserts on some tokens that it does not expect.
    except (patsy.PatsyError, SyntaxError, tokenize.TokenError, ValueError, AssertionError) as error:
        cause = getattr(error, "message", None) or getattr(error, "msg", None) or str(error) or "invalid syntax"
        hint = "Arithmetic goes inside I(), as in I(x / 100), and an odd name in backticks, as in `body mass`."
        raise GofError(f"The formula {formula!r} is malformed: {cause.rstrip('.')}. {hint}") from error


def _halves(tokens: list[str]) -> tuple[str, str]:
    """What stands before and after the tilde."""
    depths = list(accumulate(_NESTING.get(token, 0) for token in tokens))
    for place, token in enumerate(tokens):
        if token == "~" and depths[place] == 0:
            left = (
                "*" if (each, depth) == (":", 0) else each for each, depth in zip(tokens[:place], depths, strict=False)
            )
            return "".join(left).strip(), "".join(tokens[place + 1 :])
    if "~" in tokens and (tokens[0], tokens[-1]) == ("(", ")") and all(depths[:-1]):
        return _halves(tokens[1:-1])
    return "", "".join(tokens)


def _response(code: str, names: Names) -> ast.expr:
    """On the left, as in R, the operators are arithmetic."""
    match tree := parsed(python_expression(code, names)):
        case ast.Call(func=ast.Name(id="I"), args=[inner]) if not code.startswith("I("):
            return inner
    return tree


def _side(text: str, names: Names) -> Side:
    text, notes = _translated(without_nesting(text), names)
    kept, offsets, random = [], [], []
    for sign, node in summands(tree_of(text)):
        if sign == "+" and (offset := _offset(node)):
            offsets.append(offset)
        elif sign == "+" and is_bar(node) and is_bracketed(node):
            random += _random_terms(node)
        else:
            _refuse_misplaced(node)
            if sign == "-" and names.columns is not None:
                _require_columns(node, names)
            kept += [sign, text_of(node)]
    text = with_rs_intercept(" ".join(kept).removeprefix("+ ") or "1")
    return Side(text, tuple(dict.fromkeys(offsets)), _distinct(random), notes)


def _translated(text: str, names: Names) -> tuple[str, tuple[str, ...]]:
    """The text with each factor in Python, and notes on products that are none."""
    tree, notes = tree_of(text), []
    text = tree.origin.code
    for node in nodes(tree):
        if node.type == "**" and node.args[0].type == "PYTHON_EXPR" and text_of(node.args[0]) != OTHER_COLUMNS:
            power, base = text_of(node), text_of(node.args[0])
            raise GofError(f"In a formula, {power} means {base} itself. Write the power as I({power}).")
        if node.type in ("*", ":") and node.args[0].token and len({text_of(side) for side in node.args}) == 1:
            factor = text_of(node.args[0])
            if node.args[0].type == "PYTHON_EXPR" and factor != OTHER_COLUMNS:
                notes.append(f"In a formula, {text_of(node)} means {factor} itself. Its square is I({factor}**2).")
    leaves = [node.token for node in nodes(tree) if node.type in ("PYTHON_EXPR", "NUMBER")]
    for leaf in sorted(leaves, key=lambda leaf: -leaf.origin.start):
        code = _factor(leaf, names)
        text = text[: leaf.origin.start] + code + text[leaf.origin.end :]
        notes += unlike_r(parsed(code), names)
    return text, tuple(notes)


def _factor(leaf: Any, names: Names) -> str:
    code = leaf.origin.relevant_code()
    if leaf.type == "NUMBER":  # patsy takes a column called inf or nan for one.
        return f"Q({code!r})" if code.isidentifier() else code
    if re.match(r"not\b", code) and leaf.origin.code[leaf.origin.end :].strip()[:1] not in ("", ")"):
        raise GofError(f"In R, ! would negate all the terms that follow it. Write I(!{code[3:].strip()}).")
    return code if code == OTHER_COLUMNS else python_expression(code, names)


def _offset(node: ParseNode) -> str | None:
    if node.type == "PYTHON_EXPR":
        match parsed(node.token.extra):
            case ast.Call(func=ast.Name(id="offset"), args=[values], keywords=[]):
                return as_factor(values)
    return None


def _refuse_misplaced(summand: ParseNode) -> None:
    for node in nodes(summand):
        if _offset(node):
            raise GofError(
                f"An offset is added to the terms, as in y ~ x + {text_of(node)}. It takes no other operator."
            )
        if node.type in ("|", "~"):
            raise GofError(
                f"A formula cannot hold {text_of(node)} there. It reads y ~ x, or y ~ x | z for a model in two parts, "
                "or y ~ x + (1|site) for a random intercept."
            )


def _random_terms(bar: ParseNode) -> list[RandomTerm]:
    """The terms that lme4 makes of (effects | groups). With ||, each effect has a term of its own."""
    effects, groups = bar.args
    _refuse_misplaced(effects)
    if OTHER_COLUMNS in text_of(bar):
        raise GofError("A term of random effects cannot hold a dot. Name its columns, as in (1 + x|site).")
    terms = Side(with_rs_intercept(text_of(effects))).terms
    if not terms:
        raise GofError(f"The term {text_of(bar)} has no effects. A random intercept is written (1|site).")
    slopes, has_intercept = [term.name() for term in terms if term.factors], patsy.INTERCEPT in terms
    if groups.type == "|" and len(groups.args) == 1:
        groups, blocks = groups.args[0], [f"0 + {slope}" for slope in slopes]
        blocks = ["1", *blocks] if has_intercept else blocks
    else:
        blocks = [" + ".join(["1" if has_intercept else "0", *slopes])]
    return [RandomTerm(columns, block) for columns in _groupings(groups, text_of(bar)) for block in blocks]


def _groupings(node: ParseNode, written: str) -> list[tuple[str, ...]]:
    """The columns of each grouping: a:b is one grouping, and a/b is a and a:b."""
    if node.type in (":", "/"):
        outer, inner = (_groupings(each, written) for each in node.args)
        if node.type == "/":
            return outer + [tuple(dict.fromkeys(outer[-1] + each)) for each in inner]
        return [tuple(dict.fromkeys(first + second)) for first in outer for second in inner]
    if node.type == "PYTHON_EXPR":
        if ast.unparse(tree := parsed(node.token.extra)) == "row_number()":
            return [()]
        if (column := factor_column(tree) or column_of(tree)) is not None:
            return [(column,)]
    raise GofError(f"The groups of {written} must be a column, or columns joined by : or /, as in (1|school/class).")


def _distinct(terms: list[RandomTerm]) -> tuple[RandomTerm, ...]:
    """A term that is written twice counts once, and a:b is b:a."""
    found: dict[Any, RandomTerm] = {}
    for term in terms:
        found.setdefault((frozenset(term.groups), term.effects), term)
    return tuple(found.values())


def factor_column(node: ast.AST) -> Any:
    """The column that C() makes a factor of, or None."""
    match node:
        case ast.Call(func=ast.Name(id="C"), args=[values, *_]):
            return factor_column(values) or column_of(values)
    return None
