"""A read-only snapshot of a fitted model."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from glmgof.arrays import Array, quietly, ratio
from glmgof.caching import remembered
from glmgof.data.variables import Dependence, Origin, Variable
from glmgof.errors import NotApplicableError
from glmgof.families.base import Family
from glmgof.families.links import Link
from glmgof.families.parameters import Parameter, Parameters
from glmgof.model.completion import completed, whole_table
from glmgof.model.effects import table_of_effects
from glmgof.model.estimates import table_of_estimates
from glmgof.model.prediction import predicted
from glmgof.model.recovery import with_variables
from glmgof.model.structure import Structure
from glmgof.model.variables import with_frame
from glmgof.specification.base import Specification
from glmgof.specification.statement import Statement

# A mean or probability that underflows is held here, where its log and reciprocal are finite.
SMALLEST_VALUE = 1e-200


@dataclass(frozen=True, eq=False)
class Predictor:
    """One parameter of a family on every row, where link(value) = eta.

    Parameters
    ----------
    link : Link
        The map from the parameter to its linear predictor.
    eta : array
        The linear predictor, with any offset in it.
    design : array
        The matrix along which `eta` was estimated. It has no columns if the parameter is known.
    """

    link: Link
    eta: Array
    design: Array


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A read-only snapshot of a response, its fitted distribution on every row, and what was estimated.

    Make one with `as_model` or one of the `from_...` functions.

    Attributes
    ----------
    family : Family
        The distribution of the response.
    response, repeats : array
        Each row's response, and the number of observations that it stands for.
    predictors : tuple of Predictor
        One for each of the family's parameters.
    covariates : mapping of str to array
        The named design columns of the first parameter.
    description : str
        The formula, family and link.
    notes : tuple of str
        What a reader of the results should know about the fit.

    Examples
    --------
    >>> import glmgof
    >>> model = glmgof.from_formula("survived ~ sex + age", glmgof.datasets.titanic(), "binomial")
    >>> model.n_observations, model.n_parameters, round(model.aic)
    (1046, 3, 1107)
    """

    family: Family
    response: Array
    repeats: Array
    predictors: tuple[Predictor, ...]
    constants: Mapping[str, Array]
    covariates: Mapping[str, Array]
    origin: Origin
    description: str
    structure: Structure
    #: What the adapter or the repair stated. Read `specification`.
    stated: Specification
    notes: tuple[str, ...] = ()
    #: For each parameter, the coefficients that glmgof fitted; empty if something else fitted them.
    coefficients: Mapping[str, pd.Series] = field(default_factory=dict)
    has_data: bool = True
    #: The named design columns of each parameter after the first, whose own are `covariates`.
    further_covariates: Mapping[str, Mapping[str, Array]] = field(default_factory=dict)
    #: The known part of the first eta, with any exposure logged.
    offset: Array | None = None
    statement: Statement = field(default_factory=Statement)
    #: What the tests look along, by name. `with_variables` fills it.
    variables: Mapping[str, Variable] = field(default_factory=dict)
    #: The names, among them, of an offset that varies, and of those that `others=` gave.
    exposure: str | None = None
    others: tuple[str, ...] = ()
    dependence: Dependence = field(default_factory=Dependence)
    _cache: dict[Any, Any] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        # Results are cached, so an edit would go unnoticed.
        for array in (self.response, self.repeats, *(a for p in self.predictors for a in (p.eta, p.design))):
            array.setflags(write=False)

    @cached_property
    def n_observations(self) -> int:
        """The number of rows, repeats included."""
        return self.structure.n_observations(self)

    @property
    def scope(self) -> str:
        """What the fit claims, and so what is tested: the whole "distribution", or the "mean" alone."""
        return self.structure.scope

    @property
    def clusters(self) -> Array | None:
        """Each row's cluster, numbered from 0, if the standard errors and tests allow for clusters."""
        return self.structure.clusters

    @property
    def n_parameters(self) -> int:
        """The number of estimated coefficients."""
        return sum(predictor.design.shape[1] for predictor in self.predictors)

    @property
    def n_estimated(self) -> int:
        """The coefficients, and any variances and covariances of random effects."""
        return self.n_parameters + self.structure.n_variances

    @cached_property
    def at(self) -> Parameters:
        """The parameters and constants of every row."""
        return self._at([predictor.eta for predictor in self.predictors], self.constants)

    @property
    @quietly
    def log_likelihood(self) -> float:
        """The log-likelihood of all the rows, with any random effects integrated out."""
        return self.structure.log_likelihood(self)

    @property
    def aic(self) -> float:
        """Akaike's criterion. It counts a dispersion, which statsmodels' least squares and GLM leave out."""
        return 2 * (self.n_estimated - self.log_likelihood)

    def _summed(self, function: Callable[["Model"], Any]) -> Any:
        """A sum over rows, or a tuple or dict of sums. A model that is held in parts adds up those of its parts."""
        return self.structure.add_up(self, function)

    def to_frame(self) -> pd.DataFrame:
        """The rows as they were fitted: design columns, variables, `response`, `offset`, `repeats` and constants."""
        return whole_table(self)

    @cached_property
    @quietly
    def specification(self) -> Specification:
        """What was asked for: the response, family, links, terms, offsets, weights and kind of standard errors."""
        return completed(self)

    @quietly
    def estimates(self, *, level: float = 0.95) -> pd.DataFrame:
        """The coefficients, with the standard errors that the fit claims: model-based, robust or clustered.

        Parameters
        ----------
        level : float
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            The columns are `parameter`, `term`, `estimate`, `se`, `low` and `high`, on the scale of each parameter's
            link. A coefficient that the data cannot tell from the others is NaN.

        Examples
        --------
        >>> import glmgof
        >>> model = glmgof.from_formula("survived ~ sex", glmgof.datasets.titanic(), "binomial")
        >>> model.estimates()[["term", "estimate", "se"]].round(2)
                  term  estimate    se
        0    Intercept      1.11  0.12
        1  sex[T.male]     -2.47  0.15
        """
        return table_of_estimates(self, level)

    @quietly
    def predict(self, frame: Any) -> pd.Series:
        """The mean of new rows, or the probability of a success where there are trials.

        Parameters
        ----------
        frame : data frame
            The columns that the formulas read, with any offset or exposure. Splines keep their knots, and a level
            that was not fitted is an error. A group of a random term that is new, or whose column is left out, gets
            the average over all groups.

        Returns
        -------
        Series
            It is NaN where a value is missing. For an ordinal response it is the mean level.

        Examples
        --------
        >>> import glmgof
        >>> model = glmgof.from_formula("survived ~ sex", glmgof.datasets.titanic(), "binomial")
        >>> model.predict({"sex": ["female", "male"]}).round(2).tolist()
        [0.75, 0.21]
        """
        return predicted(self, frame)

    @quietly
    def average_effects(self) -> pd.DataFrame:
        """Each variable's effect on the mean, averaged over the rows, on the scale of the response.

        For a factor or a 0/1 variable it is each level's difference from the first. For a number it is the mean
        slope or, if there are at most 8 whole values, the mean step to the next. Random effects are averaged over.

        Returns
        -------
        DataFrame
            The columns are `variable`, `level` (None for a number), `estimate` and `se`. `attrs["scale"]` names the
            scale, which for an ordinal response is the mean level.

        Examples
        --------
        >>> import glmgof
        >>> model = glmgof.from_formula("survived ~ sex", glmgof.datasets.titanic(), "binomial")
        >>> model.average_effects().round(3)
          variable level  estimate     se
        0      sex  male    -0.547  0.027
        """
        return table_of_effects(self)

    def looking_along(self, frame: Any, columns: Iterable[str] | None = None) -> "Model":
        """The model with a frame's columns as its variables, in place of those of its design. Adapters use it.

        Parameters
        ----------
        frame : data frame
            The rows as they were given. A missing value counts as the median, or as a level of its own.
        columns : list of str, optional
            The columns to take. The default is all of them.

        Returns
        -------
        Model
        """
        return with_frame(with_variables(self), frame, columns)

    @quietly
    def _at(self, etas: Sequence[Array], constants: Mapping[str, Array]) -> Parameters:
        values, complements = dict(constants), {}
        for parameter, predictor, eta in zip(self.family.parameters, self.predictors, etas, strict=True):
            value = predictor.link.inverse(eta)
            values[parameter.name] = _off_zero(value) if parameter.domain[0] == 0 else value
            if parameter.domain[1] == 1:
                complements[parameter.name] = _off_zero(predictor.link.complement(eta))
        return Parameters(values, complements)

    def _take(self, rows: Array, **changes: Any) -> "Model":
        taken: dict[str, Any] = {
            "response": self.response[rows],
            "repeats": self.repeats[rows],
            "predictors": tuple(Predictor(p.link, p.eta[rows], p.design[rows]) for p in self.predictors),
            "constants": {name: values[rows] for name, values in self.constants.items()},
            "covariates": {name: values[rows] for name, values in self.covariates.items()},
            "origin": self.origin.take(rows),
            "structure": self.structure.take(rows),
            "stated": self.stated.take(rows),
            "further_covariates": {
                parameter: {name: values[rows] for name, values in columns.items()}
                for parameter, columns in self.further_covariates.items()
            },
            "offset": None if self.offset is None else self.offset[rows],
            "variables": {name: variable.take(rows) for name, variable in self.variables.items()},
        }
        return replace(self, **(taken | changes))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "specification"} | {"_cache": {}}

    def __repr__(self) -> str:
        return f"<Model {self.description}: {self.n_observations:,} rows, {self.n_estimated} estimated>"


