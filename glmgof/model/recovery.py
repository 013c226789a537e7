"""Recover the user's variables from the names of the design's columns, and from the data frame."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from glmgof.arrays import Array
from glmgof.data.variables import Variable, as_variable, distinct_values, quoted
from glmgof.errors import GofError
from glmgof.model.columns import aligned, require_unedited
from glmgof.model.variables import column_like, extended, named_columns
from glmgof.specification import column_names

if TYPE_CHECKING:
    from glmgof.model.snapshot import Model


def with_variables(model: Model) -> Model:
    """The model with its `variables` filled in."""
    return model if model.variables else recovered(model)


@dataclass
class _Use:
    """How the formulas use one variable."""

    #: The columns of its main effects under each parameter, and those columns' values under each term's code.
    columns: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    codes: dict[str, dict[str, Array]] = field(default_factory=lambda: defaultdict(dict))
    #: The codes under which it enters interactions.
    in_products: list[str] = field(default_factory=list)


class _Data:
    """Where a variable's own values are found: a design column of its name, an earlier variable, or the frame."""

    def __init__(self, model: Model):
        self.model = model
        self.plain = {
            name: values
            for columns in named_columns(model).values()
            for name, values in columns.items()
            if name.isidentifier()
        }

    @cached_property
    def frame(self) -> dict[str, pd.Series]:
        """The frame's columns, unless it was edited after the fit."""
        frame = self.model.origin.frame
        with suppress(GofError):
            if frame is not None:
                require_unedited(self.model, frame)
                return {str(name): column for name, column in frame.items()}
        return {}

    def __contains__(self, name: object) -> bool:
        return name in self.plain or name in self.model.variables or name in self.frame

    def variable(self, name: str, factor: bool) -> Variable | None:
        if known := self.model.variables.get(name):
            return known
        frame = self.model.origin.frame
        numeric = frame is None or name not in frame.columns or getattr(frame.dtypes[name], "kind", "") in "iuf"
        if name in self.plain and numeric and not factor:
            return Variable(name, self.plain[name], term=quoted(name))
        with suppress(GofError):
            if name in self.frame:
                return as_variable(name, aligned(self.model, self.frame[name]), factor=factor)
        return Variable(name, self.plain[name], term=quoted(name)) if name in self.plain else None


def recovered(model: Model) -> Model:
    """The model with the variables of its present columns. Any that it had stand in for the data frame."""
    data = _Data(model)
    outside = {name: replace(variable, columns={}) for name, variable in model.variables.items()}
    inside = {
        variable.name: variable for name, use in _uses(model, data).items() for variable in _built(name, use, data)
    }
    variables = outside | _with_dummies_joined(inside)
    exposure = _exposure(model, data)
    if exposure is None or (exposure.name in inside):
        return extended(model, variables=variables, exposure=None)
    return extended(model, variables=variables | {exposure.name: exposure}, exposure=exposure.name)


def _uses(model: Model, data: _Data) -> dict[str, _Use]:
    parsed = [
        (parameter, name, values, [column_names.Factor(name, None)] if name in data else column_names.factors(name))
        for parameter, columns in named_columns(model).items()
        for name, values in columns.items()
        if distinct_values(values) > 1
    ]
    read = {code: column_names.sources(code, data) for *_, factors in parsed for code, _ in factors}
    alone = {names[0] for names in read.values() if len(names) == 1}
    uses: dict[str, _Use] = defaultdict(_Use)
    for parameter, name, values, factors in parsed:
        for code, level in factors:
            # A function of several columns, such as log(income / persons), is a variable unless each of those is.
            owners = read[code] if read[code] and alone.issuperset(read[code]) else [code]
            for owner in owners:
                main = uses[owner].columns[parameter]
                if len(factors) == len(owners) == 1:
                    main.append(name)
                    uses[owner].codes[code][name if level is None else level] = values
                else:
                    uses[owner].in_products.append(code)
    return uses


