"""Turn a response's labels into what a model takes."""

import numpy as np
import pandas as pd

from glmgof.cli.files.names import FALSE, TRUE, folded, listed, quoted, tidy
from glmgof.errors import GofError

_YES = {"yes", "y", *TRUE}
_NO = {"no", "n", *FALSE}


def code_response(
    values: pd.Series, event: str | None, order: list[str] | None, expected: str | None, notes: list[str]
) -> pd.Series:
    """0 and 1 for two labels, ordered categories where the file gives an order, and else no change."""
    if values.dtype != object and event is None:
        if expected == "binary" and values.nunique() == 2 and not values.between(0, 1).all():
            low, high = map(tidy, sorted(values.unique().tolist()))
            raise GofError(
                f"The response {values.name!r} is coded {low} and {high}. Say which is the event, as in "
                f"--event {high}. If it counts successes, give --trials."
            )
        return values
    name = values.name
    labels = values.map({value: tidy(value) for value in values.unique().tolist()})
    distinct = sorted(labels.unique())
    outcomes = yes_and_no(distinct)
    if outcomes is None and len(distinct) > 2 and (event is not None or expected in ("binary", "numbers")):
        raise _too_many_labels(labels)
    if event is not None:
        events = _stated_events(str(name), event, distinct, outcomes)
    elif outcomes is not None:
        events = outcomes[0]
    elif len(distinct) == 1:
        raise GofError(f"The response {name!r} is {listed(distinct)} in every row.")
    elif len(distinct) == 2:
        raise GofError(f"The response {name!r} has the labels {listed(distinct)}. Say which counts as 1 with --event.")
    elif order is not None:
        return values.astype(pd.CategoricalDtype(order, ordered=True)).cat.remove_unused_categories()
    else:
        return values
    notes.append(f"In {name!r}, {' or '.join(map(repr, events or ['yes']))} is the event.")
    return labels.isin(events).astype(np.int64)


def yes_and_no(labels: list[str]) -> tuple[list[str], list[str]] | None:
    """The labels that mean yes and those that mean no, if there are no others."""
    spellings = {label.casefold() for label in labels}
    # T and F, or 1 and 0, are clear only as a pair.
    if spellings not in ({"t", "f"}, {"1", "0"}) and not spellings <= _YES | _NO:
        return None
    yes = [label for label in labels if label.casefold() in _YES | {"t", "1"}]
    return yes, [label for label in labels if label not in yes]


def _too_many_labels(labels: pd.Series) -> GofError:
    counts = labels.value_counts()
    others = [label for label in counts.index if label.casefold() not in _YES | _NO]
    stray = others[-1]
    return GofError(
        f"The response {labels.name!r} must hold numbers or two labels, but has {len(counts)}: "
        f"{listed(list(counts.index))}. {quoted(stray)} is on {counts[stray]:,} of the rows, first on row "
        f"{(labels == stray).idxmax()}. Mend it, drop it with --missing {quoted(stray)}, or give --family ordinal "
        "if the labels have an order."
    )


def _stated_events(name: str, event: str, labels: list[str], outcomes: tuple[list[str], list[str]] | None) -> list[str]:
    found = [label for label in labels if label == tidy(event)] or [
        label for label in labels if folded(label) == folded(event)
    ]
    if not found:
        raise GofError(f"--event {event!r} is not a label of {name!r}, which has {listed(labels)}.")
    label = found[0]
    return next((side for side in outcomes or () if label in side), [label])
