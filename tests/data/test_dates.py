import datetime
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning
from statsmodels.tsa.ar_model import AutoReg

import tsqs
from tests.support.cases import BY_NAME, six_models
from tests.support.indexes import AHEAD, KINDS, SESSIONS, SIZE, at_hours, counts, frame_on, quickly

pytestmark = pytest.mark.filterwarnings("ignore::tsqs.SupportWarning")
Y = BY_NAME["poisson"].values[:120]


def fit(index):
    return tsqs.INAR(pd.Series(Y[: len(index)], index)).fit()


@six_models
def test_disordered_dates_are_refused_by_name(case):
    rows = np.arange(case.size)
    for order, reason in [
        (rows[::-1], "newest first"),
        (np.r_[rows[:5], rows[4:]], "repeated, first at row 1980-05-01"),
        (np.r_[0, 1, 3, 2, rows[4:]], r"shuffled\), first at row 1980-03-01"),
    ]:
        with pytest.raises(ValueError, match=reason):
            case.build(case.series.iloc[order])


@pytest.mark.parametrize("as_text", [False, True])
def test_a_column_of_dates_must_run_forwards(as_text):
    dates = pd.date_range("2001-01-01", periods=Y.size)[::-1]
    frame = pd.DataFrame({"y": Y, "day": dates.astype(str) if as_text else dates})
    with pytest.raises(ValueError, match="column 'day' run newest first"):
        tsqs.INAR.from_formula("y ~ 1", frame)


REGULAR = {
    "month starts": pd.date_range("2001-01-01", periods=122, freq="MS"),
    "month ends": pd.date_range("2001-01-31", periods=122, freq="ME"),
    "mid-months": pd.date_range("2001-01-01", periods=122, freq="MS") + pd.Timedelta(days=14),
    "quarters": pd.period_range("2001Q1", periods=122, freq="Q"),
    "weeks": pd.date_range("2001-01-07", periods=122, freq="W"),
    "days": pd.date_range("2001-01-01", periods=122, tz="Europe/Paris"),
    "hours": pd.date_range("2001-03-23", periods=122, freq="h", tz="Europe/Paris"),
    "years": pd.Index(np.arange(1900, 2022), name="year"),
}


@pytest.mark.parametrize("kind", REGULAR)
def test_a_skipped_period_is_a_gap(kind):
    index = REGULAR[kind]
    holed = pd.Series(Y, index[:120]).drop(index[40])
    results = tsqs.INAR(holed).fit()
    expected = tsqs.INAR(np.where(np.arange(120) == 40, np.nan, Y)).fit()
    assert results.nobs == 117
    assert_allclose(results.params, expected.params)
    assert list(results.forecast(2).index) == list(index[120:])
    with pytest.raises(ValueError, match="missing"):
        tsqs.INAR(holed, missing="raise")


@pytest.mark.parametrize("kind", REGULAR)
def test_regular_labels_continue_without_a_stated_frequency(kind):
    index = REGULAR[kind]
    assert list(fit(pd.Index(list(index[:120]))).forecast(2).index) == list(index[120:])


@pytest.mark.parametrize(
    "spelling", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%b %d, %Y"]
)
@pytest.mark.parametrize("freq", ["MS", "W"])
def test_dates_left_as_text(spelling, freq):
    dates = pd.date_range("2001-01-01", periods=100, freq=freq).delete(40)
    text = dates.strftime(spelling)
    assert fit(text).forecast(2).equals(fit(dates).forecast(2)) and fit(text).nobs == 97
    with pytest.raises(ValueError, match="newest first"):
        fit(text[::-1])
    with pytest.raises(ValueError, match="holds dates, but also 'Total'"):
        fit(text.insert(99, "Total"))


def test_labels_that_only_look_like_dates_are_consecutive():
    assert fit(pd.Index([f"plot {1000 + 3 * i}" for i in range(50)])).nobs == 49


def test_weekends_and_holidays_are_not_gaps_but_a_long_closure_is():
    days = pd.bdate_range("2001-01-01", "2001-06-15")
    trading = days.delete([10, 35, 36, 70])
    results = fit(trading)
    assert results.nobs == len(trading) - 1
    assert results.forecast().index[0] == pd.Timestamp("2001-06-18")
    assert fit(days.delete(range(30, 60))).nobs == len(days) - 32


def test_irregular_dates_are_taken_as_consecutive():
    waits = np.random.default_rng(0).integers(1, 400, 100).cumsum()
    with pytest.warns(ValueWarning, match="irregular"):
        results = fit(pd.Timestamp("1900-01-01") + pd.to_timedelta(waits, "D"))
    assert results.nobs == 99 and list(results.forecast(2).index) == [100, 101]


