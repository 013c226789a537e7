"""Workers and progress bars."""

import io
import sys
from types import SimpleNamespace

import joblib
import pytest
from examples import right_poisson

import glmgof


def draws(n_jobs=1, **options):
    settings = glmgof.Bootstrap(n_resamples=60, n_jobs=n_jobs, **options)
    return list(glmgof.gof_test(right_poisson(12), method=settings, rng=0).null.sample)


@pytest.mark.parametrize(
    ("backend", "n_jobs"), [("multiprocessing", 1), ("multiprocessing", 2), ("threading", 2), ("sequential", 2)]
)
def test_every_backend_gives_the_serial_draws(backend, n_jobs):
    serial = draws()
    with joblib.parallel_config(backend=backend):
        assert draws(n_jobs) == serial


@pytest.mark.parametrize(
    ("terminal", "shell", "progress", "shown"),
    [
        (False, None, True, False),
        (False, SimpleNamespace(), True, False),
        (True, None, True, True),
        (True, None, False, False),
        (False, SimpleNamespace(kernel=object()), True, True),
    ],
    ids=["pipe", "IPython into a pipe", "terminal", "turned off", "notebook"],
)
def test_a_bar_shows_only_where_it_is_watched(terminal, shell, progress, shown, monkeypatch):
    class Stream(io.StringIO):
        def isatty(self):
            return terminal

    monkeypatch.setattr("glmgof.progress.SECONDS_BEFORE_A_BAR", 0)
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setattr(sys, "stderr", Stream())
    draws(progress=progress)
    assert ("Bootstrapping" in sys.stderr.getvalue()) == shown == bool(sys.stderr.getvalue())
