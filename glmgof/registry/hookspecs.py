"""The hooks that plugins implement. Each returns a list of objects, or None for none."""

from collections.abc import Iterable
from typing import Any

import pluggy

hookspec = pluggy.HookspecMarker("glmgof")
hookimpl = pluggy.HookimplMarker("glmgof")


@hookspec
def glmgof_families() -> Iterable[Any] | None:
    """Return instances of `Family`."""


@hookspec
def glmgof_links() -> Iterable[Any] | None:
    """Return instances of `Link`."""


@hookspec
def glmgof_processes() -> Iterable[Any] | None:
    """Return instances of `Process`."""


@hookspec
def glmgof_statistics() -> Iterable[Any] | None:
    """Return instances of `Statistic`."""


@hookspec
def glmgof_checks() -> Iterable[Any] | None:
    """Return instances of `Check`. They join a verdict only when `include=` names them."""


@hookspec
def glmgof_adapters() -> Iterable[Any] | None:
    """Return instances of `Adapter`."""
