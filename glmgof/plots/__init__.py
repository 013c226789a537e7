"""Diagnostic plots. Each takes a fit or a Model, draws on `ax` or on a new one, and returns it."""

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
    """The observed and expected curves of a residual process, which lie together if the model fits.

    Parameters
    ----------
    fit : fit, Model or ResidualProcess
        Given a fit, the process allows for leverage as `gof_test` does.
    process : str, default "g"
        The name of a residual process, as in `gof_test`.
    ax : matplotlib Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import glmgof
    >>> model = glmgof.from_sample([0, 1, 1, 2, 2, 2, 3, 5] * 10, "poisson")
    >>> glmgof.plots.curves(model).get_title("left")
    'Observed and expected (g)'
    """
    return draw(panels.curves(_path(fit, process)), ax)


@quietly
def standardized(fit: Any, *, process: str = "g", ax: Axes | None = None) -> Axes:
    """The gap between the observed and expected curves, in standard errors at each point.

    Parameters
    ----------
    fit : fit, Model or ResidualProcess
        Given a fit, the process allows for leverage as `gof_test` does.
    process : str, default "g"
        The name of a residual process, as in `gof_test`.
    ax : matplotlib Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import glmgof
    >>> model = glmgof.from_sample([0, 1, 1, 2, 2, 2, 3, 5] * 10, "poisson")
    >>> glmgof.plots.standardized(model).get_title("left")
    'Standardized process (g)'
    """
    return draw(panels.standardized(_path(fit, process)), ax)


@quietly
def process_band(fit: Any, *, process: str = "g", level: float = 0.95, ax: Axes | None = None) -> Axes:
    """A residual process inside a simultaneous band that allows for estimation.

    Parameters
    ----------
    fit : fit, Model or ResidualProcess
        Given a fit, the process allows for leverage as `gof_test` does.
    process : str, default "g"
        The name of a residual process, as in `gof_test`.
    level : float, default 0.95
        The chance that a right model's whole line stays in the band.
    ax : matplotlib Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import glmgof
    >>> model = glmgof.from_sample([0, 1, 1, 2, 2, 2, 3, 5] * 10, "poisson")
    >>> glmgof.plots.process_band(model).get_title("left")
    'Residual process (g)'
    """
    return draw(panels.band(_path(fit, process), level), ax)


@quietly
def cumulative_residuals(fit: Any, *, by: Any = None, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """Residuals added up along a variable, in a simultaneous band. The line climbs where the fit is too low.

    Parameters
    ----------
    fit : fit or Model
        Anything that `as_model` takes.
    by : str or array, optional
        A variable's name, or a value for each row. The default is the linear predictor.
    level : float, default 0.95
        The chance that a right model's whole line stays in the band.
    ax : matplotlib Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import glmgof
    >>> model = glmgof.from_formula("survived ~ sex + age", glmgof.datasets.titanic(), "binomial")
    >>> glmgof.plots.cumulative_residuals(model, by="age").get_title("left")
    'Cumulative residuals by age'
    """
    return draw(panels.band(panels.path(with_data(fit), "cumulative", by), level), ax)


@quietly
def rootogram(fit: Any, *, ax: Axes | None = None) -> Axes:
    """The roots of a discrete response's frequencies, hanging from those that the model expects.

    Parameters
    ----------
    fit : fit or Model
        Anything that `as_model` takes.
    ax : matplotlib Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import glmgof
    >>> model = glmgof.from_sample([0, 1, 1, 2, 2, 2, 3, 5] * 10, "poisson")
    >>> glmgof.plots.rootogram(model).get_title("left")
    'Hanging rootogram'
    """
    return draw(panels.rootogram(with_data(fit)), ax)


@quietly
def pit_histogram(fit: Any, *, bins: int = 10, ax: Axes | None = None) -> Axes:
    """The probability integral transform, without randomising. It is flat if the model fits.

    Parameters
    ----------
    fit : fit or Model
        Anything that `as_model` takes.
    bins : int, default 10
        The number of bars.
    ax : matplotlib Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import glmgof
    >>> model = glmgof.from_sample([0, 1, 1, 2, 2, 2, 3, 5] * 10, "poisson")
    >>> glmgof.plots.pit_histogram(model).get_title("left")
    'PIT histogram'
    """
    return draw(panels.pit_histogram(with_data(fit), bins), ax)


@quietly
def qq(fit: Any, *, rng: Seed = 0, ax: Axes | None = None) -> Axes:
    """Quantile residuals against normal quantiles. Ends that bend away show tails that are wrong.

    Parameters
    ----------
    fit : fit or Model
        Anything that `as_model` takes.
    rng : int or Generator, default 0
        It randomises the residuals of a discrete response.
    ax : matplotlib Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import glmgof
    >>> model = glmgof.from_sample([0, 1, 1, 2, 2, 2, 3, 5] * 10, "poisson")
    >>> glmgof.plots.qq(model).get_title("left")
    'Q-Q plot of quantile residuals'
    """
    return draw(panels.qq(with_data(fit), rng), ax)


@quietly
def residuals(fit: Any, *, rng: Seed = 0, ax: Axes | None = None) -> Axes:
    """Quantile residuals against the fitted mean, with their running quartiles.

    Parameters
    ----------
    fit : fit or Model
        Anything that `as_model` takes.
    rng : int or Generator, default 0
        It randomises the residuals of a discrete response.
    ax : matplotlib Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import glmgof
    >>> model = glmgof.from_formula("survived ~ sex + age", glmgof.datasets.titanic(), "binomial")
    >>> glmgof.plots.residuals(model).get_title("left")
    'Residuals against fitted values'
    """
    return draw(panels.residuals_by_fitted(with_data(fit), rng), ax)


@quietly
def calibration(fit: Any, *, bins: int = 10, ax: Axes | None = None) -> Axes:
    """For a 0/1 response, the share of events against the fitted probability.

    The smooth curve is a natural spline on the logit scale, with a 95% band at each point that takes the rows as
    independent. A histogram of the probabilities runs along the foot.

    Parameters
    ----------
    fit : fit or Model
        Anything that `as_model` takes.
    bins : int, default 10
        The number of groups of rows that are shown as points.
    ax : matplotlib Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import glmgof
    >>> model = glmgof.from_formula("survived ~ sex + age", glmgof.datasets.titanic(), "binomial")
    >>> glmgof.plots.calibration(model).get_title("left")
    'Calibration'
    """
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
    """The cumulative excess Z, with the patterns that a statistic's components pick out.

    Parameters
    ----------
    fit : fit or Model
        Anything that `as_model` takes.
    statistic : str, default "A2"
        A quadratic statistic.
    process : str, optional
        The residual process. The default is the statistic's own.
    components : sequence of int, optional
        Their numbers, from 1. The default is the two largest of the first 12.
    ax : matplotlib Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import glmgof
    >>> model = glmgof.from_sample([0, 1, 1, 2, 2, 2, 3, 5] * 10, "poisson")
    >>> glmgof.plots.z_plot(model).get_title("left")
    'Z-plot (A2)'
    """
    return draw(panels.z_plot(with_data(fit), statistic, process, components), ax)
