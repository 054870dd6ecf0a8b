"""Forecasts that allow for the error in the parameters."""

import copy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import tsqs
from tests.support.cases import BY_NAME, every_case, fit_quietly, over, simulate
from tsqs._forecasting.parameter_draws import parameter_draws


def draws_of(results):
    return parameter_draws(results._record.setup, results._record.fit)


def test_gaussian_regression_gets_students_interval():
    rng = np.random.default_rng(0)
    x, future = rng.normal(size=(40, 2)), np.array([[0.0, 0], [2, -2]])
    y = 1 + x @ [1, -1] + rng.normal(size=40)
    results = tsqs.StableAR(y, x, order=0).fit(fixed={"alpha": 2, "beta": 0})
    design, new = np.c_[np.ones(40), x], np.c_[np.ones(2), future]
    residual = np.linalg.lstsq(design, y, rcond=None)[1] / 37
    leverage = np.diag(new @ np.linalg.solve(design.T @ design, new.T))
    width = 2 * stats.t.ppf(0.975, 37) * np.sqrt(residual * (1 + leverage))
    plain, wide = (results.get_forecast(2, future, uncertainty=flag) for flag in (False, True))
    assert_allclose(np.diff(wide.conf_int())[:, 0], width, 0.02)
    assert (np.diff(plain.conf_int())[:, 0] < 0.93 * width).all()


def test_a_poisson_total_gets_the_bayesian_negative_binomial():
    y = np.random.default_rng(0).poisson(4, 30)
    forecast = tsqs.INAR(y, order=0).fit().get_forecast(60, cumulative=True, uncertainty=True)
    law = stats.nbinom(y.sum() + 0.5, 30 / (30 + np.arange(1, 61)))
    assert_allclose(forecast.se_mean, law.std(), 0.02)
    assert_allclose(forecast.conf_int(0.1).T, law.interval(0.9), 0.02, atol=1)


@every_case
def test_draws_lie_in_the_domain_with_the_spread_of_the_estimate(case):
    results = case.results
    draws, errors = draws_of(results), results._record.fit.errors
    for params in draws:
        results._record.setup.read_params(params)
    assert (np.abs(draws.mean(axis=0) - results._record.fit.params) <= errors + 1e-12)[
        errors > 0
    ].all()
    assert_allclose(draws.std(axis=0)[errors > 0], errors[errors > 0], 0.5)


@over("gamma", "negbin", "ear 2", "markov")
def test_forecasts_widen_and_are_repeatable(case):
    short = fit_quietly(case.build(case.series.iloc[:60]))
    plain, wide, again = (short.get_forecast(3, uncertainty=flag) for flag in (False, True, True))
    assert (wide.se_mean > plain.se_mean).all(axis=None)
    assert (wide.se_mean < 1.5 * plain.se_mean).all(axis=None)
    assert wide.quantile(0.9).equals(again.quantile(0.9))


@pytest.mark.filterwarnings("ignore::tsqs.ConvergenceWarning")
def test_a_curved_ridge_does_not_throw_the_forecast_off():
    results = fit_quietly(tsqs.GammaAR(1e6 + simulate(tsqs.GammaAR, [20, 0.7, 8], 50)))
    plain, wide = (results.get_forecast(1, uncertainty=flag) for flag in (False, True))
    assert 1.01 < wide.se_mean / plain.se_mean < 1.2
    assert abs(wide.predicted_mean - plain.predicted_mean) < 0.2 * plain.se_mean


@pytest.mark.parametrize("mean", [5, 1e6])
def test_parameters_on_a_boundary_still_have_an_error(mean):
    noise = np.random.default_rng(0).normal(size=51)
    y = np.rint(mean + 0.5 * np.sqrt(mean) * np.diff(noise))
    results = fit_quietly(tsqs.INAR(y, innovation="negbin"))
    assert_allclose(results.params[1:], 0, atol=1e-300)
    mu, ar, dispersion = draws_of(results).T
    variance = mu + dispersion * mu**2 + ar * (1 - ar) * y.mean()
    # Half-normal, with the errors of a slope and of the log of a variance.
    errors = np.sqrt([mean / y.var() / 50, 2 / 50])
    assert_allclose([ar.mean(), np.log(variance / y.mean()).mean()], 0.8 * errors, 0.25)


