"""The compound Poisson-gamma family, and statsmodels' Tweedie GLM."""

from typing import Any

import glmgof
from glmgof_tweedie.family import FreePowerTweedie, Tweedie

__all__ = ["FreePowerTweedie", "Tweedie"]


class TweedieAdapter(glmgof.GLMAdapter):
    name = "statsmodels-glm-tweedie"
    source = "Tweedie"

    def family(self, source: Any) -> glmgof.Family:
        return Tweedie(source.var_power)


@glmgof.hookimpl
def glmgof_families() -> list[glmgof.Family]:
    return [Tweedie(), FreePowerTweedie()]


@glmgof.hookimpl
def glmgof_adapters() -> list[glmgof.Adapter]:
    return [TweedieAdapter()]
