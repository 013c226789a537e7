"""A conformance kit for plugins: one function for each kind.

Each returns the names of the promises that it checked, or raises a `ConformanceError` that names
every broken one.
"""

from glmgof.testing.checks import check_check
from glmgof.testing.families import check_family
from glmgof.testing.links import check_link
from glmgof.testing.methods import check_adapter, check_process, check_statistic
from glmgof.testing.promises import ConformanceError

__all__ = [
    "ConformanceError",
    "check_adapter",
    "check_check",
    "check_family",
    "check_link",
    "check_process",
    "check_statistic",
]
