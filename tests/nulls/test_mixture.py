"""The chi-square mixture against closed forms."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import glmgof
from glmgof import ChiSquareMixture

LEVELS = np.array([0.999, 0.9, 0.5, 0.3, 0.05, 1e-3, 1e-8, 1e-20, 1e-50, 1e-100])


def exactly(wanted):
    return pytest.approx(wanted, rel=1e-8, abs=0)


@pytest.mark.parametrize("df", [1, 2, 3, 10, 300, 5000])
@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e7])
def test_equal_weights(df, scale):
    law, points = ChiSquareMixture(np.full(df, scale)), scale * stats.chi2.isf(LEVELS, df)
    assert law.sf(points) == exactly(LEVELS)
    assert law.isf(LEVELS) == exactly(points)
    assert law.cdf(scale * stats.chi2.ppf(LEVELS, df)[:-1]) == exactly(LEVELS[:-1])


def test_thousands_of_distinct_weights():
    """Paired weights make a sum of exponentials; 1/(2k), k to n, make the largest of n of them."""
    n = 2000
    points = -np.log(-np.expm1(np.log1p(-LEVELS) / n))
    assert ChiSquareMixture(np.repeat(0.5 / np.arange(1, n + 1), 2)).sf(points) == exactly(LEVELS)


@pytest.mark.parametrize("small", [0.5, 1e-3, 1e-9])
def test_two_exponentials(small):
    def tail(x):
        return (np.exp(-x / 2) - small * np.exp(-x / (2 * small))) / (1 - small)

    points = [optimize.brentq(lambda x, p=p: np.log(tail(x) / p), 1e-9, 600) for p in LEVELS]
    assert ChiSquareMixture([1, 1, small, small]).sf(points) == exactly(LEVELS)


@pytest.mark.parametrize("shift", [0.5, 4, 30])
def test_noncentrality(shift):
    roots = np.array([0.1, shift, shift + 2, shift + 20])
    wanted = special.ndtr(shift - roots) + special.ndtr(-shift - roots)
    assert ChiSquareMixture([2], noncentrality=[shift**2]).sf(2 * roots**2) == exactly(wanted)


def test_three_cumulants():
    weights = np.array([3.0, 1.0, 0.5])
    mean, variance, third = weights.sum(), 2 * np.sum(weights**2), 8 * np.sum(weights**3)
    wanted = stats.pearson3(third / variance**1.5, mean, np.sqrt(variance)).sf([2, 10, 30])
    assert ChiSquareMixture(weights, approximation="three-cumulant").sf([2, 10, 30]) == exactly(wanted)


def test_the_ends():
    law = ChiSquareMixture([1, 0.5, 0])
    assert list(law.sf([-1, 0, 1e9, np.inf])) == [1, 1, 0, 0]
    assert list(law.isf([1, 0])) == [0, np.inf]


@pytest.mark.parametrize("weights", [[], [0], [1, -1], [np.nan], [[1, 2]], "one"])
def test_bad_weights(weights):
    with pytest.raises(glmgof.GofError, match="weights"):
        ChiSquareMixture(weights)
