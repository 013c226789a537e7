"""Beta-binomial and Conway-Maxwell-Poisson regression."""

import glmgof
from glmgof_counts.beta_binomial import BetaBinomial
from glmgof_counts.conway_maxwell import ConwayMaxwellPoisson

__all__ = ["BetaBinomial", "ConwayMaxwellPoisson"]


@glmgof.hookimpl
def glmgof_families() -> list[glmgof.Family]:
    return [BetaBinomial(), ConwayMaxwellPoisson()]
