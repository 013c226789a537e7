"""A model as the command line and batch files describe it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from glmgof.cli.files import ReadOptions, formula_columns, read_table
from glmgof.model.snapshot import Model
from glmgof.registry.loading import lookup
from glmgof.sources.formulas import from_formula

READ_KEYS = [option.name for option in fields(ReadOptions)]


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
    formulas: dict[str, str] = field(default_factory=dict)
    reading: ReadOptions = field(default_factory=ReadOptions)

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "Specification":
        """From options or the keys of a batch file; those that are not a model's are passed over."""
        given = {key: value for key, value in settings.items() if value not in (None, "")}
        reading: dict[str, Any] = {
            key: tuple(value) if isinstance(value, list) else value for key, value in given.items() if key in READ_KEYS
        }
        own = {option.name: given[option.name] for option in fields(cls) if option.name in given}
        own.update(formulas=dict(own.get("formulas", ())), reading=ReadOptions(**reading))
        return cls(**own)

    def __call__(self) -> Model:
        """Read the file and fit the model."""
        family = lookup("family", self.family)
        trials = int(self.trials) if str(self.trials).isdecimal() and self.trials else self.trials
        extras: dict[str, Any] = {name: getattr(self, name) for name in ("exposure", "offset", "repeats")}
        extras["trials"] = trials
        columns = [column for formula in (self.formula, *self.formulas.values()) for column in formula_columns(formula)]
        columns += [column for column in extras.values() if isinstance(column, str)]
        left = self.formula.partition("~")[0].strip()
        bare = columns and (left == columns[0] or left in (f'Q("{columns[0]}")', f"Q('{columns[0]}')"))
        table = read_table(
            self.data, list(dict.fromkeys(columns)), response=columns[0] if bare else None, options=self.reading
        )
        model = from_formula(self.formula, table.frame, family, self.link, formulas=self.formulas, **extras)
        return replace(model, notes=(*table.notes, *model.notes))
