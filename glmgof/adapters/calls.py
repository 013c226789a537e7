"""The statsmodels call that fits a model, where statsmodels can be trusted to reach its maximum."""

import json
import re
from contextlib import suppress

import numpy as np

from glmgof.arrays import Array
from glmgof.data.blocks import lines_of_grid
from glmgof.errors import ignoring
from glmgof.fitting.posterior import INTERCEPT
from glmgof.model.snapshot import Model

# Each GLM family's class, and the links with which its fit is dependable, the default first.
GLM_FAMILIES = {
    "poisson": ("Poisson", ("log",)),
    "binomial": ("Binomial", ("logit", "probit", "cauchy", "cloglog", "loglog")),
    "gaussian": ("Gaussian", ("identity", "log")),
    "gamma": ("Gamma", ("inverse", "log")),
    "inverse_gaussian": ("InverseGaussian", ("inverse_squared", "log")),
    "negative_binomial": ("NegativeBinomial", ("log",)),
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
# Each count model's class, how a formula reaches it, and its options.
COUNT_MODELS: dict[str, tuple[str, str, dict[str, str]]] = {
    "negative_binomial": ("NegativeBinomial", "smf.negativebinomial", {}),
    "negative_binomial_1": ("NegativeBinomial", "smf.negativebinomial", {"loglike_method": "nb1"}),
    "zero_inflated_poisson": ("ZeroInflatedPoisson", "sm.ZeroInflatedPoisson.from_formula", {}),
}
MOST_ROWS_TO_TRY = 5000


def variance_weights(model: Model) -> Array | None:
    """The weights, up to a factor, that give the model's known differences in dispersion."""
    if model.family.name not in DISPERSION_POWERS or model.predictors[1].design.shape[1] > 1:
        return None
    eta = model.predictors[1].eta
    return np.exp((eta[0] - eta) / DISPERSION_POWERS[model.family.name]) if np.ptp(eta) > 1e-9 else None


def glm_call(options: str) -> str:
    """The `call` of a statement, for a GLM that is fitted with these options."""
    return f"smf.glm({{formula}}, {{data}}{{more}}).fit({options})"


def clustered_call(model: Model) -> str:
    """Standard errors that allow for the dependence that the user named."""
    named, rows = model.dependence, len(model.response)
    if named.groups:
        return glm_call(f'cov_type="cluster", cov_kwds={{"groups": {{rows}}[{named.groups!r}].factorize()[0]}}')
    if named.time:
        times = f"{{rows}}[{named.time!r}].factorize(sort=True)[0]"
        lags = int(np.sqrt(len(np.unique(model.variables[named.time].values)))) - 1
        return glm_call(f'cov_type="hac-groupsum", cov_kwds={{"time": {times}, "maxlags": {lags}}}')
    names, lines = list(named.coordinates), lines_of_grid(rows, len(named.coordinates))
    blocks = f"np.ceil({lines} * {{rows}}[{names!r}].rank(pct=True)).groupby({names!r}).ngroup().to_numpy()"
    return glm_call(f'cov_type="cluster", cov_kwds={{"groups": {blocks}}}')


def statsmodels_call(model: Model, formula: str, data: str, rows: str, columns: dict[str, str]) -> str | None:
    """All are code. `rows` names the data after their first use, and `columns` has any offset and weights."""
    name, link, further = model.family.name, model.predictors[0].link.name, model.predictors[1:]
    widths = [predictor.design.shape[1] for predictor in further]
    renamed = {"repeats": "freq_weights", "weights": "var_weights"}
    more, lead = "".join(f", {renamed.get(key, key)}={code}" for key, code in columns.items()), f"{formula}, {data}"
    varies = "weights" not in columns and any(np.ptp(p.eta) > 1e-9 for p in further)
    if link not in LINKS or max(widths, default=0) > 1 or varies:
        return None
    linear, call = (name, link, widths) == ("gaussian", "identity", [1]), model.statement.call
    if model.structure.random_effects:
        return _mixed_call(model, lead) if linear and not columns else None
    if name in COUNT_MODELS and all(widths) and not call:
        _, function, own = COUNT_MODELS[name]
        more += "".join(f', {key}="{value}"' for key, value in own.items())
        plain = link == "log" and "repeats" not in columns and _newton_converges(model)
        return f'{function}({lead}{more}).fit(method="newton")' if plain else None
    if name not in GLM_FAMILIES or (name in DISPERSION_POWERS and not all(widths)):
        return None
    if linear and columns.keys() <= {"weights"} and not call:
        return f"smf.wls({lead}, weights={columns['weights']}).fit()" if columns else f"smf.ols({lead}).fit()"
    source, dependable = GLM_FAMILIES[name]
    if link not in dependable and not call:
        return None
    options = [f"sm.families.links.{LINKS[link]}()"] * (link != dependable[0])
    options += ["check_link=False"] * (link not in dependable)
    options += [f"alpha={model.at.alpha[0]:.12g}"] if name == "negative_binomial" else []
    more += f", family=sm.families.{source}({', '.join(options)})"
    gaps = {"formula": formula, "data": data, "more": more, "rows": rows}
    return re.sub(r"\{(formula|data|more|rows)\}", lambda gap: gaps[gap[1]], call or glm_call(""))


def _newton_converges(model: Model) -> bool:
    """None of statsmodels' optimizers is dependable for these. Newton's ignores how terms are coded, so it is tried."""
    from statsmodels.discrete import count_model, discrete_model

    (kind, _, options), rows = (
        COUNT_MODELS[model.family.name],
        slice(None, None, len(model.response) // MOST_ROWS_TO_TRY + 1),
    )
    y, offset = model.response[rows], None if model.offset is None else model.offset[rows]
    source = getattr(discrete_model, kind, None) or getattr(count_model, kind)
    with ignoring(), suppress(np.linalg.LinAlgError, ValueError):
        result = source(y, model.predictors[0].design[rows], offset=offset, **options).fit(method="newton", disp=0)
        return bool(
            result.mle_retvals["converged"] and result.llf > model.family.logpdf(y, model.at[rows]).sum() - 1e-3
        )
    return False


def fits_random_slopes(model: Model) -> bool:
    return (model.family.name, model.predictors[0].link.name) == ("gaussian", "identity")


def _mixed_call(model: Model, lead: str) -> str:
    (effects,) = model.structure.random_effects
    names = effects.names
    slopes = " + ".join(["0"] * (INTERCEPT not in names) + [name for name in names if name != INTERCEPT])
    formula = f", re_formula={json.dumps('~' + slopes)}" * bool(slopes)
    return f'smf.mixedlm({lead}, groups={json.dumps(effects.groups.name)}{formula}, missing="drop").fit(reml=False)'
