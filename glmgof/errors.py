"""The errors and warnings that glmgof raises."""

import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from typing import Any

_silent = ContextVar("silent", default=False)
_turn = threading.RLock()


class GofError(ValueError):
    """The root of every error that glmgof raises on purpose."""


class UnsupportedModelError(GofError):
    """The fit cannot be tested."""


class NotApplicableError(GofError):
    """The test has nothing to test on this model."""


class PluginError(GofError):
    """A plugin breaks a promise."""


class GofWarning(UserWarning):
    """The root of every warning that glmgof gives."""


class PluginWarning(GofWarning):
    """A plugin, or one thing that it offers, was left out."""


class SeparationWarning(GofWarning):
    """Some rows are fitted with certainty. It is common in sparse tables, and the report notes it too."""


def warn(message: str, stacklevel: int = 2, category: type[GofWarning] = GofWarning) -> None:
    if not _silent.get():
        warnings.warn(message, category, stacklevel=stacklevel + 1)


@contextmanager
def silently() -> Iterator[None]:
    """Give no warnings of our own. Unlike a warning filter, this concerns only the present thread."""
    token = _silent.set(True)
    try:
        yield
    finally:
        _silent.reset(token)


@contextmanager
def ignoring(category: type[Warning] = Warning, message: str = "") -> Iterator[None]:
    """Ignore another library's warnings. Threads take turns, or each would restore the filters of another."""
    with _turn, warnings.catch_warnings():
        warnings.filterwarnings("ignore", message, category)
        yield


def suggestion(name: str, choices: Iterable[Any]) -> str:
    names = list(dict.fromkeys(map(str, choices)))
    close = get_close_matches(name, names, n=1)
    return f"Did you mean {close[0]!r}?" if close else f"Choose from: {', '.join(names[:20])}."
