"""What other terms, links or families would gain, without a refit.

For terms and links it is the first step of Fisher scoring, which is a score statistic.
With w a row's information about one eta and u its score, the working response is z = eta + u / w. Twice the gain in
log-likelihood is about the fall in the weighted sum of squares of z.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from glmgof.arrays import Array, ratio
from glmgof.families.links import Link
from glmgof.fitting import newton, validation
from glmgof.fitting.starts import started
from glmgof.model.snapshot import Model, Predictor, moments, scores
from glmgof.specification.base import Specification
from glmgof.specification.sides import INTERCEPT, Term, terms_in
from glmgof.tables import information

# A column counts if the others leave this share of its sum of squares.
LEAST_SHARE_LEFT = 1e-11


# A pilot fit has this many rows.
PILOT_ROWS = 1500


class Estimate(NamedTuple):
    #: The likelihood ratio against the present terms, and the parameters that are added. Either may be negative.
    ratio: float
    added: int


class Screen:
    """For the terms of one of the model's parameters."""

    def __init__(self, model: Model, parameter: str):
        specification, index = model.specification, [p.name for p in model.family.parameters].index(parameter)
        self.data, side = specification.rows, specification.sides[parameter]
        per_row = information.row_information(model)[:, index, index]
        weight = model.repeats * per_row
        if not index:
            weight[list(specification.set_aside)] = 0
        self.root, coding = np.sqrt(weight), self.data.coding(side)
        self.centres = INTERCEPT in coding.slices
        self.places = {frozenset(term): np.arange(place.start, place.stop) for term, place in coding.slices.items()}
        eta = model.structure.fixed(model).predictors[index].eta - specification.offset(parameter, self.data)
        working = self._weighted((eta + ratio(scores(model)[index], per_row))[:, None])
        held = self._weighted(self.data.matrix(coding))
        if self.centres:
            held[:, 0] = self.root
        # The working response is the last column.
        self.held = np.hstack([held, working])
        self.gram = self.held.T @ self.held
        self.present = self._explained(terms_in(side))

    def _weighted(self, columns: Array) -> Array:
        """Centring spares the digits of a variable such as a year."""
        if self.centres:
            columns = columns - self.root**2 @ columns / (self.root @ self.root)
        return columns * self.root[:, None]

    def estimate(self, terms: Sequence[Term]) -> Estimate:
        explained, rank = self._explained(terms)
        return Estimate(explained - self.present[0], rank - self.present[1])

    def _explained(self, terms: Sequence[Term]) -> tuple[float, int]:
        kept = np.concatenate([*(self.places.get(frozenset(term), []) for term in terms), [-1]]).astype(np.intp)
        gram = self.gram[np.ix_(kept, kept)]
        if new := [self.data.plain_columns(term) for term in terms if frozenset(term) not in self.places]:
            columns = self._weighted(np.hstack(new))
            across = (columns.T @ self.held)[:, kept]
            gram = np.block([[columns.T @ columns, across], [across.T, gram]])
        if len(gram) == 1 or not np.isfinite(gram).all():
            return (0.0 if len(gram) == 1 else -np.inf), 0
        scale = ratio(1, np.sqrt(np.diag(gram)[:-1]))
        factor, order, rank, _ = linalg.lapack.dpstrf(gram[:-1, :-1] * np.outer(scale, scale), tol=LEAST_SHARE_LEFT)
        parts = linalg.solve_triangular(factor[:rank, :rank], (scale * gram[-1, :-1])[order[:rank] - 1], trans="T")
        return float(parts @ parts), int(rank)


def link_estimate(model: Model, link: Link) -> Estimate:
    """The same step of scoring, from the same fitted means, under another link."""
    old, per_row = model.predictors[0], information.row_information(model)[:, 0, 0]
    root, eta = np.sqrt(model.repeats * per_row), link.link(old.link.inverse(old.eta))
    residual = root * ratio(scores(model)[0], per_row)
    root = root * link.inverse_derivative(eta) / old.link.inverse_derivative(old.eta)
    design, working = old.design * root[:, None], root * eta + residual
    if not np.isfinite(working).all():
        return Estimate(-np.inf, 0)
    parts = (working @ design) @ information.inverse_root(design.T @ design)
    return Estimate(float(residual @ residual - (working @ working - parts @ parts)), 0)


class Pilot:
    """Fits of other families to a few of the rows, with the model's own etas as their only terms."""

    def __init__(self, model: Model):
        self.specification, (mean, variance) = model.specification, moments(model)
        # Rows at even steps in the order of their residuals have the shape of them all.
        order = np.lexsort((model.predictors[0].eta, np.nan_to_num((model.response - mean) / np.sqrt(variance))))
        self.rows = order[((np.arange(PILOT_ROWS) + 0.5) * len(order) / PILOT_ROWS).astype(np.intp)]
        self.few, self.whole = model._take(self.rows), model
        self.baseline = self._fit(self.specification)

    def _fit(self, specification: Specification) -> Model:
        old = {p.name: each for p, each in zip(self.few.family.parameters, self.few.predictors, strict=True)}
        predictors: list[Predictor] = []
        for parameter in specification.family.parameters:
            name, offset = parameter.name, specification.offset(parameter.name, specification.rows)[self.rows]
            like = self.specification.family.dispersion if name == specification.family.dispersion else name
            like = like if like in old and np.ptp(old[like].eta) > 0 else self.specification.first
            along = old[like].eta - self.specification.offset(like, self.specification.rows)[self.rows]
            if not predictors and specification.link.name != self.specification.link.name:
                along = np.nan_to_num(specification.link.link(old[like].link.inverse(along)), posinf=0, neginf=0)
            design = np.column_stack([np.ones(PILOT_ROWS), along])[
                :, : {"0": 0, "1": 1}.get(specification.sides[name], 2)
            ]
            predictors.append(Predictor(specification.links[name], offset, validation.full_rank(design)))
        return newton.maximise(started(self.few, specification.family, predictors), 1e-2, 10, 20)

    def estimate(self, specification: Specification) -> Estimate:
        gained = 2 * (self._fit(specification).log_likelihood - self.baseline.log_likelihood)
        width = sum(specification.rows.width(term) for side in specification.sides.values() for term in terms_in(side))
        held = sum(
            specification.rows.width(term) for side in self.specification.sides.values() for term in terms_in(side)
        )
        return Estimate(gained * len(self.whole.response) / PILOT_ROWS, width - held)
