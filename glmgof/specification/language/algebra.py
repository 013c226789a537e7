"""The algebra of terms: + - * / : ^ and %in%. patsy does it, and the text is put right where R's differs."""

import math
import re
from collections.abc import Iterator

import patsy
from patsy.infix_parser import Operator, ParseNode
from patsy.parse_formula import parse_formula

from glmgof.data.columns import MOST_COEFFICIENTS
from glmgof.errors import GofError
from glmgof.specification.language.spelling import OTHER_COLUMNS

# A bar binds less tightly than +. The second bar of || is read as an operator on the groups.
# %in% binds more tightly than *, and less so than a colon.
_R_OPERATORS = [Operator("|", 2, 50), Operator("|", 1, 60), Operator("in", 2, 250)]
# Terms are counted before repeats among them are merged, so the count gets some room.
_MOST_TERMS = 4 * MOST_COEFFICIENTS


def terms_of(text: str) -> list[patsy.Term]:
    tree = parse_formula(text)
    if _most_terms(tree.args[0]) > _MOST_TERMS:
        raise GofError(f"The formula expands to more than {MOST_COEFFICIENTS:,} terms. Cross fewer variables.")
    return patsy.ModelDesc.from_formula(tree).rhs_termlist


def without_nesting(text: str) -> str:
    """The text with each `a %in% b` written as a product of a and all the factors in b."""
    while nested := [node for node in nodes(tree_of(text)) if node.type == "in"]:
        node = nested[-1]  # It has no other inside it.
        inner, outer = map(text_of, node.args)
        if re.match(r"c\(|\[", outer):
            raise GofError(f"Between terms, %in% nests one in another. Write the condition as I({inner} %in% {outer}).")
        if OTHER_COLUMNS in outer:
            raise GofError("A dot cannot follow %in%. Name the columns.")
        factors = dict.fromkeys(factor.code for term in terms_of(outer) for factor in term.factors)
        product = ":".join([f"({inner})" if node.args[0].args else inner, *factors])
        text = node.origin.code
        text = text[: node.origin.start] + (f"({product})" if is_bracketed(node) else product) + text[node.origin.end :]
    return text


def with_rs_intercept(text: str) -> str:
    """In R the last 0 or 1 decides, wherever it stands. patsy overlooks a removal in brackets, or after a plus."""
    tree = tree_of(text)
    if all(node.type in ("ZERO", "ONE") or _intercept(node) is None for _, node in summands(tree)):
        return text
    wanted = _intercept(tree)
    if wanted == (patsy.INTERCEPT in terms_of(text)):
        return text
    kept = [f"{sign} {text_of(node)}" for sign, node in summands(tree) if any(map(is_factor, nodes(node)))]
    return " ".join([*kept, "+ 1" if wanted else "- 1"]).removeprefix("+ ")


def _intercept(node: ParseNode) -> bool | None:
    """Whether the terms ask for an intercept, or None if they do not say."""
    if node.type in ("ZERO", "ONE"):
        return node.type == "ONE"
    if len(node.args) == 2 and node.type in ("+", "-"):
        parts = summands(node)
    else:
        parts = [(node.type, part) for part in (node.args[:1] if node.type == "**" else node.args)]
    for sign, part in reversed(parts):
        if (wanted := _intercept(part)) is not None:
            return wanted != (sign == "-")
    return None


def is_factor(node: ParseNode) -> bool:
    return bool(node.type == "PYTHON_EXPR")


def tree_of(text: str) -> ParseNode:
    tree = parse_formula(text, _R_OPERATORS)
    if len(tree.args) > 1 or text.lstrip().startswith("~"):
        raise GofError("A formula has one ~, between the response and the terms.")
    return tree.args[0]


def text_of(node: ParseNode) -> str:
    return node.origin.relevant_code()


def is_bar(node: ParseNode) -> bool:
    return node.type == "|" and len(node.args) == 2


def is_bracketed(node: ParseNode) -> bool:
    return node.origin.start < node.args[0].origin.start


def nodes(tree: ParseNode) -> Iterator[ParseNode]:
    waiting = [tree]
    while waiting:
        yield (node := waiting.pop())
        waiting += node.args


def summands(node: ParseNode) -> list[tuple[str, ParseNode]]:
    """What is added and subtracted, with its sign."""
    later = []
    while node.type in ("+", "-") and len(node.args) == 2:
        later.append((node.type, node.args[1]))
        node = node.args[0]
    return [("+", node), *reversed(later)]


def _most_terms(tree: ParseNode) -> int:
    """An upper bound, found without listing the terms: they double with every `*`."""
    if tree.type in ("+", "-") and len(tree.args) == 2:
        return sum(_most_terms(node) for _, node in summands(tree))
    counts = [_most_terms(node) for node in tree.args]
    if tree.type == "**" and (order := text_of(tree.args[1])).isdecimal():
        return sum(math.comb(counts[0], size + 1) for size in range(min(int(order), counts[0], 30)))
    return math.prod(counts) + sum(counts) * (tree.type == "*") + counts[0] * (tree.type == "/") if counts else 1
