"""The built-in statistics."""

from glmgof.statistics import directions
from glmgof.statistics.base import Statistic
from glmgof.statistics.cells import CellStatistic
from glmgof.statistics.classical import RowSum
from glmgof.statistics.dependence import Clustering, SerialDependence, SpatialDependence
from glmgof.statistics.dispersion import Dispersion, EvenDispersion, VarianceTrend
from glmgof.statistics.kolmogorov import Kolmogorov
from glmgof.statistics.outliers import Outlier
from glmgof.statistics.piles import Piled
from glmgof.statistics.quadratic import CramerVonMises, Modified, Reversible
from glmgof.statistics.random_effects import RandomEffectShape, RandomSlope
from glmgof.statistics.zeros import Zeros

STATISTICS: tuple[Statistic, ...] = (
    CramerVonMises("W2"),
    CramerVonMises("U2", centred=True),
    CramerVonMises("A2", standardized=True),
    Modified("Wm2"),
    Modified("Am2", standardized=True),
    Reversible("Wd2"),
    Reversible("Ud2", centred=True),
    Reversible("Ad2", standardized=True),
    Kolmogorov("D", (1, -1)),
    Kolmogorov("D+", (1,)),
    Kolmogorov("D-", (-1,)),
    CellStatistic("X2", likelihood_ratio=False),
    CellStatistic("G2", likelihood_ratio=True),
    Dispersion("dispersion", "two-sided", plain=True),
    Dispersion("overdispersion", "greater"),
    EvenDispersion("underdispersion", "less"),
    VarianceTrend("variance_trend", "two-sided"),
    Zeros("zeros", "two-sided", plain=True),
    Zeros("excess_zeros", "greater"),
    Zeros("too_few_zeros", "less"),
    Zeros("excess_full_counts", "greater", highest=True),
    Zeros("too_few_full_counts", "less", highest=True),
    Piled(),
    directions.Curvature(),
    directions.Waves(),
    directions.Logarithm(),
    directions.AddedVariable(),
    directions.Interaction(),
    directions.UnequalSpread(),
    directions.NonProportionalOdds(),
    directions.Influence(),
    directions.Calibration(),
    Clustering(),
    SerialDependence(),
    SpatialDependence(),
    RandomSlope(),
    RandomEffectShape(),
    Outlier(),
    RowSum("pearson", deviance=False),
    RowSum("deviance", deviance=True),
)
