"""`auto` takes shut days, gaps, opening hours, fixed prices and any units."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

import tsqs
from tests.support.shops import SUPPORTS, any_fit, around, daily, ordinary


def bakery():
    """Shut on Mondays and on four holidays."""
    takings = daily(np.random.default_rng(4).gamma(50, 16, 224).round(2))
    is_open = takings.index.day_of_week > 0
    is_open[[17, 80, 81, 150]] = False
    return pd.DataFrame({"y": takings * is_open, "is_open": is_open.astype(int)})


@pytest.mark.parametrize(
    "fit",
    [
        lambda frame: tsqs.auto(frame, formula="y ~ is_open"),
        lambda frame: tsqs.TweedieAR.from_formula("y ~ is_open", frame, order=0).fit(),
        lambda frame: tsqs.TweedieAR.from_formula("y ~ is_open", frame).fit(),
    ],
    ids=["auto", "no lag", "one lag"],
)
def test_amounts_that_are_zero_whenever_the_shop_is_shut(fit):
    frame = bakery()
    past, future = frame[:-14], frame[-14:]
    with any_fit():
        means = fit(past).forecast(14, exog=future)
    usual = past["y"][past["y"] > 0].mean()
    assert_allclose(means, usual * future["is_open"], atol=0.05 * usual)


def test_shut_days_may_be_missing():
    y = bakery()["y"].replace(0, np.nan)
    with any_fit():
        assert_allclose(tsqs.auto(y).forecast(7)[1:], y.mean(), 0.1)


@pytest.mark.parametrize("support", SUPPORTS)
@pytest.mark.parametrize("as_formula", [False, True], ids=["exog", "formula"])
def test_a_price_that_never_changed_has_no_effect(support, as_formula):
    frame = pd.DataFrame({"y": ordinary(support), "price": 3.5})
    given = {"formula": "y ~ price"} if as_formula else {"exog": frame[["price"]]}
    with any_fit():
        with pytest.warns(ValueWarning, match="Left out: price"):
            ensemble = tsqs.auto(frame if as_formula else frame["y"], **given)
        same, dearer = (ensemble.forecast(2, pd.DataFrame({"price": [p, p]})) for p in (3.5, 9))
        plain = tsqs.auto(frame["y"]).forecast(2)
    assert_allclose(dearer, same)
    assert_allclose(same, plain, 0.05)


@pytest.mark.parametrize("support", ["positive", "nonnegative", "real"])
def test_tiny_units_give_the_same_forecast(support):
    y, unit = ordinary(support, 80), 1e-13
    with any_fit():
        usual, tiny = (tsqs.auto(y * each).get_forecast(1) for each in (1, unit))
    assert_allclose(tiny.summary_frame() / unit, usual.summary_frame(), 0.01)


@pytest.mark.parametrize("model", [tsqs.INAR, tsqs.INGARCH])
def test_tiny_amounts_are_not_counts_of_zero(model):
    with pytest.raises(ValueError, match="whole numbers"):
        model(1e-13 * ordinary("positive"))


@pytest.mark.parametrize("left", [20, 14], ids=["at closing time", "at midday"])
@pytest.mark.parametrize("model", [tsqs.auto, tsqs.INGARCH, tsqs.INAR, tsqs.GammaAR])
def test_dated_future_rows_follow_the_opening_hours(model, left):
    times = pd.date_range("2022-05-02", periods=24 * 30, freq="h")
    times = times[(times.hour >= 9) & (times.hour < 19)]
    rush = np.isin(times.hour, [12, 13]).astype(float)
    support = "positive" if model is tsqs.GammaAR else "count"
    y = around(10 + 20 * rush, support, np.random.default_rng(2))
    frame = pd.DataFrame({"y": y, "rush": rush}, times)
    past, future = frame[:-left], frame[-left:]
    with any_fit():
        if model is tsqs.auto:
            fitted = model(past, formula="y ~ rush")
        else:
            fitted = model.from_formula("y ~ rush", past).fit()
        means = fitted.forecast(left, exog=future[["rush"]])
    assert means.index.equals(future.index)
    assert_allclose(means, 10 + 20 * future["rush"], 0.25)
