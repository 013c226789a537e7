"""Survival times fitted as counts: the likelihood is right, but the rows are not draws from the family."""

import numpy as np

from glmgof.model.snapshot import Model

ADVICE = (
    "if these are survival (time-to-event) data, disregard this finding. An event ends its row's follow-up, so the "
    "exposure depends on the response and these tests do not hold; use residuals made for censored times. "
    "If they are plain 0/1 outcomes, try the binomial family"
)


def is_likely(model: Model) -> bool:
    """A response of 0 and 1 with an exposure that varies, in a family of unbounded counts."""
    if model.offset is None or not model.family.discrete or np.isfinite(model.family.support(model.at)[1]).any():
        return False
    return bool(model.response.max() == 1 and np.ptp(model.offset) > 0)
