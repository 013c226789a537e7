"""Pearson's X2 and the deviance, summed over rows, with a chi-square law only where it holds."""

from dataclasses import dataclass

import numpy as np

from glmgof.caching import remembered
from glmgof.model.snapshot import Model, is_binary, moments
from glmgof.nulls.base import ChiSquare, Null
from glmgof.statistics.base import Statistic, Subject
from glmgof.statistics.moments import cumulants


@dataclass(repr=False)
class RowSum(Statistic):
    name: str
    deviance: bool
    processes = ()

    def value(self, subject: Subject) -> float:
        model = subject.model
        return (
            float(model.repeats @ model.family.deviance(model.response, model.at)) if self.deviance else pearson(model)
        )

    def null(self, subject: Subject) -> Null | None:
        model = subject.model
        return None if self.doubt(subject) else ChiSquare(model.n_observations - model.n_parameters)

    def doubt(self, subject: Subject) -> str:
        return _doubt(subject.model, self.deviance)


def pearson(model: Model) -> float:
    mean, variance = moments(model)
    return float(model.repeats @ ((model.response - mean) ** 2 / np.maximum(variance, 1e-280)))


@remembered
def _doubt(model: Model, deviance: bool) -> str:
    """Compare the first three cumulants of the sum, under the fitted model, with the chi-square's."""
    if is_binary(model):
        return "For a 0/1 response it has no chi-square law."
    rows = model.n_observations
    found = cumulants(model, lambda each: each.family.deviance(each.y, each.at) if deviance else each.z**2)
    if not found.share_left > 0.9:
        return "The fitted dispersion all but fixes its value."
    spread = np.sqrt(2 * rows)
    near = abs(found.mean - rows) < 0.15 * spread and abs(np.sqrt(found.variance) / spread - 1) < 0.08
    if near and abs(found.skewness - np.sqrt(8 / rows)) < 0.3:
        return ""
    return "The fitted distributions are too far from normal for its chi-square law."
