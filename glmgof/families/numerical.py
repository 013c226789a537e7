"""Numerical stand-ins for what a family leaves out."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special
from scipy.optimize import elementwise

from glmgof.arrays import Array, sum_after
from glmgof.errors import GofError, PluginError
from glmgof.families import quadrature
from glmgof.families.integration import integrated_quantile, integrated_tail, real_line
from glmgof.families.parameters import Parameter, Parameters

if TYPE_CHECKING:
    from glmgof.families.base import Family

MOST_SUMMED_COUNTS = 10_000_000


def overrides(family: "Family", method: str) -> bool:
    return sum(method in vars(ancestor) for ancestor in type(family).__mro__) > 1


def below(family: "Family", y: Array, at: Parameters) -> Array:
    """P(Y <= y) for any y, inside the support or not."""
    return _guarded(family, family.cdf, y, at, outside=(0.0, 1.0))


def above(family: "Family", y: Array, at: Parameters) -> Array:
    """P(Y > y) for any y, inside the support or not."""
    return _guarded(family, family.sf, y, at, outside=(1.0, 0.0))


def _guarded(family: "Family", tail: Any, y: Array, at: Parameters, outside: tuple[float, float]) -> Array:
    low, high = family.support(at)
    inside = np.clip(y, low, high - 1 if family.discrete else high)
    under = y < low if family.discrete or family.atom else y <= low
    return np.where(under, outside[0], np.where(y >= high, outside[1], np.clip(tail(inside, at), 0, 1)))


def logpdf_from_cdf(family: "Family", y: Array, at: Parameters) -> Array:
    if not overrides(family, "cdf"):
        raise PluginError(f"The family {family.name!r} must define logpdf or cdf.")
    if family.discrete:
        return np.log(_between(family, y - 1, y, at))
    low, high = family.support(at)
    room = np.minimum(np.minimum(y - low, high - y), 1 + np.abs(y))
    tail = np.minimum(below(family, y, at), above(family, y, at))
    step = 1e-3 * room
    for _ in range(2):  # narrow the step until it spans about a thousandth of the tail
        step = step * np.fmin(2e-3 * tail / _between(family, y - step, y + step, at), 1)
    log_density = np.log(_between(family, y - step, y + step, at) / (2 * step))
    return np.where(y == low, np.log(below(family, y, at)), log_density) if family.atom else log_density


def _between(family: "Family", start: Array, end: Array, at: Parameters) -> Array:
    before = below(family, start, at)
    from_above = above(family, start, at) - above(family, end, at)
    return np.maximum(np.where(before < 0.5, below(family, end, at) - before, from_above), 0)


def tail_from_logpdf(family: "Family", y: Array, at: Parameters, upper: bool) -> Array:
    spread, flat, shape = at._spread(y)
    return (_summed_tail if family.discrete else integrated_tail)(family, spread, flat, upper).reshape(shape)


def _all_counts(family: "Family", at: Parameters) -> Any:
    window = quadrature.windows(family, at, 1e-24)
    if window.width.max() > MOST_SUMMED_COUNTS:
        raise GofError(
            f"The family {family.name!r} has no cdf, and its probabilities spread over more than the "
            f"limit of {MOST_SUMMED_COUNTS:,} counts that can be summed."
        )
    for members in quadrature.chunks(np.arange(len(at)), window.width):
        yield quadrature.listed_nodes(family, at, window, members)


def _summed_tail(family: "Family", y: Array, at: Parameters, upper: bool) -> Array:
    tail = np.empty(y.shape)
    for nodes in _all_counts(family, at):
        sums = sum_after(nodes.mass) if upper else np.cumsum(nodes.mass, axis=1)
        place = np.clip(y[nodes.members] - nodes.y[:, :1], 0, sums.shape[1] - 1).astype(np.intp)
        tail[nodes.members] = np.take_along_axis(sums, place, axis=1)
    # The windows say nothing of tails this thin, which their first few terms make up.
    rows, columns = np.nonzero(tail < 1e-18)
    if len(rows):
        low, high = family.support(at[rows, None])
        counts = y[rows, columns, None] + (np.arange(1, 65) if upper else -np.arange(64))
        terms = np.exp(family.logpdf(np.clip(counts, low, high), at[rows, None]))
        tail[rows, columns] = (terms * (counts >= low) * (counts <= high)).sum(axis=1)
    return tail


def quantile(family: "Family", u: Array, at: Parameters) -> Array:
    spread, flat, shape = at._spread(u)
    return (_count_quantile if family.discrete else _solved_quantile)(family, spread, flat).reshape(shape)


def _count_quantile(family: "Family", u: Array, at: Parameters) -> Array:
    if not overrides(family, "cdf"):
        found = np.empty(u.shape)
        for nodes in _all_counts(family, at):
            sums = np.cumsum(nodes.mass, axis=1)[:, :-1]
            for column in range(u.shape[1]):
                found[nodes.members, column] = nodes.y[:, 0] + (sums < u[nodes.members, column, None]).sum(1)
        return found
    window = quadrature.windows(family, at, 1e-18)
    low, high = window.low[:, None] - np.ones(u.shape), window.high[:, None] + np.zeros(u.shape)
    while (high - low > 1).any():
        middle = np.ceil((low + high) / 2)
        reached = below(family, middle, at[:, None]) >= u
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return high


def _solved_quantile(family: "Family", u: Array, at: Parameters) -> Array:
    if not overrides(family, "cdf"):
        return integrated_quantile(family, u, at)
    to_support = real_line(family, at)[0]

    def excess(x: Array, rows: Array, target: Array) -> Array:
        level = below(family, to_support(x).ravel(), at[rows.astype(np.intp).ravel()]).reshape(x.shape)
        return np.clip(special.ndtri(level), -40, 9) - target

    low = family.support(at[:, None])[0] + np.zeros(u.shape)
    solve = u > (below(family, low, at[:, None]) if family.atom else 0)
    arguments = (np.nonzero(solve)[0], special.ndtri(u[solve]))
    bracket = elementwise.bracket_root(excess, -1.0, 1.0, args=arguments, maxiter=12).bracket
    root = elementwise.find_root(excess, bracket, args=arguments, tolerances={"fatol": 1e-9}, maxiter=80)
    low[solve] = to_support(np.where(np.isfinite(root.x), root.x, np.sign(arguments[1]) * 700))
    return low


def score(family: "Family", y: Array, at: Parameters, parameter: Parameter) -> Array:
    """A central difference, with a step that suits the parameter's own scale."""
    room = at._room(parameter)
    step = 1e-4 * np.minimum(room, 1 + np.abs(getattr(at, parameter.name)))
    for _ in range(4):
        rise = family.logpdf(y, at._moved(parameter.name, step))
        rise = rise - family.logpdf(y, at._moved(parameter.name, -step))
        slope = rise / (2 * step)
        sizes = np.abs(rise[np.isfinite(rise) & (rise != 0)])
        typical = np.median(sizes) if len(sizes) else 1e-12
        if 1e-6 < typical < 1e-2 or (typical <= 1e-6 and np.isfinite(room).all()):
            break
        step = np.minimum(step * 1e-4 / typical, 1e-4 * room)
    return np.where(np.isfinite(slope), slope, 0)  # a probability may have rounded to zero


