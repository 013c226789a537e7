"""The command line."""

import io
import json
import os
import signal
import subprocess
import sys
import time
from functools import partial
from types import SimpleNamespace

import psutil
import pytest
from examples import ROOT, bladder_fit, mice_fit, survey

import glmgof
from glmgof.cli import main

DATA = ROOT / "glmgof" / "datasets"
BLADDER = ["check", DATA / "bladder.csv", "--formula", "cases ~ exposure", "--exposure", "person_years"]


@pytest.fixture
def run(capsys):
    def run(*arguments):
        return main([str(argument) for argument in arguments]), *capsys.readouterr()

    return run


@pytest.fixture
def file(tmp_path):
    survey().to_csv(tmp_path / "survey.csv", index=False)
    return tmp_path / "survey.csv"


def test_the_command_gives_the_librarys_answer(run):
    mice = ["check", DATA / "mice.csv", "--formula", "events ~ group", "--family", "binomial", "--trials", "trials"]
    for arguments, fit in [(BLADDER, bladder_fit("exposure")), (mice, mice_fit())]:
        status, out, _ = run(*arguments, "--json", "-")
        report = glmgof.check(fit)
        assert (status, json.loads(out)["pvalue"]) == (1 - report.passed, pytest.approx(report.pvalue, rel=1e-5))


def test_exit_statuses_and_files(run, file, tmp_path):
    status, out, _ = run(
        "check", file, "--formula", "y ~ x + group", "--html", tmp_path / "a.html", "--json", tmp_path / "a.json"
    )
    assert status == 0 and "No misfit found" in out
    assert run("show", tmp_path / "a.json")[:2] == (0, out)
    assert run("show", tmp_path / "a.json", "--html", "-")[1] == (tmp_path / "a.html").read_text()
    assert run("check", file, "--formula", "y ~ z")[0] == 1
    assert run("check", file, "--formula", "y ~ 1", "--tolerance", "overdispersion=1.01")[0] == 1


def test_standard_input_in_a_spreadsheets_dress(run, file, monkeypatch):
    wanted = json.loads(run("check", file, "--formula", "y ~ x", "--json", "-")[1])
    text = (
        "Counts for May\n\n"
        + survey().rename(columns=str.upper).to_csv(sep=";", decimal=",", index=False)
        + "NA;1;1;1\n"
    )
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode("utf-16"))))
    found = json.loads(run("check", "-", "--formula", "y ~ x", "--json", "-")[1])
    assert found["tests"] == wanted["tests"]
    assert any("1 of 201 rows" in note for note in found["model"]["notes"])


def test_a_yes_no_response_names_its_event(run, tmp_path):
    survey().assign(y=lambda frame: (frame.y > 3).map({True: "Yes", False: "no"})).to_csv(tmp_path / "a.csv")
    assert "Yes" in run("check", tmp_path / "a.csv", "--formula", "y ~ x", "--family", "binomial")[1]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--formula", "y ~ gruop"], "Did you mean 'group'"),
        (["--formula", "y ~ x +"], "formula"),
        (["--formula", "y"], "response ~ terms"),
        (["--formula", "x ~ y"], "not an integer"),
        (["--formula", "x ~ y"], "with --scope mean."),
        (["--formula", "y ~ x", "--focus", "z"], "--focus: the model has no variable 'z'"),
        (["--formula", "y ~ lg(x)"], "lg"),
        (["--formula", "y ~ np.log(y)"], "infinite"),
        (["--formula", "y ~ x", "--family", "poison"], "Did you mean 'poisson'"),
        (["--formula", "y ~ x", "--link", "probit"], "for probabilities"),
        (["--formula", "y ~ x", "--exposure", "z"], "positive"),
        (["--formula", "y ~ x", "--alpha", "2"], "alpha"),
        (["--formula", "y ~ x", "--seed", "-1"], "non-negative"),
        (["--formula", "y ~ x", "--tolerance", "big"], "KIND=EFFECT"),
        (["--formula", "y ~ x", "--html", "nowhere/a.html"], "folder does not exist"),
        (["--formula", "y ~ x", "--json", "-", "--html", "-"], "same destination"),
    ],
)
def test_a_mistake_gets_its_cause_and_no_traceback(run, file, arguments, cause):
    status, out, error = run("check", file, *arguments)
    assert (status, out) == (2, "") and cause in error and "Traceback" not in error


