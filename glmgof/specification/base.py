"""What the user asked for. Fitting, predicting, describing and each library's line all start from it."""

import importlib
import pickle
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from glmgof.arrays import Array
from glmgof.data.variables import quoted
from glmgof.families.base import Family
from glmgof.families.links import Link
from glmgof.specification import sides
from glmgof.specification.design import Data, Opaque
from glmgof.specification.random_terms import RandomTerm

if TYPE_CHECKING:
    from glmgof.model.snapshot import Model

#: The roles that a column can have beside the formulas, in the words of a report. A family's constants are others.
ROLES = {
    "offset": "Offset",
    "exposure": "Exposure",
    "repeats": "Frequency weights (repeats of a row)",
    "var_weights": "Variance weights",
    "sampling_weights": "Sampling weights",
}


@dataclass(frozen=True, eq=False)
class StandardErrors:
    """The kind of standard errors that a fit claims. An adapter's subclass may have its own library compute them."""

    #: "model", "quasi" (scaled by the Pearson dispersion), "robust" or "clustered".
    kind: str = "model"
    words: str = "model-based"
    #: Whether a plain GLM's come from the observed information, and whether intervals are Student's.
    observed: bool = False
    use_t: bool = False

    def covariance(self, model: "Model") -> Array | None:
        """That of the first parameter's coefficients, if the library gives it."""
        return None

    def solved(self, model: "Model") -> "Model":
        """The model at the estimates that go with these errors, given those of maximum likelihood."""
        return model

    def take(self, rows: Array) -> "StandardErrors":
        return self


ROBUST = StandardErrors("robust", "robust (sandwich)")


class CallerNames(dict[str, Any]):
    """The user's own functions and constants that a formula mentions. Those that cannot travel to a worker stay."""

    @classmethod
    def used_in(cls, codes: Iterable[str], namespace: Any) -> "CallerNames":
        return cls({name: namespace[name] for code in codes for name in re.findall(r"\w+", code) if name in namespace})

    def __reduce__(self) -> tuple[Any, ...]:
        modules, others = {name: each.__name__ for name, each in self.items() if isinstance(each, ModuleType)}, {}
        for name, value in self.items():
            with suppress(Exception):  # pickling runs the object's own code
                others[name] = pickle.dumps(value)
        return _restored_names, (modules, others)


def _restored_names(modules: dict[str, str], others: dict[str, bytes]) -> CallerNames:
    names = CallerNames({name: importlib.import_module(module) for name, module in modules.items()})
    for name, value in others.items():
        with suppress(AttributeError, ImportError):  # such as a function of the parent's main script
            names[name] = pickle.loads(value)
    return names


