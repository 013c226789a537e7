"""The plugin that offers everything built in."""

from collections.abc import Iterable

from glmgof.adapters import ADAPTERS
from glmgof.adapters.base import Adapter
from glmgof.families import FAMILIES
from glmgof.families.base import Family
from glmgof.families.links import LINKS, Link
from glmgof.processes import PROCESSES
from glmgof.processes.base import Process
from glmgof.registry.hookspecs import hookimpl
from glmgof.statistics import STATISTICS
from glmgof.statistics.base import Statistic


@hookimpl
def glmgof_families() -> Iterable[Family]:
    return FAMILIES


@hookimpl
def glmgof_links() -> Iterable[Link]:
    return LINKS


@hookimpl
def glmgof_processes() -> Iterable[Process]:
    return PROCESSES


@hookimpl
def glmgof_statistics() -> Iterable[Statistic]:
    return STATISTICS


@hookimpl
def glmgof_adapters() -> Iterable[Adapter]:
    return ADAPTERS