def test_draws_keep_stationarity_and_a_mean():
    near_unit_root = fit_quietly(
        tsqs.GammaAR(simulate(tsqs.GammaAR, [2, 0.6, 0.37, 1], 50, 2, order=2), order=2)
    )
    total = near_unit_root.params[1:3].sum()
    assert 1 - near_unit_root.t_test([0, 1, 1, 0]).sd.item() * 2.2 < total < 1
    assert (draws_of(near_unit_root)[:, 1:3].sum(axis=1) < 1).all()
    heavy = fit_quietly(
        tsqs.StableAR(simulate(tsqs.StableAR, [0, 1, 1.2, 0.5], 50, 1, order=0), order=0)
    )
    assert 1 < heavy.params[2] < 1 + 2 * heavy.bse[2]
    assert (draws_of(heavy)[:, 2] > 1).all()


def test_fixed_parameters_have_no_error():
    y = BY_NAME["poisson"].values
    assert (draws_of(tsqs.INAR(y).fit(fixed={"ar.L1": 0.4}))[:, 1] == 0.4).all()


def test_refusals():
    results = copy.deepcopy(BY_NAME["poisson"].results)
    for option in ("uncertainty", "cumulative"):
        with pytest.raises(ValueError, match=f"{option} must be True or False"):
            results.get_forecast(2, **{option: "yes"})
    with pytest.raises(ValueError, match="complete transition"):
        results.apply([3]).get_forecast(2, uncertainty=True)
    results.remove_data()
    with pytest.raises(ValueError, match="remove_data"):
        results.get_forecast(2, uncertainty=True)


def test_a_category_of_zeros_leaves_the_others_their_errors():
    day = np.arange(77) % 7
    frame = pd.DataFrame({"day": day, "y": np.random.default_rng(0).poisson(4, 77) * (day != 6)})
    results = fit_quietly(tsqs.INAR.from_formula("y ~ C(day)", frame[:70], order=0))
    forecast = results.get_forecast(7, frame[70:], uncertainty=True)
    # Ten counts estimate each day's mean, which adds a tenth to the variance.
    assert_allclose((forecast.var_pred_mean / forecast.predicted_mean).iloc[:6], 1.1, 0.04)
    assert forecast.sf(0).iloc[6] < 1e-6


@pytest.mark.parametrize("seed", range(6))
def test_ears_interval_holds_the_true_atom(seed):
    y = simulate(tsqs.EAR, [1, 0.5], 50, seed)
    forecast = fit_quietly(tsqs.EAR(y)).get_forecast(1, uncertainty=True)
    assert 0.4 * y[-1] < forecast.conf_int()[0, 0] <= 0.5 * y[-1]


@pytest.mark.parametrize("seed", [1, 2])
def test_a_short_fit_on_several_boundaries_does_not_get_a_narrower_interval(seed):
    case = BY_NAME["nig ma garch"]
    results = fit_quietly(case.build(case.draw(40, seed)))
    plain, wider = (
        np.ptp(results.get_forecast(1, uncertainty=flag).conf_int()) for flag in (False, True)
    )
    assert not results._record.fit.estimated.all()
    assert plain < wider < 2 * plain


@pytest.mark.parametrize("seed", [1, 4, 6])
def test_held_parameters_take_their_errors_from_points_that_inform_them(seed):
    """At a dispersion of zero, its Fisher information is about ``n * mu**2 / 2``, or 400."""
    y = np.random.default_rng(seed).binomial(8, 0.5, 50)
    results = fit_quietly(tsqs.INAR(y, innovation="zinb"))
    assert not results.params[1:].any()
    plain, wider = (results.get_forecast(2, uncertainty=flag).se_mean for flag in (False, True))
    assert (plain < wider).all() and (wider < 1.2 * plain).all()
