"""What a check is. It owns one kind of misfit: its tests, its share of the level, its sentence and its repairs."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from glmgof.diagnosis.marks import Panel
from glmgof.errors import PluginError
from glmgof.inference.single import GofResult
from glmgof.model.snapshot import Model, is_binary
from glmgof.nulls.base import Simulated
from glmgof.processes.base import Process
from glmgof.specification.candidates import Candidate
from glmgof.statistics.base import Statistic

# Below this a p-value underflows, and the statistic itself has to tell how far out it is.
SMALLEST_PVALUE = 1e-290


@dataclass(frozen=True, eq=False)
class PlannedTest:
    """One test of a check. Tests with the same `variables` make one finding."""

    statistic: str | Statistic
    #: The names, among `model.variables`, that it concerns. A statistic that takes `by` looks along them.
    variables: tuple[str, ...] = ()
    process: str | Process | None = None
    #: Its part of the check's share, against the check's other tests.
    weight: float = 1.0


@dataclass(frozen=True, eq=False)
class Evidence:
    """The tests behind one finding."""

    model: Model
    variables: tuple[str, ...]
    #: The check's tests of these variables, with the one that rejects most strongly first.
    results: tuple[GofResult, ...]
    #: The first one's p-value, adjusted for the other tests of the verdict, and the one at which it rejects alone.
    pvalue: float
    threshold: float

    @property
    def result(self) -> GofResult:
        """The test that rejects most strongly."""
        return self.results[0]

    @property
    def _rejecting(self) -> list[GofResult]:
        """The first result, and the others that would reject alone."""
        return [self.result, *(each for each in self.results[1:] if each.pvalue <= self.threshold)]

    @property
    def statistic(self) -> Statistic:
        """The statistic of that test."""
        assert self.result._source is not None
        return self.result._source[0]

    @property
    def chi_square(self) -> float:
        """The chi-square on one degree of freedom that is as unlikely as the first result."""
        return chi_square_like(self.result)


def chi_square_like(result: GofResult) -> float:
    null = result.null
    if result.pvalue > SMALLEST_PVALUE or null is None or isinstance(null, Simulated):
        return float(special.chdtri(1, result.pvalue))
    if null.lowest < 0:
        return result.statistic**2
    # Such a law's tail falls exponentially, so the chi-square goes on in proportion.
    return float(special.chdtri(1, SMALLEST_PVALUE) * result.statistic / null.isf(SMALLEST_PVALUE))


class Description(NamedTuple):
    """A finding in words, which are joined as "{seen} (a small effect). {detail} Next step: {advice}."."""

    #: The size of the misfit, in units that do not grow with the rows.
    effect: float
    seen: str
    #: What to do if no repair was found.
    advice: str
    #: Whole sentences that say where, and which way.
    detail: str = ""
    #: Whether it concerns so few of the rows that a moderate effect is still a small matter.
    slight: bool = False


class Check:
    """One kind of misfit. Subclasses give `name` and `statistic`; all else has a default.

    Examples
    --------
    >>> import glmgof
    >>> class Watson(glmgof.Check):
    ...     name, statistic = "watson", "U2"
    >>> nests = glmgof.from_sample([0, 1, 2, 3, 4], "poisson", counts=[9, 22, 6, 2, 1])
    >>> "U2" in [test.statistic for test in glmgof.check(nests, include=Watson()).tests if test.weight]
    True
    """

    #: The kind of its findings.
    name: str
    #: A registered name or a `Statistic`, and the process that it needs, if any.
    statistic: str | Statistic
    process: str | Process | None = None
    #: Its part of the level. The built-in checks have about 100 among them.
    share: float = 15.0
    #: The effects that are still small, and those that are large. They fall if a lower effect is worse.
    sizes: tuple[float, float] = (0.05, 0.25)
    #: The effect of a model that is right: 1 for a ratio.
    no_effect: float = 0.0
    #: What the fit must claim for it to apply: its whole "distribution", or only its "mean".
    scopes: tuple[str, ...] = ("distribution",)
    #: A kind that contradicts it, so that only the better supported of the two is reported.
    opposite: str | None = None
    #: A kind whose tolerance also covers it, unless it has its own.
    part_of: str | None = None
    #: Whether its misfit makes the other tests reject too, so that `mend` allows for it before it trusts them.
    inflates_other_tests: bool = False

    @property
    def topic(self) -> str:
        """Its name in the list of what was checked."""
        return self.name.replace("_", " ")

    def share_in(self, model: Model) -> float:
        """Its share for this model; 0 where it does not apply."""
        return self.share

    def tests(self, model: Model) -> Iterable[PlannedTest]:
        """The tests to run. They may depend on the design, but choosing them by the response breaks the level."""
        if not hasattr(self, "statistic"):
            raise PluginError(f"The check {self.name!r} needs a `statistic`, or a method `tests`.")
        return [PlannedTest(self.statistic, process=self.process)]

    def unchecked(self, model: Model) -> str:
        """What it could not look at, and how to let it, for the list of what was not checked."""
        return ""

    def describe(self, evidence: Evidence) -> Description:
        """By default the effect is the test's distance from the model, per row."""
        effect = np.sqrt(evidence.chi_square / evidence.model.n_observations)
        along = f" along {' and '.join(evidence.variables)}" if evidence.variables else ""
        return Description(float(effect), f"The {self.topic} test finds misfit{along}", "look at the plots")

    def plot(self, evidence: Evidence) -> Panel | None:
        """The plot that shows the finding, if there is one."""
        return None

    def repairs(self, evidence: Evidence) -> Iterable[Candidate]:
        """Changes to try, the most promising first."""
        return ()

    def failing_repairs(self, evidence: Evidence) -> str:
        """The advice where its repairs were tried and none helped, if that differs from the description's."""
        return ""

    def gain(self, evidence: Evidence) -> float:
        """A guess at twice the log-likelihood that mending it would gain. It tells which repairs to try first."""
        return evidence.chi_square

    def _is_beyond_doubt(self, evidence: Evidence) -> bool:
        """Whether it stays the cause even if another finding's repair hides it."""
        return False

    def is_omnibus(self, evidence: Evidence) -> bool:
        """Whether its test reacts to any misfit. With no repair of its own, it then ranks by what another leaves."""
        return False

    def rank(self, evidence: Evidence, repaired: float | None) -> float:
        """What puts the finding first: the penalised gain of its best repair or, if it has none, the guess."""
        return self.gain(evidence) if repaired is None else repaired

    def __repr__(self) -> str:
        return f"<check {self.name}>"


class Shares(NamedTuple):
    """A built-in check's share for each kind of response."""

    counts: float
    binary: float
    ordered: float
    continuous: float


class BuiltInCheck(Check):
    shares: Shares

    def share_in(self, model: Model) -> float:
        if is_binary(model):
            return self.shares.binary
        if model.family.categorical:
            return self.shares.ordered
        return self.shares.counts if model.family.discrete else self.shares.continuous
