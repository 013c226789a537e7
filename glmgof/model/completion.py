"""Check what an adapter stated against the fit itself, and fill in what it could not know."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from glmgof.arrays import Array
from glmgof.data.variables import distinct_values, quoted
from glmgof.errors import GofError
from glmgof.model.columns import require_unedited
from glmgof.model.recovery import with_variables
from glmgof.model.variables import as_table, column_like, named_columns, own_columns
from glmgof.specification import sides
from glmgof.specification.base import Specification
from glmgof.specification.design import Data, Opaque
from glmgof.specification.spans import ROUNDING, left_over, lies_in, same_span

if TYPE_CHECKING:
    from glmgof.model.snapshot import Model

#: Each link as a formula writes it, for a column of predictions.
LINK_CODES = {"identity": "{0}", "log": "np.log({0})", "logit": "np.log({0} / (1 - {0}))"}


def with_columns(model: Model, **roles: Any) -> Model:
    """The model with these values stated in their roles, each under the name of the frame's column that holds it."""
    columns, arrays = dict(model.stated.columns), dict(model.stated.arrays)
    for role, given in roles.items():
        if given is not None and role not in columns:
            values = np.broadcast_to(np.asarray(given, dtype=float), len(model.response))
            if (name := column_like(model, values)) is None:
                name = _free_name(model, role, arrays)
                arrays[name] = values
            columns[role] = name
    return replace(model, stated=replace(model.stated, columns=columns, arrays=arrays))


def with_array(model: Model, name: str, values: Array) -> Model:
    """The model with a column that its formulas may read, and that new rows must then have."""
    arrays = dict(model.stated.arrays)
    return replace(model, stated=replace(model.stated, arrays={**arrays, _free_name(model, name, arrays): values}))


def _free_name(model: Model, name: str, arrays: dict[str, Array]) -> str:
    frame = model.origin.frame
    while name in arrays or name in model.covariates or (frame is not None and name in frame.columns):
        name += "_"
    return name


def users_rows(model: Model) -> pd.DataFrame | None:
    """The model's rows of the user's frame, unless that was edited after the fit."""
    frame, positions = model.origin.frame, model.origin.positions
    if frame is None:
        return None
    try:
        require_unedited(model, frame)
    except GofError:
        return None
    return frame if np.array_equal(positions, np.arange(len(frame))) else frame.iloc[positions]


def _frame(model: Model, stated: Specification) -> pd.DataFrame:
    """Every column that a formula may read: the user's own, and those that only the model has."""
    own, users = as_table(model), users_rows(model)
    columns = {name: column.array for name, column in own.items()}
    for name, column in () if users is None else users.loc[:, ~users.columns.duplicated()].items():
        if name not in model.variables or not column.hasnans:  # a pipeline's variables have their gaps filled
            columns[name] = column.array
    return pd.DataFrame(columns | dict(stated.arrays), index=model.origin.labels, copy=False)


def whole_table(model: Model) -> pd.DataFrame:
    """`as_table`, with whatever else the specification reads."""
    specification, own = model.specification, as_table(with_variables(model))
    read = [*with_variables(model).variables, *columns_read(specification)]
    with suppress(GofError):
        read += [name for code in sides.summands(specification.response) for name in specification.rows.reads(code)]
    for name in dict.fromkeys(name for name in read if name in specification.rows.frame):
        own[name] = specification.rows.frame[name].array
    return own


def columns_read(specification: Specification) -> list[str]:
    """Those of the terms, offsets, random terms and roles."""
    codes = [code for side in specification.sides.values() for code in sides.factors_in(side)]
    codes += [code for each in specification.offsets.values() for code in each]
    codes += [code for term in specification.random for code in sides.factors_in(term.effects)]
    names = [name for code in codes for name in specification.rows.reads(code)]
    groups = [name for term in specification.random for name in term.groups]
    return list(dict.fromkeys([*names, *groups, *specification.columns.values()]))


