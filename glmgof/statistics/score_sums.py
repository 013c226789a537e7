"""The sums of a score times a direction over independent rows, and their law.

Each row has a score s with mean zero, and a direction gives it q numbers z. With u the row's score for the
estimated coefficients, and J their information:

    U = sum z s        C = sum z E[s u']        V = sum z z' E[s^2] - C J^-1 C'        Q = U' V^- U

Q is chi-square on the rank of V in the limit. Tests of one score share one pass over the rows, and those of
one width are solved as one array.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from glmgof.arrays import Array, ratio, row_slices
from glmgof.errors import NotApplicableError
from glmgof.model.snapshot import coefficient_slices, estimated
from glmgof.nulls.base import ChiSquare, Normal, Null
from glmgof.nulls.squares import SumOfSquares
from glmgof.statistics.base import Solved
from glmgof.statistics.bases import MOST_ROWS_TO_SORT, Bases, Rows
from glmgof.statistics.row_scores import RowScore, parameter_score
from glmgof.statistics.terms import Term
from glmgof.tables import information
from glmgof.tables.perturbations import variance_factor

# A part of a direction counts only if estimation leaves this share of its variance. Rounding sets the first limit;
# the second is for the leverage correction, whose own error would be divided by the little that is left.
LEAST_SHARE_LEFT = 1e-6
LEAST_SHARE_LEFT_IF_CORRECTED = 1e-3
# A part with more excess kurtosis than this rests on a few rows, as a cell that expects under 1/4 of an event does.
MOST_KURTOSIS = 4.0
# On large data the higher cumulants matter only in the tail, and cost two more passes.
TAIL = 0.1
# Under this, the skewness is under about 0.03, and the second of those passes is spared.
NEGLIGIBLE_KURTOSIS = 1e-3
MOST_NUMBERS_KEPT = 6_000_000


@dataclass(frozen=True)
class Solution:
    """A term's sums over the rows, with estimation allowed for. Every structure gives one."""

    #: The components of U, uncorrelated and of unit variance. Q is the sum of their squares.
    parts: Array
    #: The laws of Q, and of the first part alone.
    law: Null
    signed_law: Null
    #: The combinations of the direction's numbers that the parts are of, with a row for each.
    axes: Array | None = None
    #: How far the correction moved the parts.
    shift: float = 0.0

    def solved(self, signed: bool) -> Solved:
        if signed:
            return Solved(float(self.parts[0]), self.signed_law)
        return Solved(float(self.parts @ self.parts), self.law)


class Entry(NamedTuple):
    """A test in a batch."""

    place: int
    term: Term
    #: What it looks for, and any limit of its own on the share of a part's variance that estimation must leave.
    feature: str
    least_share: float | None


