"""The statsmodels call that fits a model. It can be written as a line, or run on the model's own arrays."""

import copy
import json
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from glmgof.arrays import Array, is_whole
from glmgof.errors import ignoring
from glmgof.families.links import Power
from glmgof.model.estimates import coefficients
from glmgof.model.snapshot import Model, estimated
from glmgof.specification.base import StandardErrors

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
# Each count model's class, how a formula reaches it, and its options.
COUNT_MODELS: dict[str, tuple[str, str, dict[str, str]]] = {
    "negative_binomial": ("NegativeBinomial", "smf.negativebinomial", {}),
    "negative_binomial_1": ("NegativeBinomial", "smf.negativebinomial", {"loglike_method": "nb1"}),
    "zero_inflated_poisson": ("ZeroInflatedPoisson", "sm.ZeroInflatedPoisson.from_formula", {}),
}
CANONICAL = {("poisson", "log"), ("binomial", "logit"), ("gaussian", "identity")}
# A call is dependable if it comes this near to the maximum of the log-likelihood.
NEAR_MAXIMUM = 1e-3
# statsmodels does not scale the columns, and drops in silence what lies much beyond this condition number.
LARGEST_CONDITION = 1e10


class Argument(NamedTuple):
    """A value, and code for it. `{rows}` in the code stands for the data."""

    value: Any
    code: str

    @classmethod
    def of(cls, value: Any) -> "Argument":
        return cls(value, json.dumps(value) if isinstance(value, str) else repr(value))


class Fitted(NamedTuple):
    design: Array
    coefficients: Array
    covariance: Array

    def is_of(self, model: Model) -> bool:
        first = model.predictors[0]
        offset = 0 if model.offset is None else model.offset
        same = np.array_equal(self.design, first.design)
        return same and np.allclose(first.design @ self.coefficients + offset, first.eta, rtol=1e-10, atol=1e-10)


@dataclass(frozen=True, eq=False)
class StatsmodelsErrors(StandardErrors):
    """Standard errors as statsmodels was asked for them. It computes those of any model that it can fit."""

    #: The arguments of `fit`, those in its `cov_kwds`, and for a GEE those of the model.
    options: Mapping[str, Argument] = field(default_factory=dict)
    keywords: Mapping[str, Argument] = field(default_factory=dict)
    gee: Mapping[str, Argument] = field(default_factory=dict)
    #: The argument of a GLM that takes any sampling weights.
    weights: str = "var_weights"
    #: Whether they are those of least squares, which has kinds and corrections of its own.
    least_squares: bool = False
    #: A fit that statsmodels has made already. A GEE's takes seconds.
    fitted: Fitted | None = None

    def covariance(self, model: Model) -> Array | None:
        if self.fitted and self.fitted.is_of(model):
            return self.fitted.covariance
        usual = not (self.options or self.gee or "sampling_weights" in model.specification.columns)
        result = None if usual else _result(model)
        width = model.predictors[0].design.shape[1]
        return None if result is None or len(model.predictors) > 2 else np.asarray(result.cov_params())[:width, :width]

    def solved(self, model: Model) -> Model:
        if not self.gee or (result := _result(model)) is None or not result.converged:
            return model
        first, *further = model.predictors
        eta = first.design @ result.params + (0 if model.offset is None else model.offset)
        errors = replace(self, fitted=Fitted(first.design, result.params, result.cov_params()))
        return replace(
            model, predictors=(replace(first, eta=eta), *further), stated=replace(model.stated, errors=errors)
        )

    def take(self, rows: Array) -> "StatsmodelsErrors":
        def taken(arguments: Mapping[str, Argument]) -> dict[str, Argument]:
            return {
                name: Argument(each.value[rows], "") if isinstance(each.value, np.ndarray) else each
                for name, each in arguments.items()
            }

        changes = {"keywords": taken(self.keywords), "gee": taken(self.gee), "fitted": None}
        return replace(self, **changes) if self.keywords or self.gee else self  # type: ignore[arg-type]


