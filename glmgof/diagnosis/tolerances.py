"""How large an effect is, and how large a one the user accepts."""

from collections.abc import Iterable, Mapping
from typing import Literal

from glmgof.diagnosis.base import Check, Description
from glmgof.errors import GofError
from glmgof.registry.loading import registry

Tolerances = Mapping[str, float] | Literal["small"] | None
Size = Literal["small", "moderate", "large"]


def read_tolerances(tolerances: Tolerances, checks: Iterable[Check]) -> dict[str, float]:
    if tolerances == "small":
        return {check.name: check.sizes[0] for check in checks if check.sizes[0] != check.no_effect}
    if not isinstance(tolerances, Mapping | None):
        raise GofError(f"tolerances must be 'small' or map kinds of finding to effects, not {tolerances!r}.")
    known = {entry.name: entry.item for entry in registry().entries if entry.kind == "check"}
    known |= {check.name: check for check in checks}
    for kind, limit in (tolerances or {}).items():
        if kind not in known:
            raise GofError(f"There is no kind of finding called {kind!r}. Choose from: {', '.join(known)}.")
        check = known[kind]
        if not (isinstance(limit, int | float) and 0 <= limit <= 1e300 and _within(check, check.no_effect, limit)):
            raise GofError(
                f"The tolerance for {kind} is the furthest effect to accept, such as {check.sizes[1]:.2g}; "
                f"{limit!r} is not one."
            )
    return {kind: float(limit) for kind, limit in (tolerances or {}).items()}


def _within(check: Check, effect: float, limit: float) -> bool:
    return effect >= limit if check.sizes[1] < check.sizes[0] else effect <= limit


def size_of(check: Check, described: Description) -> Size:
    small, moderate = (_within(check, described.effect, limit) for limit in check.sizes)
    return "small" if small or (moderate and described.slight) else "moderate" if moderate else "large"


def is_tolerated(check: Check, described: Description, limits: Mapping[str, float], cause_tolerated: bool) -> bool:
    small = size_of(check, described) == "small"
    limit = limits.get(check.name, limits.get(check.part_of or check.name))
    if limit is None:  # a small symptom of a tolerated cause goes with it
        return small and cause_tolerated
    return _within(check, described.effect, limit) or (small and _within(check, check.sizes[0], limit))
