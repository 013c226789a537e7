"""Turn a response's labels into what a model takes."""

import numpy as np
import pandas as pd

from glmgof.cli.files.names import folded, listed, tidy
from glmgof.errors import GofError

_YES = {"yes", "y", "true"}
_NO = {"no", "n", "false"}


def code_response(values: pd.Series, event: str | None, order: list[str] | None, notes: list[str]) -> pd.Series:
    """0 and 1 for two labels, ordered categories where the file gives an order, and else no change."""
    if values.dtype != object and event is None:
        return values
    name = values.name
    labels = values.map({value: tidy(value) for value in values.unique().tolist()})
    distinct = sorted(labels.unique())
    outcomes = _yes_and_no(distinct)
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


def _yes_and_no(labels: list[str]) -> tuple[list[str], list[str]] | None:
    """The labels that mean yes and those that mean no, if there are no others."""
    spellings = {label.casefold() for label in labels}
    # T and F, or 1 and 0, are clear only as a pair.
    if spellings not in ({"t", "f"}, {"1", "0"}) and not spellings <= _YES | _NO:
        return None
    yes = [label for label in labels if label.casefold() in _YES | {"t", "1"}]
    return yes, [label for label in labels if label not in yes]


def _stated_events(name: str, event: str, labels: list[str], outcomes: tuple[list[str], list[str]] | None) -> list[str]:
    if outcomes is None and len(labels) > 2:
        raise GofError(f"--event needs a response with two labels, but {name!r} has {len(labels)}: {listed(labels)}.")
    found = [label for label in labels if label == tidy(event)] or [
        label for label in labels if folded(label) == folded(event)
    ]
    if not found:
        raise GofError(f"--event {event!r} is not a label of {name!r}, which has {listed(labels)}.")
    label = found[0]
    return next((side for side in outcomes or () if label in side), [label])
