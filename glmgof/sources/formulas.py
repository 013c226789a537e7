"""Models fitted here, from a formula."""

import sys
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from glmgof.arrays import as_floats
from glmgof.data.columns import as_covariates
from glmgof.data.frames import as_frame
from glmgof.data.variables import compacted
from glmgof.errors import GofError, UnsupportedModelError
from glmgof.families.base import Family
from glmgof.families.links import Link
from glmgof.model.snapshot import Model, Predictor, Statement
from glmgof.registry.loading import lookup
from glmgof.sources.assembly import assemble, by_parameter, estimate, family_of, given_predictor, link_of
from glmgof.sources.designs import Designs, build_designs
from glmgof.sources.redundancy import redundancy_notes
from glmgof.sources.responses import response_factors
from glmgof.specification.language.spelling import Names, columns_in
from glmgof.specification.language.terms import Formula, Side, read_formula
from glmgof.structures.random_effects.structure import with_random_intercept


def from_formula(
    formula: str,
    data: Any,
    family: str | Family = "poisson",
    link: str | Link | None = None,
    *,
    offset: Any = None,
    exposure: Any = None,
    repeats: Any = None,
    formulas: Mapping[str, str] | None = None,
    links: Mapping[str, str | Link] | None = None,
    known: Mapping[str, float] | None = None,
    **constants: Any,
) -> Model:
    """Fit any registered family by maximum likelihood. A formula is code: never run an untrusted one.

    `formula`, `link`, `offset` and `exposure` belong to the family's first parameter. Each other one
    is constant, unless it has a right-hand side in `formulas` or a value in `known`. `offset`,
    `exposure`, `repeats` and constants such as `trials` are column names, numbers or arrays. Rows
    with a missing value are dropped. The formula may be spelt as in patsy or as in R, and `data` may
    be a pandas, polars or Arrow frame. A term `(1|site)` adds a random intercept.
    """
    frame = as_frame(data)
    names = Names(dict(frame.dtypes), _callers_names())
    chosen = family_of(family)
    given = {"offset": offset, "exposure": exposure, "repeats": repeats, **constants}
    given = {name: value for name, value in given.items() if value is not None}
    if stray := set(given) & set(constants) - set(chosen.constants):
        raise GofError(f"The {chosen.name} family takes no {', '.join(sorted(stray))}.")
    read = read_formula(formula, names)
    if read.response is None:
        raise GofError(f"The formula must read 'response ~ terms', not {formula!r}.")
    response = response_factors(read.response, chosen)
    taken = [*columns_in(read.response), *(value for value in given.values() if isinstance(value, str))]
    sides = {name: side.expanded(names, taken) for name, side in _sides(read, formulas or {}, chosen, names).items()}
    with np.errstate(all="ignore"):  # not `quietly`, whose frame would hide the caller's names
        built = build_designs(response, sides, given, frame, chosen, names)
        model = _unfitted(formula, built, chosen, link, links, known)
        written = Statement("glmgof", _written(" + ".join(response), sides, model.family))
        notes = (*dict.fromkeys(note for side in sides.values() for note in side.notes), *built.notes)
        fitted = estimate(replace(model, notes=notes + _doubled_offset(sides, given), statement=written))
        if built.groups is not None:
            kept = np.isin(model.origin.positions, fitted.origin.positions)
            fitted = with_random_intercept(fitted, compacted(built.groups.take(kept)))
        return _with_coefficients(model, fitted, built)


def _callers_names() -> Mapping[str, Any]:
    """The variables and functions where `from_formula` was called."""
    caller = sys._getframe(2)
    return ChainMap(dict(caller.f_locals), caller.f_globals)


def _sides(read: Formula, formulas: Mapping[str, str], family: Family, names: Names) -> dict[str, Side]:
    """The right-hand sides by parameter. A second part belongs to the last one, such as the share of extra zeros."""
    first, last = family.parameters[0].name, family.parameters[-1].name
    sides = {first: read.sides[0]}
    if len(read.sides) > 1:
        if first == last or family.categorical:
            raise GofError(
                f"The terms after | are for a second part, such as extra zeros, and the {family.name} family has none. "
                "A random intercept is written + (1|site)."
            )
        sides[last] = replace(read.sides[1], notes=(f"The terms after | are for {last}.", *read.sides[1].notes))
    for name, text in formulas.items():
        if not _parameter_names(family, name).isdisjoint(sides):
            raise GofError(f"The main formula already gives the terms of {name}. Give them only once.")
        further = read_formula(text, names)
        if further.response is not None or len(further.sides) > 1:
            raise GofError(f"The formula for {name} must be terms alone, such as 'x + z', not {text!r}.")
        sides[name] = further.sides[0]
    if any(side.groups for name, side in sides.items() if name != first):
        raise UnsupportedModelError(f"A random intercept can be fitted only for {first}, in the main formula.")
    return sides


