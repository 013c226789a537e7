"""Check a frame of predictions, in memory or in partitions."""

from collections.abc import Iterable
from functools import partial
from inspect import signature
from numbers import Real
from typing import Any

from glmgof.arrays import quietly
from glmgof.checking.check import check
from glmgof.checking.mend import mend as mend_model
from glmgof.data.frames import as_frame
from glmgof.data.partitions import Partitions, is_dask, require_columns
from glmgof.errors import GofError
from glmgof.families.base import Family
from glmgof.model.snapshot import Model
from glmgof.report.report import Report
from glmgof.sources.assembly import by_parameter, family_of
from glmgof.sources.predictions import Predictions
from glmgof.sources.sampling import SAMPLE_ROWS, partitioned_model

# Options whose work is not sums over the rows.
NEED_ALL_ROWS = ("groups", "time", "coordinates", "others", "include", "mend")


@quietly
def check_predictions(
    frame: Any,
    response: str,
    family: str | Family,
    *,
    covariates: Iterable[str] = (),
    factors: Iterable[str] = (),
    exposure: str | None = None,
    repeats: str | None = None,
    var_weights: str | None = None,
    sampling_weights: str | None = None,
    mend: bool = False,
    progress: bool = True,
    **options: Any,
) -> Report:
    """Check predictions on rows that their model was not fitted to.

    Parameters
    ----------
    frame : data frame
        Of pandas, polars, Arrow or Dask. Rows with a missing value are dropped.
    response : str
        The column of outcomes.
    family : str or Family
        The predicted distribution.
    covariates, factors : list of str
        The columns to look along. The numbers in `factors` are only labels.
    exposure : str, optional
        The response is a total over this many units, and the parameters are those of one unit. The mean is multiplied
        by it, and so is the variance of a Gaussian, gamma, inverse Gaussian or Tweedie amount.
    repeats : str, optional
        How many identical observations each row stands for.
    var_weights : str, optional
        The response is the mean of this many observations, and the parameters are those of one.
    sampling_weights : str, optional
        The inverse of each row's chance of being sampled. Only the mean is then tested.
    mend : bool
        Whether to follow the repairs to the end, as `mend` does. Its options are then taken too.
    progress : bool
        Whether to show progress on a terminal.
    **options
        Each of the family's parameters and constants, as a column or a number: ``mean="score"``. A further parameter
        that is left out, such as a dispersion, is estimated. Other options go to `check`. Where the family has an
        ``alpha``, that name is the family's, and ``level`` is the test's.

    Returns
    -------
    Report

    Examples
    --------
    >>> import numpy as np, pandas as pd, glmgof
    >>> rng = np.random.default_rng(0)
    >>> claims, predicted = rng.integers(1, 6, 500), rng.uniform(100, 300, 500)
    >>> frame = pd.DataFrame({"claims": claims, "predicted": predicted})
    >>> frame["cost"] = rng.gamma(2 * claims, predicted / (2 * claims))
    >>> glmgof.check_predictions(frame, "cost", "gamma", mean="predicted", var_weights="claims").passed
    True
    """
    family = family_of(family)
    own = {name for parameter in family.parameters for name in (parameter.name, *parameter.aliases)}
    job = partial(mend_model, progress=progress) if mend else check
    passed = {name: options.pop(name) for name in signature(job).parameters if name in options and name not in own}
    passed |= {"alpha": options.pop("level")} if "level" in options else {}
    given = by_parameter(family, options, constants=True)
    if (first := family.parameters[0].name) not in given:
        raise GofError(f"Name the column of predictions, as in {first}='score'.")
    for name, value in given.items():
        if not isinstance(value, str | Real):
            raise GofError(f"{name} must be a column's name or one number. For arrays, use from_predictions.")
    factors = _names(factors, "factors")
    along = tuple(dict.fromkeys(_names(covariates, "covariates") + factors))
    if _names([response], "The response")[0] in along:
        raise GofError(f"The response {response!r} cannot also be a variable to look along.")
    columns = {"repeats": repeats, "exposure": exposure, "var_weights": var_weights}
    columns |= {"sampling_weights": sampling_weights}
    for option, column in columns.items():
        if not isinstance(column, str | None):
            raise GofError(f"{option} must be the name of a column, not a {type(column).__name__}.")
    mean_only = passed.get("scope") == "mean"
    predictions = Predictions(response, family, given, along, frozenset(factors), mean_only=mean_only, **columns)
    report = job(_model(frame, predictions, passed | {"mend": mend or None}, progress), **passed)
    return report._finished() if is_dask(frame) else report


def _names(given: Any, what: str) -> list[str]:
    names = [] if given is None else [given] if isinstance(given, str) else list(given)
    if not all(isinstance(name, str) for name in names):
        raise GofError(f"{what} must be given by the names of columns. For arrays, use from_predictions.")
    return names


def _model(frame: Any, predictions: Predictions, options: dict[str, Any], progress: bool) -> Model:
    whole = [name for name in NEED_ALL_ROWS if options.get(name) is not None and not _is_empty(options[name])]
    others = {"scope": predictions.mean_only, "sampling_weights": predictions.sampling_weights}
    whole += [name for name, used in (others | {"method": options.get("method", "auto") != "auto"}).items() if used]
    if not is_dask(frame):
        frame = as_frame(frame)
    elif whole:
        raise GofError(f"The option {whole[0]} needs all the rows at once. Leave it out, or check a frame in memory.")
    require_columns(frame, predictions.columns)
    if not is_dask(frame) and (whole or predictions.lacking or len(frame) <= SAMPLE_ROWS):
        return predictions.whole(frame)
    return partitioned_model(Partitions(frame[predictions.columns], progress), predictions)


def _is_empty(option: Any) -> bool:
    return isinstance(option, list | tuple) and not option
