"""The manual leaves nothing out."""

import inspect
import re

import pytest
from examples import ROOT

import glmgof

DOCS = ROOT / "docs"
FUNCTIONS = [
    each
    for module in (glmgof, glmgof.plots, glmgof.testing, glmgof.datasets)
    for each in (getattr(module, name) for name in module.__all__)
    if inspect.isfunction(each)
]


def section(function, title):
    parts = re.split(r"^(\w[\w ]*)\n-+\n", inspect.getdoc(function) or "", flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True)).get(title, "")


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_a_public_function_describes_its_parameters_and_has_an_example(function):
    heads = re.findall(r"^\S[^:\n]*", section(function, "Parameters"), flags=re.MULTILINE)
    assert set(re.findall(r"\w+", " ".join(heads))) == set(inspect.signature(function).parameters)
    assert f"{function.__name__}(" in section(function, "Examples")


def test_every_page_is_in_the_index():
    assert {page.stem for page in DOCS.glob("*.md")} - {"index"} <= set((DOCS / "index.md").read_text().splitlines())
