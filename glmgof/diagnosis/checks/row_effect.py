"""An effect for each row: a mixed model's own repair of overdispersion."""

from collections.abc import Iterator

from glmgof.model.snapshot import Model
from glmgof.specification.candidates import Candidate
from glmgof.specification.random_terms import RandomTerm
from glmgof.structures.random_effects.refusals import hides_row_effects


def row_effect(model: Model) -> Iterator[Candidate]:
    effects, rows = model.structure.random_effects, model.n_observations
    lacks_one = bool(effects) and all(len(each.groups.levels) < rows for each in effects)
    if lacks_one and rows == len(model.response) and not hides_row_effects(model):
        yield Candidate("add a random effect for each row", random=(*model.specification.random, RandomTerm(())))