def _built(name: str, use: _Use, data: _Data) -> Iterator[Variable]:
    codes, columns = list(use.codes or use.in_products), {key: tuple(names) for key, names in use.columns.items()}
    variable = data.variable(name, factor=bool(codes) and all(map(column_names.makes_factor, codes)))
    if variable is None:
        if use.codes:
            yield replace(_from_columns(name, use), columns=columns, interacts=bool(use.in_products))
        return
    variable = replace(variable, columns=columns, interacts=bool(use.in_products))
    basis = list(use.codes[codes[0]].values()) if use.codes else []
    if variable.levels:
        yield variable
    elif len(use.codes) == len(basis) == 1 and _is_rescaled(variable.values, basis[0]):
        written = quoted(name) if codes[0] == name else codes[0]
        yield replace(variable, term=written, transformed=None if basis[0] is variable.values else basis[0])
    else:
        yield replace(variable, term=quoted(name), transformed=None)


def _is_rescaled(values: Array, column: Array) -> bool:
    """Whether the column is the variable on another scale, as a log is, and a square about zero or a step is not."""
    if column is values:
        return True
    step = len(values) // 2000 + 1
    order = np.argsort(values[::step])
    rises = np.diff(column[::step][order])[np.diff(values[::step][order]) > 0]
    return bool((rises > 0).all() or (rises < 0).all())


def _from_columns(name: str, use: _Use) -> Variable:
    """A variable whose own values are lost, from the columns that hold it."""
    by_level = use.codes[name] if name in use.codes else next(iter(use.codes.values()))
    written = [quoted(column) for column in next(names for names in use.columns.values() if names)]
    term = written[0] if len(written) == 1 else f"({' + '.join(written)})"
    if len(by_level) == 1:
        return Variable(name, next(iter(by_level.values())), term=term)
    # This gives the level of a factor's dummies, and rises along the variable of a B-spline.
    place = sum(number * column for number, column in enumerate(by_level.values(), 1))
    if not _are_dummies(list(by_level.values())):
        return Variable(name, np.asarray(place), term=term)
    present, codes = np.unique(place, return_inverse=True)
    levels = tuple(np.array(["the reference level", *by_level])[present.astype(np.intp)].tolist())
    return Variable(name, codes.astype(float), levels, term=term)


def _are_dummies(columns: list[Array]) -> bool:
    return all(((column == 0) | (column == 1)).all() for column in columns) and np.max(sum(columns)) == 1


def _with_dummies_joined(variables: dict[str, Variable]) -> dict[str, Variable]:
    """Columns such as site_a and site_b, of which at most one is 1, are the factor site."""
    by_prefix = defaultdict(list)
    for variable in variables.values():
        if "_" in variable.name.strip("_") and all(variable.columns.values()):
            by_prefix[variable.name.rpartition("_")[0]].append(variable)
    for prefix, dummies in by_prefix.items():
        if len(dummies) < 2 or prefix in variables or not _are_dummies([dummy.values for dummy in dummies]):
            continue
        use = _Use()
        for dummy in dummies:
            use.codes[prefix][dummy.name.rpartition("_")[2]] = variables.pop(dummy.name).values
            for parameter, names in dummy.columns.items():
                use.columns[parameter] += names
        columns = {parameter: tuple(names) for parameter, names in use.columns.items()}
        term = f"({' + '.join(dummy.term for dummy in dummies)})"
        variables[prefix] = replace(_from_columns(prefix, use), columns=columns, term=term)
    return variables


def _exposure(model: Model, data: _Data) -> Variable | None:
    """An offset that varies, under the name of its column."""
    offset = model.offset
    if offset is None or distinct_values(offset) == 1:
        return None
    if name := column_like(model, offset):
        return Variable(name, offset, term=quoted(name))
    if model.predictors[0].link.name != "log":
        return Variable("offset", offset, term="offset")
    name = column_like(model, np.exp(offset)) or "exposure"
    return Variable(name, np.exp(offset), term=f"np.log({quoted(name)})", transformed=offset)
