"""The promises of a check."""

import json
from collections.abc import Callable
from dataclasses import asdict
from functools import cache
from typing import Any

import numpy as np

from glmgof.diagnosis.base import Check, Description, Evidence
from glmgof.diagnosis.marks import Panel
from glmgof.diagnosis.verdict import Settings, Verdict, as_check, verdict
from glmgof.model.recovery import with_variables
from glmgof.model.snapshot import Model
from glmgof.repairs.trials import require_known
from glmgof.sources.fits import as_model
from glmgof.specification.candidates import Candidate
from glmgof.statistics.base import Statistic
from glmgof.testing.methods import Sampler, invariances, poisson_regression
from glmgof.testing.promises import holds_level, keep, require


def check_check(
    check: str | Check | Statistic, *, sampler: Sampler = poisson_regression, simulations: int = 200
) -> list[str]:
    """Test that a check keeps its promises. Its tests together may reject less often than the level, but not more.

    Parameters
    ----------
    check : str, Check or Statistic
        The check, or its registered name.
    sampler : callable
        `sampler(rng)` returns a right model of new data. The default gives Poisson regressions.
    simulations : int
        The number of models on which the level is checked. 0 skips that.

    Returns
    -------
    list of str
        The promises that were kept.

    Raises
    ------
    ConformanceError
        If any promise is broken.

    Examples
    --------
    >>> import glmgof
    >>> kept = glmgof.testing.check_check("overdispersion", simulations=0)
    """
    chosen = as_check(check)
    example = cache(lambda: as_model(sampler(np.random.default_rng(1))))

    def alone(model: Model) -> Verdict:
        """At the level 1 every test rejects, so that there are findings to describe."""
        return verdict(with_variables(as_model(model)), Settings((chosen,), 1.0, "auto", 0))

    @cache
    def evidence() -> list[Evidence]:
        found = alone(example())
        why = next((str(run.outcome) for run in found.runs), "It has no share or no tests.")
        require(found.checked, f"{why} For other models, pass sampler=: a function from a generator to a right model.")
        return [item for _, item in found.evidence]

    def describes() -> None:
        for described in map(chosen.describe, evidence()):
            require(isinstance(described, Description), "describe must return a glmgof.Description")
            require(np.isfinite(described.effect), "the effect is not a finite number")
            for text in (described.seen, described.advice):
                require(
                    isinstance(text, str) and text and text[-1] != ".", "seen and advice are text with no full stop"
                )

    def plots() -> None:
        for panel in (panel for panel in map(chosen.plot, evidence()) if panel is not None):
            require(isinstance(panel, Panel), "plot must return a glmgof.Panel or None")
            json.dumps(asdict(panel), allow_nan=False)

    def offers() -> None:
        offered = [candidate for item in evidence() for candidate in chosen.repairs(item) or ()]
        require([isinstance(candidate, Candidate) for candidate in offered], "repairs must give glmgof.Candidate")
        for candidate in offered:
            require_known(candidate)

    def sizes_are_in_order() -> None:
        small, large = chosen.sizes
        require(
            (large - small) * (small - chosen.no_effect) >= 0 and large != small, "they must run away from no_effect"
        )

    def value(model: Model) -> float:
        return sum(getattr(run.outcome, "statistic", 0) for run in alone(model).runs)

    promises: dict[str, Callable[[], Any]] = {
        "it describes its findings": describes,
        "its plots are panels of plain numbers": plots,
        "its repairs are candidates": offers,
        "its sizes are in order": sizes_are_in_order,
        **invariances(example, value),
    }
    level = {"the check holds its level": lambda: holds_level(sampler, lambda m: alone(m).pvalue, simulations, True)}
    applies = keep(chosen, {"it applies to the sampler's models": evidence}, {})
    return list(dict.fromkeys(applies + keep(chosen, promises, level if simulations else {})))
