"""Dates written as text, read by explicit layouts so that pandas neither guesses nor warns."""

from __future__ import annotations

import datetime
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
from dateutil import parser

# A label is cut into words, so a layout need not say what separates them.
_LAYOUTS = (
    *("%Y %m %d", "%m %d %Y", "%d %m %Y", "%d %b %Y", "%b %d %Y", "%Y %b %d"),
    *("%Y %m", "%m %Y", "%b %Y", "%Y %b", "%Y M %m"),
    *("%m %d %y", "%d %m %y", "%y %m %d", "%d %b %y", "%b %d %y", "%b %y"),
)
_CLOCKS = ("%H:%M:%S", "%H:%M", "%H:%M:%S.%f", "%I:%M:%S%p", "%I:%M%p")
_PARTS = re.compile(
    r"^(?P<date>.*?)(?:[ T,]+(?P<clock>\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AP]M)?)"
    r" ?(?P<zone>Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?)?$"
)
_WORD = re.compile(r"\d+|[^\W\d_]+")
_THREE_NUMBERS = re.compile(r"(\d+)[-/.](\d+)[-/.](\d+)")
_WEEKDAY = re.compile(r"^(MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*")
_ORDINAL_ENDING = re.compile(r"(?<=\d)(ST|ND|RD|TH)\b")
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()
_MONTH_NAME = re.compile(
    r"JAN(UARY)?|FEB(RUARY)?|MAR(CH)?|APR(IL)?|MAY|JUNE?|JULY?|AUG(UST)?|SEP(T(EMBER)?)?"
    r"|OCT(OBER)?|NOV(EMBER)?|DEC(EMBER)?"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?)?)?")
# How pandas writes a weekly period.
_SPAN = re.compile(r"\d{4}-\d\d-\d\d/\d{4}-\d\d-\d\d")
# The resolution that this version of pandas gives to dates read from text.
_TEXT_UNIT = pd.to_datetime(["2000-01-01"], format="%Y-%m-%d").unit
# Enough labels to find the layout, even if a title or a total is among them.
_PROBES = 5


@dataclass
class Reading:
    """Text as dates under one layout, with NaT where a label does not follow it."""

    dates: pd.DatetimeIndex
    layout: str
    # Whether the dates say all that the text did, so that they can stand in for it.
    is_faithful: bool


@lru_cache(maxsize=64)
def _words(date: str) -> str:
    """The parts of a date, with a month's name as ``#`` and its number, whatever the locale."""
    date = _ORDINAL_ENDING.sub("", _WEEKDAY.sub("", date))
    words = _WORD.findall(date)
    return " ".join(
        f"#{_MONTHS.index(word[:3]) + 1}" if _MONTH_NAME.fullmatch(word) else word for word in words
    )


def _split(label: str) -> tuple[str, str, str]:
    if numbers := _THREE_NUMBERS.fullmatch(label):
        return " ".join(numbers.groups()), "", ""
    parts = _PARTS.match(" ".join(label.upper().split()))
    assert parts is not None
    return _words(parts["date"]), (parts["clock"] or "").replace(" ", ""), parts["zone"] or ""


def _parsed(text: list[str], layout: str) -> pd.DatetimeIndex:
    return pd.to_datetime(
        pd.Index(text, dtype=object), format=layout.replace("%b", "#%m"), errors="coerce"
    )


def _follows(words: str, layout: str) -> bool:
    with suppress(ValueError):
        return datetime.datetime.strptime(words, layout.replace("%b", "#%m")).year > 1000
    return False


def _times_of_day(clocks: list[str]) -> pd.TimedeltaIndex:
    codes, distinct = pd.factorize(np.array([clock or "00:00" for clock in clocks], dtype=object))
    times = pd.Series(_parsed(list(distinct), _CLOCKS[0])).astype("M8[us]")
    for layout in _CLOCKS[1:]:
        times = times.fillna(pd.Series(_parsed(list(distinct), layout)).astype("M8[us]"))
    return pd.TimedeltaIndex(times - times.dt.normalize())[codes]


