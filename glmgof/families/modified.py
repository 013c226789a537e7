"""Count families with their lowest counts added to, replaced or cut off."""

from dataclasses import replace
from typing import Any

import numpy as np

from glmgof.arrays import Array
from glmgof.families import numerical
from glmgof.families.base import Family
from glmgof.families.parameters import UNIT, Parameter, Parameters


class _Modified(Family):
    discrete = True

    def __init__(self, base: Family, prefix: str, extra: tuple[Parameter, ...] = ()):
        self.base = base
        self.name = f"{prefix}_{base.name}"
        self.parameters = base.parameters + extra
        self.constants = base.constants

    @property
    def dispersion(self) -> str | None:
        return self.base.dispersion

    def support(self, at: Parameters) -> tuple[Any, Any]:
        return self.base.support(at)

    def _base_square(self, at: Parameters) -> Array:
        return self.base.variance(at) + self.base.mean(at) ** 2


class ZeroInflated(_Modified):
    """A structural zero with probability `inflation`, else a draw from `base`."""

    def __init__(self, base: Family, aliases: tuple[str, ...] = ()):
        super().__init__(base, "zero_inflated", (Parameter("inflation", "logit", UNIT),))
        self.aliases = aliases

    def logpdf(self, y: Array, at: Parameters) -> Array:
        drawn = np.log(at.one_minus("inflation")) + self.base.logpdf(y, at)
        return np.logaddexp(drawn, np.log(at.inflation), out=drawn, where=y == 0)

    def cdf(self, y: Array, at: Parameters) -> Array:
        return at.inflation + at.one_minus("inflation") * self.base.cdf(y, at)

    def sf(self, y: Array, at: Parameters) -> Array:
        return at.one_minus("inflation") * self.base.sf(y, at)

    def sample(self, at: Parameters, rng: np.random.Generator) -> Array:
        return self.base.sample(at, rng) * (rng.random(len(at)) >= at.inflation)

    def score(self, y: Array, at: Parameters) -> list[Array]:
        kept = at.one_minus("inflation")
        drawn_zero = kept * np.exp(self.base.logpdf(np.zeros_like(kept), at))
        drawn = np.where(y == 0, drawn_zero / (drawn_zero + at.inflation), 1)
        return [drawn * score for score in self.base.score(y, at)] + [(1 - drawn) / at.inflation - drawn / kept]

    def mean(self, at: Parameters) -> Array:
        return at.one_minus("inflation") * self.base.mean(at)

    def variance(self, at: Parameters) -> Array:
        return at.one_minus("inflation") * (self.base.variance(at) + at.inflation * self.base.mean(at) ** 2)

    def window(self, at: Parameters, tail: float) -> tuple[Array, Array]:
        return np.zeros(len(at)), self.base.window(at, tail)[1]


class Truncated(_Modified):
    """A draw from `base`, given that it exceeds `cut`."""

    def __init__(self, base: Family, cut: int = 0, aliases: tuple[str, ...] = ()):
        super().__init__(base, "truncated")
        self.cut, self.aliases = cut, aliases

    def support(self, at: Parameters) -> tuple[Any, Any]:
        return self.cut + 1, self.base.support(at)[1]

    def _at_cut(self, at: Parameters) -> Array:
        return np.full(np.shape(getattr(at, self.parameters[0].name)), float(self.cut))

    def _kept(self, at: Parameters) -> Array:
        if self.cut == 0:
            return -np.expm1(self.base.logpdf(self._at_cut(at), at))
        return self.base.sf(self._at_cut(at), at)

    def _lost(self, at: Parameters) -> list[tuple[Array, Array]]:
        """Each count that is cut off, with its probability under `base`."""
        counts = [self._at_cut(at) - step for step in range(self.cut + 1)]
        return [(count, np.exp(self.base.logpdf(count, at))) for count in counts]

    def logpdf(self, y: Array, at: Parameters) -> Array:
        return self.base.logpdf(y, at) - np.log(self._kept(at))

    def cdf(self, y: Array, at: Parameters) -> Array:
        lost = sum(mass for _, mass in self._lost(at))
        return np.where(lost < 0.5, (self.base.cdf(y, at) - lost) / self._kept(at), 1 - self.sf(y, at))

    def sf(self, y: Array, at: Parameters) -> Array:
        return self.base.sf(y, at) / self._kept(at)

    def score(self, y: Array, at: Parameters) -> list[Array]:
        scores, kept = self.base.score(y, at), self._kept(at)
        for count, mass in self._lost(at):
            scores = [
                total + lost * mass / kept for total, lost in zip(scores, self.base.score(count, at), strict=True)
            ]
        return scores

    def mean(self, at: Parameters) -> Array:
        return (self.base.mean(at) - sum(count * mass for count, mass in self._lost(at))) / self._kept(at)

    def variance(self, at: Parameters) -> Array:
        square = self._base_square(at) - sum(count**2 * mass for count, mass in self._lost(at))
        return np.maximum(square / self._kept(at) - self.mean(at) ** 2, 0)

    def window(self, at: Parameters, tail: float) -> tuple[Array, Array]:
        low, high = self.base.window(at, max(tail * float(self._kept(at).min()), 1e-305))
        return low, np.maximum(high, self.cut + 2)


class Hurdle(_Modified):
    """Zero when a draw from `gate` is zero, else a positive draw from `base`.

    The gate's parameters take the prefix `zero_`. A Poisson gate is a complementary log-log model.
    """

    def __init__(self, base: Family, gate: Family):
        renamed = tuple(replace(p, name=f"zero_{p.name}", aliases=()) for p in gate.parameters)
        super().__init__(base, "hurdle", renamed)
        self.gate, self.positive = gate, Truncated(base)

    def _gate(self, at: Parameters) -> tuple[Array, Parameters]:
        values = {p.name: getattr(at, f"zero_{p.name}") for p in self.gate.parameters}
        return np.zeros_like(next(iter(values.values()))), Parameters(values)

    def _log_zero(self, at: Parameters) -> Array:
        return self.gate.logpdf(*self._gate(at))

    def _crossing(self, at: Parameters) -> Array:
        return -np.expm1(self._log_zero(at))

    def logpdf(self, y: Array, at: Parameters) -> Array:
        crossed = np.log(self._crossing(at)) + self.positive.logpdf(np.maximum(y, 1), at)
        return np.where(y == 0, self._log_zero(at), crossed)

    def cdf(self, y: Array, at: Parameters) -> Array:
        return np.exp(self._log_zero(at)) + self._crossing(at) * numerical.below(self.positive, y, at)

    def sf(self, y: Array, at: Parameters) -> Array:
        return self._crossing(at) * self.positive.sf(y, at)

    def score(self, y: Array, at: Parameters) -> list[Array]:
        of_gate = np.where(y == 0, 1, -np.exp(self._log_zero(at)) / self._crossing(at))
        counts = [(y > 0) * score for score in self.positive.score(np.maximum(y, 1), at)]
        return counts + [of_gate * score for score in self.gate.score(*self._gate(at))]

    def mean(self, at: Parameters) -> Array:
        return self._crossing(at) * self.positive.mean(at)

    def variance(self, at: Parameters) -> Array:
        zero = np.exp(self._log_zero(at))
        return self._crossing(at) * (self.positive.variance(at) + zero * self.positive.mean(at) ** 2)

    def window(self, at: Parameters, tail: float) -> tuple[Array, Array]:
        return np.zeros(len(at)), self.positive.window(at, tail)[1]
