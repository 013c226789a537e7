"""What a family's parameters are, and their values on a set of rows."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from glmgof.arrays import Array
from glmgof.families.links import LINKS, Link

REAL = (-np.inf, np.inf)
POSITIVE = (0.0, np.inf)
UNIT = (0.0, 1.0)


@dataclass(frozen=True)
class Parameter:
    """One parameter of a family. Its link and its domain each follow from the other.

    With neither, it is positive and has a log link.

    Parameters
    ----------
    name : str
        The attribute under which the family's methods find its values.
    link : str or Link, optional
        Its default link.
    domain : tuple of float, optional
        The open interval in which it lies.
    aliases : tuple of str
        Other names by which users may give it.

    Examples
    --------
    >>> import glmgof
    >>> glmgof.Parameter("inflation", domain=(0, 1)).link
    'logit'
    """

    name: str
    link: str | Link = ""
    domain: tuple[float, float] = (np.nan, np.nan)
    aliases: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        domain = self.domain
        if np.isnan(domain[0]):
            link = next((link for link in LINKS if link.name == self.link), self.link)
            domain = link.domain if isinstance(link, Link) else POSITIVE
        object.__setattr__(self, "domain", tuple(map(float, domain)))
        object.__setattr__(self, "link", self.link or {POSITIVE: "log", UNIT: "logit"}.get(self.domain, "identity"))


class Parameters:
    """The values of a family's parameters and constants, as attributes: `at.mean`, `at.trials`.

    All are arrays of one shape, which broadcasts against the `y` that comes with them.

    Examples
    --------
    >>> import glmgof
    >>> at = glmgof.from_predictions([1, 4], "binomial", mean=[0.25, 0.5], trials=8).at
    >>> at.mean * at.trials
    array([2., 4.])
    """

    def __init__(self, values: Mapping[str, Array], complements: Mapping[str, Array] | None = None):
        self._values = dict(values)
        self._complements = dict(complements or {})

    def __getattr__(self, name: str) -> Array:
        try:
            return self.__dict__["_values"][name]
        except KeyError:
            raise AttributeError(f"there is no parameter or constant called {name!r}") from None

    def __getitem__(self, index: Any) -> "Parameters":
        return Parameters(
            {name: value[index] for name, value in self._values.items()},
            {name: value[index] for name, value in self._complements.items()},
        )

    def __len__(self) -> int:
        return len(next(iter(self._values.values())))

    def one_minus(self, name: str) -> Array:
        """1 - a probability, accurate even where the probability rounds to 1."""
        return self._complements[name] if name in self._complements else 1 - self._values[name]

    def _room(self, parameter: Parameter) -> Array:
        """How far the parameter is from the nearer end of its domain."""
        low, high = parameter.domain
        value = self._values[parameter.name]
        return np.minimum(value - low, self.one_minus(parameter.name) if high == 1 else high - value)

    def _room_in_eta(self, parameter: Parameter, eta: Array, slope: Array) -> Array:
        """The same on the scale of the link. The cap is for values that underflow, whose slope is 0."""
        cap = (1 + np.abs(eta)) * (1e6 if parameter.domain == REAL else 1)
        return np.fmin(self._room(parameter) / np.abs(slope), cap)

    def _is_inside(self, parameter: Parameter) -> bool:
        (low, high), value = parameter.domain, self._values[parameter.name]
        return value.min() > low and (self.one_minus(parameter.name).min() > 0 if high == 1 else value.max() < high)

    def _moved(self, name: str, step: Array) -> "Parameters":
        moved = Parameters(self._values, self._complements)
        moved._values[name] = self._values[name] + step
        if name in self._complements:
            moved._complements[name] = self._complements[name] - step
        return moved

    def _spread(self, y: Array) -> tuple[Array, "Parameters", tuple[int, ...]]:
        """`y` with a row for each set of parameters, those sets as vectors, and the joint shape."""
        own = np.shape(next(iter(self._values.values())))
        at, shape = self[:, 0] if len(own) == 2 else self, np.broadcast_shapes(np.shape(y), own)
        return np.broadcast_to(y, shape).reshape(len(at), -1), at, shape
