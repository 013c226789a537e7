"""The parameters of each estimator that the tests allow for. Any other that is set gets a note."""

from dataclasses import dataclass, field
from inspect import signature
from numbers import Real
from typing import Any


@dataclass(frozen=True)
class Settings:
    """The names of an estimator's parameters, by what each does to the fit."""

    #: Those that state the model, and are read.
    model: str = ""
    #: Those that set or choose a penalty, which the refit leaves out.
    penalty: str = ""
    #: Those that restrict the coefficients, which the refit leaves out too.
    constraints: str = ""
    #: Those that leave the optimum where it is.
    solver: str = ""
    #: Values that remove the penalty where the defaults do not, and that make the solver precise.
    plain: dict[str, Any] = field(default_factory=dict)

    def constraints_set(self, estimator: Any) -> list[str]:
        return [name for name in not_at_default(estimator) if name in self.constraints.split()]

    def unknown(self, estimator: Any) -> list[str]:
        known = " ".join([self.model, self.penalty, self.constraints, self.solver]).split()
        return [name for name in not_at_default(estimator) if name not in known]

    def without_penalty(self, estimator: Any) -> dict[str, Any]:
        """The changes of parameters that make the estimator find the maximum of the likelihood."""
        declared, now = signature(type(estimator)).parameters, estimator.get_params(deep=False)
        restricting = f"{self.penalty} {self.constraints}".split()
        wanted = {name: declared[name].default for name in restricting if name in declared} | self.plain
        wanted |= {"verbose": False} if now.get("verbose") else {}
        return {name: value for name, value in wanted.items() if name in now and not _same(now[name], value)}


def _same(first: Any, second: Any) -> bool:
    return first == second if isinstance(first, Real) and isinstance(second, Real) else repr(first) == repr(second)


def not_at_default(estimator: Any) -> list[str]:
    declared = signature(type(estimator)).parameters
    return [
        name
        for name, value in estimator.get_params(deep=False).items()
        if name not in declared or not _same(value, declared[name].default)
    ]


SOLVER = "copy_X max_iter n_jobs precompute random_state selection solver tol verbose warm_start"
LOGISTIC = "penalty intercept_scaling"
# Coordinate descent warns at a penalty of exactly 0.
SLIGHT = 1e-10
DESCENT = {"tol": 1e-10, "max_iter": 100_000}
NEWTON = {"solver": "newton-cholesky", "tol": 1e-8}
# LogisticRegressionCV warns until these are set.
COMING_DEFAULTS = {"l1_ratios": [0], "scoring": "neg_log_loss", "use_legacy_attributes": False}


def _least_squares(penalty: str, **plain: Any) -> Settings:
    return Settings("fit_intercept", penalty, "positive", SOLVER, plain)


SETTINGS = {
    "LinearRegression": _least_squares("", tol=1e-12),
    "Ridge": _least_squares("alpha", alpha=0, solver="auto", tol=1e-12),
    "RidgeCV": _least_squares("alphas alpha_per_target cv gcv_mode scoring store_cv_results", alphas=[SLIGHT]),
    "Lasso": _least_squares("alpha", alpha=SLIGHT, **DESCENT),
    "ElasticNet": _least_squares("alpha l1_ratio", alpha=SLIGHT, **DESCENT),
    "LassoCV": _least_squares("alphas n_alphas eps cv", alphas=[SLIGHT], **DESCENT),
    "ElasticNetCV": _least_squares("alphas n_alphas eps cv l1_ratio", alphas=[SLIGHT], **DESCENT),
    "PoissonRegressor": Settings("fit_intercept", "alpha", "", SOLVER, {"alpha": 0, **NEWTON}),
    "GammaRegressor": Settings("fit_intercept", "alpha", "", SOLVER, {"alpha": 0, **NEWTON}),
    "TweedieRegressor": Settings("fit_intercept power link", "alpha", "", SOLVER, {"alpha": 0, **NEWTON}),
    "LogisticRegression": Settings(
        "fit_intercept class_weight",
        f"{LOGISTIC} C l1_ratio",
        solver=f"{SOLVER} dual",
        plain={"C": float("inf"), "class_weight": None, "dual": False, **NEWTON},
    ),
    "LogisticRegressionCV": Settings(
        "fit_intercept class_weight",
        f"{LOGISTIC} Cs l1_ratios cv scoring refit",
        solver=f"{SOLVER} dual use_legacy_attributes",
        plain={"Cs": [1 / SLIGHT], "class_weight": None, "dual": False, **NEWTON, **COMING_DEFAULTS},
    ),
}
