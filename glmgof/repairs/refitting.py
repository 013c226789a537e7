"""Fit a changed specification, from the fit that is in hand."""

from dataclasses import replace

import numpy as np

from glmgof.adapters.errors import errors_allowing_for
from glmgof.arrays import Array
from glmgof.data.variables import Dependence, as_variable
from glmgof.errors import UnsupportedModelError
from glmgof.fitting import newton, validation
from glmgof.fitting.starts import started
from glmgof.model.estimates import named_coefficients
from glmgof.model.recovery import recovered
from glmgof.model.snapshot import Model, Predictor, describe
from glmgof.model.variables import extended
from glmgof.registry.loading import lookup
from glmgof.sources.formulas import with_random_terms
from glmgof.specification.base import Specification
from glmgof.specification.candidates import Candidate
from glmgof.specification.changes import changed
from glmgof.specification.sides import terms_in
from glmgof.structures.clustered.structure import marginal

# A refit's budget. Halvings of its steps come over and over near a boundary, and few fits need half these steps.
MOST_HALVINGS, MOST_ITERATIONS = 15, 40
TOLERANCE = 1e-7


def specified(model: Model, candidate: Candidate) -> Specification:
    """The model's specification with the candidate's change."""
    family = lookup("family", candidate.family or model.family)
    if candidate.family or candidate.link:
        family = family.configure(model.response, lookup("link", candidate.link) if candidate.link else None)[0]
    return changed(model.specification.on_its_own_rows(), candidate, family, lambda link: lookup("link", link))


def refitted(model: Model, specification: Specification, candidate: Candidate | None = None) -> Model:
    """Enough of the fit to compare likelihoods. `finished` makes it a model to hand out."""
    start = _started(extended(model.structure.fixed(model), stated=model.specification), specification)
    if start.n_parameters > start.n_observations - (not start.family.discrete):
        raise UnsupportedModelError("The repair has more parameters than the rows allow.")
    if candidate and candidate.fit:
        return candidate.fit(_with_variables(start))
    if specification.random:
        same_scale = start.predictors[0].link.name == model.predictors[0].link.name
        fitted = with_random_terms(start, specification, model.structure.random_effects if same_scale else ())
    else:
        fitted = newton.maximise(start, TOLERANCE, MOST_HALVINGS, MOST_ITERATIONS)
    validation.refuse_unusable(fitted)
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
    variables = {**found.variables, **kept}
    # A prediction's own score is looked along as the linear predictor.
    variables = {name: each for name, each in variables.items() if name in model.variables}
    return extended(found, variables=variables, exposure=found.exposure if found.exposure in variables else None)


def _started(model: Model, specification: Specification) -> Model:
    """The model of the specification, at values near those of the old fit."""
    data, names, predictors, named = specification.rows, [p.name for p in specification.family.parameters], [], {}
    for name in names:
        design = data.design(specification.sides[name])
        named[name] = _named_columns(model, specification, name, design)
        if name == specification.first and specification.set_aside:
            design = np.column_stack([design, np.arange(len(design))[:, None] == specification.set_aside])
        offset = specification.offset(name, data)
        predictors.append(Predictor(specification.links[name], offset, validation.full_rank(design)))
    held = [name for name in names if _holds_the_old(model.stated, specification, name)]
    offset = predictors[0].eta
    return replace(
        started(model, specification.family, predictors, held),
        covariates=named.pop(specification.first),
        further_covariates={name: columns for name, columns in named.items() if specification.sides[name] != "1"},
        offset=offset if offset.any() and not specification.predicted else model.offset,
        stated=specification,
        notes=(),
        coefficients={},
    )


def _holds_the_old(old: Specification, new: Specification, name: str) -> bool:
    """Whether the parameter's old eta is one that its new terms can give."""
    if old.data is not new.data or old.family is not new.family or name in old.known:
        return False
    before, after = ({frozenset(term) for term in terms_in(each.sides[name])} for each in (old, new))
    same_offset = old.columns == new.columns and set(old.set_aside) <= set(new.set_aside)
    return before <= after and same_offset and old.links[name] is new.links[name]


def _named_columns(model: Model, specification: Specification, parameter: str, design: Array) -> dict[str, Array]:
    """Columns that no formula states keep the names that they had."""
    coding, columns = specification.rows.coding(specification.sides[parameter]), dict[str, Array]()
    for term, place in coding.slices.items():
        if specification.opaque.keys().isdisjoint(term):
            plain = len(term) == 1 and place.stop - place.start == 1 and term[0].startswith("Q(")
            names = specification.rows.reads(term[0]) if plain and term[0] == coding.names[place.start] else ()
            own = names if names and names[0] in model.covariates else coding.names[place]
            columns |= dict(zip(own, design[:, place].T, strict=True))
        elif parameter == specification.first:
            columns |= {name: each for name, each in model.covariates.items() if name in model.variables}
    return columns
