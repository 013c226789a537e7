"""Yearly, weekly and daily cycles, as sines and cosines of the time."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from glmgof.arrays import Array, ratio
from glmgof.data.variables import Variable
from glmgof.diagnosis.checks.forms import with_terms
from glmgof.model.snapshot import Model, scores
from glmgof.specification.candidates import Candidate

PERIODS_IN_DAYS = {365.25: "a yearly cycle", 7.0: "a weekly cycle", 1.0: "a daily cycle"}
# A number's unit is not known: a year may be in quarters, months, weeks or days, a week in days or hours, and so on.
PERIODS = (1.0, 4.0, 7.0, 12.0, 24.0, 52.0, 52.18, 168.0, 365.25)
MOST_HARMONICS = 4
FEWEST_CYCLES = 1.5
# Any autocorrelation raises the periodogram at low frequencies. A cycle must stand out from this many beside its own.
NEIGHBOURS, LEVEL = 10, 0.01


def cycles(model: Model, time: Variable, code: str) -> Iterator[Candidate]:
    """`code` gives the time as a number. A cycle is offered with up to as many harmonics as stand out."""
    t, place = np.unique(time.values, return_inverse=True)
    totals, span = np.bincount(place, model.repeats * scores(model)[0]), t[-1] - t[0]
    named = (
        PERIODS_IN_DAYS if time.start is not None else {period: f"a cycle of period {period:g}" for period in PERIODS}
    )
    gap = np.median(np.diff(t)) if len(t) > 2 * NEIGHBOURS else np.inf
    periods = [period for period in named if 2 * gap < period <= span / FEWEST_CYCLES]
    for period in periods:
        harmonics = [k for k in range(1, MOST_HARMONICS + 1) if 2 * gap * k <= period]
        peaks = [k for k in harmonics if _pvalue_of_peak(t, totals, k / period) < LEVEL / len(periods) / k]
        terms: list[str] = []
        for k in harmonics[: max(peaks, default=0)]:
            angle = f"{2 * k} * np.pi * {code} / {period:g}"
            waves = [f"np.{wave}({angle})" for wave in ("sin", "cos")]
            # At the highest frequency that the times can show, one of the two is zero throughout.
            terms += [wave for wave in waves if model.specification.rows.numbers(wave).std() > 1e-6]
            more = f", with {k} harmonics" if k > 1 else ""
            yield with_terms(model, f"add {named[period]} in {time.name}{more}", *terms, choices=len(periods))


def _pvalue_of_peak(t: Array, totals: Array, frequency: float) -> float:
    """An F test of the periodogram at a frequency against its mean at the nearest Fourier frequencies."""
    steps = sorted(range(-NEIGHBOURS, NEIGHBOURS + 1), key=abs)
    nearby = [each for each in frequency + np.array(steps) / (t[-1] - t[0]) if each * (t[-1] - t[0]) > 0.4]
    power = np.array([abs(np.exp(2j * np.pi * each * t) @ totals) ** 2 for each in nearby[: NEIGHBOURS + 1]])
    return float(special.fdtrc(2, 2 * NEIGHBOURS, ratio(power[0], power[1:].mean())))
