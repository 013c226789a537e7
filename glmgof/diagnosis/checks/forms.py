"""The forms that a variable can take in a formula: itself, a square, a log, a natural spline or a factor."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import stats

from glmgof.arrays import Array
from glmgof.data.variables import Variable, quoted
from glmgof.errors import GofError
from glmgof.model.effects import FEW_VALUES
from glmgof.model.snapshot import Model
from glmgof.specification import sides
from glmgof.specification.candidates import Candidate, Formulated
from glmgof.specification.changes import form_of

# No repair adds more columns than this.
MOST_COLUMNS = 100
# Over a narrower range than this ratio, a logarithm bends as a square does.
WIDE_RANGE = 5
# The lowest is for a variable whose tail is too long for a square, and the highest only follows another spline.
SPLINE_DEGREES = (2, 3, 5, 8, 12)
ROWS_PER_DEGREE = 10
# A freer curve for the dispersion would soak up the misfit of the mean, and hide it.
MOST_DEGREES_OF_DISPERSION = 3
# As a share of the range. Nearer values differ only by rounding.
NEAREST_KNOTS = 1e-8
# Beyond this many standard deviations a square would be ruled by a few rows, and would run wild on new ones.
REACH_OF_A_SQUARE = 6.0
# A number becomes a factor only if each of its values has this many rows. New rows then seldom bring another value.
FEWEST_ROWS_FOR_A_LEVEL = 5


class Form(NamedTuple):
    words: str
    codes: tuple[str, ...]
    kind: str


def with_terms(model: Model, words: str, *codes: str, **options: object) -> Candidate:
    return Candidate(words, terms=Formulated(model.specification.rows, *codes), **options)  # type: ignore[arg-type]


def present_form(model: Model, variable: Variable, parameter: str | None = None) -> list[str]:
    """The variable's factors in a parameter's formula, else in the first parameter's, else the variable as it is."""
    specification = model.specification
    for name in (parameter or specification.first, specification.first):
        if codes := form_of(specification, variable.name, name):
            # An estimator's own columns hold the line to which a square was added.
            hidden = any(variable.name in each.reads for each in specification.opaque.values())
            return [variable.term, *codes] if hidden and all(code.startswith("I(") for code in codes) else codes
    if len(variable.levels) > MOST_COLUMNS:
        return []
    if variable.start is not None:
        return _as_days(model, variable)
    return sides.factors_in(variable.term)


def _as_days(model: Model, time: Variable) -> list[str]:
    return [f"I({days})"] if (days := days_in(model, time)) else []


def days_in(model: Model, time: Variable) -> str:
    """Code for a date as days since its first, or "" if no formula can compute that."""
    name, start = quoted(time.name), str(time.start).replace(" 00:00:00", "").replace(" ", "T")
    since = [f"{name} - np.datetime64('{start}')", f"{name} - {name}.min()"]
    for difference in [*since, f"{name}.astype('datetime64[ns]') - np.datetime64('{start}')"]:
        with suppress(GofError):
            code = f"({difference}) / np.timedelta64(1, 'D')"
            if np.allclose(model.specification.rows.numbers(f"I({code})"), time.values):
                return code
    return ""


def other_forms(model: Model, variable: Variable, parameter: str) -> Iterator[Form]:
    """For a number. A square is added to the present form, and the others take its place."""
    data, present = model.specification.rows, present_form(model, variable, parameter)
    if variable.levels or not present:
        return
    if variable.start is not None:
        if days := days_in(model, variable):  # a date has no zero, and so no logarithm
            yield from splines(model, variable.name, days, variable.values, _most_degrees(model, parameter, present))
        return
    x, place = np.unique(variable.values, return_inverse=True)
    counts = np.bincount(place, model.repeats * model.constants.get("trials", 1))
    scales = _scales(variable, present)
    (raw,) = scales[0].codes
    for words, codes, kind in scales:
        if list(codes) != present:
            yield Form(f"use {words}{' itself' if codes == (raw,) else ''}", codes, kind)
    if len(present) == 1 and data.width((present[0],)) == 1 and len(x) > 2:
        values = data.numbers(present[0])
        if np.abs(values - values.mean()).max() < REACH_OF_A_SQUARE * values.std():
            base = present[0] if present[0].isidentifier() or present[0].endswith(")") else f"({present[0]})"
            yield Form(f"add a square of {variable.name if present == [raw] else base}", (f"I({base}**2)",), "square")
    if len(x) <= FEW_VALUES and counts.min() >= FEWEST_ROWS_FOR_A_LEVEL:
        yield Form(f"make {variable.name} a factor", (f"C({raw})",), "factor")
    words, (code,), _ = _evenest(model, variable, scales)
    yield from splines(model, words, code, data.numbers(code), _most_degrees(model, parameter, present))


