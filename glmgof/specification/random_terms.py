"""A term of random effects, such as (1 + x|site)."""

from dataclasses import dataclass

from glmgof.data.variables import quoted


@dataclass(frozen=True)
class RandomTerm:
    """Effects that are correlated with each other within a group, and with no other term's."""

    #: The columns whose combinations are the groups. With none, each row is a group of its own.
    groups: tuple[str, ...]
    #: What varies between the groups, as a right-hand side in patsy's spelling: "1", "1 + x" or "0 + x".
    effects: str = "1"

    @property
    def grouping(self) -> str:
        return ":".join(self.groups) or "row"

    def __str__(self) -> str:
        return f"({self.effects}|{':'.join(map(quoted, self.groups)) or 'row_number()'})"
