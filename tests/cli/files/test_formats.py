"""Workbooks, archives, and the files of statistical packages."""

import gzip
import sys
import tracemalloc
import zipfile

import openpyxl
import pandas as pd
import pytest
import writers
from writers import BINARY

from glmgof.cli.files import ReadOptions, Uses, archive, limits, read_table
from glmgof.errors import GofError

FRAME = pd.DataFrame({"site": ["a", "b", "a"], "dose": [1.234, None, 2.5], "died": ["yes", "no", "no"]})


def saved(tmp_path, suffix, frame=FRAME):
    return writers.saved(tmp_path, suffix, frame)


def workbook(tmp_path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


@pytest.mark.parametrize("suffix", BINARY)
def test_formats_are_told_by_content(tmp_path, suffix):
    path = saved(tmp_path, suffix).rename(tmp_path / "renamed.csv")
    table = read_table(path, ["site", "DOSE"], response="died")
    assert table.frame.to_dict("list") == {"site": ["a", "a"], "DOSE": [1.234, 2.5], "died": [1, 0]}
    assert list(table.frame.index) == ([1, 3] if suffix in ("parquet", "dta", "sav", "zsav", "xpt") else [2, 4])
    assert table.frame["site"].dtype == object
    assert table.dropped == 1


@pytest.mark.parametrize("suffix", [suffix for suffix in BINARY if suffix != "xpt"])  # which does not state its length
def test_truncated_files_are_corrupt(tmp_path, suffix):
    path = saved(tmp_path, suffix)
    path.write_bytes(path.read_bytes()[: -20 if suffix != "xls" else 1500])
    with pytest.raises(GofError, match="corrupt"):
        read_table(path, ["dose"])


@pytest.mark.parametrize("suffix", BINARY)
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
    assert table.frame.to_dict("list") == {"count": [1, 3], "day": [pd.Timestamp("2024-01-02")] * 2, "died": [1, 0]}
    with pytest.raises(GofError, match="nested"):
        read_table(path, ["nested"])


@pytest.mark.parametrize(
    ("suffix", "module", "extra"),
    [
        ("parquet", "pyarrow", "parquet"),
        ("sav", "pyreadstat", "spss"),
        ("xpt", "pyreadstat", "sas"),
        ("xls", "xlrd", "xls"),
        ("ods", "python_calamine", "ods"),
    ],
)
def test_a_missing_extra_is_named(tmp_path, monkeypatch, suffix, module, extra):
    path = saved(tmp_path, suffix)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(GofError, match=rf"pip install 'glmgof\[{extra}\]'"):
        read_table(path, ["dose"])


@pytest.fixture(params=["dta", "sav"])
def labelled(request, tmp_path):
    def read_labelled(codes, labels, response=None, uses=None, **options):
        frame, path = pd.DataFrame({"other": 1, "k": codes}), tmp_path / "labelled"
        if request.param == "dta":
            frame.to_stata(path, value_labels={"k": labels, "other": {1: "one"}})
        else:
            pytest.importorskip("pyreadstat").write_sav(frame, str(path), variable_value_labels={"k": labels})
        return read_table(path, ["k"], response=response, uses=uses or Uses(), options=ReadOptions(**options))

    return read_labelled


LEVELS = {0: "None", 1: "other", 2: "other", 5: "5 or more"}


def test_labelled_numbers_stay_numbers(labelled):
    table = labelled([0, 5, 1, 2], LEVELS)
    assert table.frame.k.tolist() == [0, 5, 1, 2] and "value labels (0 is 'None'); C()" in table.notes[0]
    assert labelled([0, 5, 1, 2], LEVELS, "k", Uses(response="numbers")).frame.k.tolist() == [0, 5, 1, 2]


@pytest.mark.parametrize(
    "how", [{"factor": ("k",)}, {"uses": Uses(factors=frozenset("k"))}, {"uses": Uses(quoted=frozenset({"None"}))}]
)
def test_a_factor_has_its_labels_and_codes_stay_apart(labelled, how):
    table = labelled([0, 5, 1, 2, 3], LEVELS, **how)
    assert table.frame.k.tolist() == ["None", "5 or more", "other (1)", "other (2)", "3"]


@pytest.mark.parametrize(
    ("labels", "options", "expected"),
    [
        ({1: "Yes", 2: "No"}, {}, [1, 0, 0]),
        ({1: "alive", 2: "dead"}, {"event": "dead"}, [0, 1, 1]),
        ({1: "alive", 2: "dead"}, {"event": "1"}, [1, 0, 0]),
    ],
)
def test_a_labelled_yes_no_response(labelled, labels, options, expected):
    assert labelled([1, 2, 2], labels, "k", Uses(response="binary"), **options).frame.k.tolist() == expected


def test_codes_that_spss_declares_missing(tmp_path):
    path = str(tmp_path / "a.sav")
    pytest.importorskip("pyreadstat").write_sav(pd.DataFrame({"k": [1, -9, 2]}), path, missing_ranges={"k": [-9]})
    assert read_table(path, ["k"]).frame.k.to_dict() == {1: 1, 3: 2}


def test_a_compressed_stata_file(tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(saved(tmp_path, "dta").read_bytes()))
    assert read_table(tmp_path / "a.gz", ["dose"]).frame.dose.tolist() == [1.234, 2.5]


def test_a_zip_of_several_files_is_refused(tmp_path):
    path = saved(tmp_path, "zip")
    with zipfile.ZipFile(path, "a") as zipped:
        zipped.writestr("more.csv", "dose\n1\n")
    with pytest.raises(GofError, match="one file, but holds 'survey/data.csv', 'more.csv'"):
        read_table(path, ["dose"])


@pytest.mark.parametrize("suffix", ["gz", "bz2", "xz", "zip"])
def test_an_archive_past_the_limit_is_refused(tmp_path, monkeypatch, suffix):
    path = saved(tmp_path, suffix)
    monkeypatch.setattr(limits, "MAX_EXPANDED_BYTES", 20)
    with pytest.raises(GofError, match="expands to more than the limit of 20 bytes"):
        read_table(path, ["dose"])


def test_an_ods_that_repeats_a_cell_hugely_is_refused(tmp_path):
    row = b"""<table:table-row table:number-rows-repeated="1000000"><table:table-cell office:value="1"
        table:number-columns-repeated="90" office:value-type="float"/></table:table-row></table:table>"""
    with zipfile.ZipFile(saved(tmp_path, "ods")) as small, zipfile.ZipFile(tmp_path / "huge.ods", "w") as huge:
        for name in small.namelist():
            huge.writestr(name, small.read(name).replace(b"</table:table>", row))
    with pytest.raises(GofError, match="expands to more than the limit"):
        read_table(tmp_path / "huge.ods", ["dose"])


def test_a_bomb_is_refused_without_being_kept(tmp_path, monkeypatch):
    assert limits.MAX_EXPANDED_BYTES == 2**30
    # The limit and the size of a piece shrink together.
    monkeypatch.setattr(limits, "MAX_EXPANDED_BYTES", 2**26)
    monkeypatch.setattr(archive, "CHUNK_BYTES", archive.CHUNK_BYTES // 16)
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(b"1\n" * 2**21) * 1000)  # 4 GB in 4 MB
    tracemalloc.start()
    try:
        with pytest.raises(GofError, match="expands to more than the limit of 67,108,864 bytes"):
            read_table(tmp_path / "bomb.gz", ["dose"])
        assert tracemalloc.get_traced_memory()[1] < 10 * archive.CHUNK_BYTES
    finally:
        tracemalloc.stop()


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
