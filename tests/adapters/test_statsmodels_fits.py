"""Which statsmodels fits are taken, which are refused, and that none is misread."""

import copy
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from examples import answers, binomial_fit, bladder_fit, poisson_fit, refused, regression, survey
from scipy import special, stats

import glmgof

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels")

rng, X, eta = regression(200)
COUNTS, EVENTS = rng.poisson(np.exp(eta)), rng.binomial(1, special.expit(eta - 1))
REALS, GROUPS, TIME = eta + rng.normal(size=200), np.arange(200) // 5, rng.uniform(1, 3, 200)
LINKS, POISSON = sm.families.links, sm.families.Poisson


class Subclass(sm.GLM):
    pass


def without_data():
    fit = poisson_fit(COUNTS, X)
    fit.remove_data()
    return fit


def edited_afterwards():
    fit = poisson_fit(COUNTS, X.copy())
    fit.model.exog[:, 1] = fit.model.exog[::-1, 1].copy()
    return fit


def other_variance():
    family = POISSON()
    family.variance = sm.families.varfuncs.mu_squared
    return sm.GLM(COUNTS, X, family=family).fit()


def other_alpha():
    family = sm.families.NegativeBinomial(alpha=1.0)
    family.alpha = 0.2
    return sm.GLM(COUNTS, X, family=family).fit()


def poisson_glm(y=COUNTS, **options):
    return sm.GLM(y, X, family=POISSON(), **options)


