import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from glmgof_links import ArandaOrdaz, StudentT
from scipy import stats

import glmgof
from glmgof.testing import check_link


@pytest.mark.parametrize("link", ["aranda_ordaz", "student_t", ArandaOrdaz(3), StudentT(1)])
def test_conformance(link):
    assert check_link(link)


@pytest.mark.parametrize(
    ("link", "theirs"),
    [
        (ArandaOrdaz(1), sm.families.links.Logit()),
        (ArandaOrdaz(1e-9), sm.families.links.CLogLog()),
        ("student_t", sm.families.links.CDFLink(stats.t(4))),
    ],
)
def test_special_cases_fit_as_in_statsmodels(link, theirs):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=300)}).assign(y=lambda d: 1 * (d.x > rng.logistic(size=300)))
    fit = smf.glm("y ~ x", data, family=sm.families.Binomial(theirs)).fit(tol=1e-12)
    model = glmgof.from_formula("y ~ x", data, "binomial", link)
    assert model.coefficients["mean"].to_numpy() == pytest.approx(fit.params.to_numpy(), abs=1e-5)
    assert glmgof.gof_test(model).pvalue == pytest.approx(glmgof.gof_test(fit).pvalue, abs=1e-4)


@pytest.mark.parametrize("link", [ArandaOrdaz, StudentT])
def test_settings_must_be_positive(link):
    with pytest.raises(glmgof.GofError, match="positive"):
        link(0)
