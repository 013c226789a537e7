"""The base of all families. A family gives little; the rest has numerical defaults."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from glmgof.arrays import Array
from glmgof.errors import NotApplicableError, PluginError
from glmgof.families import numerical, quadrature
from glmgof.families.links import Link
from glmgof.families.neighbours import NEIGHBOURS
from glmgof.families.parameters import Parameter, Parameters


class Family:
    """A distribution for the response.

    Subclasses give `name`, `parameters`, `discrete`, `support` and at least one of `logpdf` and
    `cdf`. Methods get the parameter values as `at`, and are called only inside the support.

    Examples
    --------
    >>> import numpy as np, glmgof
    >>> class Geometric(glmgof.Family):
    ...     name, discrete, parameters = "geometric", True, (glmgof.Parameter("mean"),)
    ...
    ...     def logpdf(self, y, at):
    ...         return y * np.log(at.mean) - (y + 1) * np.log1p(at.mean)
    >>> round(float(glmgof.from_sample([0, 0, 1, 2, 7], Geometric()).at.mean[0]), 3)
    2.0
    """

    name: str
    aliases: tuple[str, ...] = ()
    #: The first parameter takes the formula; the others have an intercept unless given their own.
    parameters: tuple[Parameter, ...]
    #: Known numbers that each row carries, by name and with their defaults, such as a binomial's trials.
    constants: dict[str, float] = {}
    #: Whether the response is an integer.
    discrete: bool = False
    #: Whether a continuous family has a point mass at its lower end, which `logpdf` gives there.
    atom: bool = False
    #: Whether the response codes labels, whose differences mean nothing.
    categorical: bool = False
    #: The mean of w observations has a dispersion parameter w ** this times that of one. None if it has no such law.
    weight_power: float | None = None
    #: Whether its first parameter describes the log of the response, as the log-normal's does.
    logs_response: bool = False

    @property
    def dispersion(self) -> str | None:
        """The parameter that sets the spread: the second, unless a family says otherwise."""
        return self.parameters[1].name if len(self.parameters) > 1 and not self.categorical else None

    @property
    def neighbours(self) -> Mapping[str, tuple["str | Family", ...]]:
        """Families for repairs to try, by name or as objects, under how they differ from this one.

        The keys are "wider", "narrower", "inflated", "hurdle", "truncated", "variance" (it changes otherwise with
        the mean), "shape", "binary" (for a response of 0 and 1) and "limit" (what it becomes on a boundary).
        """
        return NEIGHBOURS.get(self.name, {})

    def support(self, at: Parameters) -> tuple[Any, Any]:
        """The lowest and highest response. It may depend on constants, not on parameters."""
        return (0, np.inf) if self.discrete else (-np.inf, np.inf)

    def logpdf(self, y: Array, at: Parameters) -> Array:
        """The log of the probability or density."""
        return numerical.logpdf_from_cdf(self, y, at)

    def cdf(self, y: Array, at: Parameters) -> Array:
        """P(Y <= y)."""
        return numerical.tail_from_logpdf(self, y, at, upper=False)

    def sf(self, y: Array, at: Parameters) -> Array:
        """P(Y > y). Override it with `cdf`, or tail probabilities stop at 1e-16."""
        if numerical.overrides(self, "cdf"):
            return 1 - self.cdf(y, at)
        return numerical.tail_from_logpdf(self, y, at, upper=True)

    def ppf(self, u: Array, at: Parameters) -> Array:
        """The smallest y with cdf(y) >= u."""
        return numerical.quantile(self, u, at)

    def sample(self, at: Parameters, rng: np.random.Generator) -> Array:
        """One random response for each row."""
        return self.ppf(rng.random(len(at)), at)

    def score(self, y: Array, at: Parameters) -> list[Array]:
        """The derivative of `logpdf` in each parameter."""
        return [numerical.score(self, y, at, parameter) for parameter in self.parameters]

    def information(self, at: Parameters) -> Array:
        """The expected information of each row, of shape (rows, parameters, parameters)."""
        information = np.empty((len(at), len(self.parameters), len(self.parameters)))
        for nodes in quadrature.nodes(self, at):
            root = np.sqrt(nodes.mass)
            scores = [np.where(root > 0, root * score, 0) for score in self.score(nodes.y, nodes.at)]
            stacked = np.stack(scores, axis=1)
            information[nodes.members] = stacked @ stacked.transpose(0, 2, 1)
        if self.atom:  # one that is all but certain leaves no nodes beyond it, and tells only whether it was hit
            bottom = self.support(at)[0] + np.zeros(len(at))
            rest = -np.expm1(self.logpdf(bottom, at))
            if (rows := (rest > 0) & (rest < quadrature.NEGLIGIBLE_TAIL)).any():
                score = np.transpose(self.score(bottom[rows], at[rows]))
                information[rows] = score[:, :, None] * score[:, None, :] / rest[rows, None, None]
        return information

    def mean(self, at: Parameters) -> Array:
        """The mean of each row's response."""
        return quadrature.moments(self, at)[0]

    def variance(self, at: Parameters) -> Array:
        """The variance of each row's response."""
        return quadrature.moments(self, at)[1]

    def window(self, at: Parameters, tail: float) -> tuple[Array, Array]:
        """For a discrete family: counts below and above which the probability is under `tail`."""
        return numerical.window(self, at, tail)

    def dispersion_weight(self, at: Parameters) -> Array:
        """The weight of a row's squared residual in the score test for dispersion."""
        return 1 / self.variance(at)

    def deviance(self, y: Array, at: Parameters) -> Array:
        """Twice the log-likelihood that each row would gain if its mean were its response."""
        raise NotApplicableError(f"The {self.name} family defines no deviance.")

    def configure(self, y: Array, link: Link | None) -> tuple["Family", Link | None]:
        """The family to fit to this response, and the link of its first parameter."""
        return self, link

    def __repr__(self) -> str:
        return f"<family {self.name}>"