@dataclass(frozen=True, eq=False, repr=False)
class Specification:
    """An adapter states what it knows. `Model.specification` has that checked against the fit, and completed."""

    family: Family
    #: The left side, in the spelling of the library that fitted it. It is empty if there was no formula.
    response: str = ""
    #: Under each parameter's name: its right-hand side, the codes of its offsets, its link, and its value if known.
    sides: Mapping[str, str] = field(default_factory=dict)
    offsets: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    links: Mapping[str, Link] = field(default_factory=dict)
    known: Mapping[str, float] = field(default_factory=dict)
    random: tuple[RandomTerm, ...] = ()
    #: The column that has each of the `ROLES`, or gives a constant.
    columns: Mapping[str, str] = field(default_factory=dict)
    #: The places of the rows that have a term of their own, which sets them aside.
    set_aside: tuple[int, ...] = ()
    errors: StandardErrors = field(default_factory=StandardErrors)
    #: Whether it began as predictions, which were not fitted to these rows.
    predicted: bool = False

    #: Whether the formulas mean what they do in statsmodels, and the user's names in them.
    python: bool = False
    caller: Mapping[str, Any] = field(default_factory=dict)
    #: What the user's frame lacks, on the model's rows: columns by name, and designs by their code in a side.
    arrays: Mapping[str, Array] = field(default_factory=dict)
    opaque: Mapping[str, Opaque] = field(default_factory=dict)
    #: Code for the user's frame, and for the model as the user gave it.
    frame_code: str = "data"
    model_code: str = "glmgof.as_model(fit)"
    #: The rows. It is None until the specification is completed.
    data: Data | None = None
    #: Whether its knots and centres came from rows that the fit then dropped, too.
    learnt_elsewhere: bool = False

    @property
    def first(self) -> str:
        return self.family.parameters[0].name

    @property
    def link(self) -> Link:
        """The one that the user chooses: the first parameter's or, for an ordinal response, that of its cuts."""
        return getattr(self.family, "latent", self.links[self.first])

    @property
    def rows(self) -> Data:
        assert self.data is not None
        return self.data

    def on_its_own_rows(self) -> "Specification":
        """With knots and centres from the fitted rows alone, as a repair's line takes them."""
        if not self.learnt_elsewhere:
            return self
        return replace(
            self, data=Data.of(self.rows.frame, self.caller, self.python, self.opaque), learnt_elsewhere=False
        )

    @property
    def added_terms(self) -> str:
        """The first parameter's terms that a formula can state, without the intercept."""
        terms = sides.terms_in(self.sides[self.first])
        return " + ".join(":".join(term) for term in terms if term and self.opaque.keys().isdisjoint(term))

    def side(self, parameter: str, *, offsets: bool = True, random: bool = True) -> str:
        """A parameter's right-hand side in full."""
        parts = [sides.compact(self.sides[parameter]) if "cr(" in self.sides[parameter] else self.sides[parameter]]
        if parameter == self.first:
            parts += [f"I(np.arange({len(self.rows.frame)}) == {row})" for row in self.set_aside]
        parts += [f"offset({code})" for code in self.offsets.get(parameter, ()) if offsets]
        parts += [str(term) for term in self.random if random and parameter == self.first]
        return " + ".join(parts)

    @property
    def formulas(self) -> dict[str, str]:
        """The terms that have coefficients, with the response for the first parameter."""
        if not self.response or self.first not in self.sides:
            return {}
        further = [name for name, side in self.sides.items() if name != self.first and side not in ("0", "1")]
        first = self.side(self.first, offsets=False, random=False)
        return {self.first: f"{self.response} ~ {first}", **{name: self.side(name) for name in further}}

    def offset(self, parameter: str, data: Data, *, weights: bool = True) -> Array:
        """The known part of a parameter's eta on these rows."""
        total = np.zeros(len(data.frame))
        for code in self.offsets.get(parameter, ()):
            total += data.numbers(code)
        if parameter in self.known:
            total += self.links[parameter].link(np.array([self.known[parameter]]))
        if parameter == self.first:
            total += self.column("offset", data, 0) + np.log(self.column("exposure", data, 1))
        if weights and parameter == self.family.dispersion and "var_weights" in self.columns:
            total += (self.family.weight_power or 0) * np.log(self.column("var_weights", data, 1))
        return total

    def column(self, role: str, data: Data, default: float) -> Array | float:
        return data.numbers(quoted(self.columns[role])) if role in self.columns else default

    def take(self, rows: Array) -> "Specification":
        arrays = {name: values[rows] for name, values in self.arrays.items()}
        opaque = {code: replace(each, values=each.values[rows]) for code, each in self.opaque.items()}
        return replace(self, arrays=arrays, opaque=opaque, errors=self.errors.take(rows), data=None)

    def describe(self) -> dict[str, str]:
        """The whole of it in words, by label."""
        found = {"Family": self.family.name.replace("_", " "), "Link": self.link.name}
        for name in self.sides:
            side = self.side(name).removeprefix("0 + ") if self.predicted else self.side(name)
            for code, each in self.opaque.items():
                side = side.replace(code, f"({each.values.shape[1]} columns that no formula states)")
            if name == self.first:
                found["Formula"] = f"{self.response or 'response'} ~ {side}"
            elif name in self.known:
                found[f"Known {name}"] = f"{self.known[name]:.6g}"
            elif side != "1":
                found[f"Formula for {name} ({self.links[name].name} link)"] = side
        for role, name in self.columns.items():
            found[ROLES.get(role, role.capitalize())] = "given as values" if name in self.arrays else name
        return found | ({} if self.predicted else {"Standard errors": self.errors.words})

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "data": None}

    def __repr__(self) -> str:
        described = self.describe() if self.data else self.formulas
        return "<Specification " + "; ".join(f"{label}: {text}" for label, text in described.items()) + ">"
