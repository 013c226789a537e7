"""Checks as plugins, and plugins in threads and workers."""

import json
import os
import subprocess
import sys
import types
import warnings

import joblib
import matplotlib
import numpy as np
import pytest
from examples import right_poisson, survey

import glmgof
from glmgof import testing
from glmgof.cli import main
from glmgof.registry.loading import registry


class Bend(glmgof.Check):
    name, statistic = "bend", "curvature"


class Plugin:
    @glmgof.hookimpl
    def glmgof_checks(self):
        return [Bend()]

    @glmgof.hookimpl
    def glmgof_links(self):
        return [type("Mine", (type(glmgof.lookup("link", "log")),), {"name": "mine"})()]


@pytest.fixture
def plugin():
    glmgof.register(made := Plugin())
    yield made
    glmgof.unregister(made)


def bent():
    data = survey(400)
    return data.assign(y=np.random.default_rng(0).poisson(np.exp(1 + data.x / 2 + data.x**2 / 6)))


def test_registering_changes_no_verdict_and_including_rescales_the_shares(plugin):
    fit = right_poisson()
    plain, wider = glmgof.check(fit), glmgof.check(fit, include=["bend", "U2"], exclude="outlier")
    assert "bend" not in plain.model["checked"] and {"bend", "U2"} <= set(wider.model["checked"])
    assert wider.to_frame().weight.sum() == pytest.approx(1) and "outlier" not in set(wider.to_frame().statistic)
    stored = json.loads(wider.to_json())["provenance"]
    assert (stored["include"], stored["exclude"], list(stored["plugins"])) == (["bend", "U2"], ["outlier"], ["Plugin"])


def test_a_plugins_finding_reaches_every_form_and_the_command_line(plugin, tmp_path, capsys):
    others = ["link", "nonlinearity"]
    report = glmgof.check(glmgof.from_formula("y ~ x", bent()), include="bend", exclude=others)
    assert "Bend" in str(report) and "Bend" in report.to_html()
    assert "bend" in [finding.kind for finding in glmgof.Report.from_json(report.to_json()).findings]
    bent().to_csv(tmp_path / "a.csv")
    assert (
        main(["check", str(tmp_path / "a.csv"), "--formula", "y ~ x", "--include", "bend", "--exclude", *others]) == 1
    )
    assert "Bend" in capsys.readouterr().out
    (tmp_path / "b.toml").write_text(
        'include = "bend"\n[[models]]\ndata = "a.csv"\nformula = "y ~ x"\ngroups = "group"'
    )
    main(["batch", str(tmp_path / "b.toml")])
    stored = json.loads((tmp_path / "reports" / "model-1.json").read_text())["provenance"]
    assert (stored["include"], stored["groups"]) == (["bend"], ["group"])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"include": "nonesuch"}, "no check called"),
        ({"include": "link", "exclude": "link"}, "both"),
        ({"include": Bend}, "instance"),
    ],
)
def test_a_bad_choice_names_its_cause(options, cause):
    with pytest.raises(glmgof.GofError, match=cause):
        glmgof.check(right_poisson(), **options)


@pytest.mark.parametrize("name", ["shape", "overdispersion", "excess_zeros", "unequal_spread", "link", "nonlinearity"])
def test_built_in_checks_conform(name):
    assert "the check holds its level" in testing.check_check(name, simulations=30)


class Eager(glmgof.Statistic):
    name, processes = "eager", ()

    def value(self, subject):
        return 9.0

    def null(self, subject):
        return glmgof.ChiSquare(1)


class Mute(Bend):
    def describe(self, evidence):
        return "It bends."


class Misdrawn(Bend):
    def plot(self, evidence):
        return glmgof.Panel("", "", "", "", [glmgof.Layer("bar", "observed", [1], [2])])


class Misspelt(Bend):
    def repairs(self, evidence):
        return [glmgof.Candidate("try another", family="negbin_x")]


@pytest.mark.parametrize(
    ("check", "promise"),
    [
        (Eager(), "holds its level"),
        (Mute(), "describes"),
        ("clustering", "sampler="),
        (Misdrawn(), "mark is one of"),
        (Misspelt(), "no family called"),
    ],
)
def test_the_kit_catches_a_faulty_check(check, promise):
    with pytest.raises(testing.ConformanceError, match=promise):
        testing.check_check(check, simulations=20)


def test_a_registered_plugin_reaches_workers_for_one_batch_only(plugin):
    data = survey()
    fits = {name: lambda: glmgof.from_formula("y ~ x", data, link="mine") for name in "ab"}
    one, two = (glmgof.check_many(fits, n_jobs=jobs, include="bend").reports["b"].to_json() for jobs in (1, 2))
    assert one == two
    glmgof.unregister(plugin)
    assert "no link called" in glmgof.check_many(fits, n_jobs=2).errors["b"]
    glmgof.register(plugin)


def test_a_refused_namesake_leaves_the_first():
    first, second = types.ModuleType("mine"), types.ModuleType("mine")
    for module in (first, second):
        module.glmgof_checks = glmgof.hookimpl(lambda: [Bend()])
    glmgof.register(first)
    with pytest.raises(glmgof.PluginError):
        glmgof.register(second)
    assert isinstance(glmgof.lookup("check", "bend"), Bend)
    glmgof.unregister(first)
    assert "bend" not in [entry.name for entry in registry().entries]


@pytest.mark.parametrize("first", ["early", "glmgof"])
def test_a_plugin_may_use_the_registry_while_it_is_imported(tmp_path, first):
    (info := tmp_path / "early-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: early\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[glmgof]\nearly = early\n")
    (tmp_path / "early.py").write_text(
        "import glmgof\nclass Mine(type(glmgof.lookup('check', 'link'))): name = 'mine'\n"
        "glmgof_checks = glmgof.hookimpl(lambda: [Mine()])"
    )
    code = f"import {first}, glmgof; glmgof.lookup('check', 'mine')"
    subprocess.run(
        [sys.executable, "-W", "error", "-c", code], env=os.environ | {"PYTHONPATH": str(tmp_path)}, check=True
    )


def test_threads_and_the_users_style_change_neither_settings_nor_pages(tmp_path):
    fits = {f"m{seed}": right_poisson(60, seed) for seed in range(3)}
    wanted = glmgof.check(fits["m2"]).to_html()
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}), joblib.parallel_config(backend="threading"):
        before = list(warnings.filters), dict(matplotlib.rcParams)
        glmgof.check_many(fits, n_jobs=3).write(tmp_path, n_jobs=3)
        assert (warnings.filters, dict(matplotlib.rcParams)) == before
    assert (tmp_path / "m2.html").read_text("utf-8") == wanted
