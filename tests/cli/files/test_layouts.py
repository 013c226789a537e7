"""Row names, totals and headers of two rows."""

import numpy as np
import pandas as pd
import pytest

from glmgof.cli.files.totals import unlabelled_totals
from glmgof.errors import GofError

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(
    {"g": np.repeat(list("abc"), 12), "sex": list("fm") * 18, "y": RNG.poisson(6, 36), "x": RNG.random(36).round(2)}
)


def total(rows, label, column="g"):
    return pd.DataFrame([{column: label, "y": rows.y.sum(), "x": round(rows.x.mean(), 2)}])


def by_group(label, above=False):
    return [part for g, rows in DATA.groupby("g") for part in [rows, total(rows, label.format(g))][:: 1 - 2 * above]]


def text(parts):
    return pd.concat(parts)[DATA.columns].to_csv(index=False)


@pytest.mark.parametrize(
    "parts",
    [
        [DATA, total(DATA, "Total")],
        [total(DATA, "ALL"), DATA],
        [DATA[:7], total(DATA, "Sum:"), DATA[7:]],
        [DATA, total(DATA, "Total").assign(x="Total", g="")],
        [*by_group("{} Total"), total(DATA, "Grand Total")],
        [*by_group("{} Ergebnis"), total(DATA, "Gesamtergebnis")],
        by_group("Subtotal", above=True),
        [DATA, *(total(rows, "Total", "sex") for _, rows in DATA.groupby("g"))],
    ],
)
def test_labelled_totals_are_left_out_wherever_they_stand(read, parts):
    table = read(text(parts), ["y", "x"])
    assert table.frame.to_dict("list") == DATA[["y", "x"]].to_dict("list")
    assert "Totals were left out" in table.notes[0]
    assert len(read(text(parts), ["y"], totals="keep").frame) == sum(map(len, parts))


@pytest.mark.parametrize(
    "parts", [[total(DATA, ""), DATA], by_group(""), by_group("Razem", above=True), [*by_group(""), total(DATA, "")]]
)
def test_sums_without_a_label_need_a_choice(read, parts):
    with pytest.raises(GofError, match="sum of other rows.*--totals drop"):
        read(text(parts), ["y"])
    assert read(text(parts), ["y"], totals="drop").frame.y.tolist() == DATA.y.tolist()


def test_totals_that_do_not_add_up_are_noted(read):
    content = text([DATA[3:], total(DATA, "Total")])
    assert "row 35, labelled as in 'Total') do not add up" in read(content, ["y"]).notes[0]
    assert len(read(content, ["y"], totals="drop").frame) == 33


def test_a_category_called_total_is_data(read):
    operations = DATA.assign(g=["total", "partial"] * 18, x=np.repeat(range(18), 2))  # x has one sum in each arm
    table = read(text([operations]), ["g", "y", "x"])
    assert (len(table.frame), table.notes) == (36, ())


def test_chance_seldom_passes_for_totals():
    rng, alarms = np.random.default_rng(1), 0
    for rows in rng.integers(11, 40, 300):
        columns = [rng.poisson(0.4, rows), rng.negative_binomial(1, 0.3, rows), rng.lognormal(0, 1.5, rows)]
        alarms += sum(bool(unlabelled_totals({"y": y}, np.arange(rows), "drop", [])) for y in columns)
    assert alarms <= 2


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ('"y" "x" "g"\n"1" 5 0.5 "a b"\n"2" 3 2 "c"\n"4" 5 1 NA\n', {}),
        ("y x \nFord 5  0.5 \nFiat 3    2 \nAudi 5    1 \n", {}),
        ("y;x\n3;5;0,5\n1;3;2\n2;5;1\n", {}),
        ('"","y","x"\n"1",5,0.5\n"2",3,2\n"3",5,1\n', {}),
        ("y\tx\tremark\n1\t5\t0.5\t\n2\t3\t2\t\n4\t5\t1\t\n", {}),
        ("x,y,remark\n1,0.5,5,\n2,2,3,\n3,1,5,\n", {"row_names": "yes"}),
        # A delimiter at the end of each row is no sign of row names.
        ("y,x,z\n5,0.5,1,\n3,2,1,\n5,1,1,\n", {}),
        ("n,y,x\n1,5,0.5,\n2,3,2,\n3,5,1,\n", {}),
        ("id,y,x,z\n1,5,0.5,7,\n2,3,2,7,\n3,5,1,7,\n", {}),
        ("week,y,x,z\n1,5,0.5,7,\n2,3,2,7,\n3,5,1,7,\n", {"row_names": "no"}),
        # Headers of two rows
        ("g,Measured,,x\n,y,z,\na,5,1,0.5\nb,3,1,2\nb,5,1,1\n", {}),
        ("y,x,g\ncount,mg/l,\n5,0.5,a\n3,2,b\n5,1,a\n", {}),
        ("y,x\nHow many visits?,What dose?\n5,0.5\n3,2\n5,1\n", {"header_row": 1}),
        ("y [n],X (mg)\n5,0.5\n3,2\n5,1\n", {}),
    ],
)
def test_each_name_finds_its_column(read, content, options):
    assert read(content, ["x"], "y", **options).frame.to_dict("list") == {"x": [0.5, 2, 1], "y": [5, 3, 5]}


def test_a_heading_tells_namesakes_apart(read):
    content = "id,Before,,After,\n,x,y,x,y\n1,1,2,3,4\n2,5,6,7,8\n"
    table = read(content, ["before_y", "after_y"])
    assert table.frame.to_dict("list") == {"before_y": [2, 6], "after_y": [4, 8]}
    assert "Rows 1 and 2 were read as one header." in table.notes
    assert read("Deaths,\n2023,2024\n1,2\n", ["deaths_2024"]).frame.deaths_2024.tolist() == [2]
    with pytest.raises(GofError, match="no column 'after'.*'After x'"):
        read(content, ["after"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("week,y,x,z\n1,5,0.5,7,\n2,3,2,7,\n3,5,1,7,\n", "--row-names yes or --row-names no"),
        ("id,y,x\n1,5,0,5\n2,3,2,5\n3,5,1,5\n", "ragged"),
        ("g,y,x\na,refused,\na,3,2\nb,5,1\nb,6,1\n", "'refused' on row 2"),
    ],
)
def test_a_doubtful_layout_is_refused(read, content, message):
    with pytest.raises(GofError, match=message):
        read(content, ["x"], "y")