@pytest.mark.parametrize("kind", KINDS | SESSIONS)
def test_labels_continue_the_pattern_and_order_is_checked(kind):
    kind = (KINDS | SESSIONS)[kind]
    series = counts(kind.index).iloc[:SIZE]
    results = quickly(tsqs.INAR(series))
    future = range(SIZE, SIZE + AHEAD) if kind.future is None else kind.future
    assert results.nobs == SIZE - 1 and list(results.forecast(AHEAD).index) == list(future)
    if kind.future is not None:
        last = str(future[-1]) if kind.future.dtype.kind == "i" else future[-1]
        assert len(results.forecast(last)) == AHEAD
    with pytest.raises(ValueError, match="newest first"):
        tsqs.INAR(series.iloc[::-1])
    with pytest.raises(ValueError, match="out of order"):
        tsqs.INAR(series.iloc[np.r_[0:50, 70:SIZE, 50:70]])


@pytest.mark.parametrize("kind", KINDS)
def test_absent_rows_are_gaps_unless_they_are_closures(kind):
    kind = KINDS[kind]
    model = tsqs.INAR(counts(kind.index).iloc[np.delete(np.arange(SIZE), [11, 50, 51])])
    assert (model.nobs, len(model.endog)) == (
        (SIZE - 4, SIZE - 3) if kind.closes else (SIZE - 6, SIZE)
    )


def test_labels_that_say_more_than_their_times_stay_on_the_results():
    for kind in ("a level", "quarters as text", "month codes", "two-digit years"):
        series = counts(KINDS[kind].index)
        assert quickly(tsqs.INAR(series)).resid.index.equals(series.index[1:])


def test_seasons_are_years_and_not_months():
    seasons = counts(pd.Index([f"{year}/{(year + 1) % 100:02d}" for year in range(2001, 2022)]))
    assert tsqs.INAR(seasons).nobs == 20 and tsqs.INAR(seasons.drop("2010/11")).nobs == 18


def test_weeks_are_not_guessed_across_a_new_year():
    weeks = counts(pd.Index([100 * year + week for year in (2019, 2020) for week in range(1, 53)]))
    results = quickly(tsqs.INAR(weeks[:-1]))
    assert list(results.forecast(1).index) == [202052]
    assert list(results.forecast(2).index) == [103, 104]


def test_nights_between_sessions_are_gaps_and_get_no_forecast():
    series = counts(at_hours(range(9, 16)))
    results = quickly(tsqs.INAR(series[:130]))
    assert results.nobs == 130 - 19
    assert results.forecast(3).index.equals(series.index[130:133])
    assert isinstance(results.forecast(4).index, pd.RangeIndex)


def test_a_panel_is_refused():
    dates = pd.date_range("2001", periods=50, freq="MS")
    for levels in ([["a", "b"], dates], [dates, [1, 2]], [["a", "b"], range(50)]):
        with pytest.raises(ValueError, match="fit_many"):
            tsqs.INAR(counts(pd.MultiIndex.from_product(levels)))
    stacked = counts(pd.MultiIndex.from_product([["a", "b"], dates], names=["site", "date"]))
    for frame in (stacked.reset_index(), stacked.sort_index(level="date").reset_index()):
        with pytest.raises(ValueError, match="fit_many"):
            tsqs.INAR.from_formula("y ~ 1", frame)
    hourly = counts(pd.MultiIndex.from_product([dates, range(3)], names=["date", "hour"]))
    assert (
        tsqs.INAR(hourly).nobs == tsqs.INAR.from_formula("y ~ 1", hourly.reset_index()).nobs == 149
    )


def test_a_long_frame_is_sorted_by_its_time_or_refused():
    series = counts(pd.date_range("2020", periods=100))
    frame = series.rename_axis("day").reset_index().assign(site="a", week=range(100))
    shuffled, expected = frame.sample(frac=1, random_state=0), tsqs.INAR(series).fit().params
    options = {"group": "site", "value": "y", "progress": False}
    for time in ("day", "week"):
        assert_allclose(
            tsqs.fit_many(tsqs.INAR, shuffled, time=time, **options)["estimate"], expected
        )
    with pytest.raises(ValueError, match=r"column 'day' are out of order.*time="):
        tsqs.fit_many(tsqs.INAR, shuffled, **options)
    seasonal = frame.assign(week=(frame["week"] + 39) % 52 + 1)
    assert_allclose(
        tsqs.fit_many(tsqs.INAR, seasonal, time="week", **options)["estimate"], expected
    )


def test_swapped_days_and_months_are_named():
    text = pd.date_range("2015", periods=84, freq="MS").strftime("%d/%m/%Y")
    with pytest.warns(ValueWarning, match="look swapped"):
        fit(pd.to_datetime(text, format="%m/%d/%Y"))
    days = pd.date_range("2015", periods=100).strftime("%d/%m/%Y")
    with pytest.raises(ValueError, match="look swapped"):
        fit(pd.to_datetime(days, format="mixed"))


@pytest.mark.parametrize("freq", ["h", "D", "W", "MS"])
def test_a_stray_stamp_leaves_the_gaps_open(freq):
    whole = pd.date_range("2001-01-07", periods=102, freq=freq)
    index, step = whole[:100].delete([20, 60]), whole[1] - whole[0]
    late = index.delete(40).insert(40, index[40] + step / 7)
    assert fit(late).nobs == 95 and list(fit(late).forecast(2).index) == list(whole[100:])
    with pytest.warns(ValueWarning, match="two rows fall in one period"):
        results = fit(index.insert(41, index[40] + step / 7))
    assert results.nobs == 96 and list(results.forecast(2).index) == list(whole[100:])


