"""Check many models at once."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Literal

import numpy as np

from glmgof.arrays import check_level
from glmgof.checking.check import check
from glmgof.checking.options import Checks
from glmgof.diagnosis.tolerances import Tolerances, read_tolerances
from glmgof.diagnosis.verdict import as_check, chosen_checks, listed
from glmgof.errors import GofError, silently
from glmgof.inference.bootstrap import Bootstrap
from glmgof.inference.parallel import check_jobs, in_parallel
from glmgof.inference.single import check_method
from glmgof.registry.loading import Entry, lending, lookup, registered_entries
from glmgof.report.comparison import Comparison
from glmgof.report.report import Report
from glmgof.sources.fits import as_model


class Deferred:
    """A model that a worker reads and checks by itself, with any options of its own."""

    def check(self, **options: Any) -> Report:
        raise NotImplementedError


def check_many(
    fits: Mapping[str, Any],
    *,
    n_jobs: int = 1,
    alpha: float = 0.05,
    rng: int = 0,
    method: str | Bootstrap = "auto",
    tolerances: Tolerances = None,
    progress: bool = True,
    groups: Any = None,
    time: Any = None,
    coordinates: Any = None,
    others: Any = None,
    scope: Literal["distribution", "mean"] | None = None,
    include: Checks = None,
    exclude: Checks = None,
) -> Comparison:
    """`check` each named fit, on joblib's current backend. A model that fails is a row with its reason.

    In place of a fit may stand a function of no arguments that returns one; it runs on the worker.
    """
    check_jobs(n_jobs)
    check_level(alpha)
    check_method(method)
    if not isinstance(fits, Mapping) or not fits:
        raise GofError("fits must be a dictionary from names to fits, with at least one.")
    if not isinstance(rng, int | np.integer) or rng < 0:
        raise GofError(
            f"rng must be a non-negative integer, so that each report is the one `check` gives; not {rng!r}."
        )
    included, excluded = (
        [as_check(each) for each in listed(include)],
        [lookup("check", each) for each in listed(exclude)],
    )
    read_tolerances(tolerances, chosen_checks(included, [each.name for each in excluded]))
    options: dict[str, Any] = {"alpha": alpha, "rng": rng, "method": method, "tolerances": tolerances, "scope": scope}
    options |= {"groups": groups, "time": time, "coordinates": coordinates, "others": others}
    options |= {"include": included, "exclude": excluded}
    # A worker gets a snapshot, since statsmodels' own objects do not all survive pickling.
    outcomes = {
        name: fit if callable(fit) or isinstance(fit, Deferred) else _attempt((), partial(as_model, fit, scope=scope))
        for name, fit in fits.items()
    }
    pending = [name for name, outcome in outcomes.items() if not isinstance(outcome, str)]
    tasks = [(registered_entries(), partial(_check_one, outcomes[name], options)) for name in pending]
    outcomes.update(zip(pending, in_parallel(_attempt, tasks, n_jobs, progress, "Checking models"), strict=True))
    return Comparison(outcomes, alpha)


def _check_one(fit: Any, options: dict[str, Any]) -> Report:
    report = fit.check(**options) if isinstance(fit, Deferred) else check(fit() if callable(fit) else fit, **options)
    return report._finished()


def _attempt(registered: tuple[Entry, ...], work: Callable[[], Any]) -> Any:
    try:
        with silently(), lending(registered):  # the report holds the warnings as notes
            return work()
    except Exception as error:
        return str(error) if isinstance(error, GofError) else f"{type(error).__name__}: {error}"