@pytest.mark.parametrize(
    ("labels", "arguments", "cure"),
    [
        (["no", "yes"], [], "give --family binomial"),
        ([0, 1], ["--family", "gamma"], "Correct the data"),
        ([1, 2], ["--family", "binomial"], "--event 2"),
        ([-1, 1], ["--family", "binomial"], "--event 1"),
        (
            ["no", "yes", "no", "yes", "maybe"],
            ["--family", "binomial"],
            "row 6. Mend it, drop it with --missing 'maybe'",
        ),
        (["dead", "alive"] * 9 + ["daed"], ["--event", "dead"], "'daed' is on 1 of the rows"),
        (["low", "mid", "high"], [], "--family ordinal"),
    ],
)
def test_a_response_that_does_not_suit_the_family_gets_the_cure(run, file, labels, arguments, cure):
    survey(20).assign(y=(labels * 20)[:20]).to_csv(file)
    assert cure in " ".join(" ".join(run("check", file, "--formula", "y ~ x", *arguments)[1:]).split())


def test_a_failed_fit_tells_how_the_columns_were_read(run, file):
    survey(20).assign(x=["5 mg", "10 mg"] * 10).to_csv(file)
    assert "'x' was read as categories" in run("check", file, "--formula", "y ~ np.log(x)")[2]


def test_rows_are_set_aside_by_their_numbers_in_the_file(run, file):
    found = json.loads(run("check", file, "--formula", "y ~ x", "--omit-rows", 2, 5, "--json", "-")[1])
    assert found["pvalue"] == pytest.approx(
        glmgof.check(glmgof.from_formula("y ~ x", survey().drop(survey().index[[0, 3]]))).pvalue
    )
    assert "have no row 1." in run("check", file, "--formula", "y ~ x", "--omit-rows", 1)[2]


def test_the_input_is_never_overwritten(run, file):
    before = file.read_bytes()
    assert run("check", file, "--formula", "y ~ x", "--json", file)[0] == 2
    assert file.read_bytes() == before


@pytest.mark.parametrize(("option", "shown"), [("--help", "exit status"), ("--version", glmgof.__version__)])
def test_help_imports_nothing_heavy(option, shown):
    done = subprocess.run([sys.executable, "-X", "importtime", "-m", "glmgof", option], capture_output=True, text=True)
    assert done.returncode == 0 and shown in done.stdout
    assert not [name for name in ("statsmodels", "pandas", "matplotlib") if name in done.stderr]


def _workers_are_busy(process):
    """A worker is past its imports once it has run for longer than the command, which made the same ones."""
    return sum(worker.cpu_times().user > process.cpu_times().user for worker in process.children()) >= 2


@pytest.fixture
def own_handlers():
    """Handlers that fail the test, unless the command replaces them."""
    stops = (signal.SIGINT, signal.SIGTERM)
    before = [signal.signal(each, lambda *_: pytest.fail("The command does not handle this.")) for each in stops]
    yield
    for each, handler in zip(stops, before, strict=True):
        signal.signal(each, handler)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("disguised", [False, True])
def test_a_schedulers_stop_is_an_interrupt(own_handlers, monkeypatch, capsys, stop, disguised):
    def read(size):
        try:
            signal.raise_signal(stop)
        except KeyboardInterrupt as interrupt:
            raise ImportError("initialization failed") if disguised else interrupt from None

    monkeypatch.setattr(sys, "stdin", SimpleNamespace(isatty=lambda: False, buffer=SimpleNamespace(read=read)))
    monkeypatch.setattr(sys, "argv", ["glmgof", "check", "-", "--formula", "y ~ x"])
    assert (main(), capsys.readouterr().err) == (130, "glmgof: interrupted\n")
    signal.raise_signal(stop)  # a second one is ignored


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
def test_an_interrupt_stops_the_workers_and_leaves_no_file(file):
    long_work = ["--method", "bootstrap", "--resamples", "200000", "--jobs", "2", "--json", file.parent / "a.json"]
    command = [sys.executable, "-m", "glmgof", "check", file, "--formula", "y ~ x", *long_work]
    # A shell starts background jobs with Ctrl-C ignored, and the command would inherit that.
    as_in_a_terminal = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with psutil.Popen(
        command, stderr=subprocess.PIPE, text=True, preexec_fn=as_in_a_terminal, process_group=0
    ) as process:
        while not _workers_are_busy(process):
            assert process.poll() is None
            time.sleep(0.1)
        workers = process.children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)  # a terminal signals the workers too
        error = process.communicate(timeout=60)[1]
    assert process.returncode == 130 and "interrupted" in error and "Traceback" not in error
    assert len(workers) >= 2
    assert all(worker.status() == psutil.STATUS_ZOMBIE for worker in psutil.wait_procs(workers, timeout=3)[1])
    assert list(file.parent.iterdir()) == [file]
