import numpy as np
import pytest
import statsmodels.api as sm
from glmgof_tweedie import Tweedie
from scipy import stats

import glmgof
from glmgof.testing import check_adapter, check_family


def tweedie_fit(power=1.5, dropped_share=0.0, rows=300):
    rng = np.random.default_rng(0)
    x = rng.normal(size=rows)
    mean = np.exp(0.3 + 0.4 * x)
    y = rng.gamma(rng.poisson(2 * mean**0.5), 0.5 * mean**0.5) * (rng.random(rows) >= dropped_share)
    return sm.GLM(y, sm.add_constant(x), family=sm.families.Tweedie(var_power=power)).fit()


@pytest.mark.parametrize(("power", "mean", "dispersion"), [(1.5, 2, 1), (1.2, 0.5, 2), (1.7, 30, 0.01)])
def test_conformance(power, mean, dispersion):
    assert check_family(Tweedie(power), mean=mean, dispersion=dispersion, simulations=0)


def test_adapter_gives_the_likelihood_of_the_plain_series():
    fit = tweedie_fit()
    dispersion, y, amounts = (glmgof.as_model(fit).at.dispersion[0], fit.model.endog, np.arange(1, 200)[:, None])
    rate, scale = 2 * fit.mu**0.5 / dispersion, 0.5 * dispersion * fit.mu**0.5
    density = (stats.poisson.pmf(amounts, rate) * stats.gamma.pdf(y, amounts, scale=scale)).sum(axis=0)
    assert check_adapter("statsmodels-glm-tweedie", fit, log_likelihood=np.where(y > 0, np.log(density), -rate).sum())
    assert dispersion == pytest.approx(1, abs=0.2)


def test_a_right_model_passes_and_extra_zeros_do_not():
    assert glmgof.check(tweedie_fit(), alpha=0.001).passed
    assert glmgof.gof_test(tweedie_fit(dropped_share=0.3, rows=3000)).pvalue < 0.001


@pytest.mark.parametrize(("process", "side"), [("f", 1), ("g", 0)])
def test_the_atom_counts_at_its_top_in_f_and_its_bottom_in_g(process, side):
    model = glmgof.from_predictions([0, 0, 1.0, 3.0], "tweedie", mean=1.0, dispersion=2.0)
    path, atom = glmgof.residual_process(model, process), np.exp(-1)
    assert path.expected == pytest.approx(np.where(path.t < atom, atom * (1 - side), path.t), abs=1e-9)
    assert path.observed[path.t < atom - 1e-6] == pytest.approx(0.5 * (1 - side))


def test_other_powers_are_refused():
    with pytest.raises(glmgof.UnsupportedModelError, match="between 1 and 2"):
        glmgof.check(tweedie_fit(power=1))
