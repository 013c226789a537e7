"""statsmodels' linear mixed model."""

import copy
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, count
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, sparse

from glmgof.adapters.base import Adapter, Declarations
from glmgof.adapters.classes import model_class, unwrapped
from glmgof.adapters.stored import Fit, constant
from glmgof.arrays import Array
from glmgof.data.variables import as_variable, quoted
from glmgof.errors import UnsupportedModelError
from glmgof.families import links
from glmgof.families.continuous import Gaussian
from glmgof.fitting.posterior import INTERCEPT, RandomEffects
from glmgof.fitting.validation import NEAR_MAXIMUM
from glmgof.model.snapshot import Model
from glmgof.specification.random_terms import RandomTerm
from glmgof.structures.random_effects.refusals import coincide
from glmgof.structures.random_effects.structure import with_random_effects


class MixedLMAdapter(Adapter):
    """A REML fit is moved to the maximum of the likelihood, where AICs can be compared."""

    name = "statsmodels-mixed"

    def adapt(self, fit: Any, declared: Declarations) -> Model | None:
        result = unwrapped(fit)
        if model_class(getattr(result, "model", None)) != "MixedLM":
            return None
        source, read = result.model, Fit(result, (), replace(declared, scope=None))
        read.allow()
        notes = (*_penalty_notes(result), *_constraint_notes(result))
        model = read.model(
            Gaussian(), [read.linear(links.Identity()), constant(links.Log(), result.scale**0.5, read.rows)]
        )
        frame, groups = model.origin.frame, np.asarray(source.groups)
        rows = (
            pd.DataFrame(model.covariates, index=range(read.rows))
            if frame is None
            else frame.iloc[read.origin.positions]
        )
        name = None if frame is None else _column_of(rows, groups)
        if name is None and frame is not None and (name := _recorded_name(source, rows)):
            # With missing="drop", statsmodels keeps only the formula's columns.
            model = replace(model, origin=replace(model.origin, frame=frame.assign(**{name: groups})))
        name = name or _unused("group", rows)
        arrays = {} if name in rows else {name: groups}
        rows = rows.assign(**arrays)
        effects = [*_correlated(result, rows, name), *_components(result, rows, name)]
        for each in effects if frame is None else ():  # with no formula, a slope's column has only its values
            slopes = zip(each.names, each.design.T, strict=True)
            arrays |= {slope: z for slope, z in slopes if slope != INTERCEPT and slope not in rows}
        stated = replace(model.stated, arrays={**model.stated.arrays, **arrays})
        return with_random_effects(replace(model, notes=(*model.notes, *notes), stated=stated), effects)


def _penalty_notes(result: Any) -> Iterator[str]:
    """A result does not record `fe_pen`. Its model does until the next fit, so the estimates have the last word."""
    is_lasso, last_penalised = "reml" not in vars(result), getattr(result.model, "fe_pen", None) is not None
    refusal = UnsupportedModelError("A penalised mixed model cannot be tested. Refit it without the penalty.")
    if is_lasso or result.cov_pen is not None:
        raise refusal
    if _shortfall(result) > NEAR_MAXIMUM**2 / 2:
        if last_penalised and result.converged:
            raise refusal
        yield (
            "The fit's variances are not at the maximum of its likelihood: it was penalised, or did not converge. "
            "The tests concern the unpenalised maximum."
        )
    elif last_penalised:
        yield "The model was last fitted with a penalty, which leaves no trace in this result. The tests take none."


def _shortfall(result: Any) -> float:
    """How much the fit's own criterion, with no penalty, could still gain."""
    plain = copy.copy(result.model)
    plain.reml, plain.fe_pen, plain.cov_pen, plain._freepat = result.reml, None, None, result.freepat
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            start = result.params_object.get_packed(use_sqrt=plain.use_sqrt, has_fe=False)
            if np.abs(plain.score(start)).max() < 1e-2:
                return 0.0
            best = optimize.minimize(
                lambda x: -plain.loglike(x), start, jac=lambda x: -plain.score(x), options={"maxiter": 3, "gtol": 1e-2}
            )
            return float(-best.fun - plain.loglike(start))
        except np.linalg.LinAlgError:  # a singular covariance, where statsmodels has no gradient
            return 0.0


def _constraint_notes(result: Any) -> Iterator[str]:
    free = result.freepat
    if free is not None and not (np.all(free.cov_re) and np.all(free.vcomp)):
        yield "The fit holds some covariances of its random effects at zero. The tests leave them free."