@dataclass(frozen=True)
class Call:
    #: The class in statsmodels.api, and the function that makes one from a formula.
    source: str
    function: str
    arguments: Mapping[str, Argument]
    options: Mapping[str, Argument]

    @property
    def is_written(self) -> bool:
        return all(each.code for each in (*self.arguments.values(), *self.options.values()))

    def line(self, formula: str, data: str) -> str:
        """`formula` and `data` are code. Data that are more than a name get one, where the call needs them again."""
        more, options = (
            ", ".join(f"{name}={each.code}" for name, each in part.items()) for part in (self.arguments, self.options)
        )
        rest = f"{', ' if more else ''}{more}).fit({options})"
        data, rows = (f"rows := {data}", "rows") if "{rows}" in rest and not data.isidentifier() else (data, data)
        if self.source == "GEE":  # its groups come before its data
            data = f"data={data}" if data == rows else f"data=({data})"
        return f"{self.function}({formula}, {data}{rest.replace('{rows}', rows)}"

    def run(self, model: Model, design: Array, **options: Any) -> Any:
        y = model.response
        if "trials" in model.constants and (model.constants["trials"] != 1).any():
            y = np.column_stack([y, model.constants["trials"] - y])
        arguments, own = (
            {name: copy.deepcopy(each.value) for name, each in part.items()} for part in (self.arguments, self.options)
        )
        source = getattr(import_module("statsmodels.api"), self.source)
        return source(y, np.array(design), **arguments).fit(**own, **options)


def statsmodels_call(model: Model) -> Call | None:
    """None if statsmodels has no such model of independent or clustered rows."""
    specification, name, link = model.specification, model.family.name, model.predictors[0].link.name
    errors = specification.errors if isinstance(specification.errors, StatsmodelsErrors) else StatsmodelsErrors()
    further = [parameter.name for parameter in model.family.parameters[1:]]
    if any(specification.sides[each] not in ("0", "1") or specification.offsets.get(each) for each in further):
        return None
    if errors.kind != specification.errors.kind or not model.predictors[0].design.size:
        return None
    arguments, options = _row_arguments(model), dict(errors.options)
    if errors.keywords:
        code = ", ".join(f'"{key}": {each.code}' for key, each in errors.keywords.items())
        values = {key: each.value for key, each in errors.keywords.items()}
        options["cov_kwds"] = Argument(
            values, f"{{{code}}}" if all(each.code for each in errors.keywords.values()) else ""
        )
    quiet = {"disp": Argument.of(0)}
    if name in COUNT_MODELS and len(estimated(model)) == len(model.predictors) and not errors.gee:
        source, function, own = COUNT_MODELS[name]
        if link != "log" or arguments.keys() - {"offset", "exposure"} or "scale" in options:
            return None
        arguments |= {key: Argument.of(value) for key, value in own.items()}
        return Call(source, function, arguments, {"method": Argument.of("newton"), **options, **quiet})
    if (family := _family(model)) is None:
        return None
    if "sampling_weights" in arguments:
        role = errors.weights if errors.weights not in arguments else "freq_weights"
        arguments[role] = arguments.pop("sampling_weights")
    if model.family.weight_power is not None and further[0] in specification.known:
        options["scale"] = Argument.of(specification.known[further[0]] ** (-1 / model.family.weight_power))
    weights = arguments.keys() & {"var_weights", "freq_weights"}
    if errors.gee:
        if len(weights) > 1:
            return None
        arguments = {"weights" if role in weights else role: each for role, each in arguments.items()}
        return Call("GEE", "smf.gee", {**errors.gee, **arguments, "family": family}, options)
    linear = (name, link) == ("gaussian", "identity") and arguments.keys() <= {"var_weights"} and "scale" not in options
    if linear and (errors.least_squares or not options):
        weighted = {"weights": arguments["var_weights"]} if arguments else {}
        return Call("WLS" if weighted else "OLS", "smf.wls" if weighted else "smf.ols", weighted, options)
    if errors.observed and link == "probit" and arguments.keys() <= {"offset"} and is_whole(model.response).all():
        return Call("Probit", "smf.probit", arguments, options | quiet)
    if errors.least_squares and options:  # a GLM's errors of the same name have other corrections, or do not exist
        options["cov_type"] = Argument.of(options["cov_type"].value.replace("-crv3", "").replace("-jk", ""))
    return Call("GLM", "smf.glm", {**arguments, "family": family}, options)


