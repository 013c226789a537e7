import numpy as np
import pytest
from glmgof_exponentiated import Exponentiated
from scipy import stats

import glmgof
from glmgof.testing import check_family


@pytest.mark.parametrize(
    ("family", "simulations"),
    [("weibull", 40), ("exponentiated_exponential", 40), ("exponentiated_rayleigh", 0), (Exponentiated(stats.norm), 0)],
)
def test_conformance(family, simulations):
    assert check_family(family, simulations=simulations)


@pytest.mark.parametrize(
    ("family", "theirs", "fixed"),
    [
        ("weibull", stats.weibull_min, {}),
        ("exponentiated_exponential", stats.exponweib, {"fc": 1}),
        ("exponentiated_rayleigh", stats.exponweib, {"fc": 2}),
    ],
)
def test_the_fit_reaches_scipys_likelihood(family, theirs, fixed):
    y = np.random.default_rng(0).gamma(3, 2, 200)
    best = theirs.logpdf(y, *theirs.fit(y, floc=0, **fixed)).sum()
    assert glmgof.from_sample(y, family).log_likelihood == pytest.approx(best, abs=1e-5)


def test_weibull_has_the_extreme_value_points_of_stephens_1977():
    model = glmgof.hypothetical("weibull", scale=3, shape=0.7, estimated=["scale", "shape"])
    points = [glmgof.critical_values(model, statistic) for statistic in ("W2", "U2", "A2")]
    assert points == pytest.approx([0.124, 0.117, 0.757], rel=0.006)


def test_the_law_depends_on_kappa_alone():
    def point(scale, kappa):
        model = glmgof.hypothetical("exponentiated_exponential", scale=scale, kappa=kappa, estimated=["scale", "kappa"])
        return glmgof.critical_values(model, "W2")

    assert point(1, 2) == pytest.approx(point(1000, 2), rel=1e-5)
    assert point(1, 1 / 2) > 1.05 * point(1, 5)


def test_a_support_that_moves_with_the_scale_is_refused():
    with pytest.raises(glmgof.GofError, match="support"):
        Exponentiated(stats.uniform)
