"""The built-in statistics."""

from glmgof.statistics.base import Statistic
from glmgof.statistics.cells import CellStatistic
from glmgof.statistics.classical import RowSum
from glmgof.statistics.curvature import Curvature
from glmgof.statistics.kolmogorov import Kolmogorov
from glmgof.statistics.outliers import Outlier
from glmgof.statistics.quadratic import CramerVonMises, Modified, Reversible
from glmgof.statistics.scores import Dispersion, EvenDispersion, VarianceTrend, Zeros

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
    Curvature(),
    Outlier(),
    RowSum("pearson", deviance=False),
    RowSum("deviance", deviance=True),
)
