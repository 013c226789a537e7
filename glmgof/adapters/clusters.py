"""The independent clusters of a fit that allows for dependent rows."""

from typing import Any

import numpy as np

from glmgof.arrays import Array
from glmgof.data.blocks import blocks_of_time, is_nested, numbered
from glmgof.errors import UnsupportedModelError

INDEPENDENT = ("nonrobust", "fixed scale", "fixed_scale", "hc0", "hc1", "hc2", "hc3")


def declared_clusters(kind: str, options: dict[str, Any], rows: int) -> tuple[Array, str]:
    """Each row's cluster under this `cov_type` and `cov_kwds`, and what the clusters are."""
    if kind.startswith("cluster"):
        return _widest(np.asarray(options["groups"]).reshape(rows, -1)), "clusters"
    if kind == "hac":
        lags = (
            int(4 * (rows / 100) ** (2 / 9)) if options["maxlags"] is None else options["maxlags"]
        )  # Newey and West's rule
        return blocks_of_time(np.arange(rows), lags), "blocks of consecutive rows"
    if kind == "hac-groupsum":
        return blocks_of_time(np.asarray(options["time"]), options["maxlags"]), "blocks of time"
    if kind == "hac-panel":
        # As in statsmodels, a new unit begins where the group changes, or else where time starts again.
        groups, time = (np.asarray(options[name]) for name in ("groups", "time"))
        begins = groups[1:] != groups[:-1] if groups.ndim else time[1:] < time[:-1]
        units = np.cumsum(np.append(0, begins))
        return blocks_of_time(np.arange(rows), options["maxlags"], units), "units, or blocks of their rows"
    raise UnsupportedModelError(f"cov_type={kind!r} is unknown, so it is not clear which rows are dependent.")


def _widest(groupings: Array) -> Array:
    codes = [numbered(column) for column in groupings.T]
    for outer in codes:
        if all(is_nested(inner, outer) for inner in codes):
            return outer
    raise UnsupportedModelError(
        "Errors clustered in two crossed ways leave no independent clusters of rows. Put one grouping in the model "
        "as a factor, and cluster by the other."
    )
