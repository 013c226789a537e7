"""Text files as people save them give the clean file's table, or a message that names the cause."""

import io
import sys

import numpy as np
import pandas as pd
import pytest

from glmgof.cli.files import limits, read_table
from glmgof.errors import GofError

CLEAN = "site,dose,died\nZürich,1234.5,1\nBern,0.25,0\nGenève,-3,1\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
EXPECTED = {"site": ["Zürich", "Bern", "Genève"], "dose": [1234.5, 0.25, -3.0], "died": [1, 0, 1]}


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows code page": CLEAN.encode("cp1252"),
    "mixed encodings": CLEAN.encode().replace("è".encode(), b"\xe8"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": SEMICOLONS,
    "Excel's delimiter line": "sep=;\n" + SEMICOLONS,
    "thousands points": SEMICOLONS.replace("1234", "1.234"),
    "thousands spaces": SEMICOLONS.replace("1234", "1\u202f234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "trailing minus": CLEAN.replace("-3", "3.0-"),
    "full-width digits": CLEAN.replace("0.25", "\uff10\uff0e\uff12\uff15"),
    "padded with NUL": CLEAN.replace("Bern", "Bern\0"),
    "Markdown's fence": f"```csv\n{CLEAN}```\n",
    "title": "Deaths by site, 2024\ndose\n\n" + CLEAN,
    "remark below": CLEAN + "\nSource: registry\n",
    "blank rows": CLEAN.replace("\nGen", "\n\n,,\n  \nGen"),
    "row of delimiters": CLEAN + ",,\n",
    "stray spaces": CLEAN.replace(",", " , "),
    "quoted": CLEAN.replace("Genève", '"Genève"').replace("-3", '"-3"'),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "letter case": CLEAN.replace("site,dose", "Site,DOSE"),
    "yes and no": CLEAN.replace(",1\n", ",Yes\n").replace(",0\n", ",no\n"),
    "true and false": CLEAN.replace(",1\n", ",TRUE\n").replace(",0\n", ",FALSE\n"),
    "junk elsewhere": 'site,dose,died,x,x\nZürich,1234.5,1,inf,5"\nBern,0.25,0,,\nGenève,-3,1,"a,\nb",?\n',
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_table(read, form):
    table = read(FORMS[form], response="died")
    assert table.frame.to_dict("list") == EXPECTED
    assert list(table.frame.dtypes) == [object, np.float64, np.int64]
    assert table.dropped == 0


@pytest.mark.parametrize(
    ("form", "note"),
    [
        ("Windows code page", "Windows-1252; --encoding"),
        ("letter case", "'DOSE' was taken for 'dose'"),
        ("yes and no", "In 'died', 'Yes' is the event."),
        ("title", "header is on row 4"),
        ("remark below", "from row 6 on"),
    ],
)
def test_guesses_are_noted(read, form, note):
    assert sum(note in sentence for sentence in read(FORMS[form], response="died").notes) == 1


def test_a_clean_file_has_no_notes(read):
    assert read(CLEAN, response="died").notes == ()


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(SEMICOLONS.encode("utf-16"))))
    assert read_table("-", list(EXPECTED)).frame.to_dict("list") == EXPECTED


def test_rows_are_indexed_by_their_line(read):
    table = read('Title\nx,remark\n1,"two\nlines"\n\n2,a\nNA,b\n3,c\n', ["x"])
    assert table.frame["x"].to_dict() == {3: 1, 6: 2, 8: 3}


def test_missing_values_are_counted_by_spelling(read):
    table = read("x,g\n1,a\nn/a,b\n2,None\n,a\n-99.0,a\n3,b\n", ["x", "g"], missing=("-99",))
    assert table.frame["x"].tolist() == [1, 3]
    assert table.dropped == 4
    assert table.notes[0].startswith("4 of 6 rows were dropped")
    assert "1 'n/a', 1 blank" in table.notes[0]
    assert "in 'g': 1 'None'" in table.notes[0]


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("x;y\n1,234;1\n2,500;1\n", {"decimal": ","}, [1.234, 2.5]),
        ("x;y\n1,234;1\n2,500;1\n", {"thousands": ","}, [1234, 2500]),
        ("x;y\n1.234;0,5\n12;1\n", {}, [1234, 12]),
        ("x,y\n1.234,1\n2.500,1\n", {}, [1.234, 2.5]),
        ("x,y\n1.234,1\n2.500,1\n", {"thousands": "."}, [1234, 2500]),
        ("x,y\n01,1\n2,1\nNA,1\n", {"factor": ("x",)}, ["01", "2"]),
        ("x,y\nNone,1\nmild,1\n,1\n", {"factor": ("X",)}, ["None", "mild"]),
        ("x   y\n1  2\n", {"delimiter": "space"}, [1]),
        ("x,y\n1,2\nx,y\n3,4\n", {"header_row": 3}, [3]),
        ("x,y\nДа,1\n".encode("cp1251"), {"encoding": "cp1251"}, ["Да"]),
    ],
)
def test_doubts_are_settled(read, content, options, expected):
    assert read(content, ["x", "y"], **options).frame["x"].tolist() == expected


