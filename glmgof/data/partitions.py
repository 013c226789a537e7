"""A frame in parts: one in memory, or a Dask frame's. A function of each part is merged in a fixed order."""

import sys
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from glmgof.arrays import quietly
from glmgof.data.frames import as_frame
from glmgof.data.garbage import make_room
from glmgof.errors import GofError, silently, suggestion
from glmgof.progress import SECONDS_BEFORE_A_BAR, is_watched

# No more rows than this are worked on at once, however large a partition is.
ROWS_AT_ONCE = 250_000
# Results are merged this many at a time, so that few are held.
BRANCHES = 4
Merge = Callable[[Any, Any], Any]


def is_dask(frame: Any) -> bool:
    return type(frame).__module__.partition(".")[0] in ("dask", "dask_expr")


def require_columns(frame: Any, columns: list[str]) -> None:
    for name in columns:
        if list(frame.columns).count(name) != 1:
            problem = "two columns" if name in frame.columns else "no column"
            raise GofError(f"The data have {problem} called {name!r}. {suggestion(name, frame.columns)}")


@dataclass(frozen=True)
class Partitions:
    frame: Any
    progress: bool

    def merged(self, function: Callable[[pd.DataFrame], Any], merge: Merge, title: str) -> Any:
        """`merge` takes the results of earlier rows first. A function may give None for a part with nothing in it."""
        if not is_dask(self.frame):
            return _of_partition(function, merge, self.frame)
        import dask

        # Functions go as plain data, or Dask would search the arrays that they hold for collections.
        work = dask.delayed((function, merge), traverse=False)
        results = [dask.delayed(_task)(work, partition) for partition in self.frame.to_delayed()]
        while len(results) > 1:
            starts = range(0, len(results), BRANCHES)
            results = [dask.delayed(_merged)(merge, *results[start : start + BRANCHES]) for start in starts]
        return _computed(results[0], title) if self.progress and is_watched() else results[0].compute()


def _task(work: tuple[Callable[[pd.DataFrame], Any], Merge], partition: pd.DataFrame) -> Any:
    return _of_partition(*work, as_frame(partition))


@quietly
def _of_partition(function: Callable[[pd.DataFrame], Any], merge: Merge, partition: pd.DataFrame) -> Any:
    def results() -> Iterator[Any]:
        for start in range(0, len(partition), ROWS_AT_ONCE):
            part = partition.iloc[start : start + ROWS_AT_ONCE]
            make_room(len(part))
            yield function(part)

    with silently():
        return reduce(lambda first, second: _merged(merge, first, second), results(), None)


def _merged(merge: Merge, *results: Any) -> Any:
    present = [result for result in results if result is not None]
    return reduce(merge, present) if present else None


def added(first: Any, second: Any) -> Any:
    """The sum of two numbers or arrays, or of two tuples or dicts of them."""
    if isinstance(first, dict):
        return {key: added(value, second[key]) for key, value in first.items()}
    return tuple(map(added, first, second)) if isinstance(first, tuple) else np.add(first, second)


def _computed(result: Any, title: str) -> Any:
    """Under a progress bar, on a cluster if a client is open."""
    import dask

    if dask.config.get("scheduler", None) == "dask.distributed":
        from distributed import progress

        result = result.persist()
        with redirect_stdout(sys.stderr):
            progress(result, notebook=False)
        return result.compute()
    from tqdm import tqdm
    from tqdm.dask import TqdmCallback

    with TqdmCallback(tqdm_class=tqdm, desc=title, delay=SECONDS_BEFORE_A_BAR, leave=False):
        return result.compute()