def _minutes_east(zone: str) -> int:
    if zone[0] not in "+-":
        return 0
    digits = zone[1:].replace(":", "").ljust(4, "0")
    return int(zone[0] + "1") * (60 * int(digits[:2]) + int(digits[2:]))


def _freely_read(label: str, day_first: bool) -> datetime.datetime | None:
    """dateutil's reading, if the label itself gives the day, month and year."""
    label = label.rpartition("/")[2] if _SPAN.fullmatch(label) else label
    with suppress(ValueError, OverflowError):
        first, second = (
            parser.parse(label, default=default, ignoretz=True, dayfirst=day_first)
            for default in (datetime.datetime(1801, 1, 1), datetime.datetime(1802, 3, 2))
        )
        return first if first == second and str(first.year) in label else None
    return None


def _free_readings(text: list[str], name: object) -> list[Reading]:
    """Slow, and so only for labels in none of the layouts."""
    if not any(_freely_read(label, False) for label in text[:: len(text) // _PROBES + 1]):
        return []
    orders = [False] if text[0][:4].isdecimal() else [False, True]
    return [
        Reading(
            pd.DatetimeIndex([_freely_read(label, order) for label in text], name=name),
            "day first" if order else "month first",
            not _SPAN.fullmatch(text[0]),
        )
        for order in orders
    ]


def _in_one_century(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Two-digit years as one unbroken run that does not begin in the future."""
    years = np.unique(dates.dropna().year % 100)
    first = int(years[(np.argmax(np.diff(years, append=years[0] + 100)) + 1) % years.size])
    this_year = datetime.date.today().year
    start = this_year - (this_year - first) % 100
    moves = np.nan_to_num(start + (dates.year - first) % 100 - dates.year)
    for move in np.unique(moves[moves != 0]):
        dates = dates.where(moves != move, dates + pd.DateOffset(years=int(move)))
    return dates


def plain_dates(labels: pd.Index) -> pd.DatetimeIndex | None:
    """A fast path for the commonest labels: Python's dates, and ISO text with no zone."""
    first = labels[0] if len(labels) else None
    is_text = isinstance(first, str) and _ISO.fullmatch(first)
    if not (is_text or type(first) is datetime.date):
        return None
    values = labels.to_numpy(object)
    if len(set(map(type, values))) > 1 or (is_text and len(set(map(len, values))) > 1):
        return None
    with suppress(ValueError):
        dates = pd.to_datetime(values, format="ISO8601", cache=False)
        return dates.as_unit(dates.unit if is_text else _TEXT_UNIT).rename(labels.name)
    return None


def readings(labels: pd.Index) -> list[Reading]:
    """Every way to read the labels as dates, the one that reads most of them first."""
    text = [str(label) for label in labels.to_numpy(object)]
    probes = [_split(label)[0] for label in text[:: len(text) // _PROBES + 1]]
    layouts = [layout for layout in _LAYOUTS if any(_follows(words, layout) for words in probes)]
    if not layouts:
        return _free_readings(text, labels.name)
    days, clocks, zones = map(list, zip(*map(_split, text), strict=True))
    found = []
    for layout in layouts:
        dates = _parsed(days, layout)
        if dates.isna().all():
            continue
        dates = _in_one_century(dates) if "%y" in layout else dates
        if any(clocks):
            dates = dates + _times_of_day(clocks)
        offsets = {zone: _minutes_east(zone) for zone in set(zones) if zone}
        if offsets:
            east = pd.to_timedelta([offsets.get(zone, 0) for zone in zones], unit="min")
            dates = (dates - east).tz_localize("UTC")
        if len(distinct := set(offsets.values())) == 1:
            dates = dates.tz_convert(datetime.timezone(datetime.timedelta(minutes=min(distinct))))
        is_faithful = "%y" not in layout and " M " not in layout and len(distinct) < 2
        found.append(Reading(dates.rename(labels.name), layout, is_faithful))
    return sorted(found, key=lambda reading: reading.dates.isna().sum())
