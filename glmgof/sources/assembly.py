"""Models from arrays: with parameters given, estimated elsewhere, or to be estimated here."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from glmgof.arrays import Array, as_floats, per_row, quietly
from glmgof.data.columns import as_covariates
from glmgof.data.frames import as_frame
from glmgof.data.variables import Origin
from glmgof.errors import GofError, PluginError, UnsupportedModelError
from glmgof.families.base import Family
from glmgof.families.links import Identity, Link
from glmgof.families.parameters import Parameter, Parameters
from glmgof.fitting import newton, validation
from glmgof.fitting.penalised import unpenalised
from glmgof.model.completion import with_array, with_columns
from glmgof.model.snapshot import Model, Predictor, describe, estimated
from glmgof.registry.loading import registry
from glmgof.sources.predicted_weights import averaged, sampled
from glmgof.specification.base import ROBUST, Specification
from glmgof.structures.clustered.structure import ASKED, marginal
from glmgof.structures.independent import Independent


def by_parameter(family: Family, given: Mapping[str, Any] | None, *, constants: bool = False) -> dict[str, Any]:
    """`given` under the family's own names for its parameters, and for its constants if allowed."""
    names = {name: p.name for p in family.parameters for name in (p.name, *p.aliases)}
    names |= {name: name for name in family.constants if constants}
    for name in given or {}:
        if name not in names:
            raise GofError(
                f"The {family.name} family has no {name!r}. It has: {', '.join(dict.fromkeys(names.values()))}."
            )
    chosen = {names[name]: value for name, value in (given or {}).items()}
    if len(chosen) < len(given or {}):
        raise GofError(f"Among {', '.join(given or {})}, one parameter is given under two of its names.")
    return chosen


def family_of(chosen: str | Family) -> Family:
    family = registry().find("family", chosen)
    if not isinstance(getattr(family, "parameters", None), tuple | list):
        raise PluginError(f"The parameters of {family.name!r} must be a tuple; a lone one needs a comma after it.")
    return family


def link_of(parameter: Parameter, chosen: str | Link | None = None) -> Link:
    return registry().find("link", chosen or parameter.link)


def given_predictor(parameter: Parameter, values: Any, rows: int, link: Link | None = None) -> Predictor:
    """A parameter whose values are given, not estimated."""
    values, (low, high) = per_row(values, rows, parameter.name), parameter.domain
    outside = (values <= low) | (values >= high)
    if outside.any():
        raise GofError(
            f"{parameter.name} must lie strictly between {low:g} and {high:g}, but is {values[outside][0]:g} "
            f"at position {np.argmax(outside)}."
        )
    link = link or link_of(parameter)
    if parameter.domain[0] < link.domain[0] and values.min() <= link.domain[0]:  # beyond the link's reach
        link = Identity()
    return Predictor(link, link.link(np.array(values)), np.zeros((rows, 0)))


def response_vector(y: Any, what: str = "y") -> Array:
    response = as_floats(y, what)
    if response.ndim != 1 or not len(response):
        raise GofError(f"{what} must be a non-empty list of numbers, but has shape {response.shape}.")
    return response


def assemble(
    y: Any,
    family: Family,
    predictors: list[Predictor],
    *,
    repeats: Any = None,
    constants: Mapping[str, Any],
    covariates: Any = None,
    title: str,
    origin: Origin | None = None,
) -> Model:
    response = response_vector(y)
    rows = len(response)
    labels = y.index if isinstance(y, pd.Series) else pd.RangeIndex(rows)
    frame = None if covariates is None else as_frame(covariates, "covariates")
    if frame is not None and len(frame) != rows:
        raise GofError(f"covariates has {len(frame)} rows, but the response has {rows}.")
    return Model(
        family=family,
        response=response,
        repeats=np.array(per_row(1 if repeats is None else repeats, rows, "the repeats")),
        predictors=tuple(predictors),
        constants={
            name: np.array(per_row(constants.get(name, default), rows, name))
            for name, default in family.constants.items()
        },
        covariates={} if frame is None else as_covariates(frame),
        origin=origin or Origin(labels, np.arange(rows), rows, None if frame is None else frame.set_axis(labels)),
        description=describe(title, family, predictors[0].link),
        structure=Independent(),
        stated=Specification(family),
    )


