"""The parametric bootstrap: draw responses from the fit, refit, and compute the statistics again."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from glmgof.arrays import Array, quietly, rank_with_ties
from glmgof.data.variables import Origin
from glmgof.errors import GofError, NotApplicableError, UnsupportedModelError
from glmgof.families.numerical import overrides
from glmgof.families.quadrature import NEGLIGIBLE_TAIL
from glmgof.fitting import newton, validation
from glmgof.fitting.refits import Refits, refit_together
from glmgof.inference.conditional import Batch, ConditionalDraws, Recipe, is_normal_linear
from glmgof.inference.parallel import check_jobs, in_parallel
from glmgof.model.snapshot import Model
from glmgof.model.variables import values_along
from glmgof.nulls.base import as_extreme
from glmgof.progress import with_progress
from glmgof.statistics.base import Subject
from glmgof.statistics.score_tests import values_of
from glmgof.statistics.together import values_together
from glmgof.tables.groups import fine_groups
from glmgof.tables.probabilities import listed_tables, windows

MOST_RESAMPLES = 1_000_000
MOST_DRAWN_ROWS = 50_000_000
# Seeds go to batches of a fixed size, so the draws do not depend on the number of workers.
BATCH = 25
# Resamples are refitted together up to this many rows in all. Their tables then stay in the processor's cache.
MOST_POOLED_ROWS = 2500
# A model is still refitted together up to this many rows, one batch at a time.
MOST_ROWS_TOGETHER = 300
# A gain in log-likelihood. The step that follows it leaves the statistics right to about seven digits.
REFIT_TOLERANCE = 1e-7
# A test stops at this many extreme draws. Its p-value is then good to a fifth; one under 0.02 gets every draw.
ENOUGH_EXTREME = 20
# With this many repeats to a row, drawing a table of frequencies beats drawing each observation.
FEWEST_REPEATS_FOR_A_TABLE, MOST_ROWS_FOR_A_TABLE = 20, 5000


@dataclass(frozen=True, kw_only=True)
class Bootstrap:
    """Settings of the parametric bootstrap, to pass as `method`.

    Parameters
    ----------
    n_resamples : int
        The number of data sets to draw from the fit, and to refit.
    n_jobs : int
        The number of workers, or -1 for all. The result does not depend on it.
    progress : bool
        Whether slow work shows a bar on a terminal or in a notebook.

    Examples
    --------
    >>> import glmgof
    >>> nests = glmgof.from_sample([0, 1, 2, 3, 4], "poisson", counts=[9, 22, 6, 2, 1])
    >>> glmgof.gof_test(nests, method=glmgof.Bootstrap(n_resamples=99), rng=0).n_resamples
    99
    """

    n_resamples: int = 999
    n_jobs: int = 1
    progress: bool = True

    def __post_init__(self) -> None:
        if not (isinstance(self.n_resamples, int | np.integer) and 1 <= self.n_resamples <= MOST_RESAMPLES):
            raise GofError(
                f"n_resamples must be an integer from 1 to the limit of {MOST_RESAMPLES:,}, not {self.n_resamples!r}."
            )
        check_jobs(self.n_jobs)


class Observed(NamedTuple):
    """A statistic's value on the data, and the side that counts against the model."""

    value: float
    alternative: str


def resample(
    model: Model, recipes: list[Recipe], settings: Bootstrap, rng: np.random.Generator
) -> tuple[Array, Counter[str]]:
    """A row of statistics for each resample, NaN where it failed, and the causes of failed refits."""
    template = _template(model, [variable for _, _, variable in recipes if variable is not None])
    tasks = [(template, recipes, batches) for batches in _schedule(template, settings.n_resamples, rng)]
    parts = list(in_parallel(_statistics, tasks, settings.n_jobs, settings.progress, "Bootstrapping"))
    return np.vstack([values for values, _ in parts]), sum((causes for _, causes in parts), Counter())


