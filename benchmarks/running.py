"""What the benchmarks share: repeating a simulation on all processors, and printing a table."""

import sys
import warnings
import zlib
from dataclasses import replace

import joblib
import numpy as np

import glmgof
from glmgof.sources.assembly import estimate


def _batch(trial, seeds):
    outcomes = []
    for seed in seeds:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                outcomes.append(trial(np.random.default_rng(seed)))
            except (glmgof.UnsupportedModelError, glmgof.NotApplicableError):
                continue
    return outcomes


def repeat(trial, times, name):
    """The outcomes of `trial(rng)` for the data sets that could be tested. The name sets the seed."""
    seeds = np.random.SeedSequence(zlib.crc32(name.encode())).spawn(times)
    batches = joblib.Parallel(n_jobs=-1)(joblib.delayed(_batch)(trial, seeds[start::20]) for start in range(20))
    return np.array([outcome for batch in batches for outcome in batch])


def redrawn(model, options, rng):
    """The verdict on a response drawn from the fit, with the same design refitted."""
    origin = replace(model.origin, response_name=None)  # the frame keeps the old response
    drawn = replace(model, response=model.family.sample(model.at, rng).astype(float), origin=origin)
    return glmgof.check(estimate(drawn, search_start=False), **options).pvalue


def percent(events):
    return f"{100 * np.mean(events):.1f}"


def marked(text, met):
    return text if met else f"{text} **miss**"


def heading(*titles):
    print("\n| " + " | ".join(titles) + " |\n|---|" + "--:|" * (len(titles) - 1))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def chosen(names, sets):
    """The names and the number of data sets that the command line gives, or else these."""
    words = sys.argv[1:]
    return [word for word in words if not word.isdigit()] or names, next(map(int, filter(str.isdigit, words)), sets)


def main(*parts):
    """Run the parts that the command line names, or all. A number there is how many data sets to use."""
    sets = [int(word) for word in sys.argv[1:] if word.isdigit()]
    for part in [part for part in parts if part.__name__ in sys.argv] or parts:
        part(*sets)
