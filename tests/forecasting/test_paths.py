"""Sample paths against the laws of `get_forecast`, which are mostly found without simulation."""

import copy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import tsqs
from tests.support.cases import BY_NAME, every_case, fit_quietly, over
from tests.support.shops import SUPPORTS, any_fit, daily, ordinary

STEPS, PATHS = 4, 4000
STRIKES = tsqs.datasets.load_strikes()["strikes"]


def paths_of(results, steps=STEPS, repetitions=PATHS, rng=1, **options):
    return results.simulate(steps, rng, anchor="end", repetitions=repetitions, **options)


def assert_paths_follow_the_forecast(results, **options):
    """The share of paths under each of three quantiles, of each row and each running total."""
    paths = paths_of(results, **options)
    drawn = paths.to_numpy().reshape(STEPS, -1, PATHS)
    for cumulative, values in [(False, drawn), (True, drawn.cumsum(axis=0))]:
        forecast = results.get_forecast(STEPS, cumulative=cumulative, **options)
        for level in (0.1, 0.5, 0.9):
            quantile = forecast.quantile(level)
            assert paths.index.equals(quantile.index)
            # A law with atoms has its level somewhere in the jump at the quantile.
            x, error = quantile.to_numpy().reshape(STEPS, -1, 1), np.sqrt(level * (1 - level))
            allowed = 4 * error * np.sqrt(1 / PATHS + 1 / 20_000)
            assert ((values < x - 1e-5).mean(axis=-1) < level + allowed).all()
            assert ((values <= x + 1e-5).mean(axis=-1) > level - allowed).all()


@every_case
def test_margins_and_totals(case):
    assert_paths_follow_the_forecast(case.results)


@pytest.mark.parametrize(
    ("support", "options"),
    [
        ("real", {"trend": "add", "damped_trend": True, "seasonal": "add"}),
        ("positive", {"transform": "log", "seasonal": "add"}),
        ("count", {"family": "negbin", "seasonal": "mul"}),
        ("nonnegative", {"family": "tweedie"}),
    ],
)
def test_smoothing_continues_from_its_last_states(support, options):
    y = daily(ordinary(support)) * np.resize([1, 1, 3, 1, 2, 1, 1], 120)
    assert_paths_follow_the_forecast(fit_quietly(tsqs.ETS(y, **options)))


def test_paths_remember_a_storm():
    case = BY_NAME["nig ma garch"]
    later = pd.date_range(case.series.index[-1], periods=4, freq="MS")[1:]
    stormy = case.results.append(pd.Series([9.0, -12, 10], later, name="y"))
    assert_paths_follow_the_forecast(stormy)
    assert paths_of(stormy).iloc[0].std() > 3 * paths_of(case.results).iloc[0].std()


@over("stable", "gamma", "poisson", "ingarch")
def test_with_regressors(case):
    frame = case.with_regressor()[0]
    results = fit_quietly(case.build(frame["y"], frame[["x"]]))
    assert_paths_follow_the_forecast(results, exog=pd.DataFrame({"x": [3.0, -3, 0, 2]}))
    with pytest.raises(ValueError, match="exog"):
        paths_of(results)


def test_with_exposure():
    results = fit_quietly(tsqs.INGARCH(STRIKES, exposure=np.linspace(1, 2, 108)))
    assert_paths_follow_the_forecast(results, exposure=[1, 5, 2, 9])


@over("poisson lags", "ingarch", "stable ma")
def test_after_missing_last_values(case):
    y = case.series.copy()
    y.iloc[-2:] = np.nan
    assert_paths_follow_the_forecast(case.results.apply(y))


@over("poisson", "ingarch poisson")
def test_uncertainty_widens_the_paths_as_it_does_the_forecast(case):
    results = fit_quietly(case.build(case.series[:20]))
    assert_paths_follow_the_forecast(results, uncertainty=True)
    plain, wide = (paths_of(results, 30, uncertainty=each).sum().std() for each in (False, True))
    assert wide > 1.2 * plain


@every_case
def test_paths_need_no_data(case):
    results = copy.deepcopy(case.results)
    results.remove_data()
    assert_allclose(paths_of(results, 3, 20), paths_of(case.results, 3, 20), 1e-9)