def resample_until_plain(
    model: Model, recipes: list[Recipe], observed: list[Observed], rng: np.random.Generator
) -> tuple[list[Array], Counter[str]]:
    """The same draws of each statistic, but only until ENOUGH_EXTREME of them are as extreme as the observed value.

    This is Besag and Clifford's (1991) sequential test. Its p-value is exact however soon it stops.
    """
    settings, causes = Bootstrap(), Counter[str]()
    template = _template(model, [variable for _, _, variable in recipes if variable is not None])
    schedule = _schedule(template, settings.n_resamples, rng)
    draws, going = [np.zeros(0)] * len(recipes), list(range(len(recipes)))
    # On few rows refits are cheap, and the p-values stay those of `Bootstrap`.
    spared = is_normal_linear(model) and BATCH * len(template.response) > MOST_POOLED_ROWS
    conditional = ConditionalDraws(template, recipes) if spared else None
    for batches in with_progress(schedule, len(schedule), settings.progress, "Bootstrapping"):
        if conditional:
            values, failures = conditional.statistics(going, batches)
        else:
            values, failures = _statistics(template, [recipes[test] for test in going], batches)
        causes += failures
        for test, more in zip(list(going), values.T, strict=True):
            draws[test] = np.append(draws[test], more)
            if enough := _draws_needed(draws[test], observed[test]):
                draws[test] = draws[test][:enough]
                going.remove(test)
        if not going:
            break
    return draws, causes


def _draws_needed(draws: Array, observed: Observed) -> int | None:
    """The first number of draws that holds enough extreme ones on every side that counts."""
    sides = {"greater": [True], "less": [False], "two-sided": [True, False]}[observed.alternative]
    fewest = np.min([np.cumsum(as_extreme(draws, observed.value, upper)) for upper in sides], axis=0)
    return int(np.searchsorted(fewest, ENOUGH_EXTREME)) + 1 if fewest[-1] >= ENOUGH_EXTREME else None


