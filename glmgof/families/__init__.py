"""The built-in families."""

from glmgof.families.base import Family
from glmgof.families.categories import Ordinal
from glmgof.families.continuous import Beta, Gamma, Gaussian, InverseGaussian, LogNormal, StudentT
from glmgof.families.counts import Binomial, GeneralizedPoisson, NegativeBinomial, Poisson
from glmgof.families.modified import Hurdle, Truncated, ZeroInflated

FAMILIES: tuple[Family, ...] = (
    Poisson(),
    Binomial(),
    NegativeBinomial(aliases=("nb2", "negbin", "nbinom2")),
    NegativeBinomial(1.0, "negative_binomial_1", ("nb1", "nbinom1")),
    GeneralizedPoisson(),
    ZeroInflated(Poisson(), ("zip",)),
    ZeroInflated(NegativeBinomial(), ("zinb",)),
    ZeroInflated(GeneralizedPoisson()),
    Hurdle(Poisson(), Poisson()),
    Hurdle(NegativeBinomial(), Poisson()),
    Truncated(Poisson()),
    Truncated(NegativeBinomial(), aliases=("truncated_nbinom2",)),
    Ordinal(),
    Gaussian(),
    Gamma(),
    InverseGaussian(),
    Beta(),
    LogNormal(),
    StudentT(),
)
