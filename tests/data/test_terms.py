"""`seasonal`, `period` and `deterministic`, against AutoReg and against columns built by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_series_equal
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.deterministic import (
    CalendarFourier,
    CalendarSeasonality,
    DeterministicProcess,
    Fourier,
    Seasonality,
)

import tsqs
from tests.support.case import fit_quietly, reopened
from tests.support.cases import BY_NAME, over
from tsqs._data.cycles import cycles_of

# Some terms do not suit the series, which is no matter to these tests.
pytestmark = pytest.mark.filterwarnings(
    "ignore::tsqs.BoundaryWarning", "ignore::tsqs.SupportWarning"
)
SIZE, STEPS = 121, 6
DATES = pd.date_range("1990-04-01", periods=SIZE + STEPS, freq="QS")
PAST = DATES[:SIZE]
DUMMIES = pd.DataFrame({f"s({k + 1},4)": np.arange(DATES.size) % 4 == k for k in (1, 2, 3)}, DATES)
DUMMIES = DUMMIES.astype(float)
COUNTS = pd.Series(
    np.random.default_rng(0).poisson(np.resize([5, 12, 8, 20], SIZE) * np.linspace(1, 2, SIZE)),
    PAST,
    dtype=float,
    name="y",
)
PROCESSES = {
    "fourier": {"period": 7.5, "fourier": 2},
    "seasons": {"seasonal": True},
    "parabola": {"order": 2},
    "constant": {"constant": True, "order": 1},
    "later season": {"additional_terms": [Seasonality(5, initial_period=3)]},
    "two cycles": {"additional_terms": [Fourier(4, 1), Fourier(10, 2)]},
}
scalar_models = over("stable", "gamma", "poisson", "ear", "ingarch", "tweedie", "nig")


def gaussian(y, *exog, **options):
    return tsqs.StableAR(y, *exog, **options).fit(fixed={"alpha": 2, "beta": 0})


def poisson(y, *exog, **options):
    return tsqs.INGARCH(y, *exog, family="poisson", feedback=False, link="log", **options).fit()


def assert_is_autoreg(ours, theirs):
    expected = theirs.params.rename({"y.L1": "ar.L1"})
    assert set(ours.params.index) == {*expected.index, "scale", "alpha", "beta"}
    assert_allclose(ours.params[expected.index], expected, 1e-3, 1e-3)
    assert_series_equal(ours.forecast(STEPS), theirs.forecast(STEPS), check_names=False, rtol=1e-3)


@pytest.mark.parametrize("trend", ["c", "ct", "n"])
@pytest.mark.parametrize("period", [None, 3])
def test_seasonal_dummies_are_those_of_autoreg(trend, period):
    options = {"trend": trend, "seasonal": True, "period": period}
    assert_is_autoreg(gaussian(COUNTS, **options), AutoReg(COUNTS, 1, **options).fit())


@pytest.mark.parametrize("name", PROCESSES)
def test_deterministic_terms_are_those_of_autoreg(name):
    process = DeterministicProcess(PAST, **PROCESSES[name])
    theirs = AutoReg(COUNTS, 1, "n", deterministic=process).fit()
    assert_is_autoreg(gaussian(COUNTS, trend="n", deterministic=process), theirs)


@pytest.mark.parametrize("name", PROCESSES)
def test_terms_beside_a_constant_continue_after_saving(name):
    process = DeterministicProcess(PAST, **PROCESSES[name])
    results = poisson(COUNTS, deterministic=process)
    columns = pd.concat([process.in_sample(), process.out_of_sample(STEPS)])
    columns = columns.drop(columns=["const", "s(1,4)", "s(1,5)"], errors="ignore")
    by_hand = poisson(COUNTS, columns[:SIZE])
    assert_series_equal(results.params, by_hand.params)
    expected = by_hand.forecast(STEPS, columns[SIZE:])
    for each in (results, reopened(results, False), reopened(results, True)):
        assert_series_equal(each.forecast(STEPS), expected)


@pytest.mark.parametrize("term", [CalendarFourier("YE", 1), CalendarSeasonality("D", "W")], ids=str)
def test_calendar_terms_follow_the_dates(term):
    y = COUNTS.set_axis(pd.date_range("2020-01-15", periods=SIZE))
    process = DeterministicProcess(y.index, additional_terms=[term])
    results = gaussian(y, trend="n", deterministic=process)
    assert_is_autoreg(results, AutoReg(y, 1, "n", deterministic=process).fit())
    assert_series_equal(reopened(results, True).forecast(STEPS), results.forecast(STEPS))


@scalar_models
@pytest.mark.parametrize("option", ["seasonal", "deterministic"])
def test_every_scalar_model_takes_the_terms_as_regressors(case, option):
    y = pd.Series(case.values[:SIZE], PAST, name="y")
    if option == "seasonal":
        given, columns = True, DUMMIES
    else:
        given = DeterministicProcess(PAST, period=9, fourier=1)
        angle = 2 * np.pi * np.arange(DATES.size) / 9
        columns = pd.DataFrame({"sin(1,9)": np.sin(angle), "cos(1,9)": np.cos(angle)}, DATES)
    results = fit_quietly(case.build(y, **{option: given}))
    by_hand = fit_quietly(case.build(y, columns[:SIZE]))
    assert_series_equal(results.params, by_hand.params, rtol=1e-4)
    expected = by_hand.forecast(STEPS, columns[SIZE:])
    assert_series_equal(results.forecast(STEPS), expected, rtol=1e-4)
    assert_series_equal(reopened(results, True).forecast(STEPS), expected, rtol=1e-4)


def test_a_process_of_ones_own_takes_them_too():
    case = BY_NAME["own counts"]
    own, built_in = (
        build(COUNTS[:60], seasonal=True, period=2) for build in (case.build, tsqs.INAR)
    )
    own, built_in = own.fit(), built_in.fit()
    assert own.params.index[1].endswith("s(2,2)")
    assert_allclose(own.forecast(2), built_in.forecast(2), 0.02)


@pytest.mark.parametrize("family", ["normal", "poisson"])
def test_smoothing_takes_harmonics_in_place_of_seasonal_states(family):
    process = DeterministicProcess(PAST, constant=True, period=4, fourier=1)
    results = tsqs.ETS(COUNTS, family=family, deterministic=process).fit()
    by_hand = tsqs.ETS(COUNTS, process.in_sample().iloc[:, 1:], family=family).fit()
    assert_series_equal(results.params, by_hand.params)
    expected = by_hand.forecast(STEPS, process.out_of_sample(STEPS).iloc[:, 1:])
    assert_series_equal(results.forecast(STEPS), expected)
    assert_series_equal(reopened(results, True).forecast(STEPS), expected)


def test_a_sine_that_is_zero_in_every_row_is_left_out():
    results = poisson(COUNTS, deterministic=DeterministicProcess(PAST, period=4, fourier=2))
    assert list(results.params.index[1:4]) == ["sin(1,4)", "cos(1,4)", "cos(2,4)"]
    assert_allclose(results.forecast(1), poisson(COUNTS, seasonal=True).forecast(1), 1e-5)


@pytest.mark.parametrize("lost", [[30], [30, 31, 32], range(30, 75), [0, 1], [SIZE - 2]], ids=str)
@pytest.mark.parametrize("is_absent", [False, True], ids=["nan", "absent"])
def test_seasons_keep_their_place_across_gaps(lost, is_absent):
    holed = COUNTS.mask(np.isin(np.arange(SIZE), lost))
    results = gaussian(holed.dropna() if is_absent else holed, seasonal=True)
    by_hand = gaussian(holed, DUMMIES[:SIZE])
    assert_series_equal(results.fittedvalues, by_hand.fittedvalues, rtol=1e-5, check_freq=False)
    assert_allclose(results.forecast(STEPS), by_hand.forecast(STEPS, DUMMIES[SIZE:]), 1e-5)


def test_a_holiday_does_not_shift_the_days_of_the_week():
    days = pd.bdate_range("2021-01-04", periods=300).delete([20, 63, 64, 131, 207, 251])
    y = pd.Series(10.0 * days.day_of_week + np.random.default_rng(0).normal(size=days.size), days)
    results = gaussian(y, order=0, seasonal=True)
    means, forecast = y.groupby(days.day_of_week).mean(), reopened(results, True).forecast(STEPS)
    assert_allclose(results.fittedvalues, means[days.day_of_week], atol=0.01)
    assert_allclose(forecast, means[forecast.index.day_of_week], atol=0.01)


@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ x", "y ~ 0 + x"])
def test_a_formula_needs_only_its_own_columns_ahead(formula, engine):
    frame = DUMMIES.set_axis(["b", "c", "d"], axis=1).assign(y=COUNTS, x=np.sin(range(DATES.size)))
    frame["a"] = 1 - DUMMIES.sum(axis=1)
    options = {"family": "poisson", "feedback": False, "link": "log"}
    results = tsqs.INGARCH.from_formula(formula, frame[:SIZE], seasonal=True, **options).fit()
    spelt = formula + " + a" * ("0" in formula) + " + b + c + d"
    by_hand = tsqs.INGARCH.from_formula(spelt, frame[:SIZE], **options).fit()
    assert_allclose(results.params, by_hand.params)
    future = frame[SIZE:][["x"]] if "x" in formula else None
    for each in (results, reopened(results, True)):
        assert_allclose(each.forecast(STEPS, future), by_hand.forecast(STEPS, frame[SIZE:]))


def test_terms_follow_the_regressors_of_an_array():
    x, y = np.sin(np.arange(DATES.size)), COUNTS.to_numpy()
    results, columns = poisson(y, x[:SIZE], seasonal=True, period=4), np.c_[x, DUMMIES]
    by_hand = poisson(y, columns[:SIZE])
    assert_allclose(results.params, by_hand.params)
    assert_allclose(results.forecast(STEPS, x[SIZE:]), by_hand.forecast(STEPS, columns[SIZE:]))


@pytest.mark.parametrize("option", ["seasonal", "deterministic"])
def test_terms_continue_into_new_rows_and_backtests(option):
    def options(dates):
        return {option: option == "seasonal" or DeterministicProcess(dates, seasonal=True)}

    early, by_hand = poisson(COUNTS[:-6], **options(PAST[:-6])), poisson(COUNTS[:-6], DUMMIES[:-12])
    for refit in (False, True):
        expected = by_hand.append(COUNTS[-6:], DUMMIES[-12:-6], refit).forecast(1, DUMMIES[-6:-5])
        assert_allclose(early.append(COUNTS[-6:], refit=refit).forecast(1), expected)
        assert_allclose(reopened(early).append(COUNTS[-6:], refit=refit).forecast(1), expected)
    whole, by_hand = poisson(COUNTS, **options(PAST)), poisson(COUNTS, DUMMIES[:SIZE])
    assert_allclose(whole.backtest(-5)["mean"], by_hand.backtest(-5)["mean"])
    assert_allclose(whole.simulate(9, 0), by_hand.simulate(9, 0, exog=DUMMIES[:9].to_numpy()))


@pytest.mark.parametrize(
    ("freq", "period"),
    [("h", 24), ("30min", 48), ("D", 7), ("B", 5), ("W", 52), ("MS", 12), ("ME", 12), ("QS", 4)],
)
def test_the_period_comes_from_the_dates(freq, period):
    y = COUNTS.set_axis(pd.date_range("2001", periods=SIZE, freq=freq))
    assert f"s({period},{period})" in tsqs.INAR(y, seasonal=True).exog_names
    if freq not in ("B", "MS", "QS"):
        assert f"s({period},{period})" in tsqs.INAR(y.to_period(), seasonal=True).exog_names


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (COUNTS.to_numpy(), {"seasonal": True}, "no dates.*period="),
        (
            COUNTS.set_axis(pd.date_range("1800", periods=SIZE, freq="YS")),
            {"seasonal": True},
            "period=",
        ),
        (COUNTS, {"period": 4}, "needs seasonal=True"),
        (COUNTS, {"seasonal": "add"}, "seasonal must be"),
        (COUNTS, {"seasonal": True, "period": 1}, "period"),
        (COUNTS, {"seasonal": True, "period": 4.5}, "period"),
        (COUNTS, {"deterministic": DUMMIES}, "DeterministicProcess, not DataFrame"),
        (COUNTS, {"deterministic": DeterministicProcess(DATES, order=1)}, "127 rows.*has 121"),
    ],
)
def test_terms_that_cannot_be_built_are_refused(y, options, message):
    with pytest.raises(ValueError, match=message):
        tsqs.INAR(y, **options)


@pytest.mark.parametrize("size", [100, 117, 333])
def test_a_week_of_business_hours_has_forty_wherever_the_series_ends(size):
    y = pd.Series(np.resize(COUNTS, size), pd.date_range("2001", periods=size, freq="bh"))
    assert cycles_of(tsqs.INAR(y)._setup.series.timeline) == [8, 40]