def _outer_end(family: "Family", at: Parameters, tail: float, start: Array, limit: Array, side: int) -> Array:
    """Go from `start` toward an infinite `limit`, until the probabilities are small and falling."""
    end, rows, reach = limit.copy(), np.flatnonzero(np.isinf(limit)), 64.0
    while len(rows) and reach < 1e16:
        counts = start[rows, None] + side * np.array([0, reach / 2, reach])
        first, middle, last = family.logpdf(counts, at[rows, None]).T
        done = ((last < middle) | (first > -30)) & (last < np.log(tail / reach))
        end[rows] = counts[:, 2]
        rows, reach = rows[~done], 2 * reach
    return end


def window(family: "Family", at: Parameters, tail: float) -> tuple[Array, Array]:
    """Close in on each row's window from the probabilities at a few counts."""
    bottom, top = (end + np.zeros(len(at)) for end in family.support(at))
    start = bottom
    if np.isinf(bottom).any():
        start = np.minimum(np.nan_to_num(np.rint(family.mean(at))) if overrides(family, "mean") else 0, top)
    low, high = _outer_end(family, at, tail, start, bottom, -1), _outer_end(family, at, tail, start, top, 1)
    rows = np.arange(len(at))
    for _ in range(12):  # inward, while that halves the window
        span = (high - low)[rows, None]
        counts = low[rows, None] + np.rint(span * np.linspace(0, 1, 17))
        log_mass = np.nan_to_num(family.logpdf(counts, at[rows, None]), nan=-np.inf)
        floor = np.minimum(np.log(tail / (1 + span / 8)), log_mass.max(axis=1, keepdims=True))
        first, last = (log_mass >= floor).argmax(axis=1), 16 - (log_mass >= floor)[:, ::-1].argmax(axis=1)
        low[rows] = counts[np.arange(len(rows)), np.maximum(first - 1, 0)]
        high[rows] = counts[np.arange(len(rows)), np.minimum(last + 1, 16)]
        rows = rows[(last - first < 6) & ((high - low)[rows] > 32)]
        if not len(rows):
            break
    return low, high
