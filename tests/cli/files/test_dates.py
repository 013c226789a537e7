"""Dates, durations and error cells, which every format stores in its own way."""

import zipfile
from datetime import timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
import writers

from glmgof.cli.file_model import FileModel
from glmgof.cli.files import ReadOptions, Uses, read_table
from glmgof.errors import GofError
from glmgof.registry.loading import lookup

DAYS = pd.Series(pd.to_datetime(["2024-01-25", "2024-02-01", "2024-02-03", "2024-03-09"] * 2))
Y = np.array([1.0, 3, 2, 7, 2, 4, 4, 9])
DATES = Uses(dates=frozenset({"day"}))


def read(path, formula, **options):
    model = FileModel.of({"data": str(path), "formula": formula, "family": "gaussian", **options})
    return model.table(lookup("family", "gaussian"))


def fitted(path, formula):
    model = FileModel(str(path), formula, "gaussian")
    return model.fitted(read(path, formula).frame, lookup("family", "gaussian")).at.mean


def least_squares(x):
    return np.polyval(np.polyfit(np.asarray(x, float), Y, 1), x)


@pytest.mark.parametrize("suffix", ["csv", "european", "xlsx", "xls", "ods", "parquet", "dta", "sav", "xpt"])
def test_a_date_means_the_same_in_every_format(tmp_path, suffix):
    days = DAYS.dt.strftime("%d/%m/%Y") if suffix == "european" else DAYS
    path = writers.saved(tmp_path, suffix, pd.DataFrame({"y": Y, "day": days}))
    assert fitted(path, "y ~ as.numeric(day)") == pytest.approx(least_squares([0, 7, 9, 44] * 2))
    assert fitted(path, "y ~ I(day > '2024-02-01')") == pytest.approx(least_squares([0, 0, 1, 1] * 2))
    for options in ({"others": ["day"]}, {"time": "day"}):
        assert read(path, "y ~ 1", **options).frame.day.tolist() == DAYS.tolist()
    assert read(path, "y ~ C(day)").frame.day.iloc[0] == ("25/01/2024" if suffix == "european" else "2024-01-25")
    assert fitted(path, "y ~ I(day == '2024-02-01')") == pytest.approx(least_squares([0, 1, 0, 0] * 2))


@pytest.fixture
def typed(tmp_path):
    def written(**columns):
        return writers.saved(tmp_path, "csv", pd.DataFrame({"y": Y[:2], **columns}))

    return written


def test_dates_that_are_typed_as_text(typed):
    path = typed(day=["25/01/2024", "01/02/2024"], start=["20 Jan 2024", "21 Jan 2024"])
    frame = read(path, "y ~ as.numeric(day - start)").frame
    assert (frame.day - frame.start).dt.days.tolist() == [5, 11]
    assert read(path, "y ~ day.dt.month").frame.day.tolist() == DAYS[:2].tolist()
    assert read(path, "y ~ day.str.slice(3, 5)").frame.day.tolist() == ["25/01/2024", "01/02/2024"]
    with pytest.raises(GofError, match="compares the dates in 'day' with '01/02/2024'"):
        read(path, "y ~ I(day >= '01/02/2024')")
    with pytest.raises(GofError, match="--dates dmy"):
        read(typed(day=["02/01/2024", "01/02/2024"]), "y ~ as.numeric(day)")


def test_labels_are_not_taken_for_dates(typed):
    assert read(typed(age=["5-9", "10-14"]), "y ~ 1", others=["age"]).frame.age.tolist() == ["5-9", "10-14"]


def test_a_slip_among_dates_is_refused(tmp_path):
    path = writers.saved(tmp_path, "csv", pd.DataFrame({"day": ["2024-01-25", "2024-02-30", "2024-03-01"]}))
    with pytest.raises(GofError, match="'2024-02-30' on row 3"):
        read_table(path, ["day"], uses=DATES)


def test_numbers_are_dates_in_a_formula_only_on_request(typed):
    path = typed(day=[20240125, 20240201])
    assert "If 20240125 is a date, give --dates ymd." in read(path, "y ~ as.numeric(day)").notes[0]
    assert read(path, "y ~ as.numeric(day)", dates="ymd").frame.day.tolist() == DAYS[:2].tolist()
    with pytest.raises(GofError, match="with a date, but it holds numbers such as 45316"):
        read(typed(day=[45316, 45323]), "y ~ I(day > '2024-01-31')")


