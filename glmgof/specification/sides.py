"""The right-hand side of a formula, in patsy's spelling: its terms, and the side with other terms."""

import re
from collections.abc import Iterable
from functools import lru_cache

import patsy

#: The codes of the factors that a term multiplies. The intercept has none.
Term = tuple[str, ...]
INTERCEPT: Term = ()
LONG_FACTOR = 25


@lru_cache(maxsize=1024)
def terms_in(side: str) -> tuple[Term, ...]:
    return tuple(
        tuple(factor.code for factor in term.factors) for term in patsy.ModelDesc.from_formula(side).rhs_termlist
    )


def factors_in(side: str) -> list[str]:
    return list(dict.fromkeys(code for term in terms_in(side) for code in term))


def distinct(terms: Iterable[Term]) -> list[Term]:
    """Without repeats, of a term or of a factor within one."""
    found: dict[frozenset[str], Term] = {}
    for term in terms:
        found.setdefault(frozenset(term), tuple(dict.fromkeys(term)))
    return list(found.values())


def side_of(terms: Iterable[Term], like: str = "") -> str:
    """A side with just these terms. It keeps the order and spelling of the side `like`, as far as that serves."""
    terms = distinct(terms)
    missing, parts = {frozenset(term): term for term in terms if term}, list[str]()
    wanted = set(missing)
    for part in summands(like) if like else ():
        own = [term for term in terms_in(part) if term]
        kept = [term for term in own if missing.pop(frozenset(term), None)]
        whole = kept and wanted.issuperset(map(frozenset, own)) and INTERCEPT in terms_in(part)
        parts += [part] if whole and "-" not in _outermost(part) else map(":".join, kept)
    parts += map(":".join, missing.values())
    return " + ".join(parts if INTERCEPT in terms else ["0", *parts]) or "1"


def summands(side: str) -> list[str]:
    """The parts that the outermost plus signs join."""
    edges = [-1, *(mark.start() for mark in re.finditer(r"\+", _outermost(side))), len(side)]
    return [part for start, end in zip(edges, edges[1:], strict=False) if (part := side[start + 1 : end].strip())]


def _outermost(code: str) -> str:
    """The code with blanks for whatever stands in quotes or brackets."""
    unquoted = re.sub(r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\"""", lambda text: " " * len(text[0]), code)
    marks, depth = [], 0
    for mark in unquoted:
        depth += (mark in "([{") - (mark in ")]}")
        marks.append(" " if depth else mark)
    return "".join(marks)


def compact(side: str) -> str:
    """The side with a long factor, such as a spline, written once for its main effect and its products."""
    parts = summands(side)
    for long in sorted((part for part in parts if len(part) > LONG_FACTOR), key=len, reverse=True):
        if long in parts and terms_in(long)[1:] == ((long,),):
            products = {part: terms_in(part)[-1] for part in parts if len(terms_in(part)) == 2}
            partners = {
                part: term[term[0] == long] for part, term in products.items() if len(term) == 2 and long in term
            }
            partners = {part: other for part, other in partners.items() if (other,) in terms_in(side)}
            if partners:
                others = " + ".join(partners.values())
                crossed = f"{long} * {others if len(partners) == 1 else f'({others})'}"
                parts = [crossed if part == long else part for part in parts if part not in partners]
                still_crossed = {code for part in parts if part != crossed for code in factors_in(part) if code != part}
                stated = [code for code in partners.values() if len(code) <= LONG_FACTOR or code not in still_crossed]
                parts = [part for part in parts if part not in stated]
    return " + ".join(parts)
