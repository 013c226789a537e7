"""Write a whole specification as a line of Python, and as the command line's flags. Each library has one writer.

A line calls the user's fit `fit`, and its data frame `data`. Where the frame lacks something that the model needs, or
there is none, the line takes the rows from `Model.to_frame()`.
"""

import json
import shlex
from typing import Any, NamedTuple

import numpy as np

from glmgof.adapters.calls import NEAR_MAXIMUM, Argument, Call, is_dependable, statsmodels_call
from glmgof.data.variables import quoted
from glmgof.errors import GofError
from glmgof.families.base import Family
from glmgof.fitting.newton import maximise, with_etas
from glmgof.model.columns import GIVEN
from glmgof.model.completion import columns_read, response_code, users_rows
from glmgof.model.estimates import coefficients
from glmgof.model.snapshot import Model
from glmgof.registry.loading import lookup
from glmgof.sources.assembly import best_start
from glmgof.specification import sides
from glmgof.specification.base import Specification
from glmgof.specification.candidates import Candidate
from glmgof.specification.design import Data, Labels
from glmgof.specification.spans import same_span

# On more rows than this, a single repair's likelihood seldom has a second maximum, and a fit to make sure is dear.
FEW_ROWS = 2000


class Line(NamedTuple):
    #: Each is empty if there is none.
    code: str
    flags: str
    #: Whether the line is in the user's own library.
    exact: bool


def line_for(first: Model, repaired: Model, candidate: Candidate | None) -> Line:
    """`first` is the user's model. `candidate` is the change to it, if there was only one."""
    statement, specification = first.statement, repaired.specification
    if own := statement.line(repaired) or (candidate and statement.code(first, candidate)):
        return Line(own, "", True)
    if specification.opaque:
        return Line("", "", False)
    data = _data(first, repaired, python=False)
    ours = _from_formula_options(repaired) if data and _means_the_same(repaired, python=False) else None
    is_sure = candidate and len(repaired.response) > FEW_ROWS
    ours = ours if ours and (is_sure or _is_reached_afresh(repaired)) else None
    flags = _flags(repaired, ours) if ours and data.startswith("data") else ""
    # from_formula has robust errors where it claims only a mean, and no other kind.
    needs_statsmodels = specification.errors.kind != ("robust" if repaired.scope == "mean" else "model")
    own_fit = statement.library == "glmgof" or specification.predicted
    if (needs_statsmodels or not own_fit) and (line := _statsmodels_line(first, repaired)):
        return Line(line, flags, True)
    if ours is None or needs_statsmodels:
        return Line("", flags, False)
    lead = [_text(ours.pop("formula")), data, _text(ours.pop("family"))]
    arguments = ", ".join(lead + [f"{key}={_text(value)}" for key, value in ours.items()])
    return Line(f"glmgof.from_formula({arguments})", flags, own_fit)


def _is_reached_afresh(model: Model) -> bool:
    """A search starts each fit from the last, and may end at a maximum that `from_formula` would not find."""
    specification = model.specification
    if specification.random or model.scope == "mean" and specification.link.name == model.family.parameters[0].link:
        return True
    offsets = [specification.offset(name, specification.rows) for name in specification.sides]
    try:
        return abs(maximise(best_start(with_etas(model, offsets))).log_likelihood - model.log_likelihood) < NEAR_MAXIMUM
    except GofError:
        return False


