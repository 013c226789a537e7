"""statsmodels' GLM, one adapter for each of its families."""

from dataclasses import replace
from inspect import signature
from typing import Any

import numpy as np

from glmgof.adapters.base import Adapter, Declarations
from glmgof.adapters.classes import model_class, read_link, statsmodels_name, unwrapped
from glmgof.adapters.stored import Fit, constant
from glmgof.arrays import Array, is_whole
from glmgof.errors import UnsupportedModelError
from glmgof.families import links
from glmgof.families.base import Family
from glmgof.families.continuous import Gamma, Gaussian, InverseGaussian
from glmgof.families.counts import Binomial, NegativeBinomial, Poisson
from glmgof.families.parameters import Parameters
from glmgof.fitting import newton, validation
from glmgof.model.snapshot import Model, Predictor

FRACTIONS = (
    "the responses are fractions. If they are successes out of known trials, fit a binomial GLM to two columns, "
    "successes and failures, and the distribution can be tested too"
)


class _OneFamily(Adapter):
    #: The name of the statsmodels family class.
    source: str

    def adapt(self, fit: Any, declared: Declarations) -> Model | None:
        result = unwrapped(fit)
        model: Any = getattr(result, "model", None)
        if model_class(model) not in ("GLM", "GEE") or statsmodels_name(model.family) != self.source:
            return None
        read = Fit(result, _honoured(result), declared)
        if self.source != "Binomial" and np.any(np.asarray(getattr(model, "n_trials", 1)) != 1):
            raise UnsupportedModelError(
                "n_trials= acts as a weight outside the binomial family. Use exposure= or freq_weights=."
            )
        if not is_whole(read.column("freq_weights", 1)).all() and declared.weights in (None, "sampling"):
            read.take_as_sampling("freq_weights")
        mean = read.linear(read_link(model.family.link))
        # A subclass may take the declarations as a third argument, or leave them to the fit.
        reader: Any = self.read
        return reader(read, mean, declared) if len(signature(reader).parameters) > 2 else reader(read, mean)

    def read(self, fit: Fit, mean: Predictor) -> Model:
        raise NotImplementedError


def _honoured(result: Any) -> tuple[str, ...]:
    if model_class(result.model) == "GEE":
        return ("offset", "exposure", "weights")
    if getattr(result, "method", None) != "PIRLS":
        return ("offset", "exposure", "freq_weights", "var_weights")
    # GLMGam's own optimizer ignores the model's weights, and takes some that the result does not keep.
    if np.any(np.asarray(result.model.data_weights) != 1):
        raise UnsupportedModelError(
            "The result does not record the weights= of GLMGam.fit. Give them to the model as var_weights=, "
            "and fit it with method='newton'."
        )
    return ("offset", "exposure")


def _check_variance(fit: Fit, family: Family, **others: float) -> None:
    means = np.array([0.2, 0.4, 0.7])
    at = Parameters({family.parameters[0].name: means} | {name: np.full(3, value) for name, value in others.items()})
    quotient = fit.source.family.variance(means) / family.variance(at)
    if not np.allclose(quotient, quotient[0], rtol=1e-6):
        raise UnsupportedModelError(
            "The family's variance function (or its alpha) was changed, which makes the fit a quasi-likelihood "
            "with no distribution to test. Refit with a fresh family object."
        )


def _read_quasi(fit: Fit) -> None:
    if (scale := getattr(fit.options, "scale", 1)) != 1 and not fit.mean_only:
        fit.quasi = True
        fit.mean_only.append(f"the fit is a quasi-likelihood (scale {scale:.3g})")


def _sampling_or_ambiguous(fit: Fit, possible: bool, other: str, meaning: str) -> None:
    """For var_weights that the user did not explain. `possible` is whether they could give a distribution."""
    if possible and not fit.mean_only:
        raise UnsupportedModelError(
            f"The var_weights are ambiguous: they could be repeats of a row, {meaning}, or sampling weights. Say which "
            f"with as_model(fit, weights='repeats'), weights={other!r} or weights='sampling'."
        )
    fit.take_as_sampling("var_weights")


def _taken_as_known(name: str, value: float) -> str:
    return (
        f"{name} = {value:.4g} is taken as known. If it came from these data, use as_model(fit, estimated=[{name!r}])."
    )


