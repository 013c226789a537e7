"""Three kinds of model have their own route to a statistic's value and law. Any other takes the statistic's own."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from glmgof.errors import NotApplicableError
from glmgof.inference import marginal, mixed, partitioned
from glmgof.inference.solved import Solved, Test
from glmgof.model.marginal import MarginalModel
from glmgof.model.mixed import MixedModel
from glmgof.model.partitioned import PartitionedModel
from glmgof.model.snapshot import Model
from glmgof.statistics.base import Statistic, Subject
from glmgof.statistics.score_tests import solve_together


class Route(NamedTuple):
    #: The `method` of its results, and the models that take it, in words.
    method: str
    models: str
    solve: Callable[[list[Test]], list[Solved | NotApplicableError]]


ROUTES: dict[type, Route] = {
    MarginalModel: Route("sandwich", "a fit that claims only a mean", marginal.solve),
    MixedModel: Route("simulated", "a mixed model", mixed.solve),
    PartitionedModel: Route("asymptotic", "predictions in partitions", partitioned.solve),
}


def route_of(model: Model) -> Route | None:
    return ROUTES.get(type(model))


def solve(tests: Iterable[Test]) -> None:
    """Do the work that tests of one model share, and keep it with their subjects."""
    tests = [(statistic, subject) for statistic, subject in tests if (Solved, id(statistic)) not in subject._cache]
    if not tests or (route := route_of(tests[0][1].model)) is None:
        return solve_together(tests)
    for (statistic, subject), outcome in zip(tests, route.solve(tests), strict=True):
        subject._cache[Solved, id(statistic)] = statistic, outcome
    return None


def solved(statistic: Statistic, subject: Subject) -> Solved:
    solve([(statistic, subject)])
    outcome = subject._cache[Solved, id(statistic)][1]
    if isinstance(outcome, NotApplicableError):
        raise NotApplicableError(*outcome.args)
    return outcome
