"""The user's own names and formulas, which statsmodels renames or forgets."""

import re
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import patsy.builtins

from glmgof.adapters.classes import model_class
from glmgof.arrays import Array
from glmgof.specification.base import CallerNames

# Quoted names and the labels of levels may hold any character.
_LITERALS = re.compile(r"'[^']*'|\"[^\"]*\"|\[T\.[^]]*]|\[[^]]*](?=:|$)")


def by_name(names: Iterable[Any], design: Array) -> dict[str, Array]:
    """Each column under its name. A name that comes again gets the column's number."""
    columns: dict[str, Array] = {}
    for index, (name, column) in enumerate(zip(map(str, names), design.T, strict=False)):
        columns[f"{name}.{index}" if name in columns else name] = column
    return columns


def given_names(design: Any) -> list[str] | None:
    """The names that a design had when the user gave it, if it had any."""
    if isinstance(design, pd.Series):
        return None if design.name is None else [str(design.name)]
    names = getattr(design, "columns", getattr(getattr(design, "design_info", None), "column_names", None))
    return None if names is None or isinstance(names, pd.RangeIndex) else [str(name) for name in names]


def formula_of(source: Any) -> str | None:
    formula = getattr(source, "formula", None)
    return None if formula is None else formula.describe() if hasattr(formula, "describe") else str(formula)


def has_exclusive_or(names: Iterable[str], frame: pd.DataFrame | None) -> list[str]:
    """The columns in whose making Python evaluated a `^`."""
    own = () if frame is None else frame.columns
    return [name for name in names if name not in own and "^" in _LITERALS.sub("", name)]


def further_columns(
    given: Any, design: Array, prefix: str, main: Mapping[str, Array], rows: pd.DataFrame | None
) -> dict[str, Array]:
    """The named columns of a further parameter's design.

    `given` is the design as the user passed it, and `rows` the model's rows of the data. A column with
    no name is known by its values, and failing that by its number. No name stands for two columns.
    """
    names = given_names(given) or [
        _recognised(column, main, rows) or f"{prefix}{number}" for number, column in enumerate(design.T, 1)
    ]
    taken = [name in main and not np.array_equal(main[name], design[:, place]) for place, name in enumerate(names)]
    return by_name((prefix + name if clash else name for name, clash in zip(names, taken, strict=True)), design)


def _recognised(column: Array, main: Mapping[str, Array], rows: pd.DataFrame | None) -> str | None:
    if same := [name for name, values in main.items() if np.array_equal(values, column)]:
        return same[0]
    if (column == 1).all():
        return "Intercept"
    indicator = np.isin(column, (0, 1)).all()
    for name, values in () if rows is None else rows.items():
        numeric = values.dtype.kind in "iuf"
        if numeric and np.array_equal(values.to_numpy(float, na_value=np.nan), column):
            return str(name)
        level = values.iloc[column.argmax()]
        if indicator and np.array_equal(values.isin([level]), column):
            return f"C({name})[T.{level}]" if numeric else f"{name}[T.{level}]"
    return None


def further_formula(
    given: Any, columns: Mapping[str, Array], main: Mapping[str, Array], formula: str | None, rows: pd.DataFrame | None
) -> str | None:
    """A right-hand side that gives these columns, where one is certain."""
    if formula and list(columns) == list(main):
        return formula.partition("~")[2].strip()
    if hasattr(given, "design_info"):
        return given.design_info.describe().removeprefix("1 + ")
    if rows is None:
        return None
    varying = [name for name, column in columns.items() if np.ptp(column) > 0]
    terms = pd.Series([name.partition("[T.")[0] for name in varying], dtype=object).value_counts(sort=False)
    for term, width in terms.items():
        variable = re.sub(r"^C\((.*)\)$", r"\1", term)
        if not variable.isidentifier() or list(rows.columns).count(variable) != 1:
            return None
        if term not in columns and width != rows[variable].nunique() - 1:  # only some of a factor's levels
            return None
        if term in columns and not np.array_equal(rows[variable], columns[term]):
            return None
    return " + ".join([*([] if len(varying) < len(columns) else ["0"]), *terms.index]) or "1"


def used_by(source: Any) -> CallerNames:
    """The user's own functions and constants in the formula, as patsy found them."""
    found = CallerNames(np=np)
    coded = [getattr(each, "design_info", None) for each in (source.data, source.data.orig_endog)]
    for info in (getattr(source.data, "model_spec", None), *coded):
        for factor, known in getattr(info, "factor_infos", {}).items():
            if "eval_env" in known.state:
                found |= CallerNames.used_in([factor.code], known.state["eval_env"].namespace)
    return CallerNames({name: each for name, each in found.items() if getattr(patsy.builtins, name, None) is not each})


def frame_code(source: Any, rows: int) -> str:
    """Code for the frame that was fitted, given that `data` is the one that the user passed.

    statsmodels keeps no record of `subset=`, only the rows that it chose. Nothing else refers to such a frame, whereas
    the user has a name for the whole one.
    """
    held, alone = vars(source.data), {"frame": object()}
    if not isinstance(held.get("frame"), pd.DataFrame):
        return "data"
    if sys.getrefcount(held["frame"]) > sys.getrefcount(alone["frame"]):
        return "data"
    if model_class(source) == "MixedLM" and set(held["frame"]) <= set(re.findall(r"\w+", source.formula)):
        return "data"  # missing="drop" made this copy, of the formula's columns alone
    if held["frame"].index.equals(pd.RangeIndex(rows)):
        return f"data.iloc[:{rows}]"
    return "fit.model.data.frame"
