"""What the left side of a formula means for a family."""

import ast

import numpy as np
import pandas as pd

from glmgof.arrays import Array, as_floats
from glmgof.errors import GofError
from glmgof.families.base import Family
from glmgof.specification.language.evaluation import Factor
from glmgof.specification.language.spelling import as_factor, columns_in

_WITH_TRIALS = "a family with trials, such as the binomial"


def response_factors(response: ast.expr, family: Family) -> list[str]:
    """The response as one factor, or as two: the successes and the failures."""
    has_trials, written = "trials" in family.constants, ast.unparse(response)
    match response:
        case ast.Call(func=ast.Name(id="cbind"), args=parts, keywords=options):
            if not has_trials or len(parts) + len(options) != 2:
                raise GofError(f"{written} must give the successes and the failures, for {_WITH_TRIALS}.")
            return [as_factor(part) for part in (*parts, *(option.value for option in options))]
        case ast.BinOp(left=successes, op=ast.Div(), right=trials) if has_trials:
            return [as_factor(successes), as_factor(ast.BinOp(trials, ast.Sub(), successes))]
        case ast.BinOp(left=count, op=ast.Div(), right=size) if family.discrete and any(columns_in(size)):
            raise GofError(
                f"The {family.name} family is for counts, and {written} is a ratio. Model {ast.unparse(count)} with "
                f"{ast.unparse(size)} as its exposure, or choose {_WITH_TRIALS}."
            )
        case ast.BinOp(left=ast.BinOp(op=ast.Add()), op=ast.Add()) if has_trials:
            raise GofError(f"{written} does not say which are the successes. Write cbind(successes, failures).")
        case ast.BinOp(left=successes, op=ast.Add(), right=failures) if has_trials:
            if any(columns_in(successes)) and any(columns_in(failures)):
                return [as_factor(successes), as_factor(failures)]
        case ast.BinOp(left=ast.Name(), op=ast.Add(), right=ast.Name()) if family.discrete:
            raise GofError(
                f"The response {written} means successes and failures, which need {_WITH_TRIALS}. "
                f"Write their sum as I({written})."
            )
    return [as_factor(response)]


def response_values(
    left: pd.DataFrame, factors: list[Factor], levels: tuple | None, family: Family, values: dict[str, Array]
) -> tuple[Array, tuple[str, ...]]:
    """The response and notes on it. Successes and failures also put their trials into `values`."""
    matrix = as_floats(left, "The response")
    if levels is not None and len(factors) == 1:
        return _from_labels(matrix, factors[0], levels, family)
    if matrix.shape[1] == 1:
        return matrix[:, 0], ()
    if matrix.shape[1] != 2 or "trials" not in family.constants:
        raise GofError("The response must be one column or, for a family with trials, cbind(successes, failures).")
    trials = matrix.sum(axis=1)
    if not np.allclose(values.setdefault("trials", trials), trials, rtol=1e-9):
        raise GofError("The response gives the trials, and the trials option gives others. Leave one out.")
    if np.array_equal(values.get("repeats", ()), trials) and trials.max() > 1:
        raise GofError("The response gives the trials, which the repeats would count again. Leave the repeats out.")
    return matrix[:, 0], ()


def _from_labels(matrix: Array, factor: Factor, levels: tuple, family: Family) -> tuple[Array, tuple[str, ...]]:
    if len(levels) == 2:
        return matrix[:, 1], (f"The event modelled is {factor.code}[{levels[1]}].",)
    listed = ", ".join(map(str, levels[:12])) + ", ..." * (len(levels) > 12)
    if not family.categorical:
        raise GofError(f"The response has {len(levels)} labels ({listed}), but the {family.name} family needs numbers.")
    labels = pd.Series(factor.labels)
    ordered = getattr(labels.dtype, "ordered", False) or pd.Index(levels).dtype.kind in "iuf"
    if not ordered and factor.stated_levels is None:
        raise GofError(
            f"The labels of {factor.code} have no order. Make it an ordered categorical, or write the response "
            f"from low to high, as in C({factor.code}, levels={list(levels[:12])})."
        )
    return matrix.argmax(axis=1).astype(float), (f"The levels, from low to high, are: {listed}.",)
