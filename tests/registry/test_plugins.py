"""Registration, its faults, and the conformance kit."""

import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import statsmodels.api as sm
from examples import right_poisson, survey
from scipy import special, stats

import glmgof
from glmgof import testing
from glmgof.registry.loading import registry


def built_in(kind):
    return [entry.name for entry in registry().entries if entry.kind == kind and entry.package == "glmgof"]


TYPICAL = {"binomial": {"trials": 6}, "beta": {"precision": 8}, "gamma": {"shape": 3}}
TYPICAL |= {"lognormal": {"median": 3, "sigma": 0.5}, "student_t": {"df": 4}}


@pytest.mark.parametrize("name", built_in("family"))
def test_built_in_families_conform(name):
    mean = {} if name in ("binomial", "beta", "ordinal", "lognormal") else {"mean": 3.0}
    assert "the test holds its level" in testing.check_family(name, simulations=25, **mean, **TYPICAL.get(name, {}))


@pytest.mark.parametrize("name", built_in("link"))
def test_built_in_links_conform(name):
    assert "the link inverts" in testing.check_link(name)


@pytest.mark.parametrize("name", built_in("process"))
def test_built_in_processes_conform(name):
    assert "the test holds its level" in testing.check_process(name, simulations=60)


def binomial_sample(rng):
    return glmgof.from_sample(rng.binomial(4, 0.5, 200), "binomial", trials=4)


def large_counts(rng):
    return glmgof.from_sample(rng.poisson(200, 60), "poisson")


# These need variables or a model of their own kind, and are tested with their checks.
OF_OTHER_MODELS = """excess_full_counts too_few_full_counts pile logarithm added_variable interaction influence
non_proportional_odds calibration clustering serial_dependence spatial_dependence random_slope random_effect_shape"""


@pytest.mark.parametrize("name", [name for name in built_in("statistic") if name not in OF_OTHER_MODELS.split()])
def test_built_in_statistics_conform(name):
    samplers = dict.fromkeys(["Am2", "D", "D+", "D-"], binomial_sample) | dict.fromkeys(
        ["pearson", "deviance"], large_counts
    )
    options = {"sampler": samplers[name]} if name in samplers else {}
    assert "the test holds its level" in testing.check_statistic(
        name, simulations=30, conservative=name == "outlier", **options
    )


def test_a_built_in_adapter_conforms():
    fit = right_poisson()
    assert "it leaves the fit alone" in testing.check_adapter("statsmodels-glm-poisson", fit, log_likelihood=fit.llf)


class MassOnly(glmgof.Family):
    name, discrete, parameters = "mass_only", True, (glmgof.Parameter("mean"),)

    def logpdf(self, y, at):
        return y * np.log(at.mean) - at.mean - special.gammaln(y + 1)


class CdfOnly(glmgof.Family):
    name, discrete, parameters = "cdf_only", True, (glmgof.Parameter("mean"),)

    def cdf(self, y, at):
        return special.pdtr(y, at.mean)


class DensityOnly(glmgof.Family):
    def __init__(self, name):
        self.name, self.known = f"{name} density", glmgof.lookup("family", name)
        self.parameters, self.support, self.logpdf = self.known.parameters, self.known.support, self.known.logpdf


class Skellam(glmgof.ScipyFamily):
    name, discrete, parameters = "skellam", True, (glmgof.Parameter("gain"), glmgof.Parameter("loss"))

    def distribution(self, at):
        return stats.skellam(at.gain, at.loss)


class StudentT(glmgof.ScipyFamily):
    name, parameters = "t", (glmgof.Parameter("centre", "identity"), glmgof.Parameter("scale"))

    def distribution(self, at):
        return stats.t(2.5, at.centre, at.scale)


class FromScipy(glmgof.ScipyFamily):
    name, discrete, parameters = "from_scipy", True, (glmgof.Parameter("mean"),)

    def distribution(self, at):
        return stats.poisson(at.mean)


@pytest.mark.parametrize("family", [MassOnly(), CdfOnly(), FromScipy()], ids=repr)
def test_a_family_that_gives_little_gets_the_built_in_answer(family):
    plugin = SimpleNamespace(glmgof_families=glmgof.hookimpl(lambda: [family]))
    glmgof.register(plugin)
    try:
        found, wanted = (
            glmgof.gof_test(glmgof.from_formula("y ~ x", survey(), name)) for name in (family.name, "poisson")
        )
    finally:
        glmgof.unregister(plugin)
    assert (found.statistic, found.pvalue) == pytest.approx((wanted.statistic, wanted.pvalue), rel=1e-4)
    with pytest.raises(glmgof.GofError, match="no family called"):
        glmgof.lookup("family", family.name)


@pytest.mark.parametrize("name", ["gaussian", "gamma", "beta"])
def test_a_density_alone_gets_the_built_in_answer(name):
    data = survey(100).assign(y=lambda frame: special.expit(frame.x + frame.z))
    found, wanted = (glmgof.gof_test(glmgof.from_formula("y ~ x", data, each)) for each in (DensityOnly(name), name))
    assert (found.statistic, found.pvalue) == pytest.approx((wanted.statistic, wanted.pvalue), rel=1e-3)


@pytest.mark.parametrize(
    ("family", "values"),
    [(CdfOnly(), {"mean": 3}), (Skellam(), {"gain": 3, "loss": 40}), (StudentT(), {"centre": -4})],
    ids=repr,
)
def test_the_kit_passes_unusual_but_sound_families(family, values):
    assert "the test holds its level" in testing.check_family(family, simulations=3, **values)


