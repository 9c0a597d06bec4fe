"""Reads times of day and date-times. A column's format is decided as a whole, and a guess is always reported."""

import re
from dataclasses import dataclass
from datetime import date, timedelta
from math import nan

import numpy as np
import polars as pl

from ingesta.errors import refuse
from ingesta.tables.cells import quoted
from ingesta.tables.table import Column, Numbers, Rows

NUMBER_STYLES = ("hours", "hhmm", "hh.mm", "day_fraction", "spreadsheet", "elapsed_hours")
DATE_ORDERS = ("day_first", "month_first")
TIME_UNITS = (*NUMBER_STYLES, *DATE_ORDERS)
_MEANINGS = {"hours": "decimal hours (7.30 is 07:18)", "hh.mm": "hours and minutes (7.30 is 07:30)"}

_CLOCK = re.compile(
    r"(?P<hour>\d{1,2})(?:[:h](?P<minute>\d{2})?(?::(?P<second>\d{2}(?:[.,]\d+)?))?|\.(?P<dotted>\d{2})(?=\s*[ap]))?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?:(?P<utc>z|utc)|(?P<sign>[+-])(?P<zone>\d{2}):?(?P<zone_minute>\d{2})?)?",
    re.IGNORECASE | re.ASCII,
)
_DATED = re.compile(r"(\d{1,4})[-/. ](\d{1,2}|[A-Za-z]{3,9})[-/. ](\d{1,4})(?:[ T,]+(.+))?", re.ASCII)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NUMBER = re.compile(r"\d*[.,]?\d+(e-\d+)?|\d+[.,]", re.IGNORECASE | re.ASCII)
_ELAPSED = re.compile(r"(\d{1,4}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?", re.ASCII)
_MONTH_FIRST = re.compile(r"([A-Za-z]{3,9})\.? (\d{1,2}),? (\d{4})", re.ASCII)
# Spreadsheets and Access put a bare time of day on one of these dates.
_NO_DATE = {date(1899, 12, 30), date(1899, 12, 31), date(1900, 1, 1), date(1904, 1, 1)}
_SPREADSHEET_ORIGIN = date(1899, 12, 30)


@dataclass(frozen=True)
class Times:
    """Times as `hours` from a midnight, with NaN for a text that is not a time. They pass 24 only if `dated`.

    `utc_offset` is the hours by which they are ahead of UTC, if the texts tell.
    """

    hours: list[float]
    dated: bool
    guess: str | None = None
    utc_offset: float | None = None


def parse_times(texts: list[str], unit: str | None = None, column: str = "time") -> Times:
    """Read the distinct texts of one column. `unit` is one of TIME_UNITS, or None to decide from the texts."""
    numbers = [text for text in texts if _NUMBER.fullmatch(text)]
    dated = {text: match for text in texts if (match := _DATED.fullmatch(text))}
    if 2 * len(dated) > len(texts):
        moments = _date_times(dated, unit, column)
        found = dict(zip(dated, moments.hours, strict=True))
        hours = [found.get(text, nan if moments.dated else _clock(text)[0]) for text in texts]
        return Times(hours, moments.dated, moments.guess, moments.utc_offset)
    if len(numbers) < len(texts) / 2 and unit not in NUMBER_STYLES:
        # Among clock times, 7.30 or 0.5 could mean anything.
        numbers = [text for text in numbers if text.isdigit()]
    style, guess = (unit, None) if unit in NUMBER_STYLES else _numeric_style(numbers)
    found = {text: _from_number(float(text.replace(",", ".")), style or "hours") for text in numbers}
    clocks = [(found[text], None) if text in found else _clock(text) for text in texts]
    return Times([hours for hours, _ in clocks], style in ("spreadsheet", "elapsed_hours"), guess, _one_zone(clocks))


def parse_clock(text: str) -> float:
    """Read a time of day in hours, or NaN. A bare number is decimal hours, or HHMM if it has three or four digits."""
    text = text.strip()
    if _NUMBER.fullmatch(text):
        return _from_number(float(text.replace(",", ".")), "hhmm" if text.isdigit() and len(text) > 2 else "hours")
    return _clock(text)[0]


