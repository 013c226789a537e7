"""statsmodels' models other than GLM."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from glmgof.adapters.base import Adapter, Declarations
from glmgof.adapters.classes import NAMED_LINKS, distribution_link, model_class, read_link, unwrapped
from glmgof.adapters.glm import FRACTIONS, with_scale
from glmgof.adapters.names import given_names
from glmgof.adapters.stored import Fit, constant
from glmgof.errors import UnsupportedModelError
from glmgof.families import links
from glmgof.families.base import Family
from glmgof.families.categories import Ordinal
from glmgof.families.continuous import Beta, Gaussian
from glmgof.families.counts import Binomial, GeneralizedPoisson, NegativeBinomial, Poisson
from glmgof.families.modified import Hurdle, Truncated, ZeroInflated
from glmgof.model.snapshot import Model, Predictor

OFFSETS = ("offset", "exposure")


@dataclass(repr=False)
class ByClass(Adapter):
    name: str
    #: For each model class, the row arguments that it honours.
    classes: dict[str, tuple[str, ...]]
    read: Callable[[Fit], Model]
    #: What may be declared estimated.
    estimated: tuple[str, ...] = ()

    def adapt(self, fit: Any, declared: Declarations) -> Model | None:
        result = unwrapped(fit)
        kind = model_class(getattr(result, "model", None))
        if kind is None or kind not in self.classes:
            return None
        read = Fit(result, self.classes[kind], declared)
        read.allow(estimated=self.estimated)
        return self.read(read)


def _count_part(fit: Fit, source: Any, start: int) -> tuple[Family, list[Predictor]]:
    """The family and predictors of a plain count model whose estimates begin at `start`."""
    kind, mean = model_class(source), fit.linear(links.Log(), start)
    if kind == "Poisson":
        return Poisson(), [mean]
    if getattr(source, "loglike_method", None) == "geometric":
        return NegativeBinomial(), [mean, constant(links.Log(), 1.0, fit.rows, estimated=False)]
    alpha = fit.params[start + fit.columns]
    if kind == "GeneralizedPoisson":
        link = links.Log() if alpha > 0 else links.Identity()
        return GeneralizedPoisson(source.parameterization + 1.0), [mean, constant(link, alpha, fit.rows)]
    if not alpha > 0:
        raise UnsupportedModelError(
            f"The fit has not converged: alpha = {alpha:.3g} is at or beyond its boundary of 0, where the family is no "
            "distribution. Refit with other start_params or method='nm', or with glmgof.from_formula. "
            "If alpha still heads for 0, test Poisson in its place."
        )
    power = {"nb1": 1, "nb2": 2}[source.loglike_method] if kind == "NegativeBinomial" else source.parameterization
    family = NegativeBinomial(float(power), "negative_binomial" + ("" if power == 2 else f"_{power:g}"))
    return family, [mean, constant(links.Log(), alpha, fit.rows)]


def _counts(fit: Fit) -> Model:
    return fit.checked(fit.model(*_count_part(fit, fit.source, 0)))


def _zero_inflated(fit: Fit) -> Model:
    first, design = fit.source.k_inflate, np.array(fit.source.exog_infl, dtype=float).reshape(fit.rows, -1)
    family, predictors = _count_part(fit, fit.source.model_main, first)
    inflation = Predictor(NAMED_LINKS[fit.source.inflation], design @ fit.params[:first], design)
    fit.column_names = fit.column_names[first:]
    model = fit.model(ZeroInflated(family), [*predictors, inflation])
    return fit.checked(fit.with_further(model, "inflation", fit.source.model_infl.data.orig_exog, design, "inflate_"))


def _hurdle(fit: Fit) -> Model:
    gate, gate_predictors = _count_part(fit, fit.source.model1.model_main, 0)
    family, predictors = _count_part(fit, fit.source.model2.model_main, fit.columns + len(gate_predictors) - 1)
    # Fitting replaces the model's names with those of its two parts, which were given bare arrays.
    fit.column_names = given_names(fit.source.data.orig_exog) or fit.source.model2.exog_names
    model = fit.model(Hurdle(family, gate), predictors + gate_predictors)
    return fit.checked(fit.with_further(model, "zero_mean", None, fit.design, "zero_"))


def _truncated(fit: Fit) -> Model:
    if fit.column("exposure", 0).any():
        raise UnsupportedModelError(
            "statsmodels logs the exposure of a truncated model twice. Refit with offset=np.log(exposure)."
        )
    family, predictors = _count_part(fit, fit.source.model_main, 0)
    cut = int(fit.source.trunc)
    return fit.checked(fit.model(Truncated(family, cut) if cut >= 0 else family, predictors))


def _binary(fit: Fit) -> Model:
    if not np.isin(fit.y, (0, 1)).all():
        fit.mean_only.append(FRACTIONS)
    link = NAMED_LINKS[str(model_class(fit.source)).lower()]
    return fit.checked(fit.model(Binomial(), [fit.linear(link)], constants={"trials": np.ones(fit.rows)}))


def _ordered(fit: Fit) -> Model:
    first_cut, *log_gaps = fit.params[fit.columns :]
    linear = fit.linear(links.Identity())
    location = Predictor(linear.link, linear.eta - first_cut, np.column_stack([np.ones(fit.rows), linear.design]))
    gaps = [constant(links.Log(), np.exp(log_gap), fit.rows) for log_gap in log_gaps]
    return fit.checked(fit.model(Ordinal(len(gaps) + 2, distribution_link(fit.source.distr)), [location, *gaps]))


def _beta(fit: Fit) -> Model:
    design = np.array(fit.source.exog_precision, dtype=float).reshape(fit.rows, -1)
    precision = Predictor(read_link(fit.source.link_precision), design @ fit.params[fit.columns :], design)
    model = fit.model(Beta(), [fit.linear(read_link(fit.source.link)), precision])
    return fit.checked(fit.with_further(model, "precision", fit.source.exog_precision, design, "precision_"))


def _least_squares(fit: Fit) -> Model:
    return with_scale(fit, Gaussian(), fit.linear(links.Identity()), 0.5, fit.column("weights", 1), np.ones(fit.rows))


OTHER_ADAPTERS = (
    ByClass(
        "statsmodels-counts",
        dict.fromkeys(["Poisson", "NegativeBinomial", "NegativeBinomialP", "GeneralizedPoisson"], OFFSETS),
        _counts,
    ),
    ByClass(
        "statsmodels-zero-inflated",
        dict.fromkeys(
            ["ZeroInflatedPoisson", "ZeroInflatedNegativeBinomialP", "ZeroInflatedGeneralizedPoisson"], OFFSETS
        ),
        _zero_inflated,
    ),
    ByClass("statsmodels-hurdle", {"HurdleCountModel": ()}, _hurdle),
    ByClass(
        "statsmodels-truncated",
        dict.fromkeys(["TruncatedLFPoisson", "TruncatedLFNegativeBinomialP"], OFFSETS),
        _truncated,
    ),
    ByClass("statsmodels-binary", dict.fromkeys(["Logit", "Probit"], ("offset",)), _binary),
    ByClass("statsmodels-ordered", {"OrderedModel": ("offset",)}, _ordered),
    ByClass("statsmodels-beta", {"BetaModel": ()}, _beta),
    ByClass("statsmodels-least-squares", {"OLS": (), "WLS": ("weights",)}, _least_squares, ("scale",)),
)
