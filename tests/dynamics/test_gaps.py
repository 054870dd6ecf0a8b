import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

import tsqs
from tests import transforms
from tests.support import exact, exact_gaps
from tests.support.case import dated, fit_quietly, simulate
from tests.support.exact_gaps import present_pairs

X = np.sin(np.arange(600) / 4)
MODELS = {
    "poisson": (tsqs.INAR, [2, 0.7], {}),
    "negbin": (tsqs.INAR, [3, 0.6, 0.5], {"innovation": "negbin"}),
    "geometric": (tsqs.INAR, [2, 0.6], {"innovation": "geometric"}),
    "zip": (tsqs.INAR, [4, 0.6, 0.3], {"innovation": "zip"}),
    "gamma": (tsqs.GammaAR, [3, 0.7, 2], {}),
    "ear": (tsqs.EAR, [2, 0.7], {}),
    "stable": (tsqs.StableAR, [0.5, 0.7, 2, 1.5, 0.4], {}),
    "alternating": (tsqs.StableAR, [0.5, -0.7, 2, 1.5, 0.4], {}),
    "markov": (tsqs.AggregateMarkov, [0.1, 0.2], {}),
    "compartments": (tsqs.Compartments, [3, 1, 0.15, 0.1, 0.1, 0.2], {}),
}
every_model = pytest.mark.parametrize(
    ("name", "regressed"),
    [(name, False) for name in MODELS] + [(n, True) for n in MODELS if n != "markov"],
)


def with_holes(y, share=0.6, seed=0):
    y = np.array(y, dtype=float)
    y[np.random.default_rng(seed).random(len(y)) < share] = np.nan
    return y


def gappy(name, regressed, size, share=0.6):
    """A model with ``missing="bridge"``, its values and its true parameters."""
    kind, params, options = MODELS[name]
    exog = [X[:size]] * regressed
    if regressed and name == "compartments":
        params = [1.0, 0.4, 0.0, -0.4, *params[2:]]
    elif regressed:
        params = [params[0] if kind is tsqs.StableAR else np.log(params[0]), 0.4, *params[1:]]
    is_vector = name in ("markov", "compartments")
    template = np.full((size, 2), 15) if is_vector else np.arange(1.0, size + 1)
    y = with_holes(kind(template, *exog, **options).simulate(params, size, 1), share)
    return kind(y, *exog, missing="bridge", **options), y, np.array(params)


@every_model
def test_a_bridged_fit_uses_every_value_and_finds_the_truth(name, regressed):
    model, y, truth = gappy(name, regressed, 600)
    results = model.fit()
    assert results.nobs == np.isfinite(y.reshape(600, -1)[:, 0]).sum() - 1
    assert (np.abs(results.params - truth) < 3.3 * results.bse).all()
    assert (
        stats.kstest(
            stats.norm.cdf(results.quantile_residuals(rng=0)).reshape(results.nobs, -1)[:, 0],
            "uniform",
        ).pvalue
        > 0.005
    )
    assert results.test_specification().pvalue > 0.005


@pytest.mark.parametrize("name", MODELS)
def test_without_gaps_the_equations_are_the_plain_ones(name):
    regressed = name != "markov"
    model, y, truth = gappy(name, regressed, 60, share=0)
    plain = MODELS[name][0](y, *[X[:60]] * regressed, **MODELS[name][2])
    points = [[0.9, 1.0], [1.1, 0.8], [0.7, 0.9]] if y.ndim > 1 else [0.2, 0.5, 0.8]
    for method in ("quasi_score", "martingale_information"):
        found, expected = (getattr(each, method)(truth, points) for each in (model, plain))
        assert_allclose(found, expected, 1e-6, 1e-6)


@every_model
def test_slopes_are_those_of_the_transform(name, regressed):
    model, y, truth = gappy(name, regressed, 40)
    sample = model._setup.plain_problem.sample
    u = 1j * (
        np.array([[[0.2], [0.7]], [[-0.4], [0.1]]]) if y.ndim > 1 else np.array([[0.2], [0.7]])
    )
    law = sample.law(truth)
    for slope, h in zip(law.gradient(u), 1e-6 * np.eye(truth.size), strict=True):
        ahead, behind = (sample.law(truth + step).log_transform(u) for step in (h, -h))
        assert_allclose(slope, (ahead - behind) / 2e-6, 1e-5, 1e-6)


