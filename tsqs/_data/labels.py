"""What an index says about time, whatever its kind, and whether its rows are in order."""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tsqs._data.text_dates import Reading, plain_dates, readings
from tsqs._data.values import row_name

# Whole numbers that all lie between these are taken for years.
FIRST_YEAR, LAST_YEAR = 1500, 2200
# Unless a name says so they must also end in these, or they may well be row numbers.
_LATEST_YEARS = range(1900, 2101)
# The codes that are written as whole numbers; %q is the quarter and %W the week.
WEEK_CODE = "%Y%W"
_DAY_CODES = {8: "%Y%m%d", 10: "%Y%m%d%H"}
_NAMES_TIME = re.compile("year|date|time", re.IGNORECASE)
NAMES_PART = re.compile("quarter|qtr|month|week|day|hour|minute|period|season|time", re.IGNORECASE)
_YEAR_AND_PART = re.compile(r"(?P<year>\d{4})[-/ _:]*(?P<mark>[QW])(?P<part>\d\d?)")
_PART_AND_YEAR = re.compile(r"(?P<mark>[QW])(?P<part>\d\d?)[-/ _]+(?P<year>\d{4})")
_SEASON = re.compile(r"(\d{4})[-/](\d\d|\d{4})")
PANEL_ADVICE = "for several series in one frame use tsqs.fit_many, or group= for one shared model"


@dataclass
class Times:
    """An index as dates, periods, durations or numbers that count time.

    `layout` is how its text was read, and `code` how its whole numbers were, so that
    later labels are read and written alike. `replaces` says that results carry
    `index` in place of the user's own labels.
    """

    index: pd.Index
    layout: str = ""
    code: str = ""
    replaces: bool = True
    # Rows may share a time, as the months of one year do.
    repeats: bool = False


def is_dated(index: pd.Index | None) -> bool:
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


def is_default(index: pd.Index | None) -> bool:
    """Whether there are no labels but the 0, 1, 2, ... that pandas supplies."""
    return index is None or (index.dtype.kind in "iu" and index.equals(pd.RangeIndex(len(index))))


def _are_years(numbers: np.ndarray | pd.Index) -> bool:
    return bool(FIRST_YEAR <= numbers.min() and numbers.max() <= LAST_YEAR)


def _year_and_part(years: np.ndarray, parts: np.ndarray, code: str) -> pd.Index | None:
    per_year = 53 if code == WEEK_CODE else 4 if "%q" in code else 12
    if not (_are_years(years) and 1 <= parts.min() and parts.max() <= per_year):
        return None
    if code == WEEK_CODE:
        return pd.Index(100 * years + parts)
    ordinals = (years - 1970) * per_year + parts - 1
    return pd.PeriodIndex.from_ordinals(ordinals, freq="Q" if per_year == 4 else "M")


def _code_of_parts(years: np.ndarray, parts: np.ndarray, name: object) -> str:
    if parts.max() > 12 or "week" in str(name).lower():
        return WEEK_CODE
    is_quarterly = parts.max() == 4 and years.min() < years.max()
    return "%Y0%q" if is_quarterly and "month" not in str(name).lower() else "%Y%m"


