"""Turn formulas and a data frame into arrays, on the rows that all of them have."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import patsy

from glmgof.arrays import Array
from glmgof.data.columns import MOST_COEFFICIENTS
from glmgof.data.variables import Origin
from glmgof.errors import GofError, UnsupportedModelError, suggestion, warn
from glmgof.families.base import Family
from glmgof.sources.responses import response_values
from glmgof.specification.language.evaluation import Evaluator, Factor
from glmgof.specification.language.functions import is_dates
from glmgof.specification.language.spelling import Names, columns_in, parsed, spelled
from glmgof.specification.language.terms import Side
from glmgof.specification.sides import factors_in

# Designs are dense, and a fit needs about four times the memory of its design.
MANY_LEVELS, MOST_DUMMIES = 100, 10**8
# A small table may be saturated on purpose. A longer factor with a level for every row is an identifier.
MOST_SATURATED_ROWS = 200


@dataclass
class Designs:
    """The response, a design and any offset under each parameter's name, and the row arguments."""

    response: Array
    matrices: dict[str, pd.DataFrame]
    #: The columns of each term.
    slices: dict[str, Mapping[str, slice]]
    offsets: dict[str, Array]
    values: dict[str, Array]
    origin: Origin
    notes: tuple[str, ...]


def build_designs(
    response: list[str],
    sides: Mapping[str, Side],
    arguments: Mapping[str, Any],
    data: pd.DataFrame,
    family: Family,
    names: Names,
) -> Designs:
    if data.empty:
        raise GofError("The data have no rows.")
    evaluator = Evaluator(data, names)
    outcomes = [evaluator.factor(code) for code in response]
    lefts = [_matrix([[factor]], len(data)) for factor in outcomes]
    terms = {
        name: [[evaluator.factor(factor.code) for factor in term.factors] for term in side.terms]
        for name, side in sides.items()
    }
    matrices = {name: _matrix(each, len(data)) for name, each in terms.items()}
    offsets = {name: _offset(side, evaluator) for name, side in sides.items() if side.offsets}
    columns = pd.DataFrame({name: _column(value, data, name) for name, value in arguments.items()}, range(len(data)))
    random = [term for side in sides.values() for term in side.random]
    groups = {name: evaluator.factor(spelled(name)).values for term in random for name in term.groups}
    slopes = [
        _matrix([[evaluator.factor(code)] for code in factors_in(term.effects)] or [[]], len(data)) for term in random
    ]

    tables = [*lefts, *matrices.values(), *offsets.values(), *slopes, columns]
    kept = np.arange(len(data))
    for table in (*tables, *groups.values()):
        kept = kept[np.isin(kept, table.dropna().index)]
    if not len(kept):
        raise GofError("No rows are left once those with missing values are dropped.")
    for table in tables:
        for name in table.columns[np.isinf(table.loc[kept].to_numpy(float)).any(axis=0)]:
            raise GofError(f"{name} is infinite in row {data.index[np.isinf(table[name].loc[kept]).idxmax()]}.")

    values = {str(name): column.to_numpy() for name, column in columns.loc[kept].items()}
    levels = lefts[0].design_info.factor_infos[outcomes[0]].categories
    y, notes = response_values(pd.concat([left.loc[kept] for left in lefts], axis=1), outcomes, levels, family, values)
    notes += _dropped(pd.concat([*evaluator.used.values(), columns], axis=1).drop(kept), data)
    notes += _dates_as_factors(term for each in terms.values() for term in each)
    return Designs(
        y,
        {name: matrix.loc[kept] for name, matrix in matrices.items()},
        {name: matrix.design_info.term_name_slices for name, matrix in matrices.items()},
        {name: offset.loc[kept].sum(axis=1).to_numpy() for name, offset in offsets.items()},
        values,
        Origin(data.index[kept], kept, len(data), data.copy(deep=False)),
        notes,
    )