def test_words_of_a_name_may_be_joined_otherwise(read):
    assert read("Person Years,y\n5,1\n", ["person_years"]).frame["person_years"].tolist() == [5]


@pytest.mark.parametrize(
    ("labels", "event", "expected"),
    [
        ("dead alive dead", "Dead", [1, 0, 1]),
        ("Y n yes", None, [1, 0, 1]),
        ("Y n yes", "n", [0, 1, 0]),
        ("1 2 2", "2", [0, 1, 1]),
        ("low mid high", None, ["low", "mid", "high"]),
    ],
)
def test_response_labels(read, labels, event, expected):
    assert read("\n".join(["y", *labels.split()]), [], "y", event=event).frame["y"].tolist() == expected


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("\n \n", {}, "is empty"),
        ("x,y\n", {}, "no rows"),
        ("x,y\nNA,1\n2,\n", {}, "No rows are left"),
        (bytes(range(256)), {}, "binary"),
        (b"\x1f\x8b\x08", {}, "compressed"),
        ("x,y\n1,2\n1,2\n3\n", {}, "ragged: row 4"),
        ("x,y\n1,2\n1,2\n3,4,5\n", {}, "ragged: row 4"),
        ('x,y,z\n1,2,a\n1,2,a\n1,2,"b\n3,4,c\n', {}, "Row 4 opens a quotation"),
        ("x,y,x\n1,2,3\n", {}, "more than once"),
        ("x,y\n1,2\n1,2\nx,y\n", {}, "Row 4 repeats the header"),
        ("x,y\n" + "a,2\n" * 12 + ",24\n", {}, "row 14, as a total would"),
        ("x1,y\n1,2\n", {}, "Did you mean 'x1'"),
        ("a,b,c\nx,y,3\nu,v,4\n", {}, "no column 'x'.*--header-row"),
        ("x;y\n1,234;1\n5;0\n", {}, "'1,234' on row 2 is ambiguous.*--decimal.*--thousands"),
        ("x;y\n1.234;1\n5;0\n", {}, "'1.234' on row 2 is ambiguous"),
        ('x,y\n1.234,1\n"1,5",0\n', {}, "ambiguous"),
        ("x,y\n1,1\n2,0\n3O,1\n", {}, "'3O' on row 4 is not a number"),
        ("x,y\n1,1\n2,0\n(3.5),1\n", {}, "write a minus sign"),
        ("x,y\n1,1\n2,0\n1_0,1\n", {}, "'1_0' on row 4"),
        ("x;y\n1,5;1\n2,5;0\n3.5;1\n", {}, "'3.5' on row 4.*--decimal"),
        ("x,y\n1.5,1\n2,1\n-inf,0\n", {}, "'-inf' on row 4 is infinite"),
        ("x,y\n1,dead\n2,alive\n", {}, "--event"),
        ("x,y\n1,dead\n2,alive\n", {"event": "ill"}, "not a label"),
        ("x,y\n1,a\n2,b\n3,c\n", {"event": "a"}, "two labels"),
        ("x,y\n1,2\n", {"factor": ("z",)}, "--factor names 'z'"),
        ("x,y\n1,2\n", {"header_row": 9}, "--header-row 9"),
        ("x,y\n1,2\n", {"encoding": "klingon"}, "not a known text encoding"),
        (b"x,y\n\xff,2\n", {"encoding": "utf-8"}, "not valid utf-8"),
        ("x,y\n1,2\n", {"delimiter": "::"}, "--delimiter"),
        ("x,y\n1,2\n", {"format": "rds"}, "--format"),
        ("x,y\n1,2\n", {"decimal": ",", "thousands": ","}, "must differ"),
    ],
)
def test_refusals_name_the_cause(read, content, options, message):
    with pytest.raises(GofError, match=message):
        read(content, ["x"], "y", **options)


@pytest.mark.parametrize(("name", "message"), [("absent.csv", "does not exist"), ("", "is a directory")])
def test_paths_that_are_not_files(tmp_path, name, message):
    with pytest.raises(GofError, match=message):
        read_table(tmp_path / name, ["x"])


@pytest.mark.parametrize("limit", ["MAX_FILE_BYTES", "MAX_CELLS", "MAX_COLUMNS", "MAX_CELL_CHARACTERS"])
def test_limits_are_named(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(GofError, match="limit of 2 "):
        read(CLEAN)


@pytest.mark.parametrize("marks", [{}, {"sep": ";", "decimal": ","}])
@pytest.mark.parametrize("rows", [500, 5000])
def test_floats_come_back_bit_exact(read, marks, rows):
    rng = np.random.default_rng(0)
    values = np.append(rng.normal(size=rows) * 10.0 ** rng.integers(-30, 30, rows), [-0.0, 5e-324])
    frame = read(pd.DataFrame({"x": values}).to_csv(**marks), ["x"]).frame
    assert frame["x"].to_numpy().tobytes() == values.tobytes()
