"""Write a repaired model as a line of Python, and as the command line's flags.

The line calls the fit `fit` and its data frame `data`. Where the frame lacks something that the model needs, or
there is none, the line takes the rows from `Model.to_frame()`.
"""

import json
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from glmgof.adapters.calls import statsmodels_call, variance_weights
from glmgof.arrays import Array
from glmgof.data.variables import Variable, quoted
from glmgof.errors import GofError
from glmgof.fitting.candidates import Candidate, named_design
from glmgof.fitting.posterior import INTERCEPT
from glmgof.model.snapshot import Model
from glmgof.model.variables import column_like, named_columns, own_columns
from glmgof.registry.loading import lookup
from glmgof.specification import column_names

OWN_ROWS = "glmgof.as_model(fit).to_frame()"


@dataclass
class _Written:
    """A model in the words of a call."""

    formula: str
    formulas: dict[str, str]
    data: str
    #: The columns of the data that hold any offset, exposure, repeats, weights and constants.
    columns: dict[str, str] = field(default_factory=dict)


def written(model: Model, candidate: Candidate, repaired: Model) -> tuple[str, str]:
    """The line and the flags, each empty if there is none."""
    if (own := model.statement.code(model, candidate)) is not None:
        return own, ""
    words = _with_frame(model, candidate, repaired) or _without_frame(model, candidate, repaired)
    if words is None:
        return "", ""
    # Only statsmodels can write random slopes and clustered errors.
    slopes = repaired.structure.random_effects and repaired.structure.random_effects[0].names != (INTERCEPT,)
    needs_statsmodels = slopes or bool(repaired.statement.call)
    line = _statsmodels(repaired, words) if model.statement.library != "glmgof" or needs_statsmodels else None
    if repaired.structure.random_effects:
        words = replace(
            words, formula=f"{words.formula} + (1|{quoted(repaired.structure.random_effects[0].groups.name)})"
        )
    if line is None and not needs_statsmodels:
        line = _from_formula(repaired, words)
    return line or "", "" if words.data == OWN_ROWS or slopes else _flags(repaired, words)


def _from_formula(repaired: Model, words: _Written) -> str | None:
    if (options := _options(repaired, words)) is None:
        return None
    arguments = [_text(words.formula), words.data, _text(options.pop("family"))]
    line = f"glmgof.from_formula({', '.join(arguments + [f'{key}={_text(value)}' for key, value in options.items()])})"
    return f'glmgof.as_model({line}, scope="mean")' if repaired.scope == "mean" else line


def from_report(kind: str, variables: tuple[str, ...]) -> str:
    """The line for a model that no formula can state, such as one with constraints."""
    return f"next(f.repair.model for f in report.findings if (f.kind, f.variables) == {(kind, variables)!r})"


