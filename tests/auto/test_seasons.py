"""`auto` finds trends and seasons, as judged by the true means of seeded series."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import tsqs
from tests.support.case import reopened
from tests.support.shops import SUPPORTS, forecast_items, long_frame
from tsqs._auto.seasons import find_seasons

pytestmark = pytest.mark.filterwarnings("ignore::tsqs.BoundaryWarning")


def wave(size, period, height=0.5):
    return np.exp(height * np.sin(2 * np.pi * np.arange(size) / period))


def noisy(means, support="positive", freq="MS", seed=0):
    """Values of this support with these means."""
    rng = np.random.default_rng(seed)
    values = {
        "count": lambda: rng.poisson(means),
        "positive": lambda: means * rng.gamma(400, 1 / 400, len(means)),
        "nonnegative": lambda: rng.gamma(rng.poisson(means / 20) * 20),
        "real": lambda: rng.normal(means, 2),
    }[support]()
    dates = pd.date_range("2001-01-01", periods=len(means), freq=freq)
    return pd.Series(values, dates, float, "y")


def said(ensemble):
    return " ".join(str(ensemble.summary()).split())


def assert_tracks(forecast, means, share=0.3):
    """The error is under this share of that of the best flat forecast."""
    assert np.sqrt(np.mean((np.asarray(forecast) - means) ** 2)) < share * means.std()


@cache
def monthly(support):
    """The series, its ensemble, and the next year's means."""
    means = {"real": 40 * np.log(wave(139, 12)), "nonnegative": 40 * wave(139, 12, 1)}.get(
        support, 100 * wave(139, 12)
    )
    y = noisy(means[:-12], support)
    return y, tsqs.auto(y), means[-12:]


@pytest.mark.parametrize("support", SUPPORTS)
def test_a_monthly_season_is_continued(support):
    _, ensemble, means = monthly(support)
    assert_tracks(ensemble.forecast(12), means, 0.45 if support == "nonnegative" else 0.2)
    assert f"({support} data)" in said(ensemble) and "Season of 12 rows used." in said(ensemble)
    assert "failed" not in said(ensemble)


@pytest.mark.parametrize("support", ["count", "positive", "real"])
@pytest.mark.parametrize("size", [60, 300])
def test_a_trend_is_continued_but_not_overshot(support, size):
    means = 6.0 * np.arange(size + 12) + (-100 if support == "real" else 50)
    forecast = tsqs.auto(noisy(means[:size], support)).forecast(12).to_numpy()
    assert_allclose(forecast[0], means[size], 0.06)
    assert 0.3 < (forecast[-1] - forecast[0]) / (means[-1] - means[size]) < 1.5


@pytest.mark.parametrize(("support", "level"), [("count", 4), ("count", 60), ("positive", 60)])
def test_weekly_data_get_their_yearly_wave(support, level):
    means = level * wave(5 * 52 + 52, 365.25 / 7, 1)
    ensemble = tsqs.auto(noisy(means[:-52], support, "W"))
    assert "Season of 52.179 rows used." in said(ensemble)
    assert_tracks(ensemble.forecast(52), means[-52:])


@pytest.mark.parametrize(
    ("freq", "size", "periods"), [("D", 1100, (7, 365.25)), ("h", 700, (24, 168))]
)
def test_two_seasons_at_once(freq, size, periods):
    steps = int(periods[1])
    means = 50 * wave(size + steps, periods[0]) * wave(size + steps, periods[1])
    ensemble = tsqs.auto(noisy(means[:size], freq=freq))
    assert " ".join(f"Season of {each} rows used." for each in periods) in said(ensemble)
    assert_tracks(ensemble.forecast(steps), means[size:])


@pytest.mark.parametrize(
    ("freq", "period", "size"), [("MS", 12, 24), ("MS", 12, 31), ("QS", 4, 12)]
)
def test_a_strong_season_shows_in_two_or_three_cycles(freq, period, size):
    means = 100 * wave(size + period, period)
    assert_tracks(tsqs.auto(noisy(means[:size], freq=freq)).forecast(period), means[size:])


