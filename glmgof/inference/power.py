"""Critical values, power and sample size."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import optimize

from glmgof.arrays import Array, Seed, check_level, generator, quietly
from glmgof.errors import GofError, NotApplicableError, UnsupportedModelError
from glmgof.families.parameters import Parameters
from glmgof.inference.bootstrap import MOST_RESAMPLES, Bootstrap
from glmgof.inference.parallel import check_jobs, in_parallel
from glmgof.inference.single import gof_test, prepare, solve
from glmgof.nulls.mixture import ChiSquareMixture
from glmgof.processes.base import Process
from glmgof.sources.fits import as_model
from glmgof.statistics.base import Statistic
from glmgof.statistics.quadratic import QuadraticStatistic
from glmgof.tables.perturbations import AfterFitting
from glmgof.tables.probabilities import Runs, Table

#: The derivative of the log-probability of y in the parameter gamma that leads away from the model.
Direction = Callable[[Array, Parameters], Array]


@dataclass(frozen=True, eq=False)
class SimulatedPower:
    """What `simulated_power` returns.

    Attributes
    ----------
    power, monte_carlo_error : float
        The share of rejections among the fits that could be tested, and its standard error.
    n_failed : int
        The number of fits that could not be tested.
    pvalues : array
        The p-values of the others.
    """

    power: float
    monte_carlo_error: float
    n_failed: int
    pvalues: Array = field(repr=False)


@quietly
def critical_values(
    fit: Any,
    statistic: str | Statistic = "A2",
    *,
    process: str | Process | None = None,
    alpha: Any = 0.05,
    by: Any = None,
) -> Any:
    """The values that a statistic exceeds with chance `alpha`, in large samples from a right model.

    Parameters
    ----------
    fit : statsmodels result or Model
        The model, which may be a `hypothetical` one. Its responses play no part.
    statistic : str or Statistic
        Such as "A2", "W2" or "U2".
    process : str or Process, optional
        The process that the statistic measures, as in `gof_test`.
    alpha : float or list of float
        The level or levels.
    by : str or array, optional
        The variable to look along, as in `gof_test`.

    Returns
    -------
    float or array

    Examples
    --------
    >>> import glmgof
    >>> model = glmgof.hypothetical("gaussian", mean=0, sd=1)
    >>> glmgof.critical_values(model, "W2", alpha=[0.1, 0.05]).round(3)
    array([0.347, 0.461])
    """
    chosen, subject = prepare(as_model(fit), statistic, process, by, 0)
    null = solve(chosen, subject).null if subject.model.structure.method else chosen.null(subject)
    if null is None:
        raise NotApplicableError(f"{chosen.name} has no large-sample law here. {chosen.doubt(subject)}".rstrip())
    return null.isf(alpha)


@quietly
def asymptotic_power(
    fit: Any,
    direction: Direction,
    *,
    delta: float,
    statistic: str | Statistic = "A2",
    process: str | Process | None = None,
    alpha: float = 0.05,
) -> float:
    """The large-sample power of a test against a small departure, whose size gamma is `delta` / sqrt(N).

    Parameters
    ----------
    fit : statsmodels result or Model
        The model, which may be a `hypothetical` one. Its responses play no part.
    direction : callable
        `direction(y, at)` is the derivative in gamma of the log-probability of y, at the model, where gamma is 0.
    delta : float
        The size of the departure, times the root of the number of observations.
    statistic : str or Statistic
        A quadratic one, such as "A2", "W2" or "U2".
    process : str or Process, optional
        The process that the statistic measures, as in `gof_test`.
    alpha : float
        The level of the test.

    Returns
    -------
    float

    Examples
    --------
    >>> import glmgof
    >>> model = glmgof.hypothetical("poisson", mean=2, estimated=["mean"])
    >>> def towards_negative_binomial(y, at):
    ...     return ((y - at.mean) ** 2 - y) / 2
    >>> round(glmgof.asymptotic_power(model, towards_negative_binomial, delta=1.4), 2)
    0.37
    """
    return _power_curve(fit, direction, statistic, process, alpha)(delta)


@quietly
def sample_size(
    fit: Any,
    direction: Direction,
    *,
    effect: float,
    power: float = 0.8,
    statistic: str | Statistic = "A2",
    process: str | Process | None = None,
    alpha: float = 0.05,
) -> int:
    """The number of observations, in rows like the model's, that a test needs to detect a small departure.

    Parameters
    ----------
    fit : statsmodels result or Model
        The model, which may be a `hypothetical` one. Its responses play no part.
    direction : callable
        `direction(y, at)` is the derivative in gamma of the log-probability of y, at the model, where gamma is 0.
    effect : float
        The size of the departure, gamma.
    power : float
        The chance of detecting it that is wanted.
    statistic : str or Statistic
        A quadratic one, such as "A2", "W2" or "U2".
    process : str or Process, optional
        The process that the statistic measures, as in `gof_test`.
    alpha : float
        The level of the test.

    Returns
    -------
    int

    Examples
    --------
    >>> import glmgof
    >>> model = glmgof.hypothetical("poisson", mean=2, estimated=["mean"])
    >>> def towards_negative_binomial(y, at):
    ...     return ((y - at.mean) ** 2 - y) / 2
    >>> round(glmgof.sample_size(model, towards_negative_binomial, effect=0.05), -2)
    2200
    """
    check_level(power, "power")
    curve, high = _power_curve(fit, direction, statistic, process, alpha), 1.0
    if power <= alpha:
        raise GofError(f"power must exceed alpha, which any sample gives, but is {power}.")
    while curve(effect * np.sqrt(high)) < power:
        high *= 16
        if high > 1e12:
            raise NotApplicableError(
                "No sample is large enough: this test cannot see that departure, or the fit absorbs it."
            )
    return int(np.ceil(optimize.brentq(lambda n: curve(effect * np.sqrt(n)) - power, 0, high, xtol=1e-3)))


def _power_curve(
    fit: Any, direction: Direction, statistic: str | Statistic, process: str | Process | None, alpha: float
) -> Callable[[float], float]:
    check_level(alpha)
    chosen, subject = prepare(as_model(fit), statistic, process, None, 0)
    if not isinstance(chosen, QuadraticStatistic) or subject.curve.drift is None:
        raise NotApplicableError(
            "Asymptotic power is for quadratic statistics on the built-in processes. Use simulated_power."
        )

    def perturbation(table: Table) -> Array:
        y = table.middles if isinstance(table, Runs) else table.y
        change = np.where(table.mass > 0, table.mass * direction(y, table.at), 0)
        if not np.isfinite(change).all():
            raise GofError("direction must be finite wherever the model has probability.")
        return change - table.mass * change.sum(axis=1, keepdims=True)

    spectrum = chosen._spectrum(subject)
    shift = spectrum.coordinates(subject.curve.drift(AfterFitting(subject.model, perturbation)))
    weights, critical = np.append(spectrum.eigenpairs[0], spectrum.remainder), spectrum.null.isf(alpha)
    noncentrality = np.pad(shift**2, (0, len(spectrum.remainder)))
    return lambda delta: ChiSquareMixture(weights, noncentrality=delta**2 * noncentrality).sf(critical)


def simulated_power(
    sampler: Callable[[np.random.Generator], Any],
    statistic: str | Statistic = "A2",
    *,
    process: str | Process | None = None,
    method: str | Bootstrap = "auto",
    alpha: float = 0.05,
    n_simulations: int = 1000,
    n_jobs: int = 1,
    rng: Seed = None,
) -> SimulatedPower:
    """How often a test rejects a model that is fitted to simulated data.

    Parameters
    ----------
    sampler : callable
        `sampler(rng)` draws new data with the generator, and returns the model fitted to them.
    statistic : str or Statistic
        Such as "A2", "W2" or "U2".
    process : str or Process, optional
        The process that the statistic measures, as in `gof_test`.
    method : str or Bootstrap
        How each test gets its p-value, as in `gof_test`.
    alpha : float
        The level of the test.
    n_simulations : int
        The number of data sets.
    n_jobs : int
        The number of workers, or -1 for all. The result does not depend on it.
    rng : int or Generator, optional
        The seed.

    Returns
    -------
    SimulatedPower

    Examples
    --------
    >>> import glmgof
    >>> def sampler(rng):
    ...     return glmgof.from_sample(rng.geometric(0.2, size=200) - 1, "poisson")
    >>> glmgof.simulated_power(sampler, n_simulations=20, rng=0).power
    1.0
    """
    check_level(alpha)
    check_jobs(n_jobs)
    if not 1 <= n_simulations <= MOST_RESAMPLES:
        raise GofError(f"n_simulations must be from 1 to the limit of {MOST_RESAMPLES:,}, not {n_simulations}.")
    tasks = [(sampler, statistic, process, method, draws) for draws in generator(rng).spawn(n_simulations)]
    outcomes = list(in_parallel(_simulate, tasks, n_jobs, True, "Simulating"))
    pvalues = np.array([outcome for outcome in outcomes if isinstance(outcome, float) and not np.isnan(outcome)])
    if not len(pvalues):
        raise GofError(f"No simulated fit could be tested. The first gave: {outcomes[0]}")
    power = float(np.mean(pvalues <= alpha))
    return SimulatedPower(
        power, float(np.sqrt(power * (1 - power) / len(pvalues))), n_simulations - len(pvalues), pvalues
    )


def _simulate(sampler: Any, statistic: Any, process: Any, method: Any, rng: np.random.Generator) -> float | str:
    try:
        return float(gof_test(sampler(rng), statistic, process=process, method=method, rng=rng).pvalue)
    except (UnsupportedModelError, NotApplicableError) as error:
        return str(error)
