"""Check many models at once."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Literal

import numpy as np

from glmgof.arrays import check_level
from glmgof.checking.check import check
from glmgof.checking.mend import mend
from glmgof.checking.options import Checks, Names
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
    """A model that a worker reads, and checks or mends, by itself, with any options of its own."""

    def check(self, *, progress: bool = True, **options: Any) -> Report:
        raise NotImplementedError


def check_many(
    fits: Mapping[str, Any],
    *,
    n_jobs: int = 1,
    alpha: float = 0.05,
    rng: int = 0,
    method: str | Bootstrap = "auto",
    tolerances: Tolerances | Literal["auto"] = "auto",
    progress: bool = True,
    groups: Any = None,
    time: Any = None,
    coordinates: Any = None,
    others: Any = None,
    scope: Literal["distribution", "mean"] | None = None,
    include: Checks = None,
    exclude: Checks = None,
    focus: Names = None,
    mend: bool = False,
    keep: Names = None,
    max_steps: int | None = None,
    fail_on: Literal["misfit", "matters"] = "misfit",
) -> Comparison:
    """Check or mend each of several models, and compare them in one table.

    A model that cannot be checked is a row with its reason, and the rest still finish.

    Parameters
    ----------
    fits : mapping
        The fits by name. In place of a fit may stand a function of no arguments that makes one on the worker.
    n_jobs : int
        The number of workers on joblib's current backend, or -1 for all.
    alpha : float
        The level of each verdict, and the false discovery rate over the models.
    rng : int
        The seed that every model gets, so that each report is the one that `check` gives.
    tolerances : mapping, "small", "auto" or None
        As in `check`. "auto" means None when checking, and "small" when mending.
    progress : bool
        Whether slow work shows a bar on a terminal or in a notebook.
    method, groups, time, coordinates, others, scope, include, exclude, focus
        As in `check`, for every model.
    mend : bool
        Whether to run `mend` in place of `check`. Each row then concerns the mended model.
    keep, max_steps
        As in `mend`, for every model.
    fail_on : {"misfit", "matters"}
        With "matters", a model also passes if its repair changes no effect in `focus`.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import glmgof
    >>> data = glmgof.datasets.titanic()
    >>> formulas = {"plain": "survived ~ sex + ticket + age", "product": "survived ~ sex * ticket + age"}
    >>> fits = {name: glmgof.from_formula(each, data, "binomial") for name, each in formulas.items()}
    >>> glmgof.check_many(fits, progress=False).to_frame().passed.tolist()
    [False, True]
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
    if fail_on not in ("misfit", "matters"):
        raise GofError(f"fail_on must be 'misfit' or 'matters', not {fail_on!r}.")
    if not mend and (keep is not None or max_steps is not None):
        raise GofError("keep and max_steps go with mend=True.")
    included, excluded = (
        [as_check(each) for each in listed(include)],
        [lookup("check", each) for each in listed(exclude)],
    )
    options: dict[str, Any] = {"alpha": alpha, "rng": rng, "method": method, "scope": scope}
    if tolerances != "auto":
        read_tolerances(tolerances, chosen_checks(included, [each.name for each in excluded]))
        options["tolerances"] = tolerances
    options |= {"groups": groups, "time": time, "coordinates": coordinates, "others": others}
    options |= {"include": included, "exclude": excluded}
    # As lists, since every model reads them.
    options |= {
        name: list(listed(names)) for name, names in {"focus": focus, "keep": keep}.items() if names is not None
    }
    options |= {} if max_steps is None else {"max_steps": max_steps}
    # A worker gets a snapshot, since statsmodels' own objects do not all survive pickling.
    outcomes = {
        name: fit if callable(fit) or isinstance(fit, Deferred) else _attempt((), partial(as_model, fit, scope=scope))
        for name, fit in fits.items()
    }
    pending = [name for name, outcome in outcomes.items() if not isinstance(outcome, str)]
    tasks = [(registered_entries(), partial(_check_one, outcomes[name], bool(mend), options)) for name in pending]
    outcomes.update(zip(pending, in_parallel(_attempt, tasks, n_jobs, progress, "Checking models"), strict=True))
    return Comparison(outcomes, alpha, fail_on)


def _check_one(fit: Any, mending: bool, options: dict[str, Any]) -> Report:
    if isinstance(fit, Deferred):
        return fit.check(progress=False, **options)._finished()
    fit = fit() if callable(fit) else fit
    return (mend(fit, progress=False, **options) if mending else check(fit, **options))._finished()


def _attempt(registered: tuple[Entry, ...], work: Callable[[], Any]) -> Any:
    try:
        with silently(), lending(registered):  # the report holds the warnings as notes
            return work()
    except Exception as error:
        return str(error) if isinstance(error, GofError) else f"{type(error).__name__}: {error}"
