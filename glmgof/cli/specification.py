"""A model as the command line and batch files describe it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from glmgof.cli.files import ReadOptions, Table, Uses, formula_columns, read_table
from glmgof.cli.files.formula import formula_factors, formula_response
from glmgof.errors import GofError
from glmgof.families.base import Family
from glmgof.model.snapshot import Model
from glmgof.registry.loading import lookup
from glmgof.sources.formulas import from_formula

READ_KEYS = [option.name for option in fields(ReadOptions)]
_QUOTED = re.compile(r"""(["'])(.*?)\1""")


@dataclass(frozen=True)
class Specification:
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
        own.update(formulas=dict(own.get("formulas", ())), reading=ReadOptions(**reading))
        return cls(**own)

    def __call__(self) -> Model:
        """Read the file and fit the model."""
        family = lookup("family", self.family)
        table = self._table(family)
        try:
            model = from_formula(self.formula, table.frame, family, self.link, formulas=self.formulas, **self._given)
        except GofError as error:  # how a column was read is often the cause
            raise GofError("\n  ".join([str(error), *(f"Note: {note}" for note in table.notes)])) from error
        return replace(model, notes=(*table.notes, *self._advice(family, table), *model.notes))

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
        numbers = [column for column in self._given.values() if isinstance(column, str)]
        columns = [column for formula in formulas for column in formula_columns(formula)] + numbers
        otherwise = [c for each in formulas for c in formula_columns(each) if c not in formula_factors(each)] + numbers
        binary = "trials" in family.constants and self._given["trials"] in (None, 1)
        if self._response and not (binary or family.categorical):
            numbers.append(self._response)
        uses = Uses(
            factors=frozenset(set(columns) - set(otherwise)),
            numbers=frozenset(numbers),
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