REFUSALS = {
    "OrdinalGEE": (lambda: sm.OrdinalGEE(COUNTS.clip(max=2), X[:, 1:], GROUPS).fit(), "dependent"),
    "BayesMixedGLM": (
        lambda: sm.PoissonBayesMixedGLM(COUNTS, X, np.eye(2)[GROUPS % 2], np.zeros(2, int)).fit_map(),
        "Random effects",
    ),
    "RLM": (lambda: sm.RLM(REALS, X).fit(), "not maximum likelihood"),
    "QuantReg": (lambda: sm.QuantReg(REALS, X).fit(), "no distribution"),
    "GLS": (lambda: sm.GLS(REALS, X).fit(), "correlated"),
    "GLSAR": (lambda: sm.GLSAR(REALS, X, rho=1).fit(), "correlated"),
    "MNLogit": (lambda: sm.MNLogit(COUNTS.clip(max=2), X).fit(disp=0), "unordered"),
    "subclass": (lambda: Subclass(COUNTS, X, family=POISSON()).fit(), "subclass"),
    "unfitted": (poisson_glm, r"\.fit\(\)"),
    "data removed": (without_data, "removed"),
    "data edited": (edited_afterwards, "changed afterwards"),
    "IRLS stopped": (lambda: poisson_glm().fit(maxiter=1), "not converged"),
    "BFGS stopped": (lambda: sm.Poisson(COUNTS, X).fit(method="bfgs", maxiter=1, disp=0), "not converged"),
    "hurdle stopped": (lambda: sm.HurdleCountModel(COUNTS, X).fit(maxiter=1, disp=0), "not converged"),
    "variance replaced": (other_variance, "variance function"),
    "alpha replaced": (other_alpha, "alpha"),
    "fractional counts": (lambda: poisson_fit(COUNTS + 0.5, X), "not an integer"),
    "fractional counts, discrete": (lambda: sm.Poisson(COUNTS + 0.5, X).fit(disp=0), "not an integer"),
    "negative count": (lambda: poisson_fit(np.append(-1, COUNTS[1:]), X), "outside the support"),
    "NaN response": (lambda: sm.Poisson(np.append(np.nan, COUNTS[1:]), X).fit(disp=0), "not finite"),
    "n_trials on Poisson": (lambda: poisson_fit(COUNTS, X, n_trials=GROUPS + 1), "n_trials"),
    "complete separation": (lambda: binomial_fit((X[:, 1] > 0) * 1, X), "complete separation"),
    "complete separation, Logit": (
        lambda: sm.Logit((X[:, 1] > 0) * 1, X).fit(method="bfgs", disp=0),
        "complete separation",
    ),
    "zero in a gamma": (
        lambda: sm.GLM(np.append(0, TIME[1:]), X, family=sm.families.Gamma(LINKS.Log())).fit(),
        "outside the support",
    ),
    "negative mean": (lambda: sm.GLM(COUNTS * (eta > 1), X, family=POISSON(LINKS.Identity())).fit(), "boundary"),
    "probability over 1": (lambda: binomial_fit(1 * (eta + REALS > 1.5), X, LINKS.Log()), "boundary"),
    "unknown link": (lambda: binomial_fit(EVENTS, X, type("Mine", (LINKS.Logit,), {})()), "Mine is unknown"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_an_untestable_fit_is_refused_with_its_cause(case):
    make, cause = REFUSALS[case]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = make()
    refused(fit, cause)


def test_tweedie_is_left_to_its_plugin():
    fit = sm.GLM(COUNTS * TIME, X, family=sm.families.Tweedie(var_power=1.5)).fit()
    refused(fit, "glmgof-tweedie")


def test_every_way_of_writing_a_poisson_model_gives_one_answer():
    data = pd.DataFrame({"y": COUNTS, "a": X[:, 1], "b": X[:, 2], "t": TIME})
    order, half = rng.permutation(200), np.log(TIME) / 2
    ways = [
        poisson_fit(COUNTS, X, offset=np.log(TIME)),
        poisson_fit(COUNTS, X, offset=half, exposure=np.exp(half)),
        poisson_fit(COUNTS / TIME, X, var_weights=TIME),
        poisson_fit(COUNTS[order], X[order], exposure=TIME[order]),
        poisson_fit(COUNTS, np.column_stack([X, X[:, 1] - X[:, 2], 0 * TIME]), exposure=TIME),
        poisson_glm(exposure=TIME).fit(method="newton"),
        poisson_glm(exposure=TIME).fit(cov_type="HC1"),
        pickle.loads(pickle.dumps(poisson_fit(COUNTS, X, exposure=TIME))),
        poisson_fit(COUNTS, X, exposure=TIME)._results,
        sm.Poisson(COUNTS, X, exposure=TIME).fit(disp=0),
        sm.Poisson(COUNTS, X, offset=np.log(TIME)).fit(method="nm", maxiter=2000, disp=0),
        smf.glm("y ~ a + b", data, family=POISSON(), exposure=data.t).fit(),
        smf.poisson("y ~ b + a", data, exposure=data.t).fit(disp=0),
        glmgof.from_formula("y ~ a + b", data, exposure="t"),
    ]
    wanted = answers(poisson_fit(COUNTS, X, exposure=TIME))
    assert [answers(fit) for fit in ways] == [wanted] * len(ways)
    assert wanted != answers(poisson_fit(COUNTS, X))


def test_robust_errors_get_a_note():
    assert "robust" in glmgof.as_model(sm.OLS(REALS, X).fit().get_robustcov_results("HC3")).notes[0]


def test_a_later_fit_of_the_same_model_does_not_touch_the_earlier():
    source = poisson_glm()
    first, quasi = source.fit(), source.fit(scale="X2")
    assert answers(first) == answers(poisson_fit(COUNTS, X))
    source.fit()
    assert glmgof.as_model(quasi).scope == "mean"


def test_the_users_objects_are_never_changed():
    fit = poisson_fit(COUNTS.copy(), X.copy(), exposure=TIME)
    before = copy.deepcopy({name: value for name, value in vars(fit.model).items() if type(value) is np.ndarray})
    glmgof.check(fit).to_json()
    glmgof.gof_test(fit, method=glmgof.Bootstrap(n_resamples=9))
    for name, value in before.items():
        np.testing.assert_array_equal(getattr(fit.model, name), value)
        assert getattr(fit.model, name).flags.writeable


def test_a_snapshot_survives_later_edits_and_cannot_be_edited():
    fit = poisson_fit(COUNTS.astype(float), X.copy())
    model = glmgof.as_model(fit)
    fit.model.endog[:], fit.model.exog[:] = 0, 0
    assert answers(model) == answers(poisson_fit(COUNTS, X))
    with pytest.raises(ValueError, match="read-only"):
        model.response[0] = 1


BINARY_LINKS = [LINKS.Logit(), LINKS.Probit(), LINKS.Cauchy(), LINKS.CLogLog(), LINKS.LogLog()]
BINARY_LINKS += [LINKS.CDFLink(stats.laplace), LINKS.Probit(dbn=stats.cauchy)]
COUNT_LINKS = [LINKS.Log(), LINKS.Identity(), LINKS.Sqrt(), LINKS.InversePower(), LINKS.Power(0.3)]


@pytest.mark.parametrize("link", BINARY_LINKS + COUNT_LINKS, ids=lambda link: type(link).__name__)
def test_links_are_told_apart(link):
    binary = link in BINARY_LINKS
    fit = (
        binomial_fit(EVENTS, X, link) if binary else sm.GLM(COUNTS + 9, X, family=POISSON(link, check_link=False)).fit()
    )
    assert glmgof.as_model(fit).at.mean == pytest.approx(fit.fittedvalues, rel=2e-3)
    assert glmgof.as_model(fit).log_likelihood == pytest.approx(fit.llf, abs=1e-5)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("name", ["logit", "probit", "cloglog", "loglog", "cauchy"])
def test_lowercase_links(name):
    assert glmgof.as_model(binomial_fit(EVENTS, X, getattr(LINKS, name)())).predictors[0].link.name == name


@pytest.mark.parametrize(
    ("name", "eta", "below", "above"),
    [
        ("logit", 50, 1, np.exp(-50)),
        ("probit", 9, 1, stats.norm.sf(9)),
        ("cloglog", -40, np.exp(-40), 1),
        ("loglog", 40, 1, np.exp(-40)),
        ("cauchy", 1e12, 1, 1 / (np.pi * 1e12)),
    ],
)
def test_links_keep_both_tails(name, eta, below, above):
    link, eta = glmgof.lookup("link", name), np.array([eta], float)
    assert [link.inverse(eta)[0], link.complement(eta)[0]] == pytest.approx([below, above], rel=1e-9, abs=0)
    assert np.isfinite(glmgof.lookup("link", "logit").inverse_derivative(np.array([-720.0, 720.0]))).all()


@pytest.mark.parametrize("source", [poisson_glm, lambda: sm.Poisson(COUNTS, X)], ids=["GLM", "Poisson"])
def test_a_constraint_is_a_known_parameter(source):
    constrained = source().fit_constrained(([[0, 0, 1]], [0.3]))
    assert glmgof.as_model(constrained).n_parameters == 2
    assert answers(constrained) == answers(poisson_fit(COUNTS, X[:, :2], offset=0.3 * X[:, 2]))


def test_a_constraint_that_ties_two_slopes():
    tied = np.column_stack([X[:, 0], X[:, 1] + X[:, 2]])
    assert answers(sm.Logit(EVENTS, X).fit_constrained("x1 = x2")) == answers(binomial_fit(EVENTS, tied))


def test_dropped_rows_keep_their_labels_and_offsets():
    data = survey().assign(y=lambda frame: frame.y.where(frame.index != "r7", 500))
    data.loc[["r2", "r3"], "x"] = np.nan
    fit = smf.glm("y ~ x", data, family=POISSON(), offset=data.z / 9).fit()
    kept = data.dropna()
    assert answers(fit) == answers(smf.glm("y ~ x", kept, family=POISSON(), offset=kept.z / 9).fit())
    worst = glmgof.outliers(fit).head(1)
    assert (worst.index[0], worst.position.iloc[0]) == ("r7", 7)
    assert "2 of 200 rows were dropped" in str(glmgof.check(fit))


def test_a_level_with_only_zeros_works_with_a_warning():
    with pytest.warns(glmgof.GofWarning, match=r"only zeros.*C\(age\)"):
        assert glmgof.check(bladder_fit()).checked


@pytest.mark.skipif(sm.__version__ < "0.15", reason="formulaic came in 0.15")
def test_formulaic_gives_patsys_answer(monkeypatch):
    from statsmodels.formula import options

    data = survey()
    wanted = answers(smf.glm("y ~ x + C(group)", data, family=POISSON()).fit())
    monkeypatch.setattr(options, "formula_engine", "formulaic")
    assert answers(smf.glm("y ~ x + C(group)", data, family=POISSON()).fit()) == wanted
