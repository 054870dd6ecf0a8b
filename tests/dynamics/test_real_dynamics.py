"""Moving averages, a moving scale and logs, against plain loops and other packages."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tsa.arima.model import ARIMA

import tsqs
from tests.support import exact_returns as exact
from tests.support.case import fit_quietly, simulate
from tests.support.real_data import DYNAMICS, needs_real_data, read
from tsqs._distributions.empirical import Draws
from tsqs._distributions.stable import Stable
from tsqs._results.hints import residual_hints

OPTIONS = {"order": 1, "ma": [1, 3], "volatility": "gjr"}
PARAMS = np.array([0.1, 0.5, 0.3, 0.25, 0.1, 0.12, 0.15, 0.75, -0.4, 2.0])
NORMAL = {"skew": 0, "tails": 0}
# Of the tempered gjr likelihood with a density by quadrature, from 16 scattered starts.
YEN_MAXIMUM = -8935.32


def looped(y, params):
    """Each row's location, scale and error, one row at a time. The last is the next row's."""
    const, ar, ma1, ma3, omega, arch, leverage, garch = params[:8]
    first = y[~np.isnan(y)][:75]
    scale, errors, rows = np.abs(first - np.median(first)).mean(), [0.0] * 3, []
    for before, value in zip(y, [*y[1:], np.nan], strict=True):
        location = const + ar * before + ma1 * errors[-1] + ma3 * errors[-3]
        rows.append((location, scale, value - location))
        errors.append(np.nan_to_num(value - location))
        if not np.isnan(value - location):
            scale = omega + (arch + leverage * (errors[-1] < 0)) * abs(errors[-1]) + garch * scale
    return np.transpose(rows)


@pytest.fixture(scope="module")
def y():
    values = simulate(tsqs.LevyAR, PARAMS, 1500, 3, **OPTIONS)
    values[[20, 21, 400, 1495]] = np.nan
    return values


@pytest.fixture(scope="module")
def results(y):
    return tsqs.LevyAR(y, **OPTIONS).fit()


def test_recursions_match_a_loop_across_gaps(y, results):
    locations, scales, errors = looped(y, results.params)
    used = ~np.isnan(errors)
    assert_allclose(results.fittedvalues, locations[used])
    assert_allclose(results.conditional_scale, scales[used])
    density = exact.standard_logpdf("nig", tuple(results.params[-2:]))
    assert_allclose(results.llf_obs, (density(errors / scales) - np.log(scales))[used], 1e-6)
    assert (np.abs(results.params - PARAMS) < 3 * results.bse).all()


def test_quasi_score_is_close_to_the_slope_of_the_likelihood(results):
    model, at = results.model, results.params + 0.7 * results.bse * (-1) ** np.arange(10)
    steps = 1e-3 * np.diag(results.bse)
    slopes = np.array([model.loglike(at + h) - model.loglike(at - h) for h in steps]) / 2e-3
    error = model.quasi_score(at, results.t_star) - slopes / results.bse
    assert error @ results.cov_params() @ error < 0.03 < np.abs(slopes).max() / 30


def test_new_rows_change_no_earlier_scale_or_prediction(y, results):
    early = results.apply(y[:1000])
    assert_allclose(early.conditional_scale, results.conditional_scale[: early.nobs])
    assert_allclose(early.append(y[1000:]).llf, results.llf)
    assert_allclose(results.predict(5, 15), results.predict()[5:16])


def test_simulated_forecast_matches_futures_from_the_loop(y, results):
    locations, scales, errors = looped(y, results.params)
    const, ar, ma1, ma3, omega, arch, leverage, garch, skew, tails = results.params
    alpha, beta, delta, mu = exact.textbook("nig", (skew, tails)).values()
    z = stats.norminvgauss.rvs(alpha * delta, beta * delta, mu, delta, (6, 100_000), random_state=0)
    past, futures, scale = list(np.nan_to_num(errors[:-1])), [y[-1]], scales[-1]
    for draws in z:
        e = scale * draws
        futures.append(const + ar * futures[-1] + ma1 * past[-1] + ma3 * past[-3] + e)
        scale, past = omega + (arch + leverage * (e < 0)) * np.abs(e) + garch * scale, [*past, e]
    for cumulative, paths in ((False, np.array(futures[1:])), (True, np.cumsum(futures[1:], 0))):
        forecast = results.get_forecast(6, cumulative=cumulative)
        assert forecast.predicted_mean[0] == pytest.approx(locations[-1])
        assert_allclose(forecast.predicted_mean, paths.mean(axis=1), atol=0.012 * paths.std())
        for q in (0.02, 0.5, 0.9):
            shares = (paths <= forecast.quantile(q)[:, None]).mean(axis=1)
            assert_allclose(shares, q, atol=4 * np.sqrt(q * (1 - q) / 16_000))


@pytest.mark.parametrize("volatility", [None, "garch"])
@pytest.mark.parametrize("order", [0, 2])
@pytest.mark.parametrize("trailing", [0, 2])
def test_forecasts_survive_the_removal_of_the_data(y, order, volatility, trailing):
    values = np.r_[y[:700], [np.nan] * trailing]
    fitted = fit_quietly(tsqs.StableAR(values, order=order, ma=[1, 3], volatility=volatility))
    wanted, file = fitted.get_forecast(5).summary_frame(), io.BytesIO()
    fitted.save(file, remove_data=True)
    assert_allclose(tsqs.load(io.BytesIO(file.getvalue())).get_forecast(5).summary_frame(), wanted)


def test_means_ahead_allow_for_a_skewed_stable_scale():
    options, params = {"order": 0, "volatility": "garch"}, [0.0, 0.2, 0.1, 0.6, 1.6, 0.8]
    model = tsqs.StableAR(simulate(tsqs.StableAR, params, 100, **options), **options)
    mean, law = -0.8 * np.tan(0.8 * np.pi), Stable(np.zeros(1), 1.0, 1.6, 0.8)
    size = mean + 2 * law.excess(np.zeros(1), upper=False)[0]
    scales = model.predict(params, 100, 103) / mean
    assert_allclose(scales[1:], 0.2 + (0.6 + 0.1 * size) * scales[:-1], 2e-4)


@pytest.mark.parametrize("model", [tsqs.StableAR, tsqs.LevyAR])
def test_normal_errors_agree_with_arima(model):
    values = simulate(tsqs.LevyAR, [0, 0.6, 0.4, 1, 0, 0], 2000, ma=1)
    ours = fit_quietly(model(values, ma=1), fixed=NORMAL if model is tsqs.LevyAR else {"alpha": 2})
    theirs = ARIMA(values, order=(1, 0, 1)).fit()
    assert_allclose(ours.params[1:3], theirs.params[1:3], atol=0.1 * ours.bse[1])
    assert_allclose(ours.bse[1:3], theirs.bse[1:3], 0.06)
    assert_allclose(ours.get_forecast(6).conf_int(), theirs.get_forecast(6).conf_int(), atol=0.015)


def test_normal_gjr_is_arch_tarch():
    arch = pytest.importorskip("arch")
    values = tsqs.datasets.load_oil()["returns"].to_numpy()[-2000:]
    ours = fit_quietly(tsqs.LevyAR(values, order=0, volatility="gjr"), fixed=NORMAL)
    theirs = arch.arch_model(values, p=1, o=1, q=1, power=1.0).fit(disp="off")
    assert (np.abs(ours.params[:5] - theirs.params) < 0.3 * ours.bse[:5]).all()
    same = theirs.model.fix(ours.params[:5]).conditional_volatility
    assert_allclose(ours.conditional_scale[500:], same[500:], 1e-6)


@pytest.mark.parametrize("innovation", ["nig", "jump"])
def test_exact_forecast_of_a_moving_average_matches_its_paths(y, innovation):
    fitted = fit_quietly(tsqs.LevyAR(y[:1497], ma=2, innovation=innovation))
    own, law = fitted.model._setup.process.split(fitted.params)
    history = fitted.model._setup.history[np.r_[:1497, [1495] * 4]]
    dynamics, rows = fitted.model._setup.process.dynamics, np.arange(1497, 1501)
    paths = dynamics.paths(own, law, history, rows, Draws(20_000, 0))
    for cumulative, drawn in ((False, paths), (True, paths.running_totals())):
        forecast = fitted.get_forecast(4, cumulative=cumulative)
        assert_allclose(forecast.predicted_mean, drawn.mean)
        assert_allclose(drawn.tails(forecast.quantile(0.05))[0], 0.05, atol=0.006)


def test_units_of_the_data_change_nothing_else(y, results):
    scaled = tsqs.LevyAR(y * 1e-5, **OPTIONS).fit()
    units = np.where(np.isin(np.arange(10), [0, 4]), 1e-5, 1)
    assert_allclose(scaled.params, results.params * units, 1e-5)


def test_a_long_series_gives_the_same_root_from_its_subsample():
    options, params = {"ma": 1, "volatility": "garch"}, [0.1, 0.5, 0.3, 0.1, 0.15, 0.8, 0.3, 2]
    fitted = tsqs.LevyAR(simulate(tsqs.LevyAR, params, 70_000, **options), **options).fit()
    score = fitted.model.quasi_score(fitted.params, fitted.t_star)
    assert score @ fitted.cov_params() @ score < 1e-8
    assert (np.abs(fitted.params - params) < 3.5 * fitted.bse).all()


def test_huge_errors_leave_a_moving_scale_its_root():
    options, params = {"order": 0, "volatility": "garch"}, [0, 0.05, 0.03, 0.7, 0.9, 0]
    for seed in range(3):
        fitted = tsqs.StableAR(
            simulate(tsqs.StableAR, params, 2000, seed, **options), **options
        ).fit()
        assert (np.abs(fitted.params - params) < 3.5 * fitted.bse).all()


def test_log_model_is_that_of_the_logs_in_the_units_of_the_data():
    flow = simulate(tsqs.LevyAR, [0.5, 0.7, 0.3, 0.3, 1.5], 400, transform="log")
    ours, of_logs = tsqs.LevyAR(flow, transform="log").fit(), tsqs.LevyAR(np.log(flow)).fit()
    assert_allclose(ours.params, of_logs.params)
    assert ours.llf == pytest.approx(of_logs.llf - np.log(flow[1:]).sum())
    forecast, logs = ours.get_forecast(3), of_logs.get_forecast(3)
    assert_allclose(forecast.conf_int(), np.exp(logs.conf_int()))
    model, rng = ours.model, np.random.default_rng(0)
    errors = of_logs.model.simulate([0, 0, *ours.params[2:]], 300_000, rng).reshape(3, -1)
    futures = [np.log(flow[-1])]
    for error in errors:
        futures.append(ours.params[0] + ours.params[1] * futures[-1] + error)
    futures = np.exp(futures[1:])
    assert_allclose(forecast.predicted_mean, futures.mean(axis=1), 0.008)
    assert_allclose(forecast.expected_shortfall(0.1), np.sort(futures)[:, :10_000].mean(1), 0.008)
    assert_allclose(forecast.expected_shortfall(0.9), np.sort(futures)[:, -10_000:].mean(1), 0.025)
    total = ours.get_forecast(3, cumulative=True)
    assert_allclose(total.median, np.median(futures.cumsum(axis=0), axis=1), 0.01)
    assert_allclose(model.endog, flow)


def test_normal_logs_have_the_lognormal_mean_and_score():
    flow = np.exp(np.random.default_rng(0).normal(1, 1.5, 60))
    fitted = fit_quietly(tsqs.StableAR(flow, order=0, transform="log"), fixed={"alpha": 2})
    mu, sigma = fitted.params[0], np.sqrt(2) * fitted.params[1]
    mean, z, cdf = np.exp(mu + sigma**2 / 2), (np.log(flow) - mu) / sigma, stats.norm.cdf
    crps = flow * (2 * cdf(z) - 1) - 2 * mean * (cdf(z - sigma) + cdf(sigma / np.sqrt(2)) - 1)
    assert_allclose(fitted.forecast(2), mean)
    assert_allclose(fitted.scores(individual=True)["crps"], crps, 1e-5)


def test_stable_logs_have_no_mean():
    flow = simulate(tsqs.StableAR, [0.5, 0.5, 0.2, 1.6, 0], 300, transform="log")
    fitted = tsqs.StableAR(flow, transform="log").fit()
    with pytest.warns(tsqs.SupportWarning, match="this is its median"):
        assert_allclose(fitted.forecast(3), fitted.get_forecast(3).median)
    assert fitted.scores().tolist() == [pytest.approx(-fitted.llf / fitted.nobs), np.inf]


@pytest.mark.parametrize("model", [tsqs.StableAR, tsqs.LevyAR])
@pytest.mark.parametrize(
    ("options", "change", "message"),
    [
        ({"transform": "log"}, {7: 0}, 'zero under transform="log".*row 7'),
        ({"transform": "log"}, {9: -1}, 'negative under transform="log".*row 9'),
        ({"transform": "sqrt"}, {}, "transform must be None or 'log'"),
        ({"volatility": "egarch"}, {}, "volatility must be None or 'garch' or 'gjr'"),
        ({"ma": [1, 1]}, {}, "ma repeats a lag"),
        ({"ma": -1}, {}, "ma must be a whole number"),
        ({"volatility": "gjr"}, dict.fromkeys(range(75), 1), "first 75 values are all equal"),
    ],
)
def test_bad_input_names_its_cause(model, options, change, message):
    values = np.random.default_rng(0).lognormal(size=2000)
    values[list(change)] = list(change.values())
    with pytest.raises(ValueError, match=message):
        model(values, **options).fit()


@pytest.mark.parametrize(("ma", "fixed"), [(1, {"ma.L1": 1.5}), (2, {"ma.L1": 0.2, "ma.L2": 1.4})])
def test_a_moving_average_that_is_not_invertible_is_refused(y, ma, fixed):
    with pytest.raises(ValueError, match="not invertible"):
        tsqs.StableAR(y, order=0, ma=ma).fit(fixed=fixed)


@pytest.mark.parametrize("model", [tsqs.StableAR, tsqs.LevyAR])
@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (np.asarray, {"order": 1, "ma": 1}, "root cancel"),
        (np.diff, {"order": 0, "ma": 1}, "may not be invertible.*differenced"),
        (np.asarray, {"order": 0, "volatility": "garch"}, "no (clear )?volatility clustering"),
        (np.asarray, {"order": 0, "volatility": "gjr"}, "no (clear )?volatility clustering"),
    ],
)
def test_needless_dynamics_are_named(model, make, options, message):
    noise = make(np.random.default_rng(0).standard_t(5, 600))
    with pytest.warns(tsqs.BoundaryWarning, match=message):
        assert model(noise, **options).fit().converged


def test_a_fixed_coefficient_above_one_can_be_invertible():
    values = simulate(tsqs.LevyAR, [0, 1.2, 0.5, 1, 0, 2], 500, order=0, ma=2)
    fitted = tsqs.LevyAR(values, order=0, ma=2).fit(fixed={"ma.L1": 1.2})
    assert fitted.params[2] == pytest.approx(0.5, abs=3 * fitted.bse[2])


def test_the_summary_names_the_option_to_try(y):
    flow = simulate(tsqs.LevyAR, [0.5, 0.7, 0.5, 0, 0.5], 1000, transform="log")
    counts = simulate(tsqs.INGARCH, [2, 0.5, 0.3, 0.5], 1000)
    for model, hint in [
        (tsqs.StableAR(y), 'try volatility="gjr"'),
        (tsqs.StableAR(flow), 'try transform="log"'),
        (tsqs.GammaAR(flow), 'with transform="log"'),
        (tsqs.INAR(counts, innovation="negbin"), "or INGARCH"),
    ]:
        assert hint in " ".join(residual_hints(fit_quietly(model)._record))
    for model in (tsqs.LevyAR(y, **OPTIONS), tsqs.LevyAR(flow, transform="log")):
        assert not residual_hints(fit_quietly(model)._record)


def test_without_clustering_the_fit_is_that_of_a_constant_scale():
    sizes = np.tile([0.6, 1.4], 400)
    noise = sizes * np.random.default_rng(1).standard_t(5, 800)
    with pytest.warns(tsqs.BoundaryWarning, match="Without meaning.*garch"):
        fitted = tsqs.LevyAR(noise, order=0, volatility="gjr").fit()
    plain = tsqs.LevyAR(noise, order=0).fit()
    assert fitted.params[2:5].tolist() == [0, 0, 0] and np.isnan(fitted.bse[2:5]).all()
    assert (np.abs(fitted.params[[0, 1, 5, 6]] - plain.params) < 0.1 * plain.bse).all()


def test_an_explosive_scale_is_named():
    options = {"order": 0, "volatility": "garch"}
    values = simulate(tsqs.LevyAR, [0, 0.1, 0.3, 0.82, 0, 1], 600, **options)
    with pytest.warns(tsqs.BoundaryWarning, match="scale recursion is explosive"):
        assert tsqs.LevyAR(values, **options).fit().converged


@needs_real_data
@pytest.mark.parametrize("law", ["stable", "nig", "tempered"])
@pytest.mark.parametrize(
    "name", ["fed_chf_per_usd", "fed_jpy_per_usd", "fed_mxn_per_usd", "eia_wti"]
)
def test_real_returns_reach_the_reference_likelihood(name, law):
    reference = DYNAMICS["gjr"][name][law]
    model, options = (tsqs.StableAR, {}) if law == "stable" else (tsqs.LevyAR, {"innovation": law})
    fitted = fit_quietly(model(read(name).to_numpy(), order=0, volatility="gjr", **options))
    best = YEN_MAXIMUM if (name, law) == ("fed_jpy_per_usd", "tempered") else reference["llf"]
    assert fitted.converged and fitted.llf == pytest.approx(best, abs=0.5)
