"""Run tasks on joblib's current backend, with a progress bar where someone is watching."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from glmgof.errors import GofError
from glmgof.progress import with_progress


def check_jobs(n_jobs: int) -> None:
    if not isinstance(n_jobs, int | np.integer) or n_jobs == 0:
        raise GofError(f"n_jobs must be a positive integer, or -1 for all processors, not {n_jobs!r}.")


def in_parallel(
    function: Callable[..., Any], tasks: Sequence[Iterable[Any]], n_jobs: int, progress: bool, title: str
) -> Iterator[Any]:
    """The results of the tasks, in order."""
    import joblib

    if joblib.effective_n_jobs(n_jobs) == 1:
        return with_progress((function(*task) for task in tasks), len(tasks), progress, title)
    # The multiprocessing backend returns its results only all at once.
    streams = joblib.parallel.get_active_backend()[0].supports_return_generator
    workers = joblib.Parallel(n_jobs=n_jobs, return_as="generator" if streams else "list")
    return with_progress(workers(joblib.delayed(function)(*task) for task in tasks), len(tasks), progress, title)
