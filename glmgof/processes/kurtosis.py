"""What a quadratic statistic's variance has in a finite sample, beyond that of its limit.

The process is a sum over rows of independent influences h_i, once estimation is projected out.
For a quadratic form Q the limit has the variance of normal h_i. The rest is close to the sum of

    E[Q(h_i)^2] - 3 E[Q(h_i)]^2,

which is the row's excess kurtosis times E[Q(h_i)]^2 when h_i lies along one direction.
"""

from collections.abc import Iterator

import numpy as np

from glmgof.arrays import row_slices
from glmgof.model.snapshot import Model, coefficient_slices
from glmgof.processes.base import KurtosisTerm, QuadraticForm
from glmgof.processes.shortcuts.averages import StepCells
from glmgof.processes.shortcuts.blocks import Blocks, Projection
from glmgof.processes.shortcuts.layout import Layout
from glmgof.tables.information import whitener

# A rare value stands out only among a few likely ones. Where the mode is on average less likely, the terms are slight.
LEAST_MODAL_PROBABILITY = 1 / 3
# No sample that needs the correction holds a value rarer than this.
LEAST_PROBABILITY = 1e-7
NORMAL_KURTOSIS = 3.0


def terms_of_cells(
    model: Model, layout: Layout, blocks: Blocks, projection: Projection, form: QuadraticForm
) -> Iterator[KurtosisTerm]:
    """For an empirical process: a term for each value of each row, then the row's normal part to take off."""
    chunks = [cells for cells in layout.kept_cells or () if isinstance(cells, StepCells)]
    if not chunks or len(chunks) < len(layout.kept_cells or ()):
        return
    n = model.n_observations
    if sum(cells.table.count[:, 0] @ cells.table.mass.max(axis=1) for cells in chunks) < LEAST_MODAL_PROBABILITY * n:
        return
    coefficients, root = coefficient_slices(model), whitener(model)
    for cells in chunks:
        table, a = cells.table, cells.on(blocks).probability
        # How a unit of a row's score moves the fitted curve.
        pulls = {
            parameter: table.design_sums(parameter)
            / table.count
            @ root[coefficients[parameter]]
            @ projection.loadings.T
            for parameter in table.derivatives
        }
        likely, row_means = np.argwhere(table.mass > LEAST_PROBABILITY), np.zeros(len(table.mass))
        for part in row_slices(len(likely), blocks.count):
            row, column = likely[part].T
            influence = (blocks.reached(cells.place[row, column]) - a[row]) / np.sqrt(n)
            for parameter, pull in pulls.items():
                influence -= table.scores[parameter][row, column, None] * pull[row]
            mass = table.mass[row, column]
            means = mass * form(influence)
            row_means += np.bincount(row, means, len(row_means))
            yield KurtosisTerm(table.count[row, 0], 1 / mass, means)
        yield KurtosisTerm(table.count[:, 0], np.full(len(row_means), -NORMAL_KURTOSIS), row_means)
