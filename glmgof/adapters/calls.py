"""The statsmodels call that fits a model, where statsmodels can be trusted to reach its maximum."""

import numpy as np

from glmgof.arrays import Array
from glmgof.model.snapshot import Model

# Each GLM family's class, and its default link.
GLM_FAMILIES = {
    "poisson": ("Poisson", "log"),
    "binomial": ("Binomial", "logit"),
    "gaussian": ("Gaussian", "identity"),
    "gamma": ("Gamma", "inverse"),
    "inverse_gaussian": ("InverseGaussian", "inverse_squared"),
    "negative_binomial": ("NegativeBinomial", "log"),
}
LINKS = {
    "identity": "Identity",
    "log": "Log",
    "sqrt": "Sqrt",
    "inverse": "InversePower",
    "inverse_squared": "InverseSquared",
    "logit": "Logit",
    "probit": "Probit",
    "cauchy": "Cauchy",
    "cloglog": "CLogLog",
    "loglog": "LogLog",
    "logc": "LogC",
}
# A family's second parameter is (scale / weight) to this power.
DISPERSION_POWERS = {"gaussian": 0.5, "gamma": -1.0, "inverse_gaussian": -1.0}
COUNT_MODELS = {
    "negative_binomial": "smf.negativebinomial({})",
    "negative_binomial_1": 'smf.negativebinomial({}, loglike_method="nb1")',
    "zero_inflated_poisson": "sm.ZeroInflatedPoisson.from_formula({})",
}


def variance_weights(model: Model) -> Array | None:
    """The weights, up to a factor, that give the model's known differences in dispersion."""
    if model.family.name not in DISPERSION_POWERS or model.predictors[1].design.shape[1] > 1:
        return None
    eta = model.predictors[1].eta
    return np.exp((eta[0] - eta) / DISPERSION_POWERS[model.family.name]) if np.ptp(eta) > 1e-9 else None


def statsmodels_call(model: Model, lead: str, columns: dict[str, str]) -> str | None:
    """`lead` is the formula and the data. `columns` has code for any offset, exposure, repeats and weights."""
    name, link, further = model.family.name, model.predictors[0].link.name, model.predictors[1:]
    widths = [predictor.design.shape[1] for predictor in further]
    renamed = {"repeats": "freq_weights", "weights": "var_weights"}
    arguments = [lead, *(f"{renamed.get(key, key)}={code}" for key, code in columns.items())]
    if (
        link not in LINKS
        or max(widths, default=0) > 1
        or ("weights" not in columns and any(np.ptp(p.eta) > 1e-9 for p in further))
    ):
        return None
    if name in COUNT_MODELS and all(widths):
        plain = link == "log" and "repeats" not in columns
        return f"{COUNT_MODELS[name].format(', '.join(arguments))}.fit(maxiter=1000)" if plain else None
    if name not in GLM_FAMILIES or (name in DISPERSION_POWERS and not all(widths)):
        return None
    if name == "gaussian" and link == "identity" and columns.keys() <= {"weights"}:
        return f"smf.wls({lead}, weights={columns['weights']}).fit()" if columns else f"smf.ols({lead}).fit()"
    source, default = GLM_FAMILIES[name]
    options = [f"sm.families.links.{LINKS[link]}()"] * (link != default)
    options += [f"alpha={model.at.alpha[0]:.12g}"] if name == "negative_binomial" else []
    return f"smf.glm({', '.join(arguments)}, family=sm.families.{source}({', '.join(options)})).fit()"
