"""Exponential smoothing, against statsmodels and against a plain recursion."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import optimize, stats
from statsmodels.tsa.exponential_smoothing.ets import ETSModel

import tsqs
from tests.support.case import fit_quietly, reopened
from tests.support.exact_smoothing import count_law, drawn, seasons, smooth

LEVEL = {"smoothing_level": 0.3, "initial_level": 50}
TREND = LEVEL | {"smoothing_trend": 0.08, "initial_trend": 1.0}
DAMPED = TREND | {"damping_trend": 0.9}
SEASON = {"smoothing_seasonal": 0.25, **seasons(0, 6, -3, 2)}
FACTORS = seasons(1, 1.6, 0.7, 1.2)
NORMAL = {
    "level": (LEVEL, {}),
    "trend": (TREND, {"trend": "add"}),
    "damped": (DAMPED, {"trend": "add", "damped_trend": True}),
    "season": (LEVEL | SEASON, {"seasonal": "add"}),
    "all": (DAMPED | SEASON, {"trend": "add", "damped_trend": True, "seasonal": "add"}),
}
SLOW = {"smoothing_level": 0.15, "initial_level": 40}
COUNTS = {
    "poisson": (SLOW, {"family": "poisson"}),
    "negbin": (SLOW | FACTORS | {"dispersion": 0.05}, {"family": "negbin", "seasonal": "mul"}),
    "growing": (
        SLOW | {"smoothing_trend": 0.02, "initial_trend": 1.5},
        {"family": "poisson", "trend": "add"},
    ),
}
SIZE = 160
every_normal, every_count = (pytest.mark.parametrize("name", each) for each in (NORMAL, COUNTS))
both_kinds = pytest.mark.parametrize("name", ["all", "negbin"])


def quarterly(values):
    return pd.Series(values, pd.date_range("1970", periods=len(values), freq="QS"), name="y")


def series_of(name, effects=0.0):
    rng = np.random.default_rng(3)
    if name in NORMAL:
        return quarterly(drawn(NORMAL[name][0], SIZE, lambda m: rng.normal(m, 2), effects))
    params = COUNTS[name][0]
    spread = params.get("dispersion", 1e-9)

    def draw(mean):
        return rng.poisson(rng.gamma(1 / spread, spread * mean))

    return quarterly(drawn(params, SIZE, draw, effects, True))


def options_of(name):
    return (NORMAL | COUNTS)[name][1]


def fit(name, y, *exog, **changes):
    return fit_quietly(tsqs.ETS(y, *exog, **options_of(name) | changes))


@cache
def fitted(name):
    y = series_of(name)
    return y, fit(name, y)


def by_hand(name, params, y, steps=0, effects=0.0):
    return smooth(params, np.r_[y, np.full(steps, np.nan)], effects, name in COUNTS)


@every_normal
def test_normal_filter_and_forecasts_are_those_of_statsmodels(name):
    y, ours = fitted(name)
    model = ETSModel(y, **options_of(name))
    assert list(ours.params.index) == [*model.param_names, "scale"]
    theirs = model.smooth(ours.params.to_numpy()[:-1])
    assert_allclose(ours.fittedvalues, theirs.fittedvalues)
    assert_frame_equal(ours.states, theirs.states.rename(columns={"seasonal": "season"}))
    assert ours.llf == pytest.approx(theirs.llf)
    expected = theirs.get_prediction(SIZE, SIZE + 9).summary_frame(alpha=0.1)
    forecast = ours.get_forecast(10)
    assert forecast.row_labels.equals(expected.index)
    assert_allclose(forecast.predicted_mean, expected["mean"])
    assert_allclose(forecast.conf_int(alpha=0.1), expected[["pi_lower", "pi_upper"]], 1e-5)


@every_normal
def test_normal_estimate_is_the_maximum_of_statsmodels(name):
    y, ours = fitted(name)
    theirs = ETSModel(y, **options_of(name)).fit(disp=False)
    assert ours.converged and ours.llf > theirs.llf - 1e-3
    weights = ours.params.filter(regex="smoothing|damping")
    assert_allclose(weights, theirs.params[: weights.size], atol=0.01)


@pytest.mark.parametrize("name", ["level", "trend", "all"])
def test_heuristic_states_are_not_parameters_and_are_soon_forgotten(name):
    y, estimated = fitted(name)
    results = fit(name, y, initialization_method="heuristic")
    assert list(results.params.index) == [k for k in estimated.params.index if "initial" not in k]
    theirs = ETSModel(y, **options_of(name), initialization_method="heuristic").fit(disp=False)
    assert_allclose(results.forecast(4), theirs.forecast(4), atol=0.3)


def test_logs_give_the_exponential_of_the_forecast_of_the_logs():
    y, of_logs = fitted("season")
    results = fit("season", np.exp(y / 20), transform="log")
    forecast, expected = results.get_forecast(6), of_logs.get_forecast(6)
    assert_allclose(forecast.conf_int(), np.exp(expected.conf_int() / 20), 1e-4)
    assert_allclose(results.states, of_logs.states / 20, atol=1e-4)


def test_totals_have_the_variance_of_summed_errors():
    y, results = fitted("all")
    plain = by_hand("all", results.params, y, 9)[0][SIZE:]
    # What one unit of error in the first row adds to it and to each later row.
    moved = by_hand("all", results.params, np.r_[y, plain[0] + 1], 8)[0][SIZE:] - plain
    weights = np.cumsum(np.r_[1, moved[1:]])
    totals = results.get_forecast(9, cumulative=True)
    assert_allclose(totals.predicted_mean, plain.cumsum())
    assert_allclose(totals.se_mean, results.params["scale"] * np.sqrt(np.cumsum(weights**2)))


def test_stable_errors_add_up_by_their_index():
    rng, alpha = np.random.default_rng(0), 1.5
    y = drawn(LEVEL, SIZE, lambda mean: mean + stats.levy_stable.rvs(alpha, 0, random_state=rng))
    results = tsqs.ETS(y, family="stable").fit(fixed={"alpha": alpha, "beta": 0})
    widths = np.diff(results.get_forecast(5).conf_int()).ravel()
    assert_allclose((widths / widths[0]) ** alpha, 1 + np.arange(5) * results.params[0] ** alpha)


@every_count
def test_counts_follow_the_recursion_and_have_its_likelihood(name):
    y, results = fitted(name)
    means, states = by_hand(name, results.params, y, 6)
    assert_allclose(results.fittedvalues, means[:SIZE])
    expected = pd.DataFrame(states[:SIZE], y.index, ["level", "trend", "season"])
    assert_frame_equal(results.states, expected[results.states.columns])
    assert_allclose(results.llf_obs, count_law(means[:SIZE], results.params).logpmf(y))
    assert_allclose(results.forecast(6), means[SIZE:], 0.01)
    assert_allclose(results.get_forecast(1).cdf(40), count_law(means[SIZE], results.params).cdf(40))


@every_count
def test_estimate_for_counts_is_near_the_exact_maximum(name):
    y, results = fitted(name)
    errors = results.bse.dropna()

    def loss(steps):
        params = dict(results.params.add(errors * steps, fill_value=0))
        return -count_law(by_hand(name, params, y)[0], params).logpmf(y).sum()

    start = np.zeros(errors.size)
    best = optimize.minimize(loss, start, method="L-BFGS-B", bounds=[(-1, 1)] * errors.size)
    assert loss(start) - best.fun < 0.02 and np.abs(best.x).max() < 0.2
    truth = pd.Series(COUNTS[name][0])[errors.index]
    assert (np.abs(results.params[errors.index] - truth) < 3.5 * errors).all()


@pytest.mark.parametrize(("name", "tolerance"), [("poisson", 1e-8), ("negbin", 0.015)])
@pytest.mark.parametrize("cumulative", [False, True])
def test_second_count_ahead_is_a_sum_over_the_first(name, tolerance, cumulative):
    y, results = fitted(name)
    params, first = dict(results.params), np.arange(400)
    near, far = (by_hand(name, params, np.r_[y, value], 1)[0][SIZE:] for value in (0, 1))
    chances = count_law(near[0], params).pmf(first)
    second = count_law(near[1] + first * (far[1] - near[1]), params)
    forecast = results.get_forecast(2, cumulative=cumulative)
    for limit in np.array([forecast.quantile(q).iloc[1] for q in (0.1, 0.5, 0.9)]):
        expected = chances @ second.cdf(limit - cumulative * first)
        assert forecast.cdf(limit).iloc[1] == pytest.approx(expected, abs=tolerance)


def test_extra_zeros_leave_the_level_the_mean():
    y = fitted("poisson")[0] * np.random.default_rng(0).binomial(1, 0.8, SIZE)
    results = fit("poisson", y, family="zinb")
    params = results.params
    means, kept = by_hand("poisson", params, y)[0], 1 - params["zero_prob"]
    assert_allclose(results.fittedvalues, means)
    law = count_law(means / kept, {"dispersion": max(params["dispersion"], 1e-8)})
    assert_allclose(results.llf_obs, np.log(kept * law.pmf(y) + (1 - kept) * (y == 0)), 1e-5)


def test_a_falling_trend_never_takes_the_mean_below_zero():
    y = np.random.default_rng(0).poisson(np.linspace(60, 3, 60))
    means = fit("growing", y).forecast(30)
    assert means.min() > 0 and means[-1] < 1


@pytest.mark.parametrize("family", ["poisson", "negbin", "tweedie"])
def test_twice_the_exposure_is_twice_the_mean(family):
    exposure = np.random.default_rng(1).uniform(0.5, 2, SIZE)
    y = series_of("negbin", np.log(exposure))
    results = fit("negbin", y, family=family, exposure=exposure)
    future = np.array([1.0, 3, 0.5])
    expected = by_hand("negbin", results.params, y, 3, np.log(np.r_[exposure, future]))[0]
    assert_allclose(results.fittedvalues, expected[:SIZE])
    assert_allclose(results.forecast(3, exposure=future), expected[SIZE:])
    assert_allclose(results.forecast(3, exposure=2 * future), 2 * expected[SIZE:])
    with pytest.raises(ValueError, match="exposure"):
        results.forecast(3)


def test_an_offset_on_logs_divides_the_series():
    y, exposure = np.exp(fitted("level")[0] / 20), np.linspace(1, 3, SIZE)
    results = tsqs.ETS(y * exposure, transform="log", offset=np.log(exposure)).fit()
    rates = tsqs.ETS(y, transform="log").fit()
    assert_allclose(results.params, rates.params, 1e-5)
    assert_allclose(results.forecast(2, offset=np.log([2, 4])), [2, 4] * rates.forecast(2), 1e-5)


@both_kinds
def test_states_move_on_through_gaps(name):
    holed = fitted(name)[0].copy()
    holed.iloc[[5, 40, 41, 42, 43, 44, 45, 90, SIZE - 2]] = np.nan
    results = fit(name, holed)
    means, states = by_hand(name, results.params, holed, 4)
    assert results.converged and results.nobs == holed.count()
    assert_allclose(results.fittedvalues, means[:SIZE][holed.notna()])
    assert_allclose(results.states["level"], states[:SIZE, 0])
    assert_allclose(results.forecast(4), means[SIZE:])
    absent = fit(name, holed.dropna())
    assert_allclose(absent.params, results.params, 1e-6)
    assert_allclose(absent.forecast(4), results.forecast(4), 1e-6)


def test_estimate_with_gaps_is_least_squares():
    holed = fitted("season")[0].mask(np.random.default_rng(0).random(SIZE) < 0.15)
    results = fit("season", holed)
    free = results.bse.dropna().index.drop("scale")

    def errors(values):
        params = dict(results.params) | dict(zip(free, values, strict=True))
        return (holed - by_hand("season", params, holed)[0]).dropna()

    best = optimize.least_squares(errors, results.params[free]).x
    assert (np.abs(best - results.params[free]) < 0.01 * results.bse[free]).all()


def test_missing_last_rows_are_steps_of_the_forecast():
    _, results = fitted("all")
    longer = results.append(quarterly(np.full(SIZE + 2, np.nan))[SIZE:])
    assert_frame_equal(
        longer.get_forecast(3).summary_frame(), results.get_forecast(5).summary_frame()[2:]
    )


@both_kinds
def test_a_formula_has_no_intercept_and_its_effects_add_or_multiply(name, engine):
    promo = np.random.default_rng(2).binomial(1, 0.3, SIZE)
    effect = 0.5 if name in COUNTS else 8
    frame = series_of(name, effect * promo).to_frame().assign(promo=promo)
    results = fit_quietly(tsqs.ETS.from_formula("y ~ promo", frame, **options_of(name)))
    params, future = results.params, pd.DataFrame({"promo": [1, 0, 1]})
    assert list(params.index[:2]) == ["promo", "smoothing_level"]
    assert abs(params["promo"] - effect) < 3 * results.bse["promo"]
    means = by_hand(name, params, frame["y"], 3, params["promo"] * np.r_[promo, 1, 0, 1])[0]
    assert_allclose(np.r_[results.fittedvalues, results.forecast(3, future)], means)
    assert_allclose(fit(name, frame["y"], frame[["promo"]]).params, params, 1e-6)


@pytest.mark.parametrize(("weight", "meaning"), [(0, "does not move"), (1, "is the last value")])
def test_a_weight_at_either_end_is_an_ordinary_boundary(weight, meaning):
    noise = np.random.default_rng(0).normal(size=101)
    # Errors that alternate ask for less than nothing, and errors that persist for more than all.
    y = np.cumsum(noise[1:] + noise[:-1]) if weight else np.diff(noise)
    with pytest.warns(tsqs.BoundaryWarning, match=meaning):
        results = tsqs.ETS(y).fit()
    assert results.converged and results.params[0] == weight
    assert_allclose(results.forecast(3), y[-1] if weight else y.mean(), atol=1e-5)


def test_weights_keep_to_the_usual_region():
    noise = np.random.default_rng(1).normal(size=120)
    y = quarterly(noise.cumsum().cumsum().cumsum())
    params = fit("all", y).params
    assert 0 <= params["smoothing_trend"] <= params["smoothing_level"] + 1e-9
    assert 0 <= params["smoothing_seasonal"] <= 1 - params["smoothing_level"] + 1e-9
    assert params["damping_trend"] == pytest.approx(0.98)


@pytest.mark.parametrize("method", ["estimated", "heuristic"])
@both_kinds
def test_too_few_cycles_are_refused_with_the_number_needed(name, method):
    with pytest.raises(ValueError, match=r"two full cycles, or 24 values.* has 23"):
        fit(name, fitted(name)[0][:23], seasonal_periods=12, initialization_method=method)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "gaussian"}, "family must be one of"),
        ({"trend": "mul"}, 'transform="log" makes it multiply'),
        ({"seasonal": "mul"}, 'transform="log" makes it multiply'),
        ({"seasonal": True}, "seasonal must be None or 'add'"),
        ({"family": "negbin", "seasonal": "add"}, "seasonal must be None or 'mul'"),
        ({"damped_trend": True}, "needs trend"),
        ({"family": "poisson", "transform": "log"}, "for laws of real values"),
        ({"seasonal": "add"}, "no dates.*seasonal_periods="),
        ({"seasonal": "add", "seasonal_periods": 1}, "seasonal_periods"),
        ({"initialization_method": "known"}, "initialization_method must be one of"),
        ({"exposure": np.ones(30)}, "multiplies"),
    ],
)
def test_options_without_a_meaning_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        tsqs.ETS(np.arange(1.0, 31), **options)


@pytest.mark.parametrize("method", ["estimated", "heuristic"])
@both_kinds
def test_a_saved_fit_carries_on_from_its_states(name, method):
    y, _ = fitted(name)
    # Neither part is a whole number of cycles.
    past, later = y[:-7], y[-7:]
    results = fit(name, past, initialization_method=method)
    longer = results.append(later)
    assert_allclose(longer.fittedvalues[:-7], results.fittedvalues)
    if method == "estimated":
        assert_allclose(longer.forecast(5), by_hand(name, results.params, y, 5)[0][SIZE:])
    whole, bare = reopened(results), reopened(results, remove_data=True)
    assert_allclose(whole.append(later).forecast(5), longer.forecast(5))
    expected = results.get_forecast(5).summary_frame()
    for loaded in (whole, bare):
        assert_frame_equal(loaded.get_forecast(5).summary_frame(), expected)
    with pytest.raises(ValueError, match="remove_data"):
        bare.plot_components()


@pytest.mark.filterwarnings("ignore::tsqs.BoundaryWarning")
@both_kinds
def test_a_refit_on_more_rows_is_a_fit_of_the_whole(name):
    y, whole = fitted(name)
    results = fit(name, y[:-7]).append(y[-7:], refit=True)
    assert_allclose(results.forecast(4), whole.forecast(4), 1e-3)


@pytest.mark.filterwarnings("ignore::tsqs.BoundaryWarning")
@pytest.mark.parametrize("method", ["estimated", "heuristic"])
@both_kinds
def test_a_backtest_sees_only_the_rows_before_each_origin(name, method):
    y, _ = fitted(name)
    table = fit(name, y, initialization_method=method).backtest(-3, steps=2)
    early = fit(name, y[:-3], initialization_method=method)
    expected = [early.forecast(2), early.append(y[-3:-2]).forecast(2)]
    assert_allclose(table["mean"][:4], np.ravel(expected), 1e-3)


@pytest.mark.parametrize(
    ("name", "panels"), [("level", ["level"]), ("all", ["level", "trend", "season"])]
)
def test_components_are_drawn_beneath_the_series(name, panels):
    y, results = fitted(name)
    figure = results.plot_components()
    pyplot.close(figure)
    assert [ax.get_ylabel() for ax in figure.axes] == ["y", *panels]
    assert_array_equal(
        np.transpose([ax.lines[0].get_ydata() for ax in figure.axes]), np.c_[y, results.states]
    )
