"""One test: a statistic, a way of calibrating it, and the result."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from glmgof.arrays import Array, Seed, generator, quietly
from glmgof.errors import GofError, NotApplicableError, PluginError, warn
from glmgof.inference.bootstrap import Bootstrap, Observed, resample, resample_until_plain
from glmgof.model.columns import LINEAR_PREDICTOR, with_variable
from glmgof.model.options import with_each_given, with_options
from glmgof.model.snapshot import Model, is_binary
from glmgof.nulls.base import Null, Simulated, check_alternative
from glmgof.processes.base import Process
from glmgof.registry.loading import registry
from glmgof.sources.fits import as_model
from glmgof.statistics.base import Solved, Statistic, Subject, require_spare_rows
from glmgof.statistics.quadratic import QuadraticStatistic
from glmgof.statistics.score_tests import values_of
from glmgof.structures.results import Outcome, or_raise

METHODS = ("auto", "asymptotic", "corrected", "finite", "bootstrap")
# The rule of `auto`; benchmarks/methods.py has the simulations behind it.
NEGLIGIBLE_LEVERAGE = 1 / 400
ENOUGH_BINARY_ROWS = 20_000
FEWEST_ROWS_PER_PARAMETER = 3
FEWEST_SPARE_ROWS = 10
MOST_ROWS_TO_BOOTSTRAP = 20_000


@dataclass(frozen=True, eq=False)
class GofResult:
    """The outcome of one test.

    Attributes
    ----------
    name, process, variable : str
        The statistic's name, and the process and variable that it was taken on, or None.
    statistic, pvalue : float
        Its value and p-value. `pvalue` is NaN only where `note` says why there is none.
    method : str
        How the p-value was found.
    null : Null or None
        The law that it came from.
    note : str
        Anything that a reader of the p-value should know.
    """

    name: str
    process: str | None
    variable: str | None
    statistic: float
    pvalue: float
    method: str
    null: Null | None
    note: str = ""
    #: For a bootstrap: the standard error of `pvalue`, the resamples used, and those that failed.
    monte_carlo_error: float = 0.0
    n_resamples: int = 0
    n_failed: int = 0
    _source: tuple[Statistic, Subject] | None = field(default=None, repr=False)
    #: Whether the p-value is missing, or comes from a law that `auto` would rather have replaced.
    _doubtful: bool = field(default=False, repr=False)

    @property
    @quietly
    def components(self) -> pd.DataFrame | None:
        """For a quadratic statistic, its independent parts: eigenvalue, value, df and pvalue."""
        if self._source is None or not isinstance(self._source[0], QuadraticStatistic):
            return None
        return self._source[0]._spectrum(self._source[1]).components(self._source[1].curve.values)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_source": None}

    def __str__(self) -> str:
        where = (f" on the {self.process} process" if self.process else "") + (
            f" along {self.variable}" if self.variable else ""
        )
        error = f" ± {self.monte_carlo_error:.2g}" if self.n_resamples else ""
        pvalue = "< 1e-300" if self.pvalue < 1e-300 else f"= {self.pvalue:.3g}"
        outcome = f"{self.statistic:.4g}, p {pvalue}{error} ({self.method})"
        return f"{self.name}{where}: {outcome}. {self.note}".rstrip()


@quietly
def gof_test(
    fit: Any,
    statistic: str | Statistic = "A2",
    *,
    process: str | Process | None = None,
    method: str | Bootstrap = "auto",
    by: Any = None,
    alternative: str | None = None,
    rng: Seed = None,
    groups: Any = None,
    time: Any = None,
    coordinates: Any = None,
) -> GofResult:
    """Run one test of whether the responses follow the model's distributions.

    Parameters
    ----------
    fit : statsmodels result or Model
        The fitted model.
    statistic : str or Statistic
        Such as "A2", "dispersion", "zeros" or "curvature".
    process : str or Process, optional
        The process that the statistic measures. The default is "g", or the only one that it is defined on.
    method : str or Bootstrap
        How to get the p-value: "auto", "asymptotic", "corrected", "finite" or "bootstrap".
    by : str or array, optional
        The variable to look along, or a pair of them for "interaction".
    alternative : {"greater", "less", "two-sided"}, optional
        The side that counts against the model, in place of the statistic's own.
    rng : int or Generator, optional
        The seed of the random process and of the bootstrap.
    groups, time, coordinates : column names or values, optional
        As in `check`. The tests of dependence take them in place of `by`.

    Returns
    -------
    GofResult

    Raises
    ------
    NotApplicableError
        If the test has nothing to test on this model.

    Examples
    --------
    >>> import glmgof
    >>> nests = glmgof.from_sample([0, 1, 2, 3, 4], "poisson", counts=[9, 22, 6, 2, 1])
    >>> test = glmgof.gof_test(nests, "A2", method="asymptotic")
    >>> round(test.statistic, 2), round(test.pvalue, 2)
    (1.16, 0.05)
    """
    check_method(method)
    model = with_data(fit)
    if not (groups is time is coordinates is None):
        model = with_options(model, groups=groups, time=time, coordinates=coordinates)
        named = getattr(registry().find("statistic", statistic), "named", None)
        if named is None and model.scope != "mean":
            raise GofError("groups, time and coordinates serve the tests of dependence, and fits of the mean alone.")
        by = named(model.dependence) if by is None and named else by
    chosen, subject = _prepared(model, statistic, process, by, rng)
    check_alternative(alternative or chosen.alternative)
    result = analytic(chosen, subject, method, alternative)
    if isinstance(result, GofResult):
        if result._doubtful:
            warn(result.note, stacklevel=3)
        return result
    # A bootstrap that the user did not ask for should not bring a changing answer with it.
    draws = generator(0) if method == "auto" and rng is None else subject.rng
    return bootstrapped([(chosen, subject, result)], method, draws, alternative)[0]


def check_method(method: str | Bootstrap) -> None:
    if not isinstance(method, Bootstrap) and method not in METHODS:
        raise GofError(f"method must be one of {', '.join(METHODS)}, or a Bootstrap, not {method!r}.")


def with_data(fit: Any) -> Model:
    model = as_model(fit)
    if not model.has_data:
        raise GofError("A hypothetical model has no data to test. It serves critical_values and the power functions.")
    return model


def prepare(
    model: Model, statistic: str | Statistic, process: str | Process | None, by: Any, rng: Seed
) -> tuple[Statistic, Subject]:
    """The statistic and its subject, whose curve is ready to be read."""
    chosen, subject = _prepared(model, statistic, process, by, rng)
    if model.structure.method:
        subject = solve(chosen, subject).subject or subject
    return chosen, subject


def solve(statistic: Statistic, subject: Subject) -> Solved:
    """The value and large-sample law of one test, under its model's structure."""
    (found,) = subject.model.structure.solve([(statistic, subject)])
    return _by_itself(statistic, subject) if found is None else or_raise(found)


