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
    """The share of rejections among the fits that could be tested, and its standard error."""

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
    """The asymptotic upper `alpha` points of a statistic. The responses play no part."""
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
    """The limiting power of a quadratic statistic when gamma is `delta` / sqrt(N).

    `direction(y, at)` is the derivative in gamma of the log-probability of y, at the model.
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
    """The observations, in rows like the model's, that give `power` when gamma is a small `effect`."""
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
    """How often a test rejects the fits that `sampler(rng)` returns, each to freshly drawn data."""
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