def test_the_summary_says_why_a_season_is_left_out():
    short = tsqs.auto(monthly("positive")[0][:23])
    assert "No season of 12 rows: the series has under two cycles." in said(short)
    flat = tsqs.auto(noisy(np.full(72, 50.0)))
    assert "No season of 12 rows: it is not clear (p = 0." in said(flat)
    assert_allclose(flat.forecast(12), 50, 0.03)


def test_a_random_walk_seldom_passes_for_a_season():
    walks = np.random.default_rng(0).normal(size=(200, 210)).cumsum(axis=1)
    for period in (12, 52.18):
        assert np.mean([bool(find_seasons(y, [period], True)[0].profiles) for y in walks]) < 0.2


@pytest.mark.parametrize("is_absent", [False, True], ids=["nan", "absent"])
@pytest.mark.parametrize("support", ["count", "real"])
def test_the_season_keeps_its_place_across_gaps(support, is_absent):
    y, _, means = monthly(support)
    holed = y.mask(np.isin(np.arange(y.size), [3, 40, 41, 42, 43, 44, 90]))
    assert_tracks(tsqs.auto(holed.dropna() if is_absent else holed).forecast(12), means, 0.2)


def test_a_holiday_does_not_shift_the_week():
    means = 100 * wave(305, 5)
    y = noisy(means[:300], freq="B")
    assert_tracks(tsqs.auto(y.drop(y.index[[20, 63, 64, 131, 207, 251]])).forecast(5), means[300:])


@pytest.mark.parametrize(("days", "hours"), [(5, 8), (7, 10)])
def test_the_season_of_opening_hours(days, hours):
    times = pd.date_range("2022-05-02", periods=24 * 28, freq="h")
    times = times[(times.day_of_week < days) & (times.hour >= 9) & (times.hour < 9 + hours)]
    means = 100 * wave(times.size, hours)
    forecast = tsqs.auto(noisy(means).set_axis(times)[:-5]).forecast(5)
    assert forecast.index.equals(times[-5:])
    assert_allclose(forecast, means[-5:], 0.06)


@pytest.mark.parametrize(("support", "level"), [("count", 6), ("positive", 100)])
def test_regressors_add_to_the_season(support, level):
    promo = np.random.default_rng(1).binomial(1, 0.3, 132)
    means = level * wave(132, 12) * 1.5**promo
    frame = noisy(means, support).to_frame().assign(promo=promo)
    past, future = frame[:120], frame[120:][["promo"]]
    ensemble = tsqs.auto(past, formula="y ~ promo")
    assert "Season of 12 rows used." in said(ensemble)
    assert_tracks(ensemble.forecast(12, future), means[120:], 0.4)
    from_arrays = tsqs.auto(past["y"], past[["promo"]])
    assert_allclose(from_arrays.forecast(12, future), ensemble.forecast(12, future), 1e-5)


def test_period_stands_in_for_the_dates_or_overrules_them():
    y, ensemble, _ = monthly("positive")
    assert_allclose(tsqs.auto(y.to_numpy(), period=12).forecast(12), ensemble.forecast(12))
    for flat in (tsqs.auto(y, period=1), tsqs.auto(y.to_numpy())):
        assert "eason of" not in said(flat) and np.ptp(flat.forecast(24)[12:]) < 0.2 * np.ptp(y)
    means = 100 * wave(170, 5) * wave(170, 17.5)
    assert_tracks(tsqs.auto(noisy(means[:150]), period=[17.5, 5]).forecast(20), means[150:])


@pytest.mark.parametrize("period", [0, 1.5, -12, np.nan, np.inf, [], [[7]], "weekly"], ids=str)
def test_a_period_that_is_no_cycle_is_refused(period):
    with pytest.raises(ValueError, match="period must be the rows in a cycle"):
        tsqs.auto(np.arange(30), period=period)


@pytest.mark.parametrize(("support", "level"), [("count", 4), ("count", 100), ("positive", 100)])
def test_exposure_multiplies_the_forecast(support, level):
    exposure, rates = np.random.default_rng(1).uniform(0.5, 3, 132), level * wave(132, 12)
    y, future = noisy((rates * exposure)[:120], support), exposure[120:]
    ensemble = tsqs.auto(y, exposure=exposure[:120])
    forecast = ensemble.forecast(12, exposure=future)
    assert_tracks(forecast, rates[120:] * future)
    # Further ahead a log link passes on the change in the counts, and not quite in proportion.
    assert_allclose(ensemble.forecast(1, exposure=2 * future[:1]), 2 * forecast[:1])
    by_offset = tsqs.auto(y, offset=np.log(exposure[:120]))
    assert_allclose(by_offset.forecast(12, offset=np.log(future)), forecast, 1e-5)