def form_in_dispersion(model: Model, variable: Variable) -> list[str]:
    """The variable's form in the mean or, if that is too free a curve, a single column."""
    present = present_form(model, variable)
    if variable.levels or _width(model, present) <= MOST_DEGREES_OF_DISPERSION:
        return present
    if variable.start is not None:
        return _as_days(model, variable)
    return list(_evenest(model, variable, _scales(variable, present)).codes)


def _scales(variable: Variable, present: list[str]) -> list[Form]:
    """The variable itself, its logs, and the user's own transformation of it."""
    raw = variable.name if variable.name in present else quoted(variable.name)
    scales = [Form(variable.name, (raw,), "linear"), *_logs(variable.name, raw, variable.values)]
    if variable.transformed is not None and variable.term not in [each.codes[0] for each in scales]:
        scales.append(Form(variable.term, (variable.term,), "linear"))
    return scales


def _evenest(model: Model, variable: Variable, scales: list[Form]) -> Form:
    """The user's own scale, or a log where that spreads the rows much more evenly."""
    numbers = model.specification.rows.numbers
    skews = [abs(stats.skew(numbers(code))) - (code == variable.term) / 2 for _, (code,), _ in scales]
    return scales[int(np.nanargmin(skews))]


def _most_degrees(model: Model, parameter: str, present: list[str]) -> int:
    if parameter == model.family.dispersion:
        return MOST_DEGREES_OF_DISPERSION
    return SPLINE_DEGREES[-1 if _width(model, present) >= SPLINE_DEGREES[-3] else -2]


def _width(model: Model, codes: list[str]) -> int:
    return sum(model.specification.rows.width((code,)) for code in codes)


def _logs(name: str, code: str, x: Array) -> Iterator[Form]:
    """An amount with zeros is shifted by 1, or by a small one of its own values."""
    if x.min() > 0:
        yield Form(f"the log of {name}", (f"np.log({code})",), "log")
    elif x.min() == 0:
        yield Form(f"the log of 1 + {name}", (f"np.log1p({code})",), "log")
        if not 0.3 < (shift := float(f"{np.quantile(x[x > 0], 0.1):.1g}")) < 3:
            yield Form(f"the log of {shift:g} + {name}", (f"np.log({code} + {shift:g})",), "log")


def splines(model: Model, words: str, code: str, x: Array, most: int = SPLINE_DEGREES[-2]) -> Iterator[Form]:
    """Natural splines, with knots at quantiles. They go on as lines beyond the data."""
    seen: set[tuple[float, ...]] = set()
    far_tailed = np.abs(x - x.mean()).max() >= REACH_OF_A_SQUARE * x.std()
    for df in SPLINE_DEGREES[0 if far_tailed else 1 : SPLINE_DEGREES.index(most) + 1]:
        knots = _knots(x, model.repeats, df)
        if knots and knots not in seen and (df <= 3 or ROWS_PER_DEGREE * df <= model.n_observations):
            seen.add(knots)
            spline = f"cr({code}, knots=[{', '.join(f'{knot:.12g}' for knot in knots)}], constraints='center')"
            yield Form(f"use a natural spline of {words} with {len(knots) + 1} degrees of freedom", (spline,), "spline")


def _knots(x: Array, weights: Array, df: int) -> tuple[float, ...]:
    """Rounded, and among the rows between the ends, since many may share the lowest value or the highest."""
    apart = NEAREST_KNOTS * np.ptp(x)
    inner = (x > x.min() + apart) & (x < x.max() - apart)
    if not inner.any():
        return ()
    shares = np.arange(1, df) / df
    knots = np.quantile(x[inner], shares, weights=weights[inner], method="inverted_cdf")
    knots = knots[np.diff(knots, prepend=x.min()) > apart]
    nearest = np.diff([x.min(), *knots, x.max()]).min()
    return tuple((np.round(knots, 1 - int(np.floor(np.log10(nearest)))) + 0.0).tolist())


def replacing(model: Model, variable: Variable, parameter: str, where: str = "") -> Iterator[Candidate]:
    for words, codes, kind in other_forms(model, variable, parameter):
        if (
            kind == "square"
            and not form_of(model.specification, variable.name, parameter)
            and not model.specification.opaque
        ):
            codes = (*present_form(model, variable, parameter), *codes)
        replaces = None if kind == "square" else variable.name
        if model.specification.predicted and not form_of(model.specification, variable.name, parameter):
            words = f"add {variable.name} as a factor" if kind == "factor" else words.replace("use ", "add ", 1)
        form = kind, (variable.name,)
        yield with_terms(model, words + where, *codes, form=form, parameters=(parameter,), replaces=replaces)
