"""The `glmgof` command. Nothing heavy is imported until the arguments have been read."""

import io
import os
import signal
import sys
import traceback
import warnings
from collections.abc import Sequence
from typing import Any

from glmgof.cli.arguments import read_arguments
from glmgof.errors import GofError, SeparationWarning

COULD_NOT_CHECK = 2
INTERRUPTED = 130


class _Stop(KeyboardInterrupt):
    """Once a plain KeyboardInterrupt has passed through `eval`, Python dies by the signal even though it was caught."""


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # A program that calls this with arguments keeps its own handlers.
    stops = [] if arguments is not None else _stopping_signals()
    try:
        _handle(stops, _stop)
        return _run(arguments)
    except KeyboardInterrupt:
        _handle(stops, signal.SIG_IGN)  # a second Ctrl-C would break into the stopping of the workers
        print("glmgof: interrupted", file=sys.stderr)
        return INTERRUPTED


def _run(arguments: Sequence[str] | None) -> int:
    options = read_arguments(arguments)
    try:
        from glmgof.cli import commands

        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(f"glmgof: warning: {message}", file=sys.stderr)
            warnings.simplefilter("ignore", SeparationWarning)
            status = getattr(commands, options.command)(options)
        sys.stdout.flush()
        return int(status)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except Exception as error:
        if _follows_an_interrupt(error):
            raise _Stop from None
        if isinstance(error, GofError | MemoryError):
            print(f"glmgof: {str(error) or 'There is not enough memory for this model.'}", file=sys.stderr)
        else:  # a fault of ours or a plugin's must not exit as 1, which means misfit
            traceback.print_exc()
    return COULD_NOT_CHECK


def _stopping_signals() -> list[signal.Signals]:
    """A scheduler's stop should clean up as Ctrl-C does. A shell's background job ignores Ctrl-C, and goes on so."""
    return [each for each in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(each) != signal.SIG_IGN]


def _handle(signals: list[signal.Signals], handler: Any) -> None:
    for each in signals:
        signal.signal(each, handler)


def _stop(*_: object) -> None:
    raise _Stop


def _follows_an_interrupt(error: BaseException | None) -> bool:
    """Compiled modules turn an interrupt during their import into an error of their own."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__ or error.__cause__
    return error is not None
