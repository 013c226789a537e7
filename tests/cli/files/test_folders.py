"""Folders of Parquet files that do not all look alike."""

import pandas as pd
import pytest

from glmgof.cli.files import ReadOptions
from glmgof.cli.files import folder as reader
from glmgof.errors import GofError

arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")


@pytest.fixture
def read(tmp_path):
    def read_files(files, wanted=("x",)):
        for name, columns in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            if isinstance(columns, bytes):
                (tmp_path / name).write_bytes(columns)
            else:
                parquet.write_table(arrow.table(columns), tmp_path / name, row_group_size=2)
        return reader.read_folder(str(tmp_path), wanted, ReadOptions())

    return read_files


def values(frame, name="x"):
    return [None if pd.isna(each) else each for part in frame.to_delayed() for each in part.compute()[name]]


def labels(*texts):
    return arrow.array(texts).dictionary_encode()


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ([1, 2], [2.5], [1, 2, 2.5]),
        (arrow.array([1], arrow.int8()), [300], [1, 300]),
        ([None], [1.5], [None, 1.5]),
        ([None], labels("a"), [None, "a"]),
        (["a"], [None], ["a", None]),
        (labels("b", "a"), labels("c"), ["b", "a", "c"]),
        (labels("b"), ["c"], ["b", "c"]),
        (["a"], arrow.array(["b"], arrow.large_string()), ["a", "b"]),
        ([True], [False, None], [True, False, None]),
        (arrow.array([], arrow.string()), [1], [1]),
    ],
)
def test_files_may_store_a_column_in_different_types(read, first, second, expected):
    assert values(read({"a.parquet": {"x": first}, "b.parquet": {"x": second}})) == expected


def test_other_columns_and_hidden_files_do_not_count(read):
    files = {"a.parquet": {"z": ["a"], "x": [1]}, "b.parquet": {"x": [2], "z": [[0]], "w": [1]}}
    assert values(read(files | {"_SUCCESS": b"", "_temporary/c.parquet": b"?", ".a.parquet": b"?"})) == [1, 2]


def test_a_column_in_the_folders_names_may_be_missing(read):
    frame = read({"g=1/a.parquet": {"x": [1]}, "g=__HIVE_DEFAULT_PARTITION__/a.parquet": {"x": [2]}}, ["."])
    assert values(frame, "g") == [1, None] and frame.g.dtype == "category"


def test_a_long_file_is_read_in_parts(read, monkeypatch):
    monkeypatch.setattr(reader, "ROWS_IN_A_PART", 4)
    frame = read({"a.parquet": {"x": range(9)}})
    assert frame.npartitions == 3 and values(frame) == list(range(9))


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        ({"x": ["two"]}, "do not agree on what 'x' holds: int64 in a.parquet and string in b.parquet"),
        ({"z": [2]}, "'x' is absent from 1 of the 2 files, such as b.parquet"),
        (b"PAR1 and no more", r"Cannot read '.*b\.parquet'"),
        (b"", r"Cannot read '.*b\.parquet'"),
    ],
)
def test_the_file_at_fault_is_named(read, second, cause):
    with pytest.raises(GofError, match=cause):
        read({"a.parquet": {"x": [1]}, "b.parquet": second})
