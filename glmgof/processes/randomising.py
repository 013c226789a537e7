"""The randomised probability integral transform, behind the random process and quantile residuals."""

import zlib

import numpy as np

from glmgof.arrays import Array
from glmgof.errors import GofError
from glmgof.model.snapshot import Model
from glmgof.processes.shortcuts.logits import logit
from glmgof.tables.observed import outcomes, tails

# Each draw takes several arrays' worth of memory, repeats or not.
MOST_RANDOM_DRAWS = 50_000_000


def draw_positions(model: Model, rng: np.random.Generator) -> tuple[Array, Array]:
    """For each observation, the logit of a uniform draw between F(y - 1) and F(y), and its outcome.

    Draws go to the outcomes in sorted order, so the order of the rows does not matter.
    """
    if model.n_observations > MOST_RANDOM_DRAWS:
        raise GofError(f"Randomising takes a draw for each observation, and the limit is {MOST_RANDOM_DRAWS:,}.")
    seen, counts = tails(model), outcomes(model).count.astype(np.intp)
    outcome = np.repeat(np.arange(len(counts)), counts)
    mass = seen.mass[outcome]
    # Sparse data are mostly draws, so a seed alone would give every such data set the same p-value.
    salt = zlib.crc32(np.stack([outcomes(model).group, outcomes(model).y + 0.0, counts]).data)
    part = np.random.default_rng([int(rng.integers(2**63)), salt]).random(len(outcome)) * mass
    return logit(seen.under[outcome] + part, seen.over[outcome] + (mass - part)), outcome
