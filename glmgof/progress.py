"""Signs of life from slow work, where anyone would see them."""

import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

SECONDS_BEFORE_A_BAR = 3
_CLOCK_IS_TAKEN = threading.Lock()


def is_watched() -> bool:
    """Whether standard error is a terminal or a notebook's."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or (hasattr(sys.stderr, "isatty") and sys.stderr.isatty())


def with_progress(items: Iterable[Any], total: int, progress: bool, title: str) -> Iterator[Any]:
    """The items, under a bar if they are slow to come. A log or a pipe never gets one."""
    if not (progress and is_watched()):
        return iter(items)
    from tqdm import tqdm

    return iter(tqdm(items, total=total, desc=title, delay=SECONDS_BEFORE_A_BAR, leave=False))


@dataclass
class Clock:
    #: What is being done, which the work may change as it goes.
    title: str


@contextmanager
def showing_time(title: str, progress: bool = True) -> Iterator[Clock]:
    """A running clock for slow work that has no count of its parts. Of nested ones, only the outermost shows."""
    clock, done = Clock(title), threading.Event()
    if not (is_watched() and _CLOCK_IS_TAKEN.acquire(blocking=False)):
        yield clock
        return
    ticking = threading.Thread(target=_tick, args=(clock, done, time.monotonic()), daemon=True)
    try:
        if progress:
            ticking.start()
        yield clock
    finally:
        done.set()
        if ticking.is_alive():
            ticking.join()
        _CLOCK_IS_TAKEN.release()


def _tick(clock: Clock, done: threading.Event, start: float) -> None:
    if done.wait(SECONDS_BEFORE_A_BAR):
        return
    from tqdm import tqdm

    with tqdm(bar_format="{desc}", leave=False) as line:
        while True:
            line.set_description_str(f"{clock.title}: {time.monotonic() - start:.0f} s")
            if done.wait(1):
                return
