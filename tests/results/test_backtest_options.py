"""Strides, windows, totals and quantiles, against fits and forecasts by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tsqs
from tests.support.cases import dated
from tests.support.shops import daily, ordinary

pytestmark = pytest.mark.filterwarnings(
    "ignore::tsqs.BoundaryWarning", "ignore::tsqs.SupportWarning"
)
STRIKES = tsqs.datasets.load_strikes()
COUNTS, AMOUNTS = daily(ordinary("count", 64)), daily(ordinary("positive", 64))
# A level that follows the values would show any that it should not have seen.
QUICK = {"smoothing_level": 0.3}
FITS = {
    "INAR": (COUNTS, lambda y: tsqs.INAR(y, innovation="negbin").fit()),
    "seasonal INGARCH": (COUNTS, lambda y: tsqs.INGARCH(y, feedback=False, seasonal=True).fit()),
    "ETS": (AMOUNTS, lambda y: tsqs.ETS(y, trend="add", seasonal="add").fit(fixed=QUICK)),
    "ETS of counts": (
        COUNTS,
        lambda y: tsqs.ETS(y, family="poisson", seasonal="mul").fit(fixed=QUICK),
    ),
    "auto": (COUNTS, tsqs.auto),
}
EVERY_OPTION = {"refit_every": 2, "stride": 3, "window": 45, "cumulative": True}
OF_THE_FORECAST = ["mean", "median", "lower", "upper", "q0.3", "scale"]


@pytest.mark.parametrize("cumulative", [False, True])
@pytest.mark.parametrize("name", FITS)
def test_rows_are_those_of_fits_to_sliding_windows(name, cumulative):
    y, fit = FITS[name]
    options = {"stride": 4, "window": 45, "cumulative": cumulative, "quantiles": [0.1, 0.975]}
    table = fit(y).backtest(53, 3, 2, **options)
    assert list(table["origin"].unique()) == list(y.index[[52, 56, 60]])
    first = fit(y[8:53])
    for known, results in [(53, first), (57, first.append(y[53:57])), (61, fit(y[16:61]))]:
        rows, later = table[table["origin"] == y.index[known - 1]], y[known : known + 3]
        forecast = results.get_forecast(3, cumulative=cumulative)
        assert list(rows["time"]) == list(later.index)
        assert_allclose(rows["observed"], later.cumsum() if cumulative else later)
        # Simulated laws have other seeds, so a quantile of counts may be the next one.
        is_exact = name in ("INAR", "ETS")
        assert_allclose(rows["mean"], forecast.predicted_mean, 0.01 if name == "auto" else 1e-6)
        for level in (0.1, 0.975):
            tolerance = (1e-6, 0) if is_exact else (0.01, 1)
            assert_allclose(rows[f"q{level}"], forecast.quantile(level), *tolerance)


@pytest.mark.parametrize("steps", [1, 3])
def test_a_stride_keeps_some_origins_of_the_whole_backtest(steps):
    results = tsqs.GammaAR(AMOUNTS).fit()
    whole, spaced = results.backtest(52, steps, 10), results.backtest(52, steps, 2, stride=5)
    kept = whole[whole["origin"].isin(AMOUNTS.index[51::5])].reset_index(drop=True)
    pd.testing.assert_frame_equal(spaced, kept, rtol=1e-6)


def test_a_window_takes_its_own_rows_of_the_regressors():
    def fit(frame):
        return tsqs.INAR.from_formula("strikes ~ output", frame, innovation="negbin").fit()

    table = fit(STRIKES).backtest(-2, 2, window=50, stride=2, uncertainty=True)
    forecast = fit(STRIKES[-52:-2]).get_forecast(2, STRIKES[-2:], uncertainty=True)
    assert_allclose(table["mean"], forecast.predicted_mean, 1e-6)
    assert_allclose(table[["lower", "upper"]], forecast.conf_int())


def test_totals_are_scored_by_their_own_law_and_end_at_a_gap():
    y = COUNTS.mask(COUNTS.index == COUNTS.index[-2])
    table = tsqs.INAR(y).fit().backtest(-4, 4, stride=4, cumulative=True)
    totals = y[-4:-2].cumsum().to_numpy(int)
    pmf = tsqs.INAR(y[:-4]).fit().get_forecast(2, cumulative=True).pmf().to_numpy()
    assert list(table["observed"]) == list(totals)
    assert_allclose(table["log_score"], -np.log(pmf[[0, 1], totals]), 1e-6)


def assert_blind_to_later_values(y, fit, steps, options):
    changed = y.where(np.arange(len(y)) < 59, 3 * y + 20)
    one, other = (
        fit(each).backtest(53, steps, quantiles=[0.3], **options) for each in (y, changed)
    )
    before = one["origin"] < y.index[59]
    assert steps == 1 or (one.loc[before, "time"] >= y.index[59]).any()
    assert_allclose(one.loc[before, OF_THE_FORECAST], other.loc[before, OF_THE_FORECAST], 1e-9)
    assert (one.loc[~before, "mean"] != other.loc[~before, "mean"]).any()


@pytest.mark.parametrize("steps", [1, 3])
@pytest.mark.parametrize(
    "options",
    [{name: value} for name, value in EVERY_OPTION.items()] + [{"uncertainty": True, "stride": 5}],
    ids=" ".join,
)
def test_no_option_looks_ahead(options, steps):
    assert_blind_to_later_values(*FITS["INAR"], steps, options)


@pytest.mark.parametrize("name", FITS)
def test_nor_do_all_together(name):
    assert_blind_to_later_values(*FITS[name], 3, EVERY_OPTION)


@pytest.mark.parametrize("name", ["ETS", "ETS of counts"])
def test_nor_does_one_pass_with_uncertainty(name):
    y, fit = FITS[name]
    y = daily(np.tile(y, 2)[:100])
    changed = y.where(np.arange(100) < 90, 3 * y + 20)
    one, other = (
        fit(each).backtest(85, uncertainty=True, quantiles=[0.3]) for each in (y, changed)
    )
    assert_allclose(one[OF_THE_FORECAST][:6], other[OF_THE_FORECAST][:6], 1e-6)
    assert one["scale"][6] != other["scale"][6]


@pytest.mark.parametrize(
    ("y", "season"),
    [(AMOUNTS, 7), (dated(AMOUNTS.to_numpy()), 12), (AMOUNTS.to_numpy(), 1)],
    ids=["days", "months", "no dates"],
)
def test_the_scale_is_the_seasonal_naive_error_up_to_the_origin(y, season):
    table = tsqs.GammaAR(y).fit().backtest(50, stride=5, window=30)
    errors = AMOUNTS.diff(season).abs()
    assert_allclose(table["scale"], [errors[:known].mean() for known in (50, 55, 60)])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stride": 0}, "stride must be"),
        ({"stride": 1.5}, "stride must be"),
        ({"window": 0}, "window must be"),
        ({"window": 2}, "cannot be fitted: too few"),
        ({"cumulative": "yes"}, "cumulative must be"),
        ({"uncertainty": 2}, "uncertainty must be"),
        ({"quantiles": [10, 90]}, "each of quantiles"),
        ({"quantiles": "median"}, "each of quantiles"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        tsqs.GammaAR(AMOUNTS).fit().backtest(-5, **options)


def test_the_limit_is_on_origins_with_their_own_fit_or_forecast():
    results = tsqs.INAR(np.random.default_rng(0).poisson(1, 20_200)).fit()
    for arguments in [(100, 2), (100, 1, 1)]:
        with pytest.raises(ValueError, match=r"20,100 origins .* limit of 20,000.* stride="):
            results.backtest(*arguments)
    assert len(results.backtest(100)) == 20_100
    assert len(results.backtest(100, 2, stride=10_000)) == 6
