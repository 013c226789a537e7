"""A model as the command line and batch files describe it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from glmgof.checking.check import check
from glmgof.checking.many import Deferred
from glmgof.checking.predictions import check_predictions
from glmgof.cli.files import ReadOptions, Table, Uses, as_times, formula_columns, read_table
from glmgof.cli.files.folder import read_folder
from glmgof.cli.files.formula import formula_factors, formula_response, term_columns
from glmgof.cli.files.uses import ALL_OTHERS
from glmgof.errors import GofError
from glmgof.families.base import Family
from glmgof.registry.loading import lookup
from glmgof.report.report import Report
from glmgof.sources.formulas import from_formula

READ_KEYS = [option.name for option in fields(ReadOptions)]
CHECK_KEYS = ("groups", "time", "coordinates", "others", "include", "exclude", "scope")
_QUOTED = re.compile(r"""(["'])(.*?)\1""")


@dataclass(frozen=True)
class Specification(Deferred):
    data: str
    formula: str
    family: str = "poisson"
    link: str | None = None
    trials: str | int | None = None
    exposure: str | None = None
    offset: str | None = None
    repeats: str | None = None
    omit_rows: tuple[int, ...] = ()
    formulas: dict[str, str] = field(default_factory=dict)
    predicted: str | None = None
    parameters: dict[str, Any] = field(default_factory=dict)
    groups: str | None = None
    time: str | None = None
    coordinates: tuple[str, ...] = ()
    others: tuple[str, ...] = ()
    include: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    scope: str | None = None
    reading: ReadOptions = field(default_factory=ReadOptions)

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "Specification":
        """From options or the keys of a batch file; those that are not a model's are passed over."""
        given: dict[str, Any] = {
            key: tuple(value) if isinstance(value, list) else value
            for key, value in settings.items()
            if value not in (None, "")
        }
        reading = {key: value for key, value in given.items() if key in READ_KEYS}
        own = {option.name: given[option.name] for option in fields(cls) if option.name in given}
        own |= {key: dict(own.get(key, ())) for key in ("formulas", "parameters")}
        own["reading"] = ReadOptions(**reading)
        return cls(**own)

    def check(self, **options: Any) -> Report:
        """Read the file, fit the model unless it is one of predictions, and check it."""
        options |= {name: getattr(self, name) for name in CHECK_KEYS if getattr(self, name)}
        family = lookup("family", self.family)
        if self.parameters and not self.predicted:
            raise GofError("--parameter goes with --predicted.")
        if self.predicted and Path(self.data).is_dir():
            return self._of_predictions(read_folder(self.data, self.reading, self.omit_rows), family, options)
        table = self._table(family)
        frame, notes = table.frame, list(table.notes)
        try:
            if self.time:
                options["time"] = as_times(frame[self.time], self.reading.dates, notes)
            if self.predicted:
                report = self._of_predictions(frame, family, options)
            else:
                model = from_formula(self._formula, frame, family, self.link, formulas=self.formulas, **self._given)
                report = check(model, **options)
        except GofError as error:  # how a column was read is often the cause
            raise GofError("\n  ".join([str(error), *(f"Note: {note}" for note in notes)])) from error
        report.model["notes"][:0] = [*notes, *self._advice(family, table)]
        return report

    def _of_predictions(self, frame: Any, family: Family, options: dict[str, Any]) -> Report:
        if unused := [name for name in ("link", "offset", "formulas") if getattr(self, name)]:
            flag = unused[0].replace("formulas", "formula-for")
            raise GofError(f"--{flag} is for fitting, and with --predicted nothing is fitted.")
        if self._response is None:
            raise GofError("With --predicted the response must be one column. For successes, give --trials too.")
        given = {family.parameters[0].name: self.predicted, **self._parameters, **self._given}
        given = {name: value for name, value in given.items() if value is not None}
        terms, level = term_columns(self.formula), options.pop("alpha", 0.05)
        if ALL_OTHERS in terms:
            taken = [self._response, *given.values(), *self._named]
            terms = [name for name in frame.columns if name in terms or name not in taken]
        factors = [name for name in (*formula_factors(self.formula), *self.reading.factor) if name in terms]
        return check_predictions(
            frame, self._response, family, covariates=terms, factors=factors, level=level, **given, **options
        )

    @property
    def _parameters(self) -> dict[str, Any]:
        return {name: _number_or_name(value) for name, value in self.parameters.items()}

    @property
    def _named(self) -> list[str]:
        """The columns that the options of the check name."""
        return [name for name in (self.groups, self.time, *self.coordinates, *self.others) if name]

    @property
    def _formula(self) -> str:
        """R's dot stands for the other columns, which those of the options are not."""
        if ALL_OTHERS not in formula_columns(self.formula):
            return self.formula
        outside = [name for name in self._named if name not in formula_columns(self.formula)]
        return " - ".join([self.formula, *(f"`{name}`" for name in dict.fromkeys(outside))])

    @property
    def _given(self) -> dict[str, Any]:
        """The arguments of the fit that have a value on each row."""
        trials = int(self.trials) if str(self.trials).isdecimal() and self.trials else self.trials
        return {"exposure": self.exposure, "offset": self.offset, "repeats": self.repeats, "trials": trials}

    @property
    def _response(self) -> str | None:
        return formula_response(self.formula)

    def _table(self, family: Family) -> Table:
        formulas = (self.formula, *self.formulas.values())
        given = (*self._given.values(), self.predicted, *self._parameters.values(), *self.coordinates)
        numbers = [column for column in given if isinstance(column, str)]
        columns = [column for formula in formulas for column in formula_columns(formula)] + numbers + self._named
        otherwise = [c for each in formulas for c in formula_columns(each) if c not in formula_factors(each)]
        otherwise += [*numbers, *self.others, *filter(None, [self.time])]
        binary = "trials" in family.constants and self._given["trials"] in (None, 1)
        if self._response and not (binary or family.categorical):
            numbers.append(self._response)
        uses = Uses(
            factors=frozenset(set(columns) - set(otherwise)),
            numbers=frozenset(numbers),
            times=frozenset(name for name in [self.time] if name and name not in formula_columns(self.formula)),
            quoted=frozenset(text for formula in formulas for _, text in _QUOTED.findall(formula)),
            response="ordered" if family.categorical else "binary" if binary else "numbers",
        )
        table = read_table(self.data, columns, response=self._response, uses=uses, options=self.reading)
        return table.without(self.omit_rows)

    def _advice(self, family: Family, table: Table) -> tuple[str, ...]:
        if not self._response or "trials" in family.constants or family.categorical:
            return ()
        if self.exposure or self.offset or not table.frame[self._response].isin([0, 1]).all():  # a rate of rare events
            return ()
        return (f"{self._response!r} is only ever 0 or 1. For a yes/no response, give --family binomial.",)


def _number_or_name(value: Any) -> Any:
    try:
        return float(value)
    except (TypeError, ValueError):
        return value
