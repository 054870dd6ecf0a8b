"""Indexes of many kinds, each with the labels that a forecast from its first rows should have."""

import datetime
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
from dateutil import tz

import tsqs

SIZE, AHEAD = 130, 4
N = SIZE + AHEAD


def counts(index, seed=0):
    values = tsqs.INAR([1, 2]).simulate([3, 0.5], len(index), seed)
    return pd.Series(values, index, name="y")


def frame_on(index, seed=0):
    """Counts whose level follows ``x``."""
    x = np.random.default_rng(seed).normal(size=len(index))
    y = tsqs.INAR(np.ones(x.size), x).simulate([1, 0.5, 0.4], x.size, seed)
    return pd.DataFrame({"y": y, "x": x}, index)


def quickly(model):
    """A fit whose precision does not matter."""
    return model.fit(kernel="moments", n_points=1)


def dates(freq, start="2001-01-03", zone=None, **options):
    return pd.date_range(start, periods=N, freq=freq, tz=zone, **options)


def bare(index):
    """Without the frequency that it states."""
    return pd.DatetimeIndex(index, freq=None)


def at_hours(hours, days="B"):
    starts = pd.date_range("2021-01-04", periods=N, freq=days)
    return pd.DatetimeIndex([day + pd.Timedelta(hours=h) for day in starts for h in hours])[:N]


@dataclass
class Kind:
    """`future` is None if forecasts go by position. A dropped row is a gap unless it `closes`."""

    index: pd.Index
    future: pd.Index | None
    closes: bool = False


def own(index, closes=False):
    return Kind(index, index[SIZE:], closes)


def text(index, layout):
    return Kind(pd.Index(index.strftime(layout)), index[SIZE:])


MONTHS, QUARTERS = dates("MS"), pd.period_range("1970Q1", periods=N, freq="Q")
WEEKS = dates("W-MON", "2019-01-07").isocalendar()
OPENING = pd.offsets.BusinessHour(start="07:00", end="19:00")
HOLIDAYS = pd.offsets.CustomBusinessDay(holidays=["2001-02-19", "2001-07-05"])
LONDON = dates("D", "2020-06-17", "Europe/London")
STATED = {
    "days over a change of clocks": own(LONDON),
    "midnight skipped": own(
        dates("D", "2023-12-16").tz_localize("Africa/Cairo", nonexistent="shift_forward")
    ),
    "hours in UTC by dateutil": own(dates("h", zone=tz.tzutc())),
    "a named offset": own(dates("6h", zone=datetime.timezone(datetime.timedelta(hours=-4), "EDT"))),
    "dateutil's offset": own(dates("D", zone=tz.tzoffset(None, 19800))),
    "weeks from any day": own(dates(pd.offsets.Week())),
    "two months apart": own(dates(pd.DateOffset(months=2))),
    "half months": own(dates("SMS")),
    "fiscal quarters": own(dates("QE-NOV")),
    "years beyond 2262": own(dates("YS", "2130", unit="s")),
    "business days": own(dates("B"), closes=True),
    "listed holidays": own(dates(HOLIDAYS), closes=True),
}
# pandas 2 cannot read the zones of a recent dateutil.
with suppress(AttributeError):
    STATED["dateutil's zone"] = own(dates("W", zone=tz.gettz("Europe/Paris")))
INFERRED = {
    **{f"bare {freq}": own(bare(dates(freq))) for freq in ("15min", "2D", "W", "2W", "28D", "SME")},
    **{f"bare {freq}": own(bare(dates(freq))) for freq in ("ME", "BME", "BQS", "WOM-3FRI", "YE")},
    "bare London days": own(bare(LONDON)),
    "UTC days seen in London": own(
        bare(dates("D", "2020-08-17", "UTC").tz_convert("Europe/London"))
    ),
    "Mondays and Thursdays": own(
        bare(pd.bdate_range("2020", periods=N, freq="C", weekmask="Mon Thu"))
    ),
    "thirds of months": own(
        pd.DatetimeIndex([m + pd.Timedelta(days=d) for m in MONTHS for d in (0, 10, 20)][:N])
    ),
    "the 30th": own(pd.DatetimeIndex([m + pd.DateOffset(day=30) for m in MONTHS])),
    "three readings a day": own(at_hours([7, 14, 21], "D")),
    "trading days": own(bare(pd.bdate_range("2001", periods=N + 2).delete([30, 77])), closes=True),
    "London's months in UTC": Kind(bare(dates("MS", zone="Europe/London").tz_convert("UTC")), None),
    "any day of the month": Kind(MONTHS + pd.to_timedelta(np.arange(N) * 7 % 23, "D"), None),
}
OTHERS = {
    "quarters": own(QUARTERS),
    "weekly periods": own(pd.period_range("2000", periods=N, freq="W")),
    "daily periods": own(pd.period_range("2000", periods=N, freq="D")),
    "durations": own(pd.timedelta_range(0, periods=N, freq="5min")),
    "years": own(pd.Index(np.arange(1890, 1890 + N))),
    "decimal years": Kind(pd.Index(np.round(1990 + np.arange(N) / 12, 3)), None),
    "date objects": Kind(pd.Index(MONTHS.date), MONTHS[SIZE:]),
    "month codes": own(pd.Index(100 * MONTHS.year + MONTHS.month).astype("int64")),
    "quarter codes": own(pd.Index(10 * QUARTERS.year + QUARTERS.quarter, name="yyyyq")),
    "day codes": own(dates("D").strftime("%Y%m%d").astype("int64")),
    "week codes": own(pd.Index((100 * WEEKS["year"] + WEEKS["week"]).to_numpy("int64"))),
    "a level": Kind(pd.MultiIndex.from_product([["a"], MONTHS]), MONTHS[SIZE:]),
    "year and month": Kind(
        pd.MultiIndex.from_arrays([MONTHS.year, MONTHS.month], names=["year", "month"]),
        MONTHS.to_period()[SIZE:],
    ),
    "quarters as text": Kind(QUARTERS.astype(str), QUARTERS[SIZE:]),
    "two-digit years": text(dates("QS", "1960"), "%m/%d/%y"),
    "day first": text(MONTHS, "%d/%m/%Y"),
    "months by name": text(MONTHS, "%B %Y"),
    "weekdays by name": text(dates("D"), "%a, %d %b %Y"),
    "UTC as Z": Kind(dates("h").strftime("%Y-%m-%dT%H:%M:%SZ"), dates("h", zone="UTC")[SIZE:]),
    "the C library's": text(dates("D"), "%a %b %d %H:%M:%S %Y"),
    "year, month and day": Kind(
        pd.MultiIndex.from_arrays([LONDON.year, LONDON.month, LONDON.day]),
        LONDON.tz_localize(None)[SIZE:],
    ),
    "a twelve-hour clock": text(dates("h"), "%m/%d/%Y %I:%M %p"),
    "two UTC offsets": Kind(
        dates("h", "2020-03-27", "Europe/Paris").astype(str),
        dates("h", "2020-03-27", "Europe/Paris")[SIZE:],
    ),
}
KINDS = STATED | INFERRED | OTHERS
# Their rows are consecutive only while none is absent.
SESSIONS = {
    "opening hours": own(dates(OPENING, "2023-01-02 07:00")),
    "office hours": own(at_hours(range(8, 16))),
}
