"""A model from the columns of a frame: a response, predictions of it, and variables to look along."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from glmgof.arrays import Array
from glmgof.data.variables import Origin, Variable, as_variable, quoted
from glmgof.errors import GofError
from glmgof.families.base import Family
from glmgof.families.counts import Poisson
from glmgof.families.parameters import Parameter
from glmgof.fitting import validation
from glmgof.fitting.weights import repeats_note
from glmgof.model.snapshot import Model, Predictor
from glmgof.sources.assembly import assemble, given_predictor, link_of, with_estimated, with_scope
from glmgof.sources.predicted_weights import averaged, over_exposure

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
    var_weights: str | None = None
    sampling_weights: str | None = None
    #: Whether only the mean is to be tested, so that counts need not be whole.
    mean_only: bool = False

    @property
    def _weights(self) -> list[str]:
        return [name for name in (self.var_weights, self.sampling_weights) if name]

    @property
    def _size(self) -> str | None:
        """The column to which the mean is proportional, unless it is a covariate. The tests look along it too."""
        name = self.exposure or (self.var_weights if isinstance(self.family, Poisson) else None)
        return None if name in self.covariates else name

    @property
    def title(self) -> str:
        score = self.given[self.family.parameters[0].name]
        roles = {"exposure": self.exposure, "variance weights": self.var_weights}
        roles |= {"sampling weights": self.sampling_weights}
        extras = " and ".join(f"{role} {name}" for role, name in roles.items() if name)
        title = f"predictions of {self.response} by {score if isinstance(score, str) else format(score, 'g')}"
        return f"{title}, with {extras}" if extras else title

    @property
    def numbers(self) -> list[str]:
        named = [self.response, *self.given.values(), self.repeats, self.exposure, *self._weights]
        return list(dict.fromkeys(name for name in named if isinstance(name, str)))

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys([*self.numbers, *self.covariates]))

    @property
    def lacking(self) -> list[str]:
        return [parameter.name for parameter in self.family.parameters if parameter.name not in self.given]

    def complete(self, frame: pd.DataFrame) -> Array:
        """The rows with no missing value and no weight of 0."""
        kept = frame[self.columns].notna().all(axis=1).to_numpy()
        for name in self._weights:
            kept = kept & (frame[name] != 0).to_numpy(dtype=bool, na_value=False)
        return kept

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
            cure = " If they are percentages, divide them by 100." if high == 1 < values.max() <= 100 else ""
            raise GofError(
                f"The {parameter.name} must lie between {low:g} and {high:g}, but {given} is "
                f"{values[outside][0]:g} in row {frame.index[outside.argmax()]}.{cure}"
            )
        if parameter is self.family.parameters[0]:
            values = np.where(values == low, low + INSIDE, np.where(values == high, high - INSIDE, values))
        return given_predictor(parameter, values, len(frame))

    def _positive(self, frame: pd.DataFrame, name: str, what: str) -> Array:
        values = self._values(frame, name)
        if values.min() <= 0:
            raise GofError(f"{what}, but {name} is {values.min():g} in row {frame.index[values.argmin()]}.")
        return values

    def variables(self, frame: pd.DataFrame) -> dict[str, Variable]:
        first = self.family.parameters[0].name
        found = {name: as_variable(name, frame[name], factor=name in self.factors) for name in self.covariates}
        found = {name: replace(variable, columns={first: (name,)}) for name, variable in found.items()}
        if (name := self._size) and np.ptp(values := self._values(frame, name)) > 0:
            found[name] = Variable(name, values, term=f"np.log({quoted(name)})", transformed=np.log(values))
        return found

    def _with_roles(self, model: Model) -> Model:
        """With the columns named, so that a repair can be written in their terms."""
        averages = self.family.weight_power is not None
        roles = {name: given for name, given in self.given.items() if name in self.family.constants}
        roles |= {"repeats": self.repeats, "sampling_weights": self.sampling_weights}
        roles |= {"exposure": self.exposure if model.offset is not None else None}
        if averages:
            roles["var_weights"] = self.var_weights
        elif self.var_weights:
            role = "trials" if "trials" in self.family.constants else "exposure"
            roles[role] = None if self.exposure or role in self.given else self.var_weights
        columns = {role: name for role, name in roles.items() if isinstance(name, str)}
        response = quoted(self.response)
        if self.var_weights and not averages:
            response = f"I({response} * {quoted(self.var_weights)})"
        return replace(model, stated=replace(model.stated, response=response, columns=columns))

    def _unfitted(self, frame: pd.DataFrame, variables: Mapping[str, Variable], origin: Origin | None) -> Model:
        family = self.family
        model = assemble(
            self._values(frame, self.response),
            family,
            [self._predictor(frame, parameter) for parameter in family.parameters],
            repeats=self._values(frame, self.repeats or 1),
            constants={name: self._values(frame, self.given[name]) for name in family.constants if name in self.given},
            title=self.title,
            origin=origin or Origin(frame.index, np.arange(len(frame)), len(frame)),
        )
        if self.exposure:
            model = over_exposure(model, self._positive(frame, self.exposure, "An exposure must be positive"))
        if self.var_weights:
            model = averaged(model, self._positive(frame, self.var_weights, "A weight cannot be negative"))
        name = self.sampling_weights
        weights = self._positive(frame, name, "A weight cannot be negative") if name else None
        model = with_scope(self._with_roles(model), weights, "mean" if self.mean_only else None)
        exposure = self._size if self._size in variables else None
        return validation.checked_data(replace(model, variables=variables, exposure=exposure))

    def model(self, frame: pd.DataFrame, variables: Mapping[str, Variable], origin: Origin | None = None) -> Model:
        """Of complete rows. Any further parameter that was not given is estimated, as one number."""
        unfitted = self._unfitted(frame, variables, origin)
        model, notes = with_estimated(unfitted, self.lacking), []
        for parameter, before, after in zip(self.family.parameters, unfitted.predictors, model.predictors, strict=True):
            if parameter.name in self.lacking:
                value = after.link.inverse(after.eta[:1] - before.eta[:1])[0]
                unit = " for one unit" if before.eta.any() else ""
                notes.append(
                    f"The {parameter.name}{unit} was not given, and is estimated from these rows: {value:.4g}."
                )
        return replace(model, notes=(*model.notes, *notes))

    def notes(self, rows: int, dropped: int, at_ends: int) -> tuple[str, ...]:
        faults = "missing values or a weight of 0" if self._weights else "missing values"
        if rows == dropped:
            raise GofError(
                f"No rows are left once those with {faults} are dropped." if rows else "The data have no rows."
            )
        adds_up = self.family.weight_power is not None
        rates = f"The predictions were read as rates, and multiplied by {self.exposure}."
        means = f"Each response was read as the mean of {self.var_weights} observations"
        notes = {
            f"{dropped:,} of {rows:,} rows were dropped for {faults}.": dropped,
            f"{at_ends:,} predictions at an end of their range, such as 0, were moved {INSIDE:g} inside it.": at_ends,
            f"{rates} So were their variances." if adds_up else rates: self.exposure,
            f"{means}." if adds_up else f"{means}, and the report concerns their total.": self.var_weights,
        }
        return tuple(note for note, applies in notes.items() if applies)

    def whole(self, frame: pd.DataFrame) -> Model:
        """The model of a frame that is held at once."""
        kept = np.flatnonzero(self.complete(frame))
        rows = frame if len(kept) == len(frame) else frame.iloc[kept]
        notes = self.notes(len(frame), len(frame) - len(kept), self.at_ends(rows))
        model = self.model(rows, self.variables(rows), Origin(rows.index, kept, len(frame), frame.copy(deep=False)))
        if model.scope != "mean":
            notes += repeats_note(model, False, "sampling_weights in place of repeats")
        return replace(validation.checked_estimates(model), notes=(*notes, *model.notes))