def _by_itself(statistic: Statistic, subject: Subject) -> Solved:
    null = statistic.null(subject)
    if not isinstance(null, Null | None):
        raise PluginError(f"The null of {statistic.name} must be a glmgof.Null, such as ChiSquare, or None.")
    return Solved(statistic.value(subject), null, statistic.doubt(subject))


def _prepared(
    model: Model, statistic: str | Statistic, process: str | Process | None, by: Any, rng: Seed
) -> tuple[Statistic, Subject]:
    chosen, found = resolve(statistic, process, along=by is not None)
    if by is not None and not looks_along(chosen, found):
        raise GofError("by= applies to the cumulative process, and to score tests along a variable, such as curvature.")
    if chosen._needs_variables and by is not None and not is_linear_predictor(by):
        model, names = with_each_given(model, by, "by")
        return chosen._along(names), Subject(model, found, names[0], generator(rng))
    model, variable = with_variable(model, by)
    return chosen, Subject(model, found, variable, generator(rng))


def resolve(
    statistic: str | Statistic, process: str | Process | None, *, along: bool
) -> tuple[Statistic, Process | None]:
    """The statistic, and the process that it is computed on."""
    chosen: Statistic = registry().find("statistic", statistic)
    allowed = chosen.processes
    if process is None and allowed != ():
        process = allowed[0] if allowed else "cumulative" if along else "g"
    found: Process | None = None if process is None else registry().find("process", process)
    if found is not None and allowed is not None and found.name not in allowed:
        where = (
            f"only on the {' or '.join(allowed)} process" if allowed else "on the model itself, and takes no process"
        )
        raise NotApplicableError(f"{chosen.name} is defined {where}.")
    return chosen, found


