"""Does this GLM fit, and if not, where? Start with `glmgof.check(fit)`.

The names below, with the modules `datasets`, `plots` and `testing`, are the whole public interface.
They load at first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from glmgof.adapters.base import Adapter, Declarations
    from glmgof.adapters.glm import GLMAdapter
    from glmgof.checking.check import assert_fits, check
    from glmgof.checking.many import check_many
    from glmgof.checking.mend import mend
    from glmgof.checking.predictions import check_predictions
    from glmgof.data.variables import Variable
    from glmgof.diagnosis.base import Check, Description, Evidence, PlannedTest
    from glmgof.diagnosis.marks import Layer, Panel
    from glmgof.diagnosis.records import Finding, Repair
    from glmgof.errors import (
        GofError,
        GofWarning,
        NotApplicableError,
        PluginError,
        PluginWarning,
        UnsupportedModelError,
    )
    from glmgof.families.base import Family, ScipyFamily
    from glmgof.families.links import DistributionLink, Link
    from glmgof.families.parameters import Parameter, Parameters
    from glmgof.inference.bootstrap import Bootstrap
    from glmgof.inference.curves import ResidualProcess, residual_process
    from glmgof.inference.power import SimulatedPower, asymptotic_power, critical_values, sample_size, simulated_power
    from glmgof.inference.residuals import outliers, quantile_residuals
    from glmgof.inference.single import GofResult, gof_test
    from glmgof.model.snapshot import Model, Predictor
    from glmgof.nulls.base import ChiSquare, Null
    from glmgof.nulls.finite import FiniteSample
    from glmgof.nulls.mixture import ChiSquareMixture
    from glmgof.processes.base import Curve, MatrixCovariance, Process, Request
    from glmgof.registry.hookspecs import hookimpl
    from glmgof.registry.loading import lookup, register, unregister
    from glmgof.report.comparison import Comparison
    from glmgof.report.report import Report
    from glmgof.sources.assembly import from_estimates, from_predictions, hypothetical
    from glmgof.sources.fits import as_model
    from glmgof.sources.formulas import from_formula
    from glmgof.sources.samples import from_cells, from_sample
    from glmgof.sources.transformer import FormulaColumns
    from glmgof.specification.candidates import Candidate
    from glmgof.specification.statement import Statement
    from glmgof.statistics.base import Statistic, Subject
    from glmgof.statistics.bases import Rows
    from glmgof.statistics.quadratic import QuadraticStatistic
    from glmgof.statistics.score_tests import ScoreTest
    from glmgof.statistics.terms import Observations, Term

__version__ = "0.1.0"
__all__ = [
    "Adapter",
    "Bootstrap",
    "Candidate",
    "Check",
    "ChiSquare",
    "ChiSquareMixture",
    "Comparison",
    "Curve",
    "Declarations",
    "Description",
    "DistributionLink",
    "Evidence",
    "Family",
    "Finding",
    "FormulaColumns",
    "FiniteSample",
    "GLMAdapter",
    "GofError",
    "GofResult",
    "GofWarning",
    "Layer",
    "Link",
    "MatrixCovariance",
    "Model",
    "NotApplicableError",
    "Null",
    "Observations",
    "Panel",
    "Parameter",
    "Parameters",
    "PlannedTest",
    "PluginError",
    "PluginWarning",
    "Predictor",
    "Process",
    "QuadraticStatistic",
    "Repair",
    "Report",
    "Request",
    "ResidualProcess",
    "Rows",
    "ScipyFamily",
    "ScoreTest",
    "SimulatedPower",
    "Statement",
    "Statistic",
    "Subject",
    "Term",
    "UnsupportedModelError",
    "Variable",
    "as_model",
    "assert_fits",
    "asymptotic_power",
    "check",
    "check_many",
    "check_predictions",
    "critical_values",
    "from_cells",
    "from_estimates",
    "from_formula",
    "from_predictions",
    "from_sample",
    "gof_test",
    "hookimpl",
    "hypothetical",
    "lookup",
    "mend",
    "outliers",
    "quantile_residuals",
    "register",
    "residual_process",
    "sample_size",
    "simulated_power",
    "unregister",
]

_HOMES = {
    "adapters.base": "Adapter Declarations",
    "adapters.glm": "GLMAdapter",
    "report.comparison": "Comparison",
    "checking.many": "check_many",
    "data.variables": "Variable",
    "specification.statement": "Statement",
    "inference.bootstrap": "Bootstrap",
    "errors": "GofError GofWarning NotApplicableError PluginError PluginWarning UnsupportedModelError",
    "families.base": "Family ScipyFamily",
    "families.parameters": "Parameter Parameters",
    "registry.hookspecs": "hookimpl",
    "inference.single": "GofResult gof_test",
    "families.links": "DistributionLink Link",
    "model.snapshot": "Model Predictor",
    "nulls.base": "ChiSquare Null",
    "nulls.finite": "FiniteSample",
    "nulls.mixture": "ChiSquareMixture",
    "inference.curves": "ResidualProcess residual_process",
    "inference.power": "SimulatedPower asymptotic_power critical_values sample_size simulated_power",
    "processes.base": "Curve MatrixCovariance Process Request",
    "registry.loading": "lookup register unregister",
    "checking.check": "assert_fits check",
    "checking.mend": "mend",
    "diagnosis.base": "Check Description Evidence PlannedTest",
    "diagnosis.records": "Finding Repair",
    "diagnosis.marks": "Layer Panel",
    "specification.candidates": "Candidate",
    "checking.predictions": "check_predictions",
    "report.report": "Report",
    "inference.residuals": "outliers quantile_residuals",
    "sources.assembly": "from_estimates from_predictions hypothetical",
    "sources.fits": "as_model",
    "sources.transformer": "FormulaColumns",
    "sources.formulas": "from_formula",
    "sources.samples": "from_cells from_sample",
    "statistics.base": "Statistic Subject",
    "statistics.bases": "Rows",
    "statistics.quadratic": "QuadraticStatistic",
    "statistics.score_tests": "ScoreTest",
    "statistics.terms": "Observations Term",
}


def __getattr__(name: str) -> Any:
    if name in ("datasets", "plots", "testing"):
        return import_module(f"glmgof.{name}")
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"glmgof.{module}"), name)
    raise AttributeError(f"module 'glmgof' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "datasets", "plots", "testing"]