class ScipyFamily(Family):
    """A family that a `scipy.stats` distribution describes. Subclasses give `distribution`.

    Examples
    --------
    >>> import glmgof, scipy.stats
    >>> class Exponential(glmgof.ScipyFamily):
    ...     name, parameters = "exponential", (glmgof.Parameter("mean"),)
    ...
    ...     def distribution(self, at):
    ...         return scipy.stats.expon(0, at.mean)
    >>> round(float(glmgof.from_sample([0.5, 1.0, 4.5], Exponential()).at.mean[0]), 3)
    2.0
    """

    def distribution(self, at: Parameters) -> Any:
        """The frozen distribution at these parameter values."""
        raise NotImplementedError

    def _frozen(self, at: Parameters) -> Any:
        frozen = self.distribution(at)
        if not hasattr(frozen, "dist"):
            raise PluginError(
                f"The family {self.name!r} must return a frozen distribution, like stats.expon(0, at.scale)."
            )
        if hasattr(frozen.dist, "pmf") != self.discrete:
            raise PluginError(
                f"The family {self.name!r} must set discrete = {not self.discrete}, as its distribution is."
            )
        return frozen

    def support(self, at: Parameters) -> tuple[Any, Any]:
        return self._frozen(at).support()

    def logpdf(self, y: Array, at: Parameters) -> Array:
        frozen = self._frozen(at)
        return frozen.logpmf(y) if self.discrete else frozen.logpdf(y)

    def cdf(self, y: Array, at: Parameters) -> Array:
        return self._frozen(at).cdf(y)

    def sf(self, y: Array, at: Parameters) -> Array:
        return self._frozen(at).sf(y)

    def ppf(self, u: Array, at: Parameters) -> Array:
        # SciPy searches for a discrete quantile one value at a time, and can loop forever.
        return super().ppf(u, at) if self.discrete else self._frozen(at).ppf(u)

    def mean(self, at: Parameters) -> Array:
        return self._frozen(at).mean()

    def variance(self, at: Parameters) -> Array:
        return self._frozen(at).var()
