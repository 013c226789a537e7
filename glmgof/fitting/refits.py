"""Many responses on one small design, fitted together as arrays with a row for each resample.

On a few rows a refit is nearly all overhead, which this pays once. It only takes the easy cases:
plain Fisher scoring from the template's estimates. Whatever that does not settle is left to `fitting`.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from glmgof.arrays import Array
from glmgof.fitting import newton
from glmgof.model.snapshot import Model, Predictor, coefficient_slices, estimated, scores
from glmgof.tables.groups import without_grouping
from glmgof.tables.information import row_information

# Scoring from so near the maximum settles in under ten steps, unless the link is far from canonical.
MOST_ITERATIONS = 30
# A fit has settled when no eta moves further than this. Under separation some never do.
LAST_MOVE = 1e-9
# Of the information, scaled to a unit diagonal. Nearer to singular, a fit needs more care than it gets here.
LEAST_EIGENVALUE = 1e-10


@dataclass(eq=False)
class Refits:
    """Resamples of the template, whose rows have no repeats. Arrays run over resamples, then rows."""

    template: Model
    responses: Array
    etas: list[Array]
    _cache: dict[object, object] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.responses)

    def __getitem__(self, chosen: Array) -> "Refits":
        return Refits(self.template, self.responses[chosen], [eta[chosen] for eta in self.etas])

    def model(self, resample: int) -> Model:
        own = newton.with_etas(self.template, [eta[resample] for eta in self.etas])
        return replace(own, response=self.responses[resample])

    @cached_property
    def pooled(self) -> Model:
        """The rows of all the resamples in one model, for whatever is computed row by row. Its sums mean nothing."""
        template, rows = self.template, np.tile(np.arange(len(self.template.response)), len(self))
        predictors = (
            Predictor(p.link, eta.ravel(), p.design[rows])
            for p, eta in zip(template.predictors, self.etas, strict=True)
        )
        pooled = template._take(rows, response=self.responses.ravel(), predictors=tuple(predictors))
        vars(pooled)["n_observations"] = template.n_observations  # a row's weight in a test may depend on it
        return without_grouping(pooled)

    def split(self, values: Array) -> Array:
        """An array over the pooled rows, with an axis for the resamples put in front."""
        return values.reshape(*self.responses.shape, *values.shape[1:])

    def through_designs(self, per_eta: Array) -> Array:
        """For a vector a about the etas on each pooled row, x a: the same about the coefficients."""
        about = self.split(per_eta)
        return np.concatenate([p.design * about[:, :, [a]] for a, p in enumerate(self.template.predictors)], axis=2)

    @cached_property
    def score(self) -> Array:
        return self.through_designs(np.transpose(scores(self.pooled))).sum(axis=1)

    @cached_property
    def whitener(self) -> Array:
        """R with R R' the covariance of the estimates. It is NaN where the information is singular."""
        per_row, predictors = row_information(self.pooled), self.template.predictors
        blocks = [predictors[a].design.T @ self.through_designs(per_row[:, a]) for a in estimated(self.template)]
        information = np.concatenate(blocks, axis=1)
        scale = np.sqrt(np.einsum("rpp->rp", information))[:, :, None]
        values, vectors = np.linalg.eigh(np.nan_to_num(information / scale / scale.mT, posinf=0, neginf=0))
        return vectors / np.sqrt(np.where(values > LEAST_EIGENVALUE, values, np.nan))[:, None] / scale


def refit_together(template: Model, responses: Array) -> tuple[Refits, Array]:
    """The resamples that scoring settles, with their fits, and their places among `responses`."""
    etas = [np.tile(predictor.eta, (len(responses), 1)) for predictor in template.predictors]
    fits, settled, going = Refits(template, responses, etas), np.zeros(len(responses), bool), np.arange(len(responses))
    for _ in range(MOST_ITERATIONS):
        now = fits[going]
        step = (now.whitener @ (now.whitener.mT @ now.score[:, :, None]))[:, :, 0]
        moves = [
            step[:, own] @ p.design.T for p, own in zip(template.predictors, coefficient_slices(template), strict=True)
        ]
        for eta, move in zip(etas, moves, strict=True):
            eta[going] += move
        longest, inside = np.abs(moves).max(axis=(0, 2)), _in_domain(template, [eta[going] for eta in etas])
        settled[going[inside & (longest < LAST_MOVE)]] = True
        going = going[inside & (longest >= LAST_MOVE)]
        if not len(going):
            break
    return fits[settled], np.flatnonzero(settled)


def _in_domain(template: Model, etas: list[Array]) -> Array:
    """Well inside it, since steps toward a boundary shrink too."""
    at, each = template._at(etas, {}), zip(template.family.parameters, template.predictors, etas, strict=True)
    rooms = [at._room_in_eta(parameter, eta, p.link.inverse_derivative(eta)) for parameter, p, eta in each]
    return np.all(np.array(rooms) > 1000 * LAST_MOVE, axis=(0, 2))