@pytest.mark.parametrize("regressed", [False, True])
@pytest.mark.parametrize("name", ["poisson", "negbin", "geometric", "zip"])
def test_counts_have_the_law_of_the_chain_run_step_by_step(name, regressed):
    model, y, truth = gappy(name, regressed, 50)
    levels = np.exp(truth[0] + truth[1] * X) if regressed else np.full(50, truth[0])
    pmfs = exact_gaps.inar_pmfs_step_by_step(y, levels, truth[1 + regressed], name, truth[-1])
    seen = y[present_pairs(y)[0]].astype(int)
    assert_allclose(model.loglikeobs(truth), np.log(pmfs[np.arange(seen.size), seen]), 1e-7)


@pytest.mark.parametrize("regressed", [False, True])
def test_gamma_has_the_law_of_the_chain_run_step_by_step(regressed):
    model, y, truth = gappy("gamma", regressed, 30)
    shapes = np.exp(truth[0] + truth[1] * X) if regressed else np.full(30, truth[0])
    densities = [
        exact_gaps.gamma_density_step_by_step(
            before, y[row], shapes[row - k + 1 : row + 1], *truth[-2:], 100
        )
        for row, before, k in zip(*present_pairs(y), strict=True)
    ]
    assert_allclose(model.loglikeobs(truth), np.log(densities), 1e-6)


@pytest.mark.parametrize(
    ("ar", "alpha"), [(0.7, 1.5), (-0.8, 0.7), (0.6, 1.0), (0.0, 1.2), (1.0, 2)]
)
def test_a_stable_transform_is_the_product_of_its_innovations(ar, alpha):
    model, y, truth = gappy("stable", True, 30)
    truth[[2, 4]], t = (ar, alpha), np.array([[0.1], [0.6]])
    shock = tsqs.StableAR([0.0, 1.0], order=0)._setup.plain_problem.sample.law(np.r_[0, truth[3:]])
    expected = []
    for row, before, k in zip(*present_pairs(y), strict=True):
        weights, levels = ar ** np.arange(k), truth[0] + truth[1] * X[row - np.arange(k)]
        noise = sum(shock.log_transform(1j * t * weight) for weight in weights if weight)
        expected.append(noise[:, :1] + 1j * t * (weights @ levels + ar**k * before))
    found = model._setup.plain_problem.sample.law(truth).log_transform(1j * t)
    assert_allclose(found, np.hstack(expected), 1e-6, 1e-6)


def test_a_population_has_the_law_of_the_chain_run_step_by_step():
    totals = np.array([[1, 2], [np.nan, 3], [np.nan, np.nan], [2, 1]])
    x, params = np.array([0.0, 1, -1, 0.5]), [-1, 0.5, -2, -0.5, 0.3, 0.1, 0.2, 0.25]
    table, matrix = np.zeros((12, 12)), np.array([[0.5, 0.3], [0.1, 0.65]])
    table[1, 2] = 1
    for value in x[1:]:
        rates = np.exp(np.reshape(params[:4], (2, 2)) @ [1, value])
        each = np.argwhere(table > 1e-11)
        table = sum(table[tuple(n)] * exact_gaps.population_pmf(n, matrix, rates, 12) for n in each)
    model = tsqs.Compartments(totals, x, missing="bridge")
    assert model.loglike(params) == pytest.approx(np.log(table[2, 1]), abs=1e-6)


@pytest.mark.parametrize(
    ("name", "likelihood"),
    [("gamma", exact_gaps.bridged_gamma_loglike), ("poisson", exact_gaps.bridged_poisson_loglike)],
)
def test_estimates_are_as_good_as_the_exact_likelihoods(name, likelihood):
    model, y, truth = gappy(name, False, 600, share=0.7)
    results, bounds = model.fit(), [(1e-3, 50), (1e-3, 0.999), (1e-3, 50)][: truth.size]
    assert results.llf == pytest.approx(likelihood(y)(results.params))
    assert exact.maximise(likelihood(y), truth, bounds)[1] - results.llf < 0.02
    assert results.efficiency_reference == "fisher" and 0.99 < results.conditional_efficiency <= 1