def completed(model: Model) -> Specification:
    """A specification that gives this model's designs and offsets exactly."""
    model = with_variables(model)
    stated, fixed = model.stated, model.structure.fixed(model)
    random = tuple(each.term for each in model.structure.random_effects)
    if stated.data is not None:
        if all(name in stated.data.frame for name in model.variables):
            return replace(stated, random=random)
        data = Data.of(_frame(model, stated), stated.caller, stated.python, stated.opaque)
        return replace(stated, random=random, data=data)
    links = {p.name: each.link for p, each in zip(model.family.parameters, model.predictors, strict=True)}
    predicted = stated.predicted or not (model.predictors[0].design.shape[1] or random)
    found = replace(_with_own_columns(model), family=model.family, links=links, random=random, predicted=predicted)
    found = _with_data(model, found)
    for index in range(len(model.predictors)):
        found = _with_offset(fixed, _with_side(fixed, found, index), index)
    return found


def _with_own_columns(model: Model) -> Specification:
    """With the roles that the model shows, where its adapter named no column for them."""
    stated, frame = model.stated, _frame(model, model.stated)
    columns = {role: name for role, name in stated.columns.items() if name in frame}
    arrays = dict(stated.arrays)
    missing: dict[str, Array] = {}
    if model.offset is not None and not (columns.keys() & {"offset", "exposure"} or stated.offsets.get(stated.first)):
        exposure = model.predictors[0].link.name == "log" and column_like(model, np.exp(model.offset))
        missing |= {"exposure": np.exp(model.offset)} if exposure else {"offset": model.offset}
    if (model.repeats != 1).any() and not columns.keys() & {"repeats", "sampling_weights"}:
        missing["sampling_weights" if model.scope == "mean" else "repeats"] = model.repeats
    for name, values in model.constants.items():
        if name not in columns and (values != model.family.constants[name]).any():
            missing[name] = values
    for effects in model.structure.random_effects:
        for name in effects.term.groups if len(effects.term.groups) == 1 else ():
            if name not in frame:
                arrays[name] = np.array(effects.groups.levels)[effects.group]
    named = with_columns(replace(model, stated=replace(stated, columns=columns, arrays=arrays)), **missing)
    return named.stated


def _with_data(model: Model, stated: Specification) -> Specification:
    """Knots and centres come from the fitted rows or, if the fit took them before it dropped any, from all rows."""
    frame, whole = _frame(model, stated), model.origin.frame
    data, side = Data.of(frame, stated.caller, stated.python, stated.opaque), stated.sides.get(stated.first)
    if side is None or whole is None or len(whole) == len(frame) or _gives_design(data, side, model, stated, 0):
        return replace(stated, data=data, learnt_elsewhere=False)
    learnt = Data(frame, Data.of(whole, stated.caller, stated.python).evaluator.on(frame), stated.opaque)
    if _gives_design(learnt, side, model, stated, 0):
        return replace(stated, data=learnt, learnt_elsewhere=True)
    return replace(stated, data=data, learnt_elsewhere=False)


def _gives_design(data: Data, side: str, model: Model, stated: Specification, index: int) -> bool:
    try:
        design = data.design(side)
    except GofError:
        return False
    if not index and stated.set_aside:
        design = np.column_stack([design, np.arange(len(design))[:, None] == stated.set_aside])
    return same_span(design, model.predictors[index].design)


def _with_side(model: Model, stated: Specification, index: int) -> Specification:
    name, design, data = model.family.parameters[index].name, model.predictors[index].design, stated.rows
    for side in _possible_sides(model, stated, index):
        if _gives_design(data, side, model, stated, index):
            return replace(stated, sides={**stated.sides, name: side})
    code, opaque, ones = f"_design_of_{name}", Opaque(design), np.ones((len(design), 1))
    if not index and (users := users_rows(model)) is not None:
        built = model.statement.design(users)
        reads = tuple(each.name for each in model.variables.values() if each.columns)
        if built is not None and (same_span(built, design) or same_span(np.hstack([ones, built]), design)):
            opaque = Opaque(built, model.statement.design, reads)
    opaques = {**stated.opaque, code: opaque}
    side = code if lies_in(ones, design) else f"0 + {code}"
    return replace(stated, sides={**stated.sides, name: side}, opaque=opaques, data=data.with_opaque(opaques))


