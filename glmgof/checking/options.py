"""Read the options that `check` and `mend` share, and run the first verdict."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from glmgof.adapters.errors import errors_allowing_for
from glmgof.arrays import Seed, check_level, generator
from glmgof.data.garbage import make_room
from glmgof.diagnosis.base import Check
from glmgof.diagnosis.tolerances import Tolerances, read_tolerances
from glmgof.diagnosis.verdict import Settings, Verdict, as_check, chosen_checks, listed, verdict
from glmgof.errors import GofError, suggestion, warn
from glmgof.inference.bootstrap import Bootstrap
from glmgof.inference.single import check_method, with_data
from glmgof.model.completion import columns_read
from glmgof.model.options import with_options
from glmgof.model.snapshot import Model
from glmgof.registry.loading import registry
from glmgof.sources.fits import as_model
from glmgof.statistics.base import Statistic

Checks = str | Check | Statistic | Sequence[str | Check | Statistic] | None
Names = str | Iterable[str] | None


@dataclass(frozen=True)
class Checked:
    model: Model
    settings: Settings
    limits: dict[str, float]
    found: Verdict
    #: What a report needs to say how it was made.
    recorded: dict[str, Any]


def checked(
    fit: Any,
    *,
    alpha: float,
    rng: Seed,
    method: str | Bootstrap,
    tolerances: Tolerances,
    scope: Any,
    include: Checks,
    exclude: Checks,
    focus: Names,
    **variables: Any,
) -> Checked:
    """`variables` are the options `others`, `groups`, `time` and `coordinates`."""
    check_level(alpha)
    check_method(method)
    if method == "finite":
        raise GofError("method='finite' is for single tests; 'auto' uses it where it applies.")
    included = [as_check(each) for each in listed(include)]
    excluded = [registry().find("check", each).name for each in listed(exclude)]
    now, later = (int(seed) for seed in generator(rng).integers(2**63, size=2))
    settings = Settings(chosen_checks(included, excluded), float(alpha), method, now)
    limits = read_tolerances(tolerances, settings.checks)
    model = with_data(as_model(fit, scope=scope))
    make_room(len(model.response))
    if model.structure.method and (isinstance(method, Bootstrap) or method == "bootstrap"):
        raise GofError(f"The bootstrap is not available for {model.structure.words}. Use method='auto'.")
    own_clusters, model = model.structure.clusters, with_options(model, **variables)
    if model.structure.clusters is not own_clusters:  # the standard errors must allow for them too
        model = replace(model, stated=replace(model.stated, errors=errors_allowing_for(model)))
    in_model = [name for name, variable in model.variables.items() if variable.columns]
    recorded = {
        "seed": int(rng) if isinstance(rng, int | np.integer) else None,
        "further_seed": later,
        "tolerances": limits,
        "include": [each.name for each in included],
        "exclude": excluded,
        "focus": names_among(focus, "focus", model, in_model),
    }
    found = verdict(model, settings)
    if not found.checked:
        why = next((each.outcome for each in found.runs if isinstance(each.outcome, GofError)), "No check applies.")
        warn(f"This model could not be checked. {why}", stacklevel=4)
    return Checked(model, settings, limits, found, recorded)


def names_among(given: Names, option: str, model: Model, known: Sequence[str]) -> list[str]:
    """The names that an option gives, each of which must be `known` or be a column that the formulas read."""
    names = list(dict.fromkeys(listed(given)))
    for name in names:
        if not isinstance(name, str):
            raise GofError(f"{option} takes names, not {type(name).__name__}.")
        if name not in known and name not in (read := columns_read(model.specification)):
            raise GofError(f"{option}: the model has no variable {name!r}. {suggestion(name, [*known, *read])}")
    return names


def call_of(function: str, given: dict[str, Any], defaults: dict[str, Any]) -> str:
    """The call that gives the same report. Values stand as a variable of their option's name."""

    def written(name: str, value: Any) -> str:
        parts = (
            list(value.values()) if isinstance(value, dict) else value if isinstance(value, list | tuple) else [value]
        )
        if isinstance(value, Bootstrap):
            return f"glmgof.Bootstrap(n_resamples={value.n_resamples})"
        return (
            repr(value)
            if len(parts) < 50 and all(isinstance(each, str | int | float | None) for each in parts)
            else name
        )

    options = {
        name: written(name, value) for name, value in given.items() if not (isinstance(value, list) and not value)
    }
    changed = [f"{name}={code}" for name, code in options.items() if code != repr(defaults[name])]
    return f"glmgof.{function}({', '.join(['fit', *changed])})"
