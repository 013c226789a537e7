"""Fit a changed specification, from the fit that is in hand."""

from dataclasses import replace

import numpy as np

from glmgof.adapters.errors import errors_allowing_for
from glmgof.arrays import Array
from glmgof.data.variables import Dependence, as_variable
from glmgof.errors import UnsupportedModelError
from glmgof.fitting import newton, validation
from glmgof.model.estimates import named_coefficients
from glmgof.model.recovery import recovered
from glmgof.model.snapshot import Model, Predictor, describe
from glmgof.model.variables import extended
from glmgof.registry.loading import lookup
from glmgof.sources.formulas import with_random_terms
from glmgof.specification.base import Specification
from glmgof.specification.candidates import Candidate
from glmgof.specification.changes import changed
from glmgof.structures.clustered.structure import marginal
from glmgof.tables import information

# Where to look for the eta of a parameter that the model did not have.
STARTS = (0.0, -1.5, 1.5, -3.0, 3.0)
# A refit gives up after this many halvings of its steps, which come over and over near a boundary.
MOST_HALVINGS = 30
TOLERANCE = 1e-7


def specified(model: Model, candidate: Candidate) -> Specification:
    """The model's specification with the candidate's change."""
    family = lookup("family", candidate.family or model.family)
    if candidate.family or candidate.link:
        family = family.configure(model.response, lookup("link", candidate.link) if candidate.link else None)[0]
    return changed(model.specification.on_its_own_rows(), candidate, family, lambda link: lookup("link", link))


def refitted(model: Model, specification: Specification, candidate: Candidate | None = None) -> Model:
    """Enough of the fit to compare likelihoods. `finished` makes it a model to hand out."""
    start = _started(model.structure.fixed(model), specification)
    if start.n_parameters > start.n_observations - (not start.family.discrete):
        raise UnsupportedModelError("The repair has more parameters than the rows allow.")
    if candidate and candidate.fit:
        return candidate.fit(_with_variables(start))
    if specification.random:
        same_scale = start.predictors[0].link.name == model.predictors[0].link.name
        fitted = with_random_terms(start, specification, model.structure.random_effects if same_scale else ())
    else:
        fitted = newton.maximise(start, TOLERANCE, MOST_HALVINGS)
    validation.refuse_complete_separation(fitted)
    return claiming_the_mean(fitted, candidate.robust) if candidate and candidate.robust else fitted


def claiming_the_mean(model: Model, named: Dependence) -> Model:
    """The same estimates, with standard errors and tests that allow for any distribution, and for this dependence."""
    reason = "its rows are dependent" if named.names else "its errors are robust, and it claims no more"
    if named.groups and named.groups not in model.variables:
        groups = as_variable(named.groups, model.stated.rows.frame[named.groups], factor=True)
        model = replace(model, variables={**model.variables, named.groups: groups})
    narrowed = replace(marginal(model, reason), dependence=named)
    narrowed = narrowed.structure.checked(narrowed.structure.allowing_for_dependence(narrowed))
    stated = replace(model.stated, errors=errors_allowing_for(narrowed))
    return replace(narrowed, stated=stated, dependence=model.dependence)


def finished(model: Model) -> Model:
    """The refit with its variables, description and coefficients, at the estimates that go with its errors."""
    model = _with_variables(model.stated.errors.solved(model))
    specification = model.specification
    formula = f"{specification.response or 'response'} ~ {specification.side(specification.first)}"
    formula = " | ".join([formula, *(f"{name} ~ {side}" for name, side in list(specification.formulas.items())[1:])])
    if specification.opaque:
        formula = " + ".join(filter(None, ["the estimator's columns", specification.added_terms]))
    return extended(
        model,
        description=describe(formula, model.family, model.predictors[0].link),
        statement=replace(model.statement, formulas=specification.formulas),
        coefficients=named_coefficients(model),
        stated=specification,
    )


def _with_variables(model: Model) -> Model:
    """What was looked along outside any formula, as a pipeline's or a prediction's variables are, still is."""
    found = recovered(model)
    if not (model.stated.opaque or model.stated.predicted):
        return found
    kept = {name: each for name, each in model.variables.items() if each.columns and not found.variables[name].columns}
    return extended(found, variables={**found.variables, **kept})


