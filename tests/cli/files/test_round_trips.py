"""The reader returns what was written, or a clear error."""

import csv
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
import writers
from hypothesis import given, settings
from hypothesis import strategies as st

from glmgof.cli.files import delimited, read_table
from glmgof.errors import GofError

QUICK = settings(derandomize=True, deadline=None, database=None, max_examples=40)
ROW = st.tuples(
    st.floats(allow_nan=False, allow_infinity=False) | st.sampled_from([1.234, 12.5]),
    st.integers(-(10**9), 10**9),
    st.text("abé,;\"'", min_size=1, max_size=5),
    st.text('a1 ,;\t"\n', max_size=5),
)
CELL = st.sampled_from(["1", "2", "0.5", "1,5", "1.234", "", " ", "NA", "yes", "no", '"a"', '"', "x", "inf"])


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "data.csv"


def outcome(path, columns, sample_rows):
    with patch.object(delimited, "SAMPLE_ROWS", sample_rows):
        try:
            table = read_table(path, columns)
        except GofError as error:
            return str(error)
    return list(table.frame.index), table.frame.to_dict("list"), table.dropped


@QUICK
@given(
    rows=st.lists(ROW, min_size=1, max_size=6),
    marks=st.sampled_from([",.", ";,", ";.", "\t.", "\t,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC]),
    title=st.sampled_from(["", "A title\n\n"]),
    sample_rows=st.sampled_from([1, 100]),
)
def test_what_is_written_is_read(path, rows, marks, encoding, quoting, title, sample_rows):
    written = pd.DataFrame(rows, columns=["x", "count", "label", "junk"])
    text = written.to_csv(index=False, sep=marks[0], decimal=marks[1], quoting=quoting)
    path.write_bytes((title + text).encode(encoding))
    result = outcome(path, ["x", "count", "label"], sample_rows)
    if isinstance(result, str):
        assert "ambiguous" in result
        assert marks != ",."
    else:
        assert result[1] == written.drop(columns="junk").to_dict("list")


@QUICK
@given(rows=st.lists(st.lists(CELL, min_size=2, max_size=2), max_size=5), delimiter=st.sampled_from(",;\t"))
def test_messy_cells_fare_alike_in_short_and_long_files(path, rows, delimiter):
    path.write_text("\n".join(map(delimiter.join, [["x", "y"], *rows])))
    short, long = (outcome(path, ["x", "y"], sample_rows) for sample_rows in (100, 1))
    assert short == long or isinstance(short, str) and isinstance(long, str)


def random_table(rng, rows=14):
    return pd.DataFrame(
        {
            "y": rng.poisson(3, rows),
            "x": np.where(np.arange(rows) == rng.integers(rows), np.nan, rng.integers(1, 9999, rows) / 100),
            "g": rng.choice(["north", "south east", "west"], rows),
            "b": rng.permutation(rows) % 2 == 0,
        }
    )


def with_text(frame, pattern, factor=1):
    return frame.assign(x=[x if np.isnan(x) else pattern.format(round(factor * x, 2)) for x in frame.x])


SPELLINGS = [
    lambda frame: frame,
    lambda frame: frame.rename(columns=str.upper),
    lambda frame: with_text(frame, "{:g}%", 100),
    lambda frame: with_text(frame, "{} kg"),
    lambda frame: with_text(frame, "${:.2f}"),
    lambda frame: frame.assign(b=frame.b.map({True: "T", False: "F"})),
    lambda frame: pd.concat([frame, pd.DataFrame([{"y": frame.y.sum(), "g": "Total", "b": ""}])]).astype({"b": str}),
]


@pytest.mark.parametrize("suffix", writers.WRITERS)
def test_one_table_in_every_format_and_spelling(tmp_path, suffix):
    rng = np.random.default_rng(list(suffix.encode()))
    for spelled in SPELLINGS:
        frame = random_table(rng)
        written = spelled(frame)
        written = written.astype(dict.fromkeys(written.select_dtypes(bool), str))
        path = writers.saved(tmp_path, suffix, written.reset_index(drop=True))
        assert read_table(path, ["x", "g", "b"], response="y").frame.to_dict("list") == frame.dropna().to_dict("list")


@pytest.mark.parametrize("suffix", writers.WRITERS)
def test_random_edits_give_a_table_or_a_clear_error(tmp_path, suffix):
    rng = np.random.default_rng(list(suffix.encode()))
    path = writers.saved(tmp_path, suffix, random_table(rng).astype({"b": str}))
    whole = path.read_bytes()
    for _ in range(12):
        start = rng.integers(len(whole))
        pasted = [b"", rng.bytes(3), b'"', b"\n", b"%", b" Total", whole[: rng.integers(30)]][rng.integers(7)]
        path.write_bytes(whole[:start] + pasted + whole[start + rng.integers(4) :])
        try:
            frame = read_table(path, ["x", "g", "b"], response="y").frame
        except GofError as error:
            assert str(error).endswith((".", "?"))
        else:
            assert list(frame) == ["x", "g", "b", "y"] and len(frame) and frame.notna().all(axis=None)
