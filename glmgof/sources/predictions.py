"""A model from the columns of a frame: a response, predictions of it, and variables to look along."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from glmgof.arrays import Array
from glmgof.data.variables import Origin, Variable, as_variable
from glmgof.errors import GofError
from glmgof.families.base import Family
from glmgof.families.parameters import Parameter
from glmgof.fitting import validation
from glmgof.model.snapshot import Model, Predictor
from glmgof.sources.assembly import assemble, given_predictor, link_of, with_estimated

# Scores that were rounded to 0 or 1 are moved this far inside their range.
INSIDE = 1e-6


@dataclass(frozen=True)
class Predictions:
    response: str
    family: Family
    #: For parameters and constants, a column's name or one number.
    given: Mapping[str, Any]
    covariates: tuple[str, ...]
    #: Those among them that are factors even if they hold numbers.
    factors: frozenset[str]
    repeats: str | None
    exposure: str | None

    @property
    def numbers(self) -> list[str]:
        named = [self.response, *self.given.values(), self.repeats, self.exposure]
        return list(dict.fromkeys(name for name in named if isinstance(name, str)))

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys([*self.numbers, *self.covariates]))

    @property
    def lacking(self) -> list[str]:
        return [parameter.name for parameter in self.family.parameters if parameter.name not in self.given]

    def complete(self, frame: pd.DataFrame) -> Array:
        return frame[self.columns].notna().all(axis=1).to_numpy()

    def _values(self, frame: pd.DataFrame, given: Any) -> Array:
        if not isinstance(given, str):
            return np.full(len(frame), given, dtype=float)
        try:
            values = frame[given].to_numpy(dtype=float)
        except (TypeError, ValueError) as error:
            raise GofError(f"The column {given!r} must hold numbers; code a yes/no response as 1 and 0.") from error
        if np.isinf(values).any():
            raise GofError(f"{given} is infinite in row {frame.index[np.isinf(values).argmax()]}.")
        return values

    def at_ends(self, frame: pd.DataFrame) -> int:
        first = self.family.parameters[0]
        return int(np.isin(self._values(frame, self.given[first.name]), first.domain).sum())

    def _predictor(self, frame: pd.DataFrame, parameter: Parameter) -> Predictor:
        if parameter.name not in self.given:
            return Predictor(link_of(parameter), np.zeros(len(frame)), np.ones((len(frame), 1)))
        given, (low, high) = self.given[parameter.name], parameter.domain
        values = self._values(frame, given)
        if (outside := (values < low) | (values > high)).any():
            cure = " If they are percentages, divide them by 100." * bool(high == 1 < values.max() <= 100)
            raise GofError(
                f"The {parameter.name} must lie between {low:g} and {high:g}, but {given} is "
                f"{values[outside][0]:g} in row {frame.index[outside.argmax()]}.{cure}"
            )
        if parameter is self.family.parameters[0]:
            values = np.where(values == low, low + INSIDE, np.where(values == high, high - INSIDE, values))
            values = values * self._exposure(frame) if self.exposure else values
        return given_predictor(parameter, values, len(frame))

    def _exposure(self, frame: pd.DataFrame) -> Array:
        exposure = self._values(frame, self.exposure)
        if self.family.parameters[0].domain != (0, np.inf):
            raise GofError(f"An exposure multiplies a predicted rate, which the {self.family.name} family has not.")
        if exposure.min() <= 0:
            raise GofError(
                f"An exposure must be positive, but is {exposure.min():g} in row {frame.index[exposure.argmin()]}."
            )
        return exposure

    def variables(self, frame: pd.DataFrame) -> dict[str, Variable]:
        first = self.family.parameters[0].name
        found = {name: as_variable(name, frame[name], factor=name in self.factors) for name in self.covariates}
        return {name: replace(variable, columns={first: (name,)}) for name, variable in found.items()}

    def model(self, frame: pd.DataFrame, variables: Mapping[str, Variable], origin: Origin | None = None) -> Model:
        """Of complete rows. Any further parameter that was not given is estimated, as one number."""
        family = self.family
        predictors = [self._predictor(frame, parameter) for parameter in family.parameters]
        model = assemble(
            self._values(frame, self.response),
            family,
            predictors,
            repeats=self._values(frame, self.repeats or 1),
            constants={name: self._values(frame, self.given[name]) for name in family.constants if name in self.given},
            title=f"predictions of {self.response}",
            origin=origin or Origin(frame.index, np.arange(len(frame)), len(frame)),
        )
        return with_estimated(validation.checked_data(replace(model, variables=variables)), self.lacking)

    def notes(self, rows: int, dropped: int, at_ends: int) -> tuple[str, ...]:
        if rows == dropped:
            raise GofError(
                "No rows are left once those with missing values are dropped." if rows else "The data have no rows."
            )
        notes = {
            f"{dropped:,} of {rows:,} rows were dropped for missing values.": dropped,
            f"{at_ends:,} predictions at an end of their range, such as 0, were moved {INSIDE:g} inside it.": at_ends,
            f"The predictions were read as rates, and multiplied by {self.exposure}.": self.exposure,
        }
        return tuple(note for note, applies in notes.items() if applies)

    def whole(self, frame: pd.DataFrame) -> Model:
        """The model of a frame that is held at once."""
        kept = np.flatnonzero(self.complete(frame))
        rows = frame if len(kept) == len(frame) else frame.iloc[kept]
        notes = self.notes(len(frame), len(frame) - len(kept), self.at_ends(rows))
        model = self.model(rows, self.variables(rows), Origin(rows.index, kept, len(frame), frame.copy(deep=False)))
        for name in self.lacking:
            notes += (f"The {name} was not given, and is estimated from these rows: {getattr(model.at, name)[0]:.4g}.",)
        return replace(validation.checked_estimates(model), notes=notes)
