"""Statistics that add up a term. Each structure supplies the sums, and `conclude` makes them a value and a law."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from glmgof.errors import NotApplicableError, PluginError
from glmgof.model.snapshot import Model
from glmgof.nulls.base import Null
from glmgof.statistics.base import Solved, Statistic, Subject, Test
from glmgof.statistics.bases import Bases, Rows
from glmgof.statistics.row_scores import row_score
from glmgof.statistics.score_sums import Batch, Entry, Solution
from glmgof.statistics.tabulated import largest_bias
from glmgof.statistics.terms import MEAN_SCORE, EtaScore, Observations, Term

# The correction moves a test of the mean by about 0.1, even with hundreds of parameters. This much shows that the
# series behind it is failing, as when a mean under a log link cannot be told from 0.
LARGEST_SHIFT = 1.5
# How many standard deviations a score's mean, as the tables give it, may move a test.
LARGEST_BIAS = 0.25


class ScoreTest(Statistic):
    """A statistic that adds up a `Term` over the rows. Subclasses give `name` and `term`.

    It runs on independent, clustered and mixed models, each of which allows for estimation and supplies
    the law. A term with no direction gives its standardized sum, and `alternative` says which side counts. A term with
    a direction gives a chi-square. If a subclass gives `value` and `null` too, they serve on independent rows.

    Attributes
    ----------
    takes_by : bool
        Whether `term` looks along the variable that `by=` names.
    signed : bool
        Whether a direction of one number gives the standardized sum in place of its square.

    Examples
    --------
    >>> import glmgof
    >>> class Cube(glmgof.ScoreTest):
    ...     name, takes_by = "cube", True
    ...
    ...     def term(self, model, variable):
    ...         return glmgof.Term(direction=lambda rows: rows.scaled(variable) ** 3)
    >>> model = glmgof.from_formula("survived ~ age", glmgof.datasets.titanic(), "binomial")
    >>> glmgof.gof_test(model, Cube(), by="age").null.df
    1
    """

    processes = ()
    signed = False
    #: What it looks for, for the message that the model holds it already.
    feature = "term"
    _needs_variables = True
    #: Whether its term is known to be sound, and need not be checked.
    _built_in = False
    #: In place of the usual least share of a part's variance that estimation must leave.
    _least_share: float | None = None

    def term(self, model: Model, variable: str | None) -> Term:
        """What to add up, or a NotApplicableError. `variable` is None for the linear predictor."""
        raise NotImplementedError

    def value(self, subject: Subject) -> float:
        return _alone(self, subject).value

    def null(self, subject: Subject) -> Null | None:
        return _alone(self, subject).null


def has_own_law(test: ScoreTest) -> bool:
    return (type(test).value, type(test).null) != (ScoreTest.value, ScoreTest.null)


def checked_term(test: ScoreTest, subject: Subject) -> Term:
    """The term, once it is seen to be one. A score whose mean is not zero would give a wrong p-value in silence."""
    model, term = subject.model, test.term(subject.model, subject.variable)
    if not isinstance(term, Term):
        raise PluginError(f"The term of {test.name} must be a glmgof.Term, not {type(term).__name__}.")
    if test._built_in or has_own_law(test):
        return term
    observed = term.score(Observations(model))
    if np.shape(observed) != model.response.shape or not np.isfinite(observed).all():
        raise PluginError(f"The score of {test.name} must give a finite number for each observation.")
    if not np.isfinite(term._direction_on(Rows(Bases(model), slice(None)))).all():
        raise PluginError(f"The direction of {test.name} must be finite on every row.")
    tabulated = model.scope == "distribution" and not isinstance(term.score, EtaScore)
    if tabulated and largest_bias(model, term.score) > LARGEST_BIAS:
        raise PluginError(
            f"The score of {test.name} must have mean zero under the model, and be smooth in a response whose "
            "values cannot be listed. Subtract its expectation."
        )
    return term


def conclude(test: ScoreTest, subject: Subject, solution: Solution) -> Solved:
    """From the sums to a value and its law."""
    term = test.term(subject.model, subject.variable)
    if test.signed and len(solution.parts) > 1:
        raise PluginError(f"{test.name} is signed, so its direction must have one number for each row.")
    solved = solution.solved(test.signed or term.direction is None)
    if term.score == MEAN_SCORE and solution.shift > LARGEST_SHIFT:
        return solved._replace(doubt="The estimates are too uncertain for the leverage correction.")
    return solved


def _alone(test: ScoreTest, subject: Subject) -> Solved:
    found = _solve({0: (test, subject)}, undirected=True)[0]
    if isinstance(found, NotApplicableError):
        raise found
    return conclude(test, subject, found)


def solve_together(tests: Sequence[Test]) -> list[Solved | NotApplicableError | None]:
    """The score tests among these tests of one model, and None for any statistic that has a value or law of its own."""
    wanted = {
        place: (test, subject)
        for place, (test, subject) in enumerate(tests)
        if isinstance(test, ScoreTest) and not has_own_law(test)
    }
    found = {
        place: conclude(*wanted[place], each) if isinstance(each, Solution) else each
        for place, each in _solve(wanted, undirected=True).items()
    }
    return [found.get(place) for place in range(len(tests))]


def values_of(tests: Sequence[Test]) -> list[float | NotApplicableError]:
    """The value of each test of one model of independent rows, or why it has none."""
    values: list[float | NotApplicableError] = []
    for (statistic, subject), solved in zip(tests, solve_together(tests), strict=True):
        try:
            values.append(solved.value if isinstance(solved, Solved) else solved or statistic.value(subject))
        except NotApplicableError as error:
            values.append(error)
    return values


def solutions(tests: Sequence[Test]) -> list[Solution | NotApplicableError | None]:
    """For each term that has a direction, its sums on independent rows. They show which of its parts can be tested."""
    wanted = {place: (test, subject) for place, (test, subject) in enumerate(tests) if isinstance(test, ScoreTest)}
    found = _solve(wanted, undirected=False)
    return [found.get(place) for place in range(len(tests))]


def _solve(tests: dict[int, tuple[ScoreTest, Subject]], undirected: bool) -> dict[int, Solution | NotApplicableError]:
    found: dict[int, Solution | NotApplicableError] = {}
    batches, bases = defaultdict(list), None
    for place, (test, subject) in tests.items():
        bases = bases or Bases(subject.model)
        try:
            term = checked_term(test, subject)
            if undirected or term.direction is not None:
                batches[row_score(subject.model, term.score), subject.corrected].append(
                    Entry(place, term, test.feature, test._least_share)
                )
        except NotApplicableError as error:
            found[place] = error
    for (score, corrected), batch in batches.items():
        assert bases is not None
        found |= Batch(score, corrected, bases, batch).solve()
    return found