def elapsed_hours(column: Column) -> Numbers:
    """Read a column of numbers in which a length of time may also be written as hours and minutes, such as 36:30."""
    if not (np.isnan(column.numbers) & ~column.missing).any():
        return column.numbers
    found = (_ELAPSED.fullmatch(level) for level in column.labels.levels)
    hours = [int(each[1]) + int(each[2]) / 60 + float(each[3] or 0) / 3600 if each else nan for each in found]
    return np.where(np.isnan(column.numbers), column.labels.lookup(hours), column.numbers)


def parse_dates(texts: list[str], order: str | None, column: str) -> Times:
    """Read the distinct texts of a column of dates, as the hours of their midnights. Any time of day is passed over."""

    def plain(text: str) -> str:
        if re.fullmatch(r"(19|20)\d{6}", text, re.ASCII):
            return f"{text[:4]}-{text[4:6]}-{text[6:]}"
        if re.fullmatch(r"\d{5}", text, re.ASCII):
            return (_SPREADSHEET_ORIGIN + timedelta(days=int(text))).isoformat()
        if match := _MONTH_FIRST.fullmatch(text):
            return f"{match[2]} {match[1]} {match[3]}"
        return "-".join(match.groups()[:3]) if (match := _DATED.fullmatch(text)) else ""

    dated = {text: match for text in texts if (match := _DATED.fullmatch(f"{plain(text)} 00:00"))}
    days = _date_times(dated, order, column) if dated else Times([], True)
    found = dict(zip(dated, days.hours, strict=True))
    return Times([found.get(text, nan) for text in texts], True, days.guess)


def clock_text(hours: float) -> str:
    return "{:02d}:{:02d}".format(*divmod(round(hours * 60) % 1440, 60))


def could_swap_days(cells: pl.Series) -> bool:
    """Tell whether every date in a column could have either the day or the month first."""
    small = r"(0?[1-9]|1[0-2])[-/.]"
    return bool(cells.str.contains(rf"^{small}{small}").all())


def iso_dates(cells: pl.Series, order: str, column: str, row_numbers: Rows) -> pl.Series:
    """Rewrite a column of dates or date-times with each date as year-month-day."""
    written = cells.str.extract(r"^([\d/.-]+)")
    days = {}
    for text in written.drop_nulls().unique(maintain_order=True):
        first, second, third = re.split("[-/.]", text)[:3]
        if (day := _day(first, second, third, order)) is None:
            row = int(row_numbers[(written == text).arg_true()[0]])
            message = f"Row {row}, column {quoted(column)}: {quoted(text)} is no date if `date_order` is {order}."
            raise refuse(message, "date_order", row, column)
        days[text] = day.isoformat()
    return written.replace(days) + cells.str.replace(r"^[\d/.-]+", "")