class Batch:
    """Tests of one score. Arrays run over tests, then the numbers of a direction, then rows."""

    def __init__(self, score: RowScore, corrected: bool, bases: Bases, tests: list[Entry]):
        self.score, self.model, self.corrected, self.bases = score, score.model, corrected, bases
        self.by_width: dict[int, list[Entry]] = defaultdict(list)
        self.found: dict[int, Solution | NotApplicableError] = {}
        # Chunks are long, since each costs a call for every direction.
        self.chunks = list(row_slices(len(self.model.response), 16))
        self.first = Rows(bases, self.chunks[0])
        self.first_directions: dict[int, list[Array]] = defaultdict(list)
        for entry in tests:
            try:
                z = entry.term._direction_on(self.first)
            except NotApplicableError as error:
                self.found[entry.place] = error
                continue
            self.by_width[len(z)].append(entry)
            self.first_directions[len(z)].append(z)

    def _weights(self, chunk: slice) -> tuple[Array, Array]:
        model, root, places = self.model, information.whitener(self.model), coefficient_slices(self.model)
        weight = np.sqrt(model.repeats[chunk] * self.score.variance[chunk])
        shared, factor = np.zeros((len(weight), root.shape[1])), ratio(model.repeats[chunk], weight)
        for a in estimated(model):
            whitened = model.predictors[a].design[chunk] @ root[places[a]]
            shared += np.multiply(whitened, (factor * self.score.covariance[chunk, a])[:, None], out=whitened)
        return weight, shared

    @cached_property
    def _first_weights(self) -> tuple[Array, Array]:
        return self._weights(self.chunks[0])

    def _passing(self, wanted: dict[int, Array]) -> Iterator[tuple[slice, Array, Array, dict[int, Array]]]:
        """For each chunk: its rows, their weights, E[s u] in whitened coefficients, and the wanted directions.

        A weight is the root of the row's variance in all. The directions come multiplied by it and E[s u] divided,
        so that each sum is a plain product.
        """
        for number, chunk in enumerate(self.chunks):
            # Data of one chunk, the usual case, share all this between passes.
            rows = Rows(self.bases, chunk) if number else self.first
            weight, shared = self._weights(chunk) if number else self._first_weights
            directions = {width: np.empty((len(chosen), width, len(weight))) for width, chosen in wanted.items()}
            for width, chosen in wanted.items():
                for z, index in zip(directions[width], chosen, strict=True):
                    term = self.by_width[width][index].term
                    plain = term._direction_on(rows) if number else self.first_directions[width][index]
                    np.multiply(plain, weight, out=z)
            yield chunk, weight, shared, directions

    def solve(self) -> dict[int, Solution | NotApplicableError]:
        model, score = self.model, self.score
        # The score and any bias go side by side. The bias is projected too, or it would not vanish with the direction.
        terms, pulls, inflation = [score.observed], [information.standardized_score(model)], 1.0
        if self.corrected and model.n_parameters:
            biases = {a: parameter_score(model, a).bias for a in estimated(model)}
            terms.append(score.bias)
            pulls.append(information.onto_coefficients(model, biases) @ information.whitener(model))
            inflation = variance_factor(model)

        sums: dict[int, list[Array]] = {width: [np.zeros(())] * 3 for width in self.by_width}
        every = {width: np.arange(len(tests)) for width, tests in self.by_width.items()}
        for chunk, weight, shared, directions in self._passing(every):
            both = np.column_stack([*(ratio(model.repeats[chunk] * each[chunk], weight) for each in terms), shared])
            for width, z in directions.items():
                products = _times(z, both)
                more = products[:, :, : len(terms)], products[:, :, len(terms) :], z @ z.mT
                sums[width] = [so_far + part for so_far, part in zip(sums[width], more, strict=True)]
        for width, (u, c, known) in sums.items():  # U, C J^-1/2, and the sum of z z' E[s^2]
            v = known - c @ c.mT  # V
            root = root_of_what_is_left(known, v, self._least_shares(width))  # root' root = V^-
            u = u - c @ np.transpose(pulls)  # less what the coefficients' own score explains: nothing, at their maximum
            standard = root @ u / np.sqrt(inflation)
            shift = standard[:, :, 1:].sum(axis=2)
            parts = standard[:, :, 0] - shift  # Q is the sum of their squares
            self._finish(width, parts, shift, root, root @ c)
        return self.found

    def _least_shares(self, width: int) -> Array:
        usual = LEAST_SHARE_LEFT_IF_CORRECTED if self.corrected else LEAST_SHARE_LEFT
        return np.array([entry.least_share or usual for entry in self.by_width[width]])

    def _finish(self, width: int, parts: Array, shift: Array, root: Array, c: Array) -> None:
        """Drop the parts that rest on a few rows, and give the rest their law."""
        alive = np.abs(root).sum(axis=2) > 0
        solutions: list[Solution | None] = [
            Solution(part[kept], SumOfSquares(int(kept.sum())), Normal(), axes[kept])
            for part, axes, kept in zip(parts, root, alive, strict=True)
        ]
        chosen = np.flatnonzero(alive.any(axis=1))
        if len(self.model.response) > MOST_ROWS_TO_SORT:
            chosen = chosen[[ChiSquare(alive[i].sum()).tail(parts[i] @ parts[i], True) < TAIL for i in chosen]]
        if len(chosen):
            for index, solution in zip(chosen, self._refined(width, chosen, parts, root, c, alive), strict=True):
                solutions[index] = solution
        for (place, _, feature, _), solution, moved in zip(self.by_width[width], solutions, np.abs(shift), strict=True):
            if solution is None:
                why = f"What the model lacks of this {feature} rests on too few rows to be tested."
            else:
                why = f"The model already holds this {feature}, so there is nothing to test."
            self.found[place] = (
                replace(solution, shift=moved.max()) if solution and solution.parts.size else NotApplicableError(why)
            )

    def _projected(self, width: int, chosen: Array, root: Array, c: Array) -> Iterator[tuple[Array, Array]]:
        """e, such that the parts are close to sum e s, with each row's cumulants times its repeats."""
        for chunk, weight, shared, directions in self._passing({width: chosen}):
            e = root @ directions[width] - _times(c, shared.T)
            yield np.multiply(e, ratio(1, weight), out=e), self.score.cumulants(chunk) * self.model.repeats[chunk]

    def _refined(
        self, width: int, chosen: Array, parts: Array, root: Array, c: Array, alive: Array
    ) -> Iterator[Solution | None]:
        parts, root, c, alive = parts[chosen], root[chosen], c[chosen], alive[chosen]
        small = len(self.model.response) * (len(chosen) * width + 3) <= MOST_NUMBERS_KEPT
        kept = list(self._projected(width, chosen, root, c)) if small else None

        def projected() -> Iterable[tuple[Array, Array]]:
            return kept or self._projected(width, chosen, root, c)

        # The axes of this matrix set apart the parts of large kurtosis. Dead parts get -1, to stay apart too.
        kurtosis = sum((e * (np.maximum(k[1], 0) * (e * e).sum(axis=1))[:, None]) @ e.mT for e, k in projected())
        sizes, axes = np.linalg.eigh(np.nan_to_num(kurtosis) - np.eye(width) * ~alive[:, None, :])
        alive = (sizes > -0.5) & (sizes <= MOST_KURTOSIS)
        turn = axes.mT * alive[:, :, None] if width > 1 else 1.0 * alive[:, :, None]

        fourth, sixth, third = np.zeros(len(chosen)), np.zeros(len(chosen)), np.zeros((len(chosen), *[width] * 3))
        traces = np.zeros((len(chosen), width))
        plain = len(self.model.response) > MOST_ROWS_TO_SORT and sizes.max() < NEGLIGIBLE_KURTOSIS
        for e, (k3, k4, k6) in () if plain else projected():
            e = turn @ e
            length = (e * e).sum(axis=1)
            fourth += length**2 @ k4
            sixth += (length**2 * length) @ k6
            traces += (e @ (length * k3)[:, :, None])[:, :, 0]
            for a in range(width):  # by symmetry, only the entries whose first index is the least
                third[:, a, a:, a:] += (e[:, a:] * (e[:, a] * k3)[:, None]) @ e[:, a:].mT
        first, second, last = np.ogrid[:width, :width, :width]
        copies = 3 / (1 + (second == first) + (last == first))  # how many entries each stands for
        skew = 4 * (copies * third**2).sum(axis=(1, 2, 3)) + 6 * (traces**2).sum(axis=1)
        excess, turned = 12 * fourth + sixth + skew, (turn @ parts[:, :, None])[:, :, 0]
        for i, parts_kept in enumerate(alive):
            law = SumOfSquares(int(parts_kept.sum()), float(fourth[i]), float(excess[i]))
            axes = (turn[i] @ root[i])[parts_kept]
            yield Solution(turned[i, parts_kept], law, Normal(float(third[i, 0, 0, 0])), axes) if law.df else None


def _times(stack: Array, matrix: Array) -> Array:
    """stack @ matrix as one product, which is faster than many small ones."""
    return (stack.reshape(len(stack) * stack.shape[1], -1) @ matrix).reshape(*stack.shape[:2], matrix.shape[1])


def root_of_what_is_left(known: Array, variance: Array, least_shares: Array) -> Array:
    """R with R V R' the identity, but for rows of zeros where estimation leaves too little of the known variance."""
    sizes, axes = np.linalg.eigh(np.nan_to_num(known))
    standard = axes.mT * ratio(sizes > 1e-10 * sizes[:, -1:], np.sqrt(np.abs(sizes)))[:, :, None]
    shares, axes = np.linalg.eigh(np.nan_to_num(standard @ variance @ standard.mT))
    return ratio(shares > least_shares[:, None], np.sqrt(np.abs(shares)))[:, :, None] * (axes.mT @ standard)
