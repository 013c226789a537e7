"""Models fitted here, from a formula."""

import sys
from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from glmgof.arrays import Array, as_floats
from glmgof.data.columns import as_covariates
from glmgof.data.frames import as_frame
from glmgof.data.variables import Variable, as_variable
from glmgof.errors import GofError, UnsupportedModelError
from glmgof.families.base import Family
from glmgof.families.links import Link
from glmgof.fitting.posterior import RandomEffects
from glmgof.fitting.weights import repeats_note
from glmgof.model.completion import with_columns
from glmgof.model.estimates import spreads
from glmgof.model.snapshot import Model, Predictor
from glmgof.progress import showing_time
from glmgof.registry.loading import lookup
from glmgof.sources.assembly import (
    assemble,
    best_start,
    by_parameter,
    estimate,
    family_of,
    given_predictor,
    link_of,
    with_scope,
)
from glmgof.sources.designs import Designs, build_designs
from glmgof.sources.redundancy import redundancy_notes
from glmgof.sources.responses import response_factors
from glmgof.specification.base import CallerNames, Specification
from glmgof.specification.language.spelling import Names, columns_in
from glmgof.specification.language.terms import Formula, Side, read_formula
from glmgof.specification.random_terms import RandomTerm
from glmgof.specification.statement import Statement
from glmgof.structures.random_effects.structure import with_random_effects

WHICH_WEIGHTS = " Say which kind they are: var_weights, sampling_weights or repeats."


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
    var_weights: Any = None,
    sampling_weights: Any = None,
    scope: Literal["distribution", "mean"] | None = None,
    **constants: Any,
) -> Model:
    """Fit any registered family by maximum likelihood. A formula is code: never run an untrusted one.

    Parameters
    ----------
    formula : str
        The response and the terms of the family's first parameter, spelt as in patsy or as in R. It may have random
        terms such as `(1 + x|site)`, and `offset(...)`.
    data : data frame
        A pandas, polars or Arrow frame. Rows with a missing value are dropped.
    family : str or Family
        Such as "binomial", "negative_binomial" or "gamma".
    link : str or Link, optional
        The link of the first parameter.
    offset, exposure : str or array, optional
        A known part of the linear predictor, and a size to which the mean is proportional.
    repeats : str or array, optional
        How many identical observations each row stands for.
    formulas, links, known : mapping, optional
        A right-hand side, a link or a value for any other parameter, which is otherwise one estimated number.
    var_weights : str or array, optional
        How many observations each response is the mean of, such as the claims behind an average cost.
    sampling_weights : str or array, optional
        The inverse of each row's chance of being sampled. Only the mean is then claimed, with robust errors.
    scope : {"distribution", "mean"}, optional
        With "mean" the family gives only a link and a working variance, and the errors are robust.
    **constants
        Those of the family, such as `trials`, as a column's name, a number or an array.

    Returns
    -------
    Model

    Examples
    --------
    >>> import glmgof
    >>> glmgof.from_formula("survived ~ sex + age", glmgof.datasets.titanic(), "binomial")
    <Model survived ~ sex + age (binomial, logit link): 1,046 rows, 3 estimated>
    """
    frame = as_frame(data)
    names = Names(dict(frame.dtypes), _callers_names())
    chosen = family_of(family)
    weights = {"repeats": repeats, "var_weights": var_weights, "sampling_weights": sampling_weights}
    given = {"offset": offset, "exposure": exposure, **weights, **constants}
    given = {name: value for name, value in given.items() if value is not None}
    if stray := set(given) & set(constants) - set(chosen.constants):
        raise GofError(
            f"The {chosen.name} family takes no {', '.join(sorted(stray))}.{WHICH_WEIGHTS * ('weights' in stray)}"
        )
    read = read_formula(formula, names)
    if read.response is None:
        raise GofError(f"The formula must read 'response ~ terms', not {formula!r}.")
    response = response_factors(read.response, chosen)
    taken = [*columns_in(read.response), *(value for value in given.values() if isinstance(value, str))]
    sides = {name: side.expanded(names, taken) for name, side in _sides(read, formulas or {}, chosen, names).items()}

    # Not `quietly`, whose frame would hide the caller's names.
    with np.errstate(all="ignore"), showing_time("Fitting"):
        built = build_designs(response, sides, given, frame, chosen, names)
        model = _unfitted(formula, built, chosen, link, links, known)
        model = _stated(model, " + ".join(response), by_parameter(model.family, sides), given, built, names)
        notes = (*dict.fromkeys(note for side in sides.values() for note in side.notes), *built.notes)
        model = replace(model, notes=notes + _doubled_offset(sides, given))
        if model.stated.random and (sampling_weights is not None or scope == "mean"):
            raise UnsupportedModelError(
                "Random effects need a likelihood, so they take no sampling weights and no scope='mean'."
            )
        model = with_scope(model, built.values.get("sampling_weights"), scope)
        if model.scope != "mean":
            model = replace(
                model, notes=(*model.notes, *repeats_note(model, False, "sampling_weights= in place of repeats="))
            )
        return _with_coefficients(model, _mixed_fit(model) if model.stated.random else estimate(model), built)


