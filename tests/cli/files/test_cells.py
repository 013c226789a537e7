"""Units, logical values, missing codes and dates."""

import pandas as pd
import pytest

from glmgof.cli.files import Uses, as_times
from glmgof.errors import GofError

NUMBER, FACTOR = Uses(numbers=frozenset("x")), Uses(factors=frozenset("x"))
LONG_CODES = [str(10**17 + each) for each in range(3)]


def column(cells):
    return "x;y\n" + "".join(f"{cell};1\n" for cell in cells.split("|"))


@pytest.mark.parametrize(
    ("cells", "uses", "expected"),
    [
        ("0.7%|12 %|0|NA", None, [0.007, 0.12, 0]),
        ("1,5%|-2%", None, [0.015, -0.02]),
        ("$1,200.50|-$3", None, [1200.5, -3]),
        ("1.200,5 €|3 €", None, [1200.5, 3]),
        ("|".join(f"{n}.5 mg/l" for n in range(11)), None, [n + 0.5 for n in range(11)]),
        ("1 year|2 years|1e1 years", NUMBER, [1, 2, 10]),
        ("10 mg|20 mg", None, ["10 mg", "20 mg"]),
        ("5%|10%", FACTOR, ["5%", "10%"]),
        ("|".join(f"{n}{c}" for n in range(6) for c in "ab"), None, [f"{n}{c}" for n in range(6) for c in "ab"]),
        ("TRUE|false|NA", None, [True, False]),
        ("WAHR|FALSCH", None, [True, False]),
        ("T|F", None, [True, False]),
        ("F|F", None, ["F", "F"]),
        ("TRUE|FALSE", Uses(quoted=frozenset({"TRUE"})), ["TRUE", "FALSE"]),
        ("1|#NULL!|.a|.Z|._|.|2", None, [1, 2]),
        ("None|mild|NA", FACTOR, ["None", "mild"]),
        ("1|2|None", FACTOR, [1, 2]),
        ("|".join(LONG_CODES), FACTOR, LONG_CODES),
        ("1|2|3+", FACTOR, ["1", "2", "3+"]),
    ],
)
def test_cells_are_read_as_meant(read, cells, uses, expected):
    assert read(column(cells), ["x", "y"], uses=uses).frame.x.tolist() == expected


@pytest.mark.parametrize("cells", ["5%|0.07", "$5|€7", "|".join(f"{n}.5 kg" for n in range(11)) + "|700 g"])
def test_mixed_units_are_refused(read, cells):
    with pytest.raises(GofError, match="mixes units"):
        read(column(cells), ["x"])


def times(cells, order=None):
    notes = []
    series = pd.Series(cells.split("|"), dtype=object) if isinstance(cells, str) else pd.Series(cells)
    return as_times(series.rename("day"), order, notes).tolist(), notes


@pytest.mark.parametrize(
    "cells",
    [
        "2024-02-01|2024-03-25",
        "2024-02-01T01:00:00+01:00|2024-03-25 00:00:00Z",
        "2024/2/1|2024/3/25",
        "01/02/2024|25/03/2024",
        "2/1/24|3/25/24",
        "2/1/2024 12:00 AM|3/25/2024 12:00:00 AM",
        "1.2.2024|25.3.2024",
        "01feb2024|25MAR2024:00:00:00",
        "1-Feb-24|25-Mar-24",
        "Thursday, February 1st, 2024|25th of March 2024",
        "2024-02-01|25/03/2024",
        [20240201, 20240325],
    ],
)
def test_dates_in_their_usual_spellings(cells):
    assert times(cells) == ([pd.Timestamp(2024, 2, 1), pd.Timestamp(2024, 3, 25)], [])


@pytest.mark.parametrize(
    "cells",
    ["2023-10|2024-01", "Oct-23|Jan-24", "10/2023|1/2024", "2023Q4|Q1 2024", "2023m10|2024m1"]
    + [[202310, 202401], [10.2023, 1.2024]],
)
def test_months_and_quarters(cells):
    assert times(cells)[0] == [pd.Timestamp(2023, 10, 1), pd.Timestamp(2024, 1, 1)]


def test_weeks_hours_and_plain_numbers():
    assert times("2020-W53|2021W01")[0] == [pd.Timestamp(2020, 12, 28), pd.Timestamp(2021, 1, 4)]
    assert times("13/1/2024 9:30|13/1/2024 2:15 pm")[0] == [
        pd.Timestamp(2024, 1, 13, 9, 30),
        pd.Timestamp(2024, 1, 13, 14, 15),
    ]
    assert times([2019, 2020.5])[0] == [2019, 2020.5]


def test_doubt_about_day_and_month_is_told():
    with pytest.raises(GofError, match="'01/02/2024' on row 1 may be 01 February 2024 or 02 January.*--dates dmy"):
        times("01/01/2024|01/02/2024")
    assert times("01/02/2024", "mdy") == ([pd.Timestamp(2024, 1, 2)], [])
    dates, notes = times("01.02.2024")
    assert dates == [pd.Timestamp(2024, 2, 1)] and "in doubt" in notes[0]
    with pytest.raises(GofError, match="--dates ymd"):
        times("24-02-13|23-11-15")


@pytest.mark.parametrize("cells", ["2024-02-01|2024-02-30", "25/03/2024|03/25/2024", "1 May 2024|spring"])
def test_what_is_no_date_is_refused(cells):
    with pytest.raises(GofError, match="on row 1 is not a number, or a date"):
        times(cells)
