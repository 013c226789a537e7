"""A first pass over partitioned predictions, which gives the same model however the rows are divided or ordered.

The sample is the distinct rows with the smallest hashes, each with its count. If that is all of them, the counts
make it the whole data.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from glmgof.data.columns import is_labels
from glmgof.data.partitions import Partitions, added, is_dask
from glmgof.data.variables import Variable
from glmgof.errors import GofError
from glmgof.model.snapshot import Model
from glmgof.sources.predictions import Predictions
from glmgof.statistics.outliers import two_sided_tails
from glmgof.structures.partitioned import Partitioned
from glmgof.tables.observed import outcomes

SAMPLE_ROWS = 100_000
IMPROBABLE_ROWS = 20
MOST_LEVELS = 10_000
# Columns that the pass adds. No file's column has such a name.
HASH, COUNT, TAIL = "\0hash", "\0count", "\0tail"


@dataclass
class Summary:
    """Of consecutive rows. Its frames are indexed by position among them, from 0."""

    #: The rows, those dropped, those with a prediction at an end of its range, and the observations.
    counts: np.ndarray
    digest: int
    levels: dict[str, set[Any]]
    sample: pd.DataFrame
    improbable: pd.DataFrame
    is_whole: bool


def partitioned_model(partitions: Partitions, predictions: Predictions) -> Model:
    found = partitions.merged(partial(_summary, predictions), _joined, "Sampling")
    if found is None:
        raise GofError("The data have no rows.")
    rows, dropped, at_ends, observations = map(int, found.counts)
    notes = predictions.notes(rows, dropped, at_ends)
    sample = found.sample if found.is_whole else pd.concat([found.sample, found.improbable]).drop_duplicates(HASH)
    sample = sample.sort_index() if found.is_whole else sample
    if not is_dask(partitions.frame):
        sample = sample.set_axis(partitions.frame.index[sample.index])
    sample = sample.assign(**{name: _with_levels(sample[name], levels) for name, levels in found.levels.items()})
    counted = replace(predictions, repeats=COUNT, factors=frozenset())
    if found.is_whole:
        model = counted.whole(sample.drop(columns=HASH))
        return replace(model, notes=notes + model.notes[len(model.notes) - len(predictions.lacking) :])
    if predictions.lacking:
        name = predictions.lacking[0]
        raise GofError(
            f"Nothing can be estimated on so many partitioned rows. Give the {name}, as a column or a number."
        )
    variables = {name: _with_all_levels(each, sample[name]) for name, each in counted.variables(sample).items()}
    model = counted.model(sample, variables)
    ends = {name: each.take(np.array([each.values.argmin(), each.values.argmax()])) for name, each in variables.items()}
    labels = {name: sample[name].cat.categories for name in found.levels}
    add_up = partial(_added_up, partitions, Parts(predictions, ends, labels, observations))
    return replace(model, notes=notes, structure=Partitioned(add_up, rows - dropped, observations, found.digest))


def _is_factor(predictions: Predictions, column: pd.Series) -> bool:
    return column.name in predictions.factors or is_labels(column) or pd.api.types.infer_dtype(column) == "boolean"


def _summary(predictions: Predictions, part: pd.DataFrame) -> Summary:
    rows = part[predictions.columns].reset_index(drop=True)[predictions.complete(part)]
    counts = np.array([len(part), len(part) - len(rows), 0, 0])
    if rows.empty:
        return Summary(counts, 0, {}, rows[:0], rows[:0], True)
    # Messages give the rows' own labels, and no parameter is estimated on a part.
    known = replace(predictions, given=dict.fromkeys(predictions.lacking, 0.5) | dict(predictions.given))
    model = known.model(rows.set_axis(part.index[rows.index]), {})
    factors = [name for name in predictions.covariates if _is_factor(predictions, rows[name])]
    numbers = [name for name in rows if name not in factors and rows[name].dtype.kind in "biuf"]
    rows = rows.astype(dict.fromkeys(numbers, float) | dict.fromkeys(factors, "category"))
    hashes = pd.util.hash_pandas_object(rows, index=False).to_numpy()
    tail = np.ones(len(rows))
    tail[model.origin.positions] = two_sided_tails(model)[outcomes(model).of_row]
    levels = {name: set(rows[name].cat.remove_unused_categories().cat.categories) for name in factors}
    rows = rows.assign(**{HASH: hashes, COUNT: rows[predictions.repeats] if predictions.repeats else 1.0})
    worst = np.flatnonzero(tail <= np.partition(tail, min(IMPROBABLE_ROWS, len(tail) - 1))[:IMPROBABLE_ROWS].max())
    improbable = _least_probable(rows.iloc[worst].assign(**{TAIL: tail[worst]}))
    counts[2:] = predictions.at_ends(rows), model.n_observations
    model._cache.clear()
    return _reduced(Summary(counts, int(hashes.sum()), levels, rows, improbable, True))


def _least_probable(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.sort_values([TAIL, HASH], kind="stable").drop_duplicates(HASH).head(IMPROBABLE_ROWS)


def _reduced(summary: Summary) -> Summary:
    for name, levels in summary.levels.items():
        if len(levels) > MOST_LEVELS:
            raise GofError(f"{name} has over {MOST_LEVELS:,} levels. If it is an identifier, leave it out.")
    rows = summary.sample
    if len(rows) <= SAMPLE_ROWS and summary.is_whole:
        return summary
    hashes, first, place = np.unique(rows[HASH].to_numpy(), return_index=True, return_inverse=True)
    counts = np.bincount(place, rows[COUNT])[:SAMPLE_ROWS]
    sample = rows.iloc[first[:SAMPLE_ROWS]].assign(**{COUNT: counts})
    return replace(summary, sample=sample, is_whole=summary.is_whole and len(hashes) <= SAMPLE_ROWS)


def _joined(first: Summary, second: Summary) -> Summary:
    def both(earlier: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
        later = later.set_axis(later.index + first.counts[0])
        if earlier.empty or later.empty:
            return later if earlier.empty else earlier
        for name in levels:  # categoricals stay small only if their levels agree
            kind = pd.CategoricalDtype(_in_order(earlier[name], levels[name]), earlier[name].cat.ordered)
            earlier, later = earlier.astype({name: kind}), later.astype({name: kind})
        return pd.concat([earlier, later])

    names = {**first.levels, **second.levels}
    levels = {name: first.levels.get(name, set()) | second.levels.get(name, set()) for name in names}
    improbable = both(first.improbable, second.improbable)
    return _reduced(
        Summary(
            first.counts + second.counts,
            (first.digest + second.digest) % 2**64,
            levels,
            both(first.sample, second.sample),
            improbable if improbable.empty else _least_probable(improbable),
            first.is_whole and second.is_whole,
        )
    )


def _in_order(column: pd.Series, levels: set[Any]) -> list[Any]:
    own = list(column.cat.categories) if column.cat.ordered else []
    return own + sorted(levels - set(own))


def _with_levels(column: pd.Series, levels: set[Any]) -> pd.Series:
    """Numbers that are a factor have their order."""
    ordered = column.cat.ordered or column.cat.categories.dtype.kind in "iuf"
    return column.cat.set_categories([each for each in _in_order(column, levels) if each in levels], ordered=ordered)


def _with_all_levels(variable: Variable, column: pd.Series) -> Variable:
    """With the levels that the sample lacks too."""
    if not variable.levels:
        return variable
    return replace(variable, values=column.cat.codes.to_numpy(float), levels=tuple(map(str, column.cat.categories)))


@dataclass(frozen=True)
class Parts:
    """Makes each part's model, with its variables coded as the sample's are."""

    predictions: Predictions
    #: Each variable at its lowest and highest in the sample, within which it is kept.
    ends: dict[str, Variable]
    labels: dict[str, pd.Index]
    observations: int

    def _variable(self, column: pd.Series) -> Variable:
        ends = self.ends[str(column.name)]
        if ends.levels:
            codes, found = column.factorize()
            return replace(ends, values=self.labels[ends.name].get_indexer(np.asarray(found))[codes].astype(float))
        if ends.start is not None or column.dtype.kind == "m":
            column = (column if ends.start is None else pd.to_datetime(column) - ends.start) / pd.Timedelta(days=1)
        values = column.to_numpy(float).clip(*ends.values)
        return replace(ends, values=values, transformed=None if ends.transformed is None else np.log(values))

    def apply(self, function: Any, part: pd.DataFrame) -> Any:
        rows = part[self.predictions.complete(part)]
        if rows.empty:
            return None
        model = self.predictions.model(rows, {name: self._variable(rows[name]) for name in self.ends})
        vars(model)["n_observations"] = self.observations  # a row's weight in a test may depend on it
        try:
            return function(model)
        finally:
            model._cache.clear()  # it refers back to the model, and would wait for the garbage collector


def _added_up(partitions: Partitions, parts: Parts, function: Any) -> Any:
    return partitions.merged(partial(parts.apply, function), added, "Adding up")