def looks_along(statistic: Statistic, process: Process | None) -> bool:
    return statistic.takes_by or (process is not None and process.takes_by)


def is_linear_predictor(by: Any) -> bool:
    return isinstance(by, str) and by.replace("_", " ") == LINEAR_PREDICTOR


def is_corrected(model: Model, method: str | Bootstrap) -> bool:
    return (method == "corrected" and not model.structure.method) or (method == "auto" and needs_correction(model))


def needs_correction(model: Model) -> bool:
    """The bias of a process is about parameters / sqrt(N) of its sd; 0/1 data near their limit more slowly."""
    if model.structure.method:
        return False
    biased = model.n_parameters**2 > NEGLIGIBLE_LEVERAGE * model.n_observations
    return biased or (model.n_observations < ENOUGH_BINARY_ROWS and not model.family.categorical and is_binary(model))


def crowding(model: Model) -> str:
    """Why no analytic method can be trusted on so few rows, if that is so."""
    rows, parameters = model.n_observations, model.n_parameters
    crowded = rows < FEWEST_ROWS_PER_PARAMETER * parameters or rows - parameters < FEWEST_SPARE_ROWS
    return f"{rows} rows are too few for a large-sample law with {parameters} estimated parameters." if crowded else ""


def analytic(
    statistic: Statistic,
    subject: Subject,
    method: str | Bootstrap,
    alternative: str | None = None,
    *,
    may_bootstrap: bool = True,
    solved: Outcome | None = None,
) -> GofResult | str:
    """The result without simulation or, if it needs a bootstrap, the reason for one.

    `solved` is what the structure gave for this test, if it was solved along with others.
    """
    model = subject.model
    require_spare_rows(model)
    if (structure := model.structure).method:
        if isinstance(method, Bootstrap) or method in ("bootstrap", "finite"):
            raise NotApplicableError(f"That method is not available for {structure.words}. Use method='auto'.")
        found = or_raise(solved) if solved else solve(statistic, subject)
        return _result(
            statistic, found.subject or subject, found.value, found.null, structure.method, alternative, found.note
        )
    if method in ("auto", "finite") and (null := statistic.small_sample_null(subject)):
        return _result(statistic, subject, statistic.value(subject), null, "finite", alternative)
    if method == "finite":
        raise NotApplicableError(
            "The finite-sample law is for W2 and U2 with nothing estimated, "
            "on a continuous family or the random process."
        )
    if not statistic._resampled:
        found = solve(statistic, subject)
        return _result(statistic, subject, found.value, found.null, "asymptotic", alternative)
    corrected = is_corrected(model, method)
    if corrected and subject.process and subject._as(True).curve.drift is None:
        if method == "corrected":
            raise NotApplicableError(
                f"The {subject.process.name} process has no leverage correction. Use the bootstrap."
            )
        corrected = False
    seen = subject._as(corrected)
    # This also tells, before any bootstrap, whether there is anything to test.
    value, null, own_doubt, *_ = or_raise(solved) if solved else solve(statistic, seen)
    if isinstance(method, Bootstrap) or method == "bootstrap":
        return ""
    doubt = own_doubt or (f"{statistic.name} has no known large-sample law." if null is None else "")
    if method == "auto":
        doubt = doubt or crowding(model) or (subject.process.doubt(model) if subject.process else "")
        affordable = len(model.response) <= MOST_ROWS_TO_BOOTSTRAP or (null is None and not own_doubt)
        if doubt and may_bootstrap and affordable:
            return doubt
    elif null is None and not own_doubt:
        raise NotApplicableError(f"{doubt} Use the bootstrap.")
    doubtful = null is None or bool(doubt and method == "auto")
    lead = "No p-value. " if null is None else "The p-value may be inaccurate. " * doubtful
    result = _result(
        statistic, seen, value, null, "corrected" if corrected else "asymptotic", alternative, lead + doubt
    )
    return replace(result, _doubtful=True) if doubtful else result


