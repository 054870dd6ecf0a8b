"""`enforce_stationarity`, and the warning of a forecast that explodes without it."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, signal

import tsqs
from tests.support.cases import fit_quietly, over, simulate
from tests.support.shops import around, ordinary


def growing(support):
    return around(20 * 1.06 ** np.arange(90), support, np.random.default_rng(0))


def compounding():
    return signal.lfilter([1], [1, -1.05], 1 + np.random.default_rng(0).standard_t(7, 90))


def accelerating():
    return np.random.default_rng(1).poisson(np.exp(2 * 1.03 ** np.arange(55)))


EXPLOSIVE = {
    "identity": (tsqs.INGARCH, growing("count"), {"feedback": False}),
    "identity feedback": (tsqs.INGARCH, growing("count"), {}),
    "log": (tsqs.INGARCH, accelerating(), {"link": "log", "feedback": False}),
    "log feedback": (tsqs.INGARCH, accelerating(), {"link": "log"}),
    "tweedie": (tsqs.TweedieAR, growing("positive"), {}),
    "levy": (tsqs.LevyAR, compounding(), {}),
    "levy lags": (tsqs.LevyAR, compounding(), {"order": 2}),
    "levy logs": (tsqs.LevyAR, accelerating(), {"transform": "log"}),
}
explosive = pytest.mark.parametrize(("model", "y", "options"), EXPLOSIVE.values(), ids=EXPLOSIVE)


def largest_root(results):
    """Of the recursion's characteristic polynomial, whose first lag includes the feedback."""
    named = dict(zip(results.model.exog_names, results.params, strict=True))
    ar = np.array([named[f"ar.L{lag}"] for lag in results.ar_lags])
    ar[0] += named.get("feedback", 0)
    return np.abs(np.roots([1, *-ar])).max()


@explosive
def test_an_explosive_estimate_is_held_just_inside(model, y, options):
    free = fit_quietly(model(y, **options))
    with pytest.warns(UserWarning) as caught:
        held = model(y, enforce_stationarity=True, **options).fit()
    assert any("enforce_stationarity" in str(each.message) for each in caught)
    assert held.converged and 0.97 < largest_root(held) < 1 < largest_root(free)
    assert "constrained to be stationary" in " ".join(str(held.summary()).split())


@explosive
@pytest.mark.parametrize("uncertainty", [False, True])
def test_its_forecast_stays_of_the_size_of_the_data(model, y, options, uncertainty):
    held = fit_quietly(model(y, enforce_stationarity=True, **options))
    means = held.get_forecast(12, uncertainty=uncertainty).predicted_mean
    assert 0 < means.min() and means.max() < 5 * y.max()


@explosive
def test_without_it_the_forecast_says_that_it_explodes(model, y, options):
    free = fit_quietly(model(y, **options))
    with pytest.warns(UserWarning) as caught:
        free.get_forecast(90)
    said = [each for each in caught if "forecast is explosive" in str(each.message)]
    assert [each.category for each in said] == [tsqs.BoundaryWarning]
    assert free.get_forecast(1).median[0] < 3 * y.max()


def test_a_stable_forecast_says_so_too():
    results = fit_quietly(tsqs.StableAR(compounding()))
    with pytest.warns(tsqs.BoundaryWarning, match="forecast is explosive"):
        results.get_forecast(90)


@over("ingarch", "ingarch poisson", "ingarch log", "tweedie", "nig", "nig log", "nig ma garch")
def test_an_estimate_in_the_interior_is_unchanged(case):
    held, free = case.build(case.series, enforce_stationarity=True).fit(), case.results
    assert (np.abs(held.params - free.params) < 0.01 * free.bse).all()
    assert_allclose(held.bse, free.bse, 0.01)
    assert_allclose(held.forecast(1), free.forecast(1), 0.005)


def test_the_held_estimate_is_the_maximum_along_the_constraint():
    y = growing("count")
    held = fit_quietly(tsqs.INGARCH(y, family="poisson", enforce_stationarity=True))
    total, loglike = held.params[1:].sum(), tsqs.INGARCH(y, family="poisson").loglike
    best = optimize.minimize(
        lambda p: -loglike([p[0], p[1], total - p[1]]), [5, 0.5], bounds=[(0.01, 1e3), (0, total)]
    )
    assert held.llf == pytest.approx(-best.fun, abs=0.01)


@explosive
def test_the_others_suit_the_held_coefficients(model, y, options):
    held = fit_quietly(model(y, enforce_stationarity=True, **options))
    named = zip(held.model.exog_names, held.params, strict=True)
    carrying = {name: value for name, value in named if name.startswith(("ar.L", "feedback"))}
    assert held.llf > fit_quietly(model(y, **options), fixed=carrying).llf - 0.5


@pytest.mark.parametrize("size", [80, 120])
@pytest.mark.parametrize("unit", [1, 1000])
def test_a_needless_moving_average_does_no_harm(size, unit):
    y = unit * ordinary("real", size)
    smaller, larger = (
        fit_quietly(tsqs.LevyAR(y, ma=ma, enforce_stationarity=True)) for ma in (0, 1)
    )
    assert larger.llf > smaller.llf - 0.5


def test_a_moving_scale_is_held_too():
    options = {"order": 0, "volatility": "garch"}
    y = simulate(tsqs.LevyAR, [0, 0.1, 0.35, 0.8, 0, 1], 400, **options)
    free, held = (
        fit_quietly(tsqs.LevyAR(y, enforce_stationarity=each, **options)).params[2:4]
        for each in (False, True)
    )
    mean_size = np.sqrt(2 / np.pi)
    assert 0.99 < held @ [mean_size, 1] < 1 < free @ [mean_size, 1]


@pytest.mark.parametrize("name", ["log feedback", "levy logs"])
def test_the_bound_on_forecasts_outlasts_saving_and_removing_the_data(name):
    model, y, options = EXPLOSIVE[name]
    held = fit_quietly(model(y, enforce_stationarity=True, **options), fixed={"ar.L1": 0.97})
    expected, file = held.forecast(12), io.BytesIO()
    held.remove_data()
    held.save(file)
    file.seek(0)
    assert_allclose([held.forecast(12), tsqs.load(file).forecast(12)], [expected] * 2)


def test_a_larger_exposure_is_no_explosion():
    y = np.random.default_rng(0).poisson(6, 60)
    results = fit_quietly(tsqs.INGARCH(y, order=0, exposure=np.ones(60)))
    assert results.forecast(1, exposure=[1000])[0] == pytest.approx(1000 * y.mean(), rel=1e-3)


@pytest.mark.parametrize("model", [tsqs.INGARCH, tsqs.TweedieAR, tsqs.LevyAR])
def test_the_option_is_true_or_false(model):
    with pytest.raises((TypeError, ValueError), match="enforce_stationarity"):
        model(growing("count"), enforce_stationarity="no")
