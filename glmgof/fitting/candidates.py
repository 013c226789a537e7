"""A change that a repair may try, and the model that it gives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from glmgof.arrays import Array
from glmgof.data.variables import distinct_values
from glmgof.errors import UnsupportedModelError
from glmgof.families.base import Family
from glmgof.families.links import Link
from glmgof.fitting import newton, validation
from glmgof.model.recovery import recovered
from glmgof.model.snapshot import Model, Predictor, describe
from glmgof.model.variables import named_columns
from glmgof.specification import column_names
from glmgof.tables import information

# Where to look for the eta of a parameter that the model did not have.
STARTS = (0.0, -1.5, 1.5, -3.0, 3.0)

FindLink = Callable[[str | Link], Link]


@dataclass(frozen=True, eq=False)
class Candidate:
    """A change to try on a rejected model. Give a description, such as "add a square of age", and what changes."""

    description: str
    family: str | Family | None = None
    link: str | Link | None = None
    #: Terms to add: each one's code in a formula, and its column or columns on the model's rows.
    terms: Mapping[str, Array] = field(default_factory=dict)
    #: What the terms are, for a library that has no formulas: "linear", "square", "log", "spline", "factor" or
    #: "interaction", and the names of their variables.
    form: tuple[str, tuple[str, ...]] | None = None
    #: The parameters that take the terms, if not the first.
    parameters: tuple[str, ...] = ()
    #: A variable whose main effect the terms replace. They are only added where it cannot be taken out.
    replaces: str | None = None
    #: A variable to take as the exposure.
    exposure: str | None = None
    #: Known parameters to estimate.
    free: tuple[str, ...] = ()
    #: Whether the parameters that `family` adds take the first parameter's formula, not just an intercept.
    full_formula: bool = False
    #: How many like it were passed over to choose it, as rows are for one set aside. Its rank pays for them.
    choices: int = 1
    #: What fits the changed model, if it is to be another kind of model.
    fit: Callable[[Model], Model] | None = None
    #: Whether the fitted model mends the fault, where a lower AIC is not enough to tell.
    mends: Callable[[Model], bool] | None = None


def changed(model: Model, candidate: Candidate, family: Family, find_link: FindLink) -> Model:
    """The model with the change made, at values from which to start its fit."""
    if candidate.family or candidate.link:
        model = _in_family(model, candidate, family, find_link)
    if candidate.exposure:
        step, first = np.log(model.variables[candidate.exposure].values), model.predictors[0]
        model = replace(model, offset=step + (0 if model.offset is None else model.offset))
        model = _started(model, first.link, first.design, first.eta)
    for name in candidate.free:
        model = _with_columns(model, name, {})
    for name in (candidate.parameters or (family.parameters[0].name,)) if candidate.terms else ():
        model = _with_terms(model, name, candidate)
    formula = model.statement.formulas.get(family.parameters[0].name) or model.description.rpartition(" (")[0]
    description = describe(formula, model.family, model.predictors[0].link)
    return recovered(replace(model, description=description, notes=(), coefficients={}))


def named_design(model: Model, index: int) -> tuple[dict[str, Array], bool] | None:
    """A parameter's named columns that vary, and whether it has an intercept, if those are all of its design."""
    design, ones = model.predictors[index].design, np.ones(len(model.response))
    columns = named_columns(model).get(model.family.parameters[index].name, {})
    plain = len(columns) == design.shape[1] and all(map(np.array_equal, columns.values(), design.T))
    columns = {name: values for name, values in columns.items() if distinct_values(values) > 1}
    if plain and len(columns) < design.shape[1]:
        return columns, True
    intercept = _rank(design, ones) == design.shape[1]
    spanned = _rank(design[:, :0], *columns.values(), *[ones] * intercept)
    whole = spanned == design.shape[1] == _rank(design, *columns.values())
    return (columns, intercept) if whole else None


def _rank(*columns: Array) -> int:
    return validation.full_rank(np.column_stack(columns)).shape[1]


def _with_formula(model: Model, parameter: str, formula: str | None) -> Model:
    formulas = {**model.statement.formulas, parameter: formula}
    return replace(model, statement=replace(model.statement, formulas={k: v for k, v in formulas.items() if v}))


def _with_terms(model: Model, parameter: str, candidate: Candidate) -> Model:
    index, added = _place(model, parameter), dict[str, Array]()
    for code, columns in candidate.terms.items():
        columns = np.asarray(columns, dtype=float).reshape(len(model.response), -1)
        added |= {code if columns.shape[1] == 1 else f"{code}[{j}]": column for j, column in enumerate(columns.T)}
    variable = model.variables.get(candidate.replaces or "") if model.statement.editable else None
    named = named_design(model, index) if variable and not variable.interacts and index == 0 else None
    dropped = variable.columns.get(parameter, ()) if variable and named else ()

    formula = model.statement.formulas.get(parameter)
    if formula is None and index and model.predictors[index].design.shape[1] <= 1:
        formula = "1"
    if formula is not None:
        codes = dict.fromkeys(column_names.factors(name)[0].code for name in dropped)
        model = _with_formula(model, parameter, column_names.edited(formula, list(codes), list(candidate.terms)))
    if not (named and dropped):
        return _with_columns(model, parameter, added)
    kept = {name: values for name, values in model.covariates.items() if name not in dropped}
    design = np.column_stack([*kept.values(), *added.values(), *[np.ones(len(model.response))] * named[1]])
    first = model.predictors[0]
    return _started(replace(model, covariates=kept | added), first.link, validation.full_rank(design), first.eta)