def test_an_exposure_acts_inside_the_gaps():
    y, exposure = gappy("negbin", False, 50)[1], np.exp(X[:50])
    model = tsqs.INAR(y, innovation="negbin", exposure=exposure, missing="bridge")
    regressed = tsqs.INAR(y, X[:50], innovation="negbin", missing="bridge")
    assert model.loglike([3, 0.6, 0.5]) == pytest.approx(
        regressed.loglike([np.log(3), 1, 0.6, 0.5])
    )


def test_a_zero_after_a_gap_is_read_as_rounded_with_or_without_regressors():
    y = np.array([1.3, np.nan, np.nan, 0.0, 2.1, np.nan, 0.4, 1.7, 0.9, 3.2, 2.6, 0.8] * 4)
    plain = tsqs.GammaAR(y, missing="bridge").loglikeobs([2, 0.5, 3])
    regressed = tsqs.GammaAR(y, X[:48], missing="bridge").loglikeobs([np.log(2), 0, 0.5, 3])
    assert np.isfinite(plain).all()
    assert_allclose(regressed, plain, 1e-6)


def test_a_probability_lost_between_modes_is_nan_and_one_on_a_mode_is_right():
    between, on_mode = (
        tsqs.INAR([0, np.nan, y], innovation="zip", missing="bridge").loglike([1000, 0.5, 0.5])
        for y in (200, 1000)
    )
    assert np.isnan(between)
    assert on_mode == pytest.approx(np.log(stats.poisson.pmf(1000, 1000) / 4))


def test_a_gaussian_series_far_from_zero_is_bridged():
    y = with_holes(simulate(tsqs.StableAR, [400, 0.6, 1, 2, 0], 300))
    results = tsqs.StableAR(y, missing="bridge").fit(fixed={"alpha": 2, "beta": 0})
    const, ar, scale = results.params[:3]
    rows, before, k = present_pairs(y)
    mean = const * (1 - ar**k) / (1 - ar) + ar**k * before
    deviation = scale * np.sqrt(2 * (1 - ar ** (2 * k)) / (1 - ar**2))
    assert results.llf == pytest.approx(stats.norm.logpdf(y[rows], mean, deviation).sum())
    assert abs(ar - 0.6) < 3 * results.bse[1]


def test_a_long_gap_is_cut_where_the_past_is_forgotten():
    y = np.r_[7, np.full(200_000, np.nan), 4]
    model = tsqs.INAR(y, innovation="geometric", missing="bridge")
    assert model._setup.plain_problem.sample.law(np.array([2, 0.5])).terms.size < 100
    settled = exact_gaps.inar_pmfs_step_by_step(y[np.r_[:60, -1]], np.full(61, 2), 0.5, "geometric")
    assert model.loglike([2, 0.5]) == pytest.approx(np.log(settled[0, 4]))


@pytest.mark.parametrize("name", ["poisson", "gamma", "stable", "ear"])
def test_no_two_values_need_be_neighbours(name):
    kind, params, _ = MODELS[name]
    params, y = [params[0], 0.97, *params[2:]], np.full(5000, np.nan)
    rows = np.cumsum(np.random.default_rng(0).integers(8, 25, 250))
    y[rows] = simulate(kind, params, 5000)[rows]
    results = fit_quietly(kind(y, missing="bridge"))
    assert (np.abs(results.params - params) < 3.3 * results.bse).all()


def test_a_regressor_that_acts_only_inside_the_gaps_is_estimated():
    day = np.arange(2000) % 7
    y = tsqs.INAR(day, day >= 5).simulate([1.5, -0.8, 0.7], day.size, 0)
    y[~np.isin(day, [0, 2, 4])] = np.nan
    results = tsqs.INAR(y, day >= 5, missing="bridge").fit()
    assert (np.abs(results.params - [1.5, -0.8, 0.7]) < 3 * results.bse).all()


def test_irregular_dates_are_laid_on_their_grid():
    y = pd.Series(gappy("gamma", False, 600, 0.7)[1], pd.date_range("2020-01-01", periods=600))
    sparse, whole = (tsqs.GammaAR(each, missing="bridge").fit() for each in (y.dropna(), y))
    assert_allclose(sparse.params, whole.params)


