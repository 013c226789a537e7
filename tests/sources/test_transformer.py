"""A formula's terms as a step of a pipeline."""

import pickle

import numpy as np
import pandas as pd
import patsy
import pytest

import glmgof

rng = np.random.default_rng(0)
X = pd.DataFrame({"x": rng.normal(size=60), "g": rng.choice(list("abc"), 60), "other": 1}, index=range(100, 160))


def test_new_rows_keep_the_knots_and_levels_through_pickling():
    terms, new = "cr(x, df=3, constraints='center') + x:g", X[X.g == "b"].assign(x=lambda frame: frame.x / 2)
    fitted = glmgof.FormulaColumns(terms).fit(X)
    fitted.transform(X)
    wanted = patsy.dmatrix(patsy.dmatrix(terms, X).design_info, new, return_type="dataframe").iloc[:, 1:]
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fitted)).transform(new[["g", "x"]]), wanted)


def test_gaps_are_filled_only_in_the_new_columns():
    gapped = X.assign(x=X.x.mask(X.index < 103), g=X.g.mask(X.index > 155))
    step = glmgof.FormulaColumns("I(x**2) + g", drop=[0, 1], passthrough=True, prefix="added")
    made = step.fit_transform(gapped)
    assert list(made) == list(step.get_feature_names_out()) == ["x", "g", "other", "added2", "added3"]
    assert made.x.hasnans and made.added3[100] == gapped.x.median() ** 2 and (made.added2 == gapped.g.isna()).all()


def test_what_cannot_be_made_names_its_cause():
    step = glmgof.FormulaColumns("x:g")
    with pytest.raises(glmgof.GofError, match="not fitted"):
        step.transform(X)
    for rows, cause in ((X.assign(g="d"), "the level 'd'"), (X[["x"]], "needs the column 'g'")):
        with pytest.raises(glmgof.GofError, match=cause):
            step.fit(X).transform(rows)
