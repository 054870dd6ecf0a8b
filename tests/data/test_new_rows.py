"""The labels of new rows count, in forecasts, `append` and `apply`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

import tsqs
from tests.support.cases import fit_quietly, four_processes
from tests.support.indexes import frame_on, quickly

pytestmark = pytest.mark.filterwarnings("ignore::tsqs.SupportWarning")
FRAME = frame_on(pd.date_range("2010", periods=123, freq="MS", name="date"))
PAST, FUTURE = FRAME.iloc[:120], FRAME.iloc[120:]


@pytest.fixture(scope="module", params=["formula", "arrays"])
def fit(request):
    def made(frame):
        if request.param == "formula":
            return quickly(tsqs.INAR.from_formula("y ~ x", frame))
        return quickly(tsqs.INAR(frame["y"], frame[["x"]]))

    return made


def by_hand(results, last, x):
    const, slope, ar = results.params
    means = [last]
    for value in x:
        means.append(ar * means[-1] + np.exp(const + slope * value))
    return means[1:]


def test_rows_are_matched_by_date(fit):
    results = fit(PAST)
    expected = by_hand(results, PAST["y"].iloc[-1], FUTURE["x"])
    for exog in (
        FRAME,
        FRAME.iloc[::-1],
        FRAME["x"],
        FRAME.to_period(),
        FRAME.reset_index(),
        FRAME.set_axis(FRAME.index.astype(str)),
        FRAME.set_axis(FRAME.index + pd.offsets.MonthEnd()),
        FUTURE.assign(spare="text"),
        FUTURE["x"].to_numpy(),
        FRAME["x"].to_numpy(),
    ):
        forecast = results.forecast(3, exog)
        assert_allclose(forecast, expected)
        assert forecast.index.equals(FUTURE.index)
    for exog, reason in [
        (PAST, "0 rows after the series' last, 2019-12-01"),
        (FUTURE.shift(1, "MS"), "lacks row 2020-01-01"),
        (pd.concat([FUTURE, FUTURE]), "repeated"),
        (FUTURE.tz_localize("UTC"), "time zone"),
        (FUTURE["x"].rename("other"), "columns"),
    ]:
        with pytest.raises(ValueError, match=reason):
            results.forecast(3, exog)


@four_processes
def test_every_model_matches_by_date(case):
    frame = case.with_regressor()[0]
    results = fit_quietly(case.model.from_formula("y ~ x", frame.iloc[:-3]))
    assert results.forecast(3, frame).equals(results.forecast(3, frame["x"].to_numpy()[-3:]))


def test_an_undated_frame_that_repeats_the_sample_gives_its_later_rows(fit):
    frame = FRAME.reset_index(drop=True)
    results = fit(frame.iloc[:120])
    expected = by_hand(results, PAST["y"].iloc[-1], FUTURE["x"])
    for exog in (frame, frame.iloc[100:], frame.iloc[120:], FUTURE.reset_index(drop=True)):
        assert_allclose(results.forecast(3, exog), expected)
    with pytest.warns(ValueWarning, match="first rows are taken"):
        results.forecast(3, frame + 1)


def test_years_are_matched_and_row_numbers_are_not_years(fit):
    frame = FRAME.set_axis(pd.Index(np.arange(1900, 2023), name="year"))
    results, numbered = fit(frame.iloc[:120]), frame.reset_index(drop=True).iloc[120:]
    expected = pd.Series(by_hand(results, PAST["y"].iloc[-1], FUTURE["x"]), [2020, 2021, 2022])
    for exog in (frame.iloc[::-1], numbered):
        forecast = results.forecast(3, exog)
        assert_allclose(forecast, expected)
        assert forecast.index.equals(expected.index)
    assert results.append(numbered["y"], numbered).resid.index[-1] == 2022
    with pytest.raises(ValueError, match="not after the last"):
        results.append(frame["y"].iloc[110:], frame.iloc[110:])


def test_the_dates_of_exog_label_a_forecast_across_holidays(fit):
    days = pd.bdate_range("2023-06-01", "2023-12-29").drop(
        pd.to_datetime(["2023-07-04", "2023-12-25"])
    )
    frame = frame_on(days)
    for past in (frame.iloc[:-4], frame.iloc[:-4].asfreq("B")):
        results = fit(past)
        for steps in (4, "2023-12-29"):
            forecast = results.forecast(steps, frame)
            assert forecast.index.equals(days[-4:])
            assert_allclose(forecast, by_hand(results, past["y"].iloc[-1], frame["x"].iloc[-4:]))


def test_one_row_in_any_form(fit):
    results, row = fit(PAST), FUTURE.iloc[0]
    expected = results.forecast(1, FUTURE)
    for exog in (row, {"x": row["x"]}, {"x": [row["x"]], "spare": ["a"]}, row["x"], [row["x"]]):
        assert results.forecast(1, exog).equals(expected)
        assert results.append(row["y"], exog).predict().iloc[-1] == expected.item()
    with pytest.raises(ValueError, match="0 rows after"):
        results.forecast(1, PAST.iloc[0])


def test_exog_in_the_sample_is_the_samples_or_is_refused(fit):
    results = fit(PAST)
    for exog in (PAST, FRAME, PAST["x"].to_numpy(), PAST["x"].to_numpy()[5:8]):
        assert results.predict(5, 7, exog=exog).equals(results.predict(5, 7))
    for exog in (PAST + 2, FUTURE, PAST["x"].to_numpy()[:3], PAST.assign(x=np.nan)):
        with pytest.raises(ValueError, match="not that of the sample"):
            results.predict(5, 7, exog=exog)
    assert len(results.predict(118, 122, exog=PAST, exog_oos=FUTURE)) == 5
    for exog, exog_oos in [(PAST + 2, FUTURE), (FRAME + 2, None)]:
        with pytest.raises(ValueError, match="not that of the sample"):
            results.predict(118, 122, exog=exog, exog_oos=exog_oos)


def test_rows_left_empty_at_the_end_are_forecast(fit):
    results = fit(FRAME.assign(y=PAST["y"]))
    assert_allclose(results.predict(120, 122), by_hand(results, PAST["y"].iloc[-1], FUTURE["x"]))


def test_append_and_apply_check_what_the_constructor_checks(fit):
    results, y, x = fit(PAST), FUTURE["y"], FUTURE[["x"]]
    for carry in (results.append, results.apply):
        for rows, reason in [
            ((y, x[::-1]), "different indexes"),
            ((y, x.shift(1, "MS")), "different indexes"),
            ((y[::-1], x[::-1]), "newest first"),
            ((y, x[:2]), "3 rows but exog has 2"),
            ((y[:0], x[:0]), "empty"),
            ((-1 - y, x), "negative"),
            ((y, x * np.inf), "finite"),
        ]:
            with pytest.raises(ValueError, match=reason):
                carry(*rows)
    with pytest.raises(ValueError, match="time zone"):
        results.append(y.tz_localize("UTC"), x.tz_localize("UTC"))
    assert results.append(y.to_period(), x.to_period()).resid.equals(results.append(y, x).resid)
    assert results.append(y[1:], x[1:]).nobs == results.nobs + 1


def test_a_column_of_dates_must_continue_the_samples():
    frame = FRAME.reset_index()
    results = quickly(tsqs.INAR.from_formula("y ~ x", frame[:120]))
    assert results.append(frame[120:121]).append(frame[121:]).nobs == 122
    with pytest.raises(ValueError, match="column 'date' are out of order"):
        results.append(frame[110:])
    with pytest.warns(ValueWarning, match="skip periods, first 2020-01-01"):
        results.append(frame[121:].reset_index(drop=True))


def test_a_trend_is_autoregs():
    past, steps = PAST.drop(PAST.index[50]), pd.Series(np.arange(1.0, 124), FRAME.index)
    design = FRAME[["x"]].assign(trend=steps)[["trend", "x"]]
    for trend, plain in [("ct", "c"), ("t", "n")]:
        results = tsqs.INAR(past["y"], past[["x"]], trend=trend).fit()
        expected = tsqs.INAR(past["y"], design.loc[past.index], trend=plain).fit()
        assert results.params.index.equals(expected.params.index)
        assert_allclose(results.forecast(3, FUTURE), expected.forecast(3, design))
    alone = tsqs.INAR(PAST["y"], trend="ct").fit()
    by_formula = tsqs.INAR.from_formula("y ~ 1", PAST, trend="ct").fit()
    assert_allclose(by_formula.forecast(3), alone.forecast(3))
    assert list(by_formula.wald_test_terms().table.index) == ["Intercept", "trend"]
    assert alone.apply(FUTURE["y"]).model.exog[:, 1].tolist() == [1, 2, 3]
    assert alone.simulate(200, 0).size == 200
