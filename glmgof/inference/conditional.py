"""Resamples of a normal linear model that need no refit.

Given its estimates, such a model's standardized residuals are uniform on a sphere at right angles to the design,
whatever the true coefficients. Responses drawn in that way all have the data's own fit, and give an exact test. A score
test's direction is then the same for every draw, and its value is one product.
"""

from collections import Counter
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import linalg

from glmgof.arrays import Array, quietly
from glmgof.errors import NotApplicableError
from glmgof.families.continuous import Gaussian
from glmgof.families.links import Identity, Log
from glmgof.model.snapshot import Model, slopes
from glmgof.processes.base import Process
from glmgof.statistics.base import Statistic, Subject
from glmgof.statistics.bases import Bases, Rows
from glmgof.statistics.score_tests import ScoreTest, Solution, has_own_law, solutions
from glmgof.statistics.terms import EtaScore

#: A statistic, its process, and the name of the variable that it looks along.
Recipe = tuple[Statistic, Process | None, str | None]
#: A number of resamples, and their seed.
Batch = tuple[int, np.random.SeedSequence]


def is_normal_linear(model: Model) -> bool:
    """With one estimated factor on the standard deviations, and no repeated rows."""
    if type(model.family) is not Gaussian or model.n_observations != len(model.response):
        return False
    mean, sd = model.predictors
    one_factor = sd.design.shape[1] == 1 and np.ptp(sd.design) == 0 and (type(sd.link) is Log or np.ptp(sd.eta) == 0)
    return type(mean.link) is Identity and bool(one_factor)


class ConditionalDraws:
    def __init__(self, template: Model, recipes: list[Recipe]):
        self.template, self.recipes = template, recipes
        design = template.predictors[0].design / template.at.sd[:, None]
        self.span = linalg.orth(design / np.linalg.norm(design, axis=0)) if design.size else design
        rng, rows = np.random.default_rng(0), Rows(Bases(template), slice(None))
        tests = [(statistic, Subject(template, process, variable, rng)) for statistic, process, variable in recipes]
        #: For each score test that is a product: its score, and the weights of the rows in each of its parts.
        self.products: dict[int, tuple[EtaScore, Array, bool]] = {}
        for place, ((test, subject), solution) in enumerate(zip(tests, solutions(tests), strict=True)):
            if isinstance(test, ScoreTest) and isinstance(solution, Solution) and not has_own_law(test):
                term = test.term(template, subject.variable)
                if isinstance(term.score, EtaScore):
                    self.products[place] = term.score, solution.axes @ term._direction_on(rows), test.signed

    def responses(self, count: int, rng: np.random.Generator) -> Array:
        z = rng.standard_normal((count, len(self.span)))
        z -= z @ self.span @ self.span.T
        return self.template.at.mean + self.template.at.sd * z / np.sqrt((z * z).mean(axis=1, keepdims=True))

    @quietly
    def statistics(self, wanted: list[int], batches: list[Batch]) -> tuple[Array, Counter[str]]:
        """A row of the wanted statistics for each draw. No fit can fail."""
        template, rng = self.template, np.random.default_rng([*batches[0][1].generate_state(2), 1])
        responses = np.vstack([self.responses(size, np.random.default_rng(seed)) for size, seed in batches])
        natural = template.family.score(responses, template.at)
        scores = [score * slope for score, slope in zip(natural, slopes(template), strict=True)]
        values, singly = np.full((len(responses), len(wanted)), np.nan), []
        for column, place in enumerate(wanted):
            if place in self.products:
                score, weights, signed = self.products[place]
                parts = score.combine(scores) @ weights.T
                values[:, column] = parts[:, 0] if signed else (parts**2).sum(axis=1)
            else:
                singly.append((column, *self.recipes[place]))
        for row, response in enumerate(responses if singly else ()):
            drawn = replace(template, response=response)
            for column, statistic, process, variable in singly:
                with suppress(NotApplicableError):
                    values[row, column] = statistic.value(Subject(drawn, process, variable, rng))
        return values, Counter()
