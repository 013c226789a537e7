"""scikit-learn's linear models and classifiers, alone or at the end of a pipeline."""

import glmgof
from glmgof_sklearn.adapter import EstimatorAdapter
from glmgof_sklearn.forms import Form

__all__ = ["EstimatorAdapter", "Form"]


@glmgof.hookimpl
def glmgof_adapters() -> list[glmgof.Adapter]:
    return [EstimatorAdapter()]
