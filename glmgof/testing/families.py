"""The promises of a family."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special, stats

from glmgof.arrays import Array
from glmgof.errors import GofError
from glmgof.families import numerical, quadrature
from glmgof.families.base import Family
from glmgof.families.parameters import Parameters
from glmgof.inference.single import gof_test
from glmgof.model.snapshot import Model, Predictor
from glmgof.sources.assembly import assemble, by_parameter, estimate, family_of, given_predictor, refuse_moving_support
from glmgof.testing.promises import FALSE_ALARM, holds_level, keep, require, require_close


def check_family(family: str | Family, *, simulations: int = 200, **values: float) -> list[str]:
    """Test that a family keeps its promises.

    Parameters
    ----------
    family : str or Family
        The family, or its registered name.
    simulations : int
        The number of regressions, each of 200 rows around `values`, on which the level is checked. 0 skips that.
    **values
        Typical values of its parameters and constants, by name.

    Returns
    -------
    list of str
        The promises that were kept.

    Raises
    ------
    ConformanceError
        If any promise is broken.

    Examples
    --------
    >>> import glmgof
    >>> kept = glmgof.testing.check_family("poisson", mean=3, simulations=0)
    """
    chosen = family_of(family)
    given = by_parameter(chosen, values, constants=True)
    for parameter in chosen.parameters:
        low, high = parameter.domain
        if not np.isfinite(low) and np.isfinite(high):
            raise GofError(f"Give a typical value of {parameter.name}.")
        given.setdefault(parameter.name, low + 0.3 * (high - low) if np.isfinite(high) else max(low, -1) + 1.5)
    point = FamilyAt(chosen, {**chosen.constants, **given})
    promises = {
        "the support does not move with the parameters": lambda: refuse_moving_support(
            chosen, point.at(1), chosen.parameters
        ),
        "every parameter matters": lambda: require(np.diag(point.covariance) > 0, "one has no effect"),
        "probabilities sum to one": point.sums_to_one,
        "cdf and sf match the probabilities": point.tails_match,
        "ppf inverts cdf": point.ppf_inverts,
        "derivatives match differences": point.score_matches,
        "the score has mean zero": point.score_is_centred,
        "the information is the score's covariance": point.information_matches,
        "mean and variance match the probabilities": point.moments_match,
        "samples follow the distribution": point.samples_follow,
    }
    level = {
        "the test holds its level": lambda: holds_level(
            point.regression, lambda model: gof_test(model).pvalue, simulations
        )
    }
    return keep(chosen, promises, level if simulations else {})


@dataclass
class FamilyAt:
    """A family at one set of values, with sums that rely on `logpdf` alone."""

    family: Family
    values: dict[str, float]

    def at(self, rows: int) -> Parameters:
        return Parameters({name: np.full(rows, float(value)) for name, value in self.values.items()})

    @cached_property
    def column(self) -> Parameters:
        return self.at(1)[:, None]

    @cached_property
    def nodes(self) -> tuple[Array, Array]:
        """Values in rising order and their probabilities: the window's counts, or Gauss nodes."""
        family, at = self.family, self.column
        if family.discrete:
            window = quadrature.windows(family, self.at(1), 1e-14)
            require(window.width < 1e7, "the probabilities do not fall away within 10,000,000 counts")
            y, width = np.arange(window.low[0], window.high[0] + 1)[None], np.ones(1)
        else:
            knots = quadrature.quantile_knots(family, at, np.linspace(-6.2, 6.2, 251))[0][0, int(family.atom) :]
            x, weights = special.roots_legendre(6)
            y = (knots[:-1, None] + np.diff(knots)[:, None] * (x + 1) / 2).reshape(1, -1)
            width = (np.diff(knots)[:, None] * weights / 2).ravel()
            if family.atom:
                y, width = np.hstack([family.support(at)[0] + np.zeros((1, 1)), y]), np.append(1, width)
        return y, (np.exp(family.logpdf(y, at)) * width)[0]

    @cached_property
    def scores(self) -> Array:
        y = self.nodes[0]
        return np.array([np.broadcast_to(score, y.shape)[0] for score in self.family.score(y, self.column)])

    @cached_property
    def covariance(self) -> Array:
        return (self.scores * self.nodes[1]) @ self.scores.T

    def sums_to_one(self) -> None:
        require_close(self.nodes[1].sum(), 1, 1e-6)

    def tails_match(self) -> None:
        y, mass = self.nodes
        slack = 1e-6 + (0 if self.family.discrete else mass)
        require_close(numerical.below(self.family, y, self.column)[0], np.cumsum(mass), slack)
        require_close(numerical.above(self.family, y, self.column)[0], 1 - np.cumsum(mass), slack)

    def ppf_inverts(self) -> None:
        levels = np.linspace(0.013, 0.993, 15)[None]
        y = self.family.ppf(levels, self.column)
        before = y - 1 if self.family.discrete else y - 1e-9 * np.abs(y) - 1e-300
        require(numerical.below(self.family, y, self.column) >= levels - 1e-6, "cdf(ppf(u)) is below u")
        require(
            numerical.below(self.family, before, self.column) <= levels + 1e-6, "ppf(u) is not the least such value"
        )

    def score_matches(self) -> None:
        y, mass = self.nodes
        require(len(self.scores) == len(self.family.parameters), "score must give one array for each parameter")
        for parameter, score, variance in zip(
            self.family.parameters, self.scores, np.diag(self.covariance), strict=True
        ):
            difference = numerical.score(self.family, y, self.column, parameter)[0]
            require_close(
                score[mass > 1e-8],
                difference[mass > 1e-8],
                1e-4 * (np.sqrt(variance) + np.abs(difference[mass > 1e-8])),
            )

    def score_is_centred(self) -> None:
        require_close(self.scores @ self.nodes[1], 0, 1e-4 * np.sqrt(np.diag(self.covariance)))

    def information_matches(self) -> None:
        scale = np.sqrt(np.diag(self.covariance))
        require_close(self.family.information(self.at(1))[0], self.covariance, 1e-3 * np.outer(scale, scale))

    def moments_match(self) -> None:
        (y, mass), variance = self.nodes, self.family.variance(self.at(1))
        mean = mass @ y[0]
        squares = mass * (y[0] - mean) ** 2
        outermost = np.minimum(np.cumsum(mass), np.cumsum(mass[::-1])[::-1]) < 1e-7
        # Under a heavy tail, these sums cannot reach the moments.
        if np.isfinite(variance).all() and squares @ outermost < 0.005 * squares.sum():
            require_close(self.family.mean(self.at(1)), mean, 1e-4 * np.sqrt(variance))
            require_close(variance, squares.sum(), 1e-2 * variance)

    def samples_follow(self) -> None:
        sample = np.sort(self.family.sample(self.at(2000), np.random.default_rng(0)))
        y = np.unique(sample[::20]).astype(float)
        observed = np.searchsorted(sample, y, side="right") / len(sample)
        require_close(
            observed, numerical.below(self.family, y[None], self.column)[0], stats.kstwo.isf(FALSE_ALARM, len(sample))
        )

    def regression(self, rng: np.random.Generator, rows: int = 200) -> Model:
        """A fit to data in which one covariate moves the first parameter."""
        first, *others = (given_predictor(p, self.values[p.name], rows) for p in self.family.parameters)
        # Rows of equal x share a table, which a family with no cdf is slow to make.
        x, slope = rng.uniform(-1, 1, rows).round(1), first.link.inverse_derivative(first.eta[:1])[0]
        room = self.at(1)._room(self.family.parameters[0])[0]
        spread = min(self.covariance[0, 0] ** -0.5, room / 2) / abs(slope)
        predictors = [Predictor(first.link, first.eta + spread * x, np.column_stack([np.ones(rows), x]))]
        predictors += [replace(other, design=np.ones((rows, 1))) for other in others]
        truth = assemble(np.zeros(rows), self.family, predictors, constants=self.values, covariates={"x": x}, title="y")
        return estimate(replace(truth, response=self.family.sample(truth.at, rng).astype(float)), search_start=False)
