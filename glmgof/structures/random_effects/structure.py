"""Models with normal random effects, and their maximum-likelihood fit."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from glmgof.arrays import Array, quietly, total
from glmgof.errors import NotApplicableError, UnsupportedModelError
from glmgof.fitting import newton, validation
from glmgof.fitting.marginal import Likelihood, is_scalar
from glmgof.fitting.posterior import INTERCEPT, Posterior, RandomEffects
from glmgof.model.snapshot import Model
from glmgof.structures.independent import Independent
from glmgof.structures.random_effects.refusals import refuse_out_of_range, refuse_unidentified
from glmgof.structures.random_effects.tests import solve
from glmgof.structures.results import Solved, Test


@dataclass(frozen=True, eq=False)
class Mixed(Independent):
    """The model's predictors hold each group's most likely effects, so its `at` gives the fitted values."""

    random_effects: tuple[RandomEffects, ...] = field()
    #: The first eta without them.
    fixed_eta: Array
    #: For each term, the posterior mode of its standardized effects, by group and effect.
    modes: tuple[Array, ...] = field()
    effects_df: float = field()
    marginal_log_likelihood: float
    cost: float = field()

    method, words = "simulated", "a mixed model"

    @property
    def n_variances(self) -> int:
        """The entries of the roots, but for the columns that were dropped."""
        return sum(len(each.names) - column for each in self.random_effects for column in range(each.rank))

    def log_likelihood(self, model: Model) -> float:
        return self.marginal_log_likelihood

    def take(self, rows: Array) -> "Mixed":
        effects = tuple(each.take(rows) for each in self.random_effects)
        return replace(self, random_effects=effects, fixed_eta=self.fixed_eta[rows])

    def fixed(self, model: Model) -> Model:
        first, *further = model.predictors
        return replace(model, structure=Independent(), predictors=(replace(first, eta=self.fixed_eta), *further))

    @quietly
    def covariance(self, model: Model) -> Array:
        return Likelihood(self.random_effects).covariance(self.fixed(model), self.modes)

    def solve(self, tests: list[Test]) -> list[Solved | NotApplicableError]:
        return solve(tests)


@quietly
def with_random_effects(model: Model, effects: Sequence[RandomEffects]) -> Model:
    """The maximum-likelihood fit of a plain model with these terms. If any has a root, the search starts as given.

    A term whose variance is estimated at zero is dropped, with a note.
    """
    if not effects:
        return newton.maximise(model, tolerance=1e-9)
    refuse_unidentified(model, effects)
    likelihood = Likelihood(effects)
    start = model
    if not any(each.root.any() for each in effects):
        with suppress(UnsupportedModelError):  # a shape may have a maximum only beside the random effects
            start = with_random_effects(model, ())
    try:
        found, distance, on_boundary = likelihood.maximise(start, likelihood.first_roots(start))
        if not distance < validation.NEAR_MAXIMUM:
            raise _no_maximum(effects)
        found = likelihood.without_flat_directions(found)
    except np.linalg.LinAlgError as error:
        raise _no_maximum(effects) from error
    roots = likelihood.outside([each.root for each in found.effects])
    fitted = [replace(each, root=root) for each, root in zip(effects, roots, strict=True)]
    if not all(each.rank for each in fitted):
        notes = (*model.notes, *(_zero_note(each) for each in fitted if not each.rank))
        return with_random_effects(replace(found.fixed, notes=notes), [each for each in fitted if each.rank])
    refuse_out_of_range(found.fixed, fitted)
    model = _fitted(found, fitted, _cost(likelihood))
    return replace(model, notes=(*model.notes, *map(_boundary_note, on_boundary)))


def _no_maximum(effects: Sequence[RandomEffects]) -> UnsupportedModelError:
    names = " and ".join(dict.fromkeys(each.groups.name for each in effects))
    return UnsupportedModelError(
        f"No maximum-likelihood fit was found with random effects for {names}: the search did not converge. "
        "The groups may predict the response exactly. Try a simpler model."
    )


def _cost(likelihood: Likelihood) -> float:
    """Against a plain fit, as measured. Crossed groupings add their factorisations."""
    if is_scalar(likelihood.effects):
        return 500.0
    return 100.0 + 10 * likelihood.pattern.numbers / len(likelihood.pattern.columns)


def _fitted(found: Posterior, effects: Sequence[RandomEffects], cost: float) -> Model:
    fixed, modes = found.fixed, tuple(each[0] for each in found.modes)
    first, *further = fixed.predictors
    eta = first.eta + total(each.on_rows(v) for each, v in zip(effects, modes, strict=True))
    return replace(
        fixed,
        predictors=(replace(first, eta=eta), *further),
        notes=(*fixed.notes, *map(_size_note, effects)),
        structure=Mixed(tuple(effects), first.eta, modes, found.effects_df, float(found.log_likelihood[0]), cost),
    )


def _zero_note(effects: RandomEffects) -> str:
    what = f"between groups of {effects.groups.name}" if effects.term.groups else "between rows"
    what = what if effects.names == (INTERCEPT,) else f"of {effects.term}"
    return f"The variance {what} is estimated at zero, so the model was tested without it."


def _boundary_note(parameter: str) -> str:
    return (
        f"With the random effects, the estimate of {parameter} is at the boundary of its range. The simpler family "
        "without it fits as well, and its check tests more."
    )


def _size_note(effects: RandomEffects) -> str:
    sizes = ", ".join(f"{sd:.3g} ({name})" for name, sd in zip(effects.names, effects.sd, strict=True))
    units = f"groups of {effects.groups.name}" if effects.term.groups else "rows"
    note = f"The random effects of the {len(effects.groups.levels):,} {units} have standard deviation {sizes}"
    if len(effects.names) == 2:
        note += f", and correlation {effects.root[0] @ effects.root[1] / effects.sd.prod():.2g}"
    if dropped := len(effects.names) - effects.rank:
        note += (
            f". That is a singular fit: they vary in only {effects.rank} of their {len(effects.names)} dimensions, "
            f"so the {'other was' if dropped == 1 else 'others were'} dropped"
        )
    return f"{note}."
