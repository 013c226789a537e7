"""A repair maps one specification to another, so repairs compose and nothing is lost between them."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import combinations, product

import numpy as np

from glmgof.data.variables import quoted
from glmgof.errors import UnsupportedModelError
from glmgof.families.base import Family
from glmgof.families.links import Link
from glmgof.specification import sides
from glmgof.specification.base import Specification
from glmgof.specification.candidates import Candidate, Formulated
from glmgof.specification.design import Opaque
from glmgof.specification.sides import INTERCEPT, Term
from glmgof.specification.spans import lies_in, same_span

FindLink = Callable[[str | Link], Link]
_CYCLE = re.compile(r"(np\.sin|np\.cos|cc)\(")


def form_of(specification: Specification, variable: str, parameter: str) -> list[str]:
    """The factors by which a variable enters a parameter's formula. A cycle in it stands beside its form."""
    codes = [code for code in sides.factors_in(specification.sides[parameter]) if code not in specification.opaque]
    own = [code for code in codes if code == variable or specification.rows.reads(code) == (variable,)]
    return [code for code in own if not _CYCLE.match(code)]


def changed_terms(specification: Specification, candidate: Candidate, parameter: str) -> list[Term]:
    """A parameter's terms with the candidate's. A variable keeps one form, and a product has its main effects."""
    terms = list(sides.terms_in(specification.sides[parameter]))
    added = [term for code in candidate.terms for term in sides.terms_in(code) if term]
    if candidate.replaces and (old := form_of(specification, candidate.replaces, parameter)):
        terms = [
            sum(parts, ())
            for term in terms
            for parts in product(*(added if code in old else [(code,)] for code in term))
        ]
    margins = [part for term in added for size in range(1, len(term)) for part in combinations(term, size)]
    held = set(map(frozenset, terms))
    margins = [part for part in margins if frozenset(part) not in held and not _is_held(specification, parameter, part)]
    return sides.distinct([*(terms or [INTERCEPT]), *margins, *added])


def _is_held(specification: Specification, parameter: str, term: Term) -> bool:
    """Whether other terms give this one's columns, as a factor gives its trend."""
    data = specification.rows
    return lies_in(data.plain_columns(term), data.design(specification.sides[parameter]))


def with_terms(
    specification: Specification, parameter: str, terms: Iterable[Term], written: Iterable[str] = ()
) -> Specification:
    """With just these terms for a parameter, spelt as before or as in `written`. It is then no longer known."""
    side = sides.side_of(terms, " + ".join([specification.sides[parameter], *written]))
    known = {name: value for name, value in specification.known.items() if name != parameter}
    return replace(specification, sides={**specification.sides, parameter: side}, known=known)


def changed(specification: Specification, candidate: Candidate, family: Family, find_link: FindLink) -> Specification:
    """`family` is the candidate's or else the present one, configured for the response and the candidate's link."""
    if candidate.family or candidate.link:
        specification = _in_family(specification, candidate, family, find_link)
    if candidate.exposure:
        specification = replace(specification, columns={**specification.columns, "exposure": candidate.exposure})
    for name in candidate.free:
        specification = with_terms(specification, name, [INTERCEPT, *sides.terms_in(specification.sides[name])])
    if not isinstance(candidate.terms, Formulated):
        specification, candidate = _with_given_columns(specification, candidate)
    for name in (candidate.parameters or (specification.first,)) if candidate.terms else ():
        specification = with_terms(specification, name, changed_terms(specification, candidate, name), candidate.terms)
    if specification.predicted and candidate.terms:
        specification = _without_spanned_offsets(specification)
    if candidate.robust:
        # The other parameters describe a distribution, which is no longer claimed.
        spread = {name: "1" for name in [specification.family.dispersion] if name and name not in specification.known}
        specification = replace(specification, sides={**specification.sides, **spread}, random=())
    random = specification.random if candidate.random is None else candidate.random
    return replace(specification, random=random, set_aside=(*specification.set_aside, *candidate.set_aside))


def _without_spanned_offsets(specification: Specification) -> Specification:
    """Once predictions are a term, they are no offset, so that their coefficient is the calibration slope."""
    data, first = specification.rows, specification.first
    design = data.design(specification.sides[first])
    kept = tuple(
        code for code in specification.offsets.get(first, ()) if not lies_in(data.numbers(code)[:, None], design)
    )
    return replace(specification, offsets={**specification.offsets, first: kept})


