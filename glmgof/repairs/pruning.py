"""Undo what an earlier step added, once later steps have made it needless. The user's own terms always stay."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from glmgof.diagnosis.checks.mean import in_formula_for
from glmgof.errors import GofError
from glmgof.families.neighbours import in_words
from glmgof.model.snapshot import Model
from glmgof.repairs.refitting import finished, refitted, specified
from glmgof.repairs.trials import LEAST_GAIN, Trial, Trials
from glmgof.specification.base import Specification
from glmgof.specification.candidates import Candidate, Formulated
from glmgof.specification.changes import changed_terms, differ, form_of, parts_changed, with_terms
from glmgof.specification.sides import Term, terms_in

# An earlier family or link is tried again only after later steps have gained this share of what leaving it gained.
SHARE_GAINED_SINCE = 0.5


def pruned(trial: Trial, before: Trials, path: Sequence[Model]) -> tuple[Trial, Trials]:
    """The step with whatever it makes needless taken out, and the trials of the model that it then leaves."""
    trials, dropped = Trials(trial.model, before.allows), []
    while len(path) > 1 and (found := next(_simpler_fits(trials, path), None)):
        trials = Trials(finished(found[1]), before.allows)
        dropped.append(found[0])
    if not dropped:
        return trial, trials
    words = f"{trial.candidate.description}, and then drop {' and '.join(dropped)} as needless"
    worth = trial.worth and before.worth_of(trials.model)
    return Trial(replace(trial.candidate, description=words), trials.model, worth), trials


def _simpler_fits(trials: Trials, path: Sequence[Model]) -> Iterator[tuple[str, Model]]:
    model = trials.model
    for words, specification, choices in (*_fewer_terms(trials, path), *_earlier_choices(model, path)):
        with suppress(GofError, np.linalg.LinAlgError):
            fit = refitted(model, specification)
            if -trials.worth_of(fit).gain < LEAST_GAIN + 2 * np.log(choices):
                yield words, fit


def _fewer_terms(trials: Trials, path: Sequence[Model]) -> Iterator[tuple[str, Specification, int]]:
    """Those that seem to lose little, the least first."""
    now, found = trials.model.specification, []
    for parameter in now.sides:
        for words, terms in _simpler_terms(now, path[0].specification, path[-1].specification, parameter):
            if (loss := -trials.worth(trials.screen(parameter).estimate(terms)).gain) < LEAST_GAIN:
                found.append((loss, words + in_formula_for(trials.model, parameter), parameter, terms))
    for _, words, parameter, terms in sorted(found, key=lambda each: each[0]):
        yield words, with_terms(now, parameter, terms), 1


def _simpler_terms(
    now: Specification, first: Specification, last: Specification, parameter: str
) -> Iterator[tuple[str, list[Term]]]:
    """Without one term that an earlier step added and no other term builds on, or with a variable in its first form."""
    terms, name = list(terms_in(now.sides[parameter])), first.first if parameter == now.first else parameter
    own, previous = (
        terms_in(each.sides.get(each.first if parameter == now.first else name, "1")) for each in (first, last)
    )
    own += tuple((code,) for code in first.offsets.get(name, ())) if first.predicted else ()

    def variables(term: Term) -> frozenset[str]:
        return frozenset(column for code in term for column in now.rows.reads(code))

    earlier = {variables(term) for term in previous}
    for term in terms:
        others = [each for each in terms if each != term]
        alike = [each for each in others if variables(each) == variables(term)]
        is_users = set(term) in map(set, own) or (not alike and variables(term) in map(variables, own))
        is_margin = any(set(term) < set(each) for each in others) or (
            alike and terms.index(term) < terms.index(alike[-1])
        )
        is_wave = any(code.startswith(("np.sin(", "np.cos(")) for code in term)
        if (
            term
            and variables(term) in earlier
            and not (is_users or is_margin or is_wave or set(term) & set(now.opaque))
        ):
            names = " and ".join(dict.fromkeys(column for code in term for column in now.rows.reads(code)))
            yield f"the interaction of {names}" if term[1:] else term[0] if alike else names, others
    for variable in dict.fromkeys(column for term in own for column in sorted(variables(term))):
        form = form_of(first, variable, name)
        if form and not set(form) <= set(form_of(now, variable, parameter)):
            back = Candidate("", terms=Formulated(now.rows, *form), replaces=variable)
            yield f"the new form of {variable}", changed_terms(now, back, parameter)


def _earlier_choices(model: Model, path: Sequence[Model]) -> Iterator[tuple[str, Specification, int]]:
    """The model with its rows back, or in a family or link that an earlier step left."""
    now = model.specification
    if now.set_aside and now.set_aside == path[-1].specification.set_aside:
        yield "the setting aside of rows", replace(now, set_aside=()), model.n_observations ** len(now.set_aside)
    # Only a choice from before the present one was first made, or two could take turns for ever.
    family_is_new = link_is_new = True
    for old, new in pairwise(path) if model.scope != "mean" else ():
        family_is_new &= differ(old.family, model.family)
        link_is_new &= differ(old.specification.link, now.link)
        if 2 * (model.log_likelihood - new.log_likelihood) < SHARE_GAINED_SINCE * (old.aic - new.aic):
            continue
        with suppress(GofError):
            then, since = (parts_changed(new.specification, each.specification) for each in (old, model))
            if family_is_new and "family" in then - since:
                back = Candidate("", old.family, old.specification.link)
                yield f"the {in_words(model.family)} family", specified(model, back), 1
            elif link_is_new and "link" in then - since:
                yield f"the {now.link.name} link", specified(model, Candidate("", link=old.specification.link)), 1