def _text(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _data(first: Model, repaired: Model, python: bool) -> str:
    """Code for just the rows that were fitted, since a spline's knots and a row's number must come from those."""
    specification, frame = repaired.specification, first.origin.frame
    left = _left_side(repaired, python)
    # A pair on the left side states the trials, and so does a number among the arguments of from_formula.
    trials = specification.columns.get("trials", "")
    stated = len(sides.summands(left)) == 2 or (not python and _constant(specification, trials))
    needed = [
        *(name for name in columns_read(specification) if not (stated and name == trials)),
        *(name for part in sides.summands(left) for name in specification.rows.reads(part)),
    ]
    users = users_rows(first)
    if frame is not None and users is not None and all(name in users and not users[name].hasnans for name in needed):
        if len(users) == len(frame):
            return specification.frame_code
        gaps = [name for name in dict.fromkeys(needed) if frame[name].hasnans]
        if len(frame.dropna(subset=gaps)) == len(users):
            return f"{specification.frame_code}.dropna(subset={_text(gaps)})"
    given = {*first.others, *first.dependence.names} - set(columns_read(first.specification))
    return "" if given.intersection(needed) or specification.predicted else f"{specification.model_code}.to_frame()"


def _constant(specification: Specification, name: str) -> int | None:
    """The number of trials, if this column only stands for one that was given as a number."""
    values = specification.arrays.get(name) if name == specification.columns.get("trials") else None
    return int(values[0]) if values is not None and np.ptp(values) == 0 else None


def _left_side(model: Model, python: bool) -> str:
    """The response for statsmodels, or for `from_formula`. It stays as it was written where that means the same."""
    specification = model.specification
    written, trials = specification.response, specification.columns.get("trials")
    code, pair = response_code(model), sides.summands(written)
    if len(pair) == 2 and code == pair[0] and "trials" in model.constants:
        return written
    if python and trials:
        return f"{code} + I({quoted(trials)} - {code})"
    if code != written and written and not python and _has_labels(model):
        return written
    return code


def _has_labels(model: Model) -> bool:
    """Whether `from_formula` makes the model's response of the labels on the left side."""
    try:
        labels = model.specification.rows.factor(model.specification.response)
    except GofError:
        return False
    return isinstance(labels, Labels) and np.array_equal(labels.codes, model.response)


def _means_the_same(model: Model, python: bool) -> bool:
    """Whether the terms give the same columns in the other library's formulas, where `^` or `scale` may differ."""
    specification = model.specification
    if specification.python == python:
        return True
    own = specification.rows
    other = Data.of(own.frame, {"np": np, **specification.caller}, python)
    codes = {code for side in specification.sides.values() for code in sides.factors_in(side)}
    try:
        return all(
            code.isidentifier() or code.startswith("cr(") or same_span(other.design(code), own.design(code))
            for code in codes
        )
    except GofError:
        return False


def _statsmodels_line(first: Model, model: Model) -> str | None:
    specification, data = model.specification, _data(first, model, python=True)
    own = coefficients(model)[specification.first]
    if not data or own.from_basis.shape[0] > own.from_basis.shape[1] or not _means_the_same(model, python=True):
        return None
    formula = _text(
        f"{_left_side(model, True)} ~ {specification.side(specification.first, offsets=False, random=False)}"
    )
    call = _mixed_call(model) if specification.random else statsmodels_call(model)
    if call is None or not call.is_written or not is_dependable(call, model):
        return None
    if template := first.statement.call:
        more = "".join(f", {name}={each.code}" for name, each in call.arguments.items())
        return template.format(formula=formula, data=data, more=more.replace("{rows}", data), rows=data)
    line = call.line(formula, data)
    says_so = specification.errors.kind in ("clustered", "quasi") or first.scope == "mean"
    return line if model.scope != "mean" or says_so else f'glmgof.as_model({line}, scope="mean")'


def _mixed_call(model: Model) -> Call | None:
    """MixedLM is dependable for one term of a linear model."""
    specification, plain = model.specification, statsmodels_call(model.structure.fixed(model))
    (term, *more) = specification.random
    if more or len(term.groups) != 1 or plain is None or plain.source != "OLS":
        return None
    arguments = {"groups": Argument.of(term.groups[0])}
    if term.effects != "1":
        arguments["re_formula"] = Argument.of(f"~{term.effects.removeprefix('1 + ')}")
    if "Q(" not in " ".join([*specification.formulas.values(), term.effects]):  # it finds columns by their bare names
        arguments["missing"] = Argument.of("drop")
    return Call("MixedLM", "smf.mixedlm", arguments, {"reml": Argument.of(False)})


def _from_formula_options(model: Model) -> dict[str, Any] | None:
    """The arguments of `from_formula`, if it can fit this model."""
    specification, family = model.specification, model.family
    link = specification.link
    try:
        name = next(name for name in (family.name, *family.aliases) if _is_registered_as(name, model))
        links = {key: lookup("link", each.name).name for key, each in specification.links.items()}
        defaults = {parameter.name: lookup("link", parameter.link).name for parameter in family.parameters}
    except (GofError, StopIteration):
        return None
    first, usual = specification.first, getattr(lookup("family", name), "latent", None)
    further = {key: specification.side(key) for key in specification.sides if key not in (first, *specification.known)}
    left = _left_side(model, python=False)
    paired = len(sides.summands(left)) == 2
    roles = {role: column for role, column in specification.columns.items() if not (role == "trials" and paired)}
    options = {
        "formula": f"{left} ~ {specification.side(first)}",
        "family": name,
        "link": link.name if link.name != (usual.name if usual else defaults[first]) else None,
        "formulas": {key: side for key, side in further.items() if side != "1"},
        "links": {key: each for key, each in links.items() if key != first and each != defaults[key]},
        "known": dict(specification.known),
        **{role: _constant(specification, column) or column for role, column in roles.items()},
        "scope": "mean" if model.scope == "mean" and "sampling_weights" not in specification.columns else None,
    }
    return {key: value for key, value in options.items() if value}


def _is_registered_as(name: str, model: Model) -> bool:
    """Families of one name can differ, as generalized Poissons do in their power."""
    link = model.specification.link
    registered: Family = lookup("family", name).configure(model.response, lookup("link", link.name))[0]
    y, at = model.response[:50], model.at[:50]
    same = registered.parameters == model.family.parameters
    return same and bool(np.allclose(registered.logpdf(y, at), model.family.logpdf(y, at), equal_nan=True))


def _flags(model: Model, options: dict[str, Any]) -> str:
    each_of = {"formulas": "--formula-for", "links": "--link-for", "known": "--parameter"}
    flags: list[tuple[str, list[str]]] = []
    for key, value in options.items():
        if key in each_of:
            flags += [(each_of[key], [f"{name}={each}"]) for name, each in value.items()]
        else:
            flags.append((f"--{key.replace('_', '-')}", [str(value)]))
    named = model.dependence
    flags += [("--groups", list(named.groupings)), ("--time", [named.time] if named.time else [])]
    # What predictions were looked along is outside the formula of their recalibration.
    read = columns_read(model.specification)
    along = [name for name in model.variables if name not in read] if model.specification.predicted else []
    flags += [("--coordinates", list(named.coordinates)), ("--others", list(dict.fromkeys([*model.others, *along])))]
    shown = [[flag, *(_for_shell(each.removesuffix(GIVEN)) for each in values)] for flag, values in flags if values]
    return " ".join(map(" ".join, shown))


def _for_shell(value: str) -> str:
    """Double quotes where they are safe, since Windows knows no others."""
    return f'"{value}"' if shlex.quote(value) != value and not set(value) & set('"$`\\!') else shlex.quote(value)
