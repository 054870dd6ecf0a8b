"""What users of statsmodels, pandas and matplotlib do out of habit."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.forecasting.stl import STLForecast

import tsqs
from tests.support.cases import BY_NAME
from tests.support.indexes import counts, quickly

pytestmark = pytest.mark.filterwarnings("ignore::tsqs.SupportWarning")
CASE = BY_NAME["poisson"]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.filterwarnings("ignore:The locs attribute")  # pandas 2 under a recent matplotlib
def test_a_forecast_shows_on_pandas_own_axes():
    ax = CASE.series.plot()
    CASE.results.plot_predict(380, 430, ax=ax)
    series, median = ax.lines[0].get_xydata(), ax.lines[1].get_xydata()
    assert (
        median[0, 0] == series[380, 0] and ax.get_xlim()[1] >= median[-1, 0] == series[0, 0] + 430
    )
    assert ax.get_title() == "INAR(1): predictive law"


def test_log_axes_time_zones_and_odd_names():
    ax = plt.figure().add_subplot(yscale="log")
    quickly(tsqs.INAR(counts(pd.date_range("2000", periods=120, tz="Asia/Tokyo")))).plot_predict(
        ax=ax
    )
    ax.figure.canvas.draw()
    assert ax.get_xticklabels()[0].get_text() == "Jan"
    markov = BY_NAME["markov"]
    figure = markov.results.apply(markov.series[:20]).plot_predict()
    assert len(figure.axes[0].get_legend().get_texts()) == 3
    figure = markov.build(markov.series[:60].rename(columns={"a": "_a"})).fit().plot_predict()
    assert {text.get_text() for text in figure.axes[0].get_legend().get_texts()} == {"_a", "b", "c"}


def test_stl_forecasts_have_intervals():
    series = BY_NAME["gamma"].series + 10 + np.sin(np.arange(400) * np.pi / 6)
    results = STLForecast(series, tsqs.GammaAR, model_kwargs={"trend": "ct"}).fit()
    frame = results.get_prediction(400, 403).summary_frame()
    assert_allclose(frame["mean"], results.forecast(4))
    assert_allclose(
        frame["mean_se"], results.model_result.get_forecast(4).summary_frame()["mean_se"]
    )
    assert "STL Configuration" in results.summary().as_html()


def test_polars_needs_no_pyarrow(monkeypatch):
    polars = pytest.importorskip("polars")
    frame = CASE.with_regressor()[0].assign(half=lambda f: np.where(f.index.month < 7, "a", "b"))
    expected = tsqs.INAR.from_formula("y ~ x + half", frame).fit()
    table = polars.DataFrame({"day": frame.index.date.tolist(), **frame.to_dict("list")})
    # Their own conversion is what needs it.
    for kind in (polars.DataFrame, polars.Series):
        monkeypatch.delattr(kind, "to_pandas")
    results = tsqs.INAR.from_formula("y ~ x + half", table).fit()
    assert_allclose(results.forecast(2, table[:2]), expected.forecast(2, frame[:2].to_dict("list")))
    assert tsqs.INAR(table["y"], table[["x"]]).exog_names[:2] == ["const", "x"]
    with pytest.raises(ValueError, match="newest first"):
        tsqs.INAR.from_formula("y ~ x", table.reverse())


def test_autoregs_arguments_are_given_their_names_here():
    y = CASE.series
    for call, name in [
        (lambda: tsqs.INAR(y, lags=2), "order="),
        (lambda: tsqs.StableAR.from_formula("y ~ 1", y.to_frame(), lags=2), "order="),
        (lambda: tsqs.GammaAR(y, seasonal_order=(1, 0, 0, 12)), "seasonal lags in order="),
        (lambda: tsqs.ETS(y, period=12), "seasonal_periods="),
        (lambda: tsqs.select_order(tsqs.INAR, y, maxlag=3), "max_order="),
        (lambda: tsqs.INAR(y).fit(use_t=True), "t_test"),
    ]:
        with pytest.raises(TypeError, match=name):
            call()
    with pytest.raises(ValueError, match="for lags write order=2"):
        tsqs.INAR(y, 2)


def test_sizes_past_their_limits_are_refused_at_once():
    long = tsqs.INAR(np.resize(CASE.values, 30_000))
    for call in (
        lambda: CASE.results.simulate(10**10),
        lambda: CASE.results.bootstrap(10**9),
        lambda: tsqs.select_order(tsqs.INAR, CASE.values, 101),
        lambda: long.predict([2, 0.5], 1, dynamic=True),
        lambda: tsqs.INAR(np.ones(5), np.ones((5, 1001))),
        lambda: CASE.results.forecast("3000-01-01"),
    ):
        with pytest.raises(ValueError, match="limit of"):
            call()


def test_an_exploding_level_is_named():
    steps = np.arange(1000.0)
    with pytest.raises(ValueError, match="overflowed"):
        tsqs.INAR([1, 2, 3], steps[:3]).simulate([0, 0.05, 0.5], 1000, rng=0, exog=steps)


def test_a_message_shows_the_digit_at_fault():
    with pytest.raises(ValueError, match=r"beta = 1\.0000000000000004"):
        tsqs.StableAR([1.0, 2.0], order=0).loglike([0, 1, 1.5, 1 + 4e-16])