def _row_arguments(model: Model) -> dict[str, Argument]:
    """The offset, exposure and weights, under the names that a GLM has for them."""
    specification, found = model.specification, {}
    data = specification.rows
    for role, name in specification.columns.items():
        if role not in model.constants:
            values = data.frame[name].to_numpy(float)
            found["freq_weights" if role == "repeats" else role] = Argument(values, f"{{rows}}[{json.dumps(name)}]")
    if codes := specification.offsets.get(specification.first):  # a formula's own, which statsmodels' formulas lack
        held = found.get("offset", Argument(0, ""))
        found["offset"] = Argument(sum(map(data.numbers, codes), held.value), "")
    return found


def _family(model: Model) -> Argument | None:
    from statsmodels.genmod import families

    name, link = model.family.name, model.predictors[0].link
    power = getattr(model.family, "power", None) if name == "tweedie" else None
    if name not in GLM_FAMILIES and power is None:
        return None
    source, dependable = GLM_FAMILIES.get(name, ("Tweedie", ("log",)))
    if link.name in LINKS:
        chosen = Argument(getattr(families.links, LINKS[link.name])(), f"sm.families.links.{LINKS[link.name]}()")
    elif isinstance(link, Power):
        chosen = Argument(families.links.Power(link.power), f"sm.families.links.Power({link.power!r})")
    else:
        return None
    own = {} if link.name in dependable else {"check_link": False}
    extra: dict[str, Any] = {"alpha": float(f"{model.at.alpha[0]:.12g}")} if name == "negative_binomial" else {}
    extra |= own | ({} if power is None else {"var_power": power})
    codes = [chosen.code] if link.name != dependable[0] else []
    codes += [f"{key}={value!r}" for key, value in extra.items()]
    return Argument(getattr(families, source)(chosen.value, **extra), f"sm.families.{source}({', '.join(codes)})")


def _result(model: Model) -> Any:
    """statsmodels' own fit of the model, from its estimates."""
    if (call := statsmodels_call(model)) is None:
        return None
    first = model.predictors[0]
    start = np.linalg.lstsq(first.design, first.eta - (0 if model.offset is None else model.offset))[0]
    start = np.append(start, model.at.alpha[0]) if call.source == "NegativeBinomial" else start
    options = {"start_params": start} if call.source in ("GLM", "GEE", "NegativeBinomial") else {}
    with ignoring(), suppress(np.linalg.LinAlgError, ValueError):
        return call.run(model, first.design, **options)
    return None


def is_dependable(call: Call, model: Model) -> bool:
    """Whether the call reaches the model's estimates from its own start, without a warning.

    None of statsmodels' optimizers always does, least of all on columns of unlike scales, so the call is tried.
    """
    own, norms = coefficients(model)[model.specification.first], np.linalg.norm(model.predictors[0].design, axis=0)
    is_easy = (model.family.name, model.predictors[0].link.name) in CANONICAL
    if call.source == "GEE" or (is_easy and np.linalg.cond(own.from_basis / norms) < LARGEST_CONDITION):
        return True
    with ignoring(), suppress(np.linalg.LinAlgError, ValueError, Warning), np.errstate(all="warn", under="ignore"):
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("error", UserWarning)
        result = call.run(model, own.design)
        mean = np.asarray(result.predict()) * model.constants.get("trials", 1.0)
        distance = model.repeats @ ((mean - model.family.mean(model.at)) ** 2 / model.family.variance(model.at))
        return bool(distance < NEAR_MAXIMUM)
    return False