def require_aligned(y: Any, others: Mapping[str, Any]) -> None:
    """Labelled inputs in different orders would be paired wrongly without a word."""
    for name, other in others.items():
        labelled = isinstance(y, pd.Series) and isinstance(other, pd.Series | pd.DataFrame)
        if labelled and len(other) == len(y) and not other.index.equals(y.index):
            raise GofError(f"The index of {name} differs from the response's. Align them, or pass plain arrays.")


def _all_given(family: Family, given: Mapping[str, Any]) -> None:
    if missing := [parameter.name for parameter in family.parameters if parameter.name not in given]:
        raise GofError(f"The {family.name} family also needs: {', '.join(missing)}.")


@quietly
def from_predictions(
    y: Any,
    family: str | Family,
    *,
    repeats: Any = None,
    covariates: Any = None,
    var_weights: Any = None,
    sampling_weights: Any = None,
    **parameters: Any,
) -> Model:
    """Make a model of any predicted distributions, on rows that they were not fitted to.

    Parameters
    ----------
    y : array or Series
        The outcomes.
    family : str or Family
        The predicted distribution.
    repeats : array, optional
        How many identical observations each row stands for.
    covariates : data frame, optional
        Numbers, dates or labels along which to look for misfit.
    var_weights : array, optional
        How many observations each response is the mean of. The parameters are then those of one.
    sampling_weights : array, optional
        The inverse of each row's chance of being sampled. Only the mean is then tested.
    **parameters
        Each of the family's parameters and constants by name, as one number or one for each row.

    Returns
    -------
    Model

    Examples
    --------
    >>> import glmgof
    >>> glmgof.from_predictions([0, 3, 1, 2], "poisson", mean=[0.5, 2.5, 1.0, 1.5])
    <Model predictions (poisson, log link): 4 rows, 0 estimated>
    """
    family = family_of(family)
    given, rows = by_parameter(family, parameters, constants=True), len(response_vector(y))
    _all_given(family, given)
    require_aligned(y, {**given, "repeats": repeats, "covariates": covariates})
    predictors = [given_predictor(parameter, given[parameter.name], rows) for parameter in family.parameters]
    model = assemble(
        y, family, predictors, repeats=repeats, constants=given, covariates=covariates, title="predictions"
    )
    first, predicted = family.parameters[0].name, predictors[0].link.inverse(predictors[0].eta)
    model = with_array(model, str(getattr(given[first], "name", None) or first), predicted)
    require_aligned(y, {"var_weights": var_weights, "sampling_weights": sampling_weights})
    if var_weights is not None:
        weights = positive_weights(var_weights, rows, "var_weights")
        model = averaged(model, weights)
        model = with_columns(model, var_weights=weights) if family.weight_power is not None else model
    return validation.checked_data(with_scope(model, sampling_weights, None))


def positive_weights(values: Any, rows: int, what: str) -> Array:
    weights = per_row(values, rows, what)
    if weights.min() <= 0:
        raise GofError(f"{what} must be positive, but is {weights.min():g} at position {weights.argmin()}.")
    return weights


def with_scope(model: Model, sampling_weights: Any, scope: str | None) -> Model:
    """The model with its claim narrowed to the mean, if that is asked for or if its rows have sampling weights."""
    if scope not in (None, "distribution", "mean"):
        raise GofError(f"scope must be 'distribution' or 'mean', not {scope!r}.")
    if sampling_weights is None and scope != "mean":
        return model
    if scope == "distribution":
        raise GofError("Sampling weights give the rows no distribution, so only the mean can be tested.")
    model = replace(model, stated=replace(model.stated, errors=ROBUST))
    model = with_columns(model, repeats=model.repeats if (model.repeats != 1).any() else None)
    if sampling_weights is None:
        return marginal(model, ASKED)
    weights = per_row(sampling_weights, len(model.response), "sampling_weights")
    return sampled(with_columns(model, sampling_weights=weights), weights)


