"""Two families of links for probabilities."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

import glmgof

__all__ = ["ArandaOrdaz", "StudentT"]
Array = NDArray[Any]


class ArandaOrdaz(glmgof.Link):
    """p = 1 - (1 + shape * exp(eta)) ** (-1 / shape): the logit at shape 1, and cloglog toward 0."""

    def __init__(self, shape: float = 0.5):
        if not 0 < shape < np.inf:
            raise glmgof.GofError(f"The shape of the Aranda-Ordaz link must be positive, not {shape}.")
        self.shape, self.name = shape, "aranda_ordaz" if shape == 0.5 else f"aranda_ordaz({shape:g})"

    def _log_complement(self, eta: Array) -> Array:
        return -np.logaddexp(0, eta + np.log(self.shape)) / self.shape

    def link(self, value: Array) -> Array:
        return np.log(np.expm1(-self.shape * np.log1p(-value)) / self.shape)

    def inverse(self, eta: Array) -> Array:
        return -np.expm1(self._log_complement(eta))

    def complement(self, eta: Array) -> Array:
        return np.exp(self._log_complement(eta))

    def inverse_derivative(self, eta: Array) -> Array:
        return np.exp(eta + (1 + self.shape) * self._log_complement(eta))


class StudentT(glmgof.DistributionLink):
    """p is Student's distribution function at eta: Cauchy at 1 degree of freedom, and probit in the limit."""

    def __init__(self, df: float = 4):
        if not df > 0:
            raise glmgof.GofError(f"The degrees of freedom of the Student-t link must be positive, not {df}.")
        super().__init__(stats.t(df), "student_t" if df == 4 else f"student_t({df:g})")


@glmgof.hookimpl
def glmgof_links() -> list[glmgof.Link]:
    return [ArandaOrdaz(), StudentT()]
