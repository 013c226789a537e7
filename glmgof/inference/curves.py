"""A residual process as an object to inspect."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from glmgof.arrays import Array, Seed, check_level, quietly, ratio
from glmgof.errors import GofError
from glmgof.inference.single import prepare, with_data
from glmgof.model.columns import LINEAR_PREDICTOR
from glmgof.nulls.supremum import gaussian_paths
from glmgof.processes.base import Process
from glmgof.processes.shortcuts.blocks import LEAST_VARIANCE_LEFT, Blocks, Projection
from glmgof.statistics.base import Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A band's least width, as a share of its greatest. It keeps the tails, where the normal limit is poor, from deciding.
BAND_FLOOR = 0.4
# They give a 95% band's level to about 0.3%.
BAND_PATHS = 4000
# The covariance is points by points.
MOST_POINTS = 10_000


@dataclass(frozen=True, eq=False, repr=False)
class ResidualProcess:
    """What `residual_process` returns: a curve, with its covariance and its band.

    Attributes
    ----------
    name, axis : str
        The process, and what its positions are.
    t : array
        The positions. A step function is given at the start of each step. The tests use every step, however many `t`
        leaves out.
    observed, expected : array
        The two curves at those positions.
    values : array
        `observed` less `expected`, times the root of the number of observations.
    """

    name: str
    axis: str
    t: Array
    observed: Array
    expected: Array
    values: Array
    _subject: Subject = field(repr=False)
    _chosen: Array = field(repr=False)

    @cached_property
    @quietly
    def _projection(self) -> Projection:
        curve = self._subject.curve
        return curve.covariance.project(Blocks.single(self._chosen, len(curve.t)))

    def covariance(self, *, estimated: bool = True) -> Array:
        """The limiting covariance on `t`, with the parameters estimated or known."""
        return self._subject._inflation * self._projection.estimated if estimated else self._projection.known.copy()

    @cached_property
    def _sd(self) -> Array:
        variance = np.diag(self.covariance())
        return np.sqrt(np.where(variance > LEAST_VARIANCE_LEFT * np.diag(self._projection.known), variance, 0))

    @property
    def standardized(self) -> Array:
        """`values` over their standard deviations; 0 where the fit leaves them no variance."""
        return ratio(self.values, self._sd)

    def band(self, *, level: float = 0.95) -> Array:
        """Half-widths within which the whole of `values` stays with probability `level`."""
        check_level(level, "level")
        width = np.hypot(self._sd, BAND_FLOOR * self._sd.max())
        if not width.any():
            return width
        paths = gaussian_paths(self.covariance() / np.outer(width, width), BAND_PATHS)
        return width * np.quantile(np.concatenate([np.abs(batch).max(axis=1) for batch in paths]), level)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the process inside its simultaneous 95% band."""
        from glmgof.plots import process_band

        return process_band(self, ax=ax)

    def __repr__(self) -> str:
        return f"<ResidualProcess {self.name} on {len(self.t)} points>"


@quietly
def residual_process(
    fit: Any,
    process: str | Process = "g",
    *,
    by: Any = None,
    rng: Seed = None,
    corrected: bool = False,
    max_points: int = 1000,
) -> ResidualProcess:
    """The curve of observed less expected that a statistic such as `A2` measures.

    Parameters
    ----------
    fit : statsmodels result or Model
        The fitted model.
    process : str or Process
        "g", "f", "untransformed", "random", "pit" or "cumulative".
    by : str or array, optional
        The variable that "cumulative" runs along. The default is the linear predictor.
    rng : int or Generator, optional
        The seed of the "random" process.
    corrected : bool
        Whether to allow for leverage.
    max_points : int
        The most points at which to give the curve.

    Returns
    -------
    ResidualProcess

    Examples
    --------
    >>> import glmgof
    >>> nests = glmgof.from_sample([0, 1, 2, 3, 4], "poisson", counts=[9, 22, 6, 2, 1])
    >>> path = glmgof.residual_process(nests, "untransformed")
    >>> path.observed[:2].round(3), path.expected[:2].round(3)
    (array([0.225, 0.775]), array([0.333, 0.699]))
    """
    return path_of(prepare(with_data(fit), "W2", process, by, rng)[1]._as(corrected), max_points)


def path_of(subject: Subject, max_points: int) -> ResidualProcess:
    if not 2 <= max_points <= MOST_POINTS:
        raise GofError(f"max_points must be from 2 to the limit of {MOST_POINTS:,}, not {max_points}.")
    assert subject.process is not None
    curve, process = subject.curve, subject.process
    chosen = curve.thinned(max_points)
    axis = (subject.variable or LINEAR_PREDICTOR) if process.takes_by else process.axis
    columns = (column[chosen] for column in (curve.t, curve.observed, curve.expected, curve.values))
    t, observed, expected, values = columns
    return ResidualProcess(process.name, axis, t, observed, expected, values, subject, chosen)
