"""A mixed model's rows as its tests take them, and sets of responses drawn at its estimates.

The rows are put in a fixed order and the draws have a fixed seed, so results depend on neither.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from glmgof.arrays import Array, rank_with_ties, total
from glmgof.errors import GofError
from glmgof.fitting.laplace import Laplace, Loadings, as_vector, pattern_of
from glmgof.fitting.marginal import is_scalar
from glmgof.fitting.posterior import REACH, Posterior, RandomEffects, at_etas
from glmgof.fitting.quadrature import Quadrature
from glmgof.model.snapshot import Model
from glmgof.statistics.bases import Bases, Rows
from glmgof.structures.random_effects.refusals import reach
from glmgof.tables.groups import row_adder

# Blocks are added up in this many batches at most, which are as independent as they are.
MOST_BATCHES = 200
# Up to this many, a product of matrices for each batch is the faster way to add up.
FEW_BATCHES = 30
MOST_ROWS = 5_000_000
# Limits on memory: the drawn rows, and the numbers in their factorisations.
ROWS_AT_ONCE, NUMBERS_AT_ONCE = 30_000, 500_000
# For a group, and for a row. Terms are centred on their means over the draws, so the rule's own error does no harm.
GROUP_NODES, ROW_NODES = 7, 3


class Layout:
    """One row for each observation, in order of block and then of the design. No random effect joins two blocks."""

    def __init__(self, model: Model):
        if model.n_observations > MOST_ROWS:
            raise GofError(f"The tests of a mixed model draw every observation, and the limit is {MOST_ROWS:,}.")
        fixed, effects = model.structure.fixed(model), model.structure.random_effects
        block = _blocks(effects) * any(each.term.groups for each in effects)
        keys = [_mixture(predictor.design) for predictor in model.predictors]
        keys += [*model.constants.values(), *(each.values for each in model.variables.values())]
        keys = [*(_mixture(each.design) for each in effects), *keys, fixed.predictors[0].eta]
        order = np.lexsort([*map(rank_with_ties, keys), *(each.group for each in effects if each.term.groups), block])
        order = np.repeat(order, model.repeats[order].astype(np.intp))
        self.fixed, self.conditional = fixed._take(order, repeats=np.ones(len(order))), model._take(order)
        self.effects, self.modes = [each.take(order) for each in effects], list(model.structure.modes)
        for place, each in enumerate(self.effects):
            if not each.term.groups:  # its groups are numbered by the order of the rows
                groups = replace(each.groups, values=np.arange(len(order), dtype=float))
                self.effects[place], self.modes[place] = replace(each, groups=groups), self.modes[place][each.group]
        #: Whether the posterior is by quadrature.
        self.scalar = is_scalar(effects)
        self.rows, self.block = Rows(Bases(self.fixed), slice(None)), _blocks(self.effects)
        blocks = int(self.block.max()) + 1
        self.batch = self.block * min(MOST_BATCHES, blocks) // blocks
        self.starts = np.flatnonzero(np.diff(self.batch, prepend=-1))
        self._cache: dict[Any, Any] = {}

    def by_batch(self, values: Array, direction: Array) -> Array:
        """Sums of values on each set's rows times a direction, by set, number of the direction and batch."""
        if len(self.starts) > FEW_BATCHES:
            return np.add.reduceat(values[:, None] * direction, self.starts, axis=-1)
        ends = zip(self.starts, [*self.starts[1:], None], strict=True)
        return np.stack([values[:, start:end] @ direction[:, start:end].T for start, end in ends], axis=-1)

    def groups_by_batch(self, term: int, values: Array) -> Array:
        """Sums of values on a term's groups, by set, number and batch."""
        batch = np.zeros(values.shape[-1], dtype=np.intp)
        batch[self.effects[term].group] = self.batch
        adder = row_adder(batch, self.batch[-1] + 1, np.ones(len(batch)))
        sums = (adder @ values.reshape(-1, len(batch)).T)[self.batch[self.starts]]
        return sums.T.reshape(*values.shape[:2], -1)

    def posteriors(self, draws: int) -> Iterator[Posterior]:
        """That of the data, and then those of this many drawn sets of responses, several at a time."""
        at_once, rng = ROWS_AT_ONCE // len(self.batch) + 1, np.random.default_rng(0)
        loadings = None if self.scalar else Loadings(self.effects, pattern_of(self.effects))
        if loadings:
            at_once = min(at_once, NUMBERS_AT_ONCE // loadings.pattern.numbers + 1)
        for count in [0, *np.diff(np.arange(0, draws, at_once), append=draws)]:
            responses, start = self._drawn(count, rng) if count else (self.fixed.response[None], self.modes)
            if loadings:
                yield Laplace(self.fixed, loadings, responses, as_vector(start), ROW_NODES)
            else:
                yield Quadrature(self.fixed, self.effects[0], responses, GROUP_NODES, start[0])

    def _drawn(self, count: int, rng: np.random.Generator) -> tuple[Array, list[Array]]:
        """Sets of responses, and the standardized effects behind them."""
        fixed, limit = self.fixed, reach(self.effects)
        v = [rng.standard_normal((count, *modes.shape)).clip(-REACH, REACH) for modes in self.modes]
        shift = total(each.on_rows(own) for each, own in zip(self.effects, v, strict=True)).clip(-limit, limit)
        etas = fixed.predictors[0].eta + shift
        sets = etas if self.scalar else [etas]  # quadrature's values are released, and some samplers draw in passes
        drawn = [fixed.family.sample(at_etas(fixed, fixed.response, eta).at, rng) for eta in sets]
        return np.array(drawn, dtype=float).reshape(etas.shape), v


def _mixture(design: Array) -> Array:
    """One number that tells a design's rows apart."""
    return design @ np.sqrt(np.arange(2, 2 + design.shape[1]))


def _blocks(effects: Sequence[RandomEffects]) -> Array:
    """Each row's block, numbered in the order of the first grouping's groups."""
    groups = [each.group for each in effects if each.term.groups] or [effects[0].group]
    starts = np.cumsum([0, *(each.max() + 1 for each in groups)])
    ends = (
        np.tile(groups[0], len(groups)),
        np.concatenate([each + at for each, at in zip(groups, starts, strict=False)]),
    )
    ties = sparse.coo_array((np.ones(len(ends[0])), ends), shape=(starts[-1],) * 2)
    return csgraph.connected_components(ties, directed=False)[1][groups[0]].astype(np.intp)
