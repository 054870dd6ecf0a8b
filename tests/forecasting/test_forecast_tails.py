"""Tail probabilities, expected shortfall and variances of forecasts, against other routes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import tsqs
from tests.support.cases import BY_NAME, every_case, fit_quietly, over, simulate
from tests.support.exact import poisson_inar_pmf
from tsqs._distributions.gamma import NoncentralGamma
from tsqs._distributions.stable import Stable


def shortfall_of(pmf, q):
    """The mean of the quantile function over the tail."""
    top = pmf.cumsum()
    low, high = (q, 1) if q > 0.5 else (0, q)
    shares = np.clip(top, low, high) - np.clip(top - pmf, low, high)
    return shares @ np.arange(pmf.size) / (high - low)


def test_count_tails_are_those_of_the_exact_pmf():
    results = BY_NAME["poisson"].results
    (mu, ar), forecast = results.params, results.get_forecast(4)
    for step in range(4):
        kept = ar ** (step + 1)
        pmf = poisson_inar_pmf(
            np.arange(90), results.model.endog[-1], mu * (1 - kept) / (1 - ar), kept
        )
        assert forecast.cdf(2.5).iloc[step] == pytest.approx(pmf[:3].sum())
        assert forecast.sf(40).iloc[step] == pytest.approx(pmf[41:].sum(), rel=1e-6, abs=0)
        variance = pmf @ (np.arange(90) - pmf @ np.arange(90)) ** 2
        assert forecast.var_pred_mean.iloc[step] == pytest.approx(variance)
        for q in (0.001, 0.1, 0.5, 0.6, 0.99):
            found = forecast.expected_shortfall(q).iloc[step]
            assert found == pytest.approx(shortfall_of(pmf, q), abs=1e-6)


def test_gamma_tails_are_noncentral_chi_square():
    results = BY_NAME["gamma"].results
    (nu, ar, rate), kept = results.params, results.params["ar.L1"] ** np.arange(1, 5)
    scale = (1 - kept) / (1 - ar) / rate / 2
    shift = kept * results.model.endog[-1] / scale
    law, forecast = stats.ncx2(2 * nu, shift, scale=scale), results.get_forecast(4)
    assert_allclose(forecast.cdf(0.01), law.cdf(0.01), 1e-7)
    assert_allclose(forecast.sf(60), law.sf(60), 1e-6)
    assert_allclose(forecast.se_mean, law.std())
    for q, tail in [(0.05, stats.ncx2.cdf), (0.99, stats.ncx2.sf)]:
        x = law.ppf(q) / scale
        partial = 2 * nu * tail(x, 2 * nu + 2, shift) + shift * tail(x, 2 * nu + 4, shift)
        assert_allclose(forecast.expected_shortfall(q), scale * partial / min(q, 1 - q), 1e-6)


def test_shortfall_of_the_exponential_tail_and_of_its_atom():
    results = BY_NAME["ear"].results
    forecast = results.get_forecast(2)
    assert_allclose(
        forecast.expected_shortfall(0.99), forecast.quantile(0.99) + results.params["mu"]
    )
    assert_allclose(forecast.expected_shortfall(0.05), forecast.quantile(0.05))


def test_gaussian_shortfall_and_variance():
    y = simulate(tsqs.StableAR, [1, 0.6, 1, 2, 0], 200)
    results = tsqs.StableAR(y).fit(fixed={"alpha": 2, "beta": 0})
    forecast, (_, ar, scale, _, _) = results.get_forecast(3), results.params
    deviation = np.sqrt(2 * np.cumsum(ar ** (2 * np.arange(3)))) * scale
    assert_allclose(forecast.se_mean, deviation)
    beyond = deviation * stats.norm.pdf(stats.norm.ppf(0.025)) / 0.025
    expected = forecast.predicted_mean[:, None] + np.outer(beyond, [-1, 1])
    assert_allclose(forecast.expected_shortfall([0.025, 0.975]), expected, 1e-7)


@pytest.mark.parametrize("alpha", [1.05, 1.5, 1.9])
def test_stable_shortfall_reaches_the_end_of_a_slow_tail(alpha):
    mean_distance = 2 / np.pi * special.gamma(1 - 1 / alpha)
    found = Stable(np.zeros(1), 1.0, alpha, 0.0).expected_shortfall(0.5)
    assert_allclose(found, -mean_distance, 1e-6)


def test_what_is_infinite_comes_with_a_warning():
    forecast = (
        tsqs.StableAR(simulate(tsqs.StableAR, [0, 0.5, 1, 0.7, 0.3], 400)).fit().get_forecast(2)
    )
    with pytest.warns(tsqs.SupportWarning, match="expected shortfall at 0.05 .* infinite"):
        assert_array_equal(forecast.expected_shortfall(0.05), -np.inf)
    with pytest.warns(tsqs.SupportWarning, match="variance .* infinite"):
        assert_array_equal(forecast.var_pred_mean, np.inf)


@every_case
def test_tails_quantiles_and_shortfall_agree(case):
    forecast = case.results.get_forecast(3)
    for q in (0.1, 0.9):
        limit = forecast.quantile(q)
        assert (forecast.cdf(limit) >= q - 1e-6).all(axis=None)
        assert (forecast.cdf(limit - 1e-4) <= q + 1e-6).all(axis=None)
        assert_allclose(forecast.cdf(limit) + forecast.sf(limit), 1)
    assert (forecast.expected_shortfall(0.1) <= forecast.quantile(0.1) + 1e-9).all(axis=None)


@over("stable", "gamma lags", "zip", "ear", "ear 2", "own counts", "markov")
def test_the_two_halves_average_to_the_mean(case):
    forecast = case.results.get_forecast(3)
    halves = forecast.expected_shortfall(0.5) + forecast.expected_shortfall(0.5 + 1e-9)
    assert_allclose(halves / 2, forecast.predicted_mean, 0.02 if case.name == "ear 2" else 1e-5)


def test_thresholds_are_matched_to_rows():
    results = BY_NAME["poisson"].results
    forecast = results.get_forecast(3)
    each = [forecast.cdf(x).iloc[i] for i, x in enumerate([1, 4, 7])]
    assert_allclose(forecast.cdf([1, 4, 7]), each)
    assert_allclose(forecast.cdf(pd.Series([1, 4, 7], forecast.row_labels)[::-1]), each)
    assert_array_equal(forecast.sf([-np.inf, np.nan, np.inf]), [1, np.nan, 0])
    assert_array_equal(forecast.cdf(-3), 0)
    assert np.isnan(results.get_prediction(0, 2).cdf(np.inf)).tolist() == [True, False, False]
    for wrong, reason in [
        ([1, 2], "3 rows"),
        ("high", "a number"),
        (pd.Series([1, 4, 7]), "label"),
    ]:
        with pytest.raises(ValueError, match=reason):
            forecast.cdf(wrong)


def test_thresholds_are_matched_to_components():
    forecast = BY_NAME["markov"].results.get_forecast(2)
    found = forecast.cdf(pd.Series({"c": 70, "a": 50, "b": 80}))
    assert_allclose(found["a"], forecast.cdf(50)["a"])
    assert_allclose(found["c"], forecast.cdf(70)["c"])


@pytest.mark.filterwarnings("ignore::tsqs.ConvergenceWarning")
@pytest.mark.parametrize("level", [1e3, 1e6])
def test_gamma_far_from_zero_is_nearly_normal(level):
    results = fit_quietly(tsqs.GammaAR(level + simulate(tsqs.GammaAR, [20, 0.7, 8], 300)))
    forecast = results.get_forecast(3)
    z = (forecast.conf_int().T - forecast.predicted_mean) / forecast.se_mean
    assert_allclose(z, [[-1.96] * 3, [1.96] * 3], atol=3e-3)
    assert_allclose(forecast.sf(forecast.median), 0.5, atol=1e-3)
    assert np.isfinite(results.pit()).all() and np.isfinite(results.scores()).all()


@pytest.mark.parametrize(("shape", "poisson_mean"), [(1.1e6, 10), (2, 1.1e6), (5e5, 6e5)])
def test_saddle_point_agrees_with_the_series(shape, poisson_mean):
    law = NoncentralGamma(np.array(shape), np.full(5, poisson_mean), np.array(2.0), 0)
    y, exact = (
        law.mean + law.spread * [-6, -1, 0, 1, 6],
        stats.ncx2(2 * shape, 2 * poisson_mean, 0, 0.25),
    )
    assert_allclose(law.tails(y), [exact.cdf(y), exact.sf(y)], 1e-8)
    assert_allclose(law.logpdf(y), np.log(exact.pdf(y)), atol=1e-6)


@pytest.mark.parametrize(
    ("model", "rest"), [(tsqs.INAR, []), (tsqs.GammaAR, [1]), (tsqs.StableAR, [1, 2, 0])]
)
def test_an_explosion_is_never_a_silent_nan(model, rest):
    y = simulate(model, [1, 1 - 1e-3, 0.9, *rest], 25, order=2)
    results = fit_quietly(model(y, order=2), fixed={"alpha": 2} if len(rest) > 1 else None)
    with pytest.warns(tsqs.BoundaryWarning, match="explosive"):
        assert np.isfinite(results.get_forecast(60).conf_int()).all()
    with pytest.warns(tsqs.BoundaryWarning), pytest.warns(tsqs.SupportWarning, match="explosive"):
        assert not np.isfinite(results.forecast(3000)[-1])
    with pytest.warns(tsqs.BoundaryWarning), pytest.warns(tsqs.SupportWarning, match="explosive"):
        assert not np.isfinite(results.get_prediction(3000, 3000).median)