def _effects(rows: pd.DataFrame, term: RandomTerm, design: Array, names: tuple[str, ...], root: Array) -> RandomEffects:
    labels = rows[term.groups[0]]
    for name in term.groups[1:]:
        labels = labels.astype(str) + ":" + rows[name].astype(str)
    return RandomEffects(as_variable(term.grouping, labels, factor=True), design, names, root, term=term)


def _correlated(result: Any, rows: pd.DataFrame, group: str) -> Iterator[RandomEffects]:
    """The term of `re_formula`."""
    source = result.model
    if source.k_re:
        design = np.array(source.exog_re, dtype=float)
        given = getattr(source.data, "exog_re_names", None) or [f"effect {j + 1}" for j in range(source.k_re)]
        names = tuple(
            _name_of(z, str(name), rows, hasattr(source, "formula")) for name, z in zip(given, design.T, strict=True)
        )
        values, vectors = np.linalg.eigh(np.array(result.cov_re, dtype=float))
        root = vectors * np.sqrt(values.clip(min=0))
        yield _effects(rows, RandomTerm((group,), _written(names, rows)), design, names, root)


def _components(result: Any, rows: pd.DataFrame, group: str) -> Iterator[RandomEffects]:
    """The terms of `vc_formula`. Each column of each group is an effect, and a component has one variance."""
    source, components = result.model, result.model.exog_vc
    order = np.argsort(np.concatenate([source.row_indices[label] for label in source.group_labels]))
    for label, columns, blocks, variance in zip(
        components.names, components.colnames, components.mats, result.vcomp, strict=True
    ):
        matrix = sparse.csr_array(sparse.block_diag([sparse.coo_array(block) for block in blocks]))[order]
        matrix.eliminate_zeros()
        if np.diff(matrix.indptr).max() > 1:
            raise UnsupportedModelError(
                f"The variance component {label!r} gives a row several effects with one variance, which is not "
                "supported. Give each column a component of its own, and write a factor as '0 + C(name)'."
            )
        z, (used, effect), written = matrix.sum(axis=1), matrix.nonzero(), str(columns[0][0])
        mentioned = [name for name in rows if name != group and str(name) in written]
        groups = _grouping_of(rows.iloc[used], effect, [group, *mentioned])
        if groups is None:
            groups = (_unused(str(label), rows),)
            rows = rows.assign(**{groups[0]: np.bincount(used, effect, len(z)).astype(int)})
        slope = ":".join(part for part in written.split(":") if "[" not in part) or written
        names = (_name_of(z, slope, rows, hasattr(source, "formula")),)
        root = np.full((1, 1), np.sqrt(max(variance, 0)))
        yield _effects(rows, RandomTerm(groups, _written(names, rows)), z[:, None], names, root)


def _grouping_of(rows: pd.DataFrame, groups: Array, names: list[Any]) -> tuple[str, ...] | None:
    """The fewest of these columns whose combinations are the groups."""
    for chosen in (each for size in (1, 2, 3) for each in combinations(names, size)):
        if coincide(rows.groupby(list(chosen), observed=True, dropna=False).ngroup().to_numpy(), groups):
            return chosen
    return None


def _name_of(z: Array, given: str, rows: pd.DataFrame, has_formula: bool) -> str:
    """A design column's name. statsmodels calls an intercept after its groups, and an array's column by a number."""
    if (z == 1).all():
        return INTERCEPT
    if has_formula:
        return given
    return _column_of(rows, z) or _unused(re.sub(r"\W+", "_", f"slope {given}"), rows)


def _written(names: tuple[str, ...], rows: pd.DataFrame) -> str:
    """The right-hand side that has these columns: "1 + h" for Intercept and h[T.v]."""
    terms = (
        quoted(name) if name in rows else re.sub(r"\[.*?\](?=:|$)", "", name) for name in names if name != INTERCEPT
    )
    return " + ".join(["1" if INTERCEPT in names else "0", *dict.fromkeys(terms)])


def _recorded_name(source: Any, rows: pd.DataFrame) -> str | None:
    """The random intercept is named after the groups, if a name gave them."""
    named = zip(
        getattr(source.data, "exog_re_names", None) or (), source.exog_re.T if source.k_re else (), strict=False
    )
    found = (str(name) for name, z in named if (z == 1).all() and name not in rows)
    return next((name for name in found if not name.startswith("Group")), None)


def _column_of(rows: pd.DataFrame, values: Array) -> str | None:
    found = (name for name, column in rows.items() if np.array_equal(column.to_numpy(object), values.astype(object)))
    return next(map(str, found), None)


def _unused(name: str, rows: pd.DataFrame) -> str:
    return next(each for each in (name + "_" * more for more in count()) if each not in rows)
