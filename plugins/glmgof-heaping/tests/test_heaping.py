import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

import glmgof
from glmgof import testing


def counts(rng, level=2.5, share=0.0, rows=300):
    x = rng.normal(size=rows)
    y = rng.poisson(np.exp(level + x / 3))
    rounded = np.where(rng.random(rows) < share, 5 * np.round(y / 5), y)
    return glmgof.from_formula("y ~ x", pd.DataFrame({"y": rounded, "x": x}))


@pytest.mark.parametrize("level", [1, 7])
def test_it_conforms(level):
    assert "the check holds its level" in testing.check_check("heaping", sampler=lambda rng: counts(rng, level))


def test_the_p_value_of_one_run_is_the_binomial_tail():
    model = glmgof.from_predictions([3, 4, 5, 5, 5, 5, 7, 0, 1, 6, 5, 5], "poisson", mean=4.0)
    chance = stats.poisson.pmf(5, 4) / stats.poisson.pmf(range(3, 8), 4).sum()
    assert glmgof.gof_test(model, "multiples_of_five").pvalue == pytest.approx(stats.binom.sf(5, 10, chance))


def sites(rng, structure, share=0.0):
    site, x = np.repeat(np.arange(30), 6), rng.normal(size=180)
    mean = np.exp(2.2 + x / 3 + rng.normal(0, 0.4, 30)[site])
    # The working family of the clustered fit is far from the truth, which it does not claim.
    y = rng.poisson(mean if structure == "mixed" else mean * rng.gamma(2, 0.5, 180))
    data = pd.DataFrame({"y": np.where(rng.random(180) < share, 5 * np.round(y / 5), y), "x": x, "site": site})
    if structure == "mixed":
        return glmgof.from_formula("y ~ x + (1|site)", data)
    return smf.glm("y ~ x", data, family=sm.families.Poisson()).fit(cov_type="cluster", cov_kwds={"groups": site})


@pytest.mark.parametrize(("structure", "sets"), [("mixed", 15), ("clustered", 150)])
def test_it_holds_its_level_and_finds_heaps_under_other_structures(structure, sets):
    rng = np.random.default_rng(0)
    pvalues = [glmgof.gof_test(sites(rng, structure), "multiples_of_five").pvalue for _ in range(sets)]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01
    first = glmgof.check(sites(rng, structure, share=0.4), include="heaping").findings[0]
    assert first.kind == "heaping" and first.effect == pytest.approx(0.4, abs=0.12)


def test_it_joins_the_verdict_only_when_included():
    model = counts(np.random.default_rng(0), share=0.3, rows=1000)
    assert "heaping" not in [finding.kind for finding in glmgof.check(model).findings]
    report = glmgof.check(model, include=["heaping"])
    assert report.findings[0].kind == "heaping" and report.findings[0].effect == pytest.approx(0.3, abs=0.06)
    assert json.loads(report.to_json())["provenance"]["include"] == ["heaping"]
    assert report.panels[0].title == "1. Heaping"