class PoissonGLM(_OneFamily):
    name, source = "statsmodels-glm-poisson", "Poisson"

    def read(self, fit: Fit, mean: Predictor) -> Model:
        _read_quasi(fit)
        _check_variance(fit, Poisson())
        fit.allow(weights=("repeats", "exposure"))
        meaning, weights = fit.declared.weights, fit.column("var_weights", 1)
        if meaning is None and (weights != 1).any():
            counts = is_whole(fit.y * weights).all()
            if is_whole(fit.y).all() or (not counts and (fit.mean_only or fit.robust)):
                _sampling_or_ambiguous(fit, bool(counts), "exposure", "the exposure of a rate")
        weights, repeats = fit.column("var_weights", 1), fit.column("freq_weights", 1)
        if meaning == "exposure" and (weights == 1).all():
            weights, repeats = repeats, weights
        if meaning == "repeats":
            repeats = repeats * weights
        elif (weights != 1).any():
            return _counts_from_rates(fit, mean, weights, repeats)
        return fit.checked(fit.model(Poisson(), [mean], repeats=repeats))


def _counts_from_rates(fit: Fit, rate: Predictor, exposure: Array, repeats: Array) -> Model:
    fit.notes.append("The response was read as a rate, and its weights as the exposure.")
    positive = np.where(exposure > 0, exposure, 1)
    offset = _times(replace(rate, eta=fit.offset), positive).eta
    changes = {"response": fit.y * exposure, "repeats": repeats * (exposure > 0)}
    fit.rate_exposure = positive if isinstance(rate.link, links.Log) else None
    return fit.checked(
        fit.model(Poisson(), [_times(rate, positive)], offset=offset if offset.any() else None, **changes)
    )


def _times(rate: Predictor, exposure: Array) -> Predictor:
    """The predictor of rate * exposure, under the same link."""
    if isinstance(rate.link, links.Log):
        return replace(rate, eta=rate.eta + np.log(exposure))
    if not isinstance(rate.link, links.Power | links.Identity):
        raise UnsupportedModelError("Rates need a log or power link. Refit the counts with exposure=.")
    factor = rate.link.link(exposure)
    return Predictor(rate.link, factor * rate.eta, factor[:, None] * rate.design)


class BinomialGLM(_OneFamily):
    name, source = "statsmodels-glm-binomial", "Binomial"

    def read(self, fit: Fit, mean: Predictor) -> Model:
        _read_quasi(fit)
        _check_variance(fit, Binomial(), trials=1.0)
        fit.allow(weights=("repeats", "trials"))
        if not ((fit.y >= 0) & (fit.y <= 1)).all():
            raise UnsupportedModelError(
                "The binomial response lies outside [0, 1]. Code it 0/1, or give two columns: successes and failures."
            )
        trials, repeats = self._trials_and_repeats(fit, fit.declared.weights)
        successes = fit.y * trials
        if (is_whole(trials) & is_whole(successes)).all():
            successes, trials = np.rint(successes), np.rint(trials)
        elif fit.declared.weights == "trials":
            raise UnsupportedModelError("The proportions are not whole numbers of successes out of these trials.")
        else:
            fit.mean_only.append(FRACTIONS)
        names = fit.source.endog_names
        if isinstance(names, list) and (trials <= 1).all():
            fit.notes.append(f"The event modelled is {names[0]}.")
        changes = {"response": successes, "repeats": repeats, "constants": {"trials": np.array(trials)}}
        return fit.checked(fit.model(Binomial(), [mean], **changes))

    def _trials_and_repeats(self, fit: Fit, meaning: str | None) -> tuple[Array, Array]:
        trials = np.broadcast_to(np.array(fit.source.n_trials, dtype=float), fit.rows)
        weights, repeats = fit.column("var_weights", 1), fit.column("freq_weights", 1)
        weighted, fractional = (weights != 1).any(), not is_whole(fit.y).all()
        if meaning == "repeats":
            return trials, repeats * weights
        if (trials != 1).any():
            if weighted and not fit.mean_only:
                raise UnsupportedModelError(
                    "var_weights on a two-column response count the trials twice. Refit without them, or say what "
                    "they are with as_model(fit, weights='repeats') or weights='sampling'."
                )
            fit.take_as_sampling("var_weights")
            return trials, repeats
        given = weights if weighted else repeats
        could_be_trials = (given != 1).any() and (is_whole(given) & is_whole(fit.y * given)).all()
        if meaning == "trials" or (fractional and could_be_trials):
            repeats = repeats if weighted else weights
            kind = "weights" if weighted else "frequency weights"
            fit.notes.append(f"The {kind} were read as numbers of trials: {repeats @ given:,.0f} trials in all.")
            return given, repeats
        if weighted:
            _sampling_or_ambiguous(fit, bool(could_be_trials), "trials", "trials that all went one way")
        return trials, repeats


