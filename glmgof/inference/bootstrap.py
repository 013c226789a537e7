"""The parametric bootstrap: draw responses from the fit, refit, and compute the statistics again."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from glmgof.arrays import Array, quietly, rank_with_ties
from glmgof.errors import GofError, NotApplicableError, UnsupportedModelError
from glmgof.families.quadrature import NEGLIGIBLE_TAIL
from glmgof.inference.parallel import check_jobs, in_parallel
from glmgof.model import fitting, validation
from glmgof.model.groups import fine_groups
from glmgof.model.snapshot import Model, Origin
from glmgof.model.tables import listed_tables, windows
from glmgof.model.variables import values_along
from glmgof.processes.base import Process
from glmgof.statistics.base import Statistic, Subject
from glmgof.statistics.score_tests import solve_together

MOST_RESAMPLES = 1_000_000
MOST_DRAWN_ROWS = 50_000_000
# Seeds go to batches of a fixed size, so the draws do not depend on the number of workers.
BATCH = 25

#: A statistic, its process, and the name of the variable that it looks along.
Recipe = tuple[Statistic, Process | None, str | None]


@dataclass(frozen=True, kw_only=True)
class Bootstrap:
    """Settings of the parametric bootstrap. With `progress`, slow work shows a bar on a terminal or in a notebook."""

    n_resamples: int = 999
    n_jobs: int = 1
    progress: bool = True

    def __post_init__(self) -> None:
        if not (isinstance(self.n_resamples, int | np.integer) and 1 <= self.n_resamples <= MOST_RESAMPLES):
            raise GofError(
                f"n_resamples must be an integer from 1 to the limit of {MOST_RESAMPLES:,}, not {self.n_resamples!r}."
            )
        check_jobs(self.n_jobs)


def resample(
    model: Model, recipes: list[Recipe], settings: Bootstrap, rng: np.random.Generator
) -> tuple[Array, Counter[str]]:
    """A row of statistics for each resample, NaN where it failed, and the causes of failed refits."""
    template = _template(model, [variable for _, _, variable in recipes if variable is not None])
    sizes = np.diff(np.append(np.arange(0, settings.n_resamples, BATCH), settings.n_resamples))
    seeds = np.random.SeedSequence(rng.integers(2**63, size=2).tolist()).spawn(len(sizes))
    tasks = [(template, recipes, size, seed) for size, seed in zip(sizes, seeds, strict=True)]
    batches = list(in_parallel(_batch, tasks, settings.n_jobs, settings.progress, "Bootstrapping"))
    return np.vstack([values for values, _ in batches]), sum((causes for _, causes in batches), Counter())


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
        and merged.repeats.mean() >= 20
        and len(fine_groups(merged)) <= 5000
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
def _batch(
    template: Model, recipes: list[Recipe], size: int, seed: np.random.SeedSequence
) -> tuple[Array, Counter[str]]:
    rng, values, causes = np.random.default_rng(seed), np.full((size, len(recipes)), np.nan), Counter[str]()
    for row in values:
        try:
            refit = fitting.maximise(_draw(template, rng), tolerance=1e-7)
            if refit.n_parameters:
                validation.refuse_complete_separation(refit)
        except UnsupportedModelError as error:
            causes[str(error).partition(". ")[0].rstrip(".")] += 1
            continue
        subjects = {(id(process), variable): Subject(refit, process, variable, rng) for _, process, variable in recipes}
        solve_together((statistic, subjects[id(process), variable]) for statistic, process, variable in recipes)
        for column, (statistic, process, variable) in enumerate(recipes):
            try:
                row[column] = statistic.value(subjects[id(process), variable])
            except NotApplicableError:
                continue
        refit._cache.clear()  # it refers back to the model, and would wait for the garbage collector
    return values, causes