def test_uncertainty_needs_the_data():
    results = copy.deepcopy(BY_NAME["poisson"].results)
    results.remove_data()
    with pytest.raises(ValueError, match="remove_data"):
        paths_of(results, uncertainty=True)


@pytest.mark.parametrize("support", SUPPORTS)
def test_auto(support, tmp_path):
    with any_fit():
        ensemble = tsqs.auto(daily(ordinary(support, 60)))
    assert_paths_follow_the_forecast(ensemble)
    paths = paths_of(ensemble, repetitions=200)
    assert support == "real" or (paths >= 0).all(axis=None)
    assert support != "count" or (paths % 1 == 0).all(axis=None)
    ensemble.save(tmp_path / "fit", remove_data=True)
    assert_allclose(paths_of(tsqs.load(tmp_path / "fit"), repetitions=200), paths, 1e-6)


def test_an_ensemble_of_which_one_member_has_regressors():
    frame = BY_NAME["poisson"].with_regressor()[0][:60]
    fits = [tsqs.INAR.from_formula(f"y ~ {right}", frame).fit() for right in ("1", "x")]
    exog = pd.DataFrame({"x": [3.0, -3, 0, 2]})
    assert_paths_follow_the_forecast(tsqs.Ensemble(fits, [1, 2]), exog=exog, uncertainty=True)


def test_each_path_of_an_ensemble_follows_one_member():
    fits = (fit_quietly(tsqs.INAR(STRIKES + shift, order=0)) for shift in (0, 100))
    low, high = (fit.apply(STRIKES) for fit in fits)
    is_high = paths_of(tsqs.Ensemble([low, high], [3, 1]), 10) > 30
    assert (is_high.nunique() == 1).all()
    # The members are shuffled, so that the first paths are a fair sample too.
    assert is_high.iloc[0, :1000].mean() == pytest.approx(0.25, abs=0.05)


def test_labels_and_seeds():
    results = BY_NAME["gamma"].results
    paths = paths_of(results, "2013-07-01", 5)
    assert list(paths.index) == list(pd.date_range("2013-05-01", periods=3, freq="MS"))
    assert list(paths.columns) == list(range(5))
    assert_array_equal(paths, paths_of(results, 3, 5))
    assert (paths != paths_of(results, 3, 5, rng=2)).all(axis=None)
    one = paths_of(results, 3, None)
    assert isinstance(one, pd.Series) and one.name == "y" and one.index.equals(paths.index)


def test_paths_of_a_closed_population_keep_its_size():
    paths = paths_of(BY_NAME["markov"].results, 3, 5)
    assert list(paths.columns) == [(state, path) for state in "abc" for path in range(5)]
    assert (paths["a"] + paths["b"] + paths["c"] == 200).all(axis=None)


def test_fresh_series_can_be_repeated():
    results = BY_NAME["gamma"].results
    fresh = results.simulate(6, 0, repetitions=3)
    assert fresh.shape == (6, 3) and (fresh.nunique(axis=1) == 3).all()
    assert_allclose(fresh[0], results.simulate(6, 0))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"anchor": "middle"}, "anchor must be"),
        ({"repetitions": 0}, "repetitions must be"),
        ({"repetitions": 2.5}, "repetitions must be"),
        ({"repetitions": 500_001}, "limit of 50,000,000 values. Lower repetitions="),
        ({"uncertainty": "yes"}, "uncertainty must be"),
        ({"rng": -1}, "rng must be"),
        ({"exog": np.ones(100)}, "exog"),
    ],
)
def test_bad_arguments(options, message):
    results = BY_NAME["poisson"].results
    for each in (results, tsqs.Ensemble([results, results])):
        with pytest.raises(ValueError, match=message):
            each.simulate(100, **{"anchor": "end"} | options)


def test_options_of_the_other_anchor_are_refused():
    results = BY_NAME["poisson"].results
    with pytest.raises(ValueError, match="takes no initial"):
        paths_of(results, initial=[3])
    with pytest.raises(ValueError, match='add anchor="end"'):
        results.simulate(3, uncertainty=True)
    with pytest.raises(ValueError, match="simulate one of its members"):
        tsqs.Ensemble([results]).simulate(3, anchor="start")
