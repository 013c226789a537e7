"""statsmodels' linear mixed model."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from glmgof.adapters.base import Adapter, Declarations
from glmgof.adapters.classes import model_class, unwrapped
from glmgof.adapters.stored import Fit, constant
from glmgof.data.variables import as_variable
from glmgof.errors import UnsupportedModelError
from glmgof.families import links
from glmgof.families.continuous import Gaussian
from glmgof.fitting.posterior import INTERCEPT
from glmgof.model.snapshot import Model
from glmgof.structures.random_effects.structure import with_random_effects


class MixedLMAdapter(Adapter):
    """A REML fit is moved to the maximum of the likelihood, where AICs can be compared."""

    name = "statsmodels-mixed"

    def adapt(self, fit: Any, declared: Declarations) -> Model | None:
        result = unwrapped(fit)
        if model_class(getattr(result, "model", None)) != "MixedLM":
            return None
        source, read = result.model, Fit(result, (), replace(declared, scope=None))
        read.allow()
        if source.k_vc:
            raise UnsupportedModelError(
                "The fit has variance components (vc_formula), which make crossed or nested random effects. "
                "Only random intercepts and slopes for one grouping can be tested."
            )
        if getattr(source, "cov_pen", None) is not None or getattr(source, "fe_pen", None) is not None:
            raise UnsupportedModelError("A penalised mixed model cannot be tested. Refit it without the penalty.")
        model = read.model(
            Gaussian(), [read.linear(links.Identity()), constant(links.Log(), result.scale**0.5, read.rows)]
        )
        if _is_constrained(result):
            note = "The fit holds some covariances of its random effects at zero. The tests leave them free."
            model = replace(model, notes=(*model.notes, note))
        groups, frame = pd.Series(np.asarray(source.groups)), model.origin.frame
        name = _column_of(read, groups)
        if name is None and frame is not None and (name := _recorded_name(source)):
            # With missing="drop", statsmodels keeps only the formula's columns.
            model = replace(model, origin=replace(model.origin, frame=frame.assign(**{name: groups.to_numpy()})))
        columns = dict(zip(_names(source), np.array(source.exog_re, dtype=float).T, strict=True))
        grouping = as_variable(name or "group", groups, factor=True)
        return with_random_effects(model, grouping, columns, np.array(result.cov_re, dtype=float))


def _is_constrained(result: Any) -> bool:
    free = getattr(result, "freepat", None)
    return free is not None and not np.all(free.cov_re)


def _names(source: Any) -> list[str]:
    given = getattr(source.data, "exog_re_names", None) or [f"effect {j + 1}" for j in range(source.k_re)]
    return [INTERCEPT if (z == 1).all() else str(name) for name, z in zip(given, source.exog_re.T, strict=True)]


def _recorded_name(source: Any) -> str | None:
    """The random intercept is named after the groups, if a name gave them."""
    named = zip(getattr(source.data, "exog_re_names", None) or (), source.exog_re.T, strict=False)
    return next((str(name) for name, z in named if (z == 1).all() and not str(name).startswith("Group")), None)


def _column_of(read: Fit, groups: pd.Series) -> str | None:
    frame = read.origin.frame
    for name, column in () if frame is None else frame.iloc[read.origin.positions].items():
        if np.array_equal(column.to_numpy(object), groups.to_numpy(object)):
            return str(name)
    return None
