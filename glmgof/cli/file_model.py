"""A model of the data in a file, as the command line and batch files describe it."""

import re
import shlex
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

import pandas as pd

from glmgof.checking.check import check
from glmgof.checking.many import Deferred
from glmgof.checking.mend import mend
from glmgof.checking.predictions import check_predictions
from glmgof.cli.files import ReadOptions, Table, Uses, as_times, formula_columns, read_table
from glmgof.cli.files.dates import require_plain_dates
from glmgof.cli.files.folder import read_folder
from glmgof.cli.files.formula import (
    compared_texts,
    date_columns,
    formula_factors,
    formula_response,
    term_columns,
    text_columns,
)
from glmgof.cli.files.uses import ALL_OTHERS
from glmgof.cli.flags import as_flags, flag, in_flags
from glmgof.errors import GofError
from glmgof.families.base import Family
from glmgof.model.snapshot import Model
from glmgof.registry.loading import lookup
from glmgof.report.report import Report
from glmgof.sources.formulas import from_formula

READ_KEYS = [option.name for option in fields(ReadOptions)]
CHECK_KEYS = ("groups", "time", "coordinates", "others", "include", "exclude", "scope", "focus")
MEND_KEYS = ("keep", "max_steps")
_TABLES = ("formulas", "links", "parameters")
_QUOTED = re.compile(r"""(["'])(.*?)\1""")


