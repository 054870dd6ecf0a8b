import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tsqs
from tests.cases import BY_NAME, six_models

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
    results = fit(pd.Timestamp("1900-01-01") + pd.to_timedelta(waits, "D"))
    assert results.nobs == 99 and list(results.forecast(2).index) == [100, 101]
