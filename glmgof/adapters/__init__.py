"""The built-in adapters: the only code that knows statsmodels' classes."""

from glmgof.adapters.base import Adapter
from glmgof.adapters.glm import GLM_ADAPTERS
from glmgof.adapters.mixed import MixedLMAdapter
from glmgof.adapters.others import OTHER_ADAPTERS

ADAPTERS: tuple[Adapter, ...] = (*GLM_ADAPTERS, *OTHER_ADAPTERS, MixedLMAdapter())
