"""Laws several steps ahead and of running totals, against a row-by-row composition."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import tsqs
from tests.forecasting.test_forecast_tails import shortfall_of
from tests.support.cases import BY_NAME, every_case, over, simulate
from tsqs._forecasting.horizon import after_sample
from tsqs._forecasting.prediction import laws_at
from tsqs._laws.occupancy import occupancy
from tsqs._laws.shocks import Shocks

NAN = np.nan
# The lags, the innovation, the level, the other parameters and the last values.
COUNTS = {
    "holes": ([1, 7], "negbin", 0.2, [0.15, 0.2, 2], [0, 1, 0, 0, 3, 0, 1, NAN, 2, NAN]),
    "two modes": ([1], "zip", 30, [0.2, 0.4], [1, 2, 3]),
    "thousands": ([1], "negbin", 1900, [0.05, 0.1], [1800, 1900, 2100]),
    "fifty thousand": ([1, 2], "poisson", 1e4, [0.5, 0.3], [49_000, 5e4, 5e4]),
    "long memory": ([1], "poisson", 0.01, [0.995], [998, 999, 1000]),
    "explosive": ([1, 2], "poisson", 1, [0.7, 0.4], [4, 5, 5]),
}


def forecast_at(model, params, past, steps, x=None, cumulative=False, **options):
    """With given parameters. The regressor `x` covers the past and the future."""
    before, after = (None, None) if x is None else (x[: len(past)], x[len(past) :])
    setup = model(np.array(past, float), before, **options)._setup
    rows = after_sample(setup, steps, after)
    return tsqs.Forecast(laws_at(setup, np.array(params, float), rows, 0, cumulative))


def composed(u, lags, innovation, levels, rest, path, targets):
    """The transform of the sum of some rows of an INAR, integrating out one row at a time."""
    total, pending = 0, dict.fromkeys(targets, u)
    while pending:
        row = max(pending)
        argument = pending.pop(row)
        if not np.isnan(path[row]):
            total = total + argument * path[row]
            continue
        a = np.expm1(argument)
        if innovation == "zip":
            total = total + np.log(rest[-1] + (1 - rest[-1]) * np.exp(levels[row] * a))
        elif innovation == "negbin":
            total = total - np.log(1 - rest[-1] * levels[row] * a) / rest[-1]
        else:
            total = total + levels[row] * a
        for lag, ar in zip(lags, rest, strict=False):
            pending[row - lag] = pending.get(row - lag, 0) + np.log(1 + ar * a)
    return total


@pytest.mark.parametrize("moving", [False, True], ids=["one level", "regressor"])
@pytest.mark.parametrize("cumulative", [False, True], ids=["each", "total"])
@pytest.mark.parametrize("name", COUNTS)
def test_counts_match_the_plain_composition(name, cumulative, moving):
    lags, innovation, mu, rest, past = COUNTS[name]
    first, steps = len(past), 12
    x = np.sin(np.arange(first + steps))
    params = [np.log(mu), 0.3, *rest] if moving else [mu, *rest]
    options = {"order": lags, "innovation": innovation}
    regressor = x if moving else None
    forecast = forecast_at(tsqs.INAR, params, past, steps, regressor, cumulative, **options)
    table, path = forecast.summary_frame(), np.r_[past, [NAN] * steps]
    below, shortfall = forecast.cdf(table["median"].to_numpy()), forecast.expected_shortfall(0.9)
    for step in (1, steps - 1):
        row, targets = table.iloc[step], range(first + step * (not cumulative), first + step + 1)
        low, size = (
            max(int(row["mean"] - 12 * row["mean_se"]), 0),
            2 * int(16 * row["mean_se"] + 40),
        )
        u = 2j * np.pi * np.arange(size // 2 + 1) / size
        transform = composed(
            u, lags, innovation, mu * np.exp(0.3 * moving * x), rest, path, targets
        )
        pmf, k = np.fft.irfft(np.exp(transform - u * low).conj()), low + np.arange(size)
        mean, middle = pmf @ k, pmf.cumsum().searchsorted([0.5, 0.025, 0.975])
        assert_allclose(row[["mean", "mean_se"]], [mean, np.sqrt(pmf @ (k - mean) ** 2)], 1e-5)
        assert_array_equal(row[["median", "mean_ci_lower", "mean_ci_upper"]], k[middle])
        assert pmf[int(row["mode"]) - low] == pytest.approx(pmf.max(), 1e-8)
        assert below[step] == pytest.approx(pmf.cumsum()[middle[0]], 1e-7)
        assert shortfall[step] == pytest.approx(low + shortfall_of(pmf, 0.9), 1e-6)


@pytest.mark.parametrize(("nu", "ar", "last"), [(0.3, 0.9, 5), (100, 0.5, 500), (2, 0.99, 100)])
def test_gamma_stays_exact_after_the_past_is_forgotten(nu, ar, last):
    forecast, kept = (
        forecast_at(tsqs.GammaAR, [nu, ar, 1], [1, last], 400),
        ar ** np.arange(1, 401),
    )
    scale = (1 - kept) / (1 - ar) / 2
    law = stats.ncx2(2 * nu, kept * last / scale, scale=scale)
    for q in (0.001, 0.5, 0.975):
        assert_allclose(law.cdf(forecast.quantile(q)), q, atol=1e-8)


def test_a_far_row_alone_is_that_row_of_the_whole_forecast():
    results = BY_NAME["gamma lags"].results
    whole = results.get_forecast(700).summary_frame()
    assert_allclose(results.get_prediction(420, 422).summary_frame(), whole.iloc[20:23], 1e-8)
    assert whole["mean"].iloc[-1] == pytest.approx(
        results.derived_params.loc["marginal_mean"].iloc[0]
    )


def test_counts_too_rough_for_a_table():
    mean = 1e7
    forecast = forecast_at(tsqs.INAR, [mean, 0], [4, 5], 2, innovation="geometric")
    assert_allclose(forecast.median, stats.geom.median(1 / (1 + mean), -1), atol=1)
    assert_array_equal(forecast.mode, 0)
    with pytest.raises(ValueError, match="too wide to invert"):
        forecast_at(tsqs.INAR, [mean, 0, 0.3], [4, 5], 2, innovation="zip").conf_int()


@pytest.mark.parametrize("cumulative", [False, True])
def test_weights_of_shocks_are_those_of_the_full_matrix(cumulative):
    path, lags, ar = np.r_[1, 2, 3, NAN, 4, NAN, [NAN] * 9], (1, 3), np.array([0.5, -0.4])
    matrix, sizes = np.zeros((path.size, path.size)), np.arange(1.0, 1 + path.size)
    for row in np.flatnonzero(np.isnan(path)):
        matrix[row] = ar @ matrix[row - np.array(lags)] + (np.arange(path.size) == row)
    matrix = matrix[6:].cumsum(axis=0) if cumulative else matrix[6:]
    shocks = Shocks(path, 6, lags, ar, cumulative)
    assert_allclose(shocks.summed(np.abs), np.abs(matrix).sum(axis=1))
    assert_allclose(shocks.summed(np.square, sizes), matrix**2 @ sizes)
    assert_allclose(np.sort(shocks.weights(4)), np.sort(matrix[4][matrix[4] != 0]))


@over("stable", "stable lags", "gamma lags", "ear", "ear 2", "markov")
def test_totals_cover_simulated_futures(case):
    results, count = case.results, 800
    forecast, past = results.get_forecast(5, cumulative=True), case.values[-max(results.ar_lags) :]
    rng = np.random.default_rng(7)
    totals = np.cumsum([results.simulate(5, rng, initial=past) for _ in range(count)], axis=1)
    for q in (0.1, 0.5, 0.9):
        limit, error = np.asarray(forecast.quantile(q)), 3.7 * np.sqrt(q * (1 - q) / count)
        assert ((totals < limit - 1e-9).mean(axis=0) < q + error).all()
        assert ((totals <= limit + 1e-9).mean(axis=0) > q - error).all()


@every_case
def test_totals_start_at_the_first_forecast_and_add_up_the_means(case):
    each, total = (case.results.get_forecast(3, cumulative=flag) for flag in (False, True))
    assert_allclose(total.conf_int().iloc[0], each.conf_int().iloc[0], 1e-6)
    if each._laws.has_mean:
        assert_allclose(total.predicted_mean, each.predicted_mean.cumsum(), 0.01)
    assert total.row_labels.equals(each.row_labels)


def test_the_total_of_independent_exponentials_is_gamma():
    results = tsqs.EAR(simulate(tsqs.EAR, [2], 100, order=0), order=0).fit()
    law = stats.gamma(np.arange(1, 6), scale=results.params[0])
    assert_allclose(results.get_forecast(5, cumulative=True).quantile(0.9), law.ppf(0.9), 1e-7)


def test_the_total_of_ear_keeps_its_atom():
    results = BY_NAME["ear"].results
    kept, total = (
        results.params["ar.L1"] ** np.arange(1, 4),
        results.get_forecast(3, cumulative=True),
    )
    assert_allclose(total.quantile(0.01), kept.cumsum() * results.model.endog[-1])
    assert_allclose(total.cdf(total.quantile(0.01)), kept, 1e-7)


@over("stable", "gamma", "poisson", "ear")
def test_a_total_leaves_out_missing_last_values(case):
    holed = case.series.copy()
    holed.iloc[-2:] = NAN
    results = case.results.apply(holed)
    total = results.get_forecast(3, cumulative=True)
    assert_allclose(total.predicted_mean, results.forecast(3).cumsum())
    assert_allclose(total.conf_int().iloc[0], results.get_forecast(1).conf_int().iloc[0], 1e-6)


def test_a_stable_total_is_a_stable_sum():
    results = BY_NAME["stable"].results
    _, ar, scale, alpha, beta = results.params
    total = results.get_forecast(4, cumulative=True)
    size = scale * np.sum(np.cumsum(ar ** np.arange(4)) ** alpha) ** (1 / alpha)
    law = stats.levy_stable(alpha, beta, results.forecast(4).sum(), size)
    assert law.cdf(total.quantile(0.05).iloc[-1]) == pytest.approx(0.05, abs=1e-6)


def test_occupancy_of_one_open_state_is_the_total_of_poisson_inar():
    found = occupancy(np.array([7.0]), np.array([[0.6]]), np.array([[0.6]]), np.full((1, 6), 2.0))
    exact = forecast_at(tsqs.INAR, [2, 0.6], [3, 7], 6, cumulative=True)
    assert_allclose([found.mean, found.spread], [exact.predicted_mean, exact.se_mean])
    assert_array_equal(found.quantile(0.9), exact.quantile(0.9))
    assert_allclose(found.tails(np.full(6, 60.0))[1], exact.sf(60), 1e-7)


def test_occupancy_of_a_closed_chain_by_listing_one_individuals_paths():
    matrix = np.array([[0.1, 0.9, 0], [0.8, 0.2, 0], [0, 0, 1]])
    found = occupancy(np.array([1.0, 0, 4]), matrix, matrix, np.zeros((3, 4)))
    pmf = np.zeros(5)
    for path in product(range(2), repeat=4):
        pmf[sum(path)] += matrix[(0, *path[:-1]), path].prod()
    second = found.take(np.full(5, 7))
    assert_allclose(second.tails(np.arange(5.0))[0], pmf.cumsum(), 1e-9)
    assert_array_equal(found.quantile(0.01)[8:], [4, 8, 12, 16])


def test_a_total_on_the_log_scale_adds_the_values_and_not_their_logs():
    y = np.exp(simulate(tsqs.StableAR, [1, 0.6, 0.3, 2, 0], 200))
    results = tsqs.StableAR(y, transform="log").fit(fixed={"alpha": 2, "beta": 0})
    each, total = results.get_forecast(2), results.get_forecast(2, cumulative=True)
    _, ar, scale, _, _ = results.params
    covariance = each.predicted_mean.prod() * np.expm1(2 * ar * scale**2)
    assert total.predicted_mean[1] == pytest.approx(each.predicted_mean.sum())
    assert total.var_pred_mean[1] == pytest.approx(each.var_pred_mean.sum() + 2 * covariance, 0.08)


def test_a_simulated_total_with_no_mean_has_no_upper_shortfall():
    y = np.exp(simulate(tsqs.StableAR, [1, 0.6, 0.1, 1.5, 0], 300))
    total = tsqs.StableAR(y, transform="log").fit().get_forecast(2, cumulative=True)
    assert (total.expected_shortfall(0.1) < total.quantile(0.1)).all()
    with pytest.warns(tsqs.SupportWarning, match="infinite"):
        assert_array_equal(total.expected_shortfall(0.9), np.inf)
