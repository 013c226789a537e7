"""What a structure's `solve` gives for each test."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from glmgof.errors import NotApplicableError
from glmgof.statistics.base import Solved, Statistic, Subject, Test

__all__ = ["Outcome", "Solved", "Test", "by_own_law", "each_or_why_not", "or_raise"]

Outcome = Solved | NotApplicableError
Result = TypeVar("Result")


def by_own_law(statistic: Statistic, subject: Subject) -> Solved:
    """For a statistic of single rows, or of the curve that the subject was given."""
    null = statistic.null(subject)
    if null is None:
        raise NotApplicableError(f"{statistic.name} needs the bootstrap, which is for models of independent rows.")
    return Solved(statistic.value(subject), null, subject=subject)


def each_or_why_not(work: Callable[..., Result], tests: Iterable[tuple]) -> list[Result | NotApplicableError]:
    """Do the work for each test. One that does not apply, or did not at an earlier step, gives its reason."""
    found: list[Result | NotApplicableError] = []
    for test in tests:
        try:
            found.append(test[-1] if isinstance(test[-1], NotApplicableError) else work(*test))
        except NotApplicableError as error:
            found.append(error)
    return found


def or_raise(found: Result | NotApplicableError) -> Result:
    if isinstance(found, NotApplicableError):
        raise NotApplicableError(*found.args)
    return found
