"""The `glmgof` command. Nothing heavy is imported until the arguments have been read."""

import io
import os
import signal
import sys
import traceback
import warnings
from collections.abc import Sequence

from glmgof.cli.arguments import read_arguments
from glmgof.errors import GofError, SeparationWarning

COULD_NOT_CHECK = 2
INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    options = read_arguments(arguments)
    try:
        if arguments is None:  # a scheduler's stop should clean up as Ctrl-C does
            signal.signal(signal.SIGTERM, signal.default_int_handler)
        from glmgof.cli import commands

        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(f"glmgof: warning: {message}", file=sys.stderr)
            warnings.simplefilter("ignore", SeparationWarning)
            status = getattr(commands, options.command)(options)
        sys.stdout.flush()
        return int(status)
    except (GofError, MemoryError) as error:
        print(f"glmgof: {error or 'There is not enough memory for this model.'}", file=sys.stderr)
    except KeyboardInterrupt:
        print("glmgof: interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except Exception:  # a fault of ours or a plugin's must not exit as 1, which means misfit
        traceback.print_exc()
    return COULD_NOT_CHECK
