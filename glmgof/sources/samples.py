"""Models of one sample, and of counts in ordered cells."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from glmgof.arrays import Array, as_floats, is_whole, per_row, quietly
from glmgof.errors import GofError
from glmgof.families.base import Family
from glmgof.families.categories import Cells
from glmgof.families.links import Identity
from glmgof.model.snapshot import Model, Predictor
from glmgof.sources.assembly import (
    assemble,
    by_parameter,
    estimate,
    family_of,
    given_predictor,
    link_of,
    response_vector,
)

MOST_CELLS = 100_000


@quietly
def from_sample(
    values: Any, family: str | Family, *, counts: Any = None, known: Mapping[str, float] | None = None, **constants: Any
) -> Model:
    """Fit one distribution to independent draws, by maximum likelihood.

    Parameters
    ----------
    values : array or Series
        The sample, or its distinct values if `counts` is given.
    family : str or Family
        The distribution.
    counts : array, optional
        How often each value was seen.
    known : mapping, optional
        The values of any parameters that are not to be estimated.
    **constants
        Those of the family, such as a binomial's `trials`.

    Returns
    -------
    Model

    Examples
    --------
    >>> import glmgof
    >>> nests = glmgof.from_sample([0, 1, 2, 3, 4], "poisson", counts=[9, 22, 6, 2, 1])
    >>> nests.n_observations, round(float(nests.at.mean[0]), 2)
    (40, 1.1)
    """
    y = response_vector(values, "values")
    chosen, link = family_of(family).configure(y, None)
    if misplaced := set(by_parameter(chosen, constants, constants=True)) - set(chosen.constants):
        raise GofError(f"Give {', '.join(sorted(misplaced))} in known={{...}}.")
    given = by_parameter(chosen, known, constants=True)
    predictors = [
        given_predictor(p, given[p.name], len(y))
        if p.name in given
        else Predictor(link_of(p, None if index else link), np.zeros(len(y)), np.ones((len(y), 1)))
        for index, p in enumerate(chosen.parameters)
    ]
    repeats = None if counts is None else _frequencies(per_row(counts, len(y), "counts"), "counts")
    model = estimate(
        assemble(values, chosen, predictors, repeats=repeats, constants=given | constants, title="one sample")
    )
    return _with_estimates(model, f"one sample ({chosen.name.replace('_', ' ')})")


@quietly
def from_cells(observed: Any, probabilities: Any = None, *, start: Any = None) -> Model:
    """Make a model of counts in ordered cells, which are numbered from 1.

    Parameters
    ----------
    observed : array
        The count in each cell.
    probabilities : array or callable, optional
        The probability of each cell, or a function that gives them from an array of parameters. Those parameters are
        fitted by multinomial likelihood. By default the cells are equally likely.
    start : array, optional
        The first guess at the parameters. It is needed if and only if `probabilities` is a function.

    Returns
    -------
    Model

    Examples
    --------
    >>> import glmgof
    >>> cells = glmgof.from_cells([30, 50, 20], [0.25, 0.5, 0.25])
    >>> round(glmgof.gof_test(cells, "X2").statistic, 2)
    2.0
    """
    counts = _frequencies(response_vector(observed, "observed"), "observed")
    cells = len(counts)
    if not 2 <= cells <= MOST_CELLS:
        raise GofError(f"There must be from 2 cells to the limit of {MOST_CELLS:,}, not {cells:,}.")
    if callable(probabilities) != (start is not None):
        raise GofError("Give start, the first guess at the parameters, if and only if probabilities is a function.")
    if callable(probabilities):
        guess = np.atleast_1d(as_floats(start, "start"))
        family = Cells(cells, _Probabilities(probabilities), len(guess))
        _distribution(_Probabilities(probabilities)(guess), cells)
    else:
        guess = np.zeros(1)
        family = Cells(
            cells, np.full(cells, 1 / cells) if probabilities is None else _distribution(probabilities, cells)
        )
    design = np.ones((cells, int(callable(probabilities))))
    predictors = [Predictor(Identity(), np.full(cells, value), design) for value in guess]
    numbers = pd.Series(np.arange(1, cells + 1), index=pd.RangeIndex(1, cells + 1))
    model = estimate(
        assemble(numbers, family, predictors, repeats=counts, constants={}, title="cells"), search_start=False
    )
    if callable(probabilities):
        _distribution(_Probabilities(probabilities)(np.array([p.eta[0] for p in model.predictors])), cells)
    return _with_estimates(model, f"counts in {cells} cells")


class _Probabilities:
    """The user's function as a flat array, whatever shape a one-element parameter gave it."""

    def __init__(self, function: Callable[[Array], Any]):
        self.function = function

    def __call__(self, parameters: Array) -> Array:
        return np.ravel(np.asarray(self.function(parameters), dtype=float))


def _frequencies(counts: Array, what: str) -> Array:
    if not (is_whole(counts) & (counts >= 0)).all() or not counts.any():
        raise GofError(f"{what} must be whole numbers, none negative and not all zero.")
    return counts


def _distribution(probabilities: Any, cells: int) -> Array:
    values = as_floats(probabilities, "probabilities")
    if values.shape != (cells,):
        raise GofError(f"There are {cells} cells, but probabilities has shape {values.shape}.")
    if (values <= 0).any() or abs(values.sum() - 1) > 1e-6:
        raise GofError(
            "probabilities must be positive and sum to 1; "
            f"the least is {values.min():g} and the sum {values.sum():.8g}."
        )
    return values / values.sum()


def _with_estimates(model: Model, description: str) -> Model:
    coefficients = {
        parameter.name: pd.Series({"Intercept": predictor.eta[0]})
        for parameter, predictor in zip(model.family.parameters, model.predictors, strict=True)
        if predictor.design.shape[1]
    }
    return replace(model, coefficients=coefficients, description=description)