def _mixed_fit(model: Model) -> Model:
    """It starts from the plain fit. Wide random effects can put that on a boundary, as by hiding long tails."""
    try:
        start = estimate(model)
    except UnsupportedModelError:
        if len(model.predictors) == 1:
            raise
        start = best_start(model)
    return with_random_terms(start, replace(start.specification, random=model.stated.random))


def _stated(
    model: Model, response: str, sides: Mapping[str, Side], given: Mapping[str, Any], built: Designs, names: Names
) -> Model:
    first = sides[model.family.parameters[0].name]
    codes = [response, *(code for side in sides.values() for code in (side.text, *side.offsets))]
    stated = Specification(
        model.family,
        response,
        {name: side.text for name, side in sides.items()},
        {name: side.offsets for name, side in sides.items()},
        random=first.random,
        columns={role: value for role, value in given.items() if isinstance(value, str)},
        caller=CallerNames.used_in([*codes, *(term.effects for term in first.random)], names.caller),
        model_code="fit",
    )
    written = {name: stated.side(name) for name in sides} | {stated.first: f"{response} ~ {first.text}"}
    model = replace(model, stated=stated, statement=Statement("glmgof", written))
    return with_columns(model, **{role: built.values[role] for role in given})


def with_random_terms(model: Model, specification: Specification, earlier: Sequence[RandomEffects] = ()) -> Model:
    """The fit of a plain model with the specification's random terms. Those fitted `earlier` start where they were."""
    data, known, effects = specification.rows, {each.term: each for each in earlier}, []
    for term in specification.random:
        if term not in known:
            design, names = data.design(term.effects), tuple(data.coding(term.effects).names)
            known[term] = RandomEffects(_grouping(term, data.frame), design, names, term=term)
        effects.append(known[term])
    return with_random_effects(model, effects)


def _grouping(term: RandomTerm, frame: pd.DataFrame) -> Variable:
    if not term.groups:
        return Variable(term.grouping, np.arange(len(frame), dtype=float), tuple(map(str, frame.index)))
    factors = [as_variable(name, frame[name], factor=True) for name in term.groups]
    cells, group = np.unique(
        np.column_stack([each.values for each in factors]).astype(np.intp), axis=0, return_inverse=True
    )
    levels = tuple(":".join(each.levels[code] for each, code in zip(factors, cell, strict=True)) for cell in cells)
    return Variable(term.grouping, group.ravel().astype(float), levels, term=":".join(each.term for each in factors))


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
    if any(side.random for name, side in sides.items() if name != first):
        raise UnsupportedModelError(f"Random effects can be fitted only for {first}, in the main formula.")
    return sides


def _parameter_names(family: Family, name: str) -> set[str]:
    """All the names of a parameter. Some parameters come only with the response, as an ordinal model's gaps do."""
    return next((each for p in family.parameters if name in (each := {p.name, *p.aliases})), {name})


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
    if "var_weights" in values:
        shift = _weighted_dispersion(family, predictors, built)
        predictors[1] = replace(predictors[1], eta=predictors[1].eta + shift)
    return [replace(predictors[0], eta=offset), *predictors[1:]]


def _weighted_dispersion(family: Family, predictors: list[Predictor], built: Designs) -> Array:
    """What variance weights add to the log of the dispersion."""
    weights = built.values["var_weights"]
    if family.weight_power is None:
        raise GofError(
            f"A mean of several observations is not of the {family.name} family, so it takes no var_weights. "
            "Give totals with an exposure or their trials, or test only the mean with sampling_weights."
        )
    if predictors[1].link.name != "log":
        raise GofError(f"var_weights need the log link for {family.dispersion}.")
    if (lowest := weights.min()) <= 0:
        row = built.origin.labels[weights.argmin()]
        raise GofError(f"var_weights must be positive, but is {lowest:g} in row {row}. Drop the rows of weight 0.")
    return family.weight_power * np.log(weights)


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
    found |= {str(each.term): spreads(each, each.root) for each in fitted.structure.random_effects}
    return replace(fitted, coefficients=found, notes=notes)
