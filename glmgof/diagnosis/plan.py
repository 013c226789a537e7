"""Which tests make the verdict, fixed beforehand for each kind of response, and how they combine."""

from dataclasses import dataclass

import numpy as np

from glmgof.arrays import Array
from glmgof.model.snapshot import Model, is_binary
from glmgof.processes.untransformed import isolated


@dataclass(frozen=True)
class Planned:
    """A test, the kind of misfit that it points to, and its share of the level (0: for information)."""

    statistic: str
    process: str | None = None
    kind: str = ""
    weight: float = 0.0
    variable: str | None = None


# Shares of the level for: counts, 0/1 data, ordered categories, continuous data.
# The "nonlinearity" shares are split evenly among the covariates.
SHARES = {
    ("A2", "g", "shape"): (6, 0, 15, 30),
    ("W2", "g", "link"): (0, 4, 0, 0),
    ("A2", "untransformed", "shape"): (4, 0, 15, 0),
    ("overdispersion", None, "overdispersion"): (30, 0, 0, 15),
    ("underdispersion", None, "underdispersion"): (18, 0, 0, 15),
    ("excess_zeros", None, "excess_zeros"): (8, 0, 0, 10),
    ("too_few_zeros", None, "too_few_zeros"): (2, 0, 0, 5),
    ("variance_trend", None, "shape"): (3, 0, 10, 15),
    ("outlier", None, "outlier"): (3, 2, 2, 10),
    ("curvature", None, "link"): (6, 36, 18, 12),
    ("W2", "cumulative", "link"): (2, 6, 4, 4),
    ("curvature", None, "nonlinearity"): (13, 38, 26, 21),
    ("W2", "cumulative", "nonlinearity"): (5, 14, 10, 8),
}
# Where nothing was fitted to these rows, the commonest misfit is a mean that is off throughout.
SHARE_OF_CALIBRATION = 40


def verdict_tests(model: Model) -> list[Planned]:
    family = model.family
    column = 1 if is_binary(model) else 2 if family.categorical else 0 if family.discrete else 3
    # A column with two values has no shape for the model to miss, unless nothing was fitted to it.
    variables = [
        name for name, values in model.covariates.items() if _distinct_values(values) > (2 if model.n_parameters else 1)
    ]
    planned = []
    shares = {test: each[column] for test, each in SHARES.items() if each[column]}
    if not model.n_parameters:
        shares["W2", "cumulative", "link"] = SHARE_OF_CALIBRATION
    for (statistic, process, kind), share in shares.items():
        if process == "untransformed" and isolated(model):
            continue
        if kind == "nonlinearity":
            planned += [Planned(statistic, process, kind, share / len(variables), name) for name in variables]
        elif family.discrete or family.atom or "zeros" not in kind:
            planned.append(Planned(statistic, process, kind, share))
    return planned


def further_tests(model: Model) -> list[Planned]:
    """The papers' and the classical tests, reported beside the verdict."""
    family = model.family
    processes = ["g", "f", "untransformed", "random"] if family.discrete else ["g", "f"] if family.atom else ["g"]
    planned = [Planned(statistic, process) for process in processes for statistic in ("A2", "W2", "U2")]
    if family.discrete:
        planned += [Planned("Wm2", "untransformed"), Planned("A2", "pit")]
    if family.discrete and not family.categorical:
        planned += [Planned(statistic) for statistic in ("dispersion", "zeros", "pearson", "deviance")]
    return planned


def _distinct_values(values: Array) -> int:
    """The number of distinct values, counted up to 3."""
    if len(np.unique(values[:50])) > 2:
        return 3
    low, high = values.min(), values.max()
    return 1 if low == high else 2 + bool(((values > low) & (values < high)).any())


def adjusted(pvalues: Array, weights: Array) -> Array:
    """Benjamini and Hochberg's adjustment, with weights. Its least value is Simes's joint p-value."""
    scaled = pvalues * weights.sum() / weights
    order = np.argsort(scaled, kind="stable")
    result = np.empty(len(order))
    result[order] = np.minimum.accumulate((scaled[order] / np.arange(1, len(order) + 1))[::-1])[::-1]
    return np.minimum(result, 1)
