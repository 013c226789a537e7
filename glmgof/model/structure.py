"""What a structure is: how a model's rows depend on each other. The kinds are in `structures/`."""

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

from glmgof.arrays import Array

if TYPE_CHECKING:
    from glmgof.fitting.posterior import RandomEffects
    from glmgof.model.snapshot import Model


class Structure:
    """It fits the model, adds up its tests, and says what the fit claims. The defaults suit independent rows."""

    #: What the fit claims, and so what is tested: the whole "distribution", or the "mean" alone.
    scope = "distribution"
    #: The `method` of its tests. It is empty where a statistic's own law and the bootstrap apply.
    method = ""
    #: The models that have it, for messages.
    words = "a model of independent rows"
    #: Whether the model holds all of its rows, and not just a sample of them.
    holds_all_rows = True
    #: The time of a fit, against that of independent rows.
    cost = 1.0
    #: Each row's cluster, numbered from 0, if the errors allow for clusters.
    clusters: Array | None = None
    random_effects: tuple["RandomEffects", ...] = ()
    #: How many parameters' worth of the residuals the predicted random effects use up.
    effects_df = 0.0
    #: For each random term, the most likely standardized effects of its groups.
    modes: tuple[Array, ...] = ()

    @property
    def n_variances(self) -> int:
        """The variances and covariances of the random effects."""
        return sum(len(each.names) * (len(each.names) + 1) // 2 for each in self.random_effects)

    def n_rows(self, model: "Model") -> int:
        return len(model.response)

    def n_observations(self, model: "Model") -> int:
        return int(model.repeats.sum())

    def copies_in(self, model: "Model") -> Array:
        """How many observations each row stands for. The model's `repeats` also hold any sampling weights."""
        return model.repeats

    def log_likelihood(self, model: "Model") -> float:
        return float(model.repeats @ model.family.logpdf(model.response, model.at))

    def add_up(self, model: "Model", function: Callable[["Model"], Any]) -> Any:
        """A function's sum over all the rows, or its tuple or dict of sums."""
        return function(model)

    def fingerprint(self, model: "Model") -> Iterable[Any]:
        """The buffers that identify the data."""
        columns = (model.response, model.repeats, *model.constants.values(), *model.covariates.values())
        return ((column + 0.0).astype("<f8", order="C").data for column in columns)

    def take(self, rows: Array) -> "Structure":
        """The structure of some of the rows."""
        return self

    def fixed(self, model: "Model") -> "Model":
        """The model without its random effects."""
        return model

    def checked(self, model: "Model") -> "Model":
        """The model, once its rows are found enough for this structure's tests."""
        return model

    def allowing_for_dependence(self, model: "Model") -> "Model":
        """The model with tests that allow for `model.dependence`, where they would not test for it."""
        return model

    def covariance(self, model: "Model") -> Array:
        """That which the fit claims for its designs' coefficients, and then for the roots of any random terms."""
        raise NotImplementedError

    def solve(self, tests: list[Any]) -> Sequence[Any]:
        """For each statistic and subject: a `Solved`, or the NotApplicableError that says why there is none.

        Independent rows give None for a statistic that shares no work, and is left to its own `value` and `null`.
        """
        raise NotImplementedError
