"""Models with normal random effects for one grouping, and their maximum-likelihood fit."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import optimize

from glmgof.arrays import Array
from glmgof.data.variables import Variable
from glmgof.errors import NotApplicableError, UnsupportedModelError
from glmgof.fitting import newton, validation
from glmgof.fitting.posterior import INTERCEPT, REACH, Posterior, RandomEffects
from glmgof.model.snapshot import Model, is_binary, scores
from glmgof.structures.independent import Independent
from glmgof.structures.random_effects.tests import solve
from glmgof.structures.results import Solved, Test
from glmgof.tables import information
from glmgof.tables.groups import row_adder

# Enough for four digits in the estimates of 0/1 data in small groups, which is the hardest case.
NODES = 21
FEWEST_GROUPS = 3
# The quadrature has two nodes or more to the power of this.
MOST_EFFECTS = 5
# A gain in log-likelihood under this is rounding: the variance is then estimated at zero.
NO_GAIN = 1e-6


@dataclass(frozen=True, eq=False)
class Mixed(Independent):
    """The model's predictors hold each group's most likely effects, so its `at` gives the fitted values."""

    random_effects: tuple[RandomEffects, ...] = field()
    #: The first eta without them.
    fixed_eta: Array
    #: The posterior mode of each group's standardized effects.
    modes: Array
    effects_df: float = field()
    marginal_log_likelihood: float

    method, words, cost = "simulated", "a mixed model", 500.0

    def log_likelihood(self, model: Model) -> float:
        return self.marginal_log_likelihood

    def take(self, rows: Array) -> "Mixed":
        effects = tuple(each.take(rows) for each in self.random_effects)
        return replace(self, random_effects=effects, fixed_eta=self.fixed_eta[rows])

    def fixed(self, model: Model) -> Model:
        first, *further = model.predictors
        return replace(model, structure=Independent(), predictors=(replace(first, eta=self.fixed_eta), *further))

    def refit(self, model: Model, start: Model) -> Model:
        (effects,), same_scale = self.random_effects, start.predictors[0].link.name == model.predictors[0].link.name
        columns = dict(zip(effects.names, effects.design.T, strict=True))
        covariance = effects.root @ effects.root.T if same_scale else None
        return with_random_effects(start, effects.groups, columns, covariance)

    def solve(self, tests: list[Test]) -> list[Solved | NotApplicableError]:
        return solve(tests)


def with_random_intercept(model: Model, groups: Variable) -> Model:
    return with_random_effects(model, groups, {INTERCEPT: np.ones(len(model.response))})


def with_random_effects(model: Model, groups: Variable, columns: dict[str, Array], start: Array | None = None) -> Model:
    """The maximum-likelihood fit. `start` is a covariance. If the best is zero, the plain fit comes with a note."""
    design = np.column_stack(list(columns.values()))
    effects = RandomEffects(groups, design, tuple(columns), np.zeros((len(columns),) * 2))
    _refuse_unidentified(model, effects)
    plain = newton.maximise(model, tolerance=1e-9)
    root = _first_root(plain, effects) if start is None else _root_of(start, _first_root(model, effects))
    fixed, effects = plain if start is None else model, replace(effects, root=root)
    for _ in range(2):  # the second climb has better scales
        posterior, distance = _climb(fixed, effects)
        fixed, effects = posterior.fixed, posterior.effects
    if not posterior.log_likelihood[0] > plain.log_likelihood + NO_GAIN:
        note = f"The variance between groups of {groups.name} is estimated at zero, so the model was tested without it."
        return replace(plain, notes=(*plain.notes, note))
    if not distance < validation.NEAR_MAXIMUM:
        raise UnsupportedModelError(
            f"No maximum-likelihood fit was found with random effects for {groups.name}: the search did not converge. "
            "The groups may predict the response exactly. Try a simpler model."
        )
    return _fitted(posterior)


def _refuse_unidentified(model: Model, effects: RandomEffects) -> None:
    name, sizes = effects.groups.name, np.bincount(effects.group, model.repeats)
    if len(effects.names) > MOST_EFFECTS:
        raise UnsupportedModelError(f"Each group has {len(effects.names)} random effects; the limit is {MOST_EFFECTS}.")
    if np.count_nonzero(sizes) < FEWEST_GROUPS:
        raise UnsupportedModelError(
            f"A random effect needs {FEWEST_GROUPS} groups or more, and {name} has {np.count_nonzero(sizes)}. "
            f"Make it a factor, C({name})."
        )
    if sizes.max() == 1 and (is_binary(model) or model.family.dispersion or model.family.categorical):
        raise UnsupportedModelError(
            f"Every group of {name} has one row, so its random effect cannot be told from the row's own scatter."
        )


def _first_root(model: Model, effects: RandomEffects) -> Array:
    """Moment estimates, kept off zero, where the likelihood is flat."""
    adder = row_adder(effects.group, len(effects.groups.levels), model.repeats)
    total = adder @ (scores(model)[0][:, None] * effects.design)
    known = adder @ (information.row_information(model)[:, :1, 0] * effects.design**2)
    variance = np.maximum((total**2 - known).sum(axis=0) / (known**2).sum(axis=0), 0.25 / known.mean(axis=0))
    return np.diag(np.sqrt(variance))


def _root_of(covariance: Array, typical: Array) -> Array:
    return np.linalg.cholesky(covariance + np.diag(1e-6 * np.diag(covariance)) + 1e-2 * typical**2)


def _scales(fixed: Model, effects: RandomEffects) -> Array:
    """A root of the coefficients' covariance, as it would be if the response were normal."""
    per_row, loadings = information.row_information(fixed), effects.loadings
    adder = row_adder(effects.group, len(effects.groups.levels), fixed.repeats)
    shared = np.hstack([per_row[:, a, :1] * p.design for a, p in enumerate(fixed.predictors)])
    cross = np.stack([adder @ (shared * column[:, None]) for column in loadings.T], axis=1)
    own = np.stack([adder @ (per_row[:, 0, :1] * loadings * column[:, None]) for column in loadings.T], axis=1)
    taken = np.einsum("gap,gaq->pq", cross, np.linalg.solve(own + np.eye(len(effects.names)), cross))
    return information.inverse_root(information.through_designs(fixed, per_row) - taken)


