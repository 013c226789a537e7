"""Read the kind of standard errors from a statsmodels fit, or choose one that allows for a dependence."""

import json
from typing import Any

import numpy as np

from glmgof.adapters.calls import Argument, Fitted, StatsmodelsErrors
from glmgof.adapters.classes import model_class, statsmodels_name
from glmgof.data.blocks import lines_of_grid
from glmgof.model.snapshot import Model

# The keys of `cov_kwds` that the user may have given. statsmodels adds others of its own.
KEYWORDS = ("groups", "time", "maxlags", "use_correction", "df_correction", "weights_func")
#: The working correlations of a GEE, each with the attributes that are its arguments.
WORKING_CORRELATIONS = {
    "Independence": (),
    "Exchangeable": (),
    "Unstructured": (),
    "Nested": (),
    "Autoregressive": ("grid",),
    "Stationary": ("max_lag", "grid"),
}


def errors_of(result: Any, options: Any, quasi: bool, weights: str) -> StatsmodelsErrors:
    """`options` is the result that holds those of `fit`, and `weights` the argument with any sampling weights."""
    source, kind = model_class(result.model), str(getattr(options, "cov_type", "nonrobust"))
    if source == "GEE":
        given = {} if kind == "robust" else {"cov_type": Argument.of(kind)}
        words = f"{kind.replace('_', '-')}, of a GEE with {type(result.model.cov_struct).__name__.lower()} correlation"
        fitted = Fitted(*(np.array(each) for each in (result.model.exog, result.params, result.cov_params())))
        return StatsmodelsErrors("clustered", words, options=given, gee=_gee_arguments(result.model), fitted=fitted)
    shared: dict[str, Any] = {
        "observed": source == "Probit",
        "use_t": bool(getattr(options, "use_t", False)),
        "least_squares": source in ("OLS", "WLS"),
        "weights": weights,
    }
    scale = {"scale": _scale(result, options)} if quasi else {}
    if kind.lower() in ("nonrobust", "fixed scale", "fixed_scale"):
        words = "scaled by the dispersion (quasi-likelihood)" if quasi else "model-based"
        return StatsmodelsErrors("quasi" if quasi else "model", words, options=scale, **shared)
    keywords = {key: _keyword(key, value) for key, value in options.cov_kwds.items() if _was_given(kind, key, value)}
    robust = kind.lower().startswith("hc")
    return StatsmodelsErrors(
        "robust" if robust else "clustered",
        f"robust ({kind})" if robust else "clustered" if kind == "cluster" else f"allowing for dependence ({kind})",
        options={**scale, "cov_type": Argument.of(kind)},
        keywords=keywords,
        **shared,
    )


def _scale(result: Any, options: Any) -> Argument:
    if isinstance(options.scale, np.ndarray):
        return Argument.of(float(options.scale))
    return Argument.of("dev" if np.isclose(options.scale, result.deviance / result.df_resid, rtol=1e-9) else "X2")


def _was_given(kind: str, key: str, value: Any) -> bool:
    if key == "weights_func":
        return getattr(value, "__name__", "") != "weights_bartlett"
    if key == "use_correction":
        return value != {"hac": False, "hac-panel": "hac", "hac-groupsum": "cluster"}.get(kind.lower(), True)
    return key in KEYWORDS and (value is not None or key == "maxlags")


def _keyword(key: str, value: Any) -> Argument:
    if value is None or isinstance(value, str | bool | int | np.integer):
        return Argument.of(value.item() if isinstance(value, np.integer) else value)
    return Argument(value if callable(value) else np.array(value), f'fit.cov_kwds["{key}"]')


def _gee_arguments(source: Any) -> dict[str, Argument]:
    from statsmodels.genmod import cov_struct

    found = {"groups": Argument(np.array(source.groups), "fit.model.groups")}
    # With no times given, statsmodels numbers each group's rows, and keeps those numbers in the order of the groups.
    if not all(np.array_equal(np.ravel(times), np.arange(len(times))) for times in source.time_li):
        found["time"] = Argument(np.array(source.time), "fit.model.time")
    if source.dep_data is not None:
        found["dep_data"] = Argument(np.array(source.dep_data), "fit.model.dep_data")
    name = statsmodels_name(source.cov_struct)
    if name not in WORKING_CORRELATIONS:
        return found | {"cov_struct": Argument(cov_struct.Exchangeable(), "")}
    own = {key: getattr(source.cov_struct, key) for key in WORKING_CORRELATIONS[name]}
    code = f"sm.cov_struct.{name}({', '.join(f'{key}={value!r}' for key, value in own.items())})"
    return found | {"cov_struct": Argument(getattr(cov_struct, name)(**own), code)}


def errors_allowing_for(model: Model) -> StatsmodelsErrors:
    """Robust errors that allow for `model.dependence`, whose clusters the model's structure holds."""
    named, held = model.dependence, model.stated.errors
    shared: dict[str, Any] = {"weights": getattr(held, "weights", "var_weights"), "least_squares": True}
    if not named.names:
        return StatsmodelsErrors("robust", "robust (HC1)", options={"cov_type": Argument.of("HC1")}, **shared)
    frame = model.origin.frame
    known = frame is not None and all(name in frame.columns for name in named.names)
    kind, words = "cluster", f"clustered by {named.names[0]}"
    if named.groups:
        keywords = {
            "groups": Argument(model.structure.clusters, f"{{rows}}[{json.dumps(named.groups)}].factorize()[0]")
        }
    elif named.time:
        times = np.unique(model.variables[named.time].values, return_inverse=True)[1]
        keywords = {
            "time": Argument(times, f"{{rows}}[{json.dumps(named.time)}].factorize(sort=True)[0]"),
            "maxlags": Argument.of(int(np.sqrt(times.max() + 1)) - 1),
        }
        kind, words = "hac-groupsum", f"allowing for autocorrelation in {named.time} (HAC)"
    else:
        names, lines = json.dumps(named.coordinates), lines_of_grid(len(model.response), len(named.coordinates))
        blocks = f"np.ceil({lines} * {{rows}}[{names}].rank(pct=True)).groupby({names}).ngroup().to_numpy()"
        keywords = {"groups": Argument(model.structure.clusters, blocks)}
        words = f"clustered by blocks of {' and '.join(named.coordinates)}"
    if not known:
        keywords = {key: Argument(each.value, "") for key, each in keywords.items()}
    return StatsmodelsErrors("clustered", words, options={"cov_type": Argument.of(kind)}, keywords=keywords, **shared)
