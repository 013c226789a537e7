"""The user's variables, and where the rows came from."""

import keyword
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from glmgof.arrays import Array
from glmgof.data.columns import as_numbers, is_labels


@dataclass(frozen=True, eq=False)
class Origin:
    """Where the rows came from: their labels, and their positions in the data as given."""

    labels: pd.Index
    positions: Array
    source_rows: int
    frame: pd.DataFrame | None = None
    #: The frame's column that is the response as it stands, if there is one.
    response_name: str | None = None

    def take(self, rows: Array) -> "Origin":
        return replace(self, labels=self.labels[rows], positions=self.positions[rows])


@dataclass(frozen=True, eq=False)
class Variable:
    """One of the user's variables. A factor is one variable, and so is a spline.

    Examples
    --------
    >>> import glmgof
    >>> data = glmgof.datasets.titanic()
    >>> model = glmgof.from_formula("survived ~ ticket", data, "binomial").looking_along(data, ["ticket"])
    >>> model.variables["ticket"].levels
    ('1st', '2nd', '3rd')
    """

    name: str
    #: Its number on each row: for a factor the place of the level, and for a date the days since `start`.
    values: Array
    levels: tuple[str, ...] = ()
    #: Whether a factor's levels have an order, as numbers and ordered categoricals do.
    ordered: bool = False
    start: pd.Timestamp | None = None
    #: How a formula writes it, such as "np.log(dose)" or "C(race)", and that term's values if they are other numbers.
    term: str = ""
    transformed: Array | None = None
    #: For each parameter whose formula has it, the design columns of its main effect.
    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    #: Whether it also enters a product with another variable.
    interacts: bool = False

    @property
    def used(self) -> Array:
        """The values on the scale that the model uses."""
        return self.values if self.transformed is None else self.transformed

    def take(self, rows: Array) -> "Variable":
        transformed = None if self.transformed is None else self.transformed[rows]
        return replace(self, values=self.values[rows], transformed=transformed)


@dataclass(frozen=True, eq=False)
class Dependence:
    """What may tie rows together. Each is the name of one of the model's variables."""

    groups: str | None = None
    time: str | None = None
    coordinates: tuple[str, ...] = ()
    #: Any groupings that were named after `groups`, and those that the model itself has random effects for.
    further_groups: tuple[str, ...] = ()
    own_groups: tuple[str, ...] = ()

    @property
    def groupings(self) -> tuple[str, ...]:
        """All that the user named."""
        return (self.groups, *self.further_groups) if self.groups else ()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name in (*self.groupings, self.time, *self.coordinates) if name)


def quoted(name: str) -> str:
    """The column's name as a formula writes it."""
    plain = name.isidentifier() and not keyword.iskeyword(name) and name not in ("C", "I", "Q", "np", "bs")
    return name if plain else f"Q({name!r})"


def distinct_values(values: Array) -> int:
    """The number of distinct values, counted up to 3."""
    if len(set(values[:50].tolist())) > 2:
        return 3
    low, high = values.min(), values.max()
    return 1 if low == high else 2 + bool(((values > low) & (values < high)).any())


def as_variable(name: str, column: pd.Series, *, factor: bool = False) -> Variable:
    """A column as a variable. Labels make a factor, and so do numbers if `factor` says so."""
    term = quoted(name)
    if not (factor or is_labels(column) or pd.api.types.infer_dtype(column) == "boolean"):
        dated = pd.api.types.infer_dtype(column) in ("datetime64", "datetime", "date")
        return Variable(
            name, as_numbers(column, name), start=pd.to_datetime(column).min() if dated else None, term=term
        )
    labelled = column.astype("category").cat.remove_unused_categories()
    codes, levels = as_numbers(labelled, name), labelled.cat.categories
    if column.dtype.kind in "iuf":
        numbers = levels.to_numpy(float)
        written = tuple(f"{number:.15g}" for number in numbers.tolist())
        return Variable(name, codes, written, True, term=f"C({term})", transformed=numbers[codes.astype(np.intp)])
    return Variable(name, codes, tuple(map(str, levels)), bool(labelled.cat.ordered), term=term)
