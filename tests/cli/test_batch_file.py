"""Batch files as people type them."""

import pytest
from examples import survey

from glmgof.cli.batch_file import read_batch
from glmgof.errors import GofError

MODEL = '[[models]]\nname = "a"\nformula = "y ~ x"\n'


@pytest.fixture
def first_model(tmp_path):
    survey(40).reset_index(drop=True).assign(x=lambda frame: frame.x.where(frame.index > 1, -99)).to_csv(
        tmp_path / "a.csv"
    )

    def first_model(text, encoding="utf-8"):
        (tmp_path / "models.toml").write_text(text, encoding=encoding)
        return read_batch(tmp_path / "models.toml").models["a"].check().model

    return first_model


@pytest.mark.parametrize("line", ["missing = -99", 'missing = "-99"', "missing = [-99, 'x']", "omit_rows = [2, 3]"])
def test_a_key_for_a_list_takes_one_value_too(first_model, line):
    assert first_model(f'{MODEL}data = "a.csv"\n{line}', "utf-16")["rows"] == 38


def test_a_default_list_can_be_unset(first_model):
    assert first_model(f'[defaults]\nomit_rows = 2\n{MODEL}data = "a.csv"\nomit_rows = ""')["rows"] == 40


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        (MODEL.replace("[[models]]", "[models]"), r"\[\[models\]\]"),
        (MODEL.replace("[[models]]", "[models]") * 2, r"\[\[models\]\]"),
        (MODEL.replace("[[models]]", "[models.a]"), r"\[\[models\]\]"),
        (MODEL.replace("models", "model"), r"\[\[models\]\]"),
        ('data = "a.csv"\n' + MODEL, r"under \[defaults\]"),
        (MODEL + r'data = "C:\Users\a.csv"', "Write paths with /"),
        (MODEL + r'data = "raw\new.csv"', "Write paths with /"),
        (MODEL + 'data =\xa0"a.csv"', "no-break space"),
        ('version = "1"\r' + MODEL, "must be a whole number"),
        (f"```toml\n{MODEL}```", "Markdown fence"),
        (MODEL + 'data = "a.csv"\nlinks = { mean = 1 }', "links must hold text"),
        (MODEL + "data = a.csv", "straight quotes"),
        (MODEL + 'data = "a.csv"\nheader_row = "1"', "must be a whole number"),
        (MODEL + 'data = "a.csv"\nomit_rows = ["x"]', "whole numbers"),
        (MODEL + 'data = "a.csv"\nformulas = { mean = 1 }', "must hold text"),
    ],
)
def test_a_slip_gets_its_cure(first_model, text, cure):
    with pytest.raises(GofError, match=cure):
        first_model(text)