def _climb(fixed: Model, effects: RandomEffects) -> tuple[Posterior, float]:
    """Quasi-Newton steps, in units of rough standard errors. Also returns how many of those are left to go."""
    scales, entries = _scales(fixed, effects), np.tril_indices(len(effects.names))
    adder = row_adder(effects.group, len(effects.groups.levels), fixed.repeats)
    noise = 1 / np.median(adder @ (information.row_information(fixed)[:, :1, 0] * effects.design**2), axis=0)
    root_scales = np.sqrt((effects.sd**2 + np.nan_to_num(noise, posinf=0)) / len(effects.groups.levels))[entries[0]]
    modes = None

    def at(point: Array) -> Posterior:
        root = effects.root.copy()
        root[entries] += root_scales * point[scales.shape[1] :]
        steps = information.eta_steps(fixed, scales @ point[: scales.shape[1]])
        moved = newton.with_etas(fixed, [p.eta + step for p, step in zip(fixed.predictors, steps, strict=True)])
        return Posterior(moved, replace(effects, root=root), fixed.response[None], NODES, modes)

    def objective(point: Array) -> tuple[float, Array]:
        nonlocal modes
        found = at(point)
        if not -1e100 < found.log_likelihood[0] < np.inf:
            return 1e100, np.zeros(len(point))
        modes, rows = found.modes, [score[0] for score in found.row_scores]
        gradient = (
            information.onto_coefficients(fixed, rows) @ scales,
            root_scales * (found.root_scores[0] @ fixed.repeats),
        )
        return -found.log_likelihood[0], -np.concatenate(gradient)

    start = np.zeros(scales.shape[1] + len(root_scales))
    try:
        best = optimize.minimize(objective, start, jac=True, method="L-BFGS-B", options={"gtol": 1e-4, "ftol": 1e-13})
        return at(best.x), float(np.abs(best.jac).max()) if best.fun < 1e100 else np.inf
    except np.linalg.LinAlgError as error:
        raise UnsupportedModelError("No maximum-likelihood fit was found with these random effects.") from error


def _fitted(posterior: Posterior) -> Model:
    fixed, effects = posterior.fixed, posterior.effects
    (first, *further), name = fixed.predictors, effects.groups.name
    reach = REACH * np.abs(effects.loadings).sum(axis=1)
    for side in (-reach, reach):
        if not newton.in_domain(replace(fixed, predictors=(replace(first, eta=first.eta + side), *further))):
            raise UnsupportedModelError(
                f"Normal random effects take the {fixed.family.parameters[0].name} out of its range under the "
                f"{first.link.name} link. Use the {fixed.family.parameters[0].link} link."
            )
    formula, _, family = fixed.description.rpartition(" (")
    term = " + ".join("1" if each == INTERCEPT else each for each in effects.names)
    term = f"({term if INTERCEPT in effects.names else '0 + ' + term}|{name})"
    sizes = ", ".join(f"{sd:.3g} ({each})" for each, sd in zip(effects.names, effects.sd, strict=True))
    note = f"The random effects of the {len(effects.groups.levels):,} groups of {name} have standard deviation {sizes}."
    shrunk = np.einsum("gaa->", np.linalg.inv(posterior.curvature[0]))
    used, likelihood = float(posterior.modes[0].size - shrunk), float(posterior.log_likelihood[0])
    return replace(
        fixed,
        predictors=(replace(first, eta=first.eta + effects.on_rows(posterior.modes[0])), *further),
        description=fixed.description if "|" in formula else f"{formula} + {term} ({family}",
        notes=(*fixed.notes, note),
        structure=Mixed((effects,), first.eta, posterior.modes[0], used, likelihood),
    )
