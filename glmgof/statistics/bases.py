"""What directions are built from: a variable centred and scaled, the cosine of its rank, and its levels."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from glmgof.arrays import Array, rank_with_ties
from glmgof.caching import remembered
from glmgof.errors import NotApplicableError
from glmgof.model.snapshot import Model
from glmgof.model.variables import values_along
from glmgof.tables import information

# A scaled variable stops growing this many standard deviations out, so that no one row decides a test.
REACH = 3.0
# Past this many rows, ranks are those of narrow cells of equal width, which spares a sort.
MOST_ROWS_TO_SORT = 20_000
CELLS = 2**15


@dataclass(eq=False)
class Bases:
    """Functions of a model's variables, each of which takes the rows wanted. The name None is the linear predictor.

    Rows weigh by their information, so that those fitted with certainty set neither a scale nor a rank.
    """

    model: Model
    _cache: dict[object, object] = field(default_factory=dict)

    @cached_property
    def weight(self) -> Array:
        weight = self.model.repeats * information.row_information(self.model)[:, 0, 0]
        return weight / weight.sum()

    def values(self, name: str | None, log: bool = False, rows: slice = slice(None)) -> Array:
        return np.log(self.model.variables[str(name)].values[rows]) if log else values_along(self.model, name)[rows]

    @remembered
    def scale(self, name: str | None, log: bool) -> tuple[float, float]:
        """The mean and standard deviation."""
        values = self.values(name, log)
        centre = self.weight @ values
        spread = np.sqrt(self.weight @ (values - centre) ** 2)
        if not spread > 1e-12 * abs(centre):
            raise NotApplicableError(f"The {'variable' if name else 'linear predictor'} is constant.")
        return float(centre), float(spread)

    @remembered
    def cosine(self, name: str | None) -> Array:
        """cos(pi r) on each row, where r is its mid-rank from 0 to 1."""
        self.scale(name, False)
        cell = _ordered_cells(self.values(name))
        share = np.bincount(cell, self.weight)
        cosines = np.cos(np.pi * (np.cumsum(share) - share / 2))
        return cosines.astype(np.float32 if len(cell) > MOST_ROWS_TO_SORT else float)[cell]

    @remembered
    def largest_levels(self, name: str, most: int) -> tuple[Array, Array]:
        """The codes of a factor's levels but one, and their shares. Past `most`, the smallest count as one level."""
        share = np.bincount(self.values_of_factor(name).astype(np.intp), self.weight)
        codes = np.argsort(-share.round(12), kind="stable")[: min(int(np.count_nonzero(share)), most) - 1]
        if not len(codes):
            raise NotApplicableError("The variable is constant.")
        return codes[:, None], share[codes, None]

    def values_of_factor(self, name: str) -> Array:
        return self.model.variables[name].values

    def is_factor(self, name: str | None) -> bool:
        return name in self.model.variables and bool(self.model.variables[str(name)].levels)


@dataclass(eq=False)
class Rows:
    """A run of a model's rows, as a term's direction sees them.

    `values(name)` gives a variable as it is, with a factor's levels numbered from 0. `scaled(name)` gives it less its
    mean, in standard deviations. The name None stands for the linear predictor. A direction may be called on one run
    after another, so any centre or scale must come from `scaled`, which takes them from the whole data.

    Examples
    --------
    >>> import numpy as np
    >>> def season(rows):
    ...     angle = 2 * np.pi * rows.values("month") / 12
    ...     return np.array([np.sin(angle), np.cos(angle)])
    """

    bases: Bases
    rows: slice
    _cache: dict[object, object] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.bases.model.response[self.rows])

    def values(self, name: str | None) -> Array:
        model = self.bases.model
        if name is not None and name not in model.variables and name not in model.covariates:
            raise NotApplicableError(f"The model has no variable called {name!r}.")
        return self.bases.values(name, rows=self.rows)

    # Each basis has a row for each of its functions, and is computed once for all tests.
    @remembered
    def scaled(self, name: str | None, log: bool = False) -> Array:
        centre, spread = self.bases.scale(name, log)
        return (self.bases.values(name, log, self.rows)[None] - centre) / spread

    @remembered
    def capped(self, name: str | None) -> Array:
        return np.clip(self.scaled(name), -REACH, REACH)

    def cosines(self, name: str | None, orders: int) -> Array:
        """cos(k pi r) for k from 1 to `orders`, by Chebyshev's recurrence."""
        first = self.bases.cosine(name)[self.rows]
        found = np.empty((orders + 1, len(first)))
        found[0], found[1] = 1, first
        twice = 2 * found[1]
        for k in range(2, orders + 1):
            np.multiply(twice, found[k - 1], out=found[k])
            found[k] -= found[k - 2]
        return found[1:]

    @remembered
    def levels(self, name: str, most: int) -> Array:
        """Centred indicators of a factor's levels."""
        codes, shares = self.bases.largest_levels(name, most)
        return (self.bases.values_of_factor(name)[self.rows] == codes) - shares

    def linear(self, name: str | None, most_levels: int) -> Array:
        """What a formula would make of the variable."""
        return self.levels(str(name), most_levels) if self.bases.is_factor(name) else self.capped(name)


def _ordered_cells(values: Array) -> Array:
    if len(values) > MOST_ROWS_TO_SORT:
        low = values.min()
        cell = ((values - low) * (CELLS / (values.max() - low))).astype(np.intp)
        crowded = np.flatnonzero(np.bincount(cell) > len(values) / 100)
        # A crowded cell does no harm if its rows tie, but a long tail can squeeze many values into one.
        if len(crowded) < 5 and all(np.ptp(values[cell == each]) == 0 for each in crowded):
            return cell
    return rank_with_ties(values)
