"""Read dates and times in their usual spellings. Every format hands them on as text, so that all are read alike."""

import re
from contextlib import suppress
from datetime import datetime, time, timedelta

import pandas as pd

from glmgof.cli.files.names import quoted
from glmgof.cli.files.uses import Uses
from glmgof.errors import GofError

# Formats of a date's words, once single spaces part them.
_PLAIN = ("%Y %m %d", "%Y%m%d", "%Y %m", "%m %Y", "%Y m %m", "%G w %V %u")
_NAMED = ("%d %b %Y", "%d %b %y", "%b %d %Y", "%b %d %y", "%Y %b %d", "%b %Y", "%b %y", "%Y %b")
_ORDERS = {"dmy": ("%d %m %Y", "%d %m %y"), "mdy": ("%m %d %Y", "%m %d %y"), "ymd": ("%y %m %d",)}
_CLOCK = re.compile(r"[ T:,]*(?<![\d+])(\d\d?:\d\d.*)$")
_PADDING = re.compile(r"(?<=\d)(st|nd|rd|th)\b|\bof\b|\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_QUARTER = re.compile(r"q ([1-4]) (\d{4})|(\d{4}) q ([1-4])")
# Dates that pass for numbers: 20240131, 202401 and 01.2024.
_YEAR_FIRST = r"(19|20)\d\d(0[1-9]|1[0-2])"
ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_HOURS = re.compile(r"(-?)(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
SECONDS_IN_A_DAY = 86_400


def as_text(value: object) -> str:
    """A stored value as a text file would hold it: a date as 2024-01-31, and a duration as 36:00:00."""
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(abs(value.total_seconds())), 60)
        return f"{'-' if value < timedelta(0) else ''}{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime) and value.tzinfo is None and value.time() == time():
        return str(value.date())
    return str(value)


def with_dates(column: pd.Series, uses: Uses, order: str | None, notes: list[str]) -> pd.Series:
    """The column as dates if it holds them and the model can use them so, and otherwise as it is."""
    name = column.name
    if name in uses.times:
        return as_times(column, order, notes)
    if column.dtype != object:
        if name not in uses.dates or column.dtype == bool or _dates_among_numbers(column) is None:
            return column
        if order is not None:
            return as_times(column, order, notes)
        notes.append(f"{name!r} was read as numbers. If {column.iloc[0]} is a date, give --dates ymd.")
        return column
    if name in uses.numbers:
        return days if (days := _hours_as_days(column, notes)) is not None else column
    if name in uses.dates:
        return as_times(column, order, notes, may_be_labels=True)
    # A formula that quotes a label, or takes one apart, needs the text.
    if name in uses.factors | uses.texts or column.isin(uses.quoted).any():
        return column
    return dates if (dates := _iso_dates(column)) is not None else column


def require_plain_dates(column: pd.Series, text: str) -> None:
    """A formula compares the column with this text, and pandas would read 01/02/2024 month first."""
    if column.dtype.kind in "iuf" and ISO_DATE.match(text):
        raise GofError(
            f"The formula compares {column.name!r} with a date, but it holds numbers such as {column.iloc[0]}. "
            "For dates like 20240131, give --dates ymd. In a spreadsheet, give the cells a date's format."
        )
    if column.dtype.kind == "M" and not ISO_DATE.match(text):
        raise GofError(f"The formula compares the dates in {column.name!r} with {text!r}. Write it as in '2024-01-31'.")


def _iso_dates(texts: pd.Series) -> pd.Series | None:
    if all(map(ISO_DATE.match, texts)):
        with suppress(ValueError):
            return pd.to_datetime(texts, format="ISO8601", utc=True).dt.tz_localize(None)
    return None


def _hours_as_days(texts: pd.Series, notes: list[str]) -> pd.Series | None:
    """Durations and times of day, in the unit that spreadsheets store and that as.numeric() gives."""
    if not all(map(_HOURS.fullmatch, texts)):
        return None
    parts = texts.str.extract(_HOURS)
    seconds = parts[[1, 2, 3]].astype(float).fillna(0) @ [3600, 60, 1]
    notes.append(f"In {texts.name!r}, times such as {quoted(texts.iloc[0])} were read as days, so 12:00 is 0.5.")
    return (seconds.where(parts[0] != "-", -seconds) / SECONDS_IN_A_DAY).rename(texts.name)


def as_times(column: pd.Series, order: str | None, notes: list[str], *, may_be_labels: bool = False) -> pd.Series:
    """Numbers as they are, and dates as dates. `order` settles that of day, month and year.

    With `may_be_labels`, text that is mostly not dates is left alone. A slip among dates is always refused.
    """
    if column.dtype.kind == "M":
        return column
    texts = column if column.dtype == object else _dates_among_numbers(column)
    if texts is None:
        return column
    if (dates := _iso_dates(texts)) is not None:
        return dates
    if (numbers := _hours_as_days(texts, notes)) is not None:
        return numbers
    days = texts.str.replace(_CLOCK, "", regex=True)
    clocks = "2000-01-01 " + texts.str.extract(_CLOCK)[0].fillna("0:00")
    hours = pd.to_datetime(clocks, format="mixed", errors="coerce", utc=True) - pd.Timestamp("2000-01-01", tz="UTC")
    words = days.map({day: _words(day) for day in days.unique()})
    # A short year comes first only where hyphens suggest it.
    orders = [order] if order else ["dmy", "mdy", *(["ymd"] if days.str.contains("-").any() else [])]
    readings = {each: _parsed(words, _PLAIN + _NAMED + _ORDERS[each]) + hours for each in orders}
    whole = {each: dates for each, dates in readings.items() if dates.notna().all()}
    if not whole:
        unread = min((dates.isna() for dates in readings.values()), key=pd.Series.sum)
        if may_be_labels and unread.mean() >= 0.5:
            return column
        row = unread.idxmax()
        raise GofError(
            f"In {column.name!r}, {quoted(texts[row])} on row {row} is not a number, or a date in the order of the "
            "others. Write dates as in 2024-01-31, or name the cell with --missing."
        )
    (first, dates), *others = whole.items()
    for other, rival in others:
        if not dates.equals(rival):
            row = (dates != rival).idxmax()
            doubt = f"In {column.name!r}, day and month are in doubt: {quoted(texts[row])} on row {row}"
            if not days.str.fullmatch(r"\d+\. ?\d+\. ?\d+\.?").all():  # with points, the day comes first
                raise GofError(
                    f"{doubt} may be {dates[row]:%d %B %Y} or {rival[row]:%d %B %Y}. "
                    f"Give --dates {first} or --dates {other}."
                )
            notes.append(f"{doubt} was read as {dates[row]:%d %B %Y}; --dates {other} says otherwise.")
    return dates.rename(column.name)


def _dates_among_numbers(column: pd.Series) -> pd.Series | None:
    if column.between(190001, 20991231).all():
        texts = column.map("{:.10g}".format)
        if texts.str.fullmatch(_YEAR_FIRST + r"(0[1-9]|[12]\d|3[01])?").all():
            return texts.str.ljust(7, "0").str.ljust(8, "1")
    elif column.between(1, 13).all():
        texts = column.map("{:.4f}".format)
        if texts.str.fullmatch(r"\d+\.(19|20)\d\d").all():
            return texts
    return None


def _words(day: str) -> str:
    """A date's numbers and short names, in a form that one of the formats fits."""
    words = " ".join(re.findall(r"\d+|[^\W\d_]+", _PADDING.sub(" ", day.casefold())))
    words = re.sub(r"([a-z]{3})[a-z]+", r"\1", words)
    if quarter := _QUARTER.fullmatch(words):
        return f"{quarter[2] or quarter[3]} {3 * int(quarter[1] or quarter[4]) - 2}"
    return words + " 1" if re.fullmatch(r"\d+ w \d+", words) else words


def _parsed(words: pd.Series, formats: tuple[str, ...]) -> pd.Series:
    distinct = pd.Series(words.unique(), index=words.unique())
    dates = pd.Series(pd.NaT, index=distinct.index, dtype="datetime64[us]")
    for each in formats:
        fitting = distinct[distinct.str.count(" ") == each.count(" ")]
        dates = dates.fillna(pd.to_datetime(fitting, format=each, errors="coerce").astype(dates.dtype))
    return words.map(dates)