def _result(
    statistic: Statistic,
    subject: Subject,
    value: float,
    null: Null | None,
    method: str,
    alternative: str | None,
    note: str = "",
) -> GofResult:
    process = subject.process
    if np.isnan(value):
        raise GofError(f"{statistic.name} could not be computed for this model: the result is not a number.")
    value = float(np.clip(value, -1e300, 1e300))
    return GofResult(
        name=statistic.name,
        process=process.name if process else None,
        variable=statistic._label(subject) if looks_along(statistic, process) else None,
        statistic=value,
        pvalue=np.nan if null is None else null.pvalue(value, alternative or statistic.alternative),
        method=method,
        null=null,
        note=" ".join(filter(None, [note, subject.curve.note if process else ""])),
        _source=(statistic, subject),
    )


def bootstrapped(
    tests: list[tuple[Statistic, Subject, str]],
    method: str | Bootstrap,
    rng: np.random.Generator,
    alternative: str | None = None,
    *,
    stop_early: bool = False,
) -> list[GofResult]:
    """Calibrate several tests of one model, each with its reason, on the same resamples.

    With `stop_early`, a test draws only until its p-value is plainly not small.
    """
    # A random process takes its draws before the resamples do.
    seen = [or_raise(each) for each in values_of([test[:2] for test in tests])]
    observed = [Observed(value, alternative or test[0].alternative) for test, value in zip(tests, seen, strict=True)]
    model, recipes = tests[0][1].model, [(each, subject.process, subject.variable) for each, subject, _ in tests]
    if stop_early:
        draws, causes = resample_until_plain(model, recipes, observed, rng)
    else:
        values, causes = resample(model, recipes, method if isinstance(method, Bootstrap) else Bootstrap(), rng)
        draws = list(values.T)
    return [
        _from_draws(*test, value, own, causes, alternative) for test, value, own in zip(tests, seen, draws, strict=True)
    ]


def _from_draws(
    statistic: Statistic,
    subject: Subject,
    reason: str,
    value: float,
    draws: Array,
    causes: Counter[str],
    alternative: str | None,
) -> GofResult:
    sample = draws[~np.isnan(draws)]
    failed, notes = len(draws) - len(sample), [f"Bootstrapped: {reason}"] if reason else []
    if failed:
        cause = causes.most_common(1)[0][0] if causes else "The statistic was undefined"
        notes.append(f"{failed} of {len(draws)} refits failed and were left out. {cause}.")
    if not len(sample):
        raise GofError(notes[-1])
    if failed > 0.1 * len(draws):
        warn(notes[-1])
    result = _result(statistic, subject, value, Simulated(sample), "bootstrap", alternative, " ".join(notes))
    sides = 2 if (alternative or statistic.alternative) == "two-sided" else 1
    error = np.sqrt(result.pvalue * (sides - result.pvalue) / len(sample))
    return replace(result, monte_carlo_error=float(error), n_resamples=len(draws), n_failed=failed)