def _started(model: Model, specification: Specification) -> Model:
    """The model of the specification, at values near those of the old fit."""
    family, data, rows = specification.family, specification.rows, len(model.response)
    old = {p.name: each for p, each in zip(model.family.parameters, model.predictors, strict=True)}
    old[specification.first] = model.predictors[0]
    predictors, named, new = [], {}, list[int]()
    for index, name in enumerate(parameter.name for parameter in family.parameters):
        side, link, offset = specification.sides[name], specification.links[name], specification.offset(name, data)
        design = data.design(side)
        named[name] = _named_columns(model, specification, side, design)
        if not index and specification.set_aside:
            design = np.column_stack([design, np.arange(rows)[:, None] == specification.set_aside])
        basis = validation.full_rank(design)
        if not index:
            eta, known_part = _first_eta(model, specification, basis, offset), offset
        elif name in old and old[name].link.name == link.name and family.name.endswith(model.family.name):
            eta = _nearest(old[name].eta, basis, offset, np.ones(rows))
        else:
            eta, new = offset, [*new, index]
        predictors.append(Predictor(link, eta, basis))
    start = replace(
        model,
        family=family,
        predictors=tuple(predictors),
        constants={name: model.constants.get(name, np.full(rows, value)) for name, value in family.constants.items()},
        covariates=named.pop(specification.first),
        further_covariates={name: columns for name, columns in named.items() if specification.sides[name] != "1"},
        offset=known_part if known_part.any() and not specification.predicted else model.offset,
        stated=specification,
        notes=(),
        coefficients={},
    )
    if not newton.in_domain(start) or not np.isfinite(predictors[0].link.link(_first_values(start))).all():
        flat = _nearest(np.median(predictors[0].eta - known_part) + known_part, predictors[0].design, known_part, 1)
        start = newton.with_etas(start, [flat, *(each.eta for each in predictors[1:])])
    if family is not model.family:
        start = validation.checked_data(start)
    for index in new:
        start = max((_shifted(start, index, step) for step in _steps(start, index)), key=newton.log_likelihood)
    if not newton.in_domain(start):
        raise UnsupportedModelError("No start was found inside the range of the parameters.")
    return start


def _named_columns(model: Model, specification: Specification, side: str, design: Array) -> dict[str, Array]:
    """Columns that no formula states keep the names that they had."""
    coding, columns = specification.rows.coding(side), dict[str, Array]()
    for term, place in coding.slices.items():
        if specification.opaque.keys().isdisjoint(term):
            plain = len(term) == 1 and place.stop - place.start == 1 and term[0].startswith("Q(")
            names = specification.rows.reads(term[0]) if plain and term[0] == coding.names[place.start] else ()
            own = names if names and names[0] in model.covariates else coding.names[place]
            columns |= dict(zip(own, design[:, place].T, strict=True))
        elif side == specification.sides[specification.first]:
            columns |= {name: each for name, each in model.covariates.items() if name in model.variables}
    return columns


def _first_values(model: Model) -> Array:
    return getattr(model.at, model.family.parameters[0].name)


def _first_eta(model: Model, specification: Specification, design: Array, offset: Array) -> Array:
    old, link = model.predictors[0], specification.links[specification.first]
    precision = model.repeats * information.row_information(model)[:, 0, 0]
    low, high = specification.family.parameters[0].domain
    values = _first_values(model)
    inside = (values > low) & ((values < high) | (link.name == old.link.name))
    if link.name == old.link.name and inside.all():
        return _nearest(old.eta, design, offset, precision + 1e-6 * precision.mean())
    eta = np.where(inside, link.link(values), np.nan)
    return _nearest(
        eta, design, offset, precision * (link.inverse_derivative(eta) / old.link.inverse_derivative(old.eta)) ** 2
    )


def _nearest(eta: Array, design: Array, offset: Array, weight: Array | float) -> Array:
    """By weighted least squares, on the rows where `eta` is finite."""
    usable = np.isfinite(eta)
    weighted = design.T * (usable * np.nan_to_num(weight, posinf=0))
    root = information.inverse_root(weighted @ design)
    return offset + design @ (root @ (root.T @ (weighted @ np.where(usable, eta - offset, 0))))


def _steps(model: Model, index: int) -> list[float]:
    """A dispersion may be in the units of the response, or in their inverse."""
    if model.family.discrete or model.family.parameters[index].name != model.family.dispersion:
        return list(STARTS)
    residual = model.response - _first_values(model)
    sizes = [np.log(np.abs(residual).mean()), np.log(1 / np.mean(residual**2 / np.abs(_first_values(model)) ** 3))]
    return [*STARTS, *(size for size in sizes if np.isfinite(size))]


def _shifted(model: Model, index: int, step: float) -> Model:
    predictor = model.predictors[index]
    shift = _nearest(np.full(len(predictor.eta), step), predictor.design, 0 * predictor.eta, 1)
    return newton.with_etas(model, [p.eta + shift if p is predictor else p.eta for p in model.predictors])
