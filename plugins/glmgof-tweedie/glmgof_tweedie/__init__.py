"""The compound Poisson-gamma family, and statsmodels' Tweedie GLM."""

from typing import Any

import glmgof
from glmgof_tweedie.family import Tweedie

__all__ = ["Tweedie"]


class TweedieAdapter(glmgof.GLMAdapter):
    name = "statsmodels-glm-tweedie"
    source = "Tweedie"

    def family(self, source: Any) -> glmgof.Family:
        return Tweedie(source.var_power)


@glmgof.hookimpl
def glmgof_families() -> list[glmgof.Family]:
    return [Tweedie()]


@glmgof.hookimpl
def glmgof_adapters() -> list[glmgof.Adapter]:
    return [TweedieAdapter()]