@pytest.mark.parametrize("freq", ["D", "B", "MS"])
def test_a_series_with_most_periods_absent_keeps_its_step(freq):
    series = counts(pd.date_range("1950", periods=900, freq=freq))
    seen = np.random.default_rng(0).random(900) < 0.3
    found, expected = tsqs.INAR(series[seen]).fit(), tsqs.INAR(series.where(seen)).fit()
    assert found.nobs == expected.nobs < 100
    assert_allclose(found.params, expected.params)


def test_closures_draw_a_warning_only_under_a_seasonal_lag():
    series = counts(pd.bdate_range("2020", periods=300)).iloc[np.arange(300) % 37 != 5]
    with pytest.warns(ValueWarning, match="seasonal lag 5"):
        tsqs.INAR(series, order=[1, 5]).fit(fixed={"ar.L5": 0.01})
    assert tsqs.INAR(series, order=2).fit(fixed={"ar.L2": 0.01}).nobs == len(series) - 2
    assert tsqs.INAR(series.asfreq("B"), order=[1, 5]).fit(fixed={"ar.L5": 0.01}).nobs < 280


def test_periods_skipped_by_a_column_of_dates_draw_a_warning():
    frame = counts(pd.date_range("2001", periods=100, freq="MS").delete(9)).reset_index()
    with pytest.warns(ValueWarning, match="skip periods, first 2001-10-01"):
        tsqs.INAR.from_formula("y ~ 1", frame).fit()


@pytest.mark.parametrize("lag", [1, 7])
def test_a_long_gap_costs_no_more_than_the_longest_lag(lag):
    index = pd.Index(np.cumsum(np.resize([1] * 9 + [10**4], 2000)))
    model = tsqs.INAR(counts(index), order=[lag], trend="ct")
    assert len(model.endog) == 2000 + 200 * lag
    assert model.nobs == 9 - lag + 199 * (10 - lag)
    assert_allclose(model.exog[~np.isnan(model.endog), 1], index)


def test_bridging_gives_every_period_a_row():
    series = counts(pd.date_range("2001", periods=4000))
    series = series.where(np.random.default_rng(0).random(4000) < 0.03)
    series.iloc[1000:2500], series.iloc[[0, -1]] = np.nan, 5
    assert_allclose(tsqs.INAR(series.dropna(), missing="bridge").endog, series)


@pytest.mark.parametrize("freq", ["MS", "QS", "D", "period"])
def test_bounds_mean_what_they_do_in_autoreg(freq):
    index = pd.date_range(end="2019-12-31", periods=800, freq=freq.replace("period", "MS"))
    series = counts(index.to_period() if freq == "period" else index)
    ours, theirs = quickly(tsqs.INAR(series)), AutoReg(series, 1).fit()
    for bounds in [
        ("2018", "2018"),
        ("2018-04", "2019-07"),
        ("2019", "2021"),
        ("2020-01-01", "2020-10-15"),
        (datetime.datetime(2019, 4, 1), pd.Timestamp("2030-01-01") if freq != "D" else 900),
        (-3, 805),
    ]:
        assert ours.predict(*bounds).index.equals(theirs.predict(*bounds).index)
    span = series["2018-04-01":"2018-06-30"].index
    for key in ("2018Q2", pd.Period("2018Q2")):
        assert ours.predict(key, key).index.equals(span)
    assert ours.forecast(datetime.date(2020, 4, 1)).equals(ours.forecast("2020-04-01"))
    for key in ("soon", "1066", 2.5, pd.NaT, ["2018"]):
        with pytest.raises(ValueError, match="is not a row"):
            ours.predict(key)


@pytest.mark.parametrize("freq", ["YS", None])
def test_forecasts_pass_the_last_date_that_nanoseconds_hold(freq):
    results = fit(
        pd.DatetimeIndex(pd.date_range("1961", periods=60, freq="YS", unit="ns"), freq=freq)
    )
    assert (
        results.predict(59, 400).index[-1].year == results.forecast("2361").index[-1].year == 2361
    )
    assert results.forecast(9000).index[-1] == 9059


def test_a_year_is_never_taken_for_a_position():
    results = fit(pd.Index(np.arange(1961, 2021), name="year"))
    assert list(results.predict(2019, 2023).index) == [2019, 2020, 2021, 2022, 2023]
    assert results.predict("2021", "2023").equals(results.predict(60, 62))
    yearly = fit(pd.date_range("1961", periods=60, freq="YS"))
    for call in (lambda: yearly.predict(2021, 2023), lambda: results.forecast(2023)):
        with pytest.raises(ValueError, match='for the year write "202'):
            call()


def test_threads_leave_the_warning_filters_alone():
    text = pd.date_range("2000", periods=200).strftime("%d/%m/%Y")
    frame, before = frame_on(text).assign(kind=np.resize(["a", "b"], 200)), list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        models = pool.map(lambda _: tsqs.INAR.from_formula("y ~ x + kind", frame), range(24))
        assert {model.nobs for model in models} == {199}
    assert warnings.filters == before
