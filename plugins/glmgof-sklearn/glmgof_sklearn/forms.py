"""Which GLM an estimator is."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import glmgof

# By Tweedie power: glmgof's family, statsmodels', and the power of scale / weight that its second parameter is.
BY_POWER: dict[float | None, tuple[str, str, float]] = {
    0: ("gaussian", "Gaussian", 0.5),
    1: ("poisson", "Poisson", 0.0),
    2: ("gamma", "Gamma", -1.0),
    3: ("inverse_gaussian", "InverseGaussian", -1.0),
}
LINKS = {"identity": "Identity", "log": "Log", "logit": "Logit", "cloglog": "CLogLog"}
LEAST_SQUARES = ("LinearRegression", "Ridge", "RidgeCV", "Lasso", "LassoCV", "ElasticNet", "ElasticNetCV")
POWERS = {"PoissonRegressor": 1, "GammaRegressor": 2}
LOSSES = {"squared_error": 0, "poisson": 1, "gamma": 2}


@dataclass(frozen=True)
class Form:
    """A link, and a family: the binomial, a Tweedie by its `power`, or the negative binomial by its `alpha`."""

    link: str
    power: float | None = None
    alpha: float | None = None
    penalised: bool = False
    #: Whether it is a GLM. Other models can be checked only on held-out rows.
    linear: bool = True

    @property
    def binomial(self) -> bool:
        return self.power is None and self.alpha is None

    def same_law(self, other: "Form") -> bool:
        numbers = np.array([[each.power, each.alpha] for each in (self, other)], dtype=float)
        return self.link == other.link and np.allclose(numbers[0], numbers[1], equal_nan=True)

    def statsmodels_family(self) -> Any:
        from statsmodels.genmod import families

        link = getattr(families.links, LINKS[self.link])()
        if self.binomial:
            return families.Binomial(link)
        if self.alpha is not None:
            return families.NegativeBinomial(link, alpha=self.alpha)
        if self.power in BY_POWER:
            return getattr(families, BY_POWER[self.power][1])(link)
        return families.Tweedie(link, self.power)

    def family(self) -> tuple[glmgof.Family, float]:
        """With the power of scale / weight that its second parameter is, or 0 if it has no scale."""
        if self.power is None:
            return glmgof.lookup("family", "binomial" if self.binomial else "negative_binomial"), 0.0
        if self.power in BY_POWER:
            return glmgof.lookup("family", BY_POWER[self.power][0]), BY_POWER[self.power][2]
        try:
            tweedie = glmgof.lookup("family", "tweedie")
        except glmgof.GofError:
            raise glmgof.UnsupportedModelError("A Tweedie model needs the plugin glmgof-tweedie.") from None
        return type(tweedie)(self.power), 1.0


def form_of_model(model: glmgof.Model) -> Form | None:
    """None unless the model is a plain GLM of all its rows, with terms for its mean alone."""
    specification, name, link = model.specification, model.family.name, model.predictors[0].link.name
    further = any(predictor.design.shape[1] > 1 for predictor in model.predictors[1:])
    if further or specification.random or specification.set_aside or link not in LINKS:
        return None
    if name == "binomial":
        return Form(link)
    if name == "negative_binomial":
        return Form(link, alpha=float(f"{model.at.alpha[0]:.6g}"))
    if name in ("tweedie", "free_power_tweedie"):
        return Form(link, float(f"{np.mean(model.family.power_at(model.at)):.6g}"))  # type: ignore[attr-defined]
    return next((Form(link, power) for power, names in BY_POWER.items() if names[0] == name), None)


def form_of(estimator: Any) -> Form | None:
    """Linear models are matched by their exact class, since a subclass may be another model."""
    name = type(estimator).__name__ if type(estimator).__module__.startswith("sklearn.") else ""
    penalised = bool(np.any(getattr(estimator, "alpha_", getattr(estimator, "alpha", 0))))
    if name in LEAST_SQUARES:
        return Form("identity", 0, penalised=penalised or getattr(estimator, "positive", False))
    if name in POWERS:
        return Form("log", POWERS[name], penalised=penalised)
    if name == "TweedieRegressor":
        automatic = "identity" if estimator.power <= 0 else "log"
        return Form(automatic if estimator.link == "auto" else estimator.link, estimator.power, penalised=penalised)
    if name in ("LogisticRegression", "LogisticRegressionCV"):
        plain = getattr(estimator, "penalty", "") is None or np.isinf(getattr(estimator, "C", 1))
        return Form("logit", penalised=not plain)
    if hasattr(estimator, "predict_proba"):
        return Form("logit", linear=False)
    loss = getattr(estimator, "loss", None) or getattr(estimator, "criterion", None)
    if isinstance(loss, str) and loss in LOSSES:
        return Form("log" if LOSSES[loss] else "identity", LOSSES[loss], linear=False)
    return None
