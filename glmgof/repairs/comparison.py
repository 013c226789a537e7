"""Does the misfit matter? The user's average effects beside those of the repaired model, and a sentence on them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from glmgof.arrays import Array, quietly
from glmgof.data.blocks import numbered
from glmgof.diagnosis.cells import fitted_mean, number
from glmgof.diagnosis.records import Finding
from glmgof.errors import GofError
from glmgof.fitting.covariance import sandwich
from glmgof.model.effects import average_effects, scale_of
from glmgof.model.estimates import named_covariance
from glmgof.model.snapshot import Model, is_prediction
from glmgof.progress import showing_time
from glmgof.repairs.conclusions import LARGEST_FACTOR, LARGEST_SHIFT, Row, sentence
from glmgof.specification.sides import terms_in

FEWEST_CLUSTERS = 8


@quietly
@showing_time("Comparing effects")
def compared(
    model: Model, repaired: Model | None, remaining: Sequence[Finding], fits: bool, focus: Sequence[str]
) -> dict[str, Any] | None:
    """`remaining` is what is still found after the repair, or on the model if it has none. None if there is no mean."""
    if not model.structure.holds_all_rows:
        return None
    moves = None if repaired is None else _moves(model, repaired)
    try:
        reference, rows = ("none", []) if is_prediction(model) else _rows(model, repaired, focus)
    except GofError as error:
        reference, rows, why = "none", [], f"Whether it matters could not be judged. {error}"
    else:
        products = [] if repaired is None else _new_products(model, repaired)
        unmended = any(finding.size != "small" for finding in remaining)
        why = sentence(rows, reference, products, unmended, bool(focus)) if rows else ""
    in_focus = [row for row in rows if row.focus]
    return {
        "reference": reference,
        "scale": scale_of(model),
        "rows": [row._asdict() for row in rows],
        # With no effects to compare, nothing shows that a misfit is harmless.
        "matters": not fits and (any(row.changed for row in in_focus) or not in_focus),
        "sentence": "" if fits else why,
        "predictions": moves,
    }


def _rows(model: Model, repaired: Model | None, focus: Sequence[str]) -> tuple[str, list[Row]]:
    before, covariance = average_effects(model, model, repaired), named_covariance(model)
    if repaired is not None:
        reference, after, other = "repair", average_effects(repaired, model, repaired), named_covariance(repaired)
    elif model.structure.random_effects or model.specification.errors.kind in ("robust", "clustered"):
        reference, after, other = "none", before, covariance
    else:
        reference, after, other = "sandwich", before, named_covariance(model, _sandwich(model))
    rows = []
    for old, new in zip(before, after, strict=True):
        se, repaired_se = old.error(covariance), new.error(other)
        if np.isfinite(se) and not np.isfinite(repaired_se):
            raise GofError(f"The effect of {old.variable} has no standard error to compare with.")
        moved = abs(new.estimate - old.estimate) > LARGEST_SHIFT * repaired_se
        changed = moved or max(se, repaired_se) > LARGEST_FACTOR * min(se, repaired_se)
        in_focus = not focus or old.variable in focus
        rows.append(Row(old.variable, old.level, old.estimate, se, new.estimate, repaired_se, changed, in_focus))
    return reference, rows


def _sandwich(model: Model) -> Array:
    """Clustered by any groups that the user named, if there are enough of them."""
    clusters, groups = model.structure.clusters, model.dependence.groups
    if clusters is None and groups and len(model.variables[groups].levels) >= FEWEST_CLUSTERS:
        clusters = numbered(model.variables[groups].values)
    return sandwich(model, model.structure.copies_in(model), clusters)


def _new_products(model: Model, repaired: Model) -> list[tuple[str, ...]]:
    def products(each: Model) -> dict[frozenset[str], tuple[str, ...]]:
        own = each.specification
        read = [
            dict.fromkeys(name for code in term for name in own.rows.reads(code))
            for term in terms_in(own.sides[own.first])
            if term[1:]
        ]
        return {frozenset(names): tuple(names) for names in read if len(names) > 1}

    held = products(model)
    return [names for key, names in products(repaired).items() if key not in held]


def _moves(model: Model, repaired: Model) -> dict[str, Any]:
    """How far the means move: probabilities as they are, amounts in proportion, others in standard deviations."""
    before, after = fitted_mean(model), fitted_mean(repaired)
    kept = ~np.isin(np.arange(len(before)), repaired.specification.set_aside)
    chances = "trials" in model.constants
    positive = not chances and np.min(model.family.support(model.at)[0]) >= 0 and before.min() > 0
    spread = 1.0 if chances else np.sqrt(np.cov(model.response, aweights=model.repeats, ddof=0))
    moves = (np.abs(after - before) / (before if positive else spread))[kept]
    typical = float(np.quantile(moves, 0.5, weights=model.repeats[kept], method="inverted_cdf"))
    worst, row = float(moves.max()), np.flatnonzero(kept)[moves.argmax()]
    size = f"{typical:.{int(typical < 0.1)}%}" if positive else number(typical * spread, 2)
    size = f"{number(100 * typical, 2)} percentage points" if chances else size
    furthest = f"from {number(before[row])} to {number(after[row])}"
    words = f"The repair moves a typical prediction by {size}, and at worst one {furthest}."
    return {
        "typical": typical,
        "worst": worst,
        "sentence": words if worst > 1e-6 else "The repair moves no predicted mean, but only the spread about it.",
    }
