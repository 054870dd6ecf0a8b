import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import stats

import tsqs

pytestmark = pytest.mark.filterwarnings("ignore::tsqs.BoundaryWarning")
STRIKES, WIND = tsqs.datasets.load_strikes(), tsqs.datasets.load_wind()["wind"]
FORECASTS = ["mean", "median", "lower", "upper"]


def test_rows_are_those_of_a_fit_to_the_past():
    def fit(frame):
        return tsqs.INAR.from_formula("strikes ~ output", frame, innovation="negbin").fit()

    table = fit(STRIKES).backtest("1976-06-01", steps=3, refit_every=2, alpha=0.2)
    assert len(table) == 7 + 6 + 5
    for known, fitted in [(101, 101), (102, 101), (103, 103)]:
        results = fit(STRIKES[:fitted])
        results = results.append(STRIKES[fitted:known]) if known > fitted else results
        later = STRIKES[known : known + 3]
        forecast, y = results.get_forecast(3, later), later["strikes"].to_numpy()
        rows = table[table["origin"] == STRIKES.index[known - 1]]
        assert list(rows["time"]) == list(later.index)
        assert_allclose(rows["observed"], y)
        assert_allclose(rows["mean"], forecast.predicted_mean)
        assert_allclose(rows[["lower", "upper"]], forecast.conf_int(0.2))
        pmf = forecast.pmf().to_numpy()
        cdf, own = pmf.cumsum(axis=1), (np.arange(3), y)
        assert_allclose(rows["log_score"], -np.log(pmf[own]), 1e-6)
        assert_allclose(rows["pit"], cdf[own] - pmf[own] / 2, 1e-6)
        steps = np.arange(pmf.shape[1]) >= y[:, None]
        assert_allclose(rows["crps"], ((cdf - steps) ** 2).sum(axis=1), 1e-6)


def test_one_step_scores_are_those_of_the_exact_density():
    y = WIND.to_numpy()[:300]
    table = tsqs.GammaAR(y).fit().backtest(0.8)
    nu, ar, rate = tsqs.GammaAR(y[:240]).fit().params
    law = stats.ncx2(2 * nu, 2 * rate * ar * y[239:-1], scale=1 / (2 * rate))
    assert list(table["time"]) == list(range(240, 300))
    assert_allclose(table["log_score"], -law.logpdf(y[240:]), 1e-6)
    assert_allclose(table["pit"], law.cdf(y[240:]), 1e-6)
    assert_allclose(table["upper"], law.ppf(0.975), 1e-6)


@pytest.mark.parametrize("steps", [1, 2])
@pytest.mark.parametrize(
    "fit",
    [
        lambda y: tsqs.StableAR(y, volatility="garch").fit(fixed={"alpha": 1.9, "beta": 0}),
        lambda y: tsqs.INGARCH(y, link="log").fit(),
        lambda y: tsqs.TweedieAR(y, feedback=True).fit(fixed={"power": 1.5}),
        tsqs.auto,
    ],
    ids=["moving scale", "INGARCH", "TweedieAR", "auto"],
)
@pytest.mark.filterwarnings("ignore::tsqs.SupportWarning")
def test_later_values_change_no_earlier_forecast(fit, steps):
    # The change lies among the first 75 values, from which a moving scale starts.
    y = STRIKES["strikes"].to_numpy(float)[: 80 if steps == 1 else 72]
    changed = np.where(np.arange(y.size) >= 69, 2 * y + 3, y)
    one, other = (fit(each).backtest(66, steps) for each in (y, changed))
    before = one["origin"] < 69
    assert_allclose(one.loc[before, FORECASTS], other.loc[before, FORECASTS], rtol=0, atol=0)
    assert (one.loc[~before, "mean"] != other.loc[~before, "mean"]).any()


def test_forecasts_cross_gaps_and_missing_values_have_no_row():
    y = STRIKES["strikes"].drop(STRIKES.index[100])
    table = tsqs.INAR(y, innovation="negbin").fit().backtest(-12).set_index("time")
    assert list(table.index) == list(y.index[-11:])
    held = tsqs.INAR(y[:96], innovation="negbin").fit().append(y[96:100])
    assert_allclose(table.loc[STRIKES.index[101], "mean"], held.forecast(2).iloc[1])


def test_rows_without_regressors_are_named():
    frame = STRIKES.assign(output=STRIKES["output"].mask(STRIKES.index == "1976-06-01"))
    results = tsqs.INAR.from_formula("strikes ~ output", frame, innovation="negbin").fit()
    with pytest.warns(tsqs.SupportWarning, match="no forecast, the first at 1976-06-01"):
        table = results.backtest(-12)
    assert list(table.loc[table["mean"].isna(), "time"].dt.month) == [6]


def test_exposure_is_carried():
    frame = STRIKES.assign(size=np.linspace(1, 2, len(STRIKES)))

    def fit(rows):
        return tsqs.INGARCH.from_formula("strikes ~ 1", rows, exposure="size").fit()

    table = fit(frame).backtest(-2, steps=2)
    assert_allclose(table["mean"][:2], fit(frame[:-2]).forecast(2, frame[-2:]))


def test_vectors_have_a_row_for_each_component():
    start = np.array([[60, 40]])
    totals = tsqs.AggregateMarkov(np.repeat(start, 5, 0)).simulate([0.2, 0.3], 40, 0, initial=start)
    table = tsqs.AggregateMarkov(totals).fit().backtest(-3, steps=2)
    assert len(table) == 2 * (3 + 2)
    expected = tsqs.AggregateMarkov(totals[:-3]).fit().forecast(2)
    assert_allclose(table["mean"][:4], expected.ravel())
    assert np.isfinite(table["crps"]).all()


def test_a_model_without_a_density_still_has_a_crps():
    y = tsqs.EAR(np.ones(5)).simulate([1, 0.5], 200, rng=0)
    table = tsqs.EAR(y).fit().backtest(-20)
    assert table["log_score"].isna().all()
    assert (table["crps"] > 0).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0,), "some of the 108 rows to fit"),
        ((108,), "some to forecast"),
        ((1.5,), "share of the rows"),
        ((2,), "rows before .*1968-03.* cannot be fitted: too few"),
        ((50, 0), "steps must be"),
        ((50, 1, 0), "refit_every must be"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        tsqs.INGARCH(STRIKES["strikes"]).fit().backtest(*arguments)


def test_the_series_among_its_regressors_would_look_ahead():
    results = tsqs.INGARCH.from_formula("strikes ~ strikes.shift(1)", STRIKES, order=0).fit()
    assert len(results.backtest(-5)) == 5
    with pytest.raises(ValueError, match="would look ahead"):
        results.backtest(-5, steps=2)


def test_plot_marks_the_values_outside():
    results = tsqs.GammaAR(WIND[:200]).fit()
    table = results.backtest(-50, alpha=0.5)
    ax = results.plot_backtest(table).axes[0]
    outside = ~table["observed"].between(table["lower"], table["upper"])
    assert_allclose(ax.lines[-1].get_ydata(), table.loc[outside, "observed"])
    assert f"{1 - outside.mean():.0%} covered" in ax.get_title()
    with pytest.raises(ValueError, match="no forecast at step 2"):
        results.plot_backtest(table, 2)
    with pytest.raises(ValueError, match="the frame that backtest"):
        results.plot_backtest(pd.DataFrame())
    pyplot.close("all")
