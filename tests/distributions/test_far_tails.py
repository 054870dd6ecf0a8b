"""Tails where SciPy's own functions lose digits or overflow, against plain sums."""

import mpmath
import numpy as np
import pytest
from scipy import special, stats

import tsqs
from tests.support.case import fit_quietly
from tests.support.cases import BY_NAME


def poisson_tail(mean, first, direction):
    """The sum of the probabilities from `first` outwards, by their ratios."""
    with mpmath.workdps(40):
        largest = float(mpmath.exp(first * mpmath.log(mean) - mean - mpmath.loggamma(first + 1)))
    steps = np.arange(1, 10 * np.sqrt(mean))
    ratios = mean / (first + steps) if direction > 0 else (first + 1 - steps) / mean
    return largest * (1 + np.cumprod(ratios).sum())


@pytest.mark.parametrize("level", [9e4, 2e5, 3e7, 8e8])
@pytest.mark.parametrize("deviations", [2.9, 4.7, 7, 12])
def test_poisson_tails_at_large_means(level, deviations):
    counts = np.random.default_rng(1).poisson(level, 30)
    forecast = tsqs.INGARCH(counts, order=0, family="poisson").fit().get_forecast(1)
    mean = float(forecast.predicted_mean[0])
    low, high = (int(mean + sign * deviations * np.sqrt(mean)) for sign in (-1, 1))
    assert forecast.sf(high)[0] == pytest.approx(poisson_tail(mean, high + 1, 1), rel=1e-6, abs=0)
    assert forecast.cdf(low)[0] == pytest.approx(poisson_tail(mean, low, -1), rel=1e-6, abs=0)


@pytest.mark.parametrize("deviations", [-7, -5, 5, 7])
def test_tweedie_tails_of_very_many_amounts(deviations):
    """At power 1.5 the amounts are exponential, so a tail is that of two Poisson counts' gap."""
    y = np.random.default_rng(0).normal(1e4, 5, 40)
    results = fit_quietly(tsqs.TweedieAR(y, order=0), fixed={"power": 1.5})
    mean, dispersion = results.params[:2]
    scale, forecast = dispersion * np.sqrt(mean) / 2, results.get_forecast(1)
    rate, value = mean / scale, mean + deviations * np.sqrt(2 * mean * scale)
    counts = np.arange(int(rate - 25 * rate**0.5), int(rate + 25 * rate**0.5))
    amounts, room = (stats.poisson.pmf(counts, each) for each in (rate, value / scale))
    more, fewer = (amounts, room) if deviations > 0 else (room, amounts)
    expected = more @ (np.cumsum(fewer) - fewer * (deviations > 0))
    found = forecast.sf(value) if deviations > 0 else forecast.cdf(value)
    assert rate > 1e6 and found[0] == pytest.approx(expected, rel=1e-5, abs=0)


@pytest.mark.parametrize("value", [1e-30, 1e-9, 1e-4, 0.01, 0.1])
@pytest.mark.parametrize("last", [0.01, 3, 120])
def test_the_gamma_process_beside_zero(value, last):
    results = BY_NAME["gamma"].results.apply(np.array([1.0, last]))
    shape, ar, rate = results.params
    scale, counts = 1 / rate, np.arange(400)
    weights = stats.poisson.pmf(counts, ar * last / scale)
    forecast = results.get_forecast(1)
    assert forecast.predicted_mean[0] == pytest.approx(scale * weights @ (shape + counts))
    expected = weights @ special.gammainc(shape + counts, value / scale)
    assert forecast.cdf(value)[0] == pytest.approx(expected, rel=1e-8, abs=0)
    assert forecast.sf(value)[0] == pytest.approx(1 - expected, rel=1e-12)
