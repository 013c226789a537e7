"""Which of a design's columns are needed."""

import numpy as np
from scipy import linalg

from glmgof_sklearn.rows import Array


def independent_columns(design: Array) -> Array:
    """The places of the columns that earlier ones do not give already, as a constant does a factor's last level."""
    triangle = np.linalg.qr(design / np.linalg.norm(design, axis=0).clip(min=1e-300), mode="r")
    kept, identity = np.arange(design.shape[1]), np.eye(len(triangle))
    while len(small := np.flatnonzero(np.abs(np.diag(triangle)) < 1e-9)):
        triangle, kept = linalg.qr_delete(identity, triangle, small[0], which="col")[1], np.delete(kept, small[0])
    return kept[: len(triangle)]
