"""The built-in checks, one to a file, offered through the hook as any plugin's are."""

from collections.abc import Iterable

from glmgof.diagnosis.base import Check
from glmgof.diagnosis.checks.clustering import Clustering
from glmgof.diagnosis.checks.dispersion import Overdispersion, Underdispersion
from glmgof.diagnosis.checks.interaction import Interaction
from glmgof.diagnosis.checks.link import WrongLink
from glmgof.diagnosis.checks.non_proportional_odds import NonProportionalOdds
from glmgof.diagnosis.checks.nonlinearity import Nonlinearity
from glmgof.diagnosis.checks.omitted_variable import OmittedVariable
from glmgof.diagnosis.checks.outlier import Outlier
from glmgof.diagnosis.checks.random_effect_shape import RandomEffectShape
from glmgof.diagnosis.checks.random_slope import RandomSlope
from glmgof.diagnosis.checks.serial_dependence import SerialDependence
from glmgof.diagnosis.checks.shape import Shape
from glmgof.diagnosis.checks.spatial_dependence import SpatialDependence
from glmgof.diagnosis.checks.unequal_spread import UnequalSpread
from glmgof.diagnosis.checks.zeros import ExcessZeros, TooFewZeros
from glmgof.registry.hookspecs import hookimpl

CHECKS = (
    Shape(),
    Overdispersion(),
    Underdispersion(),
    ExcessZeros(),
    TooFewZeros(),
    UnequalSpread(),
    NonProportionalOdds(),
    WrongLink(),
    Nonlinearity(),
    Interaction(),
    OmittedVariable(),
    Clustering(),
    SerialDependence(),
    SpatialDependence(),
    RandomSlope(),
    RandomEffectShape(),
    Outlier(),
)


@hookimpl
def glmgof_checks() -> Iterable[Check]:
    return CHECKS