def _schedule(template: Model, n_resamples: int, rng: np.random.Generator) -> list[list[Batch]]:
    """The batches of each task. Those refitted together grow from small, since the first few may be enough."""
    sizes = np.diff(np.append(np.arange(0, n_resamples, BATCH), n_resamples))
    seeds = np.random.SeedSequence(rng.integers(2**63, size=2).tolist()).spawn(len(sizes))
    batches, tasks, size = list(zip(sizes.tolist(), seeds, strict=True)), [], 2
    most = max(MOST_POOLED_ROWS // (BATCH * len(template.response)), 1) if _fits_together(template) else 1
    while batches:
        size = min(2 * size, most)
        tasks.append(batches[:size])
        batches = batches[size:]
    return tasks


def _fits_together(template: Model) -> bool:
    rows = len(template.response)
    small = rows == template.n_observations and rows <= MOST_ROWS_TOGETHER
    return small and template.n_parameters > 0 and overrides(template.family, "information")


def _template(model: Model, variables: list[str]) -> Model:
    """The rows without their responses, in an order that does not depend on the order given."""
    columns = [predictor.eta for predictor in model.predictors] + list(model.constants.values())
    columns += [values_along(model, name) for name in variables] + [each.values for each in model.variables.values()]
    if not all(np.ptp(predictor.design, axis=0).max(initial=0) == 0 for predictor in model.predictors):
        # Rows with equal etas may still differ in their designs, which a refit would tell apart.
        columns += [p.design @ np.sqrt(np.arange(2, 2 + p.design.shape[1])) for p in model.predictors]
    _, first, kind = np.unique(
        np.column_stack([rank_with_ties(column) for column in columns]), axis=0, return_index=True, return_inverse=True
    )
    merged = model._take(first, repeats=np.bincount(kind.ravel(), model.repeats))
    merged = replace(
        merged,
        covariates={name: merged.covariates[name] for name in variables if name in merged.covariates},
        origin=_numbered(len(first)),
        coefficients={},
        further_covariates={},
    )
    if (
        model.family.discrete
        # A statistic that forgets the repeats must not meet them in resamples alone.
        and model.n_observations > len(model.response)
        and merged.repeats.mean() >= FEWEST_REPEATS_FOR_A_TABLE
        and len(fine_groups(merged)) <= MOST_ROWS_FOR_A_TABLE
        and windows(fine_groups(merged), NEGLIGIBLE_TAIL).listed.all()
    ):
        return merged
    if model.n_observations > MOST_DRAWN_ROWS:
        raise GofError(f"A bootstrap of this model draws every observation, and the limit is {MOST_DRAWN_ROWS:,}.")
    return merged._take(
        np.repeat(np.arange(len(first)), merged.repeats.astype(np.intp)), repeats=np.ones(model.n_observations)
    )


def _numbered(rows: int) -> Origin:
    return Origin(pd.RangeIndex(rows), np.arange(rows), rows)


def _draw(template: Model, rng: np.random.Generator) -> Model:
    """New responses. Rows with many repeats draw a frequency table, not each observation."""
    if template.n_observations == len(template.response):
        return replace(template, response=template.family.sample(template.at, rng).astype(float))
    groups, parts = fine_groups(template), []
    for table in listed_tables(groups, NEGLIGIBLE_TAIL):
        for place, group in enumerate(table.members):
            rows = np.flatnonzero(groups.of_row == group)
            # The last cell gets whatever rounding leaves over, so the likeliest goes last.
            order = np.argsort(table.mass[place], kind="stable")
            counts = rng.multinomial(template.repeats[rows].astype(np.int64), table.mass[place, order])
            row, column = np.nonzero(counts)
            parts.append(np.stack([rows[row], table.y[place % len(table.y), order[column]], counts[row, column]]))
    rows, y, repeats = np.hstack(parts)
    return template._take(rows.astype(np.intp), response=y, repeats=repeats)


@quietly
def _statistics(template: Model, recipes: list[Recipe], batches: list[Batch]) -> tuple[Array, Counter[str]]:
    """A row of statistics for each resample in the batches, and the causes of failed refits."""
    rngs = [rng for size, seed in batches for rng in [np.random.default_rng(seed)] * size]
    values, causes = np.full((len(rngs), len(recipes)), np.nan), Counter[str]()
    # A random process has a stream of its own, so that the responses are the same with it and without.
    own = [rng for size, seed in batches for rng in [np.random.default_rng([*seed.generate_state(2), 1])] * size]
    unfitted: Iterable[tuple[int, Model]] = enumerate(_draw(template, rng) for rng in rngs)
    if _fits_together(template):
        responses = np.array([template.family.sample(template.at, rng) for rng in rngs], dtype=float)
        refits, rows = refit_together(template, responses)
        if len(rows):
            values[rows] = _values_of_many(refits, recipes, [own[row] for row in rows])
        others = np.setdiff1d(np.arange(len(rngs)), rows)
        unfitted = ((row, replace(template, response=responses[row])) for row in others)
    for row, drawn in unfitted:
        try:
            refit = newton.maximise(drawn, tolerance=REFIT_TOLERANCE)
            if refit.n_parameters:
                validation.refuse_complete_separation(refit)
        except UnsupportedModelError as error:
            causes[str(error).partition(". ")[0].rstrip(".")] += 1
        else:
            values[row] = _values_of_one(refit, recipes, own[row])
    return values, causes


def _values_of_many(refits: Refits, recipes: list[Recipe], rngs: list[np.random.Generator]) -> Array:
    values, singly = np.empty((len(refits), len(recipes))), []
    for column, recipe in enumerate(recipes):
        if (found := values_together(refits, *recipe)) is None:
            singly.append(column)
        else:
            values[:, column] = found
    for row, rng in enumerate(rngs if singly else ()):
        values[row, singly] = _values_of_one(refits.model(row), [recipes[column] for column in singly], rng)
    return values


def _values_of_one(refit: Model, recipes: list[Recipe], rng: np.random.Generator) -> Array:
    subjects = {(id(process), variable): Subject(refit, process, variable, rng) for _, process, variable in recipes}
    found = values_of([(statistic, subjects[id(process), variable]) for statistic, process, variable in recipes])
    values = np.array([np.nan if isinstance(each, NotApplicableError) else each for each in found])
    refit._cache.clear()  # it refers back to the model, and would wait for the garbage collector
    return values