def _matrix(terms: list[list[Factor]], rows: int) -> pd.DataFrame:
    """patsy's coding of the terms, on the rows that have them all."""
    _refuse_wide(terms, rows)
    if [] in terms and any(term[0].code == "Intercept" for term in terms if len(term) == 1):
        raise GofError(
            "The column 'Intercept' has the name of the formula's own. Leave it out, or write 0 + Intercept."
        )
    description = patsy.ModelDesc([], [patsy.Term(term) for term in terms])
    try:
        return patsy.dmatrix(description, pd.DataFrame(index=range(rows)), return_type="dataframe")
    except MemoryError:
        raise UnsupportedModelError("The design does not fit in memory. Use factors with fewer levels.") from None
    except Exception as error:  # Contrasts and levels are the formula's code too.
        written = " + ".join(":".join(factor.code for factor in term) for term in terms if term)
        raise GofError(f"The formula's {written} cannot be used: {getattr(error, 'message', error)}.") from error


def _refuse_wide(terms: list[list[Factor]], rows: int) -> None:
    """Count first: a factor's coding alone takes levels x levels numbers."""
    columns = 0
    for term in terms:
        name, cells = ":".join(factor.code for factor in term), math.prod(factor.width for factor in term)
        columns += math.prod(factor.width - (factor.labels is not None) for factor in term)
        if cells > MOST_COEFFICIENTS:
            problem = f"{name} has {cells:,} levels, and the limit on coefficients is {MOST_COEFFICIENTS:,}"
        elif len(term) == 1 and term[0].labels is not None and cells == rows > MOST_SATURATED_ROWS:
            problem = f"{name} has {cells:,} levels, one for every row"
        elif cells > MANY_LEVELS and cells * rows > MOST_DUMMIES:
            problem = (
                f"{name} has {cells:,} levels on {rows:,} rows, and the limit on their product is {MOST_DUMMIES:,}"
            )
        else:
            continue
        groups = ":".join(
            column for factor in term if factor.labels is not None for column in columns_in(parsed(factor.code))
        )
        is_date = any(factor.labels is not None and is_dates(factor.labels) for factor in term)
        cure = "If it is an identifier, leave it out."
        if is_date:
            cure = "For a trend in a date, write as.numeric(date)."
        elif groups and cells < rows:
            cure = f"To give its levels random effects, write (1|{groups}). {cure}"
        raise UnsupportedModelError(f"{problem}. {cure}")
    if columns > MOST_COEFFICIENTS:
        widest = max((factor for term in terms for factor in term), key=lambda factor: factor.width)
        raise UnsupportedModelError(
            f"The design has {columns:,} columns or more, and the limit is {MOST_COEFFICIENTS:,}. "
            f"{widest.code} alone has {widest.width:,} levels."
        )


def _dates_as_factors(terms: Iterable[list[Factor]]) -> tuple[str, ...]:
    """patsy makes a level of each date, where R counts the days."""
    factors = dict.fromkeys(factor for term in terms for factor in term)
    return tuple(
        f"The dates in {each.code} are a factor with {each.width:,} levels. For a trend, write as.numeric({each.code})."
        for each in factors
        if each.labels is each.values and is_dates(each.labels)
    )


def _offset(side: Side, evaluator: Evaluator) -> pd.DataFrame:
    factors = [evaluator.factor(code) for code in side.offsets]
    for factor in factors:
        if factor.labels is not None or factor.width != 1:
            raise GofError(f"The offset {factor.code} must be one column of numbers.")
    return _matrix([[factor] for factor in factors], len(evaluator.data))


def _dropped(rows: pd.DataFrame, data: pd.DataFrame) -> tuple[str, ...]:
    note, whole = f"{len(rows):,} of {len(data):,} rows were dropped", rows.index[rows.notna().all(axis=1)]
    if whole.empty:
        return (f"{note} for missing values.",) * bool(len(rows))
    note += (
        f". On {len(whole):,} of them, such as row {data.index[whole[0]]}, nothing is missing but the formula "
        "is undefined, like the log of a negative number."
    )
    warn(note, stacklevel=4)
    return (note,)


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
