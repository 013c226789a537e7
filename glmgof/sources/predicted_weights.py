"""What an exposure or a weight does to predictions that were given for one unit.

Each function takes a model whose data are not yet checked, and in which any parameter still to be estimated holds
only its offset.
"""

from dataclasses import replace

import numpy as np

from glmgof.arrays import Array
from glmgof.errors import GofError
from glmgof.families.counts import Binomial, Poisson
from glmgof.model.snapshot import Model
from glmgof.structures.clustered.structure import marginal


def over_exposure(model: Model, exposure: Array) -> Model:
    """The predictions of a total over so many units of exposure.

    Amounts add up as independent units do, so the variance grows with the exposure as the mean does. A count's further
    parameters describe the row whatever its exposure, as in a regression with an offset.
    """
    family, first = model.family, model.family.parameters[0]
    if first.domain != (0, np.inf) and family.weight_power is None:
        raise GofError(f"An exposure multiplies a predicted rate, which the {family.name} family has not.")
    total = _times_exposure(model, exposure)
    if family.weight_power is None:
        return total
    if any(predictor.design.shape[1] for predictor in model.predictors[2:]):
        raise GofError(
            f"The spread of a total depends on the {family.parameters[2].name}, so give that too. Or check the "
            "response divided by the exposure, with the exposure as var_weights."
        )
    excess = family.variance(total.at) / (exposure * family.variance(model.at))
    return _multiplied(total, str(family.dispersion), excess**family.weight_power)


def averaged(model: Model, weights: Array) -> Model:
    """The predictions of a response that is the mean of so many observations. A mean of counts becomes their total."""
    family = model.family
    if family.weight_power is not None:
        return _multiplied(model, str(family.dispersion), weights**family.weight_power)
    totals = replace(model, response=model.response * weights)
    if isinstance(family, Poisson):
        return _times_exposure(totals, weights)
    if isinstance(family, Binomial):
        return replace(totals, constants={"trials": model.constants["trials"] * weights})
    raise GofError(
        f"A mean of several observations is not of the {family.name} family, so it takes no var_weights. "
        "Give totals with an exposure, or test only the mean with sampling_weights."
    )


def sampled(model: Model, weights: Array) -> Model:
    """The predictions of rows that were drawn with unequal chances, whose distribution is not the predicted one."""
    return marginal(model, "the rows have sampling weights", weights=weights)


def _times_exposure(model: Model, exposure: Array) -> Model:
    scaled = _multiplied(model, model.family.parameters[0].name, exposure)
    if model.predictors[0].link.name != "log":
        return scaled
    return replace(scaled, offset=np.log(exposure) + (0 if model.offset is None else model.offset))


def _multiplied(model: Model, name: str, factor: Array) -> Model:
    predictors = [
        replace(predictor, eta=predictor.link.link(getattr(model.at, name) * factor))
        if parameter.name == name
        else predictor
        for parameter, predictor in zip(model.family.parameters, model.predictors, strict=True)
    ]
    return replace(model, predictors=tuple(predictors))