def _possible_sides(model: Model, stated: Specification, index: int) -> Iterator[str]:
    """The user's formula, then the names of the columns as terms, then the columns as they stand."""
    name, width = model.family.parameters[index].name, model.predictors[index].design.shape[1]
    if name in stated.sides and (model.statement.editable or stated.opaque):
        yield stated.sides[name]
    if width <= 1:
        yield str(width)
    if not model.statement.editable:
        return
    columns = [each for each, values in named_columns(model).get(name, {}).items() if distinct_values(values) > 1]
    for parts in dict.fromkeys([tuple(_as_term(stated.rows, each) for each in columns), tuple(map(quoted, columns))]):
        yield from (" + ".join([*start, *parts]) for start in ([], ["0"]) if parts)


def _as_term(data: Data, column: str) -> str:
    """A column such as I(x ** 2) or x:z as the term that makes it, so that it moves with its variables."""
    if not column.isidentifier() and "[" not in column:
        with suppress(Exception):  # a column's name can be anything
            if np.allclose(data.design(f"0 + {column}").T, data.frame[column].to_numpy(float)):
                return column
    return quoted(column)


def _with_offset(model: Model, stated: Specification, index: int) -> Specification:
    """With whatever of eta the design and the stated offsets leave over, such as a known value."""
    name, predictor = model.family.parameters[index].name, model.predictors[index]
    try:
        offset = stated.offset(name, stated.rows)
    except GofError:
        stated = replace(stated, offsets={**stated.offsets, name: ()})
        offset = stated.offset(name, stated.rows)
    rest = left_over((predictor.eta - offset)[:, None], predictor.design)[:, 0]
    size = ROUNDING * (1 + np.abs(predictor.eta).max())
    if np.abs(rest).max() < size and predictor.design.size:
        return stated
    if index and np.ptp(rest) < size and not predictor.design.size and name not in stated.known:
        return replace(stated, known={**stated.known, name: float(predictor.link.inverse(rest[:1])[0])})
    if np.abs(rest).max() < size:
        return stated
    values = predictor.link.inverse(rest)
    column = column_like(model, values) or next((key for key, x in stated.arrays.items() if np.allclose(x, values)), "")
    code = LINK_CODES.get(predictor.link.name, "").format(quoted(column)) if column else ""
    if not code:
        code = _free_name(model, f"offset_of_{name}", dict(stated.arrays))
        stated.rows.frame[code] = rest
        stated = replace(stated, arrays={**stated.arrays, code: rest})
    return replace(stated, offsets={**stated.offsets, name: (*stated.offsets.get(name, ()), code)})


def response_code(model: Model) -> str:
    """Code that gives the response as numbers in any library, where the left side as it was written may not."""
    specification, y = model.specification, model.response
    data, left = specification.rows, specification.response
    codes = [*sides.summands(left)[:1]] if left else []
    for code in list(codes):
        sizes = [
            quoted(specification.columns[role]) for role in ("trials", "exposure") if role in specification.columns
        ]
        codes += [f"I(np.rint({code} * {size}))" for size in sizes] + [f"I({code} * {size})" for size in sizes]
        with suppress(GofError, AttributeError):
            labels: Any = data.factor(code)
            level = labels.levels[labels.codes[y.argmax()]]
            codes.append(f"I(1 * ({code} == {getattr(level, 'item', lambda: level)()!r}))")  # noqa: B023
    for code in codes:
        with suppress(GofError):
            values = data.factor(code)
            if isinstance(values, np.ndarray) and np.allclose(values[:, 0], y, rtol=1e-9, atol=0):
                return code
    return quoted(own_columns(with_variables(model))["response"])


def is_rate(model: Model) -> bool:
    """Whether the user's response is a rate, which the model holds as a count with an exposure."""
    specification = model.specification
    if "exposure" not in specification.columns or not specification.response:
        return False
    with suppress(GofError):
        written, exposure = (
            specification.rows.numbers(specification.response),
            specification.column("exposure", specification.rows, 1.0),
        )
        return bool(np.allclose(written * exposure, model.response) and not np.allclose(written, model.response))
    return False