def _off_zero(values: Array) -> Array:
    if values.min() > SMALLEST_VALUE:
        return values
    return np.where(np.abs(values) < SMALLEST_VALUE, SMALLEST_VALUE, values)


@remembered
def slopes(model: Model) -> list[Array]:
    """The derivative of each parameter in its eta, on every row."""
    return [predictor.link.inverse_derivative(predictor.eta) for predictor in model.predictors]


@remembered
def scores(model: Model) -> list[Array]:
    """The derivative of each row's log-likelihood in each eta."""
    natural = model.family.score(model.response, model.at)
    return [score * slope for score, slope in zip(natural, slopes(model), strict=True)]


@remembered
def moments(model: Model) -> tuple[Array, Array]:
    """The mean and variance of every row."""
    return model.family.mean(model.at), model.family.variance(model.at)


def rises(model: Model) -> tuple[Array, Array]:
    """The derivatives of the mean and the variance in the first parameter."""
    family, first = model.family, model.family.parameters[0]
    step = 1e-5 * np.fmin(model.at._room(first), np.abs(getattr(model.at, first.name)) + 1)
    above, below = model.at._moved(first.name, step), model.at._moved(first.name, -step)
    return (
        ratio(family.mean(above) - family.mean(below), 2 * step),
        ratio(family.variance(above) - family.variance(below), 2 * step),
    )