def _text(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _row_arguments(model: Model, candidate: Candidate, repaired: Model) -> dict[str, Array]:
    """What the call needs beside its formulas."""
    found = {"offset": model.offset, "repeats": model.repeats if (model.repeats != 1).any() else None}
    found["weights"] = variance_weights(repaired)
    found |= {
        name: values for name, values in repaired.constants.items() if (values != repaired.family.constants[name]).any()
    }
    return {name: values for name, values in found.items() if values is not None}


def _given_names(candidate: Candidate, repaired: Model) -> list[str]:
    """What the repair takes from the options of `check`. The fit's own rows lack these."""
    given = [*repaired.others, *repaired.dependence.names]
    used = [name for name in given if name == candidate.exposure or _is_used(repaired.variables[name], candidate)]
    clustered = repaired.dependence.names if "{rows}" in repaired.statement.call else ()
    return [
        *used,
        *clustered,
        *(each.groups.name for each in repaired.structure.random_effects),
    ]


def _is_used(variable: Variable, candidate: Candidate) -> bool:
    return any(column_names.sources(code, [variable.name]) for code in candidate.terms)


def _with_frame(model: Model, candidate: Candidate, repaired: Model) -> _Written | None:
    frame, formulas = model.origin.frame, dict(repaired.statement.formulas)
    formula = formulas.pop(repaired.family.parameters[0].name, None)
    if frame is None or formula is None or not _has_all_formulas(repaired, formulas) or not named_design(repaired, 0):
        return None
    if any(name not in frame.columns for name in _given_names(candidate, repaired)):
        return None
    columns = {"exposure": candidate.exposure} if candidate.exposure else {}
    two_columns = len(column_names.summands(formula.partition("~")[0])) == 2
    for key, values in _row_arguments(model, candidate, repaired).items():
        name = column_like(model, values, scaled=key == "weights")
        if name is None and key == "offset" and repaired.predictors[0].link.name == "log":
            key, name = "exposure", column_like(model, np.exp(values))
        if key == "trials" and (two_columns or model.statement.library != "glmgof"):
            name = "" if two_columns else None
        if name is None:
            return None
        columns |= {key: name} if name else {}
    if model.statement.library != "glmgof" and model.origin.response_name is None and not _is_coded(model, two_columns):
        return None
    if len(model.response) == len(frame):
        return _Written(formula, formulas, "data", columns)
    # A spline's knots and a row's number must come from the rows that were fitted.
    needed = [*column_names.sources(" + ".join([formula, *formulas.values()]), frame.columns), *columns.values()]
    needed += _given_names(candidate, repaired)
    gaps = [name for name in dict.fromkeys(needed) if frame[name].isna().any(axis=None)]
    whole = len(frame.dropna(subset=gaps)) == len(model.response)
    return _Written(formula, formulas, f"data.dropna(subset={_text(gaps)})", columns) if whole else None


def _is_coded(model: Model, two_columns: bool) -> bool:
    """Whether the formula's left side gives the response, though no one column holds it."""
    return two_columns or model.family.categorical


def _has_all_formulas(model: Model, formulas: dict[str, str]) -> bool:
    pairs = list(zip(model.family.parameters, model.predictors, strict=True))[1:]
    return all(parameter.name in formulas or predictor.design.shape[1] <= 1 for parameter, predictor in pairs)


def _without_frame(model: Model, candidate: Candidate, repaired: Model) -> _Written | None:
    """Formulas of the named columns, on the model's own rows."""
    own, present = own_columns(model), {name for columns in named_columns(model).values() for name in columns}
    sides = {}
    if _given_names(candidate, repaired):
        return None
    for index, parameter in enumerate(repaired.family.parameters):
        if index and repaired.predictors[index].design.shape[1] <= 1:
            continue
        if (named := named_design(repaired, index)) is None:
            return None
        takes_terms = parameter.name in (candidate.parameters or (repaired.family.parameters[0].name,))
        parts = [quoted(name) for name in named[0] if name in present] + list(candidate.terms) * takes_terms
        sides[parameter.name] = " + ".join(["0"] * (not named[1]) + list(dict.fromkeys(parts))) or "1"
    columns = {key: own.get(key, key) for key in _row_arguments(model, candidate, repaired)}
    if "weights" in columns:
        return None
    left = quoted(own["response"])
    if trials := columns.pop("trials", None):
        left += f" + I({quoted(trials)} - {left})"
    columns |= {"exposure": candidate.exposure} if candidate.exposure else {}
    return _Written(f"{left} ~ {sides.pop(repaired.family.parameters[0].name)}", sides, OWN_ROWS, columns)


def _statsmodels(repaired: Model, words: _Written) -> str | None:
    named = words.data == "data" or not (words.columns or "{rows}" in repaired.statement.call)
    data, rows = (words.data, words.data) if named else (f"rows := {words.data}", "rows")
    columns = {key: f"{rows}[{_text(name)}]" for key, name in words.columns.items()}
    return statsmodels_call(repaired, _text(words.formula), data, rows, columns)


def _options(model: Model, words: _Written) -> dict[str, object] | None:
    """The arguments of `from_formula` after the data, if it can fit this model."""
    family, link = model.family, getattr(model.family, "latent", model.predictors[0].link)
    try:
        registered = lookup("family", family.name).configure(model.response, lookup("link", link.name))[0]
        links = {
            p.name: lookup("link", each.link.name).name
            for p, each in zip(family.parameters, model.predictors, strict=True)
        }
        defaults = {p.name: lookup("link", p.link).name for p in family.parameters}
    except GofError:
        return None
    if registered.parameters != family.parameters or "weights" in words.columns or not _same_law(model, registered):
        return None
    first, known = family.parameters[0].name, {}
    for parameter, predictor in list(zip(family.parameters, model.predictors, strict=True))[1:]:
        if parameter.name not in words.formulas and np.ptp(predictor.eta) > 1e-9:
            return None
        if not predictor.design.size:
            known[parameter.name] = float(getattr(model.at, parameter.name)[0])
    usual = getattr(lookup("family", family.name), "latent", None)
    options: dict[str, object] = {
        "family": family.name,
        "link": link.name if link.name != (usual.name if usual else defaults[first]) else None,
        "formulas": words.formulas,
        "links": {name: each for name, each in links.items() if name != first and each != defaults[name]},
        "known": known,
        **words.columns,
    }
    return {key: value for key, value in options.items() if value}


def _same_law(model: Model, family: object) -> bool:
    """Families of one name can differ, as generalized Poissons do in their power."""
    rows = slice(0, 50)
    y, at = model.response[rows], model.at[rows]
    return bool(np.allclose(family.logpdf(y, at), model.family.logpdf(y, at)))  # type: ignore[attr-defined]


def _flags(model: Model, words: _Written) -> str:
    arguments = _options(model, words)
    if arguments is None or arguments.keys() & {"links", "known"}:
        return ""
    arguments.pop("formulas", None)
    flags = [("--formula", words.formula), *((f"--{key}", str(value)) for key, value in arguments.items())]
    flags += [("--formula-for", f"{name}={side}") for name, side in words.formulas.items()]
    line = " ".join(f"{flag} {_for_shell(value)}" for flag, value in flags) + " --scope mean" * (model.scope == "mean")
    named = model.dependence
    options: dict[str, Sequence[str | None]] = {
        "groups": [named.groups],
        "time": [named.time],
        "coordinates": named.coordinates,
        "others": model.others,
    }
    return line + "".join(
        f" --{option} {' '.join(_for_shell(str(name)) for name in names)}"
        for option, names in options.items()
        if any(names)
    )


def _for_shell(value: str) -> str:
    """Double quotes where they are safe, since Windows knows no others."""
    return f'"{value}"' if shlex.quote(value) != value and not set(value) & set('"$`\\!') else shlex.quote(value)
