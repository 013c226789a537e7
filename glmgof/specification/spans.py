"""Whether one set of columns can give another."""

import numpy as np

from glmgof.arrays import Array

# A column lies in a span if this little of it is left over.
ROUNDING = 1e-7


def left_over(columns: Array, design: Array) -> Array:
    """What the design cannot give of the columns."""
    scaled = design / np.linalg.norm(design, axis=0).clip(min=1e-300)
    gram = scaled.T @ scaled
    if np.linalg.eigvalsh(gram).min(initial=1) > ROUNDING:  # the normal equations are several times faster
        return columns - scaled @ np.linalg.solve(gram, scaled.T @ columns)
    return columns - scaled @ np.linalg.lstsq(scaled, columns, rcond=1e-12)[0]


def lies_in(columns: Array, design: Array) -> bool:
    left = np.linalg.norm(left_over(columns, design), axis=0)
    return bool(np.all(left <= ROUNDING * np.linalg.norm(columns, axis=0)))


def same_span(first: Array, second: Array) -> bool:
    if first.shape == second.shape and np.array_equal(first, second):
        return True
    return bool(np.isfinite(first).all()) and lies_in(first, second) and lies_in(second, first)