def _with_given_columns(specification: Specification, candidate: Candidate) -> tuple[Specification, Candidate]:
    """A plugin's columns decide. Where its code does not give them, they enter as columns that no formula states."""
    data, opaque, terms = specification.rows, dict(specification.opaque), {}
    for code, given in candidate.terms.items():
        columns = np.asarray(given, dtype=float).reshape(len(data.frame), -1)
        held = data.design(specification.sides[specification.first])
        try:
            stated = same_span(np.hstack([held, data.design(f"0 + {code}")]), np.hstack([held, columns]))
        except Exception:  # the code may be anything
            stated = False
        if not stated:
            code = f"_columns_{len(opaque)}"
            opaque[code] = Opaque(columns)
        terms[code] = columns
    return replace(specification, opaque=opaque, data=data.with_opaque(opaque)), replace(candidate, terms=terms)


def _in_family(old: Specification, candidate: Candidate, family: Family, find_link: FindLink) -> Specification:
    link = find_link(candidate.link) if candidate.link and not family.categorical else None
    first, before = family.parameters[0], old.family.parameters[0]
    keeps_link = first.name == before.name and old.links[old.first].domain[1] >= first.domain[1] == before.domain[1]
    link = link or (old.links[old.first] if keeps_link else find_link(first.link))
    has_offset = old.offsets.get(old.first) or old.columns.keys() & {"offset", "exposure"}
    if link.name != old.links[old.first].name and has_offset:
        raise UnsupportedModelError("An offset would change its meaning with the link.")
    if not candidate.family:
        return replace(old, family=family, links={**old.links, first.name: link})
    if "var_weights" in old.columns and family.weight_power is None:
        raise UnsupportedModelError(f"The {family.name} family takes no variance weights.")
    if any(old.offsets.get(parameter.name) for parameter in old.family.parameters[1:]):
        raise UnsupportedModelError("A further parameter varies in a known way, which has no like in another family.")
    # Each parameter takes the terms of its namesake, or the dispersion those of the old one. All are estimated.
    found, links = {first.name: old.sides[old.first]}, {first.name: link}
    for parameter in family.parameters[1:]:
        source = old.family.dispersion if parameter.name == family.dispersion else None
        new = old.sides[old.first] if candidate.full_formula else "1"
        side = old.sides.get(parameter.name) or old.sides.get(source or "") or _like_of(parameter.name, old) or new
        found[parameter.name], links[parameter.name] = "1" if side == "0" else side, find_link(parameter.link)
    dropped = old.family.constants.keys() - family.constants.keys()
    columns = {role: name for role, name in old.columns.items() if role not in dropped}
    offsets = {first.name: old.offsets.get(old.first, ())}
    return replace(old, family=family, sides=found, links=links, known={}, offsets=offsets, columns=columns)


def _like_of(parameter: str, old: Specification) -> str:
    """The terms for the zeros carry over between an inflation and a hurdle."""
    zeros = ("inflation", "zero_mean")
    return next((old.sides[name] for name in zeros if parameter in zeros and old.sides.get(name, "1") != "1"), "")


def parts_changed(before: Specification, after: Specification) -> set[str]:
    """Which of "family", "link", "response" and "rows" differ, and the variables whose terms do."""
    parts = {
        "family": differ(before.family, after.family),
        "link": differ(before.link, after.link),
        "response": before.family.logs_response != after.family.logs_response,
        "rows": before.set_aside != after.set_aside,
    }
    return {name for name, differs in parts.items() if differs} | _variables_changed(before, after)


def differ(old: Family | Link, new: Family | Link) -> bool:
    return old.name != new.name


def _variables_changed(before: Specification, after: Specification) -> set[str]:
    terms = [
        {(name, frozenset(term)) for name, side in each.sides.items() for term in sides.terms_in(side)}
        for each in (before, after)
    ]
    renamed = {before.first: after.first, before.family.dispersion: after.family.dispersion}
    terms[0] = {(renamed.get(name) or name, term) for name, term in terms[0]}
    codes = [code for _, term in terms[0] ^ terms[1] for code in term]
    codes += [code for term in set(before.random) ^ set(after.random) for code in sides.factors_in(term.effects)]
    codes += map(quoted, set(before.columns.values()) ^ set(after.columns.values()))
    return {name for code in codes for name in after.rows.reads(code)}
