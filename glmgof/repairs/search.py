"""Check, take the best repair, and check again. One fault poisons the other tests, so they are mended one at a time."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import starmap
from typing import Literal

import numpy as np

from glmgof.diagnosis.records import Finding, Repair
from glmgof.diagnosis.verdict import Settings, Verdict, verdict
from glmgof.errors import GofError
from glmgof.model.estimates import coefficients
from glmgof.model.snapshot import Model
from glmgof.progress import Clock
from glmgof.repairs.choices import choices
from glmgof.repairs.findings import Diagnosis, Limits, Unrepaired, diagnosis_of, repair_of
from glmgof.repairs.pruning import pruned
from glmgof.repairs.ranking import Suspect, suspects_in
from glmgof.repairs.trials import Trial, Trials
from glmgof.specification.base import Specification
from glmgof.specification.sides import terms_in

Outcome = Literal["passed", "small", "steps", "stuck"]


@dataclass(frozen=True)
class Mending:
    """Where the search began, the steps that it took, and how it ended."""

    first: Model
    model: Model
    found: Verdict
    diagnoses: list[Diagnosis]
    repair: Repair | None
    outcome: Outcome

    @property
    def steps(self) -> list[Finding]:
        return [each.finding for each in self.diagnoses]


@dataclass(frozen=True)
class Step:
    diagnosis: Diagnosis
    trial: Trial
    #: The verdict on its model.
    found: Verdict
    #: Whether it is just its finding's best repair, with nothing dropped.
    is_plain: bool


@dataclass
class Search:
    first: Model
    settings: Settings
    limits: Limits
    #: Whether the user lets a step lead to this specification.
    allows: Callable[[Specification], bool] | None
    steps: list[Step] = field(default_factory=list)

    @property
    def path(self) -> list[Model]:
        return [self.first, *(step.trial.model for step in self.steps)]

    def run(self, found: Verdict, max_steps: int, clock: Clock) -> Mending:
        trials: Trials | None = Trials(self.first, self.allows)
        while trials:
            found = self.steps[-1].found if self.steps else found
            left = {each.evidence for each in Unrepaired(found, self.limits).all() if not each.finding.tolerated}
            if not left or len(self.steps) == max_steps:
                break
            clock.title = f"Mending, step {len(self.steps) + 1} of at most {max_steps}"
            suspects = [each for each in suspects_in(found, self.settings, trials) if each.evidence in left]
            trials = next(filter(None, starmap(self._take, choices(suspects, found, self.path))), None)
        outcome: Outcome = ("steps" if trials else "stuck") if left else "small" if found.evidence else "passed"
        diagnoses = [step.diagnosis for step in self.steps]
        whole = _whole([each.finding for each in diagnoses])
        return Mending(self.first, self.path[-1], found, diagnoses, whole, outcome)

    def _take(self, suspect: Suspect, tried: Trial, kept: int) -> Trials | None:
        """Make it the step after the first `kept`, if it can be one, and give the trials of its model."""
        path, own = self.path[: kept + 1], suspect.trial
        try:
            trial, trials = pruned(tried, suspect.trials, path)
            if any(_key(trial.model) == _key(earlier) for earlier in path):
                return None
            found = suspect.after if own and trial.fit is own.fit else verdict(trial.model, self.settings)
        except (GofError, np.linalg.LinAlgError):
            return None
        if found is None or not (found.checked or _mean_is_saturated(trial.model)):
            return None
        is_plain, last = trial is own, self.steps[-1] if self.steps else None
        if is_plain and last and last.is_plain and last.diagnosis.check is suspect.check:
            trial, kept = (both, kept - 1) if (both := _as_one(last.trial, trial)) else (trial, kept)
        # A step that takes the place of others answers the finding of the first of them.
        cause = self.steps[kept].diagnosis if self.steps[kept:] else suspect
        itself = f"report.steps[{kept}].repair.model"
        repair = repair_of(self.first, path[kept], trial, lambda: found, self.limits, itself)
        diagnosis = diagnosis_of(cause.check, cause.evidence, self.limits, False, repair)
        self.path[-1]._cache.clear()  # or memory would grow with the steps
        self.steps[kept:] = [Step(diagnosis, trial, found, is_plain)]
        return trials


def _mean_is_saturated(model: Model) -> bool:
    """Whether it claims only a mean, and has a parameter for every cell. It then cannot be wrong."""
    cells = np.unique(coefficients(model)[model.specification.first].design, axis=0)
    return model.scope == "mean" and model.offset is None and len(cells) == model.predictors[0].design.shape[1]


def _as_one(first: Trial, second: Trial) -> Trial | None:
    """Two steps as one, if the second only replaces the form that the first gave a variable."""
    old, new = first.candidate, second.candidate
    replaces = old.form and old.form[1] == (new.replaces,) and old.parameters == new.parameters
    if not (replaces and first.worth and second.worth):
        return None
    ratio, added = first.worth.ratio + second.worth.ratio, first.worth.added + second.worth.added
    return replace(second, worth=replace(second.worth, ratio=ratio, added=added))


def _key(model: Model) -> tuple[object, ...]:
    own = model.specification
    terms = [
        (name, own.links[name].name, frozenset(map(frozenset, terms_in(side)))) for name, side in own.sides.items()
    ]
    return model.family.name, own.link.name, model.scope, terms, own.random, own.set_aside, dict(own.columns)


def _whole(steps: list[Finding]) -> Repair | None:
    """The last step's line already states the whole model."""
    repairs = [step.repair for step in steps if step.repair]
    if not repairs:
        return None
    gains, last = [each.gain for each in repairs], repairs[-1]
    return replace(
        last,
        description=" ".join(each.description for each in repairs),
        code=lambda: "report.repair.model" if last.code.startswith("report.") else last.code,
        flags=lambda: last.flags,
        exact=lambda: last.exact,
        gain=None if None in gains else float(sum(filter(None, gains))),
    )