def estimated(model: Model) -> list[int]:
    """The places, among the family's parameters, of those with something estimated."""
    return [index for index, predictor in enumerate(model.predictors) if predictor.design.shape[1]]


def reachable(model: Model) -> list[Parameter]:
    """The family's parameters, each with the part of its range that its link reaches."""
    return [
        replace(parameter, domain=(max(parameter.domain[0], predictor.link.domain[0]), parameter.domain[1]))
        for parameter, predictor in zip(model.family.parameters, model.predictors, strict=True)
    ]


def is_prediction(model: Model) -> bool:
    """Whether the first parameter was given, not fitted to these rows. It may have been recalibrated since."""
    return model.stated.predicted or not (model.predictors[0].design.shape[1] or model.structure.random_effects)


def coefficient_slices(model: Model) -> list[slice]:
    """Where each parameter's coefficients lie in the vector of them all."""
    slices, start = [], 0
    for predictor in model.predictors:
        slices.append(slice(start, start + predictor.design.shape[1]))
        start = slices[-1].stop
    return slices


@remembered
def is_binary(model: Model) -> bool:
    low, high = model.family.support(model.at)
    return model.family.discrete and bool(np.all(high - low == 1))


def describe(response: str, family: Family, link: Link) -> str:
    link = getattr(family, "latent", link)
    return f"{response} ({family.name.replace('_', ' ')}, {link.name} link)"


def degrees_used(model: Model) -> float:
    """The degrees of freedom that fitting took from the residuals."""
    return model.n_parameters + model.structure.effects_df


def require_distribution(model: Model, what: str) -> None:
    if model.scope == "mean":
        raise NotApplicableError(
            f"{what} concerns the distribution, and this fit claims only a mean. "
            "Use check, the cumulative process, or a score test of the mean such as curvature."
        )
