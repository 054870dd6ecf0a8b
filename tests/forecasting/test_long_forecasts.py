"""The short cuts that make forecasts cheap, each against the general route."""

import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import tsqs
from tsqs._distributions.inversion.lattice import Lattice
from tsqs._distributions.stable import Stable
from tsqs._distributions.stable_bulk import cdf_and_density
from tsqs._forecasting import prediction
from tsqs._forecasting.horizon import after_sample

LEVELS = np.array([0.001, 0.025, 0.5, 0.9])
PAST = np.array([1.0, 3, 2, 0, 4, 1, 2, 5, 3, 9, 2, 12])


def ahead(model, params, steps, cumulative=False, y=PAST, **options):
    setup = model(y, **options)._setup
    rows = after_sample(setup, steps, None)
    return prediction.laws_at(setup, np.array(params, float), rows, 0, cumulative)


def test_the_stable_bulk_against_closed_forms():
    z = np.linspace(-0.95, 1.2, 9)
    for alpha, beta, exact in [(1, 0, stats.cauchy), (2, 0.5, stats.norm(0, 2**0.5))]:
        found = cdf_and_density(20 * z, alpha, np.full(9, beta))
        assert_allclose(found, [exact.cdf(20 * z), exact.pdf(20 * z)], 0, 1e-12)
    z = np.linspace(-0.4, 0.35, 9)
    assert_allclose(cdf_and_density(z, 0.5, np.ones(9))[0], stats.levy.cdf(z + 1), 0, 1e-12)


@pytest.mark.parametrize("alpha", [0.3, 0.8, 1, 1.5, 1.99])
def test_stable_quantiles_of_many_skewnesses(alpha):
    betas, few = np.r_[np.linspace(0.1, 0.4, 60), 1, np.nan], np.array([0, 17, 41, 60])
    laws, levels = Stable(np.zeros(betas.size), 1.0, alpha, betas), np.r_[1e-9, LEVELS]
    for level, found in zip(levels, laws.quantiles(levels), strict=True):
        assert_allclose(laws.take(few).tails(found[few])[0], level, 1e-5)
        assert_allclose(laws.take(few).cdf(found[few]), level, 0, 1e-8)
        assert np.isnan(found[-1])


@pytest.mark.parametrize(
    ("innovation", "shape"),
    [
        ("nig", [0.6, 2]),
        ("tempered", [-1, 8, 0.7]),
        ("variance_gamma", [0.5, 9]),
        ("jump", [0.8, 3, 0.6]),
    ],
)
@pytest.mark.parametrize(
    ("ar", "cumulative", "y"),
    [
        ([1.2, -0.6], False, np.where(np.arange(12) == 10, np.nan, PAST)),
        ([-0.7, 0.2], True, PAST),
        ([1.1, 0.1], False, PAST),
    ],
)
def test_series_of_levy_sums_agree_with_the_saddle_point(innovation, shape, ar, cumulative, y):
    options = {"order": 2, "innovation": innovation}
    [(_, laws)] = ahead(tsqs.LevyAR, [0.5, *ar, 2, *shape], 40, cumulative, y, **options).pieces
    laws = laws.take(np.array([0, 3, 39]))
    for level, found in zip(LEVELS, laws.quantiles(LEVELS), strict=True):
        assert_allclose([laws.tails(found)[0], laws.cdf(found)], level, 0, 1e-9)
    assert_allclose(laws.cdf(laws.mean + [-1e4, 1e4, 1e9] * laws.spread), [0, 1, 1], 0, 1e-12)


def test_a_levy_forecast_that_overflows_warns():
    forecast = tsqs.Forecast(ahead(tsqs.LevyAR, [0, 1e4, 1, 0.5, 2], 90))
    for find in (forecast.conf_int, lambda: forecast.cdf(0.0)):
        with pytest.warns(tsqs.SupportWarning, match="explosive"):
            found = find()
        assert np.isfinite(found[:30]).all()
        assert np.isnan(found[45:]).all()


def test_small_counts_with_a_far_tail_do_not_wrap_round():
    # The moments give no sign of a second hump.
    share, far = 1e-9, 300

    def transform(u, index):
        return np.log((1 - share) * np.exp(np.expm1(u)) + share * np.exp(far * u)) + 0 * index

    mean = np.array([1 - share + share * far])
    law = Lattice(transform, mean, np.ones(1), monotone=False)
    assert_allclose(1 - law.cdf(np.array([200.0])), share, 1e-3)


@pytest.mark.parametrize(
    ("model", "params", "options"),
    [
        (tsqs.INGARCH, [2, 0.4, 0.35, 0.3], {}),
        (tsqs.INGARCH, [1.5, 0.4, 0.3, 0.3], {"link": "log"}),
        (tsqs.EAR, [1, 0.5, 0.3], {"order": 2}),
    ],
)
def test_a_simulation_stops_once_its_laws_settle(model, params, options, monkeypatch):
    monkeypatch.setattr(prediction, "_MOST_DRAWS", 500_000)
    short = ahead(model, params, 200, y=PAST + 1, **options)
    monkeypatch.setattr(prediction, "_FEW_STEPS", np.inf)
    whole = ahead(model, params, 200, y=PAST + 1, **options)
    assert_allclose(short.mean(), whole.mean(), 0.08 if "link" in options else 1e-7)
    upper, expected = short.quantile(0.9), whole.quantile(0.9)
    assert_array_equal(upper[:20], expected[:20])
    assert not np.ptp(upper[150:])
    below = [laws.at(upper, lambda law, y: law.cdf(y))[150:].mean() for laws in (short, whole)]
    assert_allclose(*below, 0, 0.02)


def test_a_growing_simulation_does_not_stop(monkeypatch):
    monkeypatch.setattr(prediction, "_MOST_DRAWS", 50_000)
    assert (np.diff(ahead(tsqs.INGARCH, [2, 0.5, 0.5, 0.01], 300).mean()[:, 0]) > 0).all()


def test_series_on_the_same_dates_share_nothing_that_can_change():
    dates = pd.date_range("2021-01-04", periods=12)

    def labels(index):
        return ahead(tsqs.INAR, [1, 0.5], 3, y=pd.Series(PAST, index)).index

    first = labels(dates.rename("day"))
    first.name, first.freq = "changed", None
    for index in (dates, dates.as_unit("s"), pd.Index(dates.date, name="date")):
        found = labels(index)
        assert (found.name, found.freqstr) == (index.name, "D")
        assert found[0].date() == datetime.date(2021, 1, 16)
    assert labels(dates.as_unit("s")).unit == "s"
    for mask, day in [("1111100", 18), ("1111110", 16)]:
        offset = pd.offsets.CustomBusinessDay(calendar=np.busdaycalendar(mask))
        assert labels(pd.date_range(end=dates[-1], periods=12, freq=offset))[0].day == day
