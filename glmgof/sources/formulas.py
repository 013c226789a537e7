"""Models fitted here, from a formula."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import patsy

from glmgof.arrays import as_floats
from glmgof.errors import GofError
from glmgof.families.base import Family
from glmgof.families.links import Link
from glmgof.model.columns import as_covariates
from glmgof.model.frames import as_frame
from glmgof.model.snapshot import Model, Predictor, Statement
from glmgof.registry.loading import lookup
from glmgof.sources.assembly import assemble, by_parameter, estimate, family_of, given_predictor, link_of
from glmgof.sources.designs import Designs, build_designs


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
    with a missing value are dropped.
    """
    names = patsy.EvalEnvironment.capture(1).with_outer_namespace({"np": np, "numpy": np})
    chosen, frame = family_of(family), as_frame(data)
    given = {"offset": offset, "exposure": exposure, "repeats": repeats, **constants}
    given = {name: value for name, value in given.items() if value is not None}
    if stray := set(given) & set(constants) - set(chosen.constants):
        raise GofError(f"The {chosen.name} family takes no {', '.join(sorted(stray))}.")
    with np.errstate(all="ignore"):  # not `quietly`, whose frame would hide the caller's names
        built = build_designs(formula, formulas or {}, given, frame, chosen, names)
        chosen, first_link = chosen.configure(built.response, None if link is None else lookup("link", link))
        first, main = chosen.parameters[0].name, built.matrices[None]
        designs = {first: main} | by_parameter(chosen, {name: built.matrices[name] for name in formulas or {}})
        chosen_links = {first: first_link} | by_parameter(chosen, links)
        model = assemble(
            built.response,
            chosen,
            _predictors(chosen, designs, chosen_links, by_parameter(chosen, known), built),
            repeats=built.values.get("repeats"),
            constants=built.values,
            covariates=main,
            title=formula,
            origin=built.origin,
        )
        written = Statement("glmgof", {first: formula} | by_parameter(chosen, formulas))
        further = {name: as_covariates(design) for name, design in designs.items() if name != first}
        offset = model.predictors[0].eta if model.predictors[0].eta.any() else None
        fitted = estimate(
            replace(model, notes=built.notes, statement=written, further_covariates=further, offset=offset)
        )
        return replace(fitted, coefficients=_coefficients(model, fitted, designs))


def _predictors(
    family: Family,
    designs: dict[str, pd.DataFrame],
    links: dict[str, Any],
    known: dict[str, Any],
    built: Designs,
) -> list[Predictor]:
    predictors, values, rows = [], built.values, len(built.response)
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
            predictors.append(
                Predictor(
                    link, np.zeros(rows), np.ones((rows, 1)) if design is None else as_floats(design, "The design")
                )
            )
    offset = values.get("offset", np.zeros(rows))
    if "exposure" in values:
        if predictors[0].link.name != "log":
            raise GofError(f"An exposure needs the log link, but this model has the {predictors[0].link.name} link.")
        if (lowest := values["exposure"].min()) <= 0:
            row = built.origin.labels[values["exposure"].argmin()]
            raise GofError(f"An exposure must be positive, but is {lowest:g} in row {row}.")
        offset = offset + np.log(values["exposure"])
    return [replace(predictors[0], eta=offset), *predictors[1:]]


def _coefficients(unfitted: Model, fitted: Model, designs: dict[str, pd.DataFrame]) -> dict[str, pd.Series]:
    rows, found = np.isin(unfitted.origin.positions, fitted.origin.positions), {}
    for parameter, before, after in zip(fitted.family.parameters, unfitted.predictors, fitted.predictors, strict=True):
        if before.design.shape[1]:
            norms = np.linalg.norm(before.design, axis=0).clip(min=1e-300)
            solution = np.linalg.lstsq(before.design[rows] / norms, after.eta - before.eta[rows])[0] / norms
            found[parameter.name] = pd.Series(
                solution, index=designs[parameter.name].columns if parameter.name in designs else ["Intercept"]
            )
    return found
