"""Predictive laws against closed forms and simulation."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import tsqs
from tests import transforms
from tests.support.cases import BY_NAME, CASES, dated, fit_quietly, over, simulate, six_models
from tests.support.exact import poisson_inar_pmf
from tsqs._forecasting.horizon import horizon
from tsqs._forecasting.prediction import laws_at

LEVELS = [1e-10, 0.025, 0.5, 0.9, 1 - 1e-10]


def test_poisson_inar_is_binomial_plus_poisson_at_every_step():
    results = BY_NAME["poisson"].results
    (mu, ar), last = results.params, results.model.endog[-1]
    forecast, k = results.get_forecast(6), np.arange(80)
    table = forecast.pmf()
    assert list(table.columns) == list(range(table.shape[1]))
    for step in range(6):
        kept = ar ** (step + 1)
        pmf = poisson_inar_pmf(k, last, mu * (1 - kept) / (1 - ar), kept)
        assert_allclose(table.iloc[step], pmf[: table.shape[1]], 1e-6)
        assert forecast.predicted_mean.iloc[step] == pytest.approx(pmf @ k)
        assert forecast.mode.iloc[step] == pmf.argmax()
        assert_array_equal(forecast.quantile(LEVELS).iloc[step], pmf.cumsum().searchsorted(LEVELS))
    assert table.iloc[0, -1] < 1e-12


def test_gamma_is_noncentral_chi_square_at_every_step():
    results = BY_NAME["gamma"].results
    (nu, ar, rate), kept = results.params, results.params["ar.L1"] ** np.arange(1, 7)
    scale = (1 - kept) / (1 - ar) / rate
    law = stats.ncx2(2 * nu, 2 * kept * results.model.endog[-1] / scale, scale=scale / 2)
    forecast = results.get_forecast(6)
    for q in LEVELS:
        assert_allclose(forecast.quantile(q), law.ppf(q) if q < 0.5 else law.isf(1 - q), 1e-6)
    assert_allclose(forecast.summary_frame()[["mean", "mean_se"]].T, [law.mean(), law.std()], 1e-5)


@pytest.mark.parametrize("nu", [1e-9, 0.02, 0.3])
@pytest.mark.parametrize("last", [1e-3, 5])
def test_gamma_quantiles_where_mass_piles_up_at_zero(nu, last):
    model, kept = tsqs.GammaAR([1, last]), 0.5 ** np.arange(1, 4)
    forecast = tsqs.Forecast(
        laws_at(model._setup, np.array([nu, 0.5, 1]), horizon(model._setup, 2, 4))
    )
    scale, n = 2 * (1 - kept), np.arange(40)[:, None]

    def cdf(y):
        return np.sum(
            stats.poisson.pmf(n, kept * last / scale) * stats.gamma.cdf(y, nu + n, 0, scale), 0
        )

    for q in (0.025, 0.5, 0.975, 1 - 1e-6):
        found = forecast.quantile(q)
        assert (cdf(found * (1 + 1e-4) + 1e-90) >= q).all()
        assert ((cdf(found * (1 - 1e-4)) <= q) | (found < 1e-90)).all()


def test_ear_keeps_its_atom_at_every_step():
    results = BY_NAME["ear"].results
    mu, kept = results.params["mu"], results.params["ar.L1"] ** np.arange(1, 5)
    floor, forecast = kept * results.model.endog[-1], results.get_forecast(4)
    assert_allclose(forecast.quantile(0.01), floor)
    assert_allclose(forecast.quantile(1 - 1e-9), floor + mu * np.log((1 - kept) / 1e-9), 1e-6)


def test_stable_forecast_is_a_stable_sum():
    results = BY_NAME["stable"].results
    const, ar, scale, alpha, beta = results.params
    weights, tangent = ar ** np.arange(3), np.tan(np.pi * alpha / 2)
    # In SciPy's default S1 form the locations add.
    location = (const - beta * scale * tangent) * weights.sum() + ar**3 * results.model.endog[-1]
    size, forecast = scale * np.sum(weights**alpha) ** (1 / alpha), results.get_forecast(3)
    for q in (0.01, 0.5, 0.95):
        found = stats.levy_stable.cdf(forecast.quantile(q).iloc[2], alpha, beta, location, size)
        assert found == pytest.approx(q, abs=1e-6)
    assert forecast.predicted_mean.iloc[2] == pytest.approx(location)
    tail = (1 + beta) * np.sin(np.pi * alpha / 2) * special.gamma(alpha) / np.pi
    assert forecast.quantile(1 - 1e-9).iloc[2] == pytest.approx(
        size * (tail / 1e-9) ** (1 / alpha), 1e-3
    )
    assert "mean_se" not in forecast.summary_frame()


def test_no_mean_is_given_where_none_exists():
    results = tsqs.StableAR(simulate(tsqs.StableAR, [0, 0.5, 1, 0.7, 0.3], 400)).fit()
    forecast = results.get_forecast(3)
    with pytest.warns(tsqs.SupportWarning, match="no mean"):
        assert np.isnan(forecast.predicted_mean).all()
    with pytest.warns(tsqs.SupportWarning, match="this is its median"):
        assert_allclose(results.forecast(3), forecast.median)
    assert np.isfinite(forecast.conf_int()).all() and np.isfinite(results.fittedvalues).all()


def restarts_from_its_lags(case):
    """Whether `initial` holds all the state of a simulation."""
    if case.model is tsqs.INGARCH:
        return not case.options.get("feedback", True)
    return case.model is not tsqs.ETS and not {"ma", "volatility", "feedback"} & set(case.options)


@over(*(case.name for case in CASES if restarts_from_its_lags(case)))
def test_quantiles_cover_simulated_futures(case):
    results, count = case.results, 100 if case.model is tsqs.TransformAR else 1000
    forecast, past = results.get_forecast(5), case.values[-max(results.ar_lags) :]
    rng = np.random.default_rng(7)
    futures = np.array([results.simulate(5, rng, initial=past) for _ in range(count)])
    for q in (0.1, 0.5, 0.9):
        limit, error = np.asarray(forecast.quantile(q)), 3.7 * np.sqrt(q * (1 - q) / count)
        assert ((futures < limit - 1e-9).mean(axis=0) < q + error).all()
        assert ((futures <= limit + 1e-9).mean(axis=0) > q - error).all()
    limits = forecast.conf_int().to_numpy()
    if case.model is not tsqs.StableAR:
        assert (limits >= 0).all() or results.model._setup.law.support == "real"
        assert (
            np.abs(futures.mean(axis=0) - forecast.predicted_mean)
            < 4 * futures.std(axis=0) / np.sqrt(count)
        ).all(axis=None)
    if results.model._setup.law.support == "count":
        assert_array_equal(limits, np.rint(limits))
        assert_allclose(forecast.pmf().sum(axis=1), np.ndim(case.values) * 2 - 1)
    else:
        with pytest.raises(ValueError, match="only counts"):
            forecast.pmf()


@over("ear 2", "own counts")
def test_simulated_forecasts_are_seeded(case):
    first, again, other = (
        case.results.get_forecast(3, rng=seed).summary_frame() for seed in (1, 1, 2)
    )
    assert first.equals(again) and not first.equals(other)


@six_models
def test_dates_are_carried_forward(case):
    results = case.results
    expected = pd.date_range(case.series.index[-1], periods=4, freq="MS")[1:]
    forecast = results.forecast(3)
    assert forecast.index.equals(expected)
    assert forecast.equals(results.forecast(expected[-1]))
    assert forecast.equals(results.predict(str(expected[0].date()), case.size + 2))
    assert isinstance(case.build(case.values).fit().forecast(3), np.ndarray)


@six_models
def test_predictions_in_the_sample_are_the_fitted_values(case):
    results = case.results
    predicted = results.predict()
    assert predicted.index.equals(case.series.index) and np.isnan(predicted.iloc[0]).all()
    assert_allclose(predicted.iloc[1:], results.fittedvalues)
    assert_allclose(results.model.predict(results.params, 5, 9), predicted.iloc[5:10])


@six_models
def test_dynamic_prediction_is_the_forecast_from_that_row(case):
    dynamic = case.results.predict(150, 154, dynamic=True)
    assert_allclose(dynamic, case.results.apply(case.series.iloc[:150]).forecast(5))


@six_models
def test_append_keeps_the_parameters_and_moves_the_origin(case):
    early = case.build(case.series.iloc[:-10]).fit()
    joined = early.append(case.series.iloc[-10:])
    assert_array_equal(joined.params, early.params)
    assert joined.nobs == early.nobs + 10
    assert_allclose(
        joined.forecast(), case.results.model.predict(early.params, case.size, case.size)
    )
    assert "estimated on other data" in str(joined.summary())
    assert early.append(case.values[-10:]).forecast().equals(joined.forecast())
    assert_allclose(early.append(case.series.iloc[-10:], refit=True).params, case.results.params)
    with pytest.raises(ValueError, match="not after the last date"):
        early.append(case.series.iloc[-11:])


@over("stable", "gamma", "poisson", "ear", "own counts")
def test_future_regressors_pass_through_the_formula(case, engine):
    frame = case.with_regressor()[0].assign(half=lambda f: np.where(f.index.month < 7, "a", "b"))
    past, future = frame.iloc[:-3], frame.iloc[-3:]
    results = fit_quietly(case.model.from_formula("y ~ center(x) + half", past, **case.options))
    design = pd.DataFrame({"x": frame["x"] - past["x"].mean(), "b": 1.0 * (frame["half"] == "b")})
    plain = fit_quietly(case.build(past["y"], design.iloc[:-3]))
    expected = plain.forecast(3, design.iloc[-3:, ::-1])
    assert_allclose(results.forecast(3, future[["half", "x"]]), expected, 2e-3)
    assert_allclose(results.append(future).fittedvalues.iloc[-3], expected.iloc[0], 2e-3)
    for exog, reason in [
        (None, "exog must give them"),
        (future.iloc[:2], "3 are needed"),
        (future[["x"]], "lacks the columns"),
        (future.assign(half="c"), "cannot be evaluated"),
        (future.assign(x=[0, np.nan, 0]), "missing"),
    ]:
        with pytest.raises(ValueError, match=reason):
            results.forecast(3, exog)


@over("stable", "gamma", "poisson", "ear")
def test_forecast_bridges_missing_last_values(case):
    holed = case.series.copy()
    holed.iloc[-2:] = np.nan
    through, before = case.results.apply(holed), case.results.apply(holed.iloc[:-2])
    assert_allclose(through.get_forecast(2).conf_int(), before.get_forecast(4).conf_int().iloc[2:])


def test_markov_forecast_follows_the_matrix():
    results = BY_NAME["markov"].results
    matrix = np.linalg.matrix_power(results.transition_matrix, 4)
    assert_allclose(results.forecast(4).iloc[-1], results.model.endog[-1] @ matrix)


def test_own_gaussian_process_has_normal_forecasts():
    y = dated(simulate(tsqs.StableAR, [1, 0.6, 1, 2, 0], 200))
    results = tsqs.TransformAR(y, **transforms.GAUSSIAN).fit()
    const, ar, variance = results.params
    first = stats.norm(const + ar * y.iloc[-1], np.sqrt(variance))
    second = stats.norm(const + ar * first.mean(), np.sqrt(variance * (1 + ar**2)))
    limits = results.get_forecast(2).conf_int().to_numpy()
    assert_allclose(limits[0], first.interval(0.95), 1e-5)
    assert_allclose(limits[1], second.interval(0.95), atol=0.2 * second.std())


@pytest.mark.parametrize("steps", [0, -1, 2.5, 10_001, "1900-01-01", "soon"])
def test_impossible_horizons_are_refused(steps):
    with pytest.raises(ValueError, match=r"steps|not a row"):
        BY_NAME["poisson"].results.forecast(steps)
