"""Three kinds of model have their own route to a statistic's value and law. Any other takes the statistic's own."""

from collections.abc import Iterable

from glmgof.errors import NotApplicableError
from glmgof.statistics.base import Statistic, Subject
from glmgof.statistics.score_tests import solve_together
from glmgof.structures.results import Solved, Test


def solve(tests: Iterable[Test]) -> None:
    """Do the work that tests of one model share, and keep it with their subjects."""
    tests = [(statistic, subject) for statistic, subject in tests if (Solved, id(statistic)) not in subject._cache]
    if not tests or not (structure := tests[0][1].model.structure).method:
        return solve_together(tests)
    for (statistic, subject), outcome in zip(tests, structure.solve(tests), strict=True):
        subject._cache[Solved, id(statistic)] = statistic, outcome
    return None


def solved(statistic: Statistic, subject: Subject) -> Solved:
    solve([(statistic, subject)])
    outcome = subject._cache[Solved, id(statistic)][1]
    if isinstance(outcome, NotApplicableError):
        raise NotApplicableError(*outcome.args)
    return outcome
