"""Turn formulas and a data frame into arrays, on the rows that all of them have."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import patsy

from glmgof.arrays import Array, as_floats
from glmgof.errors import GofError, GofWarning
from glmgof.families.base import Family
from glmgof.model.columns import suggestion
from glmgof.model.snapshot import Origin

# Habits from R, and what to write for them.
HINTS = {
    r"\^": "Write a square as I(x**2).",
    r"\|": "Random effects make the rows dependent, and cannot be tested.",
    r"\boffset\(": "Give an offset or an exposure as an option, not as a term.",
    r"\b(class|lambda|yield|return|in|is|from|global)\b": "Quote a name that Python reserves, as in Q('class').",
}


@dataclass
class Designs:
    """The response, a design for each formula (the main one under None), and the row arguments."""

    response: Array
    matrices: dict[str | None, pd.DataFrame]
    values: dict[str, Array]
    origin: Origin
    notes: tuple[str, ...]


def build_designs(
    formula: str,
    others: Mapping[str, str],
    arguments: Mapping[str, Any],
    data: pd.DataFrame,
    family: Family,
    names: patsy.EvalEnvironment,
) -> Designs:
    if not isinstance(formula, str) or not formula.partition("~")[0].strip() or "~" not in formula:
        raise GofError(f"The formula must read 'response ~ terms', not {formula!r}.")
    frame = _plain(data)
    left, right = _matrices(patsy.dmatrices, formula, frame, names)
    matrices = {None: right} | {name: _matrices(patsy.dmatrix, side, frame, names) for name, side in others.items()}
    columns = pd.DataFrame({name: _column(value, data, name) for name, value in arguments.items()}, index=frame.index)
    kept = columns.dropna().index
    for matrix in matrices.values():
        kept = kept[kept.isin(matrix.index)]
    if kept.empty:
        raise GofError("No rows are left once those with missing values are dropped.")
    for table in (left, *matrices.values(), columns):
        for name in table.columns[np.isinf(table.loc[kept].to_numpy(float)).any(axis=0)]:
            raise GofError(f"{name} is infinite in row {data.index[np.isinf(table[name].loc[kept]).idxmax()]}.")
    values = {str(name): column.to_numpy() for name, column in columns.loc[kept].items()}
    y, notes = _response(left, kept, family, values, frame)
    notes += _dropped(pd.concat([frame, columns], axis=1).drop(kept), data)
    origin = Origin(data.index[kept], kept.to_numpy(), len(data), data.copy(deep=False))
    return Designs(y, {name: matrix.loc[kept] for name, matrix in matrices.items()}, values, origin, notes)


def _dropped(rows: pd.DataFrame, data: pd.DataFrame) -> tuple[str, ...]:
    note, whole = f"{len(rows):,} of {len(data):,} rows were dropped", rows.dropna()
    if whole.empty:
        return (f"{note} for missing values.",) * bool(len(rows))
    note += (
        f". On {len(whole):,} of them, such as row {data.index[whole.index[0]]}, nothing is missing but the formula "
        "is undefined, like the log of a negative number."
    )
    warnings.warn(note, GofWarning, stacklevel=4)
    return (note,)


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
    outermost = formula
    while (shorter := re.sub(r"\([^()]*\)", "[]", outermost)) != outermost:
        outermost = shorter
    if power := re.search(r"(\w+)\s*\*\*\s*(\d+)", outermost):
        raise GofError(f"In a formula, {power[0]} means {power[1]} itself. Write the power as I({power[0]}).")
    try:
        return build(formula, frame, eval_env=names, return_type="dataframe")
    except (patsy.PatsyError, SyntaxError) as error:
        hints = [hint for habit, hint in HINTS.items() if re.search(habit, formula)]
        if isinstance(error.__cause__, NameError) and error.__cause__.name:
            hints.append(suggestion(error.__cause__.name, frame.columns))
        cause = f"The formula {formula!r} cannot be used: {getattr(error, 'message', error)}."
        raise GofError(" ".join([cause, *hints])) from error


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
    left: pd.DataFrame, kept: pd.Index, family: Family, values: dict[str, Array], frame: pd.DataFrame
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
        name = factors[0].factor.name()
        if not re.search(r"levels\s*=", name) and not getattr(_dtype_of(name, frame), "ordered", False):
            raise GofError(
                f"The labels of {name} have no order. Make it an ordered categorical, or write the response "
                f"from low to high, as in C({name}, levels={list(levels)})."
            )
        return matrix.argmax(axis=1).astype(float), (
            f"The levels, from low to high, are: {', '.join(map(str, levels))}.",
        )
    if matrix.shape[1] == 2 and "trials" in family.constants and "trials" not in values:
        values["trials"] = matrix.sum(axis=1)
    elif matrix.shape[1] != 1:
        raise GofError("The response must be one column or, for a family with trials, 'successes + failures'.")
    return matrix[:, 0], ()


def _dtype_of(term: str, frame: pd.DataFrame) -> Any:
    """The type of the column that a term such as C(y) or Q("y") wraps."""
    return frame.dtypes.get(re.sub(r"""^([CQ]\(['"]?)+|['"]?\)+$""", "", term))