def test_exposure_is_refused_for_negative_values():
    with pytest.raises(ValueError, match="may not be negative"):
        tsqs.auto(np.linspace(-1, 1, 30), exposure=np.ones(30))


@pytest.mark.parametrize("level", [1.5, 15, 300])
def test_whole_numbers_keep_a_law_of_counts(level):
    y = noisy(level * wave(60, 12), "count")
    ensemble = tsqs.auto(y)
    assert "normal" in {member.model.family for member in ensemble.members}
    forecast = ensemble.get_forecast(3)
    pmf = forecast.pmf().to_numpy()
    assert pmf.min() >= 0
    assert_allclose(pmf.sum(axis=1), 1, 1e-6)
    assert_allclose(pmf @ np.arange(pmf.shape[1]), forecast.predicted_mean, 0.02)
    for q in (0.05, 0.5, 0.95):
        assert_array_equal(forecast.quantile(q), np.sum(pmf.cumsum(axis=1) < q, axis=1))
    later = pd.Series([round(level)], forecast.row_labels[:1], name="y")
    score = ensemble.append(later).scores(individual=True)["log_score"].iloc[-1]
    assert score == pytest.approx(-np.log(pmf[0, round(level)]))


@pytest.mark.parametrize("support", SUPPORTS)
def test_a_saved_ensemble_keeps_its_members_and_seasons(support):
    y, ensemble, _ = monthly(support)
    whole, bare = reopened(ensemble), reopened(ensemble, remove_data=True)
    expected = ensemble.get_forecast(1).summary_frame()
    for loaded in (whole, bare):
        assert said(loaded) == said(ensemble)
        assert_frame_equal(loaded.get_forecast(1).summary_frame(), expected)
        assert_allclose(loaded.forecast(8), ensemble.forecast(8))
    later = y[-12:-7].shift(12, "MS")
    assert_allclose(*(each.append(later).forecast(8) for each in (whole, ensemble)))


@pytest.mark.parametrize(("freq", "period"), [("MS", 12), ("W", 365.25 / 7)])
def test_periods_serve_as_dates(freq, period):
    y = noisy(100 * wave(130, period), freq=freq)
    ensemble = reopened(tsqs.auto(y.set_axis(y.index.to_period(freq[0]))))
    assert f"Season of {period:.5g} rows used." in said(ensemble)
    assert_allclose(ensemble.forecast(6), tsqs.auto(y).forecast(6))


def test_refits_and_backtests_keep_the_period_and_see_only_the_past():
    y = noisy(100 * wave(64, 5))
    early, whole = (tsqs.auto(each, period=5) for each in (y[:-3], y))
    refitted = reopened(early).append(y[-3:], refit=True)
    assert_allclose(refitted.forecast(5), whole.forecast(5))
    assert_allclose(whole.backtest(-3, steps=3)["mean"][:3], early.forecast(3))


def test_many_series_take_a_period_and_an_exposure():
    exposure = np.random.default_rng(1).uniform(0.5, 3, 65)
    means = {"a": 30 * wave(65, 5) * exposure, "b": 5 * wave(65, 5) * exposure}
    series = {name: noisy(each, "count", "D") for name, each in means.items()}
    frame = long_frame(series).assign(hours=np.tile(exposure, 2))
    is_past = frame["day"] < series["a"].index[60]
    future = frame[~is_past].drop(columns="y")
    table = forecast_items(
        tsqs.auto, frame[is_past], 5, value="y", future=future, period=5, exposure="hours"
    )
    for name, y in series.items():
        alone = tsqs.auto(y[:60], period=5, exposure=exposure[:60])
        expected = alone.forecast(5, exposure=exposure[60:])
        assert_allclose(table["mean"][table["series"] == name], expected)
