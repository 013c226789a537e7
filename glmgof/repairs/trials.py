"""Try the candidates that a finding offers, and keep its best."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import special

from glmgof.arrays import ratio
from glmgof.errors import GofError
from glmgof.model.snapshot import Model, estimated, moments
from glmgof.registry.loading import lookup
from glmgof.repairs.refitting import finished, refitted, specified
from glmgof.repairs.screening import Estimate, Screen
from glmgof.specification.base import Specification
from glmgof.specification.candidates import Candidate, Formulated
from glmgof.specification.changes import changed_terms

# A repair must lower the AIC by this much, and by 1 for each parameter that it adds.
LEAST_GAIN = 2.0
# Of a finding's screened candidates this many are refitted at most, and only those this near to the best.
MOST_SCREENED_REFITS, NEAR_BEST = 3, 0.9


@dataclass(frozen=True)
class Worth:
    """What a change gains for what it costs."""

    #: The likelihood ratio, and the parameters that are added.
    ratio: float
    added: int
    #: How many others it was chosen from, and the number of observations.
    choices: int
    observations: int

    @property
    def gain(self) -> float:
        """The fall in AIC."""
        return self.ratio - 2 * self.added

    @property
    def earns_its_parameters(self) -> bool:
        return max(LEAST_GAIN, self.added) <= self.gain < np.inf

    @property
    def merit(self) -> float:
        """What ranks a finding: the ratio as a chi-square on one degree of freedom, less 2 log of the choices."""
        return on_one_degree(self.ratio, max(self.added, 1)) - 2 * np.log(self.choices)

    @property
    def schwarz(self) -> float:
        """What chooses among a finding's repairs, so that a log can beat a spline."""
        return float(self.ratio - self.added * np.log(self.observations) - 2 * np.log(self.choices))


@dataclass(frozen=True)
class Trial:
    """A candidate and its fit."""

    candidate: Candidate
    fit: Model
    #: None for a repair that claims less, whose likelihood cannot be compared.
    worth: Worth | None
    #: The best merit among its finding's candidates.
    merit: float = -np.inf

    @cached_property
    def model(self) -> Model:
        return finished(self.fit)


