"""Run named promises, and the checks that several kinds of plugin share."""

import pickle
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import stats

from glmgof.arrays import quietly
from glmgof.errors import PluginError, UnsupportedModelError, silently
from glmgof.model.snapshot import Model

# How often a sound plugin may fail one simulated check.
FALSE_ALARM = 1e-4


class ConformanceError(PluginError, AssertionError):
    """A plugin breaks the promises that are the keys of `broken`."""

    def __init__(self, subject: str, broken: Mapping[str, str]):
        self.subject, self.broken = subject, dict(broken)
        super().__init__(
            f"{subject} breaks its promises:" + "".join(f"\n- {name}: {why}" for name, why in broken.items())
        )

    def __reduce__(self) -> Any:
        return type(self), (self.subject, self.broken)


@quietly
def keep(thing: Any, promises: Mapping[str, Callable[[], Any]], costly: Mapping[str, Callable[[], Any]]) -> list[str]:
    """Check every promise. The costly ones wait until the others hold."""
    general = {
        "it has a name": lambda: require(isinstance(thing.name, str), "name is not a string"),
        "it pickles": lambda: pickle.loads(pickle.dumps(thing)),
    }
    for stage in (general | dict(promises), costly):
        broken = {}
        for name, check in stage.items():
            try:
                with silently():
                    check()
            except Exception as error:
                broken[name] = str(error) if isinstance(error, AssertionError) else repr(error)
        if broken:
            raise ConformanceError(getattr(thing, "name", type(thing).__name__), broken)
    return [*general, *promises, *costly]


def require(condition: Any, problem: str) -> None:
    if not np.all(condition):
        raise AssertionError(problem)


def require_close(found: Any, wanted: Any, tolerance: Any) -> None:
    found, wanted, tolerance = (np.ravel(values) for values in np.broadcast_arrays(found, wanted, tolerance))
    wrong = ~(np.abs(found - wanted) <= tolerance)
    require(~wrong, f"found {found[wrong.argmax()]:.8g} where {wanted[wrong.argmax()]:.8g} was due")


def holds_level(
    sampler: Callable[[np.random.Generator], Model],
    pvalue: Callable[[Model], float],
    simulations: int,
    conservative: bool = False,
) -> None:
    """The p-values of right models must be neither too often small nor too seldom."""
    rng, found = np.random.default_rng(0), []
    for _ in range(simulations):
        try:
            found.append(pvalue(sampler(rng)))
        except UnsupportedModelError:
            continue
    require(len(found) >= 0.8 * simulations, f"only {len(found)} of {simulations} simulated data sets could be fitted")
    for level, side in ((0.05, "greater"), (0.5, "greater" if conservative else "two-sided")):
        rejected = int(np.sum(np.array(found) <= level))
        surprise = stats.binomtest(rejected, len(found), level, alternative=side).pvalue
        require(
            surprise > FALSE_ALARM, f"{rejected} of {len(found)} right models were rejected at the {level:.0%} level"
        )