@quietly
def from_estimates(
    y: Any,
    family: str | Family,
    predictors: Mapping[str, Predictor],
    *,
    repeats: Any = None,
    covariates: Any = None,
    penalised: bool = False,
    unfitted: Iterable[str] = (),
    sampling_weights: Any = None,
    scope: str | None = None,
    **constants: Any,
) -> Model:
    """Make a model of a maximum-likelihood fit that was made elsewhere. Adapters are built on it.

    Parameters
    ----------
    y : array or Series
        The response.
    family : str or Family
        The fitted distribution.
    predictors : mapping of str to Predictor
        The link, linear predictor and design of each of the family's parameters.
    repeats : array, optional
        How many identical observations each row stands for.
    covariates : data frame, optional
        Numbers, dates or labels along which to look for misfit.
    penalised : bool
        If true, the linear predictors are only a start. The designs are refitted by maximum likelihood, and a note
        says how far the penalty moved the predictions.
    unfitted : list of str
        Parameters to estimate here, such as a dispersion that the other library leaves out. Their linear predictors
        hold only any offsets.
    sampling_weights : array, optional
        The inverse of each row's chance of being sampled. Only the mean is then tested.
    scope : {"distribution", "mean"}, optional
        With "mean" the family gives only a link and a working variance.
    **constants
        Those of the family, such as `trials`.

    Returns
    -------
    Model

    Examples
    --------
    >>> import numpy as np, glmgof
    >>> y = np.array([0, 3, 1, 2, 4])
    >>> mean = glmgof.Predictor(glmgof.lookup("link", "log"), np.full(5, np.log(y.mean())), np.ones((5, 1)))
    >>> glmgof.from_estimates(y, "poisson", {"mean": mean})
    <Model estimates (poisson, log link): 5 rows, 1 estimated>
    """
    family = family_of(family)
    given, rows = by_parameter(family, predictors), len(response_vector(y))
    _all_given(family, given)
    copies = [
        Predictor(p.link, np.array(per_row(p.eta, rows, "eta")), as_floats(p.design, "design"))
        for p in (given[parameter.name] for parameter in family.parameters)
    ]
    if any(p.design.ndim != 2 or len(p.design) != rows for p in copies):
        raise GofError(f"Each design must be a matrix with {rows} rows.")
    model = assemble(
        y,
        family,
        copies,
        repeats=repeats,
        constants=by_parameter(family, constants, constants=True),
        covariates=covariates,
        title="estimates",
    )
    model = validation.with_full_rank(validation.checked_data(with_scope(model, sampling_weights, scope)))
    model = with_estimated(model, by_parameter(family, dict.fromkeys(unfitted)))
    return unpenalised(model) if penalised else validation.checked_estimates(model)


@quietly
def hypothetical(family: str | Family, *, estimated: Any = (), n: int = 1000, **parameters: Any) -> Model:
    """Make a model without data, for critical values and power.

    Parameters
    ----------
    family : str or Family
        The distribution.
    estimated : str or list of str
        The parameters that would have an intercept estimated, on the scale of their link.
    n : int
        The number of rows of each kind.
    **parameters
        Each of the family's parameters and constants, as a number or as a list with one for each kind of row.

    Returns
    -------
    Model

    Examples
    --------
    >>> import glmgof
    >>> model = glmgof.hypothetical("gaussian", mean=0, sd=1, estimated=["mean", "sd"])
    >>> print(f"{glmgof.critical_values(model, 'W2'):.3f}")
    0.126
    """
    family = family_of(family)
    given = by_parameter(family, parameters, constants=True)
    _all_given(family, given)
    free = by_parameter(family, dict.fromkeys([estimated] if isinstance(estimated, str) else estimated))
    rows = max(np.size(value) for value in given.values())
    predictors = [
        replace(given_predictor(p, given[p.name], rows), design=np.ones((rows, int(p.name in free))))
        for p in family.parameters
    ]
    model = assemble(np.zeros(rows), family, predictors, repeats=n, constants=given, title="no data")
    medians = family.ppf(np.full(rows, 0.5), model.at).astype(float)
    return validation.checked_data(replace(model, response=medians, has_data=False))


