import json

import numpy as np
import pandas as pd
import pytest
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


def test_it_joins_the_verdict_only_when_included():
    model = counts(np.random.default_rng(0), share=0.3, rows=1000)
    assert "heaping" not in [finding.kind for finding in glmgof.check(model).findings]
    report = glmgof.check(model, include=["heaping"])
    assert report.findings[0].kind == "heaping" and report.findings[0].effect == pytest.approx(0.3, abs=0.06)
    assert json.loads(report.to_json())["provenance"]["include"] == ["heaping"]
    assert report.panels[0].title == "1. Heaping"