def _clock(text: str) -> tuple[float, float | None]:
    """Read a clock time as hours, and its offset from UTC where one is written."""
    match = _CLOCK.fullmatch(text)
    if not match or not (match["half"] or ":" in text[:3] or "h" in text[:3].lower()):
        return nan, None
    hour, minute = int(match["hour"]), int(match["minute"] or match["dotted"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    if match["half"]:
        if hour > 12:
            return nan, None
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    hours = hour + minute / 60 + second / 3600
    zone = (int(match["zone"] or 0) + int(match["zone_minute"] or 0) / 60) * (-1 if match["sign"] == "-" else 1)
    return (hours if minute < 60 and second < 60 and hours <= 24 else nan), zone if match["utc"] or match[
        "sign"
    ] else None


def _one_zone(clocks: list[tuple[float, float | None]]) -> float | None:
    """Give the offset from UTC of bare times of day, if all that have one agree."""
    zones = {zone for _, zone in clocks if zone is not None}
    return zones.pop() if len(zones) == 1 else None


def _numeric_style(texts: list[str]) -> tuple[str, str | None]:
    """Choose one of NUMBER_STYLES for times written as bare numbers, and describe it if it is a guess."""
    if not texts:
        return "hours", None
    values = np.array([float(text.replace(",", ".")) for text in texts])
    fractional = values != np.floor(values)
    if not fractional.any():
        is_hhmm = (values >= 100) | np.array([len(text) > 2 and text.isdigit() for text in texts])
        return ("hhmm" if 2 * is_hhmm.sum() >= max((values > 0).sum(), 1) else "hours"), None
    if values.max() <= 1:
        return "day_fraction", "fractions of a day, as spreadsheets store them (0.5 is noon)"
    if np.median(values) > 10_000:
        return "spreadsheet", "a spreadsheet's date-times"
    hundredths = np.round(values[fractional] % 1 * 100, 6)
    if (hundredths % 1 != 0).any() or (hundredths >= 60).any():
        return "hours", None
    two_places = all(re.search(r"[.,]\d\d$", text) for text in texts)
    if (hundredths % 25 == 0).all():
        return "hours", _MEANINGS["hours"] if two_places else None
    style = "hh.mm" if two_places or (hundredths % 15 == 0).all() or len(hundredths) >= 8 else "hours"
    return style, _MEANINGS[style]


def _from_number(value: float, style: str) -> float:
    if style == "elapsed_hours":
        return value if value < 1e8 else nan
    if style in ("spreadsheet", "day_fraction"):
        is_possible = value <= (1 if style == "day_fraction" else 1e6)
        # Spreadsheets keep whole seconds, and lose digits in the division by 86,400.
        return round(value * 86400) / 3600 if is_possible else nan
    if style != "hours" and value <= 2400:
        hour, minute = divmod(round(value * (100 if style == "hh.mm" else 1), 6), 100)
        value = hour + minute / 60 if minute < 60 else nan
    return value if value <= 24 else nan


def _date_times(matches: dict[str, re.Match[str]], unit: str | None, column: str) -> Times:
    parts = [match.groups() for match in matches.values()]
    if not any(clock for *_, clock in parts):
        raise refuse(f"Column {quoted(column)} holds dates without a `time` of day.", "columns.time", column=column)
    readings = {order: [_day(a, b, c, order) for a, b, c, _ in parts] for order in DATE_ORDERS}
    guess = None
    if unit not in readings:
        day_first, month_first = readings.values()
        unit = min(readings, key=lambda order: readings[order].count(None))
        if day_first.count(None) == month_first.count(None) and day_first != month_first and len(set(day_first)) > 1:
            raise refuse(
                f"Column {quoted(column)}: {quoted(next(iter(matches)))} could have the day or the month first. "
                "Set `date_order` when uploading, or for the role `units.time`, to 'day_first' or 'month_first'.",
                "units.time",
                column=column,
            )
        if day_first != month_first and None not in day_first + month_first:
            guess = f"the date {day_first[0]}, with the day first"
    days = readings[unit]
    # R writes a date-time at midnight as the bare date.
    # After a date, 0730 and 7.30 can only be hours and minutes.
    clocks = [_clock(re.sub(r"^(\d\d?)\.?(\d\d)$", r"\1:\2", clock)) if clock else (0.0, None) for *_, clock in parts]
    if {day for day in days if day} <= _NO_DATE:
        bare = [hours if day else nan for day, (hours, _) in zip(days, clocks, strict=True)]
        return Times(bare, False, None, _one_zone(clocks))
    # All times are put on one clock, even across a change to summer time.
    standard, is_written = min(zone or 0.0 for _, zone in clocks), any(zone is not None for _, zone in clocks)
    elapsed = [
        24 * (day - _SPREADSHEET_ORIGIN).days + hours - (zone or 0.0) + standard if day else nan
        for day, (hours, zone) in zip(days, clocks, strict=True)
    ]
    return Times(elapsed, True, guess, standard if is_written else None)


def _day(first: str, second: str, third: str, order: str) -> date | None:
    if second.isalpha():
        name, order = second[:3].lower(), "day_first"
        second = str(_MONTHS.index(name) + 1 if name in _MONTHS else 0)
    if len(first) == 4:
        year, month, day = int(first), int(second), int(third)
    else:
        day, month = (int(first), int(second)) if order == "day_first" else (int(second), int(first))
        year = int(third) + (0 if len(third) > 2 else 2000 if int(third) < 69 else 1900)
    try:
        return date(year, month, day)
    except ValueError:
        return None
