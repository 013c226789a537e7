"""Whether anyone would see a progress bar."""

import sys
from collections.abc import Iterable, Iterator
from typing import Any

SECONDS_BEFORE_A_BAR = 3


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
