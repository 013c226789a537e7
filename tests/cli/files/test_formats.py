"""Workbooks, Parquet and Stata files."""

import sys
import zipfile

import openpyxl
import pandas as pd
import pytest

from glmgof.cli.files import ReadOptions, limits, read_table
from glmgof.errors import GofError

FRAME = pd.DataFrame({"site": ["a", "b", "a"], "dose": [1.234, None, 2.5], "died": ["yes", "no", "no"]})
WRITERS = {
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "dta": lambda frame, path: frame.to_stata(path, write_index=False),
}


def saved(tmp_path, suffix, frame=FRAME):
    if suffix == "parquet":
        pytest.importorskip("pyarrow")
    path = tmp_path / f"data.{suffix}"
    WRITERS[suffix](frame, path)
    return path


def workbook(tmp_path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


@pytest.mark.parametrize("suffix", WRITERS)
def test_formats_are_told_by_content(tmp_path, suffix):
    path = saved(tmp_path, suffix).rename(tmp_path / "renamed.csv")
    table = read_table(path, ["site", "DOSE"], response="died")
    assert table.frame.to_dict("list") == {"site": ["a", "a"], "DOSE": [1.234, 2.5], "died": [1, 0]}
    assert list(table.frame.index) == ([2, 4] if suffix == "xlsx" else [1, 3])
    assert table.frame["site"].dtype == object
    assert table.dropped == 1


@pytest.mark.parametrize("suffix", WRITERS)
def test_truncated_files_are_corrupt(tmp_path, suffix):
    path = saved(tmp_path, suffix)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(GofError, match="corrupt"):
        read_table(path, ["dose"])


@pytest.mark.parametrize("suffix", WRITERS)
def test_the_cell_limit_holds(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(limits, "MAX_CELLS", 2)
    with pytest.raises(GofError, match="limit of 2 cells"):
        read_table(saved(tmp_path, suffix), ["dose"])


@pytest.mark.parametrize("suffix", ["parquet", "dta"])
def test_an_ordered_response_keeps_its_order(tmp_path, suffix):
    pain = pd.Categorical(["severe", "none", "mild"], ["none", "mild", "severe"], ordered=True)
    frame = read_table(saved(tmp_path, suffix, pd.DataFrame({"pain": pain})), [], response="pain").frame
    pd.testing.assert_extension_array_equal(frame["pain"].array, pain)


def test_parquet_types(tmp_path):
    frame = pd.DataFrame(
        {
            "count": pd.array([1, None, 3], dtype="Int64"),
            "died": [True, False, False],
            "day": pd.to_datetime(["2024-01-02"] * 3),
            "nested": [[1], [2], [3]],
        }
    )
    path = saved(tmp_path, "parquet", frame)
    table = read_table(path, ["count", "day"], response="died")
    assert table.frame.to_dict("list") == {"count": [1, 3], "day": ["2024-01-02 00:00:00"] * 2, "died": [1, 0]}
    with pytest.raises(GofError, match="nested"):
        read_table(path, ["nested"])


def test_parquet_without_pyarrow_names_the_extra(tmp_path, monkeypatch):
    path = saved(tmp_path, "parquet")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(GofError, match=r"glmgof\[parquet\]"):
        read_table(path, ["dose"])


def test_a_stata_measurement_with_one_labelled_value(tmp_path):
    path = tmp_path / "ages.dta"
    pd.DataFrame({"age": [30, 99, 41]}).to_stata(path, value_labels={"age": {99: "refused"}})
    with pytest.raises(GofError, match="'refused' on row 2"):
        read_table(path, ["age"])
    assert read_table(path, ["age"], options=ReadOptions(missing=("refused",))).frame["age"].tolist() == [30, 41]


def test_an_untidy_sheet_is_found_among_others(tmp_path):
    rows = [["Trial"], [], [None, " X ", "y"], [None, 0, 0], [], [None, "2,5", 1], [None, "#N/A", 1]]
    table = read_table(workbook(tmp_path, about=[["Read me"]], data=rows), ["x", "y"])
    assert table.frame["x"].to_dict() == {4: 0, 6: 2.5}
    assert "The sheet 'data' was read" in table.notes[0]


def test_several_fitting_sheets_need_a_choice(tmp_path):
    path = workbook(tmp_path, first=[["x"], [1]], second=[["x"], [2]])
    with pytest.raises(GofError, match="'first', 'second'.*--sheet"):
        read_table(path, ["x"])
    with pytest.raises(GofError, match="Did you mean 'second'"):
        read_table(path, ["x"], options=ReadOptions(sheet="secnod"))
    assert read_table(path, ["x"], options=ReadOptions(sheet="second")).frame["x"].tolist() == [2]


def test_a_workbook_that_expands_hugely_is_refused(tmp_path, monkeypatch):
    path = saved(tmp_path, "xlsx")
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", " " * 10**6)
    monkeypatch.setattr(limits, "MAX_EXPANDED_BYTES", 10**6)
    with pytest.raises(GofError, match="expands to .* limit of 1,000,000 bytes"):
        read_table(path, ["dose"])