@dataclass(eq=False)
class Trials:
    """The changes to one model. They share its screens, and the likelihood that they are measured against."""

    model: Model
    #: Whether a change may be made at all.
    allows: Callable[[Specification], bool] | None = None
    #: The refits so far, and those of them that found no maximum.
    refits: int = 0
    failures: int = 0
    _screens: dict[str, Screen] = field(default_factory=dict)

    @cached_property
    def dispersion(self) -> float:
        """What scales a quasi-likelihood, which ranks the candidates but has no AIC."""
        if self.model.scope != "mean":
            return 1.0
        mean, variance = moments(self.model)
        return float(np.average(ratio((self.model.response - mean) ** 2, variance), weights=self.model.repeats))

    @cached_property
    def log_likelihood(self) -> float:
        """A fit of the mean alone may solve other equations, so it is refitted as its rivals are."""
        if self.model.scope == "mean" and self.model.n_parameters:
            return refitted(self.model, self.model.specification).log_likelihood
        return self.model.log_likelihood

    def screen(self, parameter: str) -> Screen:
        if parameter not in self._screens:
            self._screens[parameter] = Screen(self.model, parameter)
        return self._screens[parameter]

    def worth(self, found: Estimate, choices: int = 1) -> Worth:
        return Worth(found.ratio / self.dispersion, found.added, choices, self.model.n_observations)

    def worth_of(self, fit: Model, choices: int = 1) -> Worth:
        gained = 2 * (fit.log_likelihood - self.log_likelihood)
        return self.worth(Estimate(gained, fit.n_estimated - self.model.n_estimated), choices)

    def allowed(self, candidates: Sequence[Candidate]) -> list[Candidate]:
        for candidate in candidates:
            require_known(candidate)
        return [candidate for candidate in candidates if self._is_allowed(candidate)]

    def _is_allowed(self, candidate: Candidate) -> bool:
        try:
            return self.allows is None or self.allows(specified(self.model, candidate))
        except GofError:
            return False

    def screened(self, candidate: Candidate, rivals: int) -> Worth | None:
        """An estimate of its worth, or None if only a refit can tell."""
        specification = self.model.specification
        (parameter, *more) = candidate.parameters or (specification.first,)
        if more or not (candidate.changes_only_terms and isinstance(candidate.terms, Formulated)):
            return None
        try:
            found = self.screen(parameter).estimate(changed_terms(specification, candidate, parameter))
        except GofError:
            found = Estimate(-np.inf, 0)
        return self.worth(found, rivals * candidate.choices)

    def best(self, offers: Sequence[tuple[Candidate, Worth | None]], most_refits: int) -> Trial | None:
        """Refit those that have no estimate, in the order given, and the most promising of the others."""
        rivals = len(offers)
        promising = [(worth.schwarz, place) for place, (_, worth) in enumerate(offers) if worth and worth.gain > 0]
        trials = [self.tried(each, rivals) for each in [each for each, worth in offers if not worth][:most_refits]]
        found = [each for each in trials if each]
        for count, (estimate, place) in enumerate(sorted(promising, key=lambda pair: -round(pair[0], 4))):
            best = max((each.worth.schwarz for each in found if each.worth), default=-np.inf)
            if count >= min(MOST_SCREENED_REFITS + bool(offers[place][0].mends), most_refits):
                break
            if estimate > min(best, NEAR_BEST * best if most_refits > 2 * MOST_SCREENED_REFITS else best):
                found += filter(None, [self.tried(offers[place][0], rivals)])
        if not found:
            return None
        simplest = max(found, key=lambda each: round(each.worth.schwarz, 4) if each.worth else -np.inf)
        return replace(simplest, merit=max(each.merit for each in found))

    def tried(self, candidate: Candidate, rivals: int = 1) -> Trial | None:
        """None if the refit fails, or does not earn its parameters."""
        self.refits += 1
        try:
            fit = refitted(self.model, specified(self.model, candidate), candidate)
            if fit.scope != self.model.scope:
                return Trial(candidate, fit, None)
            worth = self.worth_of(fit, rivals * candidate.choices)
            if not worth.earns_its_parameters:
                return None
            trial = Trial(candidate, fit, worth, self._own_merit(candidate, fit, worth))
            return trial if candidate.mends is None or candidate.mends(trial.model) else None
        except (GofError, np.linalg.LinAlgError):
            self.failures += 1
            return None

    def _own_merit(self, candidate: Candidate, fit: Model, worth: Worth) -> float:
        """A change that also frees a parameter which was held fixed gets no credit for that."""
        held = self.model.family.dispersion
        if not candidate.family or held not in self.model.specification.known or len(estimated(fit)) < 2:
            return worth.merit
        freed = self._freed
        if freed is None or freed.worth is None:
            return worth.merit
        return replace(worth, ratio=worth.ratio - freed.worth.ratio, added=worth.added - freed.worth.added).merit

    @cached_property
    def _freed(self) -> Trial | None:
        return self.tried(Candidate("", free=(str(self.model.family.dispersion),)))


def require_known(candidate: Candidate) -> None:
    """A misspelt name must not pass for a refit that failed."""
    for kind in ("family", "link"):
        if (name := getattr(candidate, kind)) is not None:
            lookup(kind, name)


def on_one_degree(chi_square: float, df: int) -> float:
    """The chi-square on one degree of freedom with the same p-value.

    A penalty of log N for each parameter would price a factor's many levels out of the ranking.
    """
    if (pvalue := special.chdtrc(df, max(chi_square, 0))) > 1e-200:
        return float(special.chdtri(1, pvalue))
    return float(chi_square - (df - 1) * np.log(chi_square / 2) + 2 * (special.gammaln(df / 2) - special.gammaln(0.5)))
