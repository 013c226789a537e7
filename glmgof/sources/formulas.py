"""Models fitted here, from a formula."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import patsy

from glmgof.arrays import Array, as_floats
from glmgof.errors import GofError
from glmgof.families.base import Family
from glmgof.links import Link
from glmgof.model import Model, Origin, Predictor
from glmgof.registry import lookup, registry
from glmgof.sources.assembly import assemble, by_parameter, estimate, given_predictor, link_of
from glmgof.variables import suggestion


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
    with np.errstate(all="ignore"):
        source = data if isinstance(data, pd.DataFrame) else pd.DataFrame(data)
        frame, chosen = _plain(source), lookup("family", family)
        constants = {name: value for name, value in constants.items() if value is not None}
        if stray := set(constants) - set(chosen.constants):
            raise GofError(f"The {chosen.name} family takes no {', '.join(sorted(stray))}.")
        if not isinstance(formula, str) or not formula.partition("~")[0].strip() or "~" not in formula:
            raise GofError(f"The formula must read 'response ~ terms', not {formula!r}.")
        left, right = _matrices(patsy.dmatrices, formula, frame, names)
        sides = {name: _matrices(patsy.dmatrix, side, frame, names) for name, side in (formulas or {}).items()}
        given = {"offset": offset, "exposure": exposure, "repeats": repeats, **constants}
        columns = pd.DataFrame(
            {name: _column(value, source, name) for name, value in given.items() if value is not None},
            index=frame.index,
        )
        kept = left.index
        for other in (*sides.values(), columns.dropna()):
            kept = kept[kept.isin(other.index)]
        if kept.empty:
            raise GofError("No rows are left once those with missing values are dropped.")
        values = {str(name): as_floats(column, str(name)) for name, column in columns.loc[kept].items()}
        y, notes = _response(left, kept, chosen, values)
        chosen, first_link = chosen.configure(y, None if link is None else registry().find("link", link))
        designs = {chosen.parameters[0].name: right} | by_parameter(chosen, sides)
        designs = {name: design.loc[kept] for name, design in designs.items()}
        chosen_links = {chosen.parameters[0].name: first_link} | by_parameter(chosen, links)
        predictors = _predictors(chosen, designs, chosen_links, by_parameter(chosen, known), values, len(kept))
        origin = Origin(source.index[kept], kept.to_numpy(), len(source), source.copy(deep=False))
        covariates = {name: column.to_numpy() for name, column in right.loc[kept].items()}
        model = assemble(
            y,
            chosen,
            predictors,
            repeats=values.get("repeats"),
            constants=values,
            covariates=covariates or None,
            title=formula,
            origin=origin,
        )
        if len(kept) < len(source):
            notes += (f"{len(source) - len(kept):,} of {len(source):,} rows were dropped for missing values.",)
        fitted = estimate(replace(model, notes=notes))
        return replace(fitted, coefficients=_coefficients(model, fitted, designs))


def _plain(data: pd.DataFrame) -> pd.DataFrame:
    """The data with rows numbered from 0, in types that patsy reads."""
    frame = data.reset_index(drop=True)
    for name, kind in frame.dtypes.items():
        if (
            isinstance(kind, pd.api.extensions.ExtensionDtype)
            and not isinstance(kind, pd.CategoricalDtype)
            and frame.columns.is_unique
        ):
            numeric = pd.api.types.is_numeric_dtype(kind)
            frame[name] = pd.Series(
                frame[name].to_numpy(dtype=float if numeric else object, na_value=np.nan),
                dtype=float if numeric else object,
            )
    return frame


def _matrices(build: Any, formula: str, frame: pd.DataFrame, names: patsy.EvalEnvironment) -> Any:
    try:
        return build(formula, frame, eval_env=names, return_type="dataframe")
    except (patsy.PatsyError, SyntaxError) as error:
        missing = getattr(error.__cause__, "name", None)
        hint = f" {suggestion(missing, frame.columns)}" if isinstance(error.__cause__, NameError) and missing else ""
        raise GofError(f"The formula {formula!r} cannot be used: {getattr(error, 'message', error)}.{hint}") from error


def _column(value: Any, data: pd.DataFrame, what: str) -> Array:
    if isinstance(value, str):
        if value not in data.columns:
            raise GofError(
                f"{what} names the column {value!r}, which is not in the data. {suggestion(value, data.columns)}"
            )
        value = data[value]
    elif isinstance(value, pd.Series) and not value.index.equals(data.index):
        raise GofError(f"The index of {what} differs from the data's. Align them, or pass a plain array.")
    try:
        plain = (
            value.to_numpy(dtype=float, na_value=np.nan)
            if isinstance(value, pd.Series)
            else np.asarray(value, dtype=float)
        )
        return np.broadcast_to(plain, len(data))
    except (TypeError, ValueError) as error:
        raise GofError(f"{what} must be numeric, with one value or one for each of the {len(data)} rows.") from error


def _response(
    left: pd.DataFrame, kept: pd.Index, family: Family, values: dict[str, Array]
) -> tuple[Array, tuple[str, ...]]:
    """The response and notes on it. Successes and failures also put their trials into `values`."""
    factors = list(left.design_info.factor_infos.values())
    matrix = as_floats(left.loc[kept], "The response")
    if len(factors) == 1 and factors[0].type == "categorical":
        levels = factors[0].categories
        if len(levels) == 2:
            return matrix[:, 1], (f"The event modelled is {left.columns[1]}.",)
        if not family.categorical:
            raise GofError(f"The response has {len(levels)} labels, but the {family.name} family needs numbers.")
        return matrix.argmax(axis=1).astype(float), (
            f"The levels, from low to high, are: {', '.join(map(str, levels))}.",
        )
    if matrix.shape[1] == 2 and "trials" in family.constants and "trials" not in values:
        values["trials"] = matrix.sum(axis=1)
    elif matrix.shape[1] != 1:
        raise GofError("The response must be one column or, for a family with trials, 'successes + failures'.")
    return matrix[:, 0], ()


def _predictors(
    family: Family,
    designs: dict[str, pd.DataFrame],
    links: dict[str, Any],
    known: dict[str, Any],
    values: dict[str, Array],
    rows: int,
) -> list[Predictor]:
    predictors = []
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
        if predictors[0].link.name != "log" or not (values["exposure"] > 0).all():
            raise GofError("An exposure needs the log link, and must be positive on every row.")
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
