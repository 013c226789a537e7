"""The data in brief: a line for the response and for each variable."""

import numpy as np

from glmgof.arrays import Array
from glmgof.data.variables import Variable
from glmgof.diagnosis.cells import number, trials, value_of
from glmgof.model.snapshot import Model

MOST_VARIABLES, MOST_LEVELS = 60, 4


def overview(model: Model) -> dict[str, str]:
    response = _of_numbers(Variable("", model.response), model.repeats)
    if np.any(trials(model) != 1):
        successes, total = (np.sum(model.repeats * each) for each in (model.response, trials(model)))
        response += f"; {number(successes)} successes in {number(total)} trials"
    elif model.family.discrete and not model.family.categorical and model.response.max() > 1:
        response += f"; {np.average(model.response == 0, weights=model.repeats):.0%} are zero"
    lines = {"(response)": response}
    for name, variable in list(model.variables.items())[:MOST_VARIABLES]:
        lines[name] = (_of_levels if variable.levels else _of_numbers)(variable, model.repeats)
    if len(model.variables) > MOST_VARIABLES:
        lines["(others)"] = f"{len(model.variables) - MOST_VARIABLES:,} more variables"
    if not model.structure.holds_all_rows:
        lines["(sample)"] = f"These figures are of a sample of {len(model.response):,} rows."
    return lines


def _of_numbers(variable: Variable, weights: Array) -> str:
    values = variable.values
    ends = f"from {value_of(variable, values.min())} to {value_of(variable, values.max())}"
    if variable.start is not None:
        return ends
    mean = np.average(values, weights=weights)
    if np.isin(values, (0, 1)).all():
        return f"0 or 1; {mean:.1%} are 1"
    spread = np.sqrt(np.average((values - mean) ** 2, weights=weights))
    return f"{ends}; mean {number(mean)}, standard deviation {number(spread)}"


def _of_levels(variable: Variable, weights: Array) -> str:
    shares = np.bincount(variable.values.astype(np.intp), weights, len(variable.levels)) / weights.sum()
    commonest = np.argsort(-shares, kind="stable")[:MOST_LEVELS]
    named = ", ".join(f"{variable.levels[place]} ({100 * shares[place]:.2g}%)" for place in commonest)
    return named if len(shares) <= MOST_LEVELS else f"{len(shares):,} levels; the commonest are {named}"
