"""What a route to p-values gives for each test. `routes.py` lists them."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

from glmgof.errors import NotApplicableError
from glmgof.nulls.base import Null
from glmgof.statistics.base import Statistic, Subject

Test = tuple[Statistic, Subject]
Result = TypeVar("Result")


class Solved(NamedTuple):
    value: float
    null: Null


def by_own_law(statistic: Statistic, subject: Subject) -> Solved:
    """For a statistic whose subject already holds its curve or solution."""
    null = statistic.null(subject)
    if null is None:
        raise NotApplicableError(f"{statistic.name} needs the bootstrap, which is for models of independent rows.")
    return Solved(statistic.value(subject), null)


def each_or_why_not(work: Callable[..., Result], tests: Iterable[tuple]) -> list[Result | NotApplicableError]:
    """Do the work for each test. One that does not apply, or did not at an earlier step, gives its reason."""
    found: list[Result | NotApplicableError] = []
    for test in tests:
        try:
            found.append(test[-1] if isinstance(test[-1], NotApplicableError) else work(*test))
        except NotApplicableError as error:
            found.append(error)
    return found
