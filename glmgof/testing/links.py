"""The promises of a link."""

from typing import Any

import numpy as np

from glmgof.families.links import Link
from glmgof.registry.loading import lookup
from glmgof.testing.promises import keep, require, require_close


def check_link(link: Any) -> list[str]:
    """Test that a link keeps its promises across its domain.

    Parameters
    ----------
    link : str or Link
        The link, or its registered name.

    Returns
    -------
    list of str
        The promises that were kept.

    Raises
    ------
    ConformanceError
        If any promise is broken.

    Examples
    --------
    >>> import glmgof
    >>> kept = glmgof.testing.check_link("probit")
    """
    link = link if isinstance(link, Link) else lookup("link", link)
    low, high = link.domain
    shares = np.array([0.001, 0.02, 0.2, 0.5, 0.7, 0.98, 0.999])
    odds = shares / (1 - shares)
    values = (
        low + (high - low) * shares if np.isfinite(high - low) else low + odds if np.isfinite(low) else np.log(odds)
    )

    def monotone() -> None:
        signs = np.sign(np.diff(link.link(values)))
        require(abs(signs.sum()) == len(signs), "it does not only rise or only fall")

    def derivative() -> None:
        step = 1e-5 * np.minimum(np.minimum(values - low, high - values), 1)
        difference = 2 * step / (link.link(values + step) - link.link(values - step))
        require_close(link.inverse_derivative(link.link(values)), difference, 1e-4 * np.abs(difference))

    promises = {
        "the link is monotone": monotone,
        "the link inverts": lambda: require_close(
            link.inverse(link.link(values)), values, 1e-8 * (1e-3 + np.abs(values))
        ),
        "derivatives match differences": derivative,
        "the complement is one less the inverse": lambda: require_close(
            link.complement(link.link(values)), 1 - values, 1e-8 * (1 + np.abs(values))
        ),
    }
    return keep(link, promises, {})
