"""Check a frame of predictions, in memory or in partitions."""

from collections.abc import Iterable
from inspect import signature
from numbers import Real
from typing import Any

from glmgof.arrays import quietly
from glmgof.checking.check import check
from glmgof.data.frames import as_frame
from glmgof.data.partitions import Partitions, is_dask, require_columns
from glmgof.errors import GofError
from glmgof.families.base import Family
from glmgof.model.snapshot import Model
from glmgof.report.report import Report
from glmgof.sources.assembly import by_parameter, family_of
from glmgof.sources.predictions import Predictions
from glmgof.sources.sampling import SAMPLE_ROWS, partitioned_model

# Options of `check` whose tests are not sums over the rows.
NEED_ALL_ROWS = ("groups", "time", "coordinates", "others", "include")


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
    progress: bool = True,
    **options: Any,
) -> Report:
    """Check predictions on rows that their model was not fitted to. `frame` is of pandas, polars, Arrow or Dask.

    Give each of the family's parameters and constants by name, as a column or a number: `mean="score"`. A further
    parameter that is left out, such as a dispersion, is estimated. `covariates` are the columns to look along, and
    `factors` are more of them whose numbers are only labels. With `exposure`, the mean is a rate for each unit of it.
    Other options go to `check`. Where the family has an `alpha`, that name is the family's, and `level` the test's.
    """
    family = family_of(family)
    own = {name for parameter in family.parameters for name in (parameter.name, *parameter.aliases)}
    passed = {name: options.pop(name) for name in signature(check).parameters if name in options and name not in own}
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
    predictions = Predictions(response, family, given, along, frozenset(factors), repeats, exposure)
    report = check(_model(frame, predictions, passed, progress), **passed)
    return report._finished() if is_dask(frame) else report


def _names(given: Any, what: str) -> list[str]:
    names = [] if given is None else [given] if isinstance(given, str) else list(given)
    if not all(isinstance(name, str) for name in names):
        raise GofError(f"{what} must be given by the names of columns. For arrays, use from_predictions.")
    return names


def _model(frame: Any, predictions: Predictions, options: dict[str, Any], progress: bool) -> Model:
    whole = [name for name in NEED_ALL_ROWS if options.get(name) is not None and not _is_empty(options[name])]
    whole += ["scope"] * (options.get("scope") == "mean") + ["method"] * (options.get("method", "auto") != "auto")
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
