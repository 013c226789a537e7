"""From the first fit to a model that fits."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

import numpy as np

from glmgof.arrays import Seed, quietly
from glmgof.checking.check import defaults_of
from glmgof.checking.options import Checks, Names, call_of, checked, names_among
from glmgof.checking.reporting import report_of
from glmgof.diagnosis.tolerances import Tolerances
from glmgof.errors import GofError, silently
from glmgof.inference.bootstrap import Bootstrap
from glmgof.model.snapshot import Model
from glmgof.progress import showing_time
from glmgof.repairs.comparison import compared
from glmgof.repairs.findings import Unrepaired
from glmgof.repairs.search import Search
from glmgof.report.report import Report
from glmgof.specification.base import Specification
from glmgof.specification.changes import parts_changed

PARTS = ("family", "link", "response", "rows")


@quietly
def mend(
    fit: Any,
    *,
    keep: Names = None,
    max_steps: int = 15,
    progress: bool = True,
    alpha: float = 0.05,
    rng: Seed = 0,
    method: str | Bootstrap = "auto",
    tolerances: Tolerances = "small",
    groups: Any = None,
    time: Any = None,
    coordinates: Any = None,
    others: Any = None,
    scope: Literal["distribution", "mean"] | None = None,
    include: Checks = None,
    exclude: Checks = None,
    focus: Names = None,
) -> Report:
    """Check, take the best repair, and check again, until the model passes or what is left is small.

    The search chooses the model on these rows, so the last p-value flatters it.

    Parameters
    ----------
    fit : statsmodels result or Model
        The fitted model. It is never changed.
    keep : str or list of str, optional
        What no step may change: "family", "link", "response" (which is then never logged), "rows", or a variable,
        which then keeps its form and enters no new product.
    max_steps : int
        The most repairs to make.
    progress : bool
        Whether a slow search shows a bar on a terminal or in a notebook.
    tolerances : mapping or "small", optional
        As in `check`. A finding within them is not repaired, and does not fail the model. With None, all are repaired.
    alpha, rng, method, groups, time, coordinates, others, scope, include, exclude, focus
        As in `check`.

    Returns
    -------
    Report
        Its verdict, findings and tests concern the mended model. `steps` has the findings that were repaired, and
        `repair` the whole change, with the model and one line that fits it. `effects` compares the first model
        with the last.

    Examples
    --------
    >>> import glmgof
    >>> model = glmgof.from_formula("survived ~ sex + age + ticket", glmgof.datasets.titanic(), "binomial")
    >>> report = glmgof.mend(model)
    >>> report.passed, report.repair.description
    (True, 'Add the interaction of sex and ticket.')
    """
    options = {name: value for name, value in locals().items() if name not in ("fit", "progress")}
    if isinstance(max_steps, bool) or not isinstance(max_steps, int | np.integer) or max_steps < 0:
        raise GofError(f"max_steps must be a whole number from 0 up, not {max_steps!r}.")
    with showing_time("Checking", progress) as clock:
        first = checked(fit, **{name: value for name, value in options.items() if name not in ("keep", "max_steps")})
        kept = names_among(keep, "keep", first.model, [*PARTS, *first.model.variables])
        search = Search(first.model, first.settings, first.limits, partial(_keeps, first.model, kept) if kept else None)
        with silently():
            mending = search.run(first.found, int(max_steps), clock)
    left = Unrepaired(mending.found, first.limits, failed=mending.outcome == "stuck" and not kept)

    def comparison() -> dict[str, Any] | None:
        remaining, repaired = [each.finding for each in left.all()], mending.model if mending.steps else None
        fits = repaired is None and all(finding.tolerated for finding in remaining)
        return compared(first.model, repaired, remaining, fits, first.recorded["focus"])

    recorded = first.recorded | {"keep": kept, "call": call_of("mend", options, defaults_of(mend))}
    return report_of(
        mending.model, mending.found, first.settings, left, recorded, comparison=comparison, mending=mending
    )


def _keeps(model: Model, kept: Sequence[str], specification: Specification) -> bool:
    return parts_changed(model.specification, specification).isdisjoint(kept)