def test_a_parameters_link_and_domain_follow_from_each_other():
    assert glmgof.Parameter("p", "probit").domain == (0, 1)
    assert glmgof.Parameter("centre", domain=(-np.inf, np.inf)).link == "identity"


class Unfrozen(StudentT):
    def distribution(self, at):
        return stats.norm


class Idle(MassOnly):
    parameters = (glmgof.Parameter("mean"), glmgof.Parameter("idle"))


class Unweighted(glmgof.Statistic):
    name, processes = "unweighted", ()

    def value(self, subject):
        return np.mean((subject.model.response - subject.model.at.mean) ** 2)


class Misspelt(Unweighted):
    alternative = "two_sided"


def test_resamples_of_unweighted_data_are_unweighted():
    spread = glmgof.from_sample(np.random.default_rng(0).negative_binomial(5, 5 / 8, 200), "poisson")
    assert glmgof.gof_test(spread, Unweighted(), method=glmgof.Bootstrap(n_resamples=99), rng=0).pvalue == 0.01


class Leaky(MassOnly):
    def logpdf(self, y, at):
        return super().logpdf(y, at) - 0.01


class WrongScore(MassOnly):
    def score(self, y, at):
        return [y / at.mean - 0.9]


class WrongSampler(MassOnly):
    def sample(self, at, rng):
        return rng.poisson(1.5 * at.mean)


class Unpicklable(MassOnly):
    def __init__(self):
        self.function = lambda: None


class WrongInverse(glmgof.Link):
    name, domain = "wrong", (0.0, np.inf)

    def link(self, value):
        return np.log(value)

    def inverse(self, eta):
        return 2**eta


class Liberal(glmgof.QuadraticStatistic):
    name = "liberal"

    def weights(self, subject):
        return subject.curve.measure

    def value(self, subject):
        return 2 * super().value(subject)


class FirstRow(glmgof.Statistic):
    name, processes = "first_row", ()

    def value(self, subject):
        return subject.model.response[:5].sum()


class Doubled(glmgof.Process):
    name = "doubled"

    def curve(self, model, request):
        curve = glmgof.lookup("process", "g").curve(model, request)
        curve.values[:] *= 2
        return curve


class Greedy(glmgof.Adapter):
    name = "greedy"

    def adapt(self, fit, declared):
        return glmgof.as_model(right_poisson())


@pytest.mark.parametrize(
    ("check", "promise"),
    [
        (lambda: testing.check_family(Leaky()), "probabilities sum to one"),
        (lambda: testing.check_family(WrongScore()), "derivatives match differences"),
        (lambda: testing.check_family(WrongScore()), "the score has mean zero"),
        (lambda: testing.check_family(WrongSampler()), "samples follow the distribution"),
        (lambda: testing.check_family(Unpicklable()), "it pickles"),
        (lambda: testing.check_family(Unfrozen()), "frozen distribution"),
        (lambda: testing.check_family(Idle()), "every parameter matters"),
        (lambda: testing.check_statistic(Unweighted()), "weights equal repeated rows"),
        (lambda: testing.check_statistic(Misspelt()), "alternative must be"),
        (lambda: testing.check_link(WrongInverse()), "the link inverts"),
        (lambda: testing.check_statistic(Liberal(), simulations=60), "the test holds its level"),
        (lambda: testing.check_statistic(FirstRow()), "row order changes nothing"),
        (lambda: testing.check_process(Doubled(), simulations=40), "the test holds its level"),
        (lambda: testing.check_adapter(Greedy(), sm.OLS([1, 2, 4], [1, 1, 1]).fit()), "it declines other objects"),
    ],
)
def test_the_kit_names_the_broken_promise(check, promise):
    with pytest.raises(testing.ConformanceError, match=promise):
        check()


FAULTS = {
    "crashing": ("import missing_module", "failed to import"),
    "misspelled": ("@glmgof.hookimpl\ndef glmgof_familes(): return []", "Did you mean glmgof_families"),
    "unmarked": ("def glmgof_links(): return []", "lacks the decorator"),
    "clashing": (
        "@glmgof.hookimpl\ndef glmgof_families(): return [glmgof.lookup('family', 'poisson')]",
        "already uses",
    ),
    "raising": ("@glmgof.hookimpl\ndef glmgof_links(): return 1 / 0", "ZeroDivisionError"),
    "mistyped": ("@glmgof.hookimpl\ndef glmgof_links(): return ['probit']", "named instance"),
}
SOUND = """from scipy import stats
@glmgof.hookimpl
def glmgof_links(): return [glmgof.DistributionLink(stats.laplace, "laplace")]"""


def test_faulty_plugins_are_named_and_the_others_keep_working(tmp_path):
    for name, code in {name: code for name, (code, _) in FAULTS.items()}.items() | {("sound", SOUND)}:
        (tmp_path / f"{name}.py").write_text(f"import glmgof\n{code}\n")
        (record := tmp_path / f"{name}-1.0.dist-info").mkdir()
        (record / "METADATA").write_text(f"Name: {name}\nVersion: 1.0\n")
        (record / "entry_points.txt").write_text(f"[glmgof]\n{name} = {name}\n")
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run([sys.executable, "-m", "glmgof", "plugins"], capture_output=True, text=True, env=environment)
    listed = [line.split()[:3] for line in done.stdout.splitlines()]
    assert done.returncode == 0 and ["link", "laplace", "sound"] in listed and ["family", "poisson", "glmgof"] in listed
    for name, (_, cause) in FAULTS.items():
        assert [line for line in done.stderr.splitlines() if f"plugin {name}" in line and cause in line], done.stderr
