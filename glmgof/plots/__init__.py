"""Diagnostic plots. Each takes a fit or a Model, draws on `ax` or on a new one, and returns it.

The first three also take a `ResidualProcess`. Given a fit, they allow for leverage as `gof_test` does.
"""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes

from glmgof.arrays import Seed, quietly
from glmgof.diagnosis import finding_panels, panels
from glmgof.inference.curves import ResidualProcess
from glmgof.inference.single import with_data
from glmgof.report.drawing import draw

__all__ = [
    "calibration",
    "cumulative_residuals",
    "curves",
    "pit_histogram",
    "process_band",
    "qq",
    "residuals",
    "rootogram",
    "standardized",
    "z_plot",
]


def _path(fit: Any, process: str) -> ResidualProcess:
    return fit if isinstance(fit, ResidualProcess) else panels.path(with_data(fit), process)


@quietly
def curves(fit: Any, *, process: str = "g", ax: Axes | None = None) -> Axes:
    """The observed and expected curves."""
    return draw(panels.curves(_path(fit, process)), ax)


@quietly
def standardized(fit: Any, *, process: str = "g", ax: Axes | None = None) -> Axes:
    """The process over its standard deviation."""
    return draw(panels.standardized(_path(fit, process)), ax)


@quietly
def process_band(fit: Any, *, process: str = "g", level: float = 0.95, ax: Axes | None = None) -> Axes:
    """The process inside a simultaneous band that allows for estimation."""
    return draw(panels.band(_path(fit, process), level), ax)


@quietly
def cumulative_residuals(fit: Any, *, by: Any = None, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """Residuals added up along `by`, or along the linear predictor, inside a simultaneous band."""
    return draw(panels.band(panels.path(with_data(fit), "cumulative", by), level), ax)


@quietly
def rootogram(fit: Any, *, ax: Axes | None = None) -> Axes:
    """The roots of the observed frequencies, hanging from those of the expected."""
    return draw(panels.rootogram(with_data(fit)), ax)


@quietly
def pit_histogram(fit: Any, *, bins: int = 10, ax: Axes | None = None) -> Axes:
    """The probability integral transform, without randomising."""
    return draw(panels.pit_histogram(with_data(fit), bins), ax)


@quietly
def qq(fit: Any, *, rng: Seed = 0, ax: Axes | None = None) -> Axes:
    """Quantile residuals against normal quantiles."""
    return draw(panels.qq(with_data(fit), rng), ax)


@quietly
def residuals(fit: Any, *, rng: Seed = 0, ax: Axes | None = None) -> Axes:
    """Quantile residuals against the fitted mean, with their running quartiles."""
    return draw(panels.residuals_by_fitted(with_data(fit), rng), ax)


@quietly
def calibration(fit: Any, *, bins: int = 10, ax: Axes | None = None) -> Axes:
    """For a 0/1 response, the share of events against the fitted probability."""
    return draw(finding_panels.calibration(with_data(fit), bins), ax)


@quietly
def z_plot(
    fit: Any,
    statistic: str = "A2",
    *,
    process: str | None = None,
    components: Sequence[int] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The cumulative excess Z, with the eigenvectors of `components`: by default, the two largest of the first 12."""
    return draw(panels.z_plot(with_data(fit), statistic, process, components), ax)