def _place(model: Model, parameter: str) -> int:
    return [each.name for each in model.family.parameters].index(parameter)


def _with_columns(model: Model, parameter: str, added: Mapping[str, Array]) -> Model:
    """The model with more columns for a parameter, and an intercept if it was known. No eta moves."""
    index, predictors = _place(model, parameter), list(model.predictors)
    design = predictors[index].design
    design = design if design.size or not index else np.ones((len(design), 1))
    predictors[index] = replace(
        predictors[index], design=validation.full_rank(np.column_stack([design, *added.values()]))
    )
    if index == 0:
        return replace(model, predictors=tuple(predictors), covariates={**model.covariates, **added})
    further = {**model.further_covariates, parameter: {**model.further_covariates.get(parameter, {}), **added}}
    return replace(model, predictors=tuple(predictors), further_covariates=further)


def _started(model: Model, link: Link, design: Array, eta: Array, weight: Array | None = None) -> Model:
    """The model with a new first predictor, as near to `eta` as its design allows, or else flat."""
    offset = 0 if model.offset is None else model.offset
    usable, best = np.isfinite(eta), None
    weight = np.sqrt(model.repeats * usable * (1 if weight is None else np.nan_to_num(weight, posinf=0)))
    target = np.where(usable, eta - offset, 0)
    for aim in (target, np.full(len(eta), np.median(target[usable]) if usable.any() else 0.0)):
        scaled = design * weight[:, None]
        root = information.inverse_root(scaled.T @ scaled)
        start = offset + design @ (root @ (root.T @ (scaled.T @ (aim * weight))))
        best = replace(model, predictors=(Predictor(link, start, design), *model.predictors[1:]))
        if newton.in_domain(best) and np.isfinite(link.link(getattr(best.at, best.family.parameters[0].name))).all():
            return best
    raise UnsupportedModelError("No start was found inside the range of the parameters.")


def _in_family(model: Model, candidate: Candidate, family: Family, find_link: FindLink) -> Model:
    old, first, rows = model.family, model.predictors[0], len(model.response)
    family, link = family.configure(model.response, find_link(candidate.link) if candidate.link else None)
    keeps_link = first.link.domain[1] >= family.parameters[0].domain[1] == old.parameters[0].domain[1]
    link = link or (first.link if keeps_link else find_link(family.parameters[0].link))
    if link.name != first.link.name and model.offset is not None:
        raise UnsupportedModelError("An offset would change its meaning with the link.")

    # A parameter that both families have keeps its formula. The others start at an intercept of zero.
    held = dict(zip((parameter.name for parameter in old.parameters[1:]), model.predictors[1:], strict=True))
    kept = {
        p.name for p in family.parameters[1:] if p.name in held and held[p.name].link.name == find_link(p.link).name
    }
    if candidate.family is None:
        kept = set(held)
    if any(
        np.ptp(predictor.eta) > 0 for name, predictor in held.items() if name not in kept and name == old.dispersion
    ):
        raise UnsupportedModelError("The dispersion varies between rows, which has no like in the other family.")
    new = [parameter.name for parameter in family.parameters[1:] if parameter.name not in kept]
    design = first.design if candidate.full_formula else np.ones((rows, 1))
    further = [
        held[p.name] if p.name in kept else Predictor(find_link(p.link), np.zeros(rows), design)
        for p in family.parameters[1:]
    ]
    written = model.statement.formulas
    formulas = {family.parameters[0].name: written.get(old.parameters[0].name)} | {n: written.get(n) for n in kept}
    columns = {name: each for name, each in model.further_covariates.items() if name in kept}
    if candidate.full_formula:
        right = (written.get(old.parameters[0].name) or "").partition("~")[2].strip()
        formulas, columns = formulas | dict.fromkeys(new, right), columns | dict.fromkeys(new, model.covariates)
    moved = replace(
        model,
        family=family,
        predictors=(first, *further),
        constants={name: model.constants.get(name, np.full(rows, value)) for name, value in family.constants.items()},
        further_covariates=columns,
        statement=replace(model.statement, formulas={name: text for name, text in formulas.items() if text}),
    )
    if link is not first.link or not newton.in_domain(moved):
        value = getattr(model.at, old.parameters[0].name)
        low, high = family.parameters[0].domain
        eta = np.where((value > low) & (value < high), link.link(value), np.nan)
        precision = information.row_information(model)[:, 0, 0] / first.link.inverse_derivative(first.eta) ** 2
        moved = _started(moved, link, first.design, eta, precision * link.inverse_derivative(eta) ** 2)
    moved = validation.checked_data(moved)
    for name in new:
        moved = max((_shifted(moved, name, step) for step in STARTS), key=newton.log_likelihood)
    return moved


def _shifted(model: Model, parameter: str, step: float) -> Model:
    etas = [p.eta + step if index == _place(model, parameter) else p.eta for index, p in enumerate(model.predictors)]
    return newton.with_etas(model, etas)
