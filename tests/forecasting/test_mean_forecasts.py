"""Forecasts of a mean recursion, against sums over the next value and plain simulation."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import tsqs
from tests.support import exact_means
from tests.support.case import dated, fit_quietly, simulate

K = np.arange(150.0)


def fitted(family="negbin", link="identity", gaps=()):
    params = [2, 0.4, 0.3, 0.1, 0.2][: {"poisson": 3, "negbin": 4, "zinb": 5}[family]]
    y = simulate(tsqs.INGARCH, params, 300, family=family, link=link)
    y[list(gaps)] = np.nan
    return fit_quietly(tsqs.INGARCH(y, family=family, link=link))


def two_steps(results):
    """The joint probabilities of the next two values."""
    (mu, ar, feedback, *shape), model = results.params, results.model
    kept = 1 - shape[1] if shape[1:] else 1
    paths = (np.r_[model.endog, value, 0] for value in K)
    m = np.array(
        [exact_means.means_by_loop(y, mu, {1: ar}, feedback, model.link, kept)[-2:] for y in paths]
    )
    first = exact_means.count_logpmf(K, m[0, 0], *shape)
    return np.exp(first[:, None] + exact_means.count_logpmf(K, m[:, 1:], *shape))


def test_poisson_forecasts_and_their_totals_are_exact():
    results = fitted("poisson", gaps=[297])
    joint, forecast = two_steps(results), results.get_forecast(2)
    assert_allclose(forecast.cdf(7), [joint[:8].sum(), joint[:, :8].sum()], 1e-8)
    total = results.get_forecast(2, cumulative=True)
    assert_allclose(total.cdf(12)[1], joint[K + K[:, None] <= 12].sum(), 1e-8)


def test_an_outbreak_some_steps_ahead_has_the_probability_of_the_markov_chain():
    """The composed transform grows so fast that a tilt can overshoot by many factors of e."""
    options, counts = {"family": "poisson", "feedback": False}, np.arange(400.0)
    y = simulate(tsqs.INGARCH, [3, 0.9], 200, **options)
    results = fit_quietly(tsqs.INGARCH(y, **options))
    (mu, ar), laws = results.params, results.get_forecast(5)._laws
    step = stats.poisson.pmf(counts, mu + ar * counts[:, None])
    chances = np.array([np.linalg.matrix_power(step, k)[int(y[-1])] for k in range(1, 6)])
    for value in range(60, 220, 20):
        found = laws.at(np.full(5, float(value)), lambda law, x: law.logpdf(x))
        assert_allclose(found[:, 0], np.log(chances[:, value]), 1e-6)


def test_a_long_poisson_forecast_has_the_stationary_moments():
    results = fitted("poisson")
    (mu, ar, feedback), last = results.params, results.get_forecast(400).summary_frame().iloc[-1]
    mean = mu * (1 - feedback) / (1 - ar - feedback)
    assert last["mean"] == pytest.approx(mean)
    assert results.derived_params.loc["marginal_mean", "estimate"] == pytest.approx(mean)
    assert last["mean_se"] ** 2 == pytest.approx(mean * (1 + ar**2 / (1 - (ar + feedback) ** 2)))


@pytest.mark.parametrize("link", ["identity", "log"])
@pytest.mark.parametrize("family", ["negbin", "zinb"])
def test_simulated_forecasts_match_the_sum_over_the_next_value(family, link):
    results = fitted(family, link, gaps=[298])
    joint, forecast = two_steps(results), results.get_forecast(2)
    first, second = joint.sum(axis=1), joint.sum(axis=0)
    assert_allclose(
        forecast.predicted_mean, [K @ first, K @ second], 0.01 if link == "log" else 1e-7
    )
    assert forecast.cdf(7)[0] == pytest.approx(first[:8].sum())
    assert forecast.cdf(7)[1] == pytest.approx(second[:8].sum(), abs=0.012)
    total = results.get_forecast(2, cumulative=True).cdf(12)[1]
    assert total == pytest.approx(joint[K + K[:, None] <= 12].sum(), abs=0.012)
    assert_array_equal(forecast.conf_int(), results.get_forecast(2).conf_int())


def test_missing_last_values_are_steps_of_the_forecast():
    results = fitted("poisson")
    later = results.append([np.nan, np.nan]).get_forecast(1)
    assert_allclose(later.cdf(5), results.get_forecast(3).cdf(5)[2:])


@pytest.mark.parametrize("gaps", [[], [297], [298, 299]], ids=str)
def test_forecasts_survive_the_removal_of_the_data(gaps):
    y = simulate(tsqs.INGARCH, [2, 0.4, 0.3, 0.1], 300, link="log")
    y[gaps] = np.nan
    results = fit_quietly(tsqs.INGARCH(dated(y), order=[1, 3], link="log"))
    before = results.get_forecast(4).summary_frame()
    results.remove_data()
    after = pickle.loads(pickle.dumps(results)).get_forecast(4).summary_frame()
    pd.testing.assert_frame_equal(before, after)


def test_an_absent_date_with_regressors_does_not_block_a_forecast():
    frame = dated(fitted().model.endog).to_frame().assign(x=np.sin(np.arange(300)))
    results = fit_quietly(tsqs.INGARCH.from_formula("y ~ x", frame.drop(frame.index[[50, 51]])))
    assert results.nobs == 297
    assert np.isfinite(results.forecast(3, exog=pd.DataFrame({"x": [0.0, 1, 0]}))).all()


def test_exploding_paths_are_reported():
    y = np.random.default_rng(0).poisson(5 * np.exp(0.002 * np.arange(60) ** 2))
    results = fit_quietly(tsqs.INGARCH(y, link="log", feedback=False))
    with pytest.warns(tsqs.BoundaryWarning) as seen:
        results.forecast(100)
    assert "explosive: 100% of the simulated paths" in str(seen[0].message)


def test_rain_keeps_its_atom_in_forecasts_and_residuals():
    results = tsqs.TweedieAR(tsqs.datasets.load_rain()["rain"]).fit()
    mu, _, dispersion, power = results.params
    dry = np.exp(-(mu ** (2 - power)) / (dispersion * (2 - power)))
    chances = results.get_forecast(3).cdf(0)
    assert chances.iloc[0] == pytest.approx(dry)
    assert dry > chances.iloc[1] > 0.5
    simulated = results.apply(results.model.simulate(results.params, 2000, 0))
    assert stats.kstest(simulated.resid_quantile, "norm").pvalue > 0.01
