"""A forecast for every series of a catalogue, and its quantiles."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import tsqs
from tests.support.shops import daily, forecast_items, long_frame, ordinary, statuses

pytestmark = pytest.mark.filterwarnings("ignore:.*series have no forecast or a doubtful one")
GOOD = daily(ordinary("count", 40))
LIMITS = ["lower", "median", "upper"]


def ending_with_the_rest(values):
    return pd.Series(values, GOOD.index[-len(values) :], float, "y")


@pytest.mark.parametrize("cumulative", [False, True])
def test_quantiles_are_those_of_the_forecast(cumulative):
    frame, levels = GOOD.to_frame(), [0.01, 0.5, 0.975]
    options = {"quantiles": levels, "cumulative": cumulative, "progress": False}
    table = tsqs.forecast_many(tsqs.INAR, frame, 3, **options)
    forecast = tsqs.INAR(GOOD).fit().get_forecast(3, cumulative=cumulative)
    assert_allclose(table[["q0.01", "q0.5", "q0.975"]].T, [forecast.quantile(q) for q in levels])


@pytest.mark.parametrize("model", [tsqs.INAR, tsqs.ETS, tsqs.auto])
def test_every_series_has_a_forecast_and_keeps_its_status(model):
    odd = {"new": [3], "young": [2, 0, 5], "constant": [4] * 40, "zeros": [0] * 40}
    frame = long_frame({"good": GOOD} | {k: ending_with_the_rest(v) for k, v in odd.items()})
    plain, table = (forecast_items(model, frame, fallback=each) for each in (False, True))
    assert statuses(table) == statuses(plain)
    assert list(table["time"]) == list(pd.date_range("2019-05-11", periods=2)) * 5
    assert list(table["fallback"]) == list(table["series"] != "good")
    good, simple = table[~table["fallback"]], table[table["fallback"]].set_index("series")
    assert_allclose(good[LIMITS], plain.loc[plain["series"] == "good", LIMITS])
    assert_allclose(simple["mean"], [np.mean(odd[name]) for name in simple.index])
    assert simple["warning"].str.contains("fallback").all() and (simple["error"] != "").all()
    assert (simple.loc["zeros", LIMITS] == 0).all(axis=None)
    assert (np.diff(simple.drop("zeros")[LIMITS]) > 0).all()
    assert (simple[LIMITS] % 1 == 0).all(axis=None) and (simple["lower"] >= 0).all()


@pytest.mark.parametrize("freq", ["D", "B", "W-MON", "MS", "ME", "QS", "h"])
def test_dates_follow_the_frame_from_one_value_up(freq):
    dates = pd.date_range("2020-01-01", periods=32, freq=freq)
    y = pd.Series(GOOD.to_numpy()[:30], dates[:30], name="y")
    frame = long_frame({size: y[-size:] for size in (1, 2, 3, 5, 9, 30)})
    wide = frame.pivot(index="day", columns="item", values="y")
    for table in (
        forecast_items(tsqs.INAR, frame, fallback=True),
        forecast_items(tsqs.INAR, frame, dates[-1], fallback=True),
        tsqs.forecast_many(tsqs.INAR, wide, 2, fallback=True, progress=False),
    ):
        assert list(table["time"]) == list(dates[30:]) * 6
        assert list(table["fallback"]) == [True] * 10 + [False] * 2


def test_a_failed_series_falls_back_on_its_last_thirty_values():
    y = GOOD - 12.5
    table = forecast_items(tsqs.INAR, long_frame({"a": y}), 4, fallback=True, cumulative=True)
    assert statuses(table) == {"a": "failed"}
    assert_allclose(table["mean"], y[-30:].mean() * np.arange(1, 5))
    # The prediction interval of a normal sample, for the total of so many further values.
    steps = np.arange(1, 5)
    spread = y[-30:].std() * np.sqrt(steps + steps**2 / 30)
    assert_allclose(table["upper"] - table["mean"], stats.norm.ppf(0.975) * spread, 0.1)


def test_totals_of_a_new_series_allow_for_the_doubt_in_its_mean():
    rng = np.random.default_rng(0)
    sales = rng.poisson(6, (4 + 14, 100))
    wide = pd.DataFrame(sales[:4], GOOD.index[:4])
    options = {"fallback": True, "cumulative": True, "alpha": 0.2, "progress": False}
    last = tsqs.forecast_many(tsqs.INAR, wide, 14, **options).query("step == 14")
    totals = sales[4:].sum(axis=0)
    assert 0.72 < ((last["lower"] <= totals) & (totals <= last["upper"])).mean() < 0.95


def test_amounts_stay_positive_and_a_formula_needs_no_future():
    frame = long_frame({"a": ending_with_the_rest([0.2, 3.5, 0.1])}).assign(price=1.0)
    table = forecast_items(tsqs.GammaAR, frame, formula="y ~ price", fallback=True)
    assert table["fallback"].all() and (table["lower"] > 0).all()
    assert_allclose(table["mean"], 3.8 / 3)


def test_a_series_with_no_value_has_no_fallback():
    wide = pd.DataFrame({"good": GOOD, "empty": np.nan})
    table = tsqs.forecast_many(tsqs.INAR, wide, 2, fallback=True, progress=False)
    assert list(table["step"]) == [1, 2, 0] and not table["fallback"].any()
    assert "Nor is there a fallback" in table["error"].iloc[-1]


@pytest.mark.parametrize("options", [{"fallback": "naive"}, {"quantiles": [0.5, 1]}], ids=" ".join)
def test_bad_options(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must"):
        forecast_items(tsqs.INAR, long_frame({"a": GOOD}), **options)
