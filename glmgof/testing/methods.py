"""The promises of processes, statistics and adapters."""

import pickle
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from glmgof.adapters.base import Adapter, Declarations
from glmgof.inference.bootstrap import Bootstrap
from glmgof.inference.curves import residual_process
from glmgof.inference.single import gof_test, prepare, solve
from glmgof.model.snapshot import Model
from glmgof.processes.base import Process
from glmgof.registry.loading import lookup
from glmgof.statistics.base import Statistic
from glmgof.statistics.score_tests import ScoreTest
from glmgof.statistics.terms import Observations
from glmgof.tables.information import standardized_score
from glmgof.testing.families import FamilyAt
from glmgof.testing.promises import holds_level, keep, require, require_close

#: Draws data from a model, and returns the model fitted to them.
Sampler = Callable[[np.random.Generator], Model]


def poisson_regression(rng: np.random.Generator) -> Model:
    return FamilyAt(lookup("family", "poisson"), {"mean": 3.0}).regression(rng)


def _ignores_order(model: Model, value: Callable[[Model], float]) -> None:
    shuffled = model._take(np.random.default_rng(0).permutation(len(model.response)))
    require_close(value(shuffled), value(model), 1e-6 * abs(value(model)) + 1e-12)


def _weights_repeat(model: Model, value: Callable[[Model], float]) -> None:
    rows, times = np.arange(len(model.response)), 1 + np.arange(len(model.response)) % 3
    repeated = value(model._take(np.repeat(rows, times)))
    require_close(value(model._take(rows, repeats=times * model.repeats)), repeated, 1e-6 * abs(repeated) + 1e-12)


def invariances(example: Callable[[], Model], value: Callable[[Model], float]) -> dict[str, Callable[[], Any]]:
    return {
        "the value is finite": lambda: require(
            np.isfinite(found := value(example())) & (np.ndim(found) == 0), "it is not one finite number"
        ),
        "row order changes nothing": lambda: _ignores_order(example(), value),
        "weights equal repeated rows": lambda: _weights_repeat(example(), value),
    }


def check_process(
    process: str | Process, *, sampler: Sampler = poisson_regression, simulations: int = 200
) -> list[str]:
    """Test that a process keeps its promises.

    Parameters
    ----------
    process : str or Process
        The process, or its registered name.
    sampler : callable
        `sampler(rng)` returns a right model of new data. The default gives Poisson regressions.
    simulations : int
        The number of models on which the level is checked. 0 skips that.

    Returns
    -------
    list of str
        The promises that were kept.

    Raises
    ------
    ConformanceError
        If any promise is broken.

    Examples
    --------
    >>> import glmgof
    >>> kept = glmgof.testing.check_process("f", simulations=0)
    """
    chosen: Process = lookup("process", process)
    example = cache(lambda: sampler(np.random.default_rng(1)))

    def test(model: Model) -> Any:
        return gof_test(model, "W2", process=chosen, rng=0)

    def semidefinite() -> None:
        path = residual_process(example(), chosen, rng=0, max_points=100)
        covariance, scale = path.covariance(), np.trace(path.covariance(estimated=False))
        require_close(covariance, covariance.T, 1e-9 * scale)
        require(np.linalg.eigvalsh(covariance)[0] > -1e-4 * scale, "it has a negative eigenvalue")

    promises = invariances(
        example, lambda model: gof_test(model, "W2", process=chosen, method="asymptotic", rng=0).statistic
    )
    promises["the covariance is positive semi-definite"] = semidefinite
    level = {"the test holds its level": lambda: holds_level(sampler, lambda model: test(model).pvalue, simulations)}
    return keep(chosen, promises, level if simulations else {})