def test_parquet_keeps_its_time_zone_and_its_dates_among_categories(tmp_path):
    local = pd.Series(pd.to_datetime(["2024-01-01 00:30", "2024-07-01 00:30"])).dt.tz_localize("Europe/Oslo")
    frame = pd.DataFrame({"at": local, "day": pd.Categorical(["2024-01-25", "2024-02-01"])})
    found = read_table(writers.saved(tmp_path, "parquet", frame), ["at", "day"], uses=DATES).frame
    assert found["at"].dt.strftime("%m-%d %H:%M").tolist() == ["01-01 00:30", "07-01 00:30"]
    assert found.day.tolist() == DAYS[:2].tolist()


@pytest.mark.parametrize(("unit", "expected"), [("ty", 2004), ("tq", "2004-04-01"), ("tm", "2004-05-01")])
@pytest.mark.parametrize("to_the_left", [False, True])
def test_statas_periods(tmp_path, unit, expected, to_the_left):
    path = tmp_path / "a.dta"
    pd.DataFrame({"when": pd.to_datetime(["2004-05-01", None])}).to_stata(path, convert_dates={"when": unit})
    if to_the_left:
        path.write_bytes(path.read_bytes().replace(f"%{unit}\0".encode(), f"%-{unit}".encode()))
    assert read_table(path, ["when"]).frame.when.tolist() == [expected if unit == "ty" else pd.Timestamp(expected)]


def _durations(path, suffix, hours):
    if suffix == "parquet":
        pd.DataFrame({"stay": pd.to_timedelta(hours, unit="h")}).to_parquet(path)
    elif suffix == "sav":
        seconds = pd.DataFrame({"stay": 3600.0 * np.array(hours)})
        pytest.importorskip("pyreadstat").write_sav(seconds, str(path), variable_format={"stay": "TIME8"})
    elif suffix == "xlsx":
        book = openpyxl.Workbook()
        for cell in ["stay", *(timedelta(hours=each) for each in hours)]:
            book.active.append([cell])
        book.save(path)
    elif suffix == "xls":
        xlwt = pytest.importorskip("xlwt")
        book = xlwt.Workbook()
        sheet = book.add_sheet("data")
        for row, cell in enumerate(["stay", *(each / 24 for each in hours)]):
            sheet.write(row, 0, cell, xlwt.easyxf(num_format_str="[h]:mm"))
        book.save(path)
    else:
        path.write_text("\n".join(["stay", *(f"{each}:00" for each in hours)]))


@pytest.mark.parametrize("suffix", ["parquet", "sav", "xlsx", "xls", "csv"])
def test_a_duration_is_a_number_of_days(tmp_path, suffix):
    _durations(tmp_path / "a", suffix, [6, 36])
    table = read_table(tmp_path / "a", ["stay"], uses=Uses(numbers=frozenset({"stay"})))
    assert table.frame.stay.tolist() == [0.25, 1.5] and "days" in " ".join(table.notes)


def _with_errors(folder, suffix, column):
    """The last two of five rows hold #DIV/0!, in the way of the program that saves this format."""
    frame = pd.DataFrame({"y": range(5), "x": [*column, "#DIV/0!", "#DIV/0!"]})
    if suffix == "xls":
        book = pytest.importorskip("xlwt").Workbook()
        sheet = book.add_sheet("data")
        for row, (y, x) in enumerate([frame.columns, *frame.itertuples(index=False)]):
            sheet.write(row, 0, y)
            sheet.row(row).set_cell_error(1, x) if row > 3 else sheet.write(row, 1, x)
        book.save(folder / "data.xls")
        return folder / "data.xls"
    if suffix != "ods":
        return writers.saved(folder, suffix, frame)
    cell = b'<table:table-cell office:value-type="float" office:value="0" calcext:value-type="error">'
    rows = b'<table:table-row table:number-rows-repeated="2"><table:table-cell office:value-type="float" '
    rows += b'office:value="3"/>' + cell + b"<text:p>#DIV/0!</text:p></table:table-cell></table:table-row>"
    with (
        zipfile.ZipFile(writers.saved(folder, "ods", frame[:3])) as plain,
        zipfile.ZipFile(folder / "e", "w") as edited,
    ):
        for name in plain.namelist():
            edited.writestr(name, plain.read(name).replace(b"</table:table>", rows + b"</table:table>"))
    return folder / "e"


@pytest.mark.parametrize("suffix", ["xls", "xlsx", "ods", "csv"])
@pytest.mark.parametrize("column", [[1.5, 2.5, 3.5], ["a", "b", "a"]])
def test_an_error_cell_is_neither_a_blank_nor_a_category(tmp_path, suffix, column):
    path = _with_errors(tmp_path, suffix, column)
    with pytest.raises(GofError, match="error #DIV/0! stands on rows 5, 6"):
        read_table(path, ["x", "y"])
    assert read_table(path, ["x", "y"], options=ReadOptions(missing=("#DIV/0!",))).frame.x.tolist() == column
