"""Parameters that follow regressors, against likelihoods and recursions written out here."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from statsmodels.tsa.ar_model import AutoReg

import tsqs
from tests.support import exact
from tests.support.case import fit_quietly

SIZE = 300
_ROWS = pd.DataFrame(
    {
        "s": np.sin(np.arange(SIZE + 4) * np.pi / 6),
        "x": np.random.default_rng(1).normal(size=SIZE + 4),
    },
    pd.date_range("1990", periods=SIZE + 4, freq="MS"),
)
PAST, FUTURE = _ROWS[:SIZE], _ROWS[SIZE:]
S = PAST["s"].to_numpy()
ZINB = {"link": "log", "family": "zinb"}
# The model, its options, the level's formula, what follows the season, and the truth.
CASES = {
    "inar": (tsqs.INAR, {}, "1", ["ar.L1"], [2, 0, 0.8]),
    "gamma": (tsqs.GammaAR, {}, "1", ["ar.L1"], [2, 0, 0.8, 1]),
    "ingarch": (tsqs.INGARCH, {}, "x", ["ar.L1", "dispersion"], [1, 0.2, -1, 0.8, 0.3, -1.5, 0.5]),
    "zinb": (tsqs.INGARCH, ZINB, "1", ["ar.L1", "zero_prob"], [4, 0.3, 0.2, 0.2, 0.1, -1.5, 0.7]),
    "tweedie": (tsqs.TweedieAR, {"feedback": False}, "1", ["dispersion"], [1, 0.4, 0, 0.5, 1.5]),
    "arma": (tsqs.LevyAR, {"ma": 1}, "1", ["ar.L1", "scale"], [1, 0.5, 0.4, 0.3, 0, 0.6, 0.3, 1]),
    "garch": (
        tsqs.LevyAR,
        {"volatility": "garch"},
        "1",
        ["scale"],
        [0, 0.2, 0, 0.6, 0.2, 0.25, 0.6, 0, 1],
    ),
    "ets": (tsqs.ETS, {}, "1", ["scale"], [0.3, 5, 0, 0.6]),
}
every_case = pytest.mark.parametrize("name", CASES)


def build(name, y, formula="s", **changes):
    model, options, level, varied, _ = CASES[name]
    varying = formula and dict.fromkeys(varied, formula)
    data = PAST[: len(y)].assign(y=y)
    return model.from_formula(f"y ~ {level}", data, varying=varying, **options | changes)


@cache
def series(name):
    template = build(name, np.random.default_rng(0).poisson(5, SIZE) + 1.0)
    return np.asarray(template.simulate(CASES[name][-1], SIZE, 3), float)


@cache
def fitted(name):
    return fit_quietly(build(name, series(name)))


def assert_is_maximum(results, loglike):
    free = results.bse.notna().to_numpy()
    ours, errors = results.params.to_numpy()[free], results.bse.to_numpy()[free]
    bounds = list(zip(ours - 3 * errors, ours + 3 * errors, strict=True))
    best, _ = exact.maximise(loglike, ours + errors, bounds, errors)
    assert_allclose(results.llf, loglike(ours), rtol=1e-8)
    assert np.abs((ours - best) / errors).max() < 0.05


def inar_terms(params, y):
    mu, survival = params[0], special.expit(params[1] + params[2] * S[1:])
    survivors = np.arange(np.nanmax(y) + 1)[:, None]
    joint = stats.binom.pmf(survivors, y[:-1], survival) * stats.poisson.pmf(y[1:] - survivors, mu)
    return np.log(joint.sum(axis=0))


def test_a_gaussian_scale_with_regressors_is_maximum_likelihood():
    def model(y):
        return tsqs.StableAR.from_formula("y ~ 1", PAST.assign(y=y), varying={"scale": "s"})

    def loglike(p):
        deviation = np.sqrt(2) * np.exp(p[2] + p[3] * S[1:])
        return stats.norm.logpdf(y[1:], p[0] + p[1] * y[:-1], deviation).sum()

    y = np.asarray(model(PAST["x"]).simulate([1, 0.5, 0, 0.6, 2, 0], SIZE, 0))
    assert_is_maximum(model(y).fit(fixed={"alpha": 2, "beta": 0}), loglike)


def test_inar_with_a_logit_survival_is_maximum_likelihood():
    assert_is_maximum(fitted("inar"), lambda p: inar_terms(p, series("inar")).sum())


def test_a_gap_drops_its_two_transitions_and_keeps_the_seasons_in_step():
    y = series("inar").copy()
    y[[40, 41, 200]] = np.nan
    results = build("inar", y).fit()
    assert results.nobs == SIZE - 6
    assert_is_maximum(results, lambda p: np.nansum(inar_terms(p, y)))


@pytest.mark.parametrize("gap", [[], [50, 51]])
def test_ingarch_follows_its_recursion_and_a_missing_count_is_its_prediction(gap):
    y, p = series("ingarch").copy(), CASES["ingarch"][-1]
    y[gap] = np.nan
    level, ar = np.exp(p[0] + p[1] * PAST["x"].to_numpy()), np.exp(p[2] + p[3] * S)
    means, filled, carried = np.full(SIZE, np.nan), y.copy(), 0.0
    for j in range(1, SIZE):
        carried = ar[j] * filled[j - 1] + p[4] * carried
        means[j] = level[j] + carried
        filled[j] = means[j] if j in gap else y[j]
    size = np.exp(-p[5] - p[6] * S)
    terms = stats.nbinom.logpmf(y, size, size / (size + means))
    # By row 30 the start is forgotten.
    terms = terms[30:][np.isfinite(y[30:])]
    assert_allclose(np.asarray(build("ingarch", y).loglikeobs(p))[-terms.size :], terms)


def test_the_factor_is_taken_out_of_the_error_before_the_scale_reacts():
    results, y = fitted("garch"), series("garch")
    p = results.params
    factor = np.exp(p["scale.s"] * S[1:])
    errors = (y[1:] - p.iloc[0] - p["ar.L1"] * y[:-1]) / factor
    moving = results.conditional_scale.to_numpy() / factor
    assert_allclose(
        moving[1:], p["omega"] + p["arch"] * abs(errors[:-1]) + p["garch"] * moving[:-1]
    )
    assert p["scale.Intercept"] == 0 and np.isnan(results.bse["scale.Intercept"])


def test_a_linear_regression_through_transform_ar_is_autoreg():
    def gaussian(u, lags, params):
        return u * (params["c"] + params["phi"] * lags[0]) + (u * params["sd"]) ** 2 / 2

    y = series("arma") - 3 + PAST["x"]
    results = tsqs.TransformAR.from_formula(
        "y ~ 1",
        PAST.assign(y=y),
        log_transform=gaussian,
        bounds={"c": (None, None), "phi": (-1, 1), "sd": (0, None)},
        varying={"c": "x"},
    ).fit(kernel="moments", n_points=2)
    theirs = AutoReg(y, 1, exog=PAST[["x"]]).fit()
    assert_allclose(results.params[["c.Intercept", "phi", "c.x"]], theirs.params, rtol=1e-5)
    assert_allclose(results.bse[["c.Intercept", "phi", "c.x"]], theirs.bse, rtol=1e-4)


@every_case
def test_an_intercept_alone_gives_the_plain_fit(name):
    plain, constant = (fit_quietly(build(name, series(name), each)) for each in (None, "1"))
    assert constant.llf == pytest.approx(plain.llf, abs=0.01)
    assert_allclose(constant.fittedvalues, plain.fittedvalues, atol=0.01 * series(name).std())


@every_case
def test_the_fit_recovers_the_truth_where_differences_of_the_likelihood_vanish(name):
    results = fitted(name)
    errors, loglike = results.bse.fillna(0).to_numpy(), results.model.loglike
    steps = np.diag(0.01 * errors)[errors > 0]
    slopes = [(loglike(results.params + h) - loglike(results.params - h)) / 0.02 for h in steps]
    assert results.converged and np.abs(slopes).max() < 0.15
    assert ((results.params - CASES[name][-1]) / results.bse).abs().max() < 3.5


@every_case
def test_the_slopes_of_each_row_match_differences(name, monkeypatch):
    # The slope of |e| is rounded off near zero on purpose.
    monkeypatch.setattr("tsqs._dynamics.garch._KINK", 1e-12)
    model, params = build(name, series(name)), np.array(CASES[name][-1], float)
    sample = model._setup.plain_problem.sample
    working = model._setup.plain_problem.working(params)
    law = sample.law(working)
    scores = sample.jacobian(working, law).each(law.likelihood().scores(sample.response))

    def terms(at):
        return sample.law(at).likelihood().log_density(sample.response)

    steps = 1e-5 * np.eye(params.size)
    differences = [(terms(working + h) - terms(working - h)) / 2e-5 for h in steps]
    assert_allclose(scores, differences, rtol=1e-3, atol=1e-3)


@every_case
def test_forecasts_agree_with_appending_and_with_simulation(name):
    results = fitted(name)
    mean = results.forecast(4, FUTURE)
    appended = results.append(FUTURE[:1].assign(y=series(name)[-1]))
    assert mean.iloc[0] == pytest.approx(appended.fittedvalues.iloc[-1])
    paths = results.simulate(4, 1, exog=FUTURE, anchor="end", repetitions=2000)
    assert ((paths.mean(axis=1) - mean).abs() < 4 * paths.sem(axis=1)).all()


def test_inar_forecasts_thin_by_the_survival_of_each_future_row():
    results = fitted("inar")
    mu, intercept, slope = results.params
    survives, arrived, last = 1.0, 0.0, series("inar")[-1]
    for survival in special.expit(intercept + slope * FUTURE["s"]):
        survives, arrived = survives * survival, arrived * survival + mu
    forecast = results.get_forecast(4, FUTURE)
    variance = last * survives * (1 - survives) + arrived
    assert forecast.predicted_mean.iloc[-1] == pytest.approx(last * survives + arrived)
    assert forecast.var_pred_mean.iloc[-1] == pytest.approx(variance, rel=0.08)


def test_a_forecast_takes_the_scale_of_its_own_row():
    results = fitted("ets")
    deviation = np.exp(results.params["scale.Intercept"] + results.params["scale.s"] * 3)
    low, high = results.get_forecast(1, FUTURE[:1].assign(s=3)).conf_int().iloc[0]
    assert high - low == pytest.approx(2 * stats.norm.isf(0.025) * deviation)


@pytest.mark.parametrize("peak, is_stationary", [(0.6, True), (1.02, False)])
def test_stationarity_is_judged_over_the_cycle(peak, is_stationary):
    # The coefficient reaches 1.2 either way, and its geometric mean is below one only in the first.
    model, ar = tsqs.LevyAR, peak + (1.2 - peak) * S
    shocks, y = stats.t.rvs(4, size=SIZE, random_state=2), [5.0]
    for coefficient, shock in zip(ar[1:], shocks[1:], strict=True):
        y.append(1 + coefficient * y[-1] + shock)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = model.from_formula("y ~ 1", PAST.assign(y=y), varying={"ar.L1": "s"}).fit()
        results.forecast(4, FUTURE)
    found = results.params["ar.L1.Intercept"] + results.params["ar.L1.s"] * S
    assert found.max() > 1.1
    assert abs(results.roots[0]) == pytest.approx(1 / stats.gmean(abs(found)), rel=1e-3)
    assert bool(caught) != is_stationary


def test_a_seasonal_epidemic_coefficient_above_one_draws_no_warning():
    def model(y):
        options = {"family": "poisson", "feedback": False, "varying": {"ar.L1": "s"}}
        return tsqs.INGARCH.from_formula("y ~ 1", PAST.assign(y=y), **options)

    results = model(model(series("inar")).simulate([2, -0.4, 0.8], SIZE, 0)).fit()
    _, intercept, slope = results.params
    assert intercept + slope > 0.2
    assert results.derived_params["estimate"]["persistence"] == pytest.approx(np.exp(intercept))
    assert np.isfinite(results.forecast(4, FUTURE)).all()
