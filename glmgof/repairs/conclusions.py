"""Whether the misfit matters, in plain words and from the table of effects alone."""

from collections.abc import Sequence
from typing import NamedTuple

from glmgof.diagnosis.cells import number

Z = 1.96
# An effect has changed if it moves by this many of its repaired standard errors, or its error by this factor.
LARGEST_SHIFT, LARGEST_FACTOR = 1.0, 1.25
# Below this, a shift is not worth a clause of its own.
LEAST_SHIFT = 0.5
MOST_NAMED = 3


class Row(NamedTuple):
    variable: str
    level: str | None
    estimate: float
    se: float
    repaired: float
    repaired_se: float
    changed: bool
    focus: bool

    @property
    def name(self) -> str:
        return self.variable if self.level is None else f"{self.variable} ({self.level})"

    @property
    def shift(self) -> float:
        """In repaired standard errors."""
        return abs(self.repaired - self.estimate) / max(self.repaired_se, 1e-300)

    @property
    def factor(self) -> float:
        return max(self.se, self.repaired_se) / max(min(self.se, self.repaired_se), 1e-300)

    @property
    def flips(self) -> bool:
        return self.estimate * self.repaired < 0

    @property
    def excludes_zero(self) -> tuple[bool, bool]:
        return abs(self.estimate) > Z * self.se, abs(self.repaired) > Z * self.repaired_se


def sentence(
    rows: Sequence[Row], reference: str, products: Sequence[tuple[str, ...]], unmended: bool, focused: bool
) -> str:
    """`products` are those that the repair added. With `unmended`, misfit that is more than small remains."""
    rows = [row for row in rows if row.focus]
    if not rows or reference == "none":
        return "No repair was found, so whether it matters could not be judged."
    names = list(dict.fromkeys(row.variable for row in rows))
    changed = sorted((row for row in rows if row.changed), key=_importance, reverse=True)
    effects = (
        f"the effect{'s' if names[1:] else ''} of {_listed(names)}"
        if focused or not names[1:]
        else "the average effects"
    )
    if changed:
        parts = [f"It matters: {_change(changed[0])}.", _zero(changed[0], "Its"), _others(changed)]
    elif reference == "sandwich":
        parts = [f"Robust standard errors hardly differ for {effects}.", "No repair was found to compare with."]
    else:
        parts = [
            f"This repair hardly changes {effects}, but more misfit remains, which may."
            if unmended
            else f"It hardly matters for {effects}."
        ]
    if focused and not changed and (note := _zero(nearest := max(rows, key=_importance), "its")):
        parts.insert(1, f"But the effect of {nearest.name} is near the edge: {note}")
    if hidden := [each for each in products if set(each) & set(names)]:
        first = next(name for name in hidden[0] if name in names)
        partners = dict.fromkeys(name for each in hidden if first in each for name in each if name != first)
        parts.append(f"The average hides a difference: the effect of {first} varies with {_listed(list(partners))}.")
    if changed and unmended and reference == "repair":
        parts.append("More misfit remains, so these figures may move again.")
    return " ".join(filter(None, parts))


def _importance(row: Row) -> tuple[bool, bool, float]:
    """A clear effect that flips, then a conclusion about zero that changes, then the size of the change."""
    before, after = row.excludes_zero
    relative = abs(row.repaired - row.estimate) / max(abs(row.estimate), abs(row.repaired), Z * row.se, 1e-300)
    return (
        row.flips and (after or (before and row.shift > 1)),
        before != after,
        max(relative * min(row.shift, 1), 1 - 1 / row.factor),
    )


def _change(row: Row) -> str:
    wrong = "small" if row.repaired_se > row.se else "large"
    error = f"was {row.factor:,.1f} times too {wrong}" if wrong == "small" else f"shrinks by {1 - 1 / row.factor:.0%}"
    share = row.repaired / row.estimate if row.estimate else 0.0
    both = f"from {number(row.estimate, 2)} to {number(row.repaired, 2)}"
    if row.flips and row.shift > LEAST_SHIFT:
        moved = f"changes sign, {both}"
    elif row.shift <= LEAST_SHIFT:
        return f"the standard error of the effect of {row.name} {error}"
    elif 0 < share < 2:
        moved = f"is {abs(share - 1):.{int(abs(share - 1) < 0.02)}%} {'larger' if share > 1 else 'smaller'}"
    else:
        moved = f"grows {both}"
    return f"the effect of {row.name} {moved}" + (
        f", and its standard error {error}" if row.factor > LARGEST_FACTOR else ""
    )


def _zero(row: Row, lead: str) -> str:
    before, after = row.excludes_zero
    return "" if before == after else f"{lead} 95% interval now {'excludes' if after else 'holds'} zero."


def _others(changed: Sequence[Row]) -> str:
    names = [name for name in dict.fromkeys(row.variable for row in changed) if name != changed[0].variable]
    if not names:
        return ""
    return f"The effect{'s' if names[1:] else ''} of {_listed(names)} change{'' if names[1:] else 's'} too."


def _listed(names: Sequence[str]) -> str:
    shown = [*names[:MOST_NAMED], f"{len(names) - MOST_NAMED} more"] if len(names) > MOST_NAMED + 1 else list(names)
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))