@dataclass(frozen=True)
class FileModel(Deferred):
    """Each field but the last two mirrors the batch key of its name."""

    data: str
    formula: str
    family: str = "poisson"
    link: str | None = None
    trials: str | int | None = None
    exposure: str | None = None
    offset: str | None = None
    repeats: str | None = None
    var_weights: str | None = None
    sampling_weights: str | None = None
    formulas: dict[str, str] = field(default_factory=dict)
    links: dict[str, str] = field(default_factory=dict)
    predicted: str | None = None
    parameters: dict[str, Any] = field(default_factory=dict)
    groups: tuple[str, ...] = ()
    time: str | None = None
    coordinates: tuple[str, ...] = ()
    others: tuple[str, ...] = ()
    include: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    scope: Any = None
    focus: tuple[str, ...] = ()
    mend: bool = False
    keep: tuple[str, ...] = ()
    max_steps: int | None = None
    omit_rows: tuple[int, ...] = ()
    reading: ReadOptions = field(default_factory=ReadOptions)
    #: Where a relative path starts, if not in the working folder.
    folder: Path | None = None

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "FileModel":
        """From options or the keys of a batch file; those that are not a model's are passed over."""
        given: dict[str, Any] = {
            key: tuple(value) if isinstance(value, list) else value
            for key, value in settings.items()
            if value not in (None, "")
        }
        reading = {key: value for key, value in given.items() if key in READ_KEYS}
        own = {option.name: given[option.name] for option in fields(cls) if option.name in given}
        own |= {key: dict(own.get(key, ())) for key in _TABLES}
        own["reading"] = ReadOptions(**reading)
        return cls(**own)

    @property
    def path(self) -> str:
        return self.data if self.folder is None else str(self.folder / self.data)

    def check(self, *, progress: bool = True, **options: Any) -> Report:
        """Read the file, fit the model unless it is one of predictions, and check or mend it."""
        options |= {name: getattr(self, name) for name in CHECK_KEYS if getattr(self, name)}
        if self.mend:
            options |= {name: value for name in MEND_KEYS if (value := getattr(self, name)) not in (None, ())}
        command, family = self._command(options), lookup("family", self.family)
        if self.mend or self.predicted:
            options["progress"] = progress
        if len(self.groups) == 1:
            options["groups"] = self.groups[0]
        if self.predicted and Path(self.path).is_dir():
            if self.mend:
                raise GofError("Mending needs all the rows at once. Check the folder, or mend one of its files.")
            frame = read_folder(self.path, self._columns, self.reading, self.omit_rows)
            report, sha256 = self._of_predictions(frame, family, options), None
        else:
            table = self.table(family)
            report, sha256 = self._of_table(table, family, options), table.sha256
        file = "standard input" if self.data == "-" else Path(self.path).resolve().name
        reading = as_flags({"omit_rows": self.omit_rows, **asdict(self.reading)})
        return report.with_source(file=file, sha256=sha256, command=command, reading=reading)

    def _command(self, options: Mapping[str, Any]) -> str:
        """The command that gives this report, also where the model is one of a batch."""
        apart = ("data", "mend", *MEND_KEYS, "reading", "folder")
        own = {option.name: getattr(self, option.name) for option in fields(self) if option.name not in apart}
        flags = as_flags({**own, **asdict(self.reading), **options})
        return f"glmgof {'mend' if self.mend else 'check'} {shlex.quote(self.data)} {flags}"

    def _of_table(self, table: Table, family: Family, options: dict[str, Any]) -> Report:
        frame, notes = table.frame, list(table.notes)
        try:
            if self.time:  # in a formula its column may have stayed labels, or numbers such as 202401
                times = as_times(column := frame[self.time], self.reading.dates, notes)
                options["time"] = self.time if times is column else times
            if self.predicted:
                report = self._of_predictions(frame, family, options)
            else:
                report = (mend if self.mend else check)(self.fitted(frame, family), **options)
        except GofError as error:  # how a column was read is often the cause
            raise GofError("\n  ".join([in_flags(str(error)), *(f"Note: {note}" for note in notes)])) from error
        report.model["notes"][:0] = [*dict.fromkeys(notes), *self._advice(family, table)]
        return report

    def fitted(self, frame: pd.DataFrame, family: Family) -> Model:
        known = {name: frame[value] if isinstance(value, str) else value for name, value in self._parameters.items()}
        further = {"formulas": self.formulas, "links": self.links, "known": known}
        return from_formula(self._formula, frame, family, self.link, scope=self.scope, **further, **self._given)

    def _of_predictions(self, frame: Any, family: Family, options: dict[str, Any]) -> Report:
        if unused := [name for name in ("link", "links", "offset", "formulas") if getattr(self, name)]:
            raise GofError(f"{flag(unused[0])} is for fitting, and with --predicted nothing is fitted.")
        if self._response is None:
            raise GofError("With --predicted the response must be one column. For successes, give --trials too.")
        given = {family.parameters[0].name: self.predicted, **self._parameters, **self._given}
        terms = term_columns(self.formula)
        if ALL_OTHERS in terms:
            taken = [self._response, *given.values(), *self._named]
            terms = [name for name in frame.columns if name in terms or name not in taken]
        factors = [name for name in (*formula_factors(self.formula), *self.reading.factor) if name in terms]
        options |= {"mend": self.mend, "level": options.pop("alpha", 0.05)}
        return check_predictions(frame, self._response, family, covariates=terms, factors=factors, **given, **options)

    @property
    def _parameters(self) -> dict[str, Any]:
        return {name: _number_or_name(value) for name, value in self.parameters.items()}

    @property
    def _named(self) -> list[str]:
        """The columns that the options of the check name."""
        return [name for name in (*self.groups, self.time, *self.coordinates, *self.others) if name]

    @property
    def _numbers(self) -> list[str]:
        """The columns that options name, and that must hold numbers."""
        given = (*self._given.values(), self.predicted, *self._parameters.values(), *self.coordinates)
        return [column for column in given if isinstance(column, str)]

    def _of_each_formula(self, found_in: Callable[[str], list[Any]]) -> list[Any]:
        return [each for formula in (self.formula, *self.formulas.values()) for each in found_in(formula)]

    @property
    def _in_formulas(self) -> list[str]:
        return self._of_each_formula(formula_columns)

    @property
    def _columns(self) -> list[str]:
        return self._in_formulas + self._numbers + self._named

    @property
    def _formula(self) -> str:
        """R's dot stands for the other columns, which those of the options are not."""
        own = formula_columns(self.formula)
        if ALL_OTHERS not in own:
            return self.formula
        known = [column for column in self._parameters.values() if isinstance(column, str)]
        outside = [name for name in (*self._named, *known) if name not in own]
        return " - ".join([self.formula, *(f"`{name}`" for name in dict.fromkeys(outside))])

    @property
    def _given(self) -> dict[str, Any]:
        """The arguments of the fit that have a value on each row."""
        given = {
            name: getattr(self, name) for name in ("exposure", "offset", "repeats", "var_weights", "sampling_weights")
        }
        given["trials"] = int(self.trials) if str(self.trials).isdecimal() and self.trials else self.trials
        return {name: value for name, value in given.items() if value is not None}

    @property
    def _response(self) -> str | None:
        return formula_response(self.formula)

    def _uses(self, family: Family) -> Uses:
        otherwise = self._of_each_formula(lambda each: [*{*formula_columns(each)} - {*formula_factors(each)}])
        otherwise += [*self._numbers, *self.others, *filter(None, [self.time])]
        binary = "trials" in family.constants and self._given.get("trials", 1) == 1
        measured = [self._response] if self._response and not (binary or family.categorical) else []
        factors, texts = frozenset(self._columns) - set(otherwise), frozenset(self._of_each_formula(text_columns))
        looked_along = term_columns(self.formula) if self.predicted else {*self.others} - {*self._in_formulas}
        dates = frozenset([*self._of_each_formula(date_columns), *looked_along]) - factors - texts
        is_scale = self.time in dates or self.time not in self._in_formulas
        return Uses(
            factors=factors,
            numbers=frozenset(self._numbers + measured),
            times=frozenset([self.time] if self.time and is_scale else []),
            dates=dates,
            texts=texts,
            quoted=frozenset(text for _, text in self._of_each_formula(_QUOTED.findall)),
            response="ordered" if family.categorical else "binary" if binary else "numbers",
        )

    def table(self, family: Family) -> Table:
        uses = self._uses(family)
        table = read_table(self.path, self._columns, response=self._response, uses=uses, options=self.reading)
        for column, text in self._of_each_formula(compared_texts):
            require_plain_dates(table.frame[column], text)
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
