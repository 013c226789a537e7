"""Processes whose expected curve is known without any table: pit, random, and all for a continuous response.

The positions are uniform, so w(t) = t, except where f or g meets an atom. Y(t) is then linear between
the observed positions. Two Gauss points between each pair of them integrate its square exactly; with
too many for that, the curve is read on the grid.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from glmgof.arrays import Array
from glmgof.families import numerical
from glmgof.model.snapshot import Model
from glmgof.processes.shortcuts.layout import Chunk, ProbabilityLayout
from glmgof.processes.shortcuts.logits import FARTHEST, cdf, expit, length
from glmgof.processes.shortcuts.points import SAME_POSITION, UNIFORM, Position, Probabilities, RunningSum, grid
from glmgof.processes.shortcuts.runs import PositionOf
from glmgof.tables.groups import fine_groups
from glmgof.tables.observed import Tails, outcomes, tails

# Past this, sorting the corners costs far more than the grid, which is by then as good.
MOST_EXACT_CORNERS = 100_000
# A2's weight 1 / (t (1 - t)) is no polynomial, so intervals are cut to this length on the logit scale:
# finer within MIDDLE of zero, where most of the integral lies.
MIDDLE, MIDDLE_SPACING, TAIL_SPACING = 8, 0.1, 0.25
# The cuts go on to logits of TAIL_MARGIN beyond both TAIL_REACH and every observation. Less than 1e-9 lies further out.
TAIL_REACH, TAIL_MARGIN = 17, 4


class LinearLayout(ProbabilityLayout):
    def __init__(self, model: Model, position_of: PositionOf, drawn: Array | None = None):
        """`drawn` has a logit for each observation, to stand in place of its interval."""
        super().__init__(model, position_of)
        self.drawn = drawn is not None
        if drawn is not None:
            observed, count = Position(drawn), np.ones(len(drawn))
        else:
            observed, count = position_of(tails(model)), outcomes(model).count
            self.averaged = observed.end is not None
            observed = observed if tails(model).mass.any() else Position(observed.start)
        possible, expected_count = self._possible()
        self._chunk = Chunk(possible, expected_count, observed, count)
        corners = [observed.start, *([] if observed.end is None else [observed.end])]
        corners += [possible.start[possible.start > -FARTHEST]]
        self.exact = sum(map(len, corners)) <= MOST_EXACT_CORNERS
        # An interval that reaches 0 or 1 holds next to nothing out there.
        reached = observed.start if observed.end is None else np.clip(0, observed.start, observed.end)
        self.points = _gauss_points(np.concatenate(corners), reached) if self.exact else grid()

    def _possible(self) -> tuple[Position, Array]:
        """All of [0, 1] or, where an atom counts at one point, each group's atom and then the rest of it."""
        model, groups = self.model, fine_groups(self.model)
        if model.family.atom:
            lowest, nothing = model.family.support(groups.at)[0] + np.zeros(len(groups)), np.zeros(len(groups))
            atom = Tails(
                nothing, *(tail(model.family, lowest, groups.at) for tail in (numerical.below, numerical.above))
            )
            if (own := self.position_of(atom)).end is None:
                both = Position(np.append(cdf(atom), own.start), np.append(nothing + FARTHEST, own.start))
                return both, np.append(groups.count * atom.over, groups.count * atom.mass)
        return UNIFORM, np.array([float(model.n_observations)])

    def chunks(self) -> Iterator[Chunk]:
        yield self._chunk

    def axis(self, w: RunningSum) -> dict[str, Any]:
        family = self.model.family
        return super().axis(w) | {
            "texture": "smooth" if family.discrete and not self.drawn else "rough",
            "straight": self.exact,
            "uniform": self.drawn or not (family.discrete or family.atom),
        }


def _gauss_points(corners: Array, reached: Array) -> Probabilities:
    low, high = reached.min(initial=-TAIL_REACH) - TAIL_MARGIN, reached.max(initial=TAIL_REACH) + TAIL_MARGIN
    cuts = [
        np.arange(-MIDDLE, low, -TAIL_SPACING),
        np.arange(-MIDDLE, MIDDLE, MIDDLE_SPACING),
        np.arange(MIDDLE, high, TAIL_SPACING),
    ]
    edges = np.unique(np.concatenate([corners, *cuts, [-FARTHEST, FARTHEST]]).clip(-FARTHEST, FARTHEST))
    kept = np.diff(edges) > SAME_POSITION
    start, end = edges[:-1][kept, None], edges[1:][kept, None]
    width, inward = length(start, end), (1 + np.array([-1, 1]) / np.sqrt(3)) / 2
    logits = np.log((expit(start) + width * inward) / (expit(-end) + width * inward[::-1]))
    return Probabilities(logits.ravel(), np.repeat(width / 2, 2))
