"""scikit-learn's linear models and classifiers, alone or at the end of a pipeline."""

import glmgof
from glmgof_sklearn.adapter import EstimatorAdapter
from glmgof_sklearn.forms import Form
from glmgof_sklearn.lines import Writer
from glmgof_sklearn.settings import Settings

__all__ = ["EstimatorAdapter", "Form", "Settings", "Writer"]


@glmgof.hookimpl
def glmgof_adapters() -> list[glmgof.Adapter]:
    return [EstimatorAdapter()]
