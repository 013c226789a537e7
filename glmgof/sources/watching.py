"""Whether anyone would see a progress bar."""

import sys

SECONDS_BEFORE_A_BAR = 3


def is_watched() -> bool:
    """Whether standard error is a terminal or a notebook's."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or (hasattr(sys.stderr, "isatty") and sys.stderr.isatty())
