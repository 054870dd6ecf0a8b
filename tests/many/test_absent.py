"""A table of transactions gives what the table with its zeros written out gives."""

import numpy as np
import pandas as pd
import pytest

import tsqs
from tests.support.shops import forecast_items, long_frame, statuses

LONG = {"group": "item", "time": "day", "progress": False}


def written_out(freq="D"):
    """One item starts late, and ends in zeros. On two dates nothing at all is sold."""
    sold = np.random.default_rng(0).poisson([1.5, 0.9], (50, 2))
    sold[[0, -1], 0], sold[10, 1], sold[-3:, 1], sold[20:22] = 2, 1, 0, 0
    wide = pd.DataFrame(sold, pd.date_range("2020-01-01", periods=50, freq=freq))
    return long_frame({"a": wide[0].rename("y"), "b": wide[1][10:].rename("y")})


def transactions(frame):
    return frame[frame["y"] > 0].sample(frac=1, random_state=0).sort_values("item", kind="stable")


def assert_same(found, expected):
    assert (expected["status"] == "ok").all()
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)


@pytest.mark.parametrize("freq", ["D", "B", "W", "MS", "ME", "h"])
def test_long_and_wide_frames_are_completed_but_not_altered(freq):
    whole = written_out(freq)
    expected, long = forecast_items(tsqs.INAR, whole), transactions(whole)
    wide = long.pivot(index="day", columns="item", values="y")
    originals = long.copy(), wide.copy()
    assert_same(forecast_items(tsqs.INAR, long, absent="zero"), expected)
    assert_same(tsqs.forecast_many(tsqs.INAR, wide, 2, absent="zero", progress=False), expected)
    pd.testing.assert_frame_equal(long, originals[0])
    pd.testing.assert_frame_equal(wide, originals[1])


@pytest.mark.parametrize(
    ("freq", "convert"),
    [
        ("D", lambda days: days.dt.strftime("%Y-%m-%d")),
        ("D", lambda days: days.dt.strftime("%d/%m/%Y")),
        ("MS", lambda days: days.dt.strftime("%b %Y")),
        ("D", lambda days: days.dt.date),
        ("MS", lambda days: days.dt.to_period("M")),
        ("W", lambda days: days.dt.tz_localize("Europe/Paris")),
        ("D", lambda days: days.dt.day_of_year),
    ],
    ids=["ISO", "day first", "month names", "dates", "periods", "zone", "numbers"],
)
def test_other_kinds_of_dates(freq, convert):
    whole = written_out(freq)
    whole["day"] = convert(whole["day"])
    found = forecast_items(tsqs.INAR, transactions(whole), absent="zero")
    assert_same(found, forecast_items(tsqs.INAR, whole))


def test_polars_and_a_frame_indexed_by_item_and_date():
    whole = written_out()
    long, expected = transactions(whole), forecast_items(tsqs.INAR, whole)
    indexed = long.set_index(["item", "day"]).sort_index()
    options = {"group": "item", "absent": "zero", "progress": False}
    assert_same(tsqs.forecast_many(tsqs.INAR, indexed, 2, **options), expected)
    polars = pytest.importorskip("polars")
    assert_same(forecast_items(tsqs.INAR, polars.from_pandas(long), absent="zero"), expected)


def test_fits_and_backtests_read_it_too():
    whole = written_out()
    for run, arguments in [(tsqs.fit_many, ()), (tsqs.backtest_many, ("2020-02-14", 2))]:
        found = run(tsqs.INAR, transactions(whole), *arguments, absent="zero", **LONG)
        pd.testing.assert_frame_equal(found, run(tsqs.INAR, whole, *arguments, **LONG))


def test_a_formula_of_the_dates_is_known_on_absent_rows():
    whole = written_out()
    future = pd.DataFrame({"day": pd.date_range("2020-02-20", periods=2)})
    options = {"formula": "y ~ I(day.dt.day_of_week > 4)", "future": future}
    found = forecast_items(tsqs.INAR, transactions(whole), absent="zero", **options)
    assert_same(found, forecast_items(tsqs.INAR, whole, **options))


def test_a_missing_value_in_a_row_of_its_own_stays_a_gap():
    whole = written_out()
    whole.loc[48:49, "y"] = np.nan
    found = forecast_items(tsqs.INAR, whole[whole["y"] != 0], absent="zero")
    assert_same(found, forecast_items(tsqs.INAR, whole))


def test_a_date_given_twice_fails_that_series_alone():
    long = transactions(written_out())
    with pytest.warns(tsqs.ConvergenceWarning, match="1 of 2 series"):
        table = forecast_items(tsqs.INAR, pd.concat([long, long[-1:]]), absent="zero")
    assert statuses(table) == {"a": "ok", "b": "failed"}


def test_what_cannot_be_completed_is_refused():
    long = transactions(written_out())
    with pytest.raises(ValueError, match="absent must be"):
        forecast_items(tsqs.INAR, long, absent="zeros")
    with pytest.raises(ValueError, match=r"cannot know \['price'\]"):
        tsqs.fit_many(tsqs.INAR, long.assign(price=1), formula="y ~ price", absent="zero", **LONG)
    with pytest.raises(ValueError, match="name their column as time="):
        tsqs.fit_many(tsqs.INAR, long[["item", "y"]], group="item", absent="zero")
    seconds = pd.to_timedelta(np.random.default_rng(0).uniform(0, 80_000, len(long)), "s")
    with pytest.raises(ValueError, match="add up transactions"):
        forecast_items(tsqs.INAR, long.assign(day=long["day"] + seconds), absent="zero")
