"""Slow work shows a clock on a terminal, and a design that would be slow for minutes is refused at once."""

import io
import sys
import threading

import numpy as np
import pandas as pd
import pytest

import glmgof
from glmgof.progress import showing_time


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.written = threading.Event()

    def isatty(self):
        return True

    def write(self, text):
        super().write(text)
        if " s" in text:
            self.written.set()


def terminal(monkeypatch):
    monkeypatch.setattr("glmgof.progress.SECONDS_BEFORE_A_BAR", 0)
    monkeypatch.setattr(sys, "stderr", Terminal())
    return sys.stderr


def test_only_the_outermost_clock_shows(monkeypatch):
    stream = terminal(monkeypatch)
    with showing_time("Outer"), showing_time("Inner"):
        assert stream.written.wait(60)
    assert "Outer: " in stream.getvalue() and "Inner" not in stream.getvalue()


def test_an_interrupt_stops_the_clock(monkeypatch):
    terminal(monkeypatch)
    with pytest.raises(KeyboardInterrupt), showing_time("Interrupted"):
        raise KeyboardInterrupt
    assert not [each for each in threading.enumerate() if "_tick" in each.name]
    test_only_the_outermost_clock_shows(monkeypatch)


@pytest.mark.parametrize("progress", [True, False])
def test_mend_shows_a_clock_unless_told_not_to(progress, monkeypatch):
    model = glmgof.from_formula("survived ~ sex + age + ticket", glmgof.datasets.titanic(), "binomial")
    stream = terminal(monkeypatch)
    glmgof.mend(model, progress=progress)
    assert bool(stream.getvalue()) == progress


def test_a_factor_of_many_levels_on_many_rows_is_refused_for_a_random_term():
    data = pd.DataFrame({"y": np.arange(100_000) % 3, "shop": np.arange(100_000) % 2000})
    with pytest.raises(glmgof.UnsupportedModelError, match=r"2,000 levels on 100,000 rows.*100,000,000.*\(1\|shop\)"):
        glmgof.from_formula("y ~ C(shop)", data)