@quietly
def estimate(model: Model, *, search_start: bool = True) -> Model:
    """Fit a model whose etas hold only offsets, or hold the starting values if not `search_start`."""
    return validation.checked_estimates(newton.maximise(best_start(model, search_start)), near=np.inf)


def best_start(model: Model, search_start: bool = True) -> Model:
    model = validation.with_full_rank(model)
    starts = list(_starts(model)) if search_start else [model]
    # The likelihood at impossible data is no guide, so they are refused before it is consulted.
    possible = [start for start in starts if newton.in_domain(start)]
    validation.checked_data((possible or starts)[0])
    best = validation.checked_data(max(possible, key=newton.log_likelihood))
    refuse_moving_support(best.family, best.at[:1], [best.family.parameters[index] for index in estimated(best)])
    if not best.family.discrete and np.ptp(best.response) == 0 and best.n_parameters > 1:
        raise UnsupportedModelError("Every response is the same, so its spread cannot be estimated.")
    return best


def with_estimated(model: Model, names: Collection[str]) -> Model:
    """The model with these parameters fitted along their designs, while the others stay as they are."""
    if not names:
        return model
    free = [parameter.name in names for parameter in model.family.parameters]
    held = [
        p if is_free else replace(p, design=p.design[:, :0]) for p, is_free in zip(model.predictors, free, strict=True)
    ]
    start = max(_starts(replace(model, predictors=tuple(held))), key=newton.log_likelihood)
    return newton.with_etas(model, [predictor.eta for predictor in newton.maximise(start).predictors])


def refuse_moving_support(family: Family, at: Parameters, parameters: Iterable[Parameter]) -> None:
    for parameter in parameters:
        moved = at._moved(parameter.name, 1e-3 * np.minimum(at._room(parameter), 1))
        if not np.array_equal(np.hstack(family.support(at)), np.hstack(family.support(moved))):
            raise UnsupportedModelError(
                f"The support of {family.name} moves with {parameter.name}, "
                "and the tests do not hold if that is estimated."
            )


def _starts(model: Model) -> Any:
    """Constant guesses for the parameters, from the size and spread of the response."""
    y, family = model.response, model.family
    mean = np.average(y, weights=model.repeats)
    spread = np.sqrt(np.average((y - mean) ** 2, weights=model.repeats))
    high = np.mean(family.support(model.at)[1])
    choices = []
    for index, (parameter, predictor) in enumerate(zip(family.parameters, model.predictors, strict=True)):
        if index not in estimated(model):
            choices.append([predictor.eta])
            continue
        low, top = (
            max(parameter.domain[0], predictor.link.domain[0]),
            min(parameter.domain[1], predictor.link.domain[1]),
        )
        neutral = (low + top) / 2 if np.isfinite(top - low) else low + 1 if np.isfinite(low) else min(top - 1, 0)
        guesses = [neutral, mean, mean / high] if index == 0 else [neutral, spread] if index < 3 else [neutral]
        intercept = predictor.design @ np.linalg.lstsq(predictor.design, np.ones(len(y)))[0]
        offset = np.average(predictor.eta, weights=model.repeats)
        levels = predictor.link.link(np.array([guess for guess in dict.fromkeys(guesses) if low < guess < top]))
        choices.append([predictor.eta + (level - offset) * intercept for level in levels])
    return (newton.with_etas(model, list(etas)) for etas in product(*choices))