class NegativeBinomialGLM(_OneFamily):
    name, source = "statsmodels-glm-negative-binomial", "NegativeBinomial"

    def read(self, fit: Fit, mean: Predictor) -> Model:
        alpha, weights, declared = float(fit.source.family.alpha), fit.column("var_weights", 1), fit.declared
        fit.allow(weights=("repeats",), estimated=("alpha",))
        _read_quasi(fit)
        _check_variance(fit, NegativeBinomial(), alpha=alpha)
        if (weights != 1).any() and declared.weights != "repeats":
            if not fit.mean_only:
                raise UnsupportedModelError(
                    "A negative binomial with var_weights is no distribution of counts. Refit the counts with "
                    "exposure=, or test only the mean with as_model(fit, weights='sampling')."
                )
            fit.take_as_sampling("var_weights")
            weights = np.ones(fit.rows)
        if not (declared.estimated or fit.mean_only):
            fit.notes.append(_taken_as_known("alpha", alpha))
        predictors = [mean, constant(links.Log(), alpha, fit.rows, estimated=False)]
        model = fit.checked(fit.model(NegativeBinomial(), predictors, repeats=fit.column("freq_weights", 1) * weights))
        if not declared.estimated or fit.mean_only:  # the tests of a mean hold whatever alpha is
            return model
        free = replace(model, predictors=(model.predictors[0], constant(links.Log(), alpha, len(model.response))))
        model = validation.checked_estimates(free, near=np.inf)
        return replace(
            model,
            notes=(
                *model.notes,
                f"alpha was re-estimated by maximum likelihood: {model.at.alpha[0]:.4g}, for {alpha:.4g}.",
            ),
        )


class GLMAdapter(_OneFamily):
    """The adapter for a statsmodels GLM family that has a scale.

    Subclasses give `name`, `source` (the name of statsmodels' family class) and `family`. The
    family's first parameter is the mean, and its second is (scale / weight) ** `dispersion_power`.
    """

    dispersion_power: float = 1.0

    def family(self, source: Any) -> Family:
        """The glmgof family for this statsmodels family object."""
        raise NotImplementedError

    def read(self, fit: Fit, mean: Predictor, declared: Declarations | None = None) -> Model:
        """The model of a fit and its mean. `declared` is the same as `fit.declared`."""
        family = self.family(fit.source.family)
        _check_variance(fit, family, **{family.parameters[1].name: 1.0})
        fit.allow(weights=("repeats",), estimated=("scale",))
        weights, repeats = fit.column("var_weights", 1), fit.column("freq_weights", 1)
        if fit.declared.weights == "repeats":
            weights, repeats = np.ones(fit.rows), repeats * weights
        return with_scale(fit, family, mean, self.dispersion_power, weights, repeats)


def with_scale(fit: Fit, family: Family, mean: Predictor, power: float, weights: Array, repeats: Array) -> Model:
    """The model with its scale as given, or else re-estimated by maximum likelihood, which Pearson's is not."""
    fit.variance_weights = weights
    if fit.given_scale is not None and not (fit.declared.estimated or fit.mean_only):
        fit.notes.append(_taken_as_known("scale", fit.given_scale))
        dispersion = (fit.given_scale / np.where(weights > 0, weights, 1)) ** power
        spread = constant(links.Log(), dispersion, fit.rows, estimated=False)
        return fit.checked(fit.model(family, [mean, spread], repeats=repeats * (weights > 0)))
    spread = constant(links.Log(), np.where(weights > 0, weights, 1) ** -power, fit.rows)
    model = fit.model(family, [mean, spread], repeats=repeats * (weights > 0))
    mean, spread = model.predictors
    residual = model.response - family.mean(model.at)
    if not np.abs(residual).max() > 1e-12 * np.abs(model.response).max():
        raise UnsupportedModelError(
            "The model fits every row exactly (it is saturated), so there is no spread to test."
        )
    start = np.average(residual**2 / family.variance(model.at), weights=model.repeats)
    held = Predictor(mean.link, mean.eta, mean.design[:, :0])
    best = newton.maximise(replace(model, predictors=(held, replace(spread, eta=spread.eta + power * np.log(start)))))
    return fit.checked(replace(model, predictors=(mean, best.predictors[1])))


class _Builtin(GLMAdapter):
    def __init__(self, source: str, family: Family, dispersion_power: float):
        self.name = f"statsmodels-glm-{family.name.replace('_', '-')}"
        self.source, self._family, self.dispersion_power = source, family, dispersion_power

    def family(self, source: Any) -> Family:
        return self._family


GLM_ADAPTERS = (
    PoissonGLM(),
    BinomialGLM(),
    NegativeBinomialGLM(),
    _Builtin("Gaussian", Gaussian(), 0.5),
    _Builtin("Gamma", Gamma(), -1),
    _Builtin("InverseGaussian", InverseGaussian(), -1),
)