@pytest.mark.parametrize("name", ["negbin", "gamma", "compartments"])
def test_results_keep_the_bridge(name):
    kind, _, options = MODELS[name]
    data = dated(gappy(name, False, 200)[1])
    results = fit_quietly(kind(data[:-40], missing="bridge", **options))
    longer, whole = results.append(data[-40:]), kind(data, missing="bridge", **options)
    assert longer.llf == pytest.approx(whole.loglike(results.params))
    assert pickle.loads(pickle.dumps(longer)).llf == pytest.approx(longer.llf)
    dropped = kind(data, **options).predict(results.params, 200, 202)
    assert_allclose(longer.forecast(3), dropped)
    longer.remove_data()
    assert_allclose(longer.forecast(3), dropped)


def test_the_bootstrap_draws_across_the_gaps():
    results = gappy("poisson", True, 400)[0].fit()
    mean, deviation, _ = results.bootstrap(30, rng=0, progress=False)
    assert (np.abs(mean - results.params) < 0.8 * results.bse).all()
    assert_allclose(deviation, results.bse, 0.4)


def test_the_summary_points_to_the_bridge_when_dropping_costs_much():
    y = simulate(tsqs.INAR, [2, 0.5], 500)
    for share, options, points in [
        (0.1, {}, 0),
        (0.4, {}, 1),
        (0.4, {"missing": "bridge"}, 0),
        (0.4, {"order": 2}, 0),
    ]:
        summary = fit_quietly(tsqs.INAR(with_holes(y, share), **options)).summary()
        assert str(summary).count('missing="bridge"') == points


@pytest.mark.parametrize(
    ("kind", "options", "reason"),
    [
        (tsqs.INAR, {"order": 2}, r"order 1: with the lags \[1, 2\]"),
        (tsqs.GammaAR, {"order": [12]}, "order 1"),
        (tsqs.EAR, {"order": 0}, "at order 0"),
        (tsqs.TransformAR, transforms.POISSON_INAR, "compose exactly"),
        (tsqs.INAR, {"exog": [0, 1, np.nan, 3, 4]}, "regressors.*inside the gaps.*row 2"),
    ],
)
def test_elsewhere_it_is_refused_with_the_reason(kind, options, reason):
    with pytest.raises(ValueError, match=reason):
        kind([1, 2, np.nan, 4, 2], missing="bridge", **options)


def test_cox_ingersoll_ross_parameters_of_a_fine_euler_path():
    kappa, theta, sigma, step = 0.4, 3.0, 0.8, 0.02
    path = [theta]
    for shock in np.random.default_rng(0).normal(0, step**0.5, 100_000).tolist():
        path.append(
            abs(path[-1] + kappa * (theta - path[-1]) * step + sigma * path[-1] ** 0.5 * shock)
        )
    results = tsqs.GammaAR(with_holes(path[::50], 0.3), missing="bridge").fit()
    found = results.derived_params.loc[["cir.kappa", "cir.theta", "cir.sigma"]]
    assert (np.abs(found["estimate"] - [kappa, theta, sigma]) < 3 * found["std_err"]).all()


def test_ornstein_uhlenbeck_parameters_of_a_fine_euler_path():
    kappa, theta, scale, alpha, step = 0.6, 3.0, 0.8, 1.6, 0.01
    jumps = stats.levy_stable.rvs(alpha, 0, 0, scale * step ** (1 / alpha), 200_000, random_state=0)
    path = theta + signal.lfilter([1], [1, kappa * step - 1], jumps)
    found = (
        tsqs.StableAR(path[::100]).fit().derived_params.loc[["ou.kappa", "ou.theta", "ou.scale"]]
    )
    assert (np.abs(found["estimate"] - [kappa, theta, scale]) < 3 * found["std_err"]).all()


def test_immigration_and_death_rates_of_individuals_in_continuous_time():
    rng, days = np.random.default_rng(0), np.arange(50, 2000)
    born = np.cumsum(rng.exponential(1 / 4, 9000))
    died = np.sort(born + rng.exponential(1 / 0.7, born.size))
    results = tsqs.INAR(born.searchsorted(days) - died.searchsorted(days)).fit()
    found = results.derived_params.loc[["immigration_rate", "death_rate"]]
    assert (np.abs(found["estimate"] - [4, 0.7]) < 3 * found["std_err"]).all()