def check_statistic(
    statistic: str | Statistic,
    *,
    sampler: Sampler = poisson_regression,
    simulations: int = 200,
    conservative: bool = False,
) -> list[str]:
    """Test that a statistic keeps its promises.

    Parameters
    ----------
    statistic : str or Statistic
        The statistic, or its registered name.
    sampler : callable
        `sampler(rng)` returns a right model of new data. The default gives Poisson regressions.
    simulations : int
        The number of models on which the level is checked. 0 skips that.
    conservative : bool
        Whether its p-value is a bound, so that it may reject less often than its level.

    Returns
    -------
    list of str
        The promises that were kept.

    Raises
    ------
    ConformanceError
        If any promise is broken.

    Examples
    --------
    >>> import glmgof
    >>> kept = glmgof.testing.check_statistic("dispersion", simulations=0)
    """
    chosen: Statistic = lookup("statistic", statistic)
    example = cache(lambda: sampler(np.random.default_rng(1)))

    def pvalue(model: Model) -> float:
        analytic = solve(*prepare(model, chosen, None, None, 0)).null is not None
        return gof_test(model, chosen, method="corrected" if analytic else Bootstrap(n_resamples=19), rng=0).pvalue

    promises = invariances(example, lambda model: solve(*prepare(model, chosen, None, None, 0)).value)
    if isinstance(chosen, ScoreTest):
        promises["its score has mean zero"] = lambda: _has_mean_zero(chosen, example())
    promises["p-values lie in [0, 1]"] = lambda: require(0 <= pvalue(example()) <= 1, "one does not")
    level = {"the test holds its level": lambda: holds_level(sampler, pvalue, simulations, conservative)}
    return keep(chosen, promises, level if simulations else {})


def _has_mean_zero(test: ScoreTest, model: Model) -> None:
    """On responses drawn from the rows' distributions, some 100,000 in all."""
    score, rng = test.term(model, None).score, np.random.default_rng(0)
    drawn = (model.family.sample(model.at, rng).astype(float) for _ in range(100_000 // len(model.response) + 1))
    values = np.concatenate([score(Observations(replace(model, response=y))) for y in drawn])
    require(abs(values.mean()) <= 5 * values.std() / len(values) ** 0.5, f"its mean is {values.mean():.3g}")


def check_adapter(
    adapter: str | Adapter, fit: Any, *, log_likelihood: float | None = None, **options: Any
) -> list[str]:
    """Test that an adapter keeps its promises.

    Parameters
    ----------
    adapter : str or Adapter
        The adapter, or its registered name.
    fit : object
        A fit that it should take.
    log_likelihood : float, optional
        The fit's own log-likelihood, which the model must then have too.
    **options
        Those of `as_model`, such as `X` and `y`.

    Returns
    -------
    list of str
        The promises that were kept.

    Raises
    ------
    ConformanceError
        If any promise is broken.

    Examples
    --------
    >>> import glmgof
    >>> import statsmodels.formula.api as smf
    >>> fit = smf.logit("survived ~ sex + age", glmgof.datasets.titanic()).fit(disp=0)
    >>> kept = glmgof.testing.check_adapter("statsmodels-binary", fit, log_likelihood=fit.llf)
    """
    chosen: Adapter = lookup("adapter", adapter)

    def adapted() -> Model:
        model = chosen.adapt(fit, Declarations(**options))
        if not isinstance(model, Model):
            raise AssertionError(f"adapt returned {model!r}, not a Model")
        return model

    def leaves_alone() -> None:
        before = _arrays(fit)
        copies = {name: array.tobytes() for name, array in before.items()}
        model = adapted()
        after = _arrays(fit)
        require(
            [name in after and after[name].tobytes() == copy for name, copy in copies.items()],
            "an array of the fit was changed",
        )
        held = [model.response, *(array for p in model.predictors for array in (p.eta, p.design))]
        require(
            [not np.shares_memory(mine, theirs) for mine in held for theirs in before.values()],
            "the model shares memory with the fit",
        )

    promises = {
        "it leaves the fit alone": leaves_alone,
        "it declines other objects": lambda: require(
            chosen.adapt(object(), Declarations()) is None, "adapt must return None"
        ),
        "the model pickles": lambda: pickle.loads(pickle.dumps(adapted())),
        "the score is zero at the estimates": lambda: require_close(standardized_score(adapted()), 0, 0.01),
    }
    if log_likelihood is not None:
        promises["the log-likelihood is the fit's"] = lambda: require_close(
            adapted().log_likelihood, log_likelihood, 1e-3 + 1e-7 * abs(log_likelihood)
        )
    return keep(chosen, promises, {})


def _arrays(thing: Any, depth: int = 3) -> dict[str, Any]:
    """The numeric arrays that an object holds, by their path of attributes."""
    if isinstance(thing, np.ndarray):
        return {"": thing} if thing.dtype.kind in "biuf" else {}
    attributes = getattr(thing, "__dict__", {}) if depth else {}
    return {
        f".{name}{path}": array
        for name, value in attributes.items()
        for path, array in _arrays(value, depth - 1).items()
    }