def _parameter_names(family: Family, name: str) -> set[str]:
    """All the names of a parameter. Some parameters come only with the response, as an ordinal model's gaps do."""
    return next((each for p in family.parameters if name in (each := {p.name, *p.aliases})), {name})


def _written(response: str, sides: dict[str, Side], family: Family) -> dict[str, str]:
    """Formulas that fit the same model again, given the offset and random effects, which the model holds."""
    written = {}
    for place, (name, side) in enumerate(sides.items()):
        if place == 0:
            written[name] = f"{response} ~ {side.text}"
        else:
            written[name] = " + ".join([side.text, *(f"offset({code})" for code in side.offsets)])
    return by_parameter(family, written)


def _doubled_offset(sides: dict[str, Side], given: Mapping[str, Any]) -> tuple[str, ...]:
    options = [name for name in ("offset", "exposure") if name in given and next(iter(sides.values())).offsets]
    return tuple(f"The formula's offset and the {name} option are both added to the model." for name in options)


def _unfitted(title: str, built: Designs, family: Family, link: Any, links: Any, known: Any) -> Model:
    family, first_link = family.configure(built.response, None if link is None else lookup("link", link))
    first, links = family.parameters[0].name, by_parameter(family, links)
    if link is not None and first in links and lookup("link", links[first]).name != lookup("link", link).name:
        raise GofError(f"link and links give {first} two different links. Give only one.")
    designs = by_parameter(family, built.matrices)
    predictors = _predictors(family, designs, {first: first_link} | links, by_parameter(family, known), built)
    model = assemble(
        built.response,
        family,
        predictors,
        repeats=built.values.get("repeats"),
        constants=built.values,
        covariates=designs[first],
        title=title,
        origin=built.origin,
    )
    further = {name: as_covariates(design) for name, design in designs.items() if name != first}
    return replace(model, further_covariates=further, offset=predictors[0].eta if predictors[0].eta.any() else None)


def _predictors(
    family: Family,
    designs: dict[str, pd.DataFrame],
    links: dict[str, Any],
    known: dict[str, Any],
    built: Designs,
) -> list[Predictor]:
    predictors, values, rows = [], built.values, len(built.response)
    offsets = by_parameter(family, built.offsets)
    for parameter in family.parameters:
        link = link_of(parameter, links.get(parameter.name))
        if link.domain[1] < parameter.domain[1]:
            raise GofError(
                f"The {link.name} link is for probabilities, which the {family.name} family's {parameter.name} is not."
            )
        if parameter.name in known:
            if parameter.name in designs:
                raise GofError(f"{parameter.name} has both a formula and a known value.")
            predictors.append(given_predictor(parameter, known[parameter.name], rows, link))
        else:
            design = designs.get(parameter.name)
            matrix = np.ones((rows, 1)) if design is None else as_floats(design, "The design")
            predictors.append(Predictor(link, offsets.get(parameter.name, np.zeros(rows)), matrix))
    offset = predictors[0].eta + values.get("offset", 0)
    if "exposure" in values:
        if predictors[0].link.name != "log":
            raise GofError(f"An exposure needs the log link, but this model has the {predictors[0].link.name} link.")
        if (lowest := values["exposure"].min()) <= 0:
            row = built.origin.labels[values["exposure"].argmin()]
            raise GofError(f"An exposure must be positive, but is {lowest:g} in row {row}.")
        offset = offset + np.log(values["exposure"])
    return [replace(predictors[0], eta=offset), *predictors[1:]]


def _with_coefficients(unfitted: Model, fitted: Model, built: Designs) -> Model:
    """The fit with its coefficients by name, and notes on the terms that have none of their own."""
    rows, found, notes = np.isin(unfitted.origin.positions, fitted.origin.positions), {}, fitted.notes
    designs, slices = (by_parameter(fitted.family, each) for each in (built.matrices, built.slices))
    fixed = fitted.structure.fixed(fitted)
    for parameter, before, after in zip(fitted.family.parameters, unfitted.predictors, fixed.predictors, strict=True):
        name = parameter.name
        if before.design.shape[1]:
            norms = np.linalg.norm(before.design, axis=0).clip(min=1e-300)
            solution = np.linalg.lstsq(before.design[rows] / norms, after.eta - before.eta[rows])[0] / norms
            found[name] = pd.Series(solution, index=designs[name].columns if name in designs else ["Intercept"])
        if name in designs:
            notes += redundancy_notes(designs[name][rows], slices[name], rank=after.design.shape[1])
    if fitted.structure.random_effects:
        found[f"(1|{fitted.structure.random_effects[0].groups.name})"] = pd.Series(
            {"sd": fitted.structure.random_effects[0].sd[0]}
        )
    return replace(fitted, coefficients=found, notes=notes)
