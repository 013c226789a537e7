"""Try the candidates that a finding offers, and keep its best."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice

import numpy as np
from scipy import special

from glmgof.arrays import ratio
from glmgof.diagnosis import survival
from glmgof.diagnosis.checks.neighbours import neighbours
from glmgof.errors import GofError
from glmgof.families.neighbours import in_words
from glmgof.fitting.newton import log_likelihood, with_etas
from glmgof.model.snapshot import Model, moments, scores
from glmgof.registry.loading import lookup
from glmgof.repairs.bias import misses_the_mean, runs_wild
from glmgof.repairs.refitting import finished, refitted, specified
from glmgof.repairs.screening import PILOT_ROWS, Estimate, Pilot, Screen, link_estimate
from glmgof.specification.base import Specification
from glmgof.specification.candidates import Candidate, Formulated
from glmgof.specification.changes import changed_terms
from glmgof.tables.information import row_information
from glmgof.tables.perturbations import hat_values

# A repair must lower the AIC by this much, and by 1 for each parameter that it adds.
LEAST_GAIN = 2.0
# Where a fault is gross, a further parameter must gain this share of the whole. What is left can be mended later.
SHARE_FOR_A_PARAMETER = 0.005
FEWEST_COLUMNS_TO_VALIDATE = 4
# A product with a spline must pay Schwarz's price beyond the first of these, and is never larger than the second.
FEW_CROSSED_COLUMNS, MOST_CROSSED_COLUMNS = 12, 50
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
        return self.net(0)

    def net(self, price: float) -> float:
        """What chooses among a finding's repairs. A parameter costs `price`, and at least log N as Schwarz has it."""
        return float(self.ratio - self.added * max(np.log(self.observations), price) - 2 * np.log(self.choices))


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
    _freed: dict[str, Trial | None] = field(default_factory=dict)
    _families: dict[tuple[str, str] | None, Model] = field(default_factory=dict)
    _screens: dict[str, Screen] = field(default_factory=dict)

    @cached_property
    def dispersion(self) -> float:
        """What scales a quasi-likelihood, which ranks the candidates but has no AIC."""
        if self.model.scope != "mean":
            return 1.0
        mean, variance = moments(self.model)
        pearson = float(np.average(ratio((self.model.response - mean) ** 2, variance), weights=self.model.repeats))
        return pearson or 1.0  # a family with no variance has a scale of its own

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

    def screened(self, candidate: Candidate, rivals: int, is_dear: bool) -> Worth | None:
        """An estimate of its worth, or None if only a refit can tell. Links get one only where refits are dear."""
        model, specification = self.model, self.model.specification
        (parameter, *more) = candidate.parameters or (specification.first,)
        try:
            if not more and candidate._changes_only_terms and isinstance(candidate.terms, Formulated):
                found = self.screen(parameter).estimate(changed_terms(specification, candidate, parameter))
            elif (
                is_dear and candidate._changes_only_the_link and not (specification.random or model.family.categorical)
            ):
                found = link_estimate(model, specified(model, candidate).link)
            else:
                return None
        except GofError:
            found = Estimate(-np.inf, 0)
        return self.worth(found, rivals * candidate.choices)

    def best(self, offers: Sequence[tuple[Candidate, Worth | None]], most_refits: int) -> Trial | None:
        """Refit those that have no estimate, in the order given, and the most promising of the others."""
        unscreened, reserves = self._piloted([each for each, worth in offers if not worth])
        found = [trial for each in unscreened[:most_refits] if (trial := self.tried(each, len(offers)))]
        if not any(each.candidate.family for each in found):
            found += islice(filter(None, (self.tried(each, len(offers)) for each in reserves)), 1)
        promising = [(worth, each) for each, worth in offers if worth and worth.gain > 0]
        promising = [(worth, each) for worth, each in promising if _pays_for_curves(each, worth)]
        price = _price([worth for worth, _ in promising])
        promising.sort(key=lambda pair: -round(pair[0].net(price), 4))
        is_cheap = most_refits > 2 * MOST_SCREENED_REFITS
        for worth, candidate in promising[: MOST_SCREENED_REFITS + 1]:
            best = max((each.worth.net(price) for each in found if each.worth), default=-np.inf)
            if not found or worth.net(price) > (min(best, NEAR_BEST * best) if is_cheap else best / NEAR_BEST):
                found += filter(None, [self.tried(candidate, len(offers))])
        if not found:
            return None
        simplest = max(found, key=lambda each: round(each.worth.net(price), 4) if each.worth else -np.inf)
        return replace(simplest, merit=max(each.merit for each in found))

    def _piloted(self, candidates: list[Candidate]) -> tuple[list[Candidate], list[Candidate]]:
        """Those to refit, and reserves. On many rows, a family is a reserve unless its pilot fit is near the best."""
        families = [each for each in candidates if each.family and not (each.terms or each.fit)]
        if len(families) < 2 or len(self.model.response) < 2 * PILOT_ROWS or self.model.specification.random:
            return candidates, []
        estimates = {each: self._pilot_gain(each) for each in families}
        best = max(estimates.values())
        ordered = sorted(families, key=lambda each: -estimates[each])
        near = [each for each in ordered[:2] if estimates[each] >= best - (1 - NEAR_BEST) * abs(best) > -np.inf]
        reserves = [each for each in ordered if each not in near and estimates[each] > 0]
        return near + [each for each in candidates if each not in families], reserves

    def _pilot_gain(self, candidate: Candidate) -> float:
        try:
            return self.worth(self._pilot.estimate(specified(self.model, candidate))).schwarz
        except (GofError, np.linalg.LinAlgError):
            return -np.inf

    @cached_property
    def _pilot(self) -> Pilot:
        return Pilot(self.model)

    def tried(self, candidate: Candidate, rivals: int = 1) -> Trial | None:
        """None if the refit fails, or does not earn its parameters."""
        try:
            fit = self._refitted(candidate)
            if fit.scope != self.model.scope:
                return Trial(candidate, fit, None)
            worth = self.worth_of(fit, rivals * candidate.choices)
            if not (worth.earns_its_parameters and self._is_sound(candidate, fit, worth)):
                return None
            trial = Trial(candidate, fit, worth, self.own_part(candidate, worth).merit)
            return trial if candidate.mends is None or candidate.mends(trial.model) else None
        except (GofError, np.linalg.LinAlgError):
            self.failures += 1
            return next(filter(None, (self.tried(each, rivals) for each in self._in_the_limit(candidate))), None)

    def _is_sound(self, candidate: Candidate, fit: Model, worth: Worth) -> bool:
        if not (_pays_for_curves(candidate, worth) and self._predicts_better(fit, worth)) or runs_wild(fit, self.model):
            return False
        # Predictions have no last resort, which would undo a bias that a later step brings.
        return not ((candidate.family or fit.stated.predicted) and misses_the_mean(fit))

    def _in_the_limit(self, candidate: Candidate) -> list[Candidate]:
        """A parameter may end on its boundary when it is freed, or when a new term explains all that it was for."""
        first, found = {self.model.specification.first}, []
        if candidate.family or candidate.fit or set(candidate.parameters) - first:
            return []
        for family in neighbours(self.model, "limit"):
            words = f"{candidate.description}, after which the {in_words(family)} family is enough"
            simpler = Candidate(f"use the {in_words(family)} family", family)
            found.append(
                simpler if set(candidate.free) - first else replace(candidate, description=words, family=family)
            )
        return self.allowed(found)

    def _refitted(self, candidate: Candidate) -> Model:
        """Several findings may offer the same family."""
        is_alone = candidate.family and not (candidate.terms or candidate.link or candidate.fit or candidate.robust)
        key = (candidate.description, str(getattr(candidate.family, "name", candidate.family))) if is_alone else None
        if key in self._families:
            return self._families[key]
        self.refits += 1
        fit = refitted(self.model, specified(self.model, candidate), candidate)
        return self._families.setdefault(key, fit) if key else fit

    def _predicts_better(self, fit: Model, worth: Worth) -> bool:
        """Many columns may rest on a few rows, as a spline's do within a rare level, and run wild on new ones."""
        added = fit.predictors[0].design.shape[1] - self.model.predictors[0].design.shape[1]
        if (
            added < FEWEST_COLUMNS_TO_VALIDATE
            or fit.structure.random_effects
            or not self.model.predictors[0].design.size
        ):
            return True
        return not worth.ratio * self.dispersion <= optimism(fit) - optimism(self.model)  # true if both are infinite

    def own_part(self, candidate: Candidate, worth: Worth) -> Worth:
        """A change gets no credit for freeing a known parameter on its way.

        Another family frees a dispersion that was held fixed, and a term frees the intercept of predictions.
        """
        specification = self.model.specification
        if candidate.family in neighbours(self.model, "limit"):  # which is the freed parameter, on its boundary
            return worth
        if candidate.family:
            name = str(self.model.family.dispersion)
        else:
            name = (*candidate.parameters, specification.first)[0] if candidate.terms else ""
        if specification.sides.get(name) != "0" or name in candidate.free:
            return worth
        if name not in self._freed:
            self._freed[name] = self.tried(Candidate("", free=(name,)))
        if (freed := self._freed[name]) is None or freed.worth is None:
            return worth
        return replace(worth, ratio=worth.ratio - freed.worth.ratio, added=worth.added - freed.worth.added)


def is_repairable(model: Model) -> bool:
    return model.structure.holds_all_rows and not survival.is_likely(model)


def _pays_for_curves(candidate: Candidate, worth: Worth) -> bool:
    """A product with a spline fits a whole curve within each level, even where a level has few rows."""
    if not candidate._crosses_a_spline or worth.added <= FEW_CROSSED_COLUMNS:
        return True
    return worth.added <= MOST_CROSSED_COLUMNS and worth.schwarz > 0


def _price(worths: Sequence[Worth]) -> float:
    return SHARE_FOR_A_PARAMETER * max((worth.ratio for worth in worths), default=0)


def optimism(model: Model) -> float:
    """What the deviance would gain if each row were left out of its own fit, by one step of scoring (Pregibon 1981)."""
    leverage, residual = hat_values(model), ratio(scores(model)[0], row_information(model)[:, 0, 0])
    first, *others = (each.eta for each in model.predictors)
    left_out = first - np.where(leverage < 1 - 1e-6, residual * leverage / (1 - leverage), 0)
    return 2 * (model.log_likelihood - log_likelihood(with_etas(model, [left_out, *others])))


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