def _from_codes(numbers: np.ndarray, name: object, code: str) -> Times | None:
    digits = len(str(numbers.max()))
    found = None
    if digits in _DAY_CODES and _are_years(numbers // 10 ** (digits - 4)):
        code = _DAY_CODES[digits]
        dates = pd.to_datetime(numbers.astype(str), format=code, errors="coerce")
        found = None if dates.hasnans else dates
    elif digits in (5, 6):
        years, parts = np.divmod(numbers, 10 ** (digits - 4))
        code = "%Y%q" if digits == 5 else code or _code_of_parts(years, parts, name)
        found = _year_and_part(years, parts, code)
    return None if found is None else Times(found.rename(name), code=code)


def _from_numbers(index: pd.Index, code: str) -> Times | None:
    is_named = bool(_NAMES_TIME.search(str(index.name)))
    if index.hasnans:
        return Times(index) if is_named else None
    numbers = index.to_numpy()
    if numbers.dtype.kind == "f" and not np.isfinite(numbers).all():
        return None
    if (numbers == np.floor(numbers)).all() and not isinstance(index, pd.RangeIndex):
        if coded := _from_codes(numbers.astype(np.int64), index.name, code):
            return coded
    if is_named or (_are_years(numbers) and int(numbers.max()) in _LATEST_YEARS):
        return Times(index, repeats=not is_named)
    runs_back = len(index) > 1 and index.is_monotonic_decreasing and index.is_unique
    return Times(index) if runs_back and NAMES_PART.search(str(index.name)) else None


def _from_marked_text(text: list[str], name: object, code: str) -> Times | None:
    """Years, codes, quarters, weeks and seasons such as 2001/02, which all keep their labels."""
    if all(label.isdecimal() and len(label) < 19 for label in text):
        return _from_numbers(pd.Index([int(label) for label in text], name=name), code)
    if not any(form.fullmatch(text[0]) for form in (_YEAR_AND_PART, _PART_AND_YEAR, _SEASON)):
        return None
    marked = [_YEAR_AND_PART.fullmatch(label) or _PART_AND_YEAR.fullmatch(label) for label in text]
    if all(marked):
        years, parts = (np.array([int(m[key]) for m in marked if m]) for key in ("year", "part"))
        code = "%Y%q" if "Q" in text[0] else WEEK_CODE
        found = _year_and_part(years, parts, code)
        return None if found is None else Times(found.rename(name), code=code * (code == WEEK_CODE))
    seasons = [_SEASON.fullmatch(label) for label in text]
    if not all(seasons):
        return None
    years, parts = (np.array([int(m[i]) for m in seasons if m]) for i in (1, 2))
    if len(text) > 1 and ((years + 1 - parts) % 100 == 0).all():
        return Times(pd.Index(years, name=name))
    weeks = _year_and_part(years, parts, WEEK_CODE)
    are_weeks = code == WEEK_CODE or np.mean(parts > 12) > 0.5
    return Times(weeks.rename(name), code=WEEK_CODE) if weeks is not None and are_weeks else None


def _likeliest(whole: list[Reading]) -> list[Reading]:
    """Prefer dates in order; then hours of one month; then months with a steady day."""
    for test in (
        lambda dates: dates.is_monotonic_increasing or dates.is_monotonic_decreasing,
        lambda dates: (
            dates.is_unique and dates.normalize().has_duplicates and dates.month.nunique() == 1
        ),
        lambda dates: len(dates) > 1 and dates.day.nunique() == 1,
    ):
        whole = [reading for reading in whole if test(reading.dates.dropna())] or whole
    # Two-digit years come last far more often than first.
    whole = [reading for reading in whole if not reading.layout.startswith("%y")] or whole
    return whole[:1] if all(reading.dates.equals(whole[0].dates) for reading in whole) else whole


def _from_text(index: pd.Index, like: Times | None, strict: bool) -> Times | None:
    text = [str(label).strip().upper() for label in index.dropna().to_numpy()]
    if not index.hasnans and (
        marked := _from_marked_text(text, index.name, like.code if like else "")
    ):
        return replace(marked, replaces=False)
    found = readings(index)
    whole = [reading for reading in found if (reading.dates.isna() == index.isna()).all()]
    whole = [each for each in whole if like and each.layout == like.layout] or _likeliest(whole)
    if len(whole) == 1:
        return Times(whole[0].dates, whole[0].layout, replaces=whole[0].is_faithful)
    if strict and whole:
        if like is not None:
            raise ValueError(
                f"{index[0]!r} may give the day or the month first; convert the index with "
                "pandas.to_datetime and a format"
            )
        if not any(reading.dates.is_monotonic_increasing for reading in whole):
            check_order(whole[0].dates)
    elif strict and found:
        unread = found[0].dates.isna() & ~index.isna()
        if unread.sum() < len(index) / 2:
            raise ValueError(
                f"the index holds dates, but also {index[np.argmax(unread)]!r}. Drop that row, "
                "or convert the index with pandas.to_datetime."
            )
    return None


def _from_year_levels(years: pd.Index, parts: list[pd.Index], like: Times | None) -> Times | None:
    """A level of years, and after it one of quarters, months or weeks, or months and days."""
    if {level.dtype.kind for level in (years, *parts)} != {"i"} or len(parts) not in (1, 2):
        return None
    year, first, last = (level.to_numpy(np.int64) for level in (years, parts[0], parts[-1]))
    names = [str(part.name).lower() for part in parts]
    if len(parts) == 2:
        coded = _from_codes(10_000 * year + 100 * first + last, None, "")
        is_date = names in (["month", "day"], ["none", "none"])
        return Times(coded.index, replaces=False) if coded and is_date else None
    code, is_part = _code_of_parts(year, first, names[0]), first.max() in (4, 12, 52, 53)
    if like and (like.code == WEEK_CODE or isinstance(like.index, pd.PeriodIndex)):
        code, is_part = like.code or ("%Y%q" if like.index.freqstr[0] == "Q" else "%Y%m"), True
    if re.search("quarter|qtr|month|week", names[0]) or (names == ["none"] and is_part):
        if (found := _year_and_part(year, first, code)) is not None:
            return Times(found, code=code * (code == WEEK_CODE), replaces=False)
    return None


def _from_levels(index: pd.MultiIndex, like: Times | None, strict: bool) -> Times | None:
    """The level that holds time. Any other level that varies must be a part of it."""
    levels = [index.get_level_values(i) for i in range(index.nlevels)]
    timed = [(level, times) for level in levels if (times := read_times(level, like, strict))]
    varying = [level for level in levels if level.nunique() > 1]
    if not timed:
        stacked = len(varying) > 1 and not any(NAMES_PART.search(str(v.name)) for v in varying[:1])
        if strict and stacked and varying[0].dtype.kind == "O" and varying[-1].dtype.kind in "iu":
            if not varying[-1].is_unique:
                raise ValueError(f"the index stacks {varying[0].nunique()} series; {PANEL_ADVICE}")
        return None
    level, times = max(timed, key=lambda pair: pair[0].nunique())
    parts = [other for other in varying if other is not level]
    later = levels[next(i for i, other in enumerate(levels) if other is level) + 1 :]
    if all(any(part is other for other in later) for part in parts):
        if found := _from_year_levels(times.index, later, like):
            return found
    if level.is_unique or not parts:
        return replace(times, replaces=False)
    if strict and not all(NAMES_PART.search(str(part.name)) for part in parts):
        raise ValueError(
            f"the index holds a panel: {row_name(level, int(np.argmax(level.duplicated())))} comes "
            f"more than once. Select one series; {PANEL_ADVICE}."
        )
    return replace(times, replaces=False, repeats=True)


def read_times(index: pd.Index, like: Times | None = None, strict: bool = True) -> Times | None:
    """The times that labels stand for, or None. `like` is the reading of earlier labels.

    If `strict`, labels that are nearly times, or a panel's, are refused.
    """
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        return Times(index)
    if isinstance(index, pd.MultiIndex):
        return _from_levels(index, like, strict)
    if (dates := plain_dates(index)) is not None:
        return Times(dates)
    present = index.dropna()
    if not len(present):
        return None
    if isinstance(index.dtype, np.dtype) and index.dtype.kind in "iuf":
        return _from_numbers(index, like.code if like else "")
    if isinstance(present[0], str):
        return _from_text(index.astype(object), like, strict)
    # Nullable, Arrow, categorical and object indexes may hold any of the plain kinds.
    plain = pd.Index(list(index), name=index.name, tupleize_cols=False)
    if is_dated(plain) or plain.dtype.kind in "iufm":
        return read_times(plain, like, strict)
    are_dates = isinstance(present[0], datetime.date)
    return _from_text(index.astype(object), like, strict) if are_dates else None


def _swapped(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Day and month exchanged wherever they can be."""
    can = dates.day <= 12
    month, day = np.where(can, dates.day, dates.month), np.where(can, dates.month, dates.day)
    return pd.DatetimeIndex(pd.to_datetime({"year": dates.year, "month": month, "day": day}))


SWAP_ADVICE = "Day and month look swapped; parse the dates again with dayfirst=True or a format."


def looks_swapped(dates: pd.Index) -> bool:
    """Whether the dates are the first twelve days of one month, year after year."""
    if not isinstance(dates, pd.DatetimeIndex) or len(dates) < 3:
        return False
    # Most series are cleared by a few of their dates.
    first, middle, last = dates[0], dates[len(dates) // 2 + 1], dates[-1]
    if not first.month == middle.month == last.month or first.year == last.year:
        return False
    in_one_month = dates.day.max() <= 12 and dates.month.nunique() == 1
    is_daily = dates.normalize().is_unique
    return bool(in_one_month and is_daily and 1 < dates.year.nunique() <= len(dates) / 2)


def check_order(
    times: pd.Index, what: str = "the dates", repeats: bool = False, shown: pd.Index | None = None
) -> None:
    """Refuse times that do not run forwards, naming the row by its label in `shown`."""
    shown = times if shown is None else shown
    if times.hasnans:
        raise ValueError(f"{what} are missing at position {int(np.argmax(times.isna()))}")
    # Asked in this order, pandas learns both in one pass, with no hash table.
    is_in_order = times.is_monotonic_increasing
    if not repeats and not times.is_unique:
        where = row_name(shown, int(np.argmax(times.duplicated())))
        raise ValueError(
            f"{what} are repeated, first at {where}. Keep one row a date; {PANEL_ADVICE}."
        )
    if is_in_order:
        return
    unless = " If they are row numbers, use reset_index(drop=True)." * (times.dtype.kind in "iu")
    if times.is_monotonic_decreasing:
        raise ValueError(
            f"{what} run newest first (descending). Sort the rows, oldest first.{unless}"
        )
    where = row_name(shown, int(np.argmax(np.asarray(times[1:] < times[:-1]))) + 1)
    advice = "Sort the rows." if times.is_unique else f"Sort the rows; {PANEL_ADVICE}."
    if isinstance(times, pd.DatetimeIndex) and _swapped(times).is_monotonic_increasing:
        advice = SWAP_ADVICE
    raise ValueError(f"{what} are out of order (shuffled), first at {where}. {advice}{unless}")
